//! From the two sums A and B on a pair of rings to the ring modes of the derivatives:
//!
//! ```text
//! d/dtheta = ± (A(m') + cot(theta) B(m)),    d/dphi / sin(theta) = i B(m) / sin(theta)
//! ```
//!
//! The cotangent is odd about the equator, so it exchanges the even and the odd sums of a row.

use crate::geometry::grid::Pair;
use crate::kernels::ring_modes::Row;
use crate::machine::simd::{Block, Vector, dispatch, prefetch};

/// Rows between a prefetch and its use.
const LOOKAHEAD: usize = 16;

dispatch!(
    /// The line holds A and B in turn.
    pub(super) fn combine = combine_with(pair: &Pair, line: &mut [Row], transposed: bool)
);

#[inline(always)]
fn combine_with<V: Vector>(pair: &Pair, line: &mut [Row], transposed: bool) {
    let signs = V::load(&[1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0]);
    let (cotangent, over_sine) = (signs * V::splat(pair.cos.hi / pair.sin.hi), V::splat(1.0 / pair.sin.hi));
    for [first, second] in line.as_chunks_mut::<2>().0 {
        let (mut a, mut b) = ([V::zero(); 4], [V::zero(); 4]);
        for column in 0..4 {
            prefetch(std::ptr::from_ref(&first[column]).wrapping_add(4 * LOOKAHEAD));
            prefetch(std::ptr::from_ref(&second[column]).wrapping_add(4 * LOOKAHEAD));
            (a[column], b[column]) = (V::load(&first[column]), V::load(&second[column]));
        }
        for column in 0..4 {
            let exchanged = signs * partners::<V>(&first[column]);
            let times_i = if column % 2 == 0 { -b[column + 1] } else { b[column - 1] } * over_sine;
            if transposed {
                (-exchanged).store(&mut first[column]);
                cotangent.mul_sub(a[column ^ 2], times_i).store(&mut second[column]);
            } else {
                cotangent.mul_add(b[column ^ 2], exchanged).store(&mut first[column]);
                times_i.store(&mut second[column]);
            }
        }
    }
}

#[inline(always)]
fn partners<V: Vector>(&Block([a, b, c, d, e, f, g, h]): &Block) -> V {
    V::load(&[b, a, d, c, f, e, h, g])
}
