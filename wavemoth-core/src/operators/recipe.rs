//! What determines an operator set, and what can be foreseen from that.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::shape::Shape;
use crate::error::{Result, check_range};
use crate::geometry::alm::AlmLayout;
use crate::geometry::grid::Grid;
use crate::geometry::limits::MAX_LMAX;
use crate::kernels::butterfly::Extent;
use crate::kernels::butterfly::Precision;
use crate::kernels::direct::Limits;
use crate::kernels::legendre::{Basis, live_orders};
use crate::machine::divide::by_cost;
use crate::machine::simd::LANES;

/// Below this, the rounding errors of f64 decide the accuracy.
const MIN_TOLERANCE: f64 = 1e-13;
const MIN_SINGLE_TOLERANCE: f64 = 1e-5;
const MAX_TOLERANCE: f64 = 1e-2;
const MAX_BAND_WIDTH: usize = 256;

/// The version of the format of shards in double precision. See also [`Recipe::shard_format`].
pub const SHARD_FORMAT_VERSION: u32 = 1;
pub(super) const SINGLE_FORMAT_VERSION: u32 = 2;

/// Aimed at, so that an estimate that is too low still keeps a shard under 256 MB.
const SHARD_BYTES: f64 = 180e6;
const MIN_SHARDS: usize = 16;
const BANDS_PER_SHARD: usize = 4;

/// The parameters of an operator set. The same recipe always gives the same bytes.
///
/// ```
/// use wavemoth_core::{Grid, Recipe};
/// let recipe = Recipe::builder(Grid::healpix(64)?, 128).tolerance(1e-8).build()?;
/// assert_eq!(recipe.band_orders(1), 32..64);
/// # Ok::<(), wavemoth_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Recipe {
    parameters: RecipeBuilder,
    estimates: Arc<OnceLock<Vec<Estimate>>>,
}

impl Precision {
    /// The fastest precision that can reach a tolerance.
    pub fn for_tolerance(tolerance: f64) -> Self {
        if tolerance >= MIN_SINGLE_TOLERANCE { Self::Single } else { Self::Double }
    }
}

/// Collects the parameters of a [`Recipe`].
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct RecipeBuilder {
    grid: Grid,
    lmax: usize,
    mmax: usize,
    spin: usize,
    tolerance: f64,
    band_width: usize,
    rho: f64,
    precision: Precision,
}

#[derive(Debug)]
struct Estimate {
    cost: f64,
    bytes: f64,
}

impl RecipeBuilder {
    /// The largest order. Default: lmax.
    pub fn mmax(self, mmax: usize) -> Self {
        Self { mmax, ..self }
    }

    /// Default: 0.
    pub fn spin(self, spin: usize) -> Self {
        Self { spin, ..self }
    }

    /// The bound on the relative L2 error of a transform, from 1e-13 (the default) to 1e-2.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// How many orders share their matrices, from 1 to 256. Default: 32. Multiples of 8 fill the
    /// vector registers.
    pub fn band_width(self, band_width: usize) -> Self {
        Self { band_width, ..self }
    }

    /// The cost of a multiply-add in interpolation over that of one in a leaf. Default: 1. A larger
    /// value gives longer leaves, up to 128 terms, and so less data and more arithmetic.
    pub fn rho(self, rho: f64) -> Self {
        Self { rho, ..self }
    }

    /// Default: double. The first release cannot read sets in single precision.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Checks the parameters.
    pub fn build(self) -> Result<Recipe> {
        AlmLayout::new(self.lmax, self.mmax)?;
        check_range("the spin", self.spin, 0, MAX_LMAX)?;
        check_range("the tolerance", self.tolerance, MIN_TOLERANCE, MAX_TOLERANCE)?;
        if self.precision == Precision::Single {
            check_range(
                "the tolerance of single precision",
                self.tolerance,
                MIN_SINGLE_TOLERANCE,
                MAX_TOLERANCE,
            )?;
        }
        check_range("the band width", self.band_width, 1, MAX_BAND_WIDTH)?;
        check_range("rho", self.rho, 0.01, 100.0)?;
        Ok(Recipe { parameters: self, estimates: Arc::default() })
    }
}

impl PartialEq for Recipe {
    fn eq(&self, other: &Self) -> bool {
        self.parameters == other.parameters
    }
}

impl Recipe {
    /// Starts a recipe for degrees up to `lmax`.
    pub fn builder(grid: Grid, lmax: usize) -> RecipeBuilder {
        RecipeBuilder {
            grid,
            lmax,
            mmax: lmax,
            spin: 0,
            tolerance: MIN_TOLERANCE,
            band_width: 32,
            rho: 1.0,
            precision: Precision::Double,
        }
    }

    /// The grid. Only its latitudes enter the operators.
    pub fn grid(&self) -> &Grid {
        &self.parameters.grid
    }

    /// The largest degree.
    pub fn lmax(&self) -> usize {
        self.parameters.lmax
    }

    /// The largest order.
    pub fn mmax(&self) -> usize {
        self.parameters.mmax
    }

    /// The spin.
    pub fn spin(&self) -> usize {
        self.parameters.spin
    }

    /// The bound on the relative L2 error of a transform.
    pub fn tolerance(&self) -> f64 {
        self.parameters.tolerance
    }

    /// How many orders share their matrices.
    pub fn band_width(&self) -> usize {
        self.parameters.band_width
    }

    /// The balance of data and arithmetic: see [`RecipeBuilder::rho`].
    pub fn rho(&self) -> f64 {
        self.parameters.rho
    }

    /// The numbers that the set is stored in.
    pub fn precision(&self) -> Precision {
        self.parameters.precision
    }

    /// The version of its shards' format.
    pub fn shard_format(&self) -> u32 {
        match self.precision() {
            Precision::Double => SHARD_FORMAT_VERSION,
            Precision::Single => SINGLE_FORMAT_VERSION,
        }
    }

    /// Whether this set can stand in for `wanted`: the same latitudes and spin, limits at least as
    /// large, and a tolerance at least as tight.
    pub fn serves(&self, wanted: &Self) -> bool {
        self.grid().has_latitudes_of(wanted.grid())
            && self.spin() == wanted.spin()
            && self.lmax() >= wanted.lmax()
            && self.mmax() >= wanted.mmax()
            && self.tolerance() <= wanted.tolerance()
    }

    /// The number of bands of orders.
    pub fn band_count(&self) -> usize {
        self.mmax() / self.band_width() + 1
    }

    /// The orders of a band. Beyond the last band there are none.
    pub fn band_orders(&self, band: usize) -> Range<usize> {
        let first = |band: usize| band.saturating_mul(self.band_width()).min(self.mmax() + 1);
        first(band)..first(band.saturating_add(1))
    }

    /// A rough estimate of a band's multiply-adds per transform, for dividing work.
    pub fn band_cost(&self, band: usize) -> u64 {
        self.estimates().get(band).map_or(0, |estimate| estimate.cost as u64)
    }

    /// An estimate of the multiply-adds of the same transform without operators, by a recurrence for each
    /// order. Large transforms in direct mode share those, and take fewer.
    pub fn direct_cost(&self) -> u64 {
        Limits { basis: self.basis(), lmax: self.lmax(), mmax: self.mmax() }
            .cheapest(self.grid().pairs(), false)
            .1
    }

    /// A rough estimate of the bytes of the set.
    pub fn estimated_size(&self) -> u64 {
        self.estimates().iter().map(|estimate| estimate.bytes).sum::<f64>() as u64
    }

    /// A generous estimate of the bytes of memory that building one band takes.
    pub fn build_memory(&self) -> u64 {
        let (extent, tracks) = (self.extent(0), self.band_orders(0).len() * self.basis().families());
        self.shape().working_memory(extent.terms, extent.pairs, tracks) as u64
            + 3 * self.estimates()[0].bytes as u64
    }

    /// The bands of each shard. Shards have about equal cost.
    pub fn shard_bands(&self) -> Vec<Range<usize>> {
        let estimates = self.estimates();
        let bytes: f64 = estimates.iter().map(|estimate| estimate.bytes).sum();
        let wanted =
            ((bytes / SHARD_BYTES) as usize + 1).max((estimates.len() / BANDS_PER_SHARD).min(MIN_SHARDS));
        let costs: Vec<f64> = estimates.iter().map(|estimate| estimate.cost).collect();
        by_cost(&costs, wanted.min(costs.len()))
    }

    pub(crate) fn basis(&self) -> Basis {
        Basis { spin: self.spin() }
    }

    pub(super) fn shape(&self) -> Shape {
        Shape::new(self.basis(), self.precision(), self.tolerance(), self.rho())
    }

    pub(crate) fn extent(&self, band: usize) -> Extent {
        let orders = self.band_orders(band);
        Extent {
            pairs: self.grid().pairs().len(),
            terms: self.basis().term_count(self.lmax(), orders.start),
            channels: orders.len().div_ceil(LANES) * self.basis().families(),
            precision: self.precision(),
        }
    }

    fn estimates(&self) -> &[Estimate] {
        self.estimates.get_or_init(|| {
            let (shape, pairs) = (self.shape(), self.grid().pairs());
            let live = live_orders(pairs, self.basis(), self.lmax(), self.mmax());
            let estimate = |band| {
                let (orders, extent) = (self.band_orders(band), self.extent(band));
                let reached = pairs.len() - live.partition_point(|&live| live <= orders.start);
                let (entries, seeded) = shape.estimate(extent.terms, reached);
                let leaf_terms = extent.terms as f64 / shape.leaf_count(extent.terms) as f64;
                let tracks = (orders.len() * self.basis().families()) as f64;
                Estimate {
                    cost: tracks * (4.0 * entries + self.basis().leaf_cost() as f64 * seeded * leaf_terms)
                        + 1.0,
                    bytes: self.precision().bytes() as f64
                        * (entries + seeded * (2 * LANES * extent.channels) as f64),
                }
            };
            (0..self.band_count()).map(estimate).collect()
        })
    }
}
