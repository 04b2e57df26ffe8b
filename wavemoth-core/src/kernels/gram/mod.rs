//! The Gram matrix `G = Y^T W Y` of a HEALPix grid, without transforms.
//!
//! G is the identity plus two terms, whose sum is the *excess* E:
//!
//! - the `defect` of the quadrature in latitude, which is a weighted sum over a few rings next to the
//!   poles and to the kink at `|cos theta| = 2/3`;
//! - `aliases` in longitude, between orders m and n - m on a ring of n pixels.
//!
//! A `local` group of orders sums on just those rings. A group that has aliases on most rings is
//! *whole*: it takes the plan's Legendre stage to all of them, and so needs no defect. The whole groups
//! are the highest. A local group without aliases is *free* of all other orders.

mod aliases;
mod defect;
mod fit;
mod local;

use std::ops::Range;

pub(crate) use defect::ERROR;
pub(crate) use local::Locals;

use crate::geometry::grid::{Grid, GridKind, Pair};
use crate::kernels::direct::Limits;
use crate::kernels::fourier::Fold;
use crate::kernels::legendre::live_orders;
use crate::machine::simd::{LANES, Simd};
use defect::Defect;

/// Below this nside, setting up takes longer than it saves in one analysis. So does finding the defect
/// below the second.
const LEAST_NSIDE: [usize; 2] = [32, 80];

pub(crate) struct Gram {
    /// The first order of the whole groups.
    pub split: usize,
    /// For each pair of the grid: what becomes of its ring modes between the two sums.
    pub folds: Vec<Fold>,
    pub locals: Locals,
}

impl Gram {
    /// `whole_costs` are the multiply-adds of each group in the plan's Legendre stage, which can start at
    /// multiples of `width`. There is none where plain transforms are as good.
    pub fn new(
        simd: Simd,
        grid: &Grid,
        limits: Limits,
        width: usize,
        whole_costs: impl FnOnce() -> Vec<f64>,
    ) -> Option<Self> {
        let GridKind::Healpix { nside } = grid.kind() else { return None };
        if nside < LEAST_NSIDE[0] {
            return None;
        }
        let (Limits { basis, lmax, mmax }, pairs) = (limits, grid.pairs());
        let spans = aliases::spans(grid, limits);
        let defect = (nside >= LEAST_NSIDE[1]).then(|| Defect::new(nside, lmax)).flatten();
        let mut costs = defect.as_ref().map_or_else(Vec::new, |defect| local::costs(limits, defect, &spans));
        let extra = costs.iter().zip(whole_costs()).map(|(local, whole)| local - whole);
        costs.truncate(cheapest_split(extra.collect(), width / LANES));

        // A row's own part in G, for the area of its rings.
        let gain = if basis.spin == 0 { 1.0 } else { 0.25 };
        let fold = |(pair, (span, live)): (&Pair, (&Range<usize>, usize))| {
            let area = |ring: usize| grid.rings()[ring].pixel_count() as f64 * grid.pixel_weight(ring);
            let own = gain * pair.rings.into_iter().flatten().map(area).sum::<f64>();
            Fold::new(span.clone(), costs.len()..live.div_ceil(LANES), own)
        };
        Some(Self {
            split: (costs.len() * LANES).min(mmax + 1),
            folds: pairs
                .iter()
                .zip(spans.iter().zip(live_orders(pairs, basis, lmax, mmax)))
                .map(fold)
                .collect(),
            locals: Locals::new(simd, limits, pairs, defect.unwrap_or_default(), &spans, &costs, gain),
        })
    }

    /// Whether this order's group meets no other.
    pub fn is_free(&self, order: usize) -> bool {
        order < self.split && !self.locals.has_aliases(order)
    }

    /// Whether E vanishes on this order's group.
    pub fn is_idle(&self, order: usize) -> bool {
        order < self.split && self.locals.cost(order) == 0.0
    }
}

/// The number of groups, a multiple of `step` or all, that makes the sum of their `extra` cost least.
fn cheapest_split(extra: Vec<f64>, step: usize) -> usize {
    let (mut best, mut sum) = ((0, 0.0), 0.0);
    for (count, cost) in (1_usize..).zip(&extra) {
        sum += cost;
        if sum < best.1 && (count.is_multiple_of(step) || count == extra.len()) {
            best = (count, sum);
        }
    }
    best.0
}
