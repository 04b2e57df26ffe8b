//! What the caller knows about a table of points.

use super::angles::frame::{Frame, PointsFrame};
use super::angles::unit::AngleUnit;
use crate::base::error::{ErrorKind, Fallible};

/// Which columns of a table hold the points, and what the table does not say about them.
#[derive(Clone, Debug, Default)]
pub struct PointsOptions {
    pub(super) columns: Option<[String; 2]>,
    pub(super) coordinates: Option<char>,
    pub(super) units: Option<[AngleUnit; 2]>,
    pub(super) frame: Option<Frame>,
    pub(super) allows_missing: bool,
    /// Whether a column with both angles is looked for, in place of a pair of columns.
    pub(super) in_one_cell: bool,
    flags: Option<[&'static str; 4]>,
}

#[derive(Clone, Copy)]
pub(super) enum Setting {
    Columns,
    Units,
    Frame,
    Missing,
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

    /// States the units of the two angles, whatever the table's header says.
    pub fn units(self, longitude: AngleUnit, latitude: AngleUnit) -> Self {
        Self { units: Some([longitude, latitude]), ..self }
    }

    /// States the frame of the points, whatever the table's header says.
    pub fn frame(self, frame: PointsFrame) -> Self {
        Self { frame: Some(frame.0), ..self }
    }

    /// Lists rows whose angle is blank, null or NaN in [`Points::missing`](crate::Points::missing), instead of
    /// refusing them.
    pub fn allow_missing(self, allows_missing: bool) -> Self {
        Self { allows_missing, ..self }
    }

    /// Lets messages name a program's flags for the columns, the units, the frame and missing angles.
    #[doc(hidden)]
    pub fn flags(self, flags: [&'static str; 4]) -> Self {
        Self { flags: Some(flags), ..self }
    }

    /// Reads with these options. Names such as `position` are too common to count until all else has failed.
    pub(super) fn try_layouts<T>(&self, mut read: impl FnMut(&Self) -> Fallible<T>) -> Fallible<T> {
        read(self).or_else(|fault| match fault.kind() == ErrorKind::Ambiguous && self.columns.is_none() {
            true => read(&Self { in_one_cell: true, ..self.clone() }).map_err(|second| match second.kind() {
                ErrorKind::Ambiguous => fault,
                _ => fault.also("with both angles in one cell", &second),
            }),
            false => Err(fault),
        })
    }

    pub(super) fn name_of(&self, setting: Setting) -> &'static str {
        let methods = [
            "PointsOptions::columns",
            "PointsOptions::units",
            "PointsOptions::frame",
            "PointsOptions::allow_missing",
        ];
        self.flags.unwrap_or(methods)[setting as usize]
    }
}
