//! One chunk of one channel: from skeleton rows to the parent's rows, and the transpose.
//!
//! Both are matrix products that keep a panel of their results in registers.

use std::ops::Range;

use crate::kernels::product::{Ahead, HEIGHT, Number, Panel, each_row, for_width, read, write};
use crate::kernels::ring_modes::{Row, Strip};
use crate::machine::simd::{Summand, Vector, dispatch, prefetch, prefetch_near};

#[derive(Clone, Copy)]
pub(super) struct Interpolation<'a, T> {
    pub skeleton: &'a [u8],
    pub rest: &'a [u8],
    /// `[rest][skeleton]`
    pub matrix: &'a [T],
    /// How many bytes from the matrix lie the data that will be needed next.
    pub ahead: isize,
}

impl<T: Number> Interpolation<'_, T> {
    /// How many skeleton rings lie before the last of the first `count` other rings.
    #[inline(always)]
    fn skeleton_before(&self, count: usize) -> usize {
        count.checked_sub(1).map_or(0, |last| usize::from(self.rest[last]) - last)
    }

    #[inline(always)]
    fn panels(&self) -> impl Iterator<Item = Range<usize>> + use<T> {
        let count = self.rest.len();
        (0..count).step_by(HEIGHT).map(move |first| first..count.min(first + HEIGHT))
    }

    #[inline(always)]
    fn panel<const H: usize>(&self, rest: &Range<usize>, coming: *const u8) -> Panel<'_, T, H> {
        let matrix = &self.matrix[rest.start * self.skeleton.len()..];
        let ahead = Ahead { weights: matrix.as_ptr().wrapping_byte_offset(self.ahead).cast(), rows: coming };
        Panel::new(matrix, rest.len(), self.skeleton.len(), ahead)
    }
}

/// Where the parent's rows of a chunk go.
pub(super) enum Parent<'a, 'b, T: Number> {
    Overwrite(&'a mut [T::Row]),
    Add(&'a mut [T::Row]),
    /// A root in f64 writes straight to the ring modes.
    Spectra {
        strip: &'a mut Strip<'b>,
        first_pair: usize,
        offset: usize,
    },
}

impl<T: Number> Parent<'_, '_, T> {
    #[inline(always)]
    fn put<V: Vector, const W: usize>(&mut self, position: u8, column: usize, mut values: [T::Lanes<V>; W]) {
        let position = usize::from(position);
        match self {
            Self::Overwrite(rows) => write::<V, T, W>(values, rows[position].as_mut(), column),
            Self::Add(rows) => {
                let present = read::<V, T, W>(rows[position].as_ref(), column);
                for block in 0..W {
                    values[block] = values[block].plus(present[block]);
                }
                write::<V, T, W>(values, rows[position].as_mut(), column);
            }
            Self::Spectra { strip, first_pair, offset } => {
                match strip.columns.line(*first_pair + position).get_mut(*offset) {
                    Some(row) if strip.stream => {
                        for block in 0..W {
                            values[block].write_past_caches(&mut row[(column + block) % T::BLOCKS]);
                        }
                    }
                    Some(row) => write::<V, T, W>(values, row, column),
                    None => {}
                }
            }
        }
    }

    #[inline(always)]
    fn copy<V: Vector>(&mut self, positions: &[u8], rows: &[T::Row]) {
        for (&position, row) in positions.iter().zip(rows) {
            if T::BLOCKS == 4 {
                self.put::<V, 4>(position, 0, read::<V, T, 4>(row.as_ref(), 0));
            } else {
                self.put::<V, 2>(position, 0, read::<V, T, 2>(row.as_ref(), 0));
            }
        }
    }

    /// Where to fetch rows from while those at these positions are made.
    #[inline(always)]
    fn coming(&self, positions: Range<usize>, otherwise: *const u8) -> *const u8 {
        match self {
            Self::Overwrite(rows) | Self::Add(rows) => rows.as_ptr().wrapping_add(positions.end).cast(),
            Self::Spectra { strip, first_pair, offset } => {
                // Lines lie far apart, where no hardware prefetcher follows.
                for pair in if strip.stream { 0..0 } else { positions } {
                    let row = strip.columns.peek(*first_pair + pair).get(*offset);
                    row.into_iter().flatten().for_each(|block| prefetch_near(block));
                }
                otherwise
            }
        }
    }
}

dispatch!(pub(super) fn interpolate<T: Number> = interpolate_with(chunk: &Interpolation<T>, skeleton: &[T::Row], parent: &mut Parent<T>));

#[inline(always)]
fn interpolate_with<V: Vector, T: Number>(
    chunk: &Interpolation<T>,
    skeleton: &[T::Row],
    parent: &mut Parent<T>,
) {
    let mut copied = 0;
    for rest in chunk.panels() {
        let among = copied..chunk.skeleton_before(rest.end);
        let coming = parent.coming(rest.start + among.start..rest.end + among.end, skeleton.as_ptr().cast());
        match rest.len() {
            1 | 2 => for_width!(fill::<V, T, 2>(chunk, &rest, coming, skeleton, parent)),
            3 | 4 => for_width!(fill::<V, T, 4>(chunk, &rest, coming, skeleton, parent)),
            _ => for_width!(fill::<V, T, HEIGHT>(chunk, &rest, coming, skeleton, parent)),
        }
        copied = among.end;
        parent.copy::<V>(&chunk.skeleton[among.clone()], &skeleton[among]);
    }
    parent.copy::<V>(&chunk.skeleton[copied..], &skeleton[copied..]);
}

#[inline(always)]
fn fill<V: Vector, T: Number, const H: usize, const W: usize>(
    chunk: &Interpolation<T>,
    rest: &Range<usize>,
    coming: *const u8,
    skeleton: &[T::Row],
    parent: &mut Parent<T>,
) {
    let (panel, positions) = (chunk.panel::<H>(rest, coming), &chunk.rest[rest.clone()]);
    for column in (0..T::BLOCKS).step_by(W) {
        let sums = panel.gather::<V, W>(skeleton, column);
        each_row!(row => if let (Some(&sums), Some(&position)) = (sums.get(row), positions.get(row)) {
            parent.put::<V, W>(position, column, sums);
        });
    }
}

dispatch!(
    /// The transpose of [`interpolate`]. Meanwhile it fetches the rows `wanted`.
    pub(super) fn anterpolate<T: Number> = anterpolate_with(chunk: &Interpolation<T>, parent: &[T::Row], skeleton: &mut [T::Row], wanted: &Wanted)
);

/// The parent's rows of the next call.
pub(super) enum Wanted<'a> {
    From(*const u8),
    Scattered(&'a [&'a Row]),
}

#[inline(always)]
fn anterpolate_with<V: Vector, T: Number>(
    chunk: &Interpolation<T>,
    parent: &[T::Row],
    skeleton: &mut [T::Row],
    wanted: &Wanted,
) {
    let rank = skeleton.len();
    for (nth, rows) in skeleton.chunks_mut(HEIGHT).enumerate() {
        let own = nth * HEIGHT..nth * HEIGHT + rows.len();
        let share = |count: usize| own.start * count / rank..own.end * count / rank;
        let coming = match *wanted {
            Wanted::From(rows) => rows.wrapping_add(share(parent.len()).start * size_of::<T::Row>()),
            Wanted::Scattered(rows) => {
                rows[share(rows.len())].iter().copied().flatten().for_each(|block| prefetch(block));
                chunk.rest.as_ptr()
            }
        };
        let weights = chunk.matrix.as_ptr().wrapping_add(own.start * chunk.rest.len());
        let ahead = Ahead { weights: weights.wrapping_byte_offset(chunk.ahead).cast(), rows: coming };
        if rows.len() == HEIGHT {
            for_width!(collect::<V, T, HEIGHT>(chunk, own.start, ahead, parent, rows));
            continue;
        }
        // The matrix's rows end here, so no panel can be filled up.
        let (pairs, last) = rows.as_chunks_mut::<2>();
        for (nth, rows) in pairs.iter_mut().enumerate() {
            for_width!(collect::<V, T, 2>(chunk, own.start + 2 * nth, ahead, parent, rows));
        }
        if !last.is_empty() {
            for_width!(collect::<V, T, 1>(chunk, rank - 1, ahead, parent, last));
        }
    }
}

/// Makes `H` skeleton rows, from the `first` on.
#[inline(always)]
fn collect<V: Vector, T: Number, const H: usize, const W: usize>(
    chunk: &Interpolation<T>,
    first: usize,
    ahead: Ahead,
    parent: &[T::Row],
    rows: &mut [T::Row],
) {
    let (rank, steps) = (chunk.skeleton.len(), chunk.rest.len());
    for column in (0..T::BLOCKS).step_by(W) {
        let mut sums = [[T::Lanes::<V>::nothing(); W]; H];
        for (step, (&position, weights)) in chunk.rest.iter().zip(chunk.matrix.chunks_exact(rank)).enumerate()
        {
            ahead.fetch::<T, H, W>(column / W * steps + step);
            let (values, weights) =
                (read::<V, T, W>(parent[usize::from(position)].as_ref(), column), &weights[first..first + H]);
            for row in 0..H {
                for block in 0..W {
                    sums[row][block] = sums[row][block].plus_multiple(weights[row], values[block]);
                }
            }
        }
        each_row!(row => if let Some(mut sums) = sums.get(row).copied() {
            let own = read::<V, T, W>(parent[usize::from(chunk.skeleton[first + row])].as_ref(), column);
            for block in 0..W {
                sums[block] = sums[block].plus(own[block]);
            }
            write::<V, T, W>(sums, rows[row].as_mut(), column);
        });
    }
}
