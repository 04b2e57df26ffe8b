//! A sweep's sums over slots, on each ring.

use super::sweep::{Packed, Sweep, load_row, scale_second_sum, store_row};
use super::tile::{Stepper, TILE, Tile};
use crate::kernels::product::each_row;
use crate::kernels::ring_modes::Row;
use crate::machine::simd::{Register, Vector, dispatch};

dispatch!(
    /// `rows[map][ring] = sum over slots of factors[map][slot] q(slot, ring)`
    pub(crate) fn sum = sum_with(sweep: &mut Sweep, factors: &[Row], rows: &mut [Row])
);

#[inline(always)]
fn sum_with<V: Vector>(sweep: &mut Sweep, factors: &[Row], rows: &mut [Row]) {
    if sweep.steps.form.careful {
        sum_segments::<V::Register, 3, false>(sweep, factors, rows);
    } else if let Some(mirror) = sweep.steps.mirror {
        sum_segments::<V::Register, 2, true>(sweep, factors, rows);
        for (map, tile) in (0..sweep.maps).flat_map(|map| sweep.tiles.iter().map(move |tile| (map, tile))) {
            for row in &mut rows[map * sweep.stride..][tile.rings.clone()] {
                for part in 0..V::Register::PARTS {
                    store_row(
                        join_slots(load_row(row, part), V::Register::load_part(mirror, part)),
                        row,
                        part,
                    );
                }
            }
        }
    } else {
        sum_segments::<V::Register, 2, false>(sweep, factors, rows);
    }
}

#[inline(always)]
fn sum_segments<P: Register, const N: usize, const SPLIT: bool>(
    sweep: &mut Sweep,
    factors: &[Row],
    rows: &mut [Row],
) {
    let (segments, batch) = (sweep.segments::<P>(), sweep.batch());
    for tiles in sweep.tiles.chunks_mut(batch) {
        for slots in segments.clone() {
            // The last segment also writes the zeros of tiles that never matter.
            let last = slots.end == sweep.steps.len();
            for part in 0..P::PARTS {
                if !last && tiles.iter().all(|tile| tile.slots[part] >= slots.end) {
                    continue;
                }
                let mut packed = Packed::<P, N>::new(sweep.room, &sweep.steps, factors, slots.clone(), part);
                for tile in tiles.iter_mut().filter(|tile| last || tile.slots[part] < slots.end) {
                    sweep.coming.fetch::<P>();
                    let first = (tile.slots[part].saturating_sub(slots.start) / 2).min(packed.steps.len());
                    let progress = Progress { part, first, fresh: tile.slots[part] >= slots.start, last };
                    let rows = &mut rows[tile.rings.start..];
                    if sweep.maps > 1 || N > 2 {
                        sum_for_maps::<P, N, SPLIT>(tile, &mut packed, rows, sweep.stride, progress);
                    } else if P::COUNT >= 32 {
                        sum_for_one::<P, N, 3, SPLIT>(tile, &packed, rows, progress);
                    } else {
                        sum_for_one::<P, N, 2, SPLIT>(tile, &packed, rows, progress);
                    }
                }
            }
        }
    }
}

/// Where a tile stands in a segment.
#[derive(Clone, Copy)]
struct Progress {
    part: usize,
    /// The first element that matters.
    first: usize,
    /// Whether the rows hold no sums yet.
    fresh: bool,
    last: bool,
}

impl Progress {
    #[inline(always)]
    fn resume<P: Register, const R: usize>(&self, rows: &[Row]) -> [[P; 4]; R] {
        let mut sums = [[P::splat(0.0); 4]; R];
        if !self.fresh {
            each_row!(ring => if let (Some(sums), Some(row)) = (sums.get_mut(ring), rows.get(ring)) {
                *sums = load_row(row, self.part);
            });
        }
        sums
    }

    #[inline(always)]
    fn keep<P: Register, const R: usize>(&self, sums: [[P; 4]; R], second_factors: &[f64], rows: &mut [Row]) {
        each_row!(ring => if let (Some(&sums), Some(row)) = (sums.get(ring), rows.get_mut(ring)) {
            store_row(if self.last { scale_second_sum(sums, second_factors[ring]) } else { sums }, row, self.part);
        });
    }
}

#[inline(always)]
fn add_term<P: Register, const R: usize, const SPLIT: bool>(
    slot: usize,
    factors: &[P; 4],
    values: &[P],
    sums: &mut [[P; 4]; R],
) {
    for column in 0..if SPLIT { 2 } else { 4 } {
        for ring in 0..R {
            let sum = &mut sums[ring][if SPLIT { 2 * slot + column } else { column }];
            *sum = factors[column].mul_add(values[ring], *sum);
        }
    }
}

/// For a single map, `R` rings at a time keep both their state and their sums in registers.
#[inline(always)]
fn sum_for_one<P: Register, const N: usize, const R: usize, const SPLIT: bool>(
    tile: &mut Tile,
    packed: &Packed<P, N>,
    rows: &mut [Row],
    progress: Progress,
) {
    let (variables, rows) = (tile.variables::<P>(), &mut rows[..tile.rings.len()]);
    for (first, rows) in (0..TILE).step_by(R).zip(rows.chunks_mut(R)) {
        let mut stepper = Stepper::<P, N, R>::load(tile, &variables, first, progress.part);
        let mut sums = progress.resume::<P, R>(rows);
        for (steps, factors) in packed.steps[progress.first..].iter().zip(&packed.terms[progress.first..]) {
            for slot in 0..2 {
                add_term::<P, R, SPLIT>(slot, &factors[slot], &stepper.state[1], &mut sums);
                stepper.step(steps[slot]);
            }
        }
        if !progress.last {
            stepper.save(tile, progress.part);
        }
        progress.keep(sums, &tile.second_factors[first..first + R], rows);
    }
}

/// For several maps, the values are written down first.
#[inline(always)]
fn sum_for_maps<P: Register, const N: usize, const SPLIT: bool>(
    tile: &mut Tile,
    packed: &mut Packed<P, N>,
    rows: &mut [Row],
    stride: usize,
    progress: Progress,
) {
    let (variables, values) = (tile.variables::<P>(), &mut packed.values[progress.first..]);
    let mut stepper = Stepper::<P, N>::load(tile, &variables, 0, progress.part);
    for (steps, values) in packed.steps[progress.first..].iter().zip(&mut *values) {
        for slot in 0..2 {
            for ring in 0..TILE {
                values[slot][ring] = stepper.state[1][ring];
            }
            stepper.step(steps[slot]);
        }
    }
    if !progress.last {
        stepper.save(tile, progress.part);
    }
    let count = packed.steps.len();
    for map in 0..packed.rows.len() {
        let (factors, rows) = (
            &packed.terms[map * count..][progress.first..count],
            &mut rows[map * stride..][..tile.rings.len()],
        );
        if P::COUNT >= 32 {
            add_terms::<P, TILE, SPLIT>(tile, values, factors, rows, progress);
        } else {
            add_terms::<P, 3, SPLIT>(tile, values, factors, rows, progress);
        }
    }
}

#[inline(always)]
fn add_terms<P: Register, const R: usize, const SPLIT: bool>(
    tile: &Tile,
    values: &[[[P; TILE]; 2]],
    factors: &[[[P; 4]; 2]],
    rows: &mut [Row],
    progress: Progress,
) {
    for (nth, rows) in (0..TILE / R).zip(rows.chunks_mut(R)) {
        let (own, mut sums) = (nth * R..(nth + 1) * R, progress.resume::<P, R>(rows));
        for (values, factors) in values.iter().zip(factors) {
            for slot in 0..2 {
                add_term::<P, R, SPLIT>(slot, &factors[slot], &values[slot][own.clone()], &mut sums);
            }
        }
        progress.keep(sums, &tile.second_factors[own], rows);
    }
}

/// From the sums over even and odd slots to north and south.
#[inline(always)]
fn join_slots<P: Register>([a, b, c, d]: [P; 4], mirror: P) -> [P; 4] {
    [a + c, b + d, mirror * (a - c), mirror * (b - d)]
}
