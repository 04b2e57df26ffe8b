//! What determines an operator set, and what can be foreseen from that.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::shape::Shape;
use crate::error::{Result, check_range};
use crate::geometry::alm::AlmLayout;
use crate::geometry::grid::Grid;
use crate::geometry::limits::MAX_LMAX;
use crate::kernels::butterfly::{Extent, Precision, SEEDS_PER_RING};
use crate::kernels::direct::Limits;
use crate::kernels::legendre::{Basis, live_orders};
use crate::kernels::lowering::{SEGMENT, lowest_scalar};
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
pub(super) const LOWERED_FORMAT_VERSION: u32 = 4;

/// A band's bases lie this far below its first order, so that spins up to this one stay within the band.
const BASE_MARGIN: usize = 2;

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
    is_lowered: bool,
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

    /// Gives each band the operator of two scalar orders, to which transforms lower their own. Such a set
    /// serves every spin. It is the format 4, which stores cannot hold.
    #[doc(hidden)]
    pub fn lowered(self) -> Self {
        Self { is_lowered: true, ..self }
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
            is_lowered: false,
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
            _ if self.is_lowered() => LOWERED_FORMAT_VERSION,
            Precision::Double => SHARD_FORMAT_VERSION,
            Precision::Single => SINGLE_FORMAT_VERSION,
        }
    }

    /// Whether this set can stand in for `wanted`: the same latitudes and spin, limits at least as
    /// large, and a tolerance at least as tight.
    pub fn serves(&self, wanted: &Self) -> bool {
        self.grid().has_latitudes_of(wanted.grid())
            && self.serves_spin(wanted.spin())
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
        let extent = self.extent(0);
        self.shape().working_memory(extent.terms, extent.pairs, self.tracks(0)) as u64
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

    pub(crate) fn is_lowered(&self) -> bool {
        self.parameters.is_lowered
    }

    pub(crate) fn serves_spin(&self, spin: usize) -> bool {
        self.is_lowered() || self.spin() == spin
    }

    /// The share of their bands' estimated multiply-adds that falls to these orders.
    pub(crate) fn cost_of(&self, orders: Range<usize>) -> f64 {
        let share = |band: usize| {
            let all = self.band_orders(band);
            let own = all.start.max(orders.start)..all.end.min(orders.end);
            self.band_cost(band) as f64 * (own.len() as f64 / all.len() as f64)
        };
        (orders.start / self.band_width()..orders.end.div_ceil(self.band_width())).map(share).sum()
    }

    /// That of the stored functions.
    pub(crate) fn basis(&self) -> Basis {
        Basis { spin: if self.is_lowered() { 0 } else { self.spin() } }
    }

    /// The orders whose functions a band's tree spans.
    pub(crate) fn stored_orders(&self, band: usize) -> Range<usize> {
        let lowest = (band * self.band_width()).saturating_sub(BASE_MARGIN);
        if self.is_lowered() { lowest..lowest + 2 } else { self.band_orders(band) }
    }

    /// The band that serves an order of this basis. In a lowered set, a group has one band.
    pub(crate) fn band_of(&self, basis: Basis, order: usize) -> usize {
        if !self.is_lowered() {
            return order / self.band_width();
        }
        let first = order / LANES * LANES;
        ((lowest_scalar(basis, first..first + LANES) + BASE_MARGIN) / self.band_width())
            .min(self.band_count() - 1)
    }

    /// The bands from the lowest to the highest that these orders need.
    pub(crate) fn bands_of(&self, basis: Basis, orders: Range<usize>) -> Range<usize> {
        let bands = orders.map(|order| self.band_of(basis, order));
        bands.clone().min().zip(bands.max()).map_or(0..0, |(lowest, highest)| lowest..highest + 1)
    }

    /// The terms that a band needs for a transform up to `lmax`.
    pub(crate) fn terms(&self, band: usize, lmax: usize) -> usize {
        let first = self.stored_orders(band).start;
        match self.is_lowered() {
            true => (lmax + 1).saturating_sub(first).div_ceil(SEGMENT),
            false => self.basis().term_count(lmax, first),
        }
    }

    /// The stored orders times their families.
    fn tracks(&self, band: usize) -> usize {
        self.stored_orders(band).len() * self.basis().families()
    }

    pub(super) fn shape(&self) -> Shape {
        match self.is_lowered() {
            true => Shape::lowered(self.tolerance(), self.rho()),
            false => Shape::by_order(self.basis(), self.precision(), self.tolerance(), self.rho()),
        }
    }

    pub(crate) fn extent(&self, band: usize) -> Extent {
        let seeds = match self.is_lowered() {
            true => SEEDS_PER_RING * size_of::<f64>() / self.precision().bytes(),
            false => 2 * self.band_orders(band).len().next_multiple_of(LANES) * self.basis().families(),
        };
        let (pairs, terms) = (self.grid().pairs().len(), self.terms(band, self.lmax()));
        Extent { pairs, terms, seeds, precision: self.precision() }
    }

    /// The multiply-adds that take all orders of a band to its bases.
    pub(super) fn lowering_cost(&self, band: usize) -> usize {
        let (lowest, lmax) = (self.stored_orders(band).start, self.lmax());
        let steps = |order: usize| 8 * (order - lowest) / 2 * (lmax + 1 - order);
        if self.is_lowered() { self.band_orders(band).map(steps).sum() } else { 0 }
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
                    cost: tracks * (4.0 * entries + shape.term_cost as f64 * seeded * leaf_terms)
                        + (self.lowering_cost(band) + 1) as f64,
                    bytes: self.precision().bytes() as f64 * (entries + seeded * extent.seeds as f64),
                }
            };
            (0..self.band_count()).map(estimate).collect()
        })
    }
}
