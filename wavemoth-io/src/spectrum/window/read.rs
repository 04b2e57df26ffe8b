//! Beams and pixel windows: factors b_l on the coefficients.

use super::columns::choose;
use crate::base::error::{Fallible, fault};
use crate::base::limits::MAX_LMAX;
use crate::base::remark::Remark;
use crate::disk::compressed::Compression;
use crate::disk::source::Source;
use crate::field::Role;
use crate::formats::fits::{Fits, Table};
use crate::spectrum::Label;
use crate::spectrum::sheet::{Sheet, counts_up};
use std::path::{Path, PathBuf};

/// A beam or window function b_l from l = 0, for temperature and polarisation.
#[derive(Clone, Debug)]
pub struct Window {
    path: PathBuf,
    compression: Compression,
    /// For T, then E and B as far as the file has them.
    factors: Vec<Vec<f64>>,
    nside: Option<usize>,
    remarks: Vec<Remark>,
}

impl Window {
    /// Beams too can have the NSIDE of the map that they came with, so only a title makes it count.
    pub(crate) fn from_table(source: &Source, fits: &Fits, table: &Table) -> Fallible<Self> {
        let mut sheet = Sheet::from_table(source, table)?;
        // Planck's tables have no column of l, and state where they start.
        if let Some(lowest @ 1..) = table.header.count("LMIN").ok().flatten()
            && !Label::parse(&sheet.names[0]).is_multipole()
            && !sheet.starts_with_multipoles()
        {
            let multipoles = (0..sheet.columns[0].len()).map(|row| lowest as f64 + row as f64).collect();
            sheet.columns.insert(0, multipoles);
            sheet.names.insert(0, "l".into());
        }
        let window = Self::new(&sheet)?;
        let title = table.name().unwrap_or_default().to_ascii_uppercase().replace('_', " ");
        let stated = fits.text(table, "NSIDE").filter(|_| title.trim() == "PIXEL WINDOW");
        Ok(Self { nside: stated.and_then(|text| number_after(text.trim(), "")).or(window.nside), ..window })
    }

    /// The beams in a matrix of Planck's, whose columns such as `TT_2_EE` take one spectrum to another.
    /// `None` if the file has no such matrix.
    pub(crate) fn from_matrix(source: &Source, fits: &Fits) -> Fallible<Option<Self>> {
        let diagonal = |name| {
            fits.tables.iter().find_map(|table| {
                let column = table.column(name).filter(|column| column.is_numeric())?;
                (1..=MAX_LMAX as u64 + 1).contains(&table.length(column)).then_some((table, column))
            })
        };
        let mut factors = Vec::<Vec<f64>>::new();
        for (table, column) in ["TT_2_TT", "EE_2_EE", "BB_2_BB"].into_iter().map_while(diagonal) {
            let squares = table.read_column(source, column)?;
            if let Some(degree) = squares.iter().position(|square| !square.is_finite()) {
                return Err(fault!(BadValue, "{} is {} at l = {degree}", column.name, squares[degree]));
            }
            factors.push(squares.iter().map(|square| square.max(0.0).sqrt()).collect());
        }
        let Some(length) = factors.iter().map(Vec::len).min() else { return Ok(None) };
        factors.iter_mut().for_each(|factor| factor.truncate(length));
        source.verify()?;
        let remark =
            "the roots of the window matrix's diagonal as the beams, without its leakage between spectra";
        let (path, remarks) = (source.path().into(), vec![Remark::Converted(remark.into())]);
        Ok(Some(Self { path, compression: source.compression(), factors, nside: None, remarks }))
    }

    pub(crate) fn with_remark(mut self, remark: Option<Remark>) -> Self {
        self.remarks.splice(..0, remark);
        self
    }

    pub(crate) fn new(sheet: &Sheet) -> Fallible<Self> {
        let count = sheet.columns.len();
        let names = if sheet.names.len() == count { &sheet.names[..] } else { &[] };
        let named = names.first().map(|name| Label::parse(name)).filter(|label| label.is_multipole());
        let multipole = named.or(sheet.starts_with_multipoles().then_some(Label::Multipole));
        let first = multipole.iter().len();
        if first == count || (count == 1 && sheet.columns[0].len() > 2 && counts_up(&sheet.columns[0])) {
            return Err(fault!(WrongKind, "it has only a column of multipoles"));
        }
        let multipoles = sheet.multipoles(multipole.as_slice())?;
        let lowest = multipoles.iter().copied().min().unwrap_or(0);
        if lowest > 2 {
            return Err(
                fault!(BadValue, "the window starts at l = {lowest}").remedy("give it from l = 0, 1 or 2")
            );
        }

        let mut remarks = sheet.remarks.clone();
        let chosen = choose(sheet, names, first, &mut remarks);
        let mut factors = chosen
            .iter()
            .map(|&column| sheet.by_multipole(column, &multipoles))
            .collect::<Fallible<Vec<_>>>()?;
        if lowest > 0 {
            remarks.push(Remark::Assumed(format!(
                "that the window is constant up to l = {lowest}, where the file starts"
            )));
            for factor in &mut factors {
                let value = factor[lowest];
                factor[..lowest].fill(value);
            }
        }
        let name = sheet.path.file_name().unwrap_or_default().to_string_lossy();
        let nside = stated_nside(sheet)
            .or(number_after(&name, "pixel_window_n").filter(|_| name.starts_with("pixel_window_n")));
        Ok(Self { path: sheet.path.clone(), compression: sheet.compression, factors, nside, remarks })
    }

    /// The path as given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// How the file is packed.
    pub fn compression(&self) -> Compression {
        self.compression
    }

    /// The largest multipole.
    pub fn lmax(&self) -> usize {
        self.factors[0].len() - 1
    }

    /// Of a pixel window, the nside that its header or HEALPix's name for the file gives.
    pub fn nside(&self) -> Option<usize> {
        self.nside
    }

    /// Whether the file has factors of their own for polarisation.
    pub fn is_polarised(&self) -> bool {
        self.factors.len() > 1
    }

    /// The factors for a field. Where the file has none for B, those of E serve; where none for
    /// E, those of T. Q and U get those of E.
    pub fn factors(&self, role: Role) -> &[f64] {
        let index = match role {
            Role::Intensity => 0,
            Role::E | Role::Q | Role::U => 1,
            Role::B => 2,
        };
        &self.factors[index.min(self.factors.len() - 1)]
    }

    /// What was assumed in reading it.
    pub fn remarks(&self) -> &[Remark] {
        &self.remarks
    }
}

/// From a comment such as "pixel window of nside 64", however it was spaced or reworded.
fn stated_nside(sheet: &Sheet) -> Option<usize> {
    sheet.comments().lines().find_map(|line| {
        let line = line.to_lowercase().replace("n_side", "nside");
        let words: Vec<_> =
            line.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        // A beam or a spectrum may mention a pixel window too, so it has to come first.
        let (["pixel", "window", rest @ ..] | ["healpix", "pixel", "window", rest @ ..]) = &words[..] else {
            return None;
        };
        let rest = rest.strip_prefix(&["function"]).unwrap_or(rest);
        let (["nside", nside, ..] | ["of" | "for" | "at", "nside", nside, ..]) = rest else { return None };
        nside.parse().ok()
    })
}

/// Whether text says that it holds a pixel window. Nothing else tells one from a spectrum.
pub(crate) fn is_pixel_window(sheet: &Sheet) -> bool {
    stated_nside(sheet).is_some() && sheet.names.iter().any(|name| name.eq_ignore_ascii_case("temperature"))
}

fn number_after(text: &str, lead: &str) -> Option<usize> {
    let text = text.to_ascii_lowercase();
    text.split_once(lead)?.1.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}
