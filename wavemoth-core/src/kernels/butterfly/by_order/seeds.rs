//! From a leaf's stored seeds to the state of its rings.
//!
//! A leaf that takes the ladder needs the scalar functions, and gets them from the second family.
//! With `U = N(l) d(l; m, n)`, W a multiple of `d(l-1; m, n)`, and `u = m / l`, lowering n is
//!
//! ```text
//! U' = r ((x - u) U - W) / sin,    W' = r (l-n+1) / (l+n-1) ((1 - u^2) U - (x + u) W) / sin
//! ```
//!
//! where `r^2 = (l+n) / (l-n+1)`. A few steps back in degree then reach the scalar run's start.

use std::ops::Range;

use super::rings::Rings;
use crate::kernels::butterfly::single::{Stored, widen_seed};
use crate::kernels::legendre::{Latitude, TILE};
use crate::machine::simd::{LANES, Vector, dispatch};

/// One family's seeds on one ring.
pub(super) type Seed<T> = [[T; LANES]; 2];

dispatch!(pub(super) fn plant<T: Stored> = plant_with(seeds: &[Seed<T>], rings: &mut Rings));

#[inline(always)]
fn plant_with<V: Vector, T: Stored>(seeds: &[Seed<T>], rings: &mut Rings) {
    for (ring, seed) in seeds[rings.own.clone()].iter().enumerate() {
        set(rings, ring, [widen_seed::<V, T>(&seed[0]), widen_seed::<V, T>(&seed[1])]);
    }
}

#[inline(always)]
fn set<V: Vector>(rings: &mut Rings, ring: usize, state: [V; 2]) {
    let ordinary = rings.ordinary();
    for nth in 0..2 {
        state[nth].store(match ring.checked_sub(ordinary) {
            None => &mut rings.tiles[ring / TILE].state[nth][ring % TILE],
            Some(ring) => &mut rings.equatorial[ring][nth],
        });
    }
}

/// Where the seeds of a spinning leaf and the scalar run that stands in for it begin.
pub(super) struct Descent {
    pub spin: usize,
    pub first_order: usize,
    pub spinning_term: usize,
    pub scalar_term: usize,
}

impl Descent {
    /// Whether there are degrees enough below these terms to step back to, and all lanes start alike.
    pub fn is_possible(spin: usize, first_order: usize, terms: &Range<usize>) -> bool {
        first_order >= spin && !terms.is_empty() && !(1..4).contains(&terms.start)
    }
}

dispatch!(
    /// Plants the scalar seeds that go with those of the second family.
    pub(super) fn plant_scalar<T: Stored> = plant_scalar_with(descent: &Descent, seeds: &[Seed<T>], rings: &mut Rings)
);

#[inline(always)]
fn plant_scalar_with<V: Vector, T: Stored>(descent: &Descent, seeds: &[Seed<T>], rings: &mut Rings) {
    let m = V::orders(descent.first_order);
    let (one, seeds, ordinary) = (V::splat(1.0), &seeds[rings.own.clone()], rings.ordinary());
    if descent.spinning_term == 0 {
        // P(m) over the first spinning function is a power of -tan(theta / 2), times this.
        let mut square = one;
        for j in 0..descent.spin {
            square = square * (m + V::splat(j as f64 + 1.0)) / (m - V::splat(j as f64));
        }
        let factors = [(square * (m + m + V::splat(3.0))).sqrt(), -square.sqrt()];
        for (ring, seed) in seeds.iter().enumerate() {
            let latitude = &rings.latitudes[ring];
            let tangent = -latitude.sin / (1.0 + latitude.x());
            let power = V::splat(if descent.spin == 1 { tangent } else { tangent * tangent });
            let first = widen_seed::<V, T>(&seed[0]) * power * factors[usize::from(ring >= ordinary)];
            set(rings, ring, [first, V::zero()]);
        }
        return;
    }
    let lowering = Lowering::new(descent, m);
    for (ring, seed) in seeds.iter().enumerate() {
        let seed = [widen_seed::<V, T>(&seed[0]), widen_seed::<V, T>(&seed[1])];
        let state = lowering.apply(&rings.latitudes[ring], seed, ring >= ordinary);
        set(rings, ring, state);
    }
}

/// The factors that all rings share.
struct Lowering<V> {
    spin: usize,
    /// Of U and of W at first, of W between two lowerings, and from W to `e(l) P(l-1)`.
    factors: [V; 4],
    /// u and `1 - u^2`.
    tilt: [V; 2],
    /// e and 1 / e at each degree that is stepped back from. The first can be left out.
    couplings: [[V; 2]; 4],
    is_odd: bool,
}

impl<V: Vector> Lowering<V> {
    #[inline(always)]
    fn new(descent: &Descent, m: V) -> Self {
        let (one, s, l) =
            (V::splat(1.0), V::splat(descent.spin as f64), m + V::splat(descent.spinning_term as f64 - 1.0));
        let mut square = one;
        for n in 1..=descent.spin {
            square = square * (l + V::splat(n as f64)) / (l - V::splat(n as f64 - 1.0));
        }
        let (scale, mut couplings) = (square.sqrt(), [[one; 2]; 4]);
        for step in 0..4 {
            let l = m + V::splat((2 * descent.scalar_term + 2 - step) as f64);
            let coupling = ((l - m) * (l + m) / (l + l).mul_sub(l + l, one)).sqrt();
            couplings[step] = [coupling, one / coupling];
        }
        Self {
            spin: descent.spin,
            factors: [scale, scale * (l + l + one) / (l + s), (l - one) / (l + one), l / (l + l + one)],
            tilt: [m / l, (l - m) * (l + m) / (l * l)],
            couplings,
            is_odd: descent.spinning_term % 2 == 1,
        }
    }

    #[inline(always)]
    fn lower(&self, x: V, u: V, w: V) -> (V, V) {
        ((x - self.tilt[0]).mul_sub(u, w), (x + self.tilt[0]).neg_mul_add(w, self.tilt[1] * u))
    }

    /// From `P(l)` and `e(l) P(l-1)` to the same a degree lower.
    #[inline(always)]
    fn back(&self, step: usize, x: V, (value, below): (V, V)) -> (V, V) {
        let lower = below * self.couplings[step][1];
        (lower, x.mul_sub(lower, self.couplings[step][0] * value))
    }

    #[inline(always)]
    fn apply(&self, latitude: &Latitude, seed: [V; 2], is_equatorial: bool) -> [V; 2] {
        let x = V::splat(latitude.x());
        let (mut u, mut w) = self.lower(x, seed[1] * self.factors[0], seed[0] * self.factors[1]);
        if self.spin == 2 {
            (u, w) = self.lower(x, u, w * self.factors[2]);
        }
        let mut pair = (u, w * self.factors[3]);
        if self.is_odd {
            pair = self.back(0, x, pair);
        }
        let even = self.back(1, x, pair);
        let odd = self.back(2, x, even);
        // On the equator itself the odd functions vanish, and f is of no account.
        let over_sin = latitude.over_sin_power(self.spin);
        let over_both = V::splat(if latitude.x() > 1e-100 { over_sin / latitude.x() } else { 0.0 });
        let first = match is_equatorial {
            true => even.0 * V::splat(over_sin),
            false => self.back(3, x, odd).1 * self.couplings[3][0] * over_both,
        };
        [first, odd.0 * over_both]
    }
}
