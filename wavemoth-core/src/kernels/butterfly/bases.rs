//! The leaves of format 4, which store seeds for the band's two bases alone, and serve every spin.
//!
//! Band b of width W has the bases `B = max(bW - 2, 0)` and `B + 1`. A term k is a segment: the 96 degrees
//! from `m + 96k` of each base m. A leaf's seeds are doubles in any precision, and hold for its first degree l
//!
//! ```text
//! P(l, m)    and    P(l, m) - sqrt((2l+1) (l+m) / ((2l-1) (l-m))) P(l-1, m)
//! ```
//!
//! of which the second is `P(m, m)` at l = m. The header has spin 0, and after rho a word with the bytes of
//! a matrix entry. All else is as in formats 1 and 2.

use std::ops::Range;

use super::Leaf;
use super::single::Stored;
use crate::geometry::grid::Pair;
use crate::kernels::legendre::Basis;
use crate::kernels::lowering::{Firsts, Functions, Recurrence, Roots, SIDE, Tile, Values};
use crate::kernels::product::HEIGHT;
use crate::machine::simd::Vector;

/// Doubles for each ring of a leaf: a function and its difference, for each base.
pub(crate) const SEEDS_PER_RING: usize = 4;

/// What the leaves of one band have in common.
#[derive(Clone, Copy)]
pub(crate) struct Bases<'a> {
    pub basis: Basis,
    /// All of the grid's.
    pub pairs: &'a [Pair],
    pub roots: &'a Roots,
    /// The first of the two bases.
    pub lowest: usize,
}

impl<'a> Bases<'a> {
    pub(super) fn functions<T: Stored>(self, Leaf { pairs, terms, seeds, .. }: Leaf<'a, T>) -> Seeded<'a> {
        let numbers = SEEDS_PER_RING * pairs.len() * size_of::<f64>() / size_of::<T>();
        Seeded { bases: self, pairs, segments: terms, seeds: bytemuck::cast_slice(&seeds[..numbers]) }
    }
}

pub(super) struct Seeded<'a> {
    bases: Bases<'a>,
    pairs: &'a [u32],
    segments: Range<usize>,
    /// `[base][function or difference][ring]`
    seeds: &'a [f64],
}

impl Functions for Seeded<'_> {
    type Tile = Tile;

    fn rings(&self) -> Range<usize> {
        0..self.pairs.len()
    }

    fn segments(&self) -> Range<usize> {
        self.segments.clone()
    }

    #[inline(always)]
    fn start(&self, recurrence: &Recurrence, rings: Range<usize>) -> Tile {
        let (base, pairs) = (recurrence.order - self.bases.lowest, &self.pairs[rings.clone()]);
        let seeds = |nth: usize| &self.seeds[(2 * base + nth) * self.pairs.len()..][rings.clone()];
        let mut tile = Tile::new(pairs.len(), |ring| &self.bases.pairs[pairs[ring] as usize]);
        tile.seed(recurrence, self.segments.start, [seeds(0), seeds(1)]);
        tile
    }

    #[inline(always)]
    fn advance<V: Vector>(
        tile: &mut Tile,
        recurrence: &Recurrence,
        segment: usize,
        values: &mut Values,
    ) -> Option<Firsts> {
        tile.advance::<V>(recurrence, segment, values);
        Some(std::array::from_fn(|panel| if panel < tile.empty / HEIGHT { SIDE } else { 0 }))
    }
}
