//! The forms in which FITS files hold maps. Each describes itself as a [`Part`], and pours its
//! values into sinks. `cards` and `numbering` serve the forms, which know nothing of each other.

mod cards;
mod healsparse;
mod image;
mod multi_order;
mod numbering;
mod part;
mod sparse;
mod table;

pub(crate) use cards::SkyCards;
pub(crate) use healsparse::is_healsparse;
pub(crate) use image::image_nside;
pub(crate) use multi_order::is_multi_order;
pub(crate) use numbering::Hint;
pub(super) use part::{Part, Plane, Target};

use crate::base::error::Fallible;
use crate::base::number::Real;
use crate::disk::source::Source;
use crate::formats::fits::{Column, Fits, Table};

#[derive(Debug)]
pub(super) enum Form {
    Table(table::PlainTable),
    Sparse(sparse::SparseTable),
    MultiOrder(multi_order::MultiOrder),
    Image(image::Planes),
    HealSparse(healsparse::HealSparse),
}

/// Where a file's map starts.
#[derive(Clone, Copy)]
pub(crate) enum Unit {
    Table(usize),
    Image(usize),
    HealSparse,
}

impl Form {
    pub fn describe(source: &Source, fits: &Fits, unit: Unit) -> Fallible<(Self, Part)> {
        fn wrap<F>(form: fn(F) -> Form) -> impl Fn((F, Part)) -> (Form, Part) {
            move |(own, part)| (form(own), part)
        }
        match unit {
            Unit::HealSparse => healsparse::HealSparse::describe(fits).map(wrap(Self::HealSparse)),
            Unit::Image(index) => image::Planes::describe(fits, index).map(wrap(Self::Image)),
            Unit::Table(index) if is_multi_order(fits, &fits.tables[index]) => {
                multi_order::MultiOrder::describe(source, fits, index).map(wrap(Self::MultiOrder))
            }
            Unit::Table(index) if sparse::is_sparse(&fits.tables[index]) => {
                sparse::SparseTable::describe(source, fits, index).map(wrap(Self::Sparse))
            }
            Unit::Table(index) => table::PlainTable::describe(source, fits, index).map(wrap(Self::Table)),
        }
    }

    /// The table and the columns of the planes, if they hold every pixel in its place.
    pub fn whole_columns<'a>(&'a self, fits: &'a Fits) -> Option<(&'a Table, &'a [Column])> {
        match self {
            Self::Table(table) => table.whole_columns(fits),
            _ => None,
        }
    }

    pub fn pour<T: Real>(&self, source: &Source, fits: &Fits, targets: &mut [Target<T>]) -> Fallible<()> {
        match self {
            Self::Table(form) => form.pour(source, fits, targets),
            Self::Sparse(form) => form.pour(source, fits, targets),
            Self::MultiOrder(form) => form.pour(source, fits, targets),
            Self::Image(form) => form.pour(source, fits, targets),
            Self::HealSparse(form) => form.pour(source, fits, targets),
        }
    }
}
