//! One pole's integral, as a sum: the correction to W is `sign` times the products of these rows.
//!
//! With `t = 1 + z`, the integrand is analytic for `|arg z| < pi`, so the trapezoidal rule in `ln z`
//! has an error of `exp(-2 pi^2 / step)`.

use crate::geometry::grid::{End, Spacing};

const STEP: f64 = 0.45;

/// The part of the integral that may be cut off at each end.
const NEGLIGIBLE: f64 = 1e-17;

pub(super) struct Kernel {
    spacing: Spacing,
    /// 0 for north and 1 for south.
    pole: usize,
    /// Those of q, for this pole and for the other.
    exponents: [i32; 2],
    pub sign: f64,
    /// z, and the root of its weight.
    nodes: Vec<(f64, f64)>,
}

impl Kernel {
    /// `is_odd` is for series of sines.
    pub fn new(spacing: Spacing, is_odd: bool, pole: usize) -> Self {
        let exponents = [pole, 1 - pole].map(|pole| match (spacing.ends[pole], is_odd) {
            (End::OnPole, false) | (End::HalfStep, true) => 1,
            (End::WholeStep, false) => -1,
            _ => 0,
        });
        let points = 2.0 * spacing.steps;
        let node = |z: f64| {
            let decay = (-points * 2.0 * (z / 2.0).sqrt().asinh()).exp_m1();
            let wave = if spacing.ends[pole] == End::HalfStep { 2.0 + decay } else { -decay };
            (z, (z.powi(exponents[0]) * (2.0 + z).powi(exponents[1]) * wave * z * STEP / 2.0).sqrt())
        };
        let [first, last] =
            [2.0 * (NEGLIGIBLE / points).ln(), -NEGLIGIBLE.ln()].map(|end| (end / STEP) as i32);
        let nodes = (first..=last).map(|index| node((STEP * f64::from(index)).exp())).collect();
        Self { spacing, pole, exponents, sign: if exponents[0] == 0 { -1.0 } else { 1.0 }, nodes }
    }

    /// The sum of these rings' rows, each times its factor.
    pub fn row(&self, rings: &[(usize, f64)]) -> Vec<f64> {
        let mut row = vec![0.0; self.nodes.len()];
        for &(ring, factor) in rings {
            let angles = self.spacing.angles(ring);
            // 1 - x and 1 + x, as this pole sees them.
            let [near, far] = [self.pole, 1 - self.pole].map(|pole| 2.0 * (angles[pole] / 2.0).sin().powi(2));
            let size = (near.powi(1 - self.exponents[0]) * far.powi(1 - self.exponents[1])).sqrt();
            let on_pole = if near * far == 0.0 { 0.5 } else { 1.0 };
            let c = factor * size * on_pole / self.spacing.steps * if ring % 2 == 0 { 1.0 } else { -1.0 };
            // Such rings hold one degree more than is needed, and for that the integral diverges. Taking
            // 1 / t from 1 / (t - x) changes nothing in the others.
            let has_spare_degree = self.exponents == [1, 1];
            for (sum, &(z, root)) in row.iter_mut().zip(&self.nodes) {
                let damping = if has_spare_degree { (1.0 - near) / (1.0 + z) } else { 1.0 };
                *sum += c * root * damping / (z + near);
            }
        }
        row
    }
}
