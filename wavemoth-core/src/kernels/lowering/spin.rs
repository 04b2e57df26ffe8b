//! From E and B at the order m and the spin s to two scalar fields of the order |m - s|.
//!
//! Wigner's `d(l; m, s)` is a Jacobi function with the parameters `a = |m - s|` and `b = m + s`. A *chain*
//! of rotations takes 2 from b, so min(m, s) of them reach a scalar function. With b the value after
//! the chain, and n counted from the first degree, it goes down the degrees:
//!
//! ```text
//! v(n), v(n+1)  =  c v(n) - s v(n+1),  c v(n+1) + s v(n)
//! s = sqrt((n+1) (n+a+1) / D),    c = sqrt((b+1) (2n+a+b+3) / D),    D = (n+b+2) (n+a+b+2)
//! ```
//!
//! The first scalar field is `Q - iU`. The second is the mirror image of `Q + iU` in the equator.

use crate::kernels::legendre::{Basis, from_families, to_families};
use crate::machine::simd::{Block, LANES, Vector, dispatch};

/// `[degree]` as (re, im), from each lane's first degree on.
type Field = [[Block; 2]];

/// The most that a lane of this group takes. Each adds a degree at the start.
pub(super) fn chains(basis: Basis, first_order: usize) -> usize {
    basis.spin.min(first_order + LANES - 1)
}

/// The sign of the spinning function against that of the scalar one.
fn signs(basis: Basis, first_order: usize) -> Block {
    Block(std::array::from_fn(|lane| {
        if basis.spin.saturating_sub(first_order + lane) % 2 == 1 { -1.0 } else { 1.0 }
    }))
}

dispatch!(
    /// Makes the two scalar fields from E and B.
    pub(super) fn remove = remove_with(basis: Basis, first_order: usize, components: [&Field; 2], scalars: &mut [Vec<[Block; 2]>; 2])
);

#[inline(always)]
fn remove_with<V: Vector>(
    basis: Basis,
    first_order: usize,
    [e, b]: [&Field; 2],
    scalars: &mut [Vec<[Block; 2]>; 2],
) {
    for field in scalars.iter_mut() {
        field.truncate(e.len());
        field.resize(e.len() + chains(basis, first_order), [Block::ZERO; 2]);
    }
    let (signs, mut mirror) = (V::load(&signs(basis, first_order)), V::splat(1.0));
    for n in 0..e.len() {
        let [plus, minus] = to_families::<V>(basis.first_family_sign(), &e[n], &b[n]);
        for part in 0..2 {
            (signs * minus[part]).store(&mut scalars[0][n][part]);
            (mirror * plus[part]).store(&mut scalars[1][n][part]);
        }
        mirror = -mirror;
    }
    for chain in 0..chains(basis, first_order) {
        rotate::<V, false>(basis, first_order, chain, e.len() + chain, scalars);
    }
}

dispatch!(
    /// Makes E and B from the two scalar fields; the transpose of [`remove`].
    pub(super) fn restore = restore_with(basis: Basis, first_order: usize, scalars: &mut [Vec<[Block; 2]>; 2], components: [&mut Field; 2])
);

#[inline(always)]
fn restore_with<V: Vector>(
    basis: Basis,
    first_order: usize,
    scalars: &mut [Vec<[Block; 2]>; 2],
    [e, b]: [&mut Field; 2],
) {
    for chain in (0..chains(basis, first_order)).rev() {
        rotate::<V, true>(basis, first_order, chain, e.len() + chain, scalars);
    }
    let (signs, mut mirror) = (V::load(&signs(basis, first_order)), V::splat(1.0));
    for n in 0..e.len() {
        let [first, second] = [&scalars[0][n], &scalars[1][n]];
        let minus = [signs * V::load(&first[0]), signs * V::load(&first[1])];
        let plus = [mirror * V::load(&second[0]), mirror * V::load(&second[1])];
        let components = from_families(basis.first_family_sign(), [plus, minus]);
        for part in 0..2 {
            components[0][part].store(&mut e[n][part]);
            components[1][part].store(&mut b[n][part]);
        }
        mirror = -mirror;
    }
}

/// One chain of `count` rotations. Lanes that need fewer chains are left alone.
#[inline(always)]
fn rotate<V: Vector, const UP: bool>(
    basis: Basis,
    first_order: usize,
    chain: usize,
    count: usize,
    [first, second]: &mut [Vec<[Block; 2]>; 2],
) {
    let (m, spin, one) = (V::orders(first_order), V::splat(basis.spin as f64), V::splat(1.0));
    let (a, b) = ((m - spin).abs(), (m + spin - V::splat(2.0 * chain as f64 + 2.0)).abs());
    let (a_and_one, b_and_one, done) = (a + one, b + one, V::splat(chain as f64));
    let mut fields = [&mut first[..=count], &mut second[..=count]];
    for nth in 0..count {
        let index = if UP { nth } else { count - 1 - nth };
        let n = V::splat(index as f64);
        let sum = n + a_and_one + b_and_one;
        let inverse = one / ((n + b_and_one + one) * sum);
        let s = m.select_above(done, ((n + one) * (n + a_and_one) * inverse).sqrt(), V::zero());
        let c = m.select_above(done, (b_and_one * (sum + n + one) * inverse).sqrt(), one);
        let s = if UP { -s } else { s };
        for field in &mut fields {
            for part in 0..2 {
                let (lower, upper) = (V::load(&field[index][part]), V::load(&field[index + 1][part]));
                s.neg_mul_add(upper, c * lower).store(&mut field[index][part]);
                s.mul_add(lower, c * upper).store(&mut field[index + 1][part]);
            }
        }
    }
}
