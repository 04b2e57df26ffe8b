//! A caller's changes to the quadrature weights.

use crate::error::{Error, Result};
use crate::geometry::grid::{Grid, GridKind, PixelWeights};

/// Factors on a grid's own quadrature weights, for
/// [`Plan::weighted_analysis`](crate::Plan::weighted_analysis). They serve every component and field.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub enum Weights<'a> {
    /// No change.
    #[default]
    None,
    /// One for each ring of the whole grid.
    Rings(&'a [f64]),
    /// One for each pixel of one component, in the map's order.
    Pixels(&'a [f64]),
    /// HEALPix's pixel weights, for any order of the pixels and any rank's part of them. They are
    /// faster than the same factors as [`Self::Pixels`].
    Healpix(&'a PixelWeights),
}

impl Weights<'_> {
    pub(crate) fn is_none(self) -> bool {
        matches!(self, Self::None)
    }

    pub(crate) fn check(self, grid: &Grid, pixels: usize) -> Result<()> {
        let (found, expected, unit) = match self {
            Self::None => return Ok(()),
            Self::Rings(factors) => (factors.len(), grid.rings().len(), "ring"),
            Self::Pixels(factors) => (factors.len(), pixels, "pixel"),
            Self::Healpix(table) if grid.kind() == GridKind::Healpix { nside: table.nside() } => {
                return Ok(());
            }
            Self::Healpix(table) => {
                return Err(Error::parameter(
                    "the nside of the weights",
                    table.nside(),
                    "that of the plan's HEALPix grid",
                ));
            }
        };
        if found == expected {
            return Ok(());
        }
        Err(Error::WrongLength {
            array: "weight",
            found,
            expected: format!("{expected}, one for each {unit}"),
        })
    }
}
