//! What the innermost loops share: `sums`, and their transposes in `projections`.
//!
//! Per ring and slot, a tile's recurrence takes two multiply-adds, and each map
//! takes four more, in either direction.
//!
//! They take one register of orders at a time, through a *segment* of the slots whose numbers are
//! packed so that they stay in the first-level cache while all tiles pass.
//!
//! Without a curl, north and south have the same factors but for signs. With `SPLIT`, a row therefore
//! gathers the even and the odd slots apart, at two multiply-adds each, and ends as their sum and difference.

use std::ops::Range;

use bytemuck::Pod;

use super::recurrence::Steps;
use super::tile::{TILE, Tile};
use crate::kernels::ring_modes::Row;
use crate::machine::memory::Coming;
use crate::machine::simd::{Block, LANES, Register};

/// The bytes of a segment's steps, of one tile's values and of one map's factors.
const SEGMENT_BYTES: usize = 30 << 10;

/// The bytes of the tiles and rows that stay in the second-level cache while all segments pass.
const BATCH_BYTES: usize = 256 << 10;

/// Tiles of one form, and the maps that they serve.
pub(crate) struct Sweep<'a> {
    pub steps: Steps<'a>,
    pub tiles: &'a mut [Tile],
    pub maps: usize,
    /// From a map's rows to the next map's.
    pub stride: usize,
    pub room: &'a mut Vec<Block>,
    pub coming: &'a mut Traffic,
}

/// What a leaf fetches meanwhile: stored numbers, and each component of the caller's coefficients.
pub(crate) struct Traffic {
    pub seeds: Coming<1>,
    pub coefficients: [Coming<LANES>; 2],
}

impl Traffic {
    pub const NOTHING: Self = Self { seeds: Coming::NOTHING, coefficients: [Coming::NOTHING; 2] };

    /// A tile's share, for one part of its lanes.
    #[inline(always)]
    pub(super) fn fetch<P: Register>(&mut self) {
        self.seeds.fetch(4 * TILE / P::PARTS);
        self.coefficients[0].fetch(4 / P::PARTS);
        self.coefficients[1].fetch(4 / P::PARTS);
    }
}

/// One part of a segment, two slots to an element.
pub(super) struct Packed<'a, P, const N: usize> {
    pub(super) steps: &'a mut [[[P; N]; 2]],
    /// `[map][slots]`: factors or projections.
    pub(super) terms: &'a mut [[[P; 4]; 2]],
    /// `[slots]`: q on a tile's rings.
    pub(super) values: &'a mut [[[P; TILE]; 2]],
    /// `[map]`: a tile's rows.
    pub(super) rows: &'a mut [[[P; 4]; TILE]],
}

#[inline(always)]
fn carve<'a, P: Register, T: Pod>(room: &mut &'a mut [P], count: usize) -> &'a mut [T] {
    let (front, rest) = std::mem::take(room).split_at_mut(count * size_of::<T>() / size_of::<P>());
    *room = rest;
    bytemuck::cast_slice_mut(front)
}

impl<'a, P: Register, const N: usize> Packed<'a, P, N> {
    #[inline(always)]
    pub(super) fn new(
        room: &'a mut Vec<Block>,
        steps: &Steps,
        terms: &[Row],
        slots: Range<usize>,
        part: usize,
    ) -> Self {
        let (count, maps) = (slots.len().div_ceil(2), terms.len() / steps.len());
        let blocks = (2 * count * (N + 4 * maps + TILE) + maps * 4 * TILE).div_ceil(P::PARTS);
        if room.len() < blocks {
            room.resize(blocks, Block::ZERO);
        }
        let room: &mut &mut [P] = &mut bytemuck::cast_slice_mut(room);
        let packed = Self {
            steps: carve(room, count),
            terms: carve(room, maps * count),
            values: carve(room, count),
            rows: carve(room, maps),
        };
        // An odd count ends with a slot of zeros.
        packed.steps[count - 1][1] = [P::splat(0.0); N];
        for (numbers, slot) in packed.steps.as_flattened_mut().iter_mut().zip(slots.clone()) {
            for index in 0..N {
                numbers[index] = P::load_part(&steps.tables[index][slot], part);
            }
        }
        for (to, from) in packed.terms.chunks_exact_mut(count).zip(terms.chunks_exact(steps.len())) {
            to[count - 1][1] = [P::splat(0.0); 4];
            for (to, from) in to.as_flattened_mut().iter_mut().zip(&from[slots.clone()]) {
                for column in 0..4 {
                    to[column] = P::load_part(&from[column], part);
                }
            }
        }
        packed
    }
}

#[inline(always)]
pub(super) fn load_row<P: Register>(row: &Row, part: usize) -> [P; 4] {
    let mut values = [P::splat(0.0); 4];
    for column in 0..4 {
        values[column] = P::load_part(&row[column], part);
    }
    values
}

#[inline(always)]
pub(super) fn store_row<P: Register>(values: [P; 4], row: &mut Row, part: usize) {
    for column in 0..4 {
        values[column].store_part(&mut row[column], part);
    }
}

#[inline(always)]
pub(super) fn scale_second_sum<P: Register>(values: [P; 4], factor: f64) -> [P; 4] {
    [values[0], values[1], values[2] * P::splat(factor), values[3] * P::splat(factor)]
}

impl Sweep<'_> {
    /// Segments of equal and even length.
    #[inline(always)]
    pub(super) fn segments<P: Register>(&self) -> impl Iterator<Item = Range<usize>> + Clone + use<P> {
        let (slots, longest) = (self.steps.len(), SEGMENT_BYTES / (12 * size_of::<P>()));
        let len = slots.div_ceil(slots.div_ceil(longest)).next_multiple_of(2);
        (0..slots).step_by(len).map(move |start| start..slots.min(start + len))
    }

    #[inline(always)]
    pub(super) fn batch(&self) -> usize {
        (BATCH_BYTES / (size_of::<Tile>() + self.maps * TILE * size_of::<Row>())).max(16)
    }
}
