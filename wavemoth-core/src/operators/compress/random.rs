//! The random numbers of a build, and where they put each function in its leaf's *sketch*: a few random
//! combinations of the leaf's functions.
//!
//! Each function goes into two rows. One is taken in turn, so that a few functions never crowd into fewer
//! rows, and the other at random.

use crate::kernels::legendre::Basis;
use crate::machine::precise::power_of_two;

/// The SplitMix64 finaliser (Steele, Lea and Flood 2014), as a function of a counter.
fn random_bits(order: usize, degree: usize, purpose: usize) -> u64 {
    let counter = (order as u64) << 40 | (degree as u64) << 16 | purpose as u64;
    let mut bits = (counter + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

/// A random sign, and a size within 50% of 1.
fn random_weight(bits: u64) -> f64 {
    let size = 0.5 + f64::from((bits >> 32) as u32) * power_of_two(-32);
    if bits >> 31 & 1 == 0 { size } else { -size }
}

/// The coefficient a(l, m) of the trial.
pub(super) fn trial_coefficient(order: usize, degree: usize) -> f64 {
    random_weight(random_bits(order, degree, 0))
}

/// Where one function goes.
#[derive(Clone, Copy, Default)]
pub(super) struct Scatter {
    pub weights: [f64; 2],
    pub trial: f64,
    pub rows: [u32; 2],
}

/// Deals out the rows of one leaf's sketch.
pub(super) struct Dealer {
    basis: Basis,
    lmax: usize,
    rows: usize,
    attempt: usize,
    turn: usize,
}

impl Dealer {
    pub fn new(basis: Basis, lmax: usize, rows: usize, attempt: usize) -> Self {
        Self { basis, lmax, rows, attempt, turn: 0 }
    }

    pub fn next(&mut self, order: usize, degree: usize, family: usize) -> Scatter {
        if degree > self.lmax {
            return Scatter::default();
        }
        let [first, second] =
            [1, 2].map(|nth| random_bits(order, degree, 8 * self.attempt + 2 * family + nth));
        self.turn = (self.turn + 1) % self.rows;
        let other = (self.turn + 1 + (second & 0xff_ffff) as usize % (self.rows - 1)) % self.rows;
        Scatter {
            weights: [first, second].map(|bits| random_weight(bits) * emphasis(self.basis, degree) * 0.68),
            trial: trial_coefficient(order, degree),
            rows: [self.turn as u32, other as u32],
        }
    }
}

/// Real skies have most of their power in the lowest degrees, often in a monopole or dipole alone,
/// so these few functions are interpolated more accurately than the average.
fn emphasis(basis: Basis, degree: usize) -> f64 {
    1.0 + 16.0 / (1 + degree - basis.spin) as f64
}
