//! One 512-bit register.

use std::arch::x86_64::*;

use bytemuck::{Pod, Zeroable, cast};

use super::block::{Arithmetic, Block, LANES};
use super::register::Register;
use super::summand::floats;
use super::vector::{Vector, each_register, operators};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Avx512([__m512d; 1]);

#[derive(Clone, Copy)]
pub(crate) struct Floats([__m512; 1]);

floats!(impl for Floats: _mm512_set1_ps, _mm512_add_ps, _mm512_fmadd_ps);

operators!(impl for Avx512: _mm512_add_pd, _mm512_sub_pd, _mm512_mul_pd, _mm512_div_pd);

impl Arithmetic for Avx512 {
    #[inline(always)]
    fn splat(value: f64) -> Self {
        // SAFETY: see `Vector`.
        Self([unsafe { _mm512_set1_pd(value) }])
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        each_register!(_mm512_fmadd_pd: self, factor, term)
    }
}

impl Register for Avx512 {
    const COUNT: usize = 32;

    #[inline(always)]
    fn max_size(self, other: Self) -> Self {
        let size = other.abs();
        each_register!(_mm512_max_pd: self, size)
    }

    #[inline(always)]
    fn exceeds(self, limit: Self) -> bool {
        // SAFETY: see `Vector`.
        unsafe { _mm512_cmp_pd_mask::<_CMP_GT_OQ>(self.0[0], limit.0[0]) != 0 }
    }

    #[inline(always)]
    fn half(low: f64, high: f64, _: usize) -> Self {
        Self::halves(low, high)
    }
}

impl Vector for Avx512 {
    type Register = Self;
    type Floats = Floats;

    #[inline(always)]
    fn load(source: &[f64; LANES]) -> Self {
        // SAFETY: see `Vector`; the reference covers the 64 bytes.
        Self([unsafe { _mm512_loadu_pd(source.as_ptr()) }])
    }

    #[inline(always)]
    fn to_array(self) -> [f64; LANES] {
        cast(self.0)
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        each_register!(_mm512_sqrt_pd: self)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        each_register!(_mm512_abs_pd: self)
    }

    #[inline(always)]
    fn select_above(self, limit: Self, above: Self, otherwise: Self) -> Self {
        // SAFETY: see `Vector`.
        Self([unsafe {
            let mask = _mm512_cmp_pd_mask::<_CMP_GT_OQ>(self.0[0], limit.0[0]);
            _mm512_mask_blend_pd(mask, otherwise.0[0], above.0[0])
        }])
    }

    #[inline(always)]
    fn stream(self, target: &mut Block) {
        // SAFETY: see `Vector`; a block is 64 aligned bytes.
        unsafe { _mm512_stream_pd(target.as_mut_ptr(), self.0[0]) }
    }

    #[inline(always)]
    fn repeat_half(source: &[f64; LANES / 2]) -> Self {
        // SAFETY: see `Vector`; the reference covers the 32 bytes.
        Self([unsafe { _mm512_broadcast_f64x4(_mm256_loadu_pd(source.as_ptr())) }])
    }

    #[inline(always)]
    fn halves(low: f64, high: f64) -> Self {
        // SAFETY: see `Vector`.
        Self([unsafe { _mm512_mask_blend_pd(0xf0, _mm512_set1_pd(low), _mm512_set1_pd(high)) }])
    }

    #[inline(always)]
    fn reversed(self) -> Self {
        // SAFETY: see `Vector`.
        Self([unsafe { _mm512_permutexvar_pd(_mm512_set_epi64(0, 1, 2, 3, 4, 5, 6, 7), self.0[0]) }])
    }

    #[inline(always)]
    fn transpose(mut rows: [Self; LANES]) -> [Self; LANES] {
        for pair in 0..4 {
            let low = 2 * pair;
            let (a, b) = (rows[low], rows[low + 1]);
            rows[low] = each_register!(_mm512_unpacklo_pd: a, b);
            rows[low + 1] = each_register!(_mm512_unpackhi_pd: a, b);
        }
        for round in 1..3 {
            for pair in 0..4 {
                let distance = 2 * round;
                let low = pair + pair / distance * distance;
                let (a, b) = (rows[low], rows[low + distance]);
                rows[low] = each_register!(_mm512_shuffle_f64x2::<0x88>: a, b);
                rows[low + distance] = each_register!(_mm512_shuffle_f64x2::<0xdd>: a, b);
            }
        }
        rows
    }
}
