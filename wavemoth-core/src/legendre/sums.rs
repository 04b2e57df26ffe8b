//! The innermost loops: a tile of rings runs the recurrence in registers, and meets each slot's
//! factors once. Per ring and slot that takes six multiply-adds, in either direction.

use std::ops::Range;

use super::Basis;
use super::recurrence::Steps;
use crate::grid::Pair;
use crate::memory::Coming;
use crate::simd::{Block, LANES, Vector, dispatch, prefetch};
use crate::spectra::Row;

/// Rings in a tile, where there are registers for it. Otherwise a tile is a single ring.
pub(super) const TILE: usize = 4;

/// What the recurrence needs to know of a ring pair.
#[derive(Clone, Copy)]
pub(crate) struct Latitude {
    /// `y` and `y - 1`.
    variable: [f64; 2],
    /// The factor of a row's second sum: `x` at spin 0, else 1.
    second_factor: f64,
    is_equatorial: bool,
}

impl Latitude {
    pub fn new(basis: Basis, pair: &Pair) -> Self {
        let (variable, second_factor) = match basis.spin {
            0 => ([(pair.cos * pair.cos).hi, -(pair.sin * pair.sin).hi], pair.cos.hi),
            _ => ([pair.cos.hi, -pair.versine().hi], 1.0),
        };
        Self { variable, second_factor, is_equatorial: super::is_equatorial(basis, pair) }
    }

    pub(super) fn y(&self) -> f64 {
        self.variable[0]
    }

    /// The index of the variable that is nearer to zero, and so loses less to rounding.
    pub(super) fn form(&self) -> usize {
        usize::from(self.variable[0] > 0.5)
    }
}

/// The recurrence on `R` rings.
#[derive(Clone, Copy)]
pub(super) struct Tile<V, const R: usize> {
    y: [V; R],
    form: usize,
    /// q at the previous slot and at the current one.
    pub state: [[V; R]; 2],
}

impl<V: Vector, const R: usize> Tile<V, R> {
    #[inline(always)]
    pub fn load(latitudes: &[Latitude], form: usize, state: &[[Block; 2]]) -> Self {
        let mut tile = Self { y: [V::zero(); R], form, state: [[V::zero(); R]; 2] };
        for ring in 0..R {
            tile.y[ring] = V::splat(latitudes[ring].variable[form]);
            tile.state[0][ring] = V::load(&state[ring][0]);
            tile.state[1][ring] = V::load(&state[ring][1]);
        }
        tile
    }

    #[inline(always)]
    pub fn save(&self, state: &mut [[Block; 2]]) {
        for ring in 0..R {
            self.state[0][ring].store(&mut state[ring][0]);
            self.state[1][ring].store(&mut state[ring][1]);
        }
    }

    #[inline(always)]
    fn step(&mut self, slope: &Block, offset: &Block) {
        let (slope, offset) = (V::load(slope), V::load(offset));
        let [mut next, current] = self.state;
        for ring in 0..R {
            next[ring] = slope.mul_add(self.y[ring], offset).mul_sub(current[ring], next[ring]);
        }
        self.state = [current, next];
    }

    #[inline(always)]
    pub fn advance(&mut self, steps: &Steps, slots: Range<usize>) {
        for (slope, offset) in steps.slopes[slots.clone()].iter().zip(&steps.offsets[self.form][slots]) {
            self.step(slope, offset);
        }
    }

    #[inline(always)]
    fn add_term(&self, factors: &Row, sums: &mut [[V; 4]; R]) {
        for column in 0..4 {
            let factor = V::load(&factors[column]);
            for ring in 0..R {
                sums[ring][column] = factor.mul_add(self.state[1][ring], sums[ring][column]);
            }
        }
    }

    /// `sums[ring] += factors[slot] q(slot, ring)`
    #[inline(always)]
    pub fn sum(&mut self, steps: &Steps, slots: Range<usize>, factors: &[Row], sums: &mut [[V; 4]; R]) {
        // Two slots at a time leave the state in the registers where it started.
        let slopes = steps.slopes[slots.clone()].as_chunks::<2>();
        let offsets = steps.offsets[self.form][slots.clone()].as_chunks::<2>();
        let factors = factors[slots].as_chunks::<2>();
        for ((slopes, offsets), factors) in slopes.0.iter().zip(offsets.0).zip(factors.0) {
            self.add_term(&factors[0], sums);
            self.step(&slopes[0], &offsets[0]);
            self.add_term(&factors[1], sums);
            self.step(&slopes[1], &offsets[1]);
        }
        if let ([slope], [offset], [factors]) = (slopes.1, offsets.1, factors.1) {
            self.add_term(factors, sums);
            self.step(slope, offset);
        }
    }

    #[inline(always)]
    fn project_term(&self, rows: &[[V; 4]; R], projections: &mut Row) {
        for column in 0..4 {
            let mut sum = V::load(&projections[column]);
            for ring in 0..R {
                sum = rows[ring][column].mul_add(self.state[1][ring], sum);
            }
            sum.store(&mut projections[column]);
        }
    }

    /// `projections[slot] += rows[ring] q(slot, ring)`
    #[inline(always)]
    pub fn project(
        &mut self,
        steps: &Steps,
        slots: Range<usize>,
        rows: &[[V; 4]; R],
        projections: &mut [Row],
    ) {
        let slopes = steps.slopes[slots.clone()].as_chunks::<2>();
        let offsets = steps.offsets[self.form][slots.clone()].as_chunks::<2>();
        let projections = projections[slots].as_chunks_mut::<2>();
        for ((slopes, offsets), projections) in slopes.0.iter().zip(offsets.0).zip(projections.0) {
            self.project_term(rows, &mut projections[0]);
            self.step(&slopes[0], &offsets[0]);
            self.project_term(rows, &mut projections[1]);
            self.step(&slopes[1], &offsets[1]);
        }
        if let ([slope], [offset], [projections]) = (slopes.1, offsets.1, projections.1) {
            self.project_term(rows, projections);
            self.step(slope, offset);
        }
    }
}

#[inline(always)]
pub(super) fn load_rows<V: Vector, const R: usize>(rows: &[Row]) -> [[V; 4]; R] {
    let mut loaded = [[V::zero(); 4]; R];
    for ring in 0..R {
        for column in 0..4 {
            loaded[ring][column] = V::load(&rows[ring][column]);
        }
    }
    loaded
}

#[inline(always)]
pub(super) fn store_rows<V: Vector, const R: usize>(sums: &[[V; 4]; R], rows: &mut [Row]) {
    for ring in 0..R {
        for column in 0..4 {
            sums[ring][column].store(&mut rows[ring][column]);
        }
    }
}

#[inline(always)]
pub(super) fn scale_second_sums<V: Vector, const R: usize>(sums: &mut [[V; 4]; R], latitudes: &[Latitude]) {
    for ring in 0..R {
        for column in 2..4 {
            sums[ring][column] = sums[ring][column] * V::splat(latitudes[ring].second_factor);
        }
    }
}

/// The rings of a leaf, from the pole on, with one channel's seeds.
#[derive(Clone, Copy)]
pub(crate) struct LeafRings<'a> {
    pub latitudes: &'a [Latitude],
    pub seeds: &'a [[Block; 2]],
    /// How many bytes from the seeds lie the data that will be needed next.
    pub ahead: isize,
    pub coefficients: Coming<LANES>,
}

impl LeafRings<'_> {
    /// The ordinary rings, and those next to the equator.
    pub(super) fn split(&self) -> [Self; 2] {
        let count = self.latitudes.partition_point(|latitude| !latitude.is_equatorial);
        [0..count, count..self.seeds.len()].map(|part| Self {
            latitudes: &self.latitudes[part.clone()],
            seeds: &self.seeds[part],
            ..*self
        })
    }

    #[inline(always)]
    fn tile<V: Vector, const R: usize>(&mut self, first: usize) -> Tile<V, R> {
        if first.is_multiple_of(TILE) {
            self.coefficients.fetch(2);
        }
        for seed in self.seeds[first..first + R].as_flattened() {
            prefetch(std::ptr::from_ref(seed).wrapping_byte_offset(self.ahead));
        }
        // The form is that of the full tile, so that results do not depend on the tile's size.
        let form = self.latitudes[first - first % TILE].form();
        Tile::load(&self.latitudes[first..], form, &self.seeds[first..])
    }

    /// How many rings are taken in full tiles.
    #[inline(always)]
    fn tiled<V: Vector>(&self) -> usize {
        if V::MANY_REGISTERS { self.seeds.len() / TILE * TILE } else { 0 }
    }
}

dispatch!(
    /// Sums a leaf's terms on each of its rings.
    pub(super) fn sum_leaf = sum_leaf_with(steps: &Steps, rings: &LeafRings, factors: &[Row], rows: &mut [Row])
);

#[inline(always)]
fn sum_leaf_with<V: Vector>(steps: &Steps, rings: &LeafRings, factors: &[Row], rows: &mut [Row]) {
    #[inline(always)]
    fn run<V: Vector, const R: usize>(
        steps: &Steps,
        rings: &mut LeafRings,
        range: Range<usize>,
        factors: &[Row],
        rows: &mut [Row],
    ) {
        for first in range.step_by(R) {
            let mut sums = [[V::zero(); 4]; R];
            rings.tile::<V, R>(first).sum(steps, 0..factors.len(), factors, &mut sums);
            scale_second_sums(&mut sums, &rings.latitudes[first..]);
            store_rows(&sums, &mut rows[first..]);
        }
    }
    let (tiled, rings) = (rings.tiled::<V>(), &mut { *rings });
    run::<V, TILE>(steps, rings, 0..tiled, factors, rows);
    run::<V, 1>(steps, rings, tiled..rows.len(), factors, rows);
}

dispatch!(
    /// The transpose of [`sum_leaf`].
    pub(super) fn project_leaf = project_leaf_with(steps: &Steps, rings: &LeafRings, rows: &[Row], projections: &mut [Row])
);

#[inline(always)]
fn project_leaf_with<V: Vector>(steps: &Steps, rings: &LeafRings, rows: &[Row], projections: &mut [Row]) {
    #[inline(always)]
    fn run<V: Vector, const R: usize>(
        steps: &Steps,
        rings: &mut LeafRings,
        range: Range<usize>,
        rows: &[Row],
        projections: &mut [Row],
    ) {
        for first in range.step_by(R) {
            let mut values = load_rows::<V, R>(&rows[first..]);
            scale_second_sums(&mut values, &rings.latitudes[first..]);
            rings.tile::<V, R>(first).project(steps, 0..projections.len(), &values, projections);
        }
    }
    projections.fill(crate::spectra::ZERO_ROW);
    let (tiled, rings) = (rings.tiled::<V>(), &mut { *rings });
    run::<V, TILE>(steps, rings, 0..tiled, rows, projections);
    run::<V, 1>(steps, rings, tiled..rows.len(), rows, projections);
}
