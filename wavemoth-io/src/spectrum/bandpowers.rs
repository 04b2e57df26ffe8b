//! Measured spectra: values in bins of l, with their errors.

use super::label::Side;
use super::quantity::quantities;
use super::{Label, Pair, Quantity, Sheet};
use crate::base::error::{Fallible, fault};
use crate::base::remark::Remark;
use std::collections::BTreeMap;
use std::f64::consts::TAU;

/// D_l in one bin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bandpower {
    multipole: f64,
    value: f64,
    errors: [f64; 2],
}

impl Bandpower {
    pub(crate) fn new(multipole: f64, value: f64, errors: [f64; 2]) -> Self {
        Self { multipole, value, errors }
    }

    /// The centre of the bin.
    pub fn multipole(self) -> f64 {
        self.multipole
    }

    /// D_l = l (l + 1) C_l / 2 pi. Where the file holds C_l, the factor is that of the centre.
    pub fn value(self) -> f64 {
        self.value
    }

    /// How far the error bar reaches below and above the value; zero if the file gives none.
    pub fn errors(self) -> [f64; 2] {
        self.errors
    }
}

/// Binned spectra by name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Bandpowers {
    points: BTreeMap<Pair, Vec<Bandpower>>,
    unit: Option<String>,
}

impl Bandpowers {
    /// None yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds or replaces a spectrum.
    pub fn with(mut self, pair: Pair, points: Vec<Bandpower>) -> Self {
        self.points.insert(pair, points);
        self
    }

    /// Sets the unit, such as `uK^2`. It takes a `&str` or an `Option<&str>`.
    pub fn with_unit<'a>(mut self, unit: impl Into<Option<&'a str>>) -> Self {
        self.unit = unit.into().map(Into::into);
        self
    }

    /// The spectra that are present, in HEALPix's order.
    pub fn iter(&self) -> impl Iterator<Item = (Pair, &[Bandpower])> {
        self.points.iter().map(|(&pair, points)| (pair, points.as_slice()))
    }

    /// The unit, where it is known.
    pub fn unit(&self) -> Option<&str> {
        self.unit.as_deref()
    }

    /// `None` if the sheet has no errors and is not binned.
    pub(super) fn read(
        sheet: &Sheet,
        labels: &[Label],
        given: Option<Quantity>,
        remarks: &mut Vec<Remark>,
    ) -> Fallible<Option<Self>> {
        let column = |wanted: Label| {
            labels.iter().position(|&label| label == wanted).map(|at| finite(sheet, at)).transpose()
        };
        let has_errors = labels.iter().any(|label| matches!(label, Label::Error { .. }));
        let multipoles: Vec<f64> = match (sheet.multipoles(labels), column(Label::Multipole)?) {
            (Ok(_), _) if !has_errors => return Ok(None),
            (Ok(whole), _) => whole.into_iter().map(|degree| degree as f64).collect(),
            (Err(fault), centres) => {
                match (centres, column(Label::Edge(Side::Lower))?, column(Label::Edge(Side::Upper))?) {
                    (Some(centres), ..) => centres.into(),
                    (_, Some(lower), Some(upper)) => {
                        lower.iter().zip(upper).map(|(lower, upper)| 0.5 * (lower + upper)).collect()
                    }
                    _ => return Err(fault),
                }
            }
        };
        if let Some(row) = multipoles.iter().position(|&multipole| multipole < 0.0) {
            return Err(fault!(BadValue, "{}: l = {} is negative", sheet.place(row), multipoles[row]));
        }
        let quantities = quantities(
            sheet,
            labels,
            given,
            multipoles.iter().position(|&multipole| multipole == 0.0),
            remarks,
        );
        let as_dl = |column: usize, quantity: Quantity| -> Vec<f64> {
            let factor = |l: f64| if quantity == Quantity::Cl { l * (l + 1.0) / TAU } else { 1.0 };
            sheet.columns[column].iter().zip(&multipoles).map(|(value, &l)| value * factor(l)).collect()
        };
        let mut bandpowers = Self::new().with_unit(sheet.unit.as_deref());
        for (own, label) in labels.iter().enumerate() {
            let Some(pair) = label.pair() else { continue };
            let errors = |side: Side| match error_column(labels, pair, side) {
                Some((column, quantity)) => as_dl(column, given.or(quantity).unwrap_or(quantities[own])),
                None => vec![0.0; multipoles.len()],
            };
            finite(sheet, own)?;
            let (values, errors) = (as_dl(own, quantities[own]), [Side::Lower, Side::Upper].map(errors));
            let reach = |error: f64| if error.is_finite() { error.abs() } else { 0.0 };
            let point = |row: usize| {
                Bandpower::new(multipoles[row], values[row], errors.each_ref().map(|side| reach(side[row])))
            };
            bandpowers = bandpowers.with(pair, (0..values.len()).map(point).collect());
        }
        Ok(Some(bandpowers))
    }
}

/// The column of a spectrum's errors, and its quantity. One that names no spectrum belongs to the last before it.
fn error_column(labels: &[Label], wanted: Pair, wanted_side: Side) -> Option<(usize, Option<Quantity>)> {
    labels.iter().enumerate().find_map(|(column, &label)| {
        let Label::Error { side, pair, quantity } = label else { return None };
        let owner = pair.or_else(|| labels[..column].iter().rev().find_map(|label| label.pair()));
        (owner == Some(wanted) && side.is_none_or(|side| side == wanted_side)).then_some((column, quantity))
    })
}

fn finite(sheet: &Sheet, column: usize) -> Fallible<&[f64]> {
    let values = &sheet.columns[column];
    match values.iter().position(|value| !value.is_finite()) {
        Some(row) => Err(fault!(BadValue, "{}: column {} is {}", sheet.place(row), column + 1, values[row])),
        None => Ok(values),
    }
}
