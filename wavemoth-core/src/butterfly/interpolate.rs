//! One chunk of one channel: from skeleton rows to the parent's rows, and the transpose.
//!
//! Both are matrix products whose tile is up to six rows high, and a whole row wide where there
//! are registers for it.

use std::ops::Range;

use crate::simd::{Vector, dispatch, prefetch};
use crate::spectra::{Row, Strip};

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
    for part in 0..W {
        values[part] = V::load(&row[column + part]);
    }
    values
}

/// The part of `0..items` that goes with these of all `rows`.
#[inline(always)]
fn share(part: Range<usize>, rows: usize, items: usize) -> Range<usize> {
    part.start * items / rows..part.end * items / rows
}

/// Where the parent's rows of a chunk go.
pub(super) enum Parent<'a, 'b> {
    Overwrite(&'a mut [Row]),
    Add(&'a mut [Row]),
    /// The root writes straight to the spectra, so that the traffic hides behind the arithmetic.
    Spectra {
        strip: &'a mut Strip<'b>,
        first_pair: usize,
        offset: usize,
    },
}

impl Parent<'_, '_> {
    #[inline(always)]
    fn put<V: Vector, const W: usize>(&mut self, position: u8, column: usize, values: [V; W]) {
        let position = usize::from(position);
        match self {
            Self::Overwrite(rows) => store(values, &mut rows[position], column),
            Self::Add(rows) => {
                let mut sums: [V; W] = load(&rows[position], column);
                for part in 0..W {
                    sums[part] = values[part] + sums[part];
                }
                store(sums, &mut rows[position], column);
            }
            Self::Spectra { strip, first_pair, offset } => {
                match strip.columns.line(*first_pair + position).get_mut(*offset) {
                    Some(row) if strip.stream => {
                        for part in 0..W {
                            values[part].stream(&mut row[column + part]);
                        }
                    }
                    Some(row) => store(values, row, column),
                    None => {}
                }
            }
        }
    }
}

#[inline(always)]
fn store<V: Vector, const W: usize>(values: [V; W], row: &mut Row, column: usize) {
    for part in 0..W {
        values[part].store(&mut row[column + part]);
    }
}

#[inline(always)]
fn add_multiple<V: Vector, const W: usize>(sums: &mut [V; W], weight: f64, values: [V; W]) {
    for part in 0..W {
        sums[part] = V::splat(weight).mul_add(values[part], sums[part]);
    }
}

dispatch!(pub(super) fn interpolate = interpolate_with(chunk: &Interpolation, skeleton: &[Row], parent: &mut Parent));

#[inline(always)]
fn interpolate_with<V: Vector>(chunk: &Interpolation, skeleton: &[Row], parent: &mut Parent) {
    cover!(rest_tile, chunk.rest.len(), chunk, skeleton, parent);
    if chunk.rest.is_empty() {
        for (row, &position) in skeleton.iter().zip(chunk.skeleton) {
            parent.put(position, 0, load::<V, 4>(row, 0));
        }
    }
}

#[inline(always)]
fn rest_tile<V: Vector, const H: usize, const W: usize>(
    first: usize,
    column: usize,
    chunk: &Interpolation,
    skeleton: &[Row],
    parent: &mut Parent,
) {
    let rank = skeleton.len();
    let panel = &chunk.matrix[first * rank..][..H * rank];
    let mut weights = [&panel[..rank]; H];
    for row in 1..H {
        weights[row] = &panel[row * rank..][..rank];
    }
    let coming = panel.as_ptr().wrapping_byte_offset(chunk.ahead);
    let mut sums = [[V::zero(); W]; H];
    for half in 0..2 {
        for index in half * rank / 2..((half + 1) * rank / 2).min(rank) {
            prefetch(coming.wrapping_add(index * H));
            let values = load(&skeleton[index], column);
            for row in 0..H {
                add_multiple(&mut sums[row], weights[row][index], values);
            }
        }
        // Each tile copies its share of the skeleton rows halfway, apart from its own stores.
        if half == 0 {
            for index in share(first..first + H, chunk.rest.len(), rank) {
                parent.put(chunk.skeleton[index], column, load::<V, W>(&skeleton[index], column));
            }
        }
    }
    // A loop this large would not be unrolled, and the sums would go through memory.
    macro_rules! put_rows {
        ($($row:literal)*) => {$(
            if let Some(&sums) = sums.get($row) {
                parent.put(chunk.rest[first + $row], column, sums);
            }
        )*};
    }
    put_rows!(0 1 2 3 4 5);
}

dispatch!(
    /// The transpose of [`interpolate`]. Meanwhile it brings the rows `wanted` into the cache.
    pub(super) fn anterpolate = anterpolate_with(chunk: &Interpolation, parent: &[Row], skeleton: &mut [Row], wanted: &[&Row])
);

#[inline(always)]
fn anterpolate_with<V: Vector>(chunk: &Interpolation, parent: &[Row], skeleton: &mut [Row], wanted: &[&Row]) {
    cover!(skeleton_tile, skeleton.len(), chunk, parent, skeleton, wanted);
}

#[inline(always)]
fn skeleton_tile<V: Vector, const H: usize, const W: usize>(
    first: usize,
    column: usize,
    chunk: &Interpolation,
    parent: &[Row],
    skeleton: &mut [Row],
    wanted: &[&Row],
) {
    let rank = skeleton.len();
    let coming =
        chunk.matrix.as_ptr().wrapping_add(first * chunk.rest.len()).wrapping_byte_offset(chunk.ahead);
    let mut sums = [[V::zero(); W]; H];
    for row in 0..H {
        sums[row] = load(&parent[usize::from(chunk.skeleton[first + row])], column);
    }
    let mut index = 0;
    macro_rules! step {
        ($position:expr) => {
            prefetch(coming.wrapping_add(index * H));
            let values = load(&parent[usize::from($position)], column);
            let weights = &chunk.matrix[index * rank + first..][..H];
            for row in 0..H {
                add_multiple(&mut sums[row], weights[row], values);
            }
            index += 1;
        };
    }
    if column == 0 && !wanted.is_empty() {
        for (row, &position) in wanted[share(first..first + H, rank, wanted.len())].iter().zip(chunk.rest) {
            for block in 0..4 {
                prefetch(&row[block]);
            }
            step!(position);
        }
    }
    for &position in &chunk.rest[index..] {
        step!(position);
    }
    for row in 0..H {
        store(sums[row], &mut skeleton[first + row], column);
    }
}
