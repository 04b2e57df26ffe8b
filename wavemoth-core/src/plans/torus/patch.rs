//! The kernels between points and a *patch*: a copy of the cells that one tile's windows reach.
//!
//! A point's value is `sum over i, j of w(row i) w(column j) patch(i, j)`. Lanes run over columns.

use bytemuck::{bytes_of, cast_slice, cast_slice_mut, pod_read_unaligned};

use super::shape::{ALIGNMENT, FRACTION_BITS, TILE};
use super::sorted::Point;
use super::window::{Cells, PIECES, Window};
use crate::machine::memory::Columns;
use crate::machine::simd::{Block, LANES, Register, Vector, dispatch, prefetch};

/// The rows and the columns that matter.
pub(super) const SIDE: usize = 2 * TILE;

/// The widest registers reach a block beyond those columns, and a pair of points a row beyond those
/// rows, with weights of zero.
pub(super) type Patch = [[Block; SIDE / LANES + 1]; SIDE + 1];
const STRIDE: usize = SIDE + LANES;

/// Points whose weights are computed at a time, for all maps.
pub(super) const BATCH: usize = 32;

/// The narrowest registers that a row of a window takes.
const MOST_REGISTERS: usize = 10;

#[derive(Clone, Copy, Default)]
pub(super) struct Weights {
    /// Zero beyond the window's width.
    rows: Cells,
    /// After the zeros of the columns that only align the window.
    columns: [Block; 4],
}

/// Points with their weights.
pub(super) struct Batch<'a> {
    pub width: usize,
    pub points: &'a [Point],
    pub weights: &'a [Weights; BATCH],
}

macro_rules! for_width {
    ($width:expr, $kernel:ident($($argument:expr),*)) => {
        match $width {
            5 => $kernel::<V::Register, 5>($($argument),*),
            9 => $kernel::<V::Register, 9>($($argument),*),
            13 => $kernel::<V::Register, 13>($($argument),*),
            _ => $kernel::<V::Register, 17>($($argument),*),
        }
    };
}

const fn lanes<P: Register>() -> usize {
    LANES / P::PARTS
}

const fn registers<P: Register>(width: usize) -> usize {
    (width + ALIGNMENT - 1).div_ceil(lanes::<P>())
}

/// The first cell of a point's window, moved back to an aligned column.
#[inline(always)]
fn corner(point: Point) -> usize {
    let [row, column] = point.position();
    (row >> FRACTION_BITS) as usize * STRIDE + (column >> FRACTION_BITS) as usize / ALIGNMENT * ALIGNMENT
}

#[inline(always)]
fn row_weights(weights: &Weights) -> &[f64] {
    cast_slice(&weights.rows)
}

#[inline(always)]
fn load<P: Register>(cells: &[f64], start: usize) -> P {
    pod_read_unaligned(cast_slice(&cells[start..start + lanes::<P>()]))
}

#[inline(always)]
fn store<P: Register>(value: P, cells: &mut [f64], start: usize) {
    cast_slice_mut(&mut cells[start..start + lanes::<P>()]).copy_from_slice(bytes_of(&value));
}

dispatch!(pub(super) fn weigh = weigh_with(window: &Window, points: &[Point], weights: &mut [Weights; BATCH]));

#[inline(always)]
fn weigh_with<V: Vector>(window: &Window, points: &[Point], weights: &mut [Weights; BATCH]) {
    #[inline(always)]
    fn run<P: Register, const WIDTH: usize>(
        window: &Window,
        points: &[Point],
        weights: &mut [Weights; BATCH],
    ) {
        const BITS: u32 = FRACTION_BITS - PIECES.ilog2();
        let count = const { WIDTH.div_ceil(lanes::<P>()) };
        for nth in 0..points.len().min(BATCH) {
            let (position, mut arguments) = (points[nth].position(), [P::splat(0.0); 2]);
            let rows = window.piece((position[0] >> BITS) as usize % PIECES);
            let pieces = [rows, &window.piece((position[1] >> BITS) as usize % PIECES)[..rows.len()]];
            let mut sums = [[P::splat(0.0); MOST_REGISTERS]; 2];
            for axis in 0..2 {
                // The bits within the piece, as the fraction of a number from 2 to 4.
                let number = f64::from_bits(2_f64.to_bits() | position[axis] << (64 - BITS) >> 12);
                arguments[axis] = P::splat(number - 3.0);
                for part in 0..count {
                    sums[axis][part] = P::load_part(&pieces[axis][0][part / P::PARTS], part);
                }
            }
            for power in 1..rows.len() {
                for axis in 0..2 {
                    for part in 0..count {
                        let term = P::load_part(&pieces[axis][power][part / P::PARTS], part);
                        sums[axis][part] = sums[axis][part].mul_add(arguments[axis], term);
                    }
                }
            }
            let Weights { rows, columns } = &mut weights[nth];
            let (columns, zeros) =
                (cast_slice_mut(columns), (position[1] >> FRACTION_BITS) as usize % ALIGNMENT);
            columns[..ALIGNMENT].fill(0.0);
            if const { WIDTH.div_ceil(lanes::<P>()) < registers::<P>(WIDTH) } {
                store(P::splat(0.0), columns, count * lanes::<P>());
            }
            for part in 0..count {
                sums[0][part].store_part(&mut rows[part / P::PARTS], part);
                store(sums[1][part], columns, zeros + part * lanes::<P>());
            }
        }
    }
    for_width!(window.width, run(window, points, weights))
}

dispatch!(pub(super) fn gather = gather_with(batch: &Batch, patch: &Patch, values: &mut [f64; BATCH]));

#[inline(always)]
fn gather_with<V: Vector>(batch: &Batch, patch: &Patch, values: &mut [f64; BATCH]) {
    #[inline(always)]
    fn run<P: Register, const WIDTH: usize>(batch: &Batch, patch: &[f64], values: &mut [f64; BATCH]) {
        for nth in 0..batch.points.len().min(BATCH) {
            let (Weights { rows, columns }, cells) =
                (&batch.weights[nth], &patch[corner(batch.points[nth])..]);
            let mut sums = [P::splat(0.0); MOST_REGISTERS];
            let cells = &cells[..(WIDTH - 1) * STRIDE + registers::<P>(WIDTH) * lanes::<P>()];
            for row in 0..WIDTH {
                let weight = P::splat(rows[row / LANES][row % LANES]);
                for part in 0..registers::<P>(WIDTH) {
                    sums[part] = weight.mul_add(load(cells, row * STRIDE + part * lanes::<P>()), sums[part]);
                }
            }
            let mut total = sums[0] * P::load_part(&columns[0], 0);
            for part in 1..registers::<P>(WIDTH) {
                total = sums[part].mul_add(P::load_part(&columns[part / P::PARTS], part), total);
            }
            let (mut block, mut half) = (Block::ZERO, lanes::<P>() / 2);
            total.store_part(&mut block, 0);
            while half > 0 {
                for lane in 0..half {
                    block[lane] += block[lane + half];
                }
                half /= 2;
            }
            values[nth] = block[0];
        }
    }
    for_width!(batch.width, run(batch, cast_slice(patch.as_flattened()), values))
}

dispatch!(
    /// The transpose of [`gather`], which adds to the patch. Stores bound it, so two points share them
    /// where their windows have the same columns and start at most a row apart.
    pub(super) fn scatter = scatter_with(batch: &Batch, values: &[f64], patch: &mut Patch)
);

#[inline(always)]
fn scatter_with<V: Vector>(batch: &Batch, values: &[f64], patch: &mut Patch) {
    /// A point's value times the weights of its columns.
    #[inline(always)]
    fn shares<P: Register, const WIDTH: usize>(weights: &Weights, value: f64) -> [P; MOST_REGISTERS] {
        let mut shares = [P::splat(value); MOST_REGISTERS];
        for part in 0..registers::<P>(WIDTH) {
            shares[part] = shares[part] * P::load_part(&weights.columns[part / P::PARTS], part);
        }
        shares
    }

    #[inline(always)]
    fn run<P: Register, const WIDTH: usize>(batch: &Batch, values: &[f64], patch: &mut [f64]) {
        let (points, mut nth) = (&batch.points[..batch.points.len().min(BATCH)], 0);
        while nth < points.len() {
            let start = corner(points[nth]);
            let cells = &mut patch[start..][..WIDTH * STRIDE + registers::<P>(WIDTH) * lanes::<P>()];
            let (first, rows) =
                (shares::<P, WIDTH>(&batch.weights[nth], values[nth]), row_weights(&batch.weights[nth]));
            let gap = if nth + 1 < points.len() { corner(points[nth + 1]).wrapping_sub(start) } else { 1 };
            if (gap == 0) | (gap == STRIDE) {
                let (second, later) = (
                    shares::<P, WIDTH>(&batch.weights[nth + 1], values[nth + 1]),
                    row_weights(&batch.weights[nth + 1]),
                );
                let (top, later) =
                    (later[if gap == 0 { 0 } else { WIDTH }], &later[usize::from(gap == 0)..][..WIDTH]);
                for row in 0..WIDTH + 1 {
                    let weights =
                        [P::splat(rows[row]), P::splat(if row == 0 { top } else { later[row - 1] })];
                    for part in 0..registers::<P>(WIDTH) {
                        let start = row * STRIDE + part * lanes::<P>();
                        let sum = weights[0].mul_add(first[part], load(cells, start));
                        store(weights[1].mul_add(second[part], sum), cells, start);
                    }
                }
                nth += 2;
            } else {
                for row in 0..WIDTH {
                    for part in 0..registers::<P>(WIDTH) {
                        let start = row * STRIDE + part * lanes::<P>();
                        store(P::splat(rows[row]).mul_add(first[part], load(cells, start)), cells, start);
                    }
                }
                nth += 1;
            }
        }
    }
    for_width!(batch.width, run(batch, values, cast_slice_mut(patch.as_flattened_mut())))
}

dispatch!(
    /// Fills a patch from the cells at `start` in each of these rows, in their order or reversed.
    pub(super) fn fill = fill_with(slab: &[f64], rows: &[usize], start: usize, reversed: bool, patch: &mut Patch)
);

#[inline(always)]
fn fill_with<V: Vector>(slab: &[f64], rows: &[usize], start: usize, reversed: bool, patch: &mut Patch) {
    for (&row, target) in rows.iter().zip(patch) {
        let cells = &slab[row + start..][..SIDE];
        let next = cells.as_ptr().wrapping_offset(if reversed { -(TILE as isize) } else { SIDE as isize });
        prefetch(next);
        prefetch(next.wrapping_add(LANES));
        for block in 0..SIDE / LANES {
            if reversed {
                V::load_at(cells, SIDE - (block + 1) * LANES).reversed().store(&mut target[block]);
            } else {
                V::load_at(cells, block * LANES).store(&mut target[block]);
            }
        }
    }
}

dispatch!(
    /// Adds a patch to the cells at `start` in each of these lines, and clears it.
    pub(super) fn drain = drain_with(patch: &mut Patch, lines: &[usize], start: usize, slab: &mut Columns<f64>)
);

#[inline(always)]
fn drain_with<V: Vector>(patch: &mut Patch, lines: &[usize], start: usize, slab: &mut Columns<f64>) {
    for (&line, source) in lines.iter().zip(patch) {
        let cells = &mut slab.line(line)[start..start + SIDE];
        prefetch(cells.as_ptr().wrapping_add(SIDE));
        prefetch(cells.as_ptr().wrapping_add(SIDE + LANES));
        for block in 0..SIDE / LANES {
            (V::load_at(cells, block * LANES) + V::load(&source[block])).store_at(cells, block * LANES);
            V::zero().store(&mut source[block]);
        }
    }
}
