//! Columns of numbers against l, before any meaning is given to them.

use super::Label;
use crate::error::{Fallible, fault};
use crate::fits::{Image, Table};
use crate::limits::MAX_LMAX;
use crate::number::{ByteOrder, Stored};
use crate::source::Source;
use crate::{Compression, Remark};
use std::path::PathBuf;

/// The most values in a sheet: 32 columns at the largest lmax.
const MOST_VALUES: u64 = 32 * (MAX_LMAX as u64 + 1);

/// At least one column, all of the same length, which is not zero.
#[derive(Debug)]
pub(crate) struct Sheet {
    pub path: PathBuf,
    pub compression: Compression,
    pub columns: Vec<Vec<f64>>,
    /// As the file has them: none, or, in a text file, perhaps too few or too many.
    pub names: Vec<String>,
    pub unit: Option<String>,
    pub origin: Origin,
}

#[derive(Debug)]
pub(crate) enum Origin {
    Fits {
        by_healpy: bool,
    },
    Text {
        line_numbers: Vec<usize>,
        comments: String,
        /// The last line above the rows that holds a number and is no comment: a title, or a spoilt row.
        skipped_line: Option<usize>,
    },
}

impl Sheet {
    pub fn from_table(source: &Source, table: &Table) -> Fallible<Self> {
        let length = table.numeric_columns().next().map_or(0, |first| table.length(first));
        let columns: Vec<_> =
            table.numeric_columns().filter(|column| table.length(column) == length).collect();
        if length == 0 {
            return Err(fault!(Malformed, "its table has no rows"));
        }
        if length.saturating_mul(columns.len() as u64) > MOST_VALUES {
            return Err(fault!(
                Limit,
                "a table of more than {MOST_VALUES} values is too large for a spectrum"
            ));
        }
        let valued = columns.iter().filter(|column| !Label::parse(&column.name).is_multipole());
        let sheet = Self {
            path: source.path().into(),
            compression: source.compression(),
            columns: columns
                .iter()
                .map(|column| table.read_column(source, column))
                .collect::<Fallible<_>>()?,
            names: columns.iter().map(|column| column.name.clone()).collect(),
            // Fortran HEALPix squares an empty unit too.
            unit: valued
                .map(|column| column.unit.clone())
                .next()
                .flatten()
                .filter(|unit| !["^2", "unknown^2"].contains(&unit.as_str())),
            origin: Origin::Fits { by_healpy: table.header.word("CREATOR").as_deref() == Some("HEALPY") },
        };
        source.verify()?;
        Ok(sheet)
    }

    /// The columns of an image with one long axis and at most one of up to four, if it is such.
    pub fn from_image(source: &Source, image: &Image) -> Fallible<Option<Self>> {
        let (length, count, interleaved) = match image.axes[..] {
            [length] => (length, 1, false),
            [length, count @ 1..=4] if length > count => (length, count, false),
            [count @ 1..=4, length] if length > count => (length, count, true),
            _ => return Ok(None),
        };
        let stored = match image.header.text("BITPIX") {
            Some("-32") => Stored::F32,
            Some("-64") => Stored::F64,
            _ => return Ok(None),
        };
        if length > MAX_LMAX as u64 + 1 {
            return Ok(None);
        }
        let (length, count) = (length as usize, count as usize);
        let mut bytes = vec![0; length * count * stored.bytes()];
        source.read_exact(image.start, &mut bytes)?;
        source.verify()?;
        let (scale, zero) =
            (image.header.real("BSCALE")?.unwrap_or(1.0), image.header.real("BZERO")?.unwrap_or(0.0));
        let column = |index: usize| {
            let (first, stride) = if interleaved { (index, count) } else { (index * length, 1) };
            let mut values = vec![0.0; length];
            stored.decode(
                ByteOrder::Big,
                &bytes[first * stored.bytes()..],
                stride * stored.bytes(),
                &mut values,
            );
            values.into_iter().map(|value| value * scale + zero).collect()
        };
        Ok(Some(Self {
            path: source.path().into(),
            compression: source.compression(),
            columns: (0..count).map(column).collect(),
            names: Vec::new(),
            unit: None,
            origin: Origin::Fits { by_healpy: false },
        }))
    }

    pub fn is_text(&self) -> bool {
        matches!(self.origin, Origin::Text { .. })
    }

    /// What the user should know whichever way the columns are read.
    pub fn remarks(&self) -> Vec<Remark> {
        match self.origin {
            Origin::Text { skipped_line: Some(line), .. } => {
                vec![Remark::Assumed(format!("that line {line} is a title, not a row"))]
            }
            _ => Vec::new(),
        }
    }

    /// Whether an unnamed first column is one of multipoles: whole numbers that differ.
    pub fn starts_with_multipoles(&self) -> bool {
        let [first, _, ..] = &self.columns[..] else {
            return false;
        };
        first.iter().all(|&value| whole_number(value).is_some()) && first.first() != first.last()
    }

    /// The multipole of each row. Rows can be in any order, but none can be absent or repeated.
    pub fn multipoles(&self, labels: &[Label]) -> Fallible<Vec<usize>> {
        let Some(position) = labels
            .iter()
            .position(|&label| label == Label::Multipole)
            .or(labels.iter().position(|&label| label == Label::Index))
        else {
            return Ok((0..self.columns[0].len()).collect());
        };
        let column = &self.columns[position];
        let offset = if labels[position] == Label::Index && column[0] == 1.0 { 1.0 } else { 0.0 };
        let unbin = "give a value at every whole l; interpolate a binned spectrum first";
        let mut multipoles = Vec::with_capacity(column.len());
        for (row, &value) in column.iter().enumerate() {
            let Some(degree) = whole_number(value - offset) else {
                return Err(fault!(
                    BadValue,
                    "{}: l = {value} is not a whole number from 0 to {MAX_LMAX}",
                    self.place(row)
                )
                .remedy(unbin));
            };
            multipoles.push(degree);
        }
        let mut rows: Vec<_> = (0..multipoles.len()).collect();
        rows.sort_by_key(|&row| multipoles[row]);
        for pair in rows.windows(2) {
            let (lower, upper) = (multipoles[pair[0]], multipoles[pair[1]]);
            if upper == lower {
                return Err(fault!(BadValue, "{}: l = {upper} is given twice", self.place(pair[1]))
                    .remedy("give each l once"));
            } else if upper != lower + 1 {
                return Err(fault!(BadValue, "{}: l jumps from {lower} to {upper}", self.place(pair[1]))
                    .remedy(unbin));
            }
        }
        Ok(multipoles)
    }

    /// A column by multipole from l = 0, with zeros below the first.
    pub fn by_multipole(&self, column: usize, multipoles: &[usize]) -> Fallible<Vec<f64>> {
        let mut values = vec![0.0; multipoles.iter().max().map_or(0, |lmax| lmax + 1)];
        for (row, (&value, &degree)) in self.columns[column].iter().zip(multipoles).enumerate() {
            if !value.is_finite() {
                return Err(fault!(
                    BadValue,
                    "{}: column {} is {value} at l = {degree}",
                    self.place(row),
                    column + 1
                ));
            }
            values[degree] = value;
        }
        Ok(values)
    }

    fn place(&self, row: usize) -> String {
        match &self.origin {
            Origin::Text { line_numbers, .. } => format!("line {}", line_numbers[row]),
            Origin::Fits { .. } => format!("row {}", row + 1),
        }
    }
}

fn whole_number(value: f64) -> Option<usize> {
    ((0.0..=MAX_LMAX as f64).contains(&value) && (value - value.round()).abs() < 1e-6)
        .then(|| value.round() as usize)
}
