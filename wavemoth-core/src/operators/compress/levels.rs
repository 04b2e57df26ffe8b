//! Functions that start far below the range of f64.
//!
//! A value that is `level` levels down is stored times `2^(900 level)`, and counts as zero.

use crate::machine::precise::{Double, Scaled, power_of_two};
use crate::machine::simd::{Block, Vector};

const LEVEL_EXPONENT: i32 = 900;
const CEILING_EXPONENT: i32 = 100;

/// A value's level, and what is stored of it.
pub(super) fn level_of(value: &Scaled) -> (f64, Double) {
    let level = (CEILING_EXPONENT - value.exponent) / LEVEL_EXPONENT;
    (level.into(), value.relative_to(-level * LEVEL_EXPONENT))
}

/// Raises the lanes that have grown by a level, and gives 1 for those at level 0, else 0.
#[inline(always)]
pub(super) fn check_level<V: Vector>(state: &mut [Double<V>; 2], level: &mut Block) -> V {
    let (zero, one) = (V::zero(), V::splat(1.0));
    let (size, ceiling) =
        (state[0].hi.abs().max(state[1].hi.abs()), V::splat(power_of_two(CEILING_EXPONENT)));
    let factor = size.select_above(ceiling, V::splat(power_of_two(-LEVEL_EXPONENT)), one);
    *state = [state[0].scaled(factor), state[1].scaled(factor)];
    let raised = V::load(level) - size.select_above(ceiling, one, zero);
    raised.store(level);
    raised.select_above(zero, zero, one)
}
