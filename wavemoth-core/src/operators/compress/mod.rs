//! Builds the operator of one band.
//!
//! Rings stream from the pole to the equator. Each is sketched (`bases`, or `by_order`) and enters the root;
//! whenever a node has gathered a chunk of rings, it picks their skeleton (`decompose`) and hands
//! that on to its children (`tree`). The finished band is then tried against sums that were made
//! in extended precision on the way (`trial`).
//!
//! Every machine gets the same bytes: random numbers come from a counter, lanes never meet in a
//! sum, multiply-adds are fused, and the system's mathematics library is not called.

mod bases;
mod by_order;
mod decompose;
mod levels;
mod random;
mod records;
mod tree;
mod trial;

use crate::error::{Error, Result, check_range};
use crate::machine::simd::{Block, Simd};
use crate::operators::recipe::Recipe;
use by_order::Sketcher;
use tree::Builder;

/// Changes whenever a recipe's bytes do. Shards of different versions do not belong in one set.
pub const COMPRESSOR_VERSION: u32 = 2;

/// The part of the tolerance that a band should stay within. The rest is a margin for ring modes
/// that are not white.
const TARGET_ERROR: f64 = 0.6;

/// The compressed operator of one band of orders, ready to be written to a shard.
pub struct Band {
    pub(crate) recipe: Recipe,
    pub(crate) index: usize,
    pub(crate) blob: Vec<Block>,
    cost: u64,
    squared_error: f64,
    squared_norm: f64,
}

impl Band {
    /// Builds one band of a recipe on the calling thread. The bytes do not depend on `simd`.
    pub fn compress(recipe: &Recipe, band: usize, simd: Simd) -> Result<Self> {
        check_range("the band", band, 0, recipe.band_count() - 1)?;
        let simd = simd.reproducible();
        let mut best = f64::INFINITY;
        let tightenings = [1.0, 0.5, 0.2];
        for (attempt, tightening) in tightenings.into_iter().enumerate() {
            let shape = recipe.shape().tightened(tightening);
            let mut builder = Builder::new(recipe, &shape, band, simd);
            let references = match recipe.is_lowered() {
                true => bases::sketch(recipe, &shape, band, attempt, simd, &mut builder),
                false => Sketcher::new(recipe, &shape, band, attempt).run(simd, &mut builder),
            };
            let blob = builder.finish();
            let trial = trial::run(recipe, band, simd, &blob, &references)?;
            let allowed = if attempt == 0 { TARGET_ERROR } else { 1.0 } * recipe.tolerance();
            if trial.error <= allowed {
                let trial::Trial { cost, squared_error, squared_norm, .. } = trial;
                return Ok(Self {
                    recipe: recipe.clone(),
                    index: band,
                    blob,
                    cost,
                    squared_error,
                    squared_norm,
                });
            }
            best = best.min(trial.error);
        }
        let first_order = recipe.band_orders(band).start;
        Err(Error::ToleranceNotReached { first_order, error: best, tolerance: recipe.tolerance() })
    }

    /// Bytes in a shard.
    pub fn size(&self) -> u64 {
        size_of_val(self.blob.as_slice()) as u64
    }

    /// Multiply-adds per transform.
    pub fn cost(&self) -> u64 {
        self.cost
    }

    /// The squared error of a synthesis of white coefficients, against extended precision, summed
    /// over orders and rings.
    pub fn squared_error(&self) -> f64 {
        self.squared_error
    }

    /// The sum of squares of the synthesis that [`Self::squared_error`] is the error of.
    pub fn squared_norm(&self) -> f64 {
        self.squared_norm
    }
}

impl std::fmt::Debug for Band {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Band({}, {} bytes)", self.index, self.size())
    }
}
