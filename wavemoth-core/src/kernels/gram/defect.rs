//! The error of HEALPix's quadrature in latitude, as a weighted sum over a few rings, the *nodes*.
//!
//! With the ring's number j as the variable, the quadrature is the trapezoidal rule on each cap and on
//! the belt. By the Abel-Plana formula, a piece that starts at j = a has there the error
//!
//! ```text
//! A(a) = -2 integral from 0 to infinity of Im F(a + iy) / (exp(2 pi y) - 1) dy
//! ```
//!
//! and one that ends there has -A(a). F is the integrand f times the area of a pair of rings, which is
//! `c j` on the caps and `c nside` on the belt, with `c = 8 pi / (3 nside^2)`. That leaves one term at
//! the pole and two at the kink. Each is known for every wave `f = exp(i k theta)`, and least squares
//! finds the weights of evenly spaced nodes that give the same for all k up to 2 lmax.
//!
//! About 20 nodes at the pole and 30 at the kink reach 1e-13 at lmax = 2 nside, whatever the nside, order
//! and spin, and three times as many at 3 nside - 1.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use num_complex::Complex;

use super::fit::Fit;
use crate::geometry::grid::Pair;
use crate::kernels::legendre::TILE;
use crate::machine::precise::Double;

/// Beyond this lmax / nside, the error is no longer local.
const LARGEST_RATIO: f64 = 3.1;

/// The error that each fit may add to the Gram matrix.
pub(crate) const ERROR: f64 = 1e-13;

/// The factor by which alternating weights may enlarge the rounding errors of the sums.
const MOST_GAIN: f64 = 40.0;

/// The rings at the kink are this over nside apart: `2 / sqrt(5)`.
const KINK_SPACING: f64 = 0.894_427_191;

/// Nodes stay within this angle of the pole and the kink.
const FARTHEST: f64 = 0.55;

/// Nodes are ring pairs, from the pole on.
#[derive(Default)]
pub(super) struct Defect {
    /// Each with the area that it stands for.
    pub polar: Vec<(Pair, f64)>,
    pub kink: Vec<Pair>,
    /// For ever more of the nodes at the kink. The last takes them all.
    pub rules: Vec<Rule>,
}

/// The areas of the nodes that are nearest to the kink.
pub(super) struct Rule {
    pub areas: Vec<f64>,
    /// What it adds to the Gram matrix, at most.
    pub error: f64,
}

impl Defect {
    /// For integrands that are products of two functions up to `lmax`.
    pub fn new(nside: usize, lmax: usize) -> Option<Self> {
        // Fewer degrees would only spread the nodes.
        let (n, limit) = (nside as f64, 2.0 * lmax.max(48) as f64);
        let ratio = limit / (2.0 * n);
        if ratio > LARGEST_RATIO {
            return None;
        }
        // Closer nodes need to be fewer, until their weights grow.
        let step = (0.3 * ratio - 0.1).clamp(0.4, 0.8) * PI / limit;
        let most = (28.0 + 40.0 * (ratio - 2.0).max(0.0)) as usize;
        let sample = |index: usize| limit * (FRAC_PI_2 * (index as f64 + 0.5) / (2 * most) as f64).cos();
        let waves: Vec<f64> = (0..2 * most).map(sample).collect();
        let errors = wave_errors(n, limit, &waves);

        // The sum over degrees of a function's square, which turns an area into an entry of the matrix.
        let (area, at_pole, at_kink) = (8.0 * PI / (3.0 * n * n), limit * limit / (16.0 * PI), limit / 20.0);
        let offset = |node: usize| (node as f64 + 0.5) * step;
        let fit = |part: usize, wave: fn(f64) -> f64, density: f64| {
            let column = |node| waves.iter().map(|k| wave(k * offset(node))).collect();
            let nodes = (0..most).take_while(|&node| offset(node) < FARTHEST);
            let target = errors.iter().map(|error| error[part] * area).collect();
            let fit = Fit::new(nodes.map(column), target, ERROR / density)?;
            let gain = fit.factors(usize::MAX).iter().map(|area| area.abs() * density).sum::<f64>();
            (gain < MOST_GAIN).then_some(fit)
        };
        let (polar, even, odd) =
            (fit(0, f64::cos, at_pole)?, fit(1, f64::cos, at_kink)?, fit(2, f64::sin, at_kink)?);
        let side = even.len().max(odd.len());
        let rule = |count: usize| {
            let (error, parts) = (
                even.error(count).max(odd.error(count)) * at_kink,
                [even.factors(count), odd.factors(count)],
            );
            let area = |(node, sign): (usize, f64)| {
                let [even, odd] = parts.each_ref().map(|areas| areas.get(node).copied().unwrap_or(0.0));
                (even + sign * odd) / 2.0
            };
            Rule { areas: both_sides(count).map(area).collect(), error }
        };

        let turned = |sin: Double, cos: Double, node: usize, sign: f64| {
            let (turn_sin, turn_cos) = Double::from(offset(node)).sin_cos();
            let turn_sin = turn_sin.scaled(sign);
            Pair {
                sin: sin * turn_cos + cos * turn_sin,
                cos: cos * turn_cos - sin * turn_sin,
                rings: [None; 2],
            }
        };
        let (sin, cos) = (Double::ratio(5.0, 9.0).sqrt(), Double::ratio(2.0, 3.0));
        let near_pole = |(node, area)| (turned(Double::default(), Double::ONE, node, 1.0), area);
        Some(Self {
            polar: polar.factors(usize::MAX).into_iter().enumerate().map(near_pole).collect(),
            kink: both_sides(side).map(|(node, sign)| turned(sin, cos, node, sign)).collect(),
            rules: (TILE / 2..side).step_by(TILE / 2).chain([side]).map(rule).collect(),
        })
    }
}

/// The number and the side of each node, from north to south.
fn both_sides(count: usize) -> impl Iterator<Item = (usize, f64)> {
    (0..count).rev().map(|node| (node, -1.0)).chain((0..count).map(|node| (node, 1.0)))
}

/// For each k, in units of c: the error for `cos(k theta)` at the pole, and those for the cosine and
/// the sine of `k (theta - kink)` at the kink.
fn wave_errors(n: f64, limit: f64, waves: &[f64]) -> Vec<[f64; 3]> {
    const STEP: f64 = 0.125;
    let end = 42.0 / (TAU - limit * KINK_SPACING / n);
    let mut errors = vec![[0.0; 3]; waves.len()];
    // The substitution makes the trapezoidal rule converge at both ends.
    let points = (-28..).map(|index| STEP * f64::from(index)).map(|t| (t, (t - (-t).exp()).exp()));
    for (t, y) in points.take_while(|&(_, y)| y < end) {
        let weight = -2.0 * STEP * y * (1.0 + (-t).exp()) / (TAU * y).exp_m1();
        let (number, pole) = (Complex::new(n, y), 2.0 * (y / (6.0_f64.sqrt() * n)).asinh());
        let belt = past_kink(Complex::new(0.0, -2.0 * y / (3.0 * n)));
        let cap = past_kink(Complex::new(y * y, -2.0 * n * y) / (3.0 * n * n));
        for (error, &k) in errors.iter_mut().zip(waves) {
            let (belt, cap) = (cos_sin(belt * k), cos_sin(cap * k));
            error[0] += weight * y * (k * pole).cosh();
            (0..2).for_each(|part| error[1 + part] += weight * (belt[part] * n - cap[part] * number).im);
        }
    }
    errors
}

fn cos_sin(angle: Complex<f64>) -> [Complex<f64>; 2] {
    let ((sin, cos), sinh) = (angle.re.sin_cos(), angle.im.sinh());
    let cosh = sinh.hypot(1.0);
    [Complex::new(cos * cosh, -sin * sinh), Complex::new(sin * cosh, cos * sinh)]
}

/// `theta - kink` where `cos(theta) = 2/3 + change`, to full relative precision: the two terms at the
/// kink cancel to a part in nside.
fn past_kink(change: Complex<f64>) -> Complex<f64> {
    let (cos, sin) = (2.0 / 3.0, 5.0_f64.sqrt() / 3.0);
    let square_change = -change * (change + 2.0 * cos);
    let sine = square_change / ((square_change + sin * sin).sqrt() + sin) * cos - change * sin;
    let rough = if sine.norm_sqr() < 1e-12 { sine } else { sine.asin() };
    rough - (rough.sin() - sine) / rough.cos()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::grid::Grid;

    /// The sum of `area cos(k theta)`, for even k.
    fn quadrature(rings: impl Iterator<Item = (Pair, Double)>, k: usize) -> Double {
        let wave = |pair: Pair| {
            let times =
                |a: [Double; 2], b: [Double; 2]| [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]];
            (0..usize::BITS).rev().fold([Double::ONE, Double::default()], |power, bit| {
                let square = times(power, power);
                if k >> bit & 1 == 1 { times(square, [pair.cos, pair.sin]) } else { square }
            })[0]
        };
        rings.fold(Double::default(), |sum, (pair, area)| sum + area * wave(pair))
    }

    #[test]
    fn the_nodes_give_the_error_of_the_sum_over_all_rings() {
        for (nside, lmax) in [(40, 10), (64, 128), (100, 250), (256, 767), (2048, 4096), (2048, 6143)] {
            let (grid, Defect { polar, kink, rules }) =
                (Grid::healpix(nside).unwrap(), Defect::new(nside, lmax).unwrap());
            let kink: Vec<_> = kink.into_iter().zip(rules[rules.len() - 1].areas.clone()).collect();
            let area = |pair: &Pair| {
                let pixels: usize =
                    pair.rings.iter().flatten().map(|&ring| grid.rings()[ring].pixel_count()).sum();
                Double::PI * Double::ratio(pixels as f64, (3 * nside * nside) as f64)
            };
            for k in [0, 1, lmax / 3, lmax - 1, lmax].map(|half| 2 * half) {
                let integral = Double::PI * Double::ratio(4.0, 1.0 - (k * k) as f64);
                let error = quadrature(grid.pairs().iter().map(|pair| (*pair, area(pair))), k) - integral;
                let found = quadrature(polar.iter().chain(&kink).map(|&(pair, area)| (pair, area.into())), k);
                assert!((found - error).hi.abs() * (lmax as f64) < 3e-12, "{nside} {lmax} {k}");
            }
        }
        assert!(Defect::new(256, 1024).is_none());
    }
}
