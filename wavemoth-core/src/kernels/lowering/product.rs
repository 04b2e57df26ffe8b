//! One segment's functions on a tile, times the columns of a band, in either direction.
//!
//! ```text
//! sums[ring]      += sum over degrees of values[degree][ring] columns[degree]
//! columns[degree] += sum over rings of values[degree][ring] sums[ring]
//! ```
//!
//! A panel of six targets stays in registers, in as many columns as fit. Each target's terms are added
//! in one order, however many columns there are.

use std::ops::Range;

use super::columns::{Run, SIDE};
use super::functions::{Firsts, OnRings};
use crate::kernels::product::{HEIGHT, width};
use crate::machine::simd::{Vector, prefetch};

/// Adds the products with the first `degrees` of one parity. `ADJOINT` has the sums for a source.
#[inline(always)]
pub(super) fn multiply<V: Vector, const ADJOINT: bool>(
    values: &[OnRings; SIDE],
    firsts: &Firsts,
    degrees: usize,
    mut sources: &[Run],
    mut targets: &mut [Run],
    mut coming: *const Run,
) {
    let steps: [Range<usize>; SIDE / HEIGHT] = std::array::from_fn(|panel| match ADJOINT {
        false => firsts[panel]..degrees,
        true if panel * HEIGHT >= degrees => 0..0,
        true => HEIGHT * firsts.iter().take_while(|&&first| first >= (panel + 1) * HEIGHT).count()..SIDE,
    });
    let values = bytemuck::cast_ref(values);
    while !sources.is_empty() {
        let taken = match sources.len().min(const { width::<V, f64>(HEIGHT) }) {
            4.. => panels::<V, 4, ADJOINT>(values, &steps, sources, targets, coming),
            2.. => panels::<V, 2, ADJOINT>(values, &steps, sources, targets, coming),
            _ => panels::<V, 1, ADJOINT>(values, &steps, sources, targets, coming),
        };
        (sources, targets, coming) = (&sources[taken..], &mut targets[taken..], coming.wrapping_add(taken));
    }
}

/// Takes the first `W` columns, and says so.
#[inline(always)]
fn panels<V: Vector, const W: usize, const ADJOINT: bool>(
    values: &[[f64; SIDE]; SIDE],
    steps: &[Range<usize>; SIDE / HEIGHT],
    sources: &[Run],
    targets: &mut [Run],
    coming: *const Run,
) -> usize {
    let (sources, targets) = (&sources[..W], &mut targets[..W]);
    for panel in 0..SIDE / HEIGHT {
        let (first, steps) = (panel * HEIGHT, steps[panel].start..steps[panel].end.min(SIDE));
        if steps.is_empty() {
            continue;
        }
        let mut sums = [[V::zero(); W]; HEIGHT];
        for row in 0..HEIGHT {
            for column in 0..W {
                prefetch(coming.cast::<[f64; 8]>().wrapping_add((first + row) * W + column));
                sums[row][column] = V::load(&targets[column][first + row]);
            }
        }
        for step in steps {
            let mut terms = [V::zero(); W];
            for column in 0..W {
                terms[column] = V::load(&sources[column][step]);
            }
            for row in 0..HEIGHT {
                let value =
                    V::splat(if ADJOINT { values[first + row][step] } else { values[step][first + row] });
                for column in 0..W {
                    sums[row][column] = value.mul_add(terms[column], sums[row][column]);
                }
            }
        }
        for row in 0..HEIGHT {
            for column in 0..W {
                sums[row][column].store(&mut targets[column][first + row]);
            }
        }
    }
    W
}
