//! Quadrature rules in cos(theta): the northern nodes, from the pole on, with weights that sum
//! to 2 over both hemispheres.

use std::f64::consts::{PI, TAU};

use num_complex::Complex;
use rustfft::FftPlanner;

use super::Ring;
use crate::machine::precise::Double;

pub(super) struct Node {
    pub cos: Double,
    pub sin: Double,
    pub weight: f64,
}

pub(super) fn clenshaw_curtis(count: usize) -> Vec<Node> {
    let mut nodes = equiangular(count, count - 1, 0.0);
    nodes[0].weight /= 2.0;
    nodes
}

pub(super) fn fejer(count: usize) -> Vec<Node> {
    equiangular(count, count, 0.5)
}

/// The weights of all rings, from north to south.
pub(super) fn mcewen_wiaux(count: usize) -> Vec<f64> {
    let points = 2 * count - 1;
    let series = sum_cosines((0..count.div_ceil(2)).map(sine_coefficient), points, 0.0);
    let weight = |ring: usize| series[(2 * ring + 1) % points] * if ring + 1 == count { 2.0 } else { 4.0 };
    (0..count).map(|ring| weight(ring) / points as f64).collect()
}

/// The weights of all rings by Fejér's second rule, whose last term makes the series vanish on the poles.
pub(super) fn driscoll_healy(count: usize) -> Vec<f64> {
    let last = count / 2;
    let series =
        sum_cosines((0..last).map(sine_coefficient).chain([1.0 / (1.0 - 2.0 * last as f64)]), count, 0.0);
    let weight = |ring: usize| 2.0 * series[ring.min(count - ring)] / count as f64;
    (0..count).map(|ring| if ring == 0 { 0.0 } else { weight(ring) }).collect()
}

/// The coefficient of `cos(2k theta)` in `|sin(theta)| pi / 2`.
fn sine_coefficient(k: usize) -> f64 {
    (if k == 0 { 1.0 } else { 2.0 }) / (1.0 - 4.0 * (k * k) as f64)
}

/// The series in `cos(2k theta)`, at `theta = pi (j + shift) / steps`.
fn sum_cosines(coefficients: impl Iterator<Item = f64>, steps: usize, shift: f64) -> Vec<f64> {
    let mut series = vec![Complex::ZERO; steps];
    for (k, (term, size)) in series.iter_mut().zip(coefficients).enumerate() {
        *term = Complex::from_polar(size, TAU * shift * k as f64 / steps as f64);
    }
    FftPlanner::new().plan_fft_inverse(steps).process(&mut series);
    series.into_iter().map(|sum| sum.re).collect()
}

/// Nodes at `theta = pi (j + shift) / steps`, weighted by the cosine series of |sin(theta)|.
fn equiangular(count: usize, steps: usize, shift: f64) -> Vec<Node> {
    let coefficient = |k: usize| sine_coefficient(k) * if 2 * k == steps { 0.5 } else { 1.0 };
    let series = sum_cosines((0..=steps / 2).map(coefficient), steps, shift);
    (0..count.div_ceil(2))
        .map(|j| {
            let (sin, cos) = (Double::PI * Double::ratio(j as f64 + shift, steps as f64)).sin_cos();
            let cos = if 2 * j + 1 == count { Double::default() } else { cos };
            Node { cos, sin, weight: 2.0 * series[j] / steps as f64 }
        })
        .collect()
}

/// The weight of a pixel of each ring: the ring's own, or else its share of the zone that reaches
/// halfway to the neighbouring latitudes.
pub(super) fn pixel_weights(rings: &[Ring]) -> Vec<f64> {
    let angle = |ring: usize| rings[ring].colatitude;
    let mut order: Vec<usize> = (0..rings.len()).collect();
    order.sort_by(|&a, &b| angle(a).total_cmp(&angle(b)));
    let latitudes: Vec<&[usize]> = order.chunk_by(|&a, &b| angle(a) == angle(b)).collect();
    let mut weights = vec![0.0; rings.len()];
    for (index, members) in latitudes.iter().enumerate() {
        let centre = angle(members[0]);
        let gap = |other: usize| latitudes.get(other).map(|other| (angle(other[0]) - centre).abs());
        let (above, below) = (gap(index.wrapping_sub(1)), gap(index + 1));
        // The outermost zones reach as far out as in, so that a strip keeps its own area.
        let top = (centre - above.or(below).unwrap_or(TAU) / 2.0).max(0.0);
        let bottom = (centre + below.or(above).unwrap_or(TAU) / 2.0).min(PI);
        let area = 2.0 * TAU * ((top + bottom) / 2.0).sin() * ((bottom - top) / 2.0).sin();
        let pixels: usize = members.iter().map(|&ring| rings[ring].pixel_count).sum();
        for &ring in *members {
            weights[ring] = rings[ring].weight.unwrap_or(area / pixels as f64);
        }
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::super::gauss_legendre;
    use super::*;

    fn integral_of_power(nodes: &[Node], count: usize, power: i32) -> f64 {
        (0..count)
            .map(|j| &nodes[j.min(count - 1 - j)])
            .map(|node| node.weight * node.cos.hi.powi(power))
            .sum()
    }

    #[test]
    fn rules_integrate_polynomials_up_to_their_degree() {
        for count in (2..40).chain([301]) {
            let rules = [
                (gauss_legendre::nodes(count).unwrap(), 2 * count),
                (clenshaw_curtis(count), count),
                (fejer(count), count),
            ];
            for (nodes, exact_below) in rules {
                for power in (0..exact_below as i32).step_by(2) {
                    let error = integral_of_power(&nodes, count, power) - 2.0 / f64::from(power + 1);
                    assert!(error.abs() < 4e-15, "{count} nodes, x^{power}: {error}");
                }
            }
        }
    }

    #[test]
    fn default_weights_cover_the_sphere() {
        let rings: Vec<Ring> = (0..9).map(|j| Ring::new(PI * j as f64 / 8.0, 3 + j, 0.0)).collect();
        let area: f64 =
            pixel_weights(&rings).iter().zip(&rings).map(|(w, ring)| w * ring.pixel_count as f64).sum();
        assert!((area - 2.0 * TAU).abs() < 1e-14);
    }
}
