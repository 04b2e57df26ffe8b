//! HEALPix's files of quadrature weights.

use crate::base::error::{Fallible, fault};
use crate::base::limits::MAX_NSIDE;
use crate::disk::source::Source;
use crate::formats::fits::{Column, Fits, Table};

/// The table of a file such as `weight_ring_n00512.fits`, `weight_pixel_n00512.fits` or
/// `healpix_full_weights_nside_0512.fits`: factors less 1, for the part of the northern hemisphere
/// that the grid's symmetries leave.
#[derive(Clone, Debug)]
pub struct WeightsFile {
    nside: usize,
    is_per_pixel: bool,
    table: Vec<f64>,
}

impl WeightsFile {
    /// The weights in the first column of `source`, or `None` if it is no file of weights.
    pub(crate) fn find(source: &mut Source) -> Fallible<Option<Self>> {
        if let Ok(fits) = Fits::read(source)
            && let Some(table) = fits.tables.first()
            && let Some(column) = table.numeric_columns().next()
            && column.name.to_ascii_uppercase().contains("WEIGHT")
            && fits.text(table, "ORDERING").is_none()
        {
            return Self::from_column(source, &fits, table, column).map(Some);
        }
        Ok(None)
    }

    fn from_column(source: &Source, fits: &Fits, table: &Table, column: &Column) -> Fallible<Self> {
        let (length, is_per_pixel) =
            (table.length(column), column.name.to_ascii_uppercase().contains("PIXEL"));
        let needed = |nside: u64| if is_per_pixel { (3 * nside + 1) * (nside + 1) / 4 } else { 2 * nside };
        let stated = table.header.count("NSIDE")?.or(fits.primary.count("NSIDE")?);
        let fitting = (1..=MAX_NSIDE as u64).find(|&nside| needed(nside) == length);
        let Some(nside) = fitting.filter(|&nside| stated.is_none_or(|stated| stated == nside)) else {
            let wanted = stated.map_or("any nside".into(), |nside| format!("its NSIDE of {nside}"));
            let kind = if is_per_pixel { "pixel" } else { "ring" };
            return Err(fault!(Malformed, "its {length} {kind} weights do not fit {wanted}"));
        };
        let table = table.read_column(source, column)?;
        source.verify()?;
        if let Some(index) = table.iter().position(|value| !value.is_finite()) {
            return Err(fault!(BadValue, "weight {} is {}", index + 1, table[index]));
        }
        Ok(Self { nside: nside as usize, is_per_pixel, table })
    }

    /// The resolution that the weights are for.
    pub fn nside(&self) -> usize {
        self.nside
    }

    /// Whether these are pixel weights, and not ring weights.
    pub fn is_per_pixel(&self) -> bool {
        self.is_per_pixel
    }

    /// The values, as `from_table` of the core's `RingWeights` or `PixelWeights` takes them.
    pub fn into_table(self) -> Vec<f64> {
        self.table
    }
}
