//! Weighted pairs of points, reduced to weights on a few distances.
//!
//! A function of the angle g between two points is a function of `u = sin^2(g / 2)`. The sums of the
//! Chebyshev polynomials of u over all pairs give weights on Chebyshev's nodes that sum any smooth
//! function as the pairs do.

use std::f64::consts::PI;

use super::shapes::Vector3;
use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch};

/// The blocks whose recurrences run side by side.
const WIDTH: usize = 4;

/// The sums of the polynomials over the pairs so far.
#[derive(Clone)]
pub(super) struct Tally {
    simd: Simd,
    /// The largest u.
    reach: f64,
    moments: Vec<Block>,
}

/// Values of u, with their weights.
pub(super) struct Distances(Vec<(f64, f64)>);

impl Tally {
    /// For points at most twice `radius` apart, and functions of degree up to `lmax`.
    pub fn new(radius: f64, lmax: usize) -> Self {
        let phase = radius * lmax as f64;
        let count = ((phase + 6.0 * phase.cbrt() + 8.0) as usize).min(lmax + 1);
        Self { simd: Simd::best(), reach: radius * radius, moments: vec![Block::ZERO; count] }
    }

    /// Adds every ordered pair of the points. `weight` is symmetric.
    pub fn add_pairs<T>(
        &mut self,
        points: &[(Vector3, T)],
        weight: impl Fn(&(Vector3, T), &(Vector3, T)) -> f64,
    ) {
        let (mut places, mut weights, mut count) = ([Block::ZERO; WIDTH], [Block::ZERO; WIDTH], 0);
        let scale = 0.5 / self.reach;
        for (index, first) in points.iter().enumerate() {
            for (other, second) in points[..=index].iter().enumerate() {
                let chord_square: f64 = (0..3).map(|axis| (first.0[axis] - second.0[axis]).powi(2)).sum();
                places[count / LANES][count % LANES] = chord_square * scale - 1.0;
                weights[count / LANES][count % LANES] =
                    weight(first, second) * if other == index { 1.0 } else { 2.0 };
                count += 1;
                if count == WIDTH * LANES || other + 1 == points.len() {
                    add_polynomials(self.simd, &places, &weights, &mut self.moments);
                    (weights, count) = ([Block::ZERO; WIDTH], 0);
                }
            }
        }
    }

    pub fn moments(&self) -> Vec<f64> {
        self.moments.iter().map(|lanes| lanes.iter().sum()).collect()
    }

    /// From the moments of tallies like this one, each with a factor.
    pub fn distances<'a>(&self, tallies: impl Iterator<Item = (&'a [f64], f64)>) -> Distances {
        let count = self.moments.len();
        let mut moments = vec![0.0; count];
        for (own, factor) in tallies {
            moments.iter_mut().zip(own).for_each(|(sum, own)| *sum += factor * own);
        }
        let cosines: Vec<f64> =
            (0..4 * count).map(|step| libm::cos(PI * step as f64 / (2 * count) as f64)).collect();
        let node = |odd: usize| {
            let series: f64 = (1..count).map(|k| moments[k] * cosines[k * odd % (4 * count)]).sum();
            (0.5 * self.reach * (1.0 + cosines[odd]), (moments[0] + 2.0 * series) / count as f64)
        };
        Distances((1..2 * count).step_by(2).map(node).collect())
    }
}

dispatch!(fn add_polynomials = add_with(places: &[Block; WIDTH], weights: &[Block; WIDTH], moments: &mut [Block]));

#[inline(always)]
fn add_with<V: Vector>(places: &[Block; WIDTH], weights: &[Block; WIDTH], moments: &mut [Block]) {
    let (mut lower, mut upper, mut twice) = ([V::zero(); WIDTH], [V::zero(); WIDTH], [V::zero(); WIDTH]);
    for index in 0..WIDTH {
        let place = V::load(&places[index]);
        upper[index] = V::load(&weights[index]);
        (lower[index], twice[index]) = (upper[index] * place, place + place);
    }
    for moment in moments {
        let mut sum = V::load(moment);
        for index in 0..WIDTH {
            sum = sum + upper[index];
            (lower[index], upper[index]) = (upper[index], twice[index].mul_sub(upper[index], lower[index]));
        }
        sum.store(moment);
    }
}

impl Distances {
    pub fn total(&self) -> f64 {
        self.0.iter().map(|(_, weight)| weight).sum()
    }

    /// The weighted sums of `P(k; 0, beta)(1 - 2 u) - 1`, for k below `count`. The recurrence carries
    /// differences, since u is small.
    pub fn sums_of_jacobi_less_one(&self, beta: usize, count: usize) -> Vec<f64> {
        let mut states = vec![(0.0, 0.0); self.0.len()];
        let sum_then_step = |degree: usize| {
            let (k, beta) = (degree as f64, beta as f64);
            let (t, divisor) = (2.0 * k + beta, (k + 1.0) * (k + beta + 1.0));
            let slope = (t + 1.0) * (t + 2.0) / divisor;
            let memory = if degree == 0 { 0.0 } else { k * (k + beta) * (t + 2.0) / (divisor * t) };
            let mut sum = 0.0;
            for ((excess, difference), (u, weight)) in states.iter_mut().zip(&self.0) {
                sum += weight * *excess;
                *difference = memory * *difference - slope * u * (1.0 + *excess);
                *excess += *difference;
            }
            sum
        };
        (0..count).map(sum_then_step).collect()
    }
}
