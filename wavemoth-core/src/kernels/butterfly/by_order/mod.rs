//! The leaves of formats 1 and 2, which store seeds for each order and family of one spin.
//!
//! At spins 1 and 2, only the rings near the pole run the spin's own recurrence, and the others take
//! the ladder from the scalar one.

mod rings;
mod seeds;

use std::ops::Range;

use rings::Rings;
use seeds::{Descent, Seed, plant, plant_scalar};

use super::Leaf as StoredLeaf;
use super::single::Stored;
use crate::kernels::legendre::{Basis, Degrees, Input, Ladder, Latitude, Output, Rungs, Traffic, ladder};
use crate::kernels::ring_modes::{Row, Strip, Window};
use crate::machine::memory::Coming;
use crate::machine::simd::{LANES, Simd};

#[derive(Default)]
pub(super) struct LeafScratch {
    own: Rings,
    scalar: Rings,
    /// How many rings are its own, if the rings are those of the present leaf.
    arranged: Option<usize>,
    degrees: Degrees,
    rungs: Rungs,
}

/// What the leaves of one band have in common.
#[derive(Clone, Copy)]
pub(crate) struct ByOrder<'a> {
    pub basis: Basis,
    /// Of all the grid's pairs.
    pub latitudes: &'a [Latitude],
    pub ladder: Option<&'a Ladder>,
    /// The band's.
    pub first_order: usize,
}

impl<'a> ByOrder<'a> {
    /// Each of the window's groups, with the place of its rows.
    pub(super) fn groups<T: Stored>(
        self,
        simd: Simd,
        StoredLeaf { pairs, terms, seeds, ahead }: StoredLeaf<'a, T>,
        window: &Window,
        scratch: &mut LeafScratch,
    ) -> impl DoubleEndedIterator<Item = (Leaf<'a, T>, Range<usize>)> + use<'a, T> {
        let (Self { basis, latitudes, ladder, first_order }, depth) = (self, window.slots.len());
        let (seeds, per_group) = (seeds.as_chunks().0.as_chunks().0, basis.families() * pairs.len());
        let (end, maps, rows) = (window.orders.end, depth / basis.families(), depth * pairs.len());
        scratch.arranged = None;
        window.orders.clone().step_by(LANES).enumerate().map(move |(nth, first)| {
            let seeds = &seeds[(first - first_order) / LANES * per_group..][..per_group];
            let (orders, terms) = (first..end.min(first + LANES), terms.clone());
            let leaf = Leaf { simd, basis, ladder, latitudes, pairs, orders, terms, maps, seeds, ahead };
            (leaf, nth * rows..(nth + 1) * rows)
        })
    }
}

/// One group of a leaf.
pub(super) struct Leaf<'a, T> {
    simd: Simd,
    basis: Basis,
    ladder: Option<&'a Ladder>,
    latitudes: &'a [Latitude],
    pairs: &'a [u32],
    orders: Range<usize>,
    terms: Range<usize>,
    maps: usize,
    /// `[family][ring]`
    seeds: &'a [Seed<T>],
    /// How many bytes from the seeds lie the data that will be needed next.
    ahead: isize,
}

impl<'a, T: Stored> Leaf<'a, T> {
    fn seeds(&self, family: usize) -> &[Seed<T>] {
        &self.seeds[family * self.pairs.len()..][..self.pairs.len()]
    }

    /// Sets up the rings, and gives the ladder if any take it.
    fn prepare(&self, scratch: &mut LeafScratch, has_curl: bool) -> Option<&'a Ladder> {
        let (&Self { simd, basis, latitudes, pairs, maps, .. }, first_order) = (self, self.orders.start);
        let polar = pairs.partition_point(|&pair| latitudes[pair as usize].sin < ladder::LEAST_SINE);
        let pays = pairs.len() - polar >= ladder::FEWEST_RINGS
            && Descent::is_possible(basis.spin, first_order, &self.terms);
        let ladder = self.ladder.filter(|_| pays);
        let own = if ladder.is_some() { polar } else { pairs.len() };
        if scratch.arranged.replace(own) != Some(own) {
            scratch.own.arrange(basis, latitudes, pairs, 0..own);
            scratch.scalar.arrange(Basis::default(), latitudes, pairs, own..pairs.len());
        }
        scratch.degrees.select(basis, self.orders.clone(), self.terms.clone());
        if own > 0 {
            scratch.own.terms.prepare(simd, basis, first_order, self.terms.clone(), maps);
            scratch.own.terms.set_curl(has_curl);
            plant(simd, self.seeds(0), &mut scratch.own);
        }
        if let Some(ladder) = ladder {
            let terms = ladder.prepare(simd, first_order, self.terms.clone(), &mut scratch.rungs);
            let descent = Descent {
                spin: basis.spin,
                first_order,
                spinning_term: self.terms.start,
                scalar_term: terms.start,
            };
            scratch.scalar.terms.prepare(simd, Basis::default(), first_order, terms, 2 * maps);
            plant_scalar(simd, &descent, self.seeds(1), &mut scratch.scalar);
        }
        ladder
    }

    /// The sums on the ordinary rings, or their transpose.
    fn sweep(
        &self,
        rows: &mut [Row],
        coefficients: [Coming<LANES>; 2],
        scratch: &mut LeafScratch,
        transposed: bool,
    ) {
        let next = self.seeds.as_ptr().wrapping_byte_offset(self.ahead).cast();
        let coming = &mut Traffic { seeds: Coming::new([next], size_of_val(self.seeds)), coefficients };
        if !scratch.scalar.own.is_empty() {
            scratch.scalar.sweep(self.simd, 0, rows, coming, transposed);
        }
        for family in (0..self.basis.families()).filter(|_| scratch.arranged != Some(0)) {
            if family > 0 {
                plant(self.simd, self.seeds(family), &mut scratch.own);
            }
            scratch.own.sweep(self.simd, family, rows, coming, transposed);
        }
    }

    fn convert(&self, ladder: &Ladder, rings: &Rings, rows: &mut [Row], transposed: bool) {
        for map in rows.chunks_exact_mut(2 * self.pairs.len()) {
            let (first, second) = map.split_at_mut(self.pairs.len());
            let rows = [&mut first[rings.own.clone()], &mut second[rings.own.clone()]];
            ladder::convert(self.simd, ladder, &rings.latitudes, rows, transposed);
        }
    }

    /// Fills `rows[map][family][ring]`.
    pub fn sum(&self, input: &Input, rows: &mut [Row], scratch: &mut LeafScratch) {
        let (simd, ladder) = (self.simd, self.prepare(scratch, input.arrays.has_curl()));
        let LeafScratch { own, scalar, degrees, rungs, .. } = scratch;
        for map in 0..self.maps {
            degrees.read(simd, input, map);
            if !own.own.is_empty() {
                own.fold(simd, degrees, map, rows);
            }
            if let Some(ladder) = ladder {
                ladder::lower(simd, ladder, degrees, rungs);
                (0..2)
                    .for_each(|family| scalar.fold(simd, &mut rungs.scalars[family], 2 * map + family, rows));
            }
        }
        // Leaves come from the top down.
        self.sweep(rows, scratch.degrees.coming(&input.arrays, input.layout, true), scratch, false);
        if let Some(ladder) = ladder {
            self.convert(ladder, &scratch.scalar, rows, false);
        }
    }

    /// The transpose of [`Self::sum`]. It overwrites the rows.
    pub fn project(&self, rows: &mut [Row], output: &Output, strip: &mut Strip, scratch: &mut LeafScratch) {
        let (simd, ladder) = (self.simd, self.prepare(scratch, output.arrays.has_curl()));
        if !scratch.own.own.is_empty() {
            scratch.own.terms.clear();
        }
        if let Some(ladder) = ladder {
            self.convert(ladder, &scratch.scalar, rows, true);
            scratch.scalar.terms.clear();
        }
        self.sweep(rows, scratch.degrees.coming(&output.arrays, output.layout, false), scratch, true);
        let LeafScratch { own, scalar, degrees, rungs, .. } = scratch;
        for map in 0..self.maps {
            if own.own.is_empty() {
                degrees.clear()
            } else {
                own.unfold(simd, rows, map, degrees)
            }
            if let Some(ladder) = ladder {
                (0..2).for_each(|family| {
                    scalar.unfold(simd, rows, 2 * map + family, &mut rungs.scalars[family])
                });
                ladder::raise(simd, ladder, rungs, degrees);
            }
            degrees.write(output, map, strip);
        }
    }
}
