//! The first function of each family.
//!
//! With `L = max(m, s)` and `u = min(m, s)`, it is
//!
//! ```text
//! sign sqrt((2L+1) / 4 pi  binomial(2L, L+u)) (sin(theta) / 2)^(L-u) h^u
//! ```
//!
//! where `h` is `sin^2(theta/2)` for the first family and `cos^2(theta/2)` for the second. At spin
//! 0 a factor `sqrt(2m+3)` leads from `P(m)` to `P(m+1) / x`.

use super::Basis;
use crate::grid::Pair;
use crate::precise::{Double, Scaled};
use crate::simd::{Block, LANES};

pub(crate) struct Starts {
    basis: Basis,
    /// For each order, the factors that do not depend on the ring, in the first family.
    norms: Vec<Scaled>,
}

impl Starts {
    pub fn new(basis: Basis, orders: usize) -> Self {
        let root = |above: f64, below: f64| Scaled::from(Double::ratio(above, below).sqrt());
        let s = basis.spin as f64;
        // sqrt(binomial(2L, L+u) / 4 pi) / 2^(L-u), from one order to the next.
        let mut norm = Scaled::from((Double::from(0.25) / Double::PI).sqrt());
        for i in 1..=basis.spin {
            norm = norm * root(2.0 * i as f64 - 1.0, 2.0 * i as f64);
        }
        let mut norms = Vec::with_capacity(orders);
        for order in 0..orders {
            let m = order as f64;
            if order > basis.spin {
                norm = norm * root(m * (2.0 * m - 1.0), 2.0 * (m + s) * (m - s));
            } else if order > 0 {
                norm = norm * root(4.0 * (s - m + 1.0), s + m);
            }
            let to_odd = if basis.spin == 0 { 2.0 * m + 3.0 } else { 1.0 };
            let size = norm * root((2.0 * m.max(s) + 1.0) * to_odd, 1.0);
            norms.push(if (order + basis.spin).is_multiple_of(2) { size } else { negated(size) });
        }
        Self { basis, norms }
    }

    fn half_angle_square(pair: &Pair, family: usize) -> Scaled {
        let twice = if family == 0 { pair.versine() } else { Double::ONE + pair.cos };
        twice.scaled(0.5).into()
    }

    /// The values for consecutive orders, to about 27 digits.
    pub fn precise(&self, pair: &Pair, family: usize, first_order: usize, values: &mut [Scaled]) {
        let (spin, sin) = (self.basis.spin, Scaled::from(pair.sin));
        let mut angular = Scaled::ONE;
        for (order, value) in (first_order..).zip(values) {
            angular = if order > first_order && order > spin {
                angular * sin
            } else {
                sin.pow(order.abs_diff(spin)) * Self::half_angle_square(pair, family).pow(order.min(spin))
            };
            *value = self.norms[order] * angular;
            if family == 1 && order < spin && (order + spin) % 2 == 1 {
                *value = negated(*value);
            }
        }
    }
}

fn negated(value: Scaled) -> Scaled {
    Scaled { mantissa: -value.mantissa, ..value }
}

/// A mantissa and a binary exponent.
type Rounded = (f64, i32);

const FINE_STEPS: usize = 16;

/// The same values in f64, as products of a few table entries.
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

    /// Fills `values[i]` and `exponents[i]` for pair `first_pair + i`, up to the last pair.
    pub fn fill(
        &self,
        group: usize,
        family: usize,
        first_pair: usize,
        values: &mut [[Block; 2]],
        exponents: &mut [i32],
    ) {
        let outputs = (first_pair..).zip(values.iter_mut().zip(exponents));
        let Some(step) = group.checked_sub(self.first_regular) else {
            let mut precise = [Scaled::ZERO; LANES];
            for (pair, (state, exponent)) in outputs {
                self.starts.precise(&self.pairs[pair], family, group * LANES, &mut precise);
                let largest = precise.iter().map(|value| value.exponent).fold(i32::MIN, i32::max);
                *exponent = largest;
                *state = [Block(precise.map(|value| -value.relative_to(largest).hi)), Block::ZERO];
            }
            return;
        };
        let norms = &self.starts.norms[group * LANES..][..LANES];
        let lane_norms: [f64; LANES] =
            std::array::from_fn(|lane| norms[lane].relative_to(norms[0].exponent).hi);
        let fine = &self.fine[step % FINE_STEPS * self.pairs.len()..];
        let coarse =
            &self.coarse[(step / FINE_STEPS * self.starts.basis.families() + family) * self.pairs.len()..];
        for (pair, (state, exponent)) in outputs {
            let common = -fine[pair].0 * coarse[pair].0;
            *exponent = fine[pair].1 + coarse[pair].1 + norms[0].exponent;
            *state = [
                Block(std::array::from_fn(|lane| common * lane_norms[lane] * self.lanes[pair][lane])),
                Block::ZERO,
            ];
        }
    }
}
