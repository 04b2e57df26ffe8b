//! One chunk of one channel: from skeleton rows to the parent's rows, and the transpose.
//!
//! Both are matrix products whose tile is up to six rows high, and a whole row wide where there
//! are registers for it.

use crate::simd::{Vector, dispatch, prefetch};
use crate::spectra::Row;

const HEIGHT: usize = 6;

#[derive(Clone, Copy)]
pub(super) struct Interpolation<'a> {
    pub skeleton: &'a [u8],
    pub rest: &'a [u8],
    /// `[rest][skeleton]`
    pub matrix: &'a [f64],
    /// How many bytes from the matrix lie the data that will be needed next.
    pub ahead: isize,
}

/// Calls `$tile::<V, height, width>(first row, first column, arguments)` to cover `$rows` rows.
macro_rules! cover {
    ($tile:ident, $rows:expr, $($argument:expr),*) => {
        if V::MANY_REGISTERS {
            cover!(@width 4, $tile, $rows, $($argument),*)
        } else {
            cover!(@width 1, $tile, $rows, $($argument),*)
        }
    };
    (@width $width:literal, $tile:ident, $rows:expr, $($argument:expr),*) => {
        for column in (0..4).step_by($width) {
            for first in (0..$rows).step_by(HEIGHT) {
                match $rows - first {
                    1 => $tile::<V, 1, $width>(first, column, $($argument),*),
                    2 => $tile::<V, 2, $width>(first, column, $($argument),*),
                    3 => $tile::<V, 3, $width>(first, column, $($argument),*),
                    4 => $tile::<V, 4, $width>(first, column, $($argument),*),
                    5 => $tile::<V, 5, $width>(first, column, $($argument),*),
                    _ => $tile::<V, HEIGHT, $width>(first, column, $($argument),*),
                }
            }
        }
    };
}

#[inline(always)]
fn load<V: Vector, const W: usize>(row: &Row, column: usize) -> [V; W] {
    let mut values = [V::zero(); W];
    for (value, block) in values.iter_mut().zip(&row[column..column + W]) {
        *value = V::load(block);
    }
    values
}

#[inline(always)]
fn put<V: Vector, const W: usize>(values: [V; W], row: &mut Row, column: usize, add: bool) {
    for (value, block) in values.into_iter().zip(&mut row[column..column + W]) {
        (if add { value + V::load(block) } else { value }).store(block);
    }
}

#[inline(always)]
fn add_multiple<V: Vector, const W: usize>(sums: &mut [V; W], weight: f64, values: [V; W]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum = V::splat(weight).mul_add(value, *sum);
    }
}

dispatch!(
    /// Overwrites `parent`, or adds to it.
    pub(super) fn interpolate = interpolate_with(chunk: &Interpolation, skeleton: &[Row], parent: &mut [Row], add: bool)
);

#[inline(always)]
fn interpolate_with<V: Vector>(chunk: &Interpolation, skeleton: &[Row], parent: &mut [Row], add: bool) {
    cover!(rest_tile, chunk.rest.len(), chunk, skeleton, parent, add);
    for (row, &position) in skeleton.iter().zip(chunk.skeleton) {
        put(load::<V, 4>(row, 0), &mut parent[usize::from(position)], 0, add);
    }
}

#[inline(always)]
fn rest_tile<V: Vector, const H: usize, const W: usize>(
    first: usize,
    column: usize,
    chunk: &Interpolation,
    skeleton: &[Row],
    parent: &mut [Row],
    add: bool,
) {
    let rank = skeleton.len();
    let panel = &chunk.matrix[first * rank..][..H * rank];
    let weights: [&[f64]; H] = std::array::from_fn(|row| &panel[row * rank..][..rank]);
    let coming = panel.as_ptr().wrapping_byte_offset(chunk.ahead);
    let mut sums = [[V::zero(); W]; H];
    for (index, row) in skeleton.iter().enumerate() {
        prefetch(coming.wrapping_add(index * H));
        let values = load(row, column);
        for (sums, weights) in sums.iter_mut().zip(weights) {
            add_multiple(sums, weights[index], values);
        }
    }
    for (sums, &position) in sums.into_iter().zip(&chunk.rest[first..first + H]) {
        put(sums, &mut parent[usize::from(position)], column, add);
    }
}

dispatch!(
    /// The transpose of [`interpolate`].
    pub(super) fn anterpolate = anterpolate_with(chunk: &Interpolation, parent: &[Row], skeleton: &mut [Row])
);

#[inline(always)]
fn anterpolate_with<V: Vector>(chunk: &Interpolation, parent: &[Row], skeleton: &mut [Row]) {
    cover!(skeleton_tile, skeleton.len(), chunk, parent, skeleton);
}

#[inline(always)]
fn skeleton_tile<V: Vector, const H: usize, const W: usize>(
    first: usize,
    column: usize,
    chunk: &Interpolation,
    parent: &[Row],
    skeleton: &mut [Row],
) {
    let rank = skeleton.len();
    let coming =
        chunk.matrix.as_ptr().wrapping_add(first * chunk.rest.len()).wrapping_byte_offset(chunk.ahead);
    let mut sums = [[V::zero(); W]; H];
    for (sums, &position) in sums.iter_mut().zip(&chunk.skeleton[first..first + H]) {
        *sums = load(&parent[usize::from(position)], column);
    }
    for (index, &position) in chunk.rest.iter().enumerate() {
        prefetch(coming.wrapping_add(index * H));
        let values = load(&parent[usize::from(position)], column);
        for (sums, &weight) in sums.iter_mut().zip(&chunk.matrix[index * rank + first..][..H]) {
            add_multiple(sums, weight, values);
        }
    }
    for (sums, row) in sums.into_iter().zip(&mut skeleton[first..first + H]) {
        put(sums, row, column, false);
    }
}
