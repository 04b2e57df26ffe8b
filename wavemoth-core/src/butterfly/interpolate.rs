//! One chunk of one channel: from skeleton rows to the parent's rows, and the transpose.
//!
//! Both are matrix products whose tile is up to six rows high, and a whole row wide where there
//! are registers for it. Each step of a tile also asks for one cache line of the rows and one of
//! the matrices that come next, so that all traffic hides behind the arithmetic.

use crate::simd::{Block, Vector, dispatch, prefetch, prefetch_near};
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
        for first in (0..$rows).step_by(HEIGHT) {
            for column in (0..4).step_by($width) {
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

#[inline(always)]
fn store<V: Vector, const W: usize>(values: [V; W], row: &mut Row, column: usize) {
    for part in 0..W {
        values[part].store(&mut row[column + part]);
    }
}

#[inline(always)]
fn plus<V: Vector, const W: usize>(mut values: [V; W], row: &Row, column: usize) -> [V; W] {
    for part in 0..W {
        values[part] = values[part] + V::load(&row[column + part]);
    }
    values
}

#[inline(always)]
fn add_multiple<V: Vector, const W: usize>(sums: &mut [V; W], weight: f64, values: [V; W]) {
    for part in 0..W {
        sums[part] = V::splat(weight).mul_add(values[part], sums[part]);
    }
}

/// Where the parent's rows of a chunk go.
pub(super) enum Parent<'a, 'b> {
    Overwrite(&'a mut [Row]),
    Add(&'a mut [Row]),
    /// The root writes straight to the spectra.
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
            Self::Add(rows) => store(plus(values, &rows[position], column), &mut rows[position], column),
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

dispatch!(pub(super) fn interpolate = interpolate_with(chunk: &Interpolation, skeleton: &[Row], parent: &mut Parent));

#[inline(always)]
fn interpolate_with<V: Vector>(chunk: &Interpolation, skeleton: &[Row], parent: &mut Parent) {
    cover!(rest_tile, chunk.rest.len(), chunk, skeleton, parent);
    for index in skeleton_before(chunk, chunk.rest.len())..skeleton.len() {
        parent.put(chunk.skeleton[index], 0, load::<V, 4>(&skeleton[index], 0));
    }
}

/// How many skeleton rings lie before the last of the first `count` other rings.
#[inline(always)]
fn skeleton_before(chunk: &Interpolation, count: usize) -> usize {
    count.checked_sub(1).map_or(0, |last| usize::from(chunk.rest[last]) - last)
}

/// Fills a run of the parent's rows: `H` of the rest, and the skeleton rows among them.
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
    let copied = skeleton_before(chunk, first)..skeleton_before(chunk, first + H);
    let coming = panel.as_ptr().wrapping_byte_offset(chunk.ahead);
    let targets: *const Block = match parent {
        Parent::Overwrite(rows) | Parent::Add(rows) => {
            rows.as_ptr().wrapping_add(first + copied.start).cast()
        }
        Parent::Spectra { strip, first_pair, offset } => {
            // Lines lie far apart, where no hardware prefetcher follows.
            if column == 0 && !strip.stream {
                for pair in first + copied.start..first + H + copied.end {
                    strip
                        .columns
                        .peek(*first_pair + pair)
                        .get(*offset)
                        .into_iter()
                        .flatten()
                        .for_each(|block| prefetch_near(block));
                }
            }
            skeleton.as_ptr().cast()
        }
    };
    let mut sums = [[V::zero(); W]; H];
    for index in 0..rank {
        if column == 0 {
            prefetch(coming.wrapping_add(index * H));
            prefetch_near(targets.wrapping_add(index));
        }
        let values = load(&skeleton[index], column);
        for row in 0..H {
            add_multiple(&mut sums[row], weights[row][index], values);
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
    for index in copied {
        parent.put(chunk.skeleton[index], column, load::<V, W>(&skeleton[index], column));
    }
}

dispatch!(
    /// The transpose of [`interpolate`]. Meanwhile it fetches the blocks `wanted`.
    pub(super) fn anterpolate = anterpolate_with(chunk: &Interpolation, parent: &[Row], skeleton: &mut [Row], wanted: &Wanted)
);

/// The parent's rows of the next call.
pub(super) enum Wanted<'a> {
    From(*const Row),
    Scattered(&'a [&'a Row]),
}

#[inline(always)]
fn anterpolate_with<V: Vector>(chunk: &Interpolation, parent: &[Row], skeleton: &mut [Row], wanted: &Wanted) {
    cover!(skeleton_tile, skeleton.len(), chunk, parent, skeleton, wanted);
}

#[inline(always)]
fn skeleton_tile<V: Vector, const H: usize, const W: usize>(
    first: usize,
    column: usize,
    chunk: &Interpolation,
    parent: &[Row],
    skeleton: &mut [Row],
    wanted: &Wanted,
) {
    let (rank, steps) = (skeleton.len(), chunk.rest.len());
    let coming = chunk.matrix.as_ptr().wrapping_add(first * steps).wrapping_byte_offset(chunk.ahead);
    let mut sums = [[V::zero(); W]; H];
    macro_rules! product {
        ($index:ident => $block:expr) => {
            for ($index, (&position, weights)) in
                chunk.rest.iter().zip(chunk.matrix.chunks_exact(rank)).enumerate()
            {
                if column == 0 {
                    prefetch(coming.wrapping_add($index * H));
                    prefetch($block);
                }
                let (values, weights) =
                    (load(&parent[usize::from(position)], column), &weights[first..first + H]);
                for row in 0..H {
                    add_multiple(&mut sums[row], weights[row], values);
                }
            }
        };
    }
    let fetched = first / HEIGHT * steps;
    match *wanted {
        Wanted::From(rows) => product!(index => rows.cast::<Block>().wrapping_add(fetched + index)),
        Wanted::Scattered(rows) => {
            let last = rows.len() - 1;
            product!(index => &rows[((fetched + index) / 4).min(last)][(fetched + index) % 4]);
        }
    }
    for row in 0..H {
        let own = &parent[usize::from(chunk.skeleton[first + row])];
        store(plus(sums[row], own, column), &mut skeleton[first + row], column);
    }
}
