//! Which orders matter on a ring.
//!
//! Poleward of its turning point, `sin(theta) = m / L` with `L = l + 1/2`, a function decays as
//! `exp(-D)`, where the WKB approximation gives
//!
//! ```text
//! D = m acosh(m cos / (sin sqrt(L^2 - m^2))) - L acosh(L cos / sqrt(L^2 - m^2))
//! ```
//!
//! With spin s, a function decays at least as fast as the scalar one of order m - s.

use super::Basis;
use crate::geometry::grid::Pair;

/// exp(-38) is 3e-17.
const NEGLIGIBLE_DECAY: f64 = 38.0;

/// D for a scalar function of the highest degree, or 0 if the ring is beyond its turning point.
pub(crate) fn decay(pair: &Pair, lmax: usize, order: usize) -> f64 {
    let (l, m, sin, cos) = (lmax as f64 + 0.5, order as f64, pair.sin.hi, pair.cos.hi);
    if m <= l * sin {
        return 0.0;
    }
    let root = (l * l - m * m).sqrt();
    m * libm::acosh(m * cos / (sin * root)) - l * libm::acosh(l * cos / root)
}

fn vanishes(pair: &Pair, lmax: usize, order: usize) -> bool {
    decay(pair, lmax, order) > NEGLIGIBLE_DECAY
}

/// For each pair, the number of orders from 0 that are not negligible on it. It never falls.
pub(crate) fn live_orders(pairs: &[Pair], basis: Basis, lmax: usize, mmax: usize) -> Vec<usize> {
    let mut live = basis.spin.min(mmax) + 1;
    let count = |pair| {
        while live <= mmax && !vanishes(pair, lmax, live - basis.spin) {
            live += 1;
        }
        live
    };
    pairs.iter().map(count).collect()
}
