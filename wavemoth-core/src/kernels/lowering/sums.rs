//! The sums of a band's columns on some rings, a tile at a time, and their transpose.

use std::ops::Range;

use super::Lowered;
use super::columns::{Run, SEGMENT, SIDE};
use super::functions::{Firsts, Recurrence, Values};
use super::product;
use crate::kernels::ring_modes::Row;
use crate::machine::simd::{Block, LANES, Vector, dispatch};

/// The functions of a band's bases on some rings, in some segments of degrees.
pub(crate) trait Functions {
    type Tile;

    fn rings(&self) -> Range<usize>;

    /// It may go on beyond lmax.
    fn segments(&self) -> Range<usize>;

    /// The functions of the recurrence's order on these rings, before the first segment.
    fn start(&self, recurrence: &Recurrence, rings: Range<usize>) -> Self::Tile;

    /// Steps through the next segment. Gives `None` if no value matters yet.
    fn advance<V: Vector>(
        tile: &mut Self::Tile,
        recurrence: &Recurrence,
        segment: usize,
        values: &mut Values,
    ) -> Option<Firsts>;
}

/// From the equator, so that a tile that is not full has the rings that matter least.
fn tiles(rings: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let ends = (rings.start + 1..=rings.end).rev().step_by(SIDE);
    ends.map(move |end| end.saturating_sub(SIDE).max(rings.start)..end)
}

/// Goes through the degrees of both bases on one tile.
#[inline(always)]
fn sweep<V: Vector, F: Functions, const ADJOINT: bool>(
    functions: &F,
    rings: Range<usize>,
    lowered: &mut Lowered,
) {
    let (Lowered { columns, recurrences, sums, values, .. }, wanted) = (lowered, functions.segments());
    for parity in 0..2 {
        let (columns, recurrence, values) = (&mut columns[parity], &recurrences[parity], &mut values[0]);
        let (degrees, count) = (columns.degrees, columns.count());
        if degrees <= wanted.start * SEGMENT {
            continue;
        }
        let mut tile = functions.start(recurrence, rings.clone());
        for (nth, segment) in wanted.clone().zip(columns.segments().skip(wanted.start)) {
            let Some(firsts) = F::advance::<V>(&mut tile, recurrence, nth, values) else { continue };
            for odd in 0..2 {
                let own = (degrees - nth * SEGMENT + 1 - odd) / 2;
                let (runs, sums) =
                    (&mut segment[odd * count..][..count], &mut sums[(2 * parity + odd) * count..][..count]);
                let coming = runs.as_ptr_range().end;
                let (sources, targets) = if ADJOINT { (sums, runs) } else { (runs, sums) };
                product::multiply::<V, ADJOINT>(&values[odd], &firsts, own, sources, targets, coming);
            }
        }
    }
}

dispatch!(
    /// Fills `rows[column][ring]`, whose columns are `stride` apart.
    pub(crate) fn sum<F: Functions> = sum_with(functions: &F, lowered: &mut Lowered, rows: &mut [Row], stride: usize)
);

#[inline(always)]
fn sum_with<V: Vector, F: Functions>(functions: &F, lowered: &mut Lowered, rows: &mut [Row], stride: usize) {
    let (count, families) = (lowered.sums.len() / 4, lowered.basis.families());
    for rings in tiles(functions.rings()) {
        bytemuck::fill_zeroes(&mut lowered.sums);
        sweep::<V, F, false>(functions, rings.clone(), lowered);
        for column in (0..count).step_by(families) {
            for (place, ring) in (SIDE - rings.len()..SIDE).zip(rings.clone()) {
                let first = by_order::<V>(&lowered.sums, column, place);
                if families == 1 {
                    store(first, &mut rows[column * stride + ring]);
                    continue;
                }
                // Even and odd sums give the north and the south of `Q - iU`, and of `Q + iU` mirrored.
                let ([a, b, c, d], [e, f, g, h]) = (first, by_order::<V>(&lowered.sums, column + 1, place));
                store([e - g, f - h, a - c, b - d], &mut rows[column * stride + ring]);
                store([a + c, b + d, e + g, f + h], &mut rows[(column + 1) * stride + ring]);
            }
        }
    }
}

dispatch!(
    /// Adds the rows' projections to the columns; the transpose of [`sum`].
    pub(crate) fn project<F: Functions> = project_with(functions: &F, lowered: &mut Lowered, rows: &[Row], stride: usize)
);

#[inline(always)]
fn project_with<V: Vector, F: Functions>(functions: &F, lowered: &mut Lowered, rows: &[Row], stride: usize) {
    let (count, families) = (lowered.sums.len() / 4, lowered.basis.families());
    for rings in tiles(functions.rings()) {
        if rings.len() < SIDE {
            bytemuck::fill_zeroes(&mut lowered.sums);
        }
        for column in (0..count).step_by(families) {
            for (place, ring) in (SIDE - rings.len()..SIDE).zip(rings.clone()) {
                let first = load::<V>(&rows[column * stride + ring]);
                if families == 1 {
                    by_parity(first, &mut lowered.sums, column, place);
                    continue;
                }
                let ([a, b, c, d], [e, f, g, h]) = (first, load::<V>(&rows[(column + 1) * stride + ring]));
                by_parity([e + c, f + d, e - c, f - d], &mut lowered.sums, column, place);
                by_parity([g + a, h + b, g - a, h - b], &mut lowered.sums, column + 1, place);
            }
        }
        sweep::<V, F, true>(functions, rings, lowered);
    }
}

#[inline(always)]
fn load<V: Vector>(row: &Row) -> [V; 4] {
    [V::load(&row[0]), V::load(&row[1]), V::load(&row[2]), V::load(&row[3])]
}

#[inline(always)]
fn store<V: Vector>(values: [V; 4], row: &mut Row) {
    for index in 0..4 {
        values[index].store(&mut row[index]);
    }
}

/// From the even and the odd orders, each as (re, im), to the real and the imaginary parts of all, or back.
#[inline(always)]
fn exchange<V: Vector>(
    [a, b, c, d, e, f, g, h]: [f64; LANES],
    [i, j, k, l, m, n, o, p]: [f64; LANES],
) -> [V; 2] {
    [V::load(&[a, i, c, k, e, m, g, o]), V::load(&[b, j, d, l, f, n, h, p])]
}

/// A column's sums on one ring, as a row has them.
#[inline(always)]
fn by_order<V: Vector>(sums: &[Run], column: usize, place: usize) -> [V; 4] {
    let count = sums.len() / 4;
    let [even_re, even_im] = exchange(*sums[column][place], *sums[2 * count + column][place]);
    let [odd_re, odd_im] = exchange(*sums[count + column][place], *sums[3 * count + column][place]);
    [even_re, even_im, odd_re, odd_im]
}

/// Sets a column's sums on one ring from a row; the inverse of [`by_order`].
#[inline(always)]
fn by_parity<V: Vector>(row: [V; 4], sums: &mut [Run], column: usize, place: usize) {
    let count = sums.len() / 4;
    for odd in 0..2 {
        let orders = exchange::<V>(row[2 * odd].to_array(), row[2 * odd + 1].to_array());
        for parity in 0..2 {
            sums[(2 * parity + odd) * count + column][place] = Block(orders[parity].to_array());
        }
    }
}
