//! Lists of points on the sky, and tables of values at them.
//!
//! The readers `fits`, `text` and `votable` each give a `catalogue`. They choose its `columns`, whose
//! cells hold `angles`.

mod angles;
mod catalogue;
mod columns;
mod fits;
mod options;
mod text;
mod totals;
mod votable;
mod write;

use std::path::Path;

pub use angles::frame::PointsFrame;
pub use angles::unit::AngleUnit;
pub use options::PointsOptions;
pub use write::ValuesWriter;

use crate::base::error::{Fallible, Result, fault, in_file};
use crate::base::number::zeros;
use crate::base::remark::Remark;
use crate::disk::source::Source;
use crate::formats::npy::{self, NpyFile};
use crate::formats::text::decode::{decode_text, read_text};
use angles::notation::Angles;
use catalogue::{Catalogue, Places};
use columns::choice::Choice;

/// Points on the sky, in the order of their file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Points {
    /// Colatitudes in radians, from 0 to pi.
    pub theta: Vec<f64>,
    /// Longitudes in radians, which are finite.
    pub phi: Vec<f64>,
    /// `G`, `C` or `E`, if the file or the options tell. Points of another equinox are converted to J2000.
    pub coordinates: Option<char>,
    /// The indices of the points without a position, whose angles mean nothing. There are none without
    /// [`PointsOptions::allow_missing`].
    pub missing: Vec<usize>,
    /// What the user should know about how they were read.
    pub remarks: Vec<Remark>,
}

impl Points {
    /// Reads a `.npy` array of shape (n, 2) with theta and phi, or a table with named columns: FITS, a
    /// VOTable or text.
    pub fn read(path: impl AsRef<Path>, options: &PointsOptions) -> Result<Self> {
        let path = path.as_ref();
        let (mut source, lead) = in_file(path, || {
            let (source, mut lead) = (Source::open(path)?, [0; 16]);
            source.read_some(0, &mut lead)?;
            Ok((source, lead))
        })?;
        let catalogue = if lead.starts_with(npy::MAGIC) {
            read_array(path, source, options)?
        } else if lead.starts_with(b"SIMPLE  =") {
            in_file(path, || options.try_layouts(|options| fits::read(&mut source, options)))?
        } else if lead.starts_with(b"PAR1") || lead.starts_with(b"\x89HDF") {
            let fault = fault!(Unsupported, "it is a Parquet or HDF5 file");
            return Err(fault.remedy("save the table as FITS, CSV or a VOTable").in_file(path));
        } else {
            in_file(path, || {
                let text = decode_text(&read_text(&source)?).replace("\r\n", "\n").replace('\r', "\n");
                let read = if votable::is_xml(&text) { votable::read } else { text::read };
                options.try_layouts(|options| read(&text, options))
            })?
        };
        in_file(path, || catalogue.directions(options))
    }
}

fn read_array(path: &Path, source: Source, options: &PointsOptions) -> Result<Catalogue> {
    let file = in_file(path, || NpyFile::new(source))?;
    in_file(path, || check_shape(&file))?;
    let values = in_file(path, || {
        let mut values = zeros::<f64>(file.value_count())?;
        file.fill(None, &mut values, |value| {
            value.is_finite() || (value.is_nan() && options.allows_missing)
        })?;
        Ok(values)
    })?;
    let angles = [1, 0].map(|first| Angles::decimal(values.iter().skip(first).step_by(2).copied().collect()));
    Ok(Catalogue { choice: Choice::of_array(), angles, places: Places::Indices, frames: Vec::new() })
}

fn check_shape(file: &NpyFile) -> Fallible<()> {
    if !file.is_complex() && matches!(file.shape(), [_, 2] | [2]) {
        return Ok(());
    }
    Err(fault!(WrongKind, "it holds {} of shape {:?}, not points", file.stored_as(), file.shape())
        .remedy("save a real array of shape (n, 2), with theta and phi in radians"))
}
