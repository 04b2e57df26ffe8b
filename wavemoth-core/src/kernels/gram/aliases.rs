//! Which orders meet on a ring.
//!
//! A ring of n pixels mixes m with `n - m`, and with `m - n`. The entry of G between them is about the
//! product of their functions there, so it vanishes once their decays add up to enough.

use std::ops::Range;

use crate::geometry::grid::Grid;
use crate::kernels::direct::Limits;
use crate::kernels::legendre::decay;
use crate::machine::simd::LANES;

/// exp(-32) is 1e-14.
const NEGLIGIBLE_DECAY: f64 = 32.0;

/// For each pair, the groups of orders that have aliases on it.
pub(super) fn spans(grid: &Grid, Limits { basis, lmax, mmax }: Limits) -> Vec<Range<usize>> {
    let span = |pair: &crate::geometry::grid::Pair| {
        let pixels = pair.rings[0].map_or(0, |ring| grid.rings()[ring].pixel_count());
        let decay = |order: usize| decay(pair, lmax, order.saturating_sub(basis.spin));
        // The decay is convex in the order, so the sum is least in the middle.
        let matters =
            |order| order <= mmax && decay(order) + decay(pixels.saturating_sub(order)) < NEGLIGIBLE_DECAY;
        let (mut last, mut end) = (pixels.div_ceil(2), mmax + 1);
        if !matters(last) {
            return 0..0;
        }
        while last + 1 < end {
            let middle = last.midpoint(end);
            *(if matters(middle) { &mut last } else { &mut end }) = middle;
        }
        pixels.saturating_sub(last) / LANES..last / LANES + 1
    };
    grid.pairs().iter().map(span).collect()
}
