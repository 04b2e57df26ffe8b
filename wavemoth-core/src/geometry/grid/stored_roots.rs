//! The Gauss-Legendre roots as stored sets know them.
//!
//! A shard holds a hash of all bits of its latitudes, rounding errors included. So this way to find them
//! is part of the formats, although it takes quadratic time. Only work with operators comes here.

use super::gauss_legendre::estimate;
use crate::machine::precise::Double;
use crate::machine::simd::{LANES, Simd, Vector, dispatch};

/// The cosines of the northern roots, from the pole on, by Newton's method on the recurrence.
pub(super) fn roots(count: usize) -> Vec<Double> {
    let simd = Simd::best().reproducible();
    let n = count as f64;
    let couplings: Vec<Double> =
        (1..count).map(|k| 4.0 * (k * k) as f64).map(|square| Double::ratio(square, square - 1.0)).collect();
    let half = count.div_ceil(2);
    let mut all = Vec::new();
    for first in (0..half).step_by(LANES) {
        let mut roots: [Double; LANES] = std::array::from_fn(|lane| {
            let index = (first + lane).min(half - 1);
            Double::from(if 2 * index + 1 == count { 0.0 } else { estimate(count, index) })
        });
        for _ in 0..8 {
            let [lower, upper] = last_polynomials(simd, &couplings, &roots);
            let mut largest_phase_step = 0.0_f64;
            for lane in 0..LANES {
                let sin_squared = (Double::ONE - roots[lane] * roots[lane]).hi;
                let slope = lower[lane] * 2.0 * n / (2.0 * n - 1.0) - roots[lane].hi * upper[lane];
                let phase_step = sin_squared.sqrt() * upper[lane] / slope;
                roots[lane] = roots[lane] - Double::from(phase_step * sin_squared.sqrt() / n);
                largest_phase_step = largest_phase_step.max(phase_step.abs());
            }
            if largest_phase_step < 1e-16 {
                break;
            }
        }
        all.extend(roots);
    }
    all.truncate(half);
    all
}

dispatch!(
    /// The last two of `R(k+1) = 2x R(k) - coupling(k) R(k-1)`, multiples of Legendre's polynomials.
    fn last_polynomials = last_polynomials_with(couplings: &[Double], x: &[Double; LANES]) -> [[f64; LANES]; 2]
);

#[inline(always)]
fn last_polynomials_with<V: Vector>(couplings: &[Double], x: &[Double; LANES]) -> [[f64; LANES]; 2] {
    let twice_x = Double { hi: V::load(&x.map(|x| 2.0 * x.hi)), lo: V::load(&x.map(|x| 2.0 * x.lo)) };
    let (mut lower, mut upper) = (Double::<V>::splat(Double::ONE), twice_x);
    for &coupling in couplings {
        (lower, upper) = (upper, twice_x.loose_mul(upper) - Double::splat(coupling).loose_mul(lower));
    }
    [lower.hi.to_array(), upper.hi.to_array()]
}
