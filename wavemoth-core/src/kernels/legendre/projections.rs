//! A sweep's sums over rings, for each slot.

use super::sweep::{Packed, Sweep, load_row, scale_second_sum, store_row};
use super::tile::{Stepper, TILE};
use crate::kernels::product::each_row;
use crate::kernels::ring_modes::Row;
use crate::machine::simd::{Block, Register, Vector, dispatch};

dispatch!(
    /// The transpose of [`sum`](super::sum), which adds to the projections.
    pub(crate) fn project = project_with(sweep: &mut Sweep, rows: &[Row], projections: &mut [Row])
);

#[inline(always)]
fn project_with<V: Vector>(sweep: &mut Sweep, rows: &[Row], projections: &mut [Row]) {
    if sweep.steps.form.careful {
        project_segments::<V::Register, 3, false>(sweep, rows, projections);
    } else if sweep.steps.mirror.is_some() {
        project_segments::<V::Register, 2, true>(sweep, rows, projections);
    } else {
        project_segments::<V::Register, 2, false>(sweep, rows, projections);
    }
}

#[inline(always)]
fn project_segments<P: Register, const N: usize, const SPLIT: bool>(
    sweep: &mut Sweep,
    rows: &[Row],
    projections: &mut [Row],
) {
    let (segments, batch) = (sweep.segments::<P>(), sweep.batch());
    for tiles in sweep.tiles.chunks_mut(batch) {
        for slots in segments.clone() {
            for part in 0..P::PARTS {
                if tiles.iter().all(|tile| tile.slots[part] >= slots.end) {
                    continue;
                }
                let packed = Packed::<P, N>::new(sweep.room, &sweep.steps, projections, slots.clone(), part);
                let count = packed.steps.len();
                let mirror = P::load_part(sweep.steps.mirror.unwrap_or(&Block::ZERO), part);
                for tile in tiles.iter_mut().filter(|tile| tile.slots[part] < slots.end) {
                    sweep.coming.fetch::<P>();
                    for (map, packed) in packed.rows.iter_mut().enumerate() {
                        let rows = &rows[map * sweep.stride..][tile.rings.clone()];
                        each_row!(ring => packed[ring] = match rows.get(ring) {
                            Some(row) if SPLIT => split_slots(load_row(row, part), mirror),
                            Some(row) => scale_second_sum(load_row(row, part), tile.second_factors[ring]),
                            None => [P::splat(0.0); 4],
                        });
                    }
                    let first = tile.slots[part].saturating_sub(slots.start) / 2;
                    let variables = tile.variables::<P>();
                    let mut stepper = Stepper::<P, N>::load(tile, &variables, 0, part);
                    for index in first..count {
                        let lower = stepper.state[1];
                        stepper.step(packed.steps[index][0]);
                        for map in 0..packed.rows.len() {
                            let sums = &mut packed.terms[map * count + index];
                            if SPLIT {
                                add_half_rows([lower, stepper.state[1]], &packed.rows[map], sums);
                            } else {
                                add_rows([lower, stepper.state[1]], &packed.rows[map], sums);
                            }
                        }
                        stepper.step(packed.steps[index][1]);
                    }
                    if slots.end < sweep.steps.len() {
                        stepper.save(tile, part);
                    }
                }
                for (from, to) in
                    packed.terms.chunks_exact(count).zip(projections.chunks_exact_mut(sweep.steps.len()))
                {
                    for (&from, to) in from.as_flattened().iter().zip(&mut to[slots.clone()]) {
                        store_row(from, to, part);
                    }
                }
            }
        }
    }
}

/// Each row is loaded once for two slots.
#[inline(always)]
fn add_rows<P: Register>(values: [[P; TILE]; 2], rows: &[[P; 4]; TILE], projections: &mut [[P; 4]; 2]) {
    for column in 0..4 {
        let mut sums = [projections[0][column], projections[1][column]];
        for ring in 0..TILE {
            for slot in 0..2 {
                sums[slot] = rows[ring][column].mul_add(values[slot][ring], sums[slot]);
            }
        }
        (projections[0][column], projections[1][column]) = (sums[0], sums[1]);
    }
}

#[inline(always)]
fn add_half_rows<P: Register>(values: [[P; TILE]; 2], rows: &[[P; 4]; TILE], projections: &mut [[P; 4]; 2]) {
    for slot in 0..2 {
        for column in 0..2 {
            let mut sum = projections[slot][column];
            for ring in 0..TILE {
                sum = rows[ring][2 * slot + column].mul_add(values[slot][ring], sum);
            }
            projections[slot][column] = sum;
        }
    }
}

/// From north and south to what the even and the odd slots see.
#[inline(always)]
fn split_slots<P: Register>([a, b, c, d]: [P; 4], mirror: P) -> [P; 4] {
    [mirror.mul_add(c, a), mirror.mul_add(d, b), mirror.neg_mul_add(c, a), mirror.neg_mul_add(d, b)]
}
