//! A small turn about the y axis, as a Chebyshev series in its generator (Tal-Ezer and Kosloff 1984).
//!
//! In degree l the turn is `exp(x K)`, where `x = l theta`, `(K a)(m) = c(m) a(m + 1) - c(m - 1) a(m - 1)`
//! and `c(m) = sqrt((l - m) (l + m + 1)) / 2l`. With `v(0) = a`, `v(1) = K a` and
//! `v(k + 1) = 2 K v(k) + v(k - 1)`, that is `J(0, x) v(0) + 2 sum of J(k, x) v(k)`.
//!
//! Only neighbouring orders meet, so small coefficients keep their digits beside large ones.

use num_complex::Complex;

use crate::geometry::alm::AlmLayout;

/// Whether the series is short, and there is too little work to share among threads.
pub fn suits(lmax: usize, theta: f64) -> bool {
    lmax < 256 && theta.abs() <= 0.25 && theta.abs() * lmax as f64 <= 24.0
}

/// Multiplies each order by its phase, and then turns by `theta`. The layout has all orders.
pub fn turn(layout: &AlmLayout, phases: &[Complex<f64>], theta: f64, alm: &mut [Complex<f64>]) {
    for l in 1..=layout.lmax() {
        let index = |m: usize| layout.order_start(m) + l - m;
        let couplings: Vec<_> =
            (0..=l).map(|m| (((l - m) * (l + m + 1)) as f64).sqrt() / (2 * l) as f64).collect();
        // Each vector ends in a zero, for the order l + 1.
        let mut last: Vec<_> = (0..=l).map(|m| alm[index(m)] * phases[m]).chain([Complex::ZERO]).collect();
        last[0].im = 0.0;
        let (bessel, mut next) = (bessel(theta * l as f64), vec![Complex::ZERO; l + 2]);
        let mut sum: Vec<_> = last.iter().map(|value| value * bessel[0]).collect();
        for (k, weight) in bessel.iter().enumerate().skip(1) {
            let factor = if k == 1 { 1.0 } else { 2.0 };
            // The order -1 is minus the conjugate of the order 1.
            next[0].re += 2.0 * factor * couplings[0] * last[1].re;
            for ((next, near), c) in next[1..].iter_mut().zip(last.windows(3)).zip(couplings.windows(2)) {
                *next += (near[2] * c[1] - near[0] * c[0]) * factor;
            }
            sum.iter_mut().zip(&next).for_each(|(sum, next)| *sum += next * (2.0 * weight));
            std::mem::swap(&mut last, &mut next);
        }
        (0..=l).for_each(|m| alm[index(m)] = sum[m]);
    }
}

/// J(k, x) from k = 0 until it is negligible, by Miller's backward recurrence on their ratios.
fn bessel(x: f64) -> Vec<f64> {
    let mut values = vec![1.0; (1.5 * x.abs()) as usize + 40];
    let mut ratio = 0.0;
    for (k, value) in values.iter_mut().enumerate().skip(1).rev() {
        let denominator = 2.0 * k as f64 - x * ratio;
        ratio = x / if denominator == 0.0 { f64::EPSILON } else { denominator };
        *value = ratio;
    }
    (1..values.len()).for_each(|k| values[k] *= values[k - 1]);
    let norm = 2.0 * values.iter().step_by(2).sum::<f64>() - values[0];
    values.iter_mut().for_each(|value| *value /= norm);
    values.truncate(values.iter().rposition(|value| value.abs() > 1e-18).map_or(1, |last| last + 1));
    values
}
