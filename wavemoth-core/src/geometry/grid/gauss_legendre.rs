//! The roots of the Legendre polynomial u of degree n, in double-double and in linear time.
//!
//! They are found one after another from the equator (Glaser, Liu and Rokhlin 2007). Around a point x,
//! the terms of the Taylor series of `u(x + h t)` follow from Legendre's equation:
//!
//! ```text
//! (1 - x^2) (k+1) (k+2) c(k+2) = 2 x h (k+1)^2 c(k+1) + h^2 (k (k+1) - n (n+1)) c(k)
//! ```
//!
//! An asymptotic formula gives an h for which the next root lies near t = 1.

use std::f64::consts::PI;

use super::quadrature::Node;
use crate::error::Result;
use crate::machine::precise::Double;
use crate::machine::simd::{Simd, Vector, dispatch};
use crate::machine::workers::check_interrupt;

/// A step is half a wave, and `pi^k / k!` is below 1e-33 from here on.
const TERMS: usize = 46;

/// Roots between two looks for an interrupt.
const STRETCH: usize = 1024;

/// A point, with the polynomial's value and slope there, in any scale.
#[derive(Clone, Copy)]
struct Point {
    x: Double,
    value: Double,
    slope: Double,
}

/// The northern nodes, from the pole on.
pub(super) fn nodes(count: usize) -> Result<Vec<Node>> {
    let (simd, n) = (Simd::best().reproducible(), count as f64);
    let factors: [[Double; 2]; TERMS - 2] = std::array::from_fn(|k| {
        let k = k as f64;
        [Double::ratio(k + 1.0, k + 2.0), Double::ratio(k * (k + 1.0) - n * (n + 1.0), (k + 1.0) * (k + 2.0))]
    });
    let is_odd = f64::from(count % 2 == 1);
    let mut point = Point { x: Double::default(), value: (1.0 - is_odd).into(), slope: is_odd.into() };
    let mut nodes = Vec::with_capacity(count.div_ceil(2));
    for index in (0..count.div_ceil(2)).rev() {
        if index % STRETCH == 0 {
            check_interrupt()?;
        }
        if 2 * index + 1 != count {
            point = next_root(simd, &factors, point, estimate(count, index));
        }
        let sin_squared = (Double::ONE - point.x) * (Double::ONE + point.x);
        let weight = 1.0 / (sin_squared * point.slope * point.slope).hi;
        nodes.push(Node { cos: point.x, sin: sin_squared.sqrt(), weight });
    }
    nodes.reverse();
    let total =
        (0..count).fold(Double::default(), |sum, j| sum + Double::from(nodes[j.min(count - 1 - j)].weight));
    for node in &mut nodes {
        node.weight = (Double::from(2.0 * node.weight) / total).hi;
    }
    Ok(nodes)
}

/// The cosine of a root, counted from the pole, to a thousandth of its distance from the next.
pub(super) fn estimate(count: usize, index: usize) -> f64 {
    let n = count as f64;
    let angle = PI * (index as f64 + 0.75) / (n + 0.5);
    libm::cos(angle + 1.0 / (8.0 * (n + 0.5) * (n + 0.5) * libm::tan(angle)))
}

dispatch!(fn next_root = next_root_with(factors: &[[Double; 2]; TERMS - 2], from: Point, estimate: f64) -> Point);

/// It is a kernel only for the sake of the fused multiply-adds.
#[inline(always)]
#[allow(clippy::extra_unused_type_parameters)]
fn next_root_with<V: Vector>(factors: &[[Double; 2]; TERMS - 2], from: Point, estimate: f64) -> Point {
    let step = Double::from(estimate) - from.x;
    let ratio = step / ((Double::ONE - from.x) * (Double::ONE + from.x));
    let (linear, square) = (from.x.scaled(2.0) * ratio, step * ratio);
    let mut terms = [Double::default(); TERMS];
    (terms[0], terms[1]) = (from.value, from.slope * step);
    for k in 0..TERMS - 2 {
        terms[k + 2] = linear.loose_mul(factors[k][0]).loose_mul(terms[k + 1])
            + square.loose_mul(factors[k][1]).loose_mul(terms[k]);
    }
    // Newton's method: in f64 until that is exhausted, and then once in double-double.
    let (mut t, mut change) = (1.0_f64, 1.0_f64);
    while change.abs() > 1e-9 {
        let (mut value, mut slope) = (0.0_f64, 0.0_f64);
        for term in terms.iter().rev() {
            (value, slope) = (value.mul_add(t, term.hi), slope.mul_add(t, value));
        }
        change = value / slope;
        t -= change;
    }
    let (mut value, mut slope, mut half_curvature) = (Double::default(), Double::default(), 0.0_f64);
    for &term in terms.iter().rev() {
        half_curvature = half_curvature.mul_add(t, slope.hi);
        slope = slope.loose_mul(t.into()) + value;
        value = value.loose_mul(t.into()) + term;
    }
    let rest = -(value / slope);
    let rest = rest - Double::from(half_curvature * rest.hi * rest.hi / slope.hi);
    Point {
        x: from.x + step * (Double::from(t) + rest),
        value: Double::default(),
        slope: (slope + Double::from(2.0 * half_curvature * rest.hi)) / step,
    }
}

#[cfg(test)]
mod tests {
    use super::super::stored_roots;
    use super::*;

    #[test]
    fn small_rules_have_their_closed_forms() {
        let three = nodes(3).unwrap();
        assert!((three[0].cos - Double::ratio(3.0, 5.0).sqrt()).hi.abs() < 1e-30);
        assert!((three[0].weight - 5.0 / 9.0).abs() < 2e-16 && three[1].cos == Double::default());
        assert_eq!(nodes(1).unwrap()[0].weight, 2.0);
    }

    #[test]
    fn the_roots_are_those_that_the_recurrence_gives() {
        for count in (1..70).chain([500, 4097]) {
            for (node, root) in nodes(count).unwrap().iter().zip(stored_roots::roots(count)) {
                assert!((node.cos - root).hi.abs() < 1e-28, "{count}: {:?}, {root:?}", node.cos);
            }
        }
    }

    #[test]
    fn next_to_the_pole_of_the_largest_rule_lies_the_first_zero_of_bessels_function() {
        let (count, zero, slope) = (1 << 20, 2.404_825_557_695_773, 0.519_147_497_289_466_8_f64);
        let (node, scale) = (&nodes(count).unwrap()[0], (count as f64 + 0.5).hypot(12.0_f64.sqrt().recip()));
        assert!((node.sin.hi.asin() * scale / zero - 1.0).abs() < 1e-14);
        assert!((node.weight * (scale * slope).powi(2) / 2.0 - 1.0).abs() < 1e-11);
    }
}
