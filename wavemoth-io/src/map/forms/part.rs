//! What one unit of a file says of its map, whatever its form.

use crate::base::remark::Remark;
use crate::formats::fits::{Column, Header};
use crate::map::Ordering;
use crate::map::sink::Sink;

/// The most values that a form decodes at a time, where no table sets that.
pub(super) const STEP: usize = 1 << 15;

#[derive(Debug)]
pub(crate) struct Part {
    pub header: Header,
    pub planes: Vec<Plane>,
    /// The plane to read unless others are chosen or are Q and U.
    pub principal: Option<usize>,
    /// `None` if nothing states it.
    pub ordering: Option<Ordering>,
    /// Whether the file says which pixels it has values for.
    pub is_partial: bool,
    /// The value of the other pixels. Without one, they are missing.
    pub background: Option<f64>,
    pub remarks: Vec<Remark>,
}

/// One value for each pixel.
#[derive(Debug)]
pub(crate) struct Plane {
    pub name: String,
    pub unit: Option<String>,
    pub stored_as: String,
    pub nside: usize,
}

/// A plane, by its number in its part, and where its values go.
pub(crate) struct Target<'a, T> {
    pub plane: usize,
    pub sink: Sink<'a, T>,
}

impl Part {
    /// A map of the whole sky.
    pub(super) fn new(
        header: &Header,
        ordering: Option<Ordering>,
        planes: Vec<Plane>,
        remarks: Vec<Remark>,
    ) -> Self {
        Self {
            header: header.clone(),
            planes,
            principal: None,
            ordering,
            is_partial: false,
            background: None,
            remarks,
        }
    }

    pub fn nside(&self) -> usize {
        self.planes.iter().map(|plane| plane.nside).max().unwrap_or(0)
    }
}

impl Plane {
    pub(super) fn of(column: &Column, nside: usize) -> Self {
        Self { name: column.name.clone(), unit: column.unit.clone(), stored_as: column.stored_as(), nside }
    }

    /// 1 inside a region, and 0 outside.
    pub(super) fn mask(nside: usize) -> Self {
        Self { name: "MASK".into(), unit: None, stored_as: "bool".into(), nside }
    }
}
