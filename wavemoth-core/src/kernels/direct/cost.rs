//! Counts the multiply-adds of direct mode, and chooses the rings to sum on.

use std::f64::consts::FRAC_PI_2;

use super::resample::reach;
use crate::geometry::grid::Pair;
use crate::kernels::legendre::Basis;
use crate::kernels::legendre::ladder::{FEWEST_RINGS, LEAST_SINE};
use crate::kernels::lowering::WIDTH;
use crate::kernels::product::HEIGHT;

/// The ladder adds a few degrees, which would outweigh its gain on fewer.
const FEWEST_DEGREES: usize = 16;

/// Latitudes at which the mean over evenly spaced rings is taken.
const SAMPLES: usize = 32;

/// The extent of a transform.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub basis: Basis,
    pub lmax: usize,
    pub mmax: usize,
}

impl Limits {
    /// How many of these pairs, from the pole, run the recurrence of their own spin.
    pub(super) fn without_ladder(&self, pairs: &[Pair]) -> usize {
        let polar = pairs.partition_point(|pair| pair.sin.hi < LEAST_SINE);
        if self.has_ladder() && pairs.len() - polar >= FEWEST_RINGS { polar } else { pairs.len() }
    }

    pub fn has_ladder(&self) -> bool {
        self.basis.has_ladder() && self.lmax >= FEWEST_DEGREES
    }

    /// Whether lowering pays on this many pairs. It costs the same for each degree, however few they are,
    /// and more for each unit of spin. It saves most at the spins that have no ladder.
    pub fn is_banded(&self, pairs: usize) -> bool {
        let fewest =
            if self.basis.spin == 0 || self.has_ladder() { 128 } else { 32.max(8 * self.basis.spin) };
        self.mmax + 1 >= WIDTH && pairs.min(self.lmax / 2) >= fewest
    }

    /// About how many orders matter on a ring.
    fn orders(&self, sin: f64) -> f64 {
        let turning = self.lmax as f64 * sin;
        (turning + 9.0 * libm::cbrt(turning * (1.0 - sin * sin)) + 4.0).min(self.mmax as f64 + 1.0)
    }

    fn on_ring(&self, sin: f64, is_banded: bool) -> f64 {
        let (orders, degrees) = (self.orders(sin), self.lmax as f64 + 1.0);
        let all = orders * (degrees - orders / 2.0);
        let awake = orders * (degrees - orders / (2.0 * sin.max(orders / degrees)));
        let (step, sums) = match self.basis.spin {
            _ if is_banded => (0.15, 2.1 * self.basis.families() as f64),
            0 => (1.0, 2.0),
            _ if self.has_ladder() && sin >= LEAST_SINE => (1.0, 4.0),
            _ => (4.0, 8.0),
        };
        step * all + sums * awake
    }

    /// The number of evenly spaced pairs that is cheapest, if any is cheaper than the grid's own;
    /// and the multiply-adds of a transform.
    pub fn cheapest(&self, pairs: &[Pair], is_banded: bool) -> (Option<usize>, u64) {
        let step = pairs.len().div_ceil(4 * SAMPLES);
        let total = |cost: &dyn Fn(f64) -> f64| -> f64 {
            pairs.chunks(step).map(|run| run.len() as f64 * cost(run[run.len() / 2].sin.hi)).sum()
        };
        let (own, lanes) = (total(&|sin| self.on_ring(sin, is_banded)), total(&|sin| self.orders(sin)));
        let sample = |index: usize| {
            self.on_ring(libm::sin((index as f64 + 0.5) * FRAC_PI_2 / SAMPLES as f64), is_banded)
        };
        let per_node = (0..SAMPLES).map(sample).sum::<f64>() / SAMPLES as f64;
        let mut best = (None, own);
        for percent in (104..=200).step_by(2) {
            let nodes = self.lmax * percent / 200 + 1;
            let reach = reach(self.lmax, nodes);
            let width = 2.0 * reach + (HEIGHT * nodes) as f64 / pairs.len() as f64;
            let cost = nodes as f64 * per_node + (4 * self.basis.families()) as f64 * width * lanes;
            // The gain has to pay for the matrix too.
            if reach + 1.0 < nodes as f64 && cost < best.1.min(0.92 * own) {
                best = (Some(nodes), cost);
            }
        }
        (best.0, best.1 as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::grid::Grid;

    #[test]
    fn evenly_spaced_rings_are_taken_only_where_the_grid_has_many_more() {
        let nodes = |grid: crate::Result<Grid>, lmax, mmax, spin| {
            Limits { basis: Basis { spin }, lmax, mmax }.cheapest(grid.unwrap().pairs(), lmax >= 256).0
        };
        assert!(nodes(Grid::healpix(2048), 4096, 4096, 0).is_some_and(|nodes| (2049..2700).contains(&nodes)));
        assert!((0..4).all(|spin| nodes(Grid::clenshaw_curtis(2401, 4), 600, 170, spin).is_some()));
        assert_eq!(nodes(Grid::healpix(32), 64, 64, 2), None);
        assert_eq!(nodes(Grid::gauss_legendre(1025, 1), 1024, 1024, 0), None);
    }
}
