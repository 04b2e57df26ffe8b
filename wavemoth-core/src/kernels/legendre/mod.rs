//! The functions of latitude, and sums over them by recurrence.
//!
//! For each order m, a *family* of functions f(k), k = 0, 1, ..., obeys
//!
//! ```text
//! y f(k) = c(k) f(k+1) + d(k) f(k) + c(k-1) f(k-1)
//! ```
//!
//! - At spin 0 there is one family, `f(k) = P(m+2k+1) / x` with `x = cos(theta)` and `y = x^2`
//!   (Ishioka 2018), so that each *term* k serves two degrees. A row holds the sums over even and
//!   over odd degrees; north is even + odd, and south is even - odd.
//! - At spin s there are two, Wigner's `d(l; m, -s)` and `d(l; m, s)` with `l = max(m, s) + k` and
//!   `y = x`. On the southern ring each turns into the other. A row holds a northern and a southern
//!   sum: of `Q + iU` and `Q - iU` for the first family, and of `Q - iU` and `Q + iU` for the second.
//!
//! With `f(k) = g(k) q(k)` and `g(k+1) = 1 / (c(k) g(k))`, a step takes two multiply-adds:
//! `q(k+1) = (slope(k) y + offset(k)) q(k) - q(k-1)`. A run over terms `k0..k1` has one *slot* more
//! than terms: it starts at `k0 - 1`, where `g = 1`, since an even degree needs two neighbouring f.
//!
//! A caller's coefficients become `degrees`, then the factors of `terms`, which `sums` adds up on
//! each `tile` of rings with the tables of `recurrence`. `ladder` turns spinning degrees into scalar ones.

mod cutoff;
mod degrees;
pub(crate) mod equator;
pub(crate) mod ladder;
mod projections;
mod recurrence;
mod start;
mod sums;
mod sweep;
mod terms;
mod tile;

pub(crate) use cutoff::{decay, live_orders};
pub(crate) use degrees::{Degrees, Input, Output};
pub(crate) use ladder::{Ladder, Rungs};
pub(crate) use projections::project;
pub(crate) use recurrence::{Form, Steps};
pub(crate) use start::Starts;
pub(crate) use sums::sum;
pub(crate) use sweep::{Sweep, Traffic};
pub(crate) use terms::{Terms, from_families, to_families};
pub(crate) use tile::{Latitude, Stepper, TILE, Tile};

/// The functions of one spin.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Basis {
    pub spin: usize,
}

impl Basis {
    /// Also the number of components: of E and B, or of Q and U.
    pub fn families(self) -> usize {
        if self.spin == 0 { 1 } else { 2 }
    }

    pub fn degrees_per_term(self) -> usize {
        if self.spin == 0 { 2 } else { 1 }
    }

    pub fn lowest_degree(self, order: usize) -> usize {
        order.max(self.spin)
    }

    pub fn term_count(self, lmax: usize, order: usize) -> usize {
        (lmax + 1).saturating_sub(self.lowest_degree(order)).div_ceil(self.degrees_per_term())
    }

    /// About the multiply-adds of a leaf for each term, ring and family.
    pub fn leaf_cost(self) -> usize {
        if self.has_ladder() { 3 } else { 6 }
    }

    /// The sign that E + iB takes in the first family; E - iB takes -1 in the second.
    pub fn first_family_sign(self) -> f64 {
        if self.spin.is_multiple_of(2) { -1.0 } else { 1.0 }
    }
}
