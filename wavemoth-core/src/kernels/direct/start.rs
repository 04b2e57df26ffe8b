//! The first function of each family in f64, as a product of a few table entries.

use crate::geometry::grid::Pair;
use crate::kernels::legendre::{Basis, Starts};
use crate::machine::precise::Scaled;
use crate::machine::simd::{Block, LANES};

/// `-q(0) / 2^exponent` on one ring.
#[derive(Clone, Copy, Default)]
pub(super) struct Start {
    pub negated: Block,
    pub exponent: i32,
}

/// A mantissa and a binary exponent.
type Rounded = (f64, i32);

const FINE_STEPS: usize = 16;

pub(super) struct StartTables {
    starts: Starts,
    pairs: Vec<Pair>,
    /// The first group whose orders are all at least the spin.
    first_regular: usize,
    /// `[pair]`: sin^lane.
    lanes: Vec<Block>,
    /// `[step][pair]`: sin^(8 step).
    fine: Vec<Rounded>,
    /// `[step][family][pair]`: the angular factor at the start of every sixteenth regular group.
    coarse: Vec<Rounded>,
}

impl StartTables {
    pub fn new(basis: Basis, pairs: &[Pair], orders: usize) -> Self {
        let groups = orders.div_ceil(LANES);
        let first_regular = basis.spin.div_ceil(LANES);
        let coarse_steps = groups.saturating_sub(first_regular).div_ceil(FINE_STEPS);
        let mut lanes = vec![Block::ZERO; pairs.len()];
        let mut fine = vec![(0.0, 0); FINE_STEPS * pairs.len()];
        let mut coarse = vec![(0.0, 0); coarse_steps * basis.families() * pairs.len()];
        let fill = |table: &mut [Rounded], stride: usize, mut value: Scaled, factor: Scaled| {
            for entry in table.iter_mut().step_by(stride) {
                *entry = (value.mantissa.hi, value.exponent);
                value = value * factor;
            }
            value
        };
        for (index, pair) in pairs.iter().enumerate() {
            let sin = Scaled::from(pair.sin);
            let mut power = Scaled::ONE;
            for lane in lanes[index].iter_mut() {
                *lane = power.relative_to(0).hi;
                power = power * sin;
            }
            let coarse_factor = fill(&mut fine[index..], pairs.len(), Scaled::ONE, power);
            for family in 0..basis.families().min(coarse.len()) {
                let first = sin.pow(first_regular * LANES - basis.spin)
                    * Starts::half_angle_square(pair, family).pow(basis.spin);
                fill(
                    &mut coarse[family * pairs.len() + index..],
                    basis.families() * pairs.len(),
                    first,
                    coarse_factor,
                );
            }
        }
        Self {
            starts: Starts::new(basis, groups * LANES),
            pairs: pairs.to_vec(),
            first_regular,
            lanes,
            fine,
            coarse,
        }
    }

    /// Fills `starts[i]` for pair `first_pair + i`.
    pub fn fill(&self, group: usize, family: usize, first_pair: usize, starts: &mut [Start]) {
        let outputs = (first_pair..).zip(starts);
        let Some(step) = group.checked_sub(self.first_regular) else {
            let mut precise = [Scaled::ZERO; LANES];
            for (pair, start) in outputs {
                self.starts.precise(&self.pairs[pair], family, group * LANES, &mut precise);
                start.exponent = precise.iter().map(|value| value.exponent).fold(i32::MIN, i32::max);
                start.negated = Block(precise.map(|value| -value.relative_to(start.exponent).hi));
            }
            return;
        };
        let norms = &self.starts.norms[group * LANES..][..LANES];
        let lane_norms: [f64; LANES] =
            std::array::from_fn(|lane| norms[lane].relative_to(norms[0].exponent).hi);
        let fine = &self.fine[step % FINE_STEPS * self.pairs.len()..];
        let coarse =
            &self.coarse[(step / FINE_STEPS * self.starts.basis.families() + family) * self.pairs.len()..];
        for (pair, start) in outputs {
            let common = -fine[pair].0 * coarse[pair].0;
            start.exponent = fine[pair].1 + coarse[pair].1 + norms[0].exponent;
            start.negated =
                Block(std::array::from_fn(|lane| common * lane_norms[lane] * self.lanes[pair][lane]));
        }
    }
}
