//! The compressor's choices: where the tree stops, how large chunks are, and what is negligible.
//!
//! A chunk's rank exceeds its share of the functions by an overhead of about two rings per digit of
//! accuracy. Work per level is least when the overhead is about half the rank, so all sizes here
//! grow with the digits. The factors were tuned on operation counts at lmax 4096.

use std::f64::consts::PI;
use std::ops::Range;

use crate::kernels::butterfly::{MAX_CHUNK, Precision};
use crate::kernels::legendre::Basis;
use crate::kernels::lowering::SEGMENT;
use crate::machine::precise::power_of_two;

/// Over a longer leaf a function can grow from below the range of its seeds to a size that matters.
fn most_leaf_degrees(precision: Precision) -> usize {
    match precision {
        Precision::Double => 256,
        Precision::Single => 88,
    }
}

/// With this many, the error of the worst single mode is about 0.6 of the tolerance.
const SHARING_FUNCTIONS: usize = 256;

/// Rounding errors grow along a leaf, and its seeds must lie within the range of f64.
const MOST_LEAF_SEGMENTS: usize = 3;

pub(crate) struct Shape {
    digits: f64,
    pub(super) degrees_per_term: usize,
    /// A leaf's multiply-adds for each term, ring and order.
    pub(super) term_cost: usize,
    leaf_terms: usize,
    /// Nodes divide at multiples of this many terms.
    grain: usize,
    /// Rings per chunk. The last chunk of a node can have half as many again.
    pub(super) chunk_size: usize,
    /// Rows of a sketch.
    pub(super) sketch_rows: usize,
    /// The error of one interpolation on its worst ring, relative to a function's rms on the sphere.
    threshold: f64,
    /// Matrix entries are rounded to multiples of this, and seeds to this relative step. The zero
    /// bits let a mirror compress them.
    pub(super) matrix_step: f64,
    pub(super) seed_step: f64,
}

fn digits(tolerance: f64) -> f64 {
    0.5 - libm::log10(tolerance)
}

fn power_of_two_below(value: f64) -> f64 {
    power_of_two(libm::ilogb(value))
}

impl Shape {
    pub fn lowered(tolerance: f64, rho: f64) -> Self {
        let segments = 13.0 * digits(tolerance) * rho / SEGMENT as f64;
        let segments = (segments.round() as usize).clamp(1, MOST_LEAF_SEGMENTS);
        Self { grain: segments, ..Self::new(tolerance, SEGMENT, 2 * SEGMENT, segments) }
    }

    pub fn by_order(basis: Basis, precision: Precision, tolerance: f64, rho: f64) -> Self {
        let terms = 6.0 * 7.0 * digits(tolerance) * rho / basis.leaf_cost() as f64;
        let terms = (terms as usize).clamp(4, most_leaf_degrees(precision) / basis.degrees_per_term());
        Self::new(tolerance, basis.degrees_per_term(), basis.leaf_cost(), terms)
    }

    fn new(tolerance: f64, degrees_per_term: usize, term_cost: usize, leaf_terms: usize) -> Self {
        let digits = digits(tolerance);
        let chunk_size = ((7.0 * digits) as usize).clamp(24, MAX_CHUNK * 2 / 3);
        Self {
            digits,
            degrees_per_term,
            term_cost,
            leaf_terms,
            grain: 1,
            chunk_size,
            sketch_rows: chunk_size + 32,
            threshold: 0.25 * tolerance,
            matrix_step: power_of_two_below(tolerance / 20.0),
            seed_step: power_of_two_below(tolerance / 150.0),
        }
    }

    pub(super) fn tightened(mut self, factor: f64) -> Self {
        self.threshold *= factor;
        self.matrix_step = power_of_two_below(self.matrix_step * factor);
        self.seed_step = power_of_two_below(self.seed_step * factor);
        self
    }

    /// What an interpolation may leave of the sum of this many functions. They do not share it evenly:
    /// most falls to a few, whose degree and order lie in the corners of the node's range.
    pub(super) fn threshold(&self, functions: usize) -> f64 {
        self.threshold * (functions.min(SHARING_FUNCTIONS) as f64 / (4.0 * PI)).sqrt()
    }

    /// Where a node divides its terms, unless it is a leaf.
    pub(super) fn split(&self, terms: &Range<usize>) -> Option<usize> {
        (terms.len() > self.leaf_terms)
            .then(|| terms.start + terms.len().div_ceil(self.grain) / 2 * self.grain)
    }

    pub(super) fn leaves(&self, terms: Range<usize>) -> Vec<Range<usize>> {
        match self.split(&terms) {
            Some(middle) => [self.leaves(terms.start..middle), self.leaves(middle..terms.end)].concat(),
            None => vec![terms],
        }
    }

    pub fn leaf_count(&self, terms: usize) -> usize {
        self.leaves(0..terms).len()
    }

    /// Estimates for a band with these terms and live ring pairs: matrix entries, and seeded rings.
    pub fn estimate(&self, terms: usize, pairs: usize) -> (f64, f64) {
        let leaves = self.leaf_count(terms) as f64;
        // On the northern rings, two degrees add one degree of freedom.
        let freedom = ((terms * self.degrees_per_term) as f64 / 2.0).min(pairs as f64);
        let entries = self.digits * (8.0 * freedom * libm::log2(leaves) + 2.2 * pairs as f64);
        (entries, (2.0 * freedom + 2.0 * self.digits * leaves).min(leaves * pairs as f64))
    }

    /// Bytes that building a band takes, beside twice its blob.
    pub fn working_memory(&self, terms: usize, pairs: usize, tracks: usize) -> usize {
        let leaves = self.leaf_count(terms);
        let record = 8 * (self.sketch_rows + 2 * tracks.next_multiple_of(8));
        let waiting = (leaves.ilog2() as usize + 2) * self.chunk_size * 3 / 2;
        leaves * record * waiting.min(pairs * 4)
            + tracks * (terms * self.degrees_per_term.div_ceil(2) * 160 + pairs * 120)
    }
}
