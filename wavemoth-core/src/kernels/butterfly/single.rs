//! Trees in f32. Their leaves still run in f64, whose range the recurrence needs, and so do the
//! ring modes. Rows are *narrowed* where they enter the tree and *widened* where they leave it.
//!
//! A caller's numbers can have any size. Each channel therefore has a scale, which is 1 unless a
//! first try finds its values outside of what f32 carries safely.

use crate::kernels::product::Number;
use crate::kernels::ring_modes::Row;
use crate::machine::precise::power_of_two;
use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch};

/// Part of the shard format: seeds in f32 are stored times 2 to this power.
pub(crate) const SEED_EXPONENT: i32 = 96;

/// Binary exponents of the largest value of a channel that need no scale.
const SAFE_EXPONENTS: std::ops::Range<i32> = -50..80;

/// Smaller values count as zero, since some CPUs are very slow below the normal range.
const NEGLIGIBLE_EXPONENT: i32 = -100;

/// A precision that trees are stored in.
pub(super) trait Stored: Number + Into<f64> {
    const IS_SINGLE: bool = size_of::<Self>() == size_of::<f32>();
}

impl Stored for f32 {}
impl Stored for f64 {}

#[inline(always)]
fn widened<V: Vector, T: Stored>(values: &[T; LANES]) -> V {
    let mut wide = [0.0; LANES];
    for lane in 0..LANES {
        wide[lane] = values[lane].into();
    }
    V::load(&wide)
}

#[inline(always)]
pub(super) fn widen_seed<V: Vector, T: Stored>(seed: &[T; LANES]) -> V {
    if T::IS_SINGLE { widened::<V, T>(seed) * V::splat(power_of_two(-SEED_EXPONENT)) } else { widened(seed) }
}

#[derive(Clone, Copy, Default)]
struct Scale {
    exponent: i32,
    largest: f64,
}

/// One for each channel.
#[derive(Default)]
pub(super) struct Scales(Vec<Scale>);

impl Scales {
    pub fn reset(&mut self, channels: usize) {
        self.0.clear();
        self.0.resize(channels, Scale::default());
    }

    /// Chooses the scales from what has been narrowed. True if that has to be done again.
    pub fn adjust(&mut self) -> bool {
        for scale in self.0.iter_mut().filter(|scale| scale.largest > 0.0 && scale.largest.is_finite()) {
            let exponent = libm::ilogb(scale.largest);
            if !SAFE_EXPONENTS.contains(&exponent) {
                scale.exponent = (-exponent).clamp(-1000, 1000);
            }
        }
        self.0.iter().any(|scale| scale.exponent != 0)
    }

    pub fn narrow(&mut self, simd: Simd, channel: usize, wide: &[Row], narrow: &mut [Block]) {
        let scale = &mut self.0[channel];
        let largest = narrow_blocks(
            simd,
            wide.as_flattened(),
            bytemuck::cast_slice_mut(narrow),
            power_of_two(scale.exponent),
        );
        scale.largest = scale.largest.max(largest);
    }

    pub fn widen(&self, simd: Simd, channel: usize, narrow: &[Block], wide: &mut [Row]) {
        widen_blocks(
            simd,
            bytemuck::cast_slice(narrow),
            wide.as_flattened_mut(),
            power_of_two(-self.0[channel].exponent),
        );
    }
}

dispatch!(fn narrow_blocks = narrow_with(wide: &[Block], narrow: &mut [[f32; LANES]], factor: f64) -> f64);

#[inline(always)]
fn narrow_with<V: Vector>(wide: &[Block], narrow: &mut [[f32; LANES]], factor: f64) -> f64 {
    let (mut largest, negligible) = ([V::zero(); 2], V::splat(power_of_two(NEGLIGIBLE_EXPONENT)));
    for (wide, narrow) in wide.as_chunks::<2>().0.iter().zip(narrow.as_chunks_mut::<2>().0) {
        for nth in 0..2 {
            largest[nth] = V::load(&wide[nth]).abs().max(largest[nth]);
            let scaled = V::load(&wide[nth]) * V::splat(factor);
            // NaN compares false, and so stays.
            let kept = negligible.select_above(scaled.abs(), V::zero(), scaled).to_array();
            for lane in 0..LANES {
                narrow[nth][lane] = kept[lane] as f32;
            }
        }
    }
    largest[0].max(largest[1]).to_array().into_iter().fold(0.0, f64::max)
}

dispatch!(fn widen_blocks = widen_with(narrow: &[[f32; LANES]], wide: &mut [Block], factor: f64));

#[inline(always)]
fn widen_with<V: Vector>(narrow: &[[f32; LANES]], wide: &mut [Block], factor: f64) {
    for (narrow, wide) in narrow.iter().zip(wide) {
        (widened::<V, f32>(narrow) * V::splat(factor)).store(wide);
    }
}
