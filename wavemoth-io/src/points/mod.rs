//! Lists of points on the sky, and tables of values at them.

mod header;
mod lines;
mod names;
mod summaries;
mod text;
mod write;

use std::f64::consts::{FRAC_PI_2, PI};
use std::path::Path;

pub use write::ValuesWriter;

use crate::error::{Fallible, Result, fault, in_file};
use crate::fits::Fits;
use crate::source::Source;
use crate::{NpyFile, Remark, npy};
use names::{Choice, Heading};

/// Which columns of a table hold the points.
#[derive(Clone, Debug, Default)]
pub struct PointsOptions {
    columns: Option<[String; 2]>,
    coordinates: Option<char>,
}

impl PointsOptions {
    /// Columns are found by their names.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the columns of the longitude and the latitude, which are in degrees unless they say otherwise.
    pub fn columns(self, longitude: &str, latitude: &str) -> Self {
        Self { columns: Some([longitude.into(), latitude.into()]), ..self }
    }

    /// Where a table has several systems of coordinates, takes this one: `G`, `C` or `E`.
    pub fn prefer(self, coordinates: char) -> Self {
        Self { coordinates: Some(coordinates), ..self }
    }
}

/// Points on the sky, in the order of their file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Points {
    /// Colatitudes in radians, from 0 to pi.
    pub theta: Vec<f64>,
    /// Longitudes in radians, which are finite.
    pub phi: Vec<f64>,
    /// `G`, `C` or `E`, if the names of the columns tell.
    pub coordinates: Option<char>,
    /// What the user should know about how they were read.
    pub remarks: Vec<Remark>,
}

impl Points {
    /// Reads a `.npy` array of shape (n, 2) with theta and phi, or a FITS or text table with named columns.
    pub fn read(path: impl AsRef<Path>, options: &PointsOptions) -> Result<Self> {
        let path = path.as_ref();
        let (mut source, lead) = in_file(path, || {
            let (source, mut lead) = (Source::open(path)?, [0; 16]);
            source.read_some(0, &mut lead)?;
            Ok((source, lead))
        })?;
        if lead.starts_with(npy::MAGIC) {
            let file = in_file(path, || NpyFile::new(source))?;
            in_file(path, || check_shape(&file))?;
            let values: Vec<f64> = file.read()?;
            let columns = [1, 0].map(|first| values.iter().skip(first).step_by(2).copied().collect());
            return in_file(path, || {
                Self::new(&Choice::of_array(), columns, |row| format!("the point at index {row}"))
            });
        }
        in_file(path, || match lead.starts_with(b"SIMPLE  =") {
            true => Self::from_fits(&mut source, options),
            false => {
                let text::TextTable { choice, columns, lines, remarks } = text::read(&source, options)?;
                let mut points = Self::new(&choice, columns, |row| format!("line {}", lines[row]))?;
                points.remarks.extend(remarks);
                Ok(points)
            }
        })
    }

    fn from_fits(source: &mut Source, options: &PointsOptions) -> Fallible<Self> {
        let fits = Fits::read(source)?;
        let mut seen = Vec::new();
        for table in &fits.tables {
            let columns: Vec<_> = table.numeric_columns().collect();
            let headings: Vec<_> =
                columns.iter().map(|column| Heading::new(&column.name, column.unit.as_deref())).collect();
            let Some(choice) = Choice::among(&headings, options)? else {
                seen.extend(table.columns.iter().map(|column| column.name.clone()));
                continue;
            };
            let [first, second] = choice.places.map(|place| table.read_column(source, columns[place]));
            let (first, second) = (first?, second?);
            if first.len() != second.len() {
                return Err(fault!(Malformed, "its two columns of angles differ in length"));
            }
            source.verify()?;
            let repeat = columns[choice.places[0]].repeat as usize;
            return Self::new(&choice, [first, second], |value| format!("row {}", value / repeat + 1));
        }
        Err(names::not_found(&seen, options))
    }

    /// From the longitudes and the latitudes or colatitudes, as the file has them.
    fn new(
        choice: &Choice,
        [mut phi, mut theta]: [Vec<f64>; 2],
        place: impl Fn(usize) -> String,
    ) -> Fallible<Self> {
        let [east, north] = &choice.angles;
        for (row, (phi, theta)) in phi.iter_mut().zip(&mut theta).enumerate() {
            let angle = *theta * north.radians;
            let colatitude = if choice.is_colatitude { angle } else { FRAC_PI_2 - angle };
            // A pole in single precision, or in four decimals, lies a little beyond itself.
            if !(-1e-5..=PI + 1e-5).contains(&colatitude) {
                let range = match (choice.is_colatitude, north.radians == 1.0) {
                    (true, true) => "0 to pi",
                    (false, true) => "-pi/2 to pi/2",
                    (true, false) => "0 to 180 degrees",
                    (false, false) => "-90 to 90 degrees",
                };
                let reason = fault!(
                    BadValue,
                    "{}: {} is {theta} {}, not from {range}",
                    place(row),
                    north.name,
                    north.unit
                );
                return Err(reason.remedy("check the order and the units of the angles, or remove the point"));
            }
            if !phi.is_finite() {
                return Err(
                    fault!(BadValue, "{}: {} is {phi}", place(row), east.name).remedy("remove the point")
                );
            }
            (*phi, *theta) = (*phi * east.radians, colatitude.clamp(0.0, PI));
        }
        let remarks = choice.remark().into_iter().collect();
        Ok(Self { theta, phi, coordinates: choice.coordinates, remarks })
    }
}

fn check_shape(file: &NpyFile) -> Fallible<()> {
    if !file.is_complex() && matches!(file.shape(), [_, 2] | [2]) {
        return Ok(());
    }
    Err(fault!(WrongKind, "it holds {} of shape {:?}, not points", file.stored_as(), file.shape())
        .remedy("save a real array of shape (n, 2), with theta and phi in radians"))
}
