//! Columns of numbers against l, before any meaning is given to them.

use super::Label;
use crate::base::error::{Fallible, fault};
use crate::base::limits::MAX_LMAX;
use crate::base::remark::Remark;
use crate::disk::compressed::Compression;
use crate::disk::source::Source;
use crate::formats::fits::{Image, Table};
use crate::formats::npy::NpyFile;
use std::path::{Path, PathBuf};

/// The most values in a sheet: 32 columns at the largest lmax.
const MOST_VALUES: u64 = 32 * (MAX_LMAX as u64 + 1);

/// A table with more spectra than this is taken to lie the other way round.
const MOST_SPECTRA: usize = 16;

const UNBIN: &str = "give a value at every whole l; interpolate a binned spectrum first";

/// At least one column, all of the same length, which is not zero.
#[derive(Debug)]
pub(crate) struct Sheet {
    pub path: PathBuf,
    pub compression: Compression,
    pub columns: Vec<Vec<f64>>,
    /// As the file has them: none, or, in a text file, perhaps too few or too many.
    pub names: Vec<String>,
    pub unit: Option<String>,
    /// The places that columns of remarks have in the file.
    pub skipped: Vec<usize>,
    /// What the user should know whichever way the columns are read.
    pub remarks: Vec<Remark>,
    pub origin: Origin,
}

#[derive(Debug)]
pub(crate) enum Origin {
    Fits {
        by_healpy: bool,
    },
    Text {
        /// None where each line holds a column.
        line_numbers: Vec<usize>,
        comments: String,
    },
    Array,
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
            skipped: Vec::new(),
            remarks: Vec::new(),
            origin: Origin::Fits { by_healpy: table.header.word("CREATOR").as_deref() == Some("HEALPY") },
        };
        source.verify()?;
        Ok(sheet)
    }

    /// The columns of an image with one long axis and at most one of up to four, if it is such.
    pub fn from_image(source: &Source, image: &Image) -> Fallible<Option<Self>> {
        let (length, count, interleaved) = match image.axes[..] {
            [length] if length > 0 => (length, 1, false),
            [length, count @ 1..=4] if length > count => (length, count, false),
            [count @ 1..=4, length] if length > count => (length, count, true),
            _ => return Ok(None),
        };
        if image.stored()?.is_integer() || length > MAX_LMAX as u64 + 1 {
            return Ok(None);
        }
        let mut values = vec![0.0; (length * count) as usize];
        image.reader(source)?.read(0, &mut values)?;
        source.verify()?;
        let columns = columns_of(&values, count as usize, interleaved);
        Ok(Some(Self::unnamed(
            source.path(),
            source.compression(),
            columns,
            Origin::Fits { by_healpy: false },
        )))
    }

    /// The columns of an array with one long axis, along which l runs.
    pub fn from_array(file: &NpyFile) -> crate::base::error::Result<Self> {
        let (count, interleaved) = match *file.shape() {
            [_] => (1, false),
            [rows, columns] => (rows.min(columns), rows >= columns),
            _ => (0, false),
        };
        let length = file.value_count() / count.max(1) as u64;
        if file.is_complex()
            || !(1..=MOST_SPECTRA).contains(&count)
            || !(1..=MAX_LMAX as u64 + 1).contains(&length)
        {
            let (shape, kind) = (file.shape(), file.stored_as());
            return Err(fault!(
                WrongKind,
                "an array of shape {shape:?} and type {kind} holds no functions of l"
            )
            .remedy(format!(
                "give real values along one axis, and at most {MOST_SPECTRA} functions along another"
            ))
            .in_file(file.path()));
        }
        Ok(Self::unnamed(
            file.path(),
            file.compression(),
            columns_of(&file.read()?, count, interleaved),
            Origin::Array,
        ))
    }

    fn unnamed(path: &Path, compression: Compression, columns: Vec<Vec<f64>>, origin: Origin) -> Self {
        let (names, skipped, remarks) = Default::default();
        Self { path: path.into(), compression, columns, names, unit: None, skipped, remarks, origin }
    }

    /// Whether it follows the customs of HEALPix's tables, and not those of text and arrays.
    pub fn is_fits(&self) -> bool {
        matches!(self.origin, Origin::Fits { .. })
    }

    /// The lines above the rows of a text file.
    pub fn comments(&self) -> &str {
        if let Origin::Text { comments, .. } = &self.origin { comments } else { "" }
    }

    /// Whether an unnamed first column is one of multipoles: whole numbers that differ, or the centres of bins.
    pub fn starts_with_multipoles(&self) -> bool {
        let [first, _, ..] = &self.columns[..] else {
            return false;
        };
        let is_top_hat = first.len() > 2 && first.iter().all(|&value| value == 0.0 || value == 1.0);
        let are_centres = first[0] >= 0.5
            && first[first.len() - 1] <= MAX_LMAX as f64
            && first.windows(2).all(|pair| pair[1] - pair[0] > 0.99);
        (first.iter().all(|&value| whole_number(value).is_some()) || are_centres)
            && first.first() != first.last()
            && !is_top_hat
    }

    /// The multipole of each row. Rows can be in any order, but none can be absent or repeated.
    pub fn multipoles(&self, labels: &[Label]) -> Fallible<Vec<usize>> {
        let Some(position) = labels
            .iter()
            .position(|&label| label == Label::Multipole)
            .or(labels.iter().position(|&label| label == Label::Index))
        else {
            if labels.iter().any(|label| matches!(label, Label::Edge(_))) {
                return Err(fault!(BadValue, "its rows are bins of l").remedy(UNBIN));
            }
            return Ok((0..self.columns[0].len()).collect());
        };
        let column = &self.columns[position];
        let offset = if labels[position] == Label::Index && column[0] == 1.0 { 1.0 } else { 0.0 };
        let mut multipoles = Vec::with_capacity(column.len());
        for (row, &value) in column.iter().enumerate() {
            let Some(degree) = whole_number(value - offset) else {
                return Err(fault!(
                    BadValue,
                    "{}: l = {value} is not a whole number from 0 to {MAX_LMAX}",
                    self.place(row)
                )
                .remedy(UNBIN));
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
                    .remedy(UNBIN));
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

    pub fn place(&self, row: usize) -> String {
        match &self.origin {
            Origin::Text { line_numbers, .. } if !line_numbers.is_empty() => {
                format!("line {}", line_numbers[row])
            }
            Origin::Fits { .. } => format!("row {}", row + 1),
            _ => format!("value {}", row + 1),
        }
    }
}

fn columns_of(values: &[f64], count: usize, interleaved: bool) -> Vec<Vec<f64>> {
    match interleaved {
        true => (0..count).map(|first| values[first..].iter().step_by(count).copied().collect()).collect(),
        false => values.chunks((values.len() / count).max(1)).map(Into::into).collect(),
    }
}

/// Whether l runs along the rows, as after `savetxt(name, [l, cl])`.
pub(super) fn lies_in_rows(columns: &[Vec<f64>]) -> bool {
    let (rows, count) = (columns[0].len(), columns.len());
    let first_row: Vec<_> = columns.iter().map(|column| column[0]).collect();
    rows < count
        && rows <= MOST_SPECTRA
        && match count {
            _ if count > MOST_SPECTRA => rows < 3 || !counts_up(&columns[0]),
            _ if rows == 1 => count > 8,
            _ => counts_up(&first_row) && !counts_up(&columns[0]),
        }
}

pub(super) fn transposed(columns: &[Vec<f64>]) -> Vec<Vec<f64>> {
    (0..columns[0].len()).map(|row| columns.iter().map(|column| column[row]).collect()).collect()
}

/// Whether these are consecutive whole numbers.
pub(super) fn counts_up(values: &[f64]) -> bool {
    values.len() > 1
        && whole_number(values[0]).is_some()
        && values.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
}

fn whole_number(value: f64) -> Option<usize> {
    ((0.0..=MAX_LMAX as f64).contains(&value) && (value - value.round()).abs() < 1e-6)
        .then(|| value.round() as usize)
}
