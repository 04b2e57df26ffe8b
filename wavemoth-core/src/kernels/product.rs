//! Products of a few rows of a matrix, a *panel*, with many rows of lanes, in f64 or f32.
//!
//! ```text
//! gather:   sums[h]  = sum over j of panel[h][j] rows[j]
//! scatter:  rows[j] += sum over h of panel[h][j] values[h]
//! ```
//!
//! The side with index h stays in registers: six rows, of as many blocks as fit. Each step also asks
//! for a little of the memory that comes next, so that all traffic hides behind the arithmetic.

use std::sync::atomic::{Ordering, compiler_fence};

use bytemuck::Pod;

use crate::kernels::ring_modes::Row;
use crate::machine::simd::{Block, Register, Summand, Vector, prefetch, prefetch_near};

/// Rows in a panel.
pub(crate) const HEIGHT: usize = 6;

/// The precision of a matrix and of its rows.
pub(crate) trait Number: Pod {
    /// The 32 numbers of a [`Row`].
    type Row: Pod + AsRef<[Block]> + AsMut<[Block]>;
    type Lanes<V: Vector>: Summand<Self>;

    const BLOCKS: usize = size_of::<Self::Row>() / size_of::<Block>();
}

impl Number for f64 {
    type Row = Row;
    type Lanes<V: Vector> = V;
}

impl Number for f32 {
    type Row = [Block; 2];
    type Lanes<V: Vector> = V::Floats;
}

/// The blocks of each of `height` rows that the registers hold.
#[inline(always)]
pub(crate) const fn width<V: Vector, T: Number>(height: usize) -> usize {
    let fitting = V::Register::COUNT * 3 / 4 / (height * V::Register::PARTS);
    let width = if fitting >= 4 {
        4
    } else if fitting >= 2 {
        2
    } else {
        1
    };
    if width < T::BLOCKS { width } else { T::BLOCKS }
}

/// Calls `$kernel::<V, $number, $height, width>(arguments)`.
macro_rules! for_width {
    ($kernel:ident::<V, $number:ty, $height:tt>($($argument:expr),*)) => {
        if const { crate::kernels::product::width::<V, $number>($height) == 4 } {
            $kernel::<V, $number, $height, 4>($($argument),*)
        } else if const { crate::kernels::product::width::<V, $number>($height) == 2 } {
            $kernel::<V, $number, $height, 2>($($argument),*)
        } else {
            $kernel::<V, $number, $height, 1>($($argument),*)
        }
    };
}
pub(crate) use for_width;

/// What a product fetches meanwhile. Any addresses are harmless.
#[derive(Clone, Copy)]
pub(crate) struct Ahead {
    /// As many bytes as the panel has, from memory.
    pub weights: *const u8,
    /// About half as many rows as the product has steps, from the outer caches.
    pub rows: *const u8,
}

impl Ahead {
    /// The products of a panel's columns count their steps in a row.
    #[inline(always)]
    pub fn fetch<T: Number, const H: usize, const W: usize>(&self, step: usize) {
        prefetch(self.weights.wrapping_add(step * (H * size_of::<T>() * W / T::BLOCKS)));
        prefetch_near(self.rows.wrapping_add(step * W * size_of::<Block>() / 2));
    }
}

/// `H` rows of a matrix. Where it has fewer, the last one stands in for the others.
pub(crate) struct Panel<'a, T, const H: usize> {
    weights: [&'a [T]; H],
    ahead: Ahead,
}

impl<'a, T: Number, const H: usize> Panel<'a, T, H> {
    #[inline(always)]
    pub fn new(matrix: &'a [T], height: usize, steps: usize, ahead: Ahead) -> Self {
        let mut weights = [matrix; H];
        for row in 0..H {
            weights[row] = &matrix[row.min(height - 1) * steps..][..steps];
        }
        Self { weights, ahead }
    }

    #[inline(always)]
    fn first(&self, steps: usize) -> [&'a [T]; H] {
        let mut weights = self.weights;
        for row in 0..H {
            weights[row] = &weights[row][..steps];
        }
        weights
    }

    #[inline(always)]
    pub fn gather<V: Vector, const W: usize>(&self, rows: &[T::Row], column: usize) -> [[T::Lanes<V>; W]; H] {
        let (weights, mut sums) = (self.first(rows.len()), [[T::Lanes::<V>::nothing(); W]; H]);
        for step in 0..rows.len() {
            self.ahead.fetch::<T, H, W>(column / W * rows.len() + step);
            let values = read::<V, T, W>(rows[step].as_ref(), column);
            for row in 0..H {
                for block in 0..W {
                    sums[row][block] = sums[row][block].plus_multiple(weights[row][step], values[block]);
                }
            }
        }
        sums
    }

    /// The values of rows that the matrix lacks must be zeros.
    #[inline(always)]
    pub fn scatter<V: Vector, const W: usize>(
        &self,
        values: [[T::Lanes<V>; W]; H],
        rows: &mut [T::Row],
        column: usize,
    ) {
        let weights = self.first(rows.len());
        for step in 0..rows.len() {
            self.ahead.fetch::<T, H, W>(column / W * rows.len() + step);
            let mut sums = read::<V, T, W>(rows[step].as_ref(), column);
            for row in 0..H {
                for block in 0..W {
                    sums[block] = sums[block].plus_multiple(weights[row][step], values[row][block]);
                }
                // The compiler would load all weights first, and spill values for them.
                if V::Register::COUNT < 32 {
                    compiler_fence(Ordering::SeqCst);
                }
            }
            write::<V, T, W>(sums, rows[step].as_mut(), column);
        }
    }
}

#[inline(always)]
pub(crate) fn read<V: Vector, T: Number, const W: usize>(row: &[Block], column: usize) -> [T::Lanes<V>; W] {
    let mut values = [T::Lanes::<V>::nothing(); W];
    for block in 0..W {
        values[block] = Summand::read(&row[(column + block) % T::BLOCKS]);
    }
    values
}

#[inline(always)]
pub(crate) fn write<V: Vector, T: Number, const W: usize>(
    values: [T::Lanes<V>; W],
    row: &mut [Block],
    column: usize,
) {
    for block in 0..W {
        values[block].write(&mut row[(column + block) % T::BLOCKS]);
    }
}

/// Runs `$body` with `$row` as each of 0 to 5. A loop with a large body would not be unrolled, and
/// the array that it indexes would go through memory.
macro_rules! each_row {
    ($row:ident => $body:expr) => {
        each_row!(@rows $row, $body, 0 1 2 3 4 5)
    };
    (@rows $row:ident, $body:expr, $($index:literal)*) => {$({
        let $row: usize = $index;
        $body;
    })*};
}
pub(crate) use each_row;
