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
use crate::geometry::grid::Pair;
use crate::machine::precise::{Double, Scaled};

pub(crate) struct Starts {
    pub basis: Basis,
    /// For each order, the factors that do not depend on the ring, in the first family.
    pub norms: Vec<Scaled>,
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

    pub fn half_angle_square(pair: &Pair, family: usize) -> Scaled {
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
