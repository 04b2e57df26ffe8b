//! Multiplies a strip in place by `diagonal + left right^T`, in two passes over its pairs.

use super::{Meridian, TILE};
use crate::kernels::ring_modes::{Row, Strip, ZERO_ROW};
use crate::machine::simd::{Block, Vector, dispatch, prefetch};

/// Pairs between a prefetch and its use. Lines lie far apart, where no hardware prefetcher follows.
const LOOKAHEAD: usize = 2 * TILE;

dispatch!(pub(super) fn apply = apply_with(meridian: &Meridian, strip: &mut Strip, transposed: bool));

#[inline(always)]
fn apply_with<V: Vector>(meridian: &Meridian, strip: &mut Strip, transposed: bool) {
    let pairs = meridian.diagonal.len();
    let Some(first_pair) = (0..pairs).find(|&pair| !strip.columns.peek(pair).is_empty()) else { return };
    let (rank, stride) = (meridian.rank_from(first_pair), meridian.rank_from(0));
    let (left, right) =
        (&meridian.factors[usize::from(transposed)], &meridian.factors[usize::from(!transposed)]);
    // `[channel][column of a row][column of the factors]`
    let mut sums = vec![Block::ZERO; strip.columns.peek(pairs - 1).len() * 4 * rank];
    let tiles = first_pair / TILE..pairs.div_ceil(TILE);

    for tile in tiles.clone() {
        let own = tile * TILE..pairs.min((tile + 1) * TILE);
        for pair in own.clone().filter(|_| meridian.has_spin) {
            exchange::<V>(strip.columns.line(pair), false);
        }
        for channel in 0..strip.columns.peek(own.end - 1).len() {
            let rows = rows_of(strip, own.start, pairs, channel);
            for coming in rows_of(strip, own.start + LOOKAHEAD, pairs, channel) {
                coming.iter().for_each(|block| prefetch(block));
            }
            for column in 0..4 {
                let mut values = [V::zero(); TILE];
                for pair in 0..TILE {
                    values[pair] = V::load(&rows[pair][column]);
                }
                let weights = &right[(2 * tile + column / 2) * stride..][..rank];
                for (sum, weights) in sums[(4 * channel + column) * rank..].iter_mut().zip(weights) {
                    let mut total = V::load(sum);
                    for pair in 0..TILE {
                        total = by_parity::<V>(weights, pair).mul_add(values[pair], total);
                    }
                    total.store(sum);
                }
            }
        }
    }

    // What was read last is still in the cache.
    for tile in tiles.rev() {
        let own = tile * TILE..pairs.min((tile + 1) * TILE);
        for channel in 0..strip.columns.peek(own.end - 1).len() {
            let (rows, mut results) = (rows_of(strip, own.start, pairs, channel), [ZERO_ROW; TILE]);
            for coming in rows_of(strip, own.start.saturating_sub(LOOKAHEAD), pairs, channel) {
                coming.iter().for_each(|block| prefetch(block));
            }
            for column in 0..4 {
                let mut values = [V::zero(); TILE];
                for pair in 0..TILE {
                    let diagonal = meridian.diagonal[(own.start + pair).min(pairs - 1)];
                    values[pair] = V::splat(diagonal) * V::load(&rows[pair][column]);
                }
                let weights = &left[(2 * tile + column / 2) * stride..][..rank];
                for (sum, weights) in sums[(4 * channel + column) * rank..].iter().zip(weights) {
                    for pair in 0..TILE {
                        values[pair] = by_parity::<V>(weights, pair).mul_add(V::load(sum), values[pair]);
                    }
                }
                for pair in 0..TILE {
                    values[pair].store(&mut results[pair][column]);
                }
            }
            for (pair, result) in own.clone().zip(&results) {
                for (to, from) in strip.columns.line(pair).get_mut(channel).into_iter().flatten().zip(result)
                {
                    V::load(from).store(to);
                }
            }
        }
        for pair in own.filter(|_| meridian.has_spin) {
            exchange::<V>(strip.columns.line(pair), true);
        }
    }
}

/// A channel's rows on a tile of pairs, with zeros where there are none.
#[inline(always)]
fn rows_of<'a>(strip: &'a Strip, first: usize, pairs: usize, channel: usize) -> [&'a Row; TILE] {
    let mut rows = [&ZERO_ROW; TILE];
    for (row, pair) in rows.iter_mut().zip(first..pairs) {
        *row = strip.columns.peek(pair).get(channel).unwrap_or(&ZERO_ROW);
    }
    rows
}

#[inline(always)]
fn by_parity<V: Vector>(weights: &Block, pair: usize) -> V {
    let (even, odd) = (weights[2 * pair], weights[2 * pair + 1]);
    V::load(&[even, odd, even, odd, even, odd, even, odd])
}

/// With a spin: from the families' rows to the sectors of `Q + iU` and of `Q - iU`, or `back`.
#[inline(always)]
fn exchange<V: Vector>(line: &mut [Row], back: bool) {
    for rows in line.as_chunks_mut::<2>().0 {
        for part in 0..2 {
            let (mut firsts, mut seconds) = ([V::zero(); 2], [V::zero(); 2]);
            for signal in 0..2 {
                firsts[signal] = V::load(&rows[signal][part]);
                seconds[signal] = V::load(&rows[if back { signal } else { 1 - signal }][2 + part]);
            }
            let scale = V::splat(if back { 0.5 } else { 1.0 });
            for signal in 0..2 {
                (scale * (firsts[signal] + seconds[signal])).store(&mut rows[signal][part]);
                let target = &mut rows[if back { 1 - signal } else { signal }][2 + part];
                (scale * (firsts[signal] - seconds[signal])).store(target);
            }
        }
    }
}
