//! Sums and products of vectors of whole blocks, with the same bits on every machine.

use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch};

pub(super) fn simd() -> Simd {
    Simd::best().reproducible()
}

/// The values, and zeros up to the end of a block.
pub(super) fn blocks(values: impl IntoIterator<Item = f64>) -> Vec<Block> {
    let mut blocks = Vec::new();
    for (index, value) in values.into_iter().enumerate() {
        blocks.resize(index / LANES + 1, Block::ZERO);
        blocks[index / LANES][index % LANES] = value;
    }
    blocks
}

pub(super) fn values(blocks: &[Block]) -> &[f64] {
    bytemuck::cast_slice(blocks)
}

dispatch!(pub(super) fn dot = dot_with(first: &[Block], second: &[Block]) -> f64);

#[inline(always)]
fn dot_with<V: Vector>(first: &[Block], second: &[Block]) -> f64 {
    let (mut sum, mut other) = (V::zero(), V::zero());
    for (first, second) in first.iter().zip(second) {
        (sum, other) = (other, V::load(first).mul_add(V::load(second), sum));
    }
    (sum + other).to_array().iter().sum()
}

dispatch!(pub(super) fn add_multiple = add_with(target: &mut [Block], factor: f64, source: &[Block]));

#[inline(always)]
fn add_with<V: Vector>(target: &mut [Block], factor: f64, source: &[Block]) {
    for (target, source) in target.iter_mut().zip(source) {
        V::load(source).mul_add(V::splat(factor), V::load(target)).store(target);
    }
}
