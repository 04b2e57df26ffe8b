//! Two 256-bit registers.

use std::arch::x86_64::*;

use bytemuck::{Pod, Zeroable, cast};

use super::block::{Arithmetic, Block, LANES};
use super::register::Register;
use super::summand::floats;
use super::vector::{Vector, each_register, operators};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Avx2<const N: usize = 2>([__m256d; N]);

#[derive(Clone, Copy)]
pub(crate) struct Floats([__m256; 2]);

floats!(impl for Floats: _mm256_set1_ps, _mm256_add_ps, _mm256_fmadd_ps);

operators!(impl [const N: usize] for Avx2<N>: _mm256_add_pd, _mm256_sub_pd, _mm256_mul_pd, _mm256_div_pd);

impl<const N: usize> Arithmetic for Avx2<N> {
    #[inline(always)]
    fn splat(value: f64) -> Self {
        // SAFETY: see `Vector`.
        Self([unsafe { _mm256_set1_pd(value) }; N])
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        each_register!(_mm256_fmadd_pd: self, factor, term)
    }
}

impl Register for Avx2<1> {
    const COUNT: usize = 16;

    #[inline(always)]
    fn max_size(self, other: Self) -> Self {
        let size = each_register!(_mm256_andnot_pd: Self::splat(-0.0), other);
        each_register!(_mm256_max_pd: self, size)
    }

    #[inline(always)]
    fn exceeds(self, limit: Self) -> bool {
        // SAFETY: see `Vector`.
        unsafe { _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_GT_OQ>(self.0[0], limit.0[0])) != 0 }
    }
}

impl Vector for Avx2 {
    type Register = Avx2<1>;
    type Floats = Floats;

    #[inline(always)]
    fn load(source: &[f64; LANES]) -> Self {
        // SAFETY: see `Vector`; the reference covers the 64 bytes.
        Self(unsafe { [_mm256_loadu_pd(source.as_ptr()), _mm256_loadu_pd(source[4..].as_ptr())] })
    }

    #[inline(always)]
    fn to_array(self) -> [f64; LANES] {
        cast(self.0)
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        each_register!(_mm256_sqrt_pd: self)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        each_register!(_mm256_andnot_pd: Self::splat(-0.0), self)
    }

    #[inline(always)]
    fn select_above(self, limit: Self, above: Self, otherwise: Self) -> Self {
        let mask = each_register!(_mm256_cmp_pd::<_CMP_GT_OQ>: self, limit);
        each_register!(_mm256_blendv_pd: otherwise, above, mask)
    }

    #[inline(always)]
    fn stream(self, target: &mut Block) {
        let target = target.as_mut_ptr();
        // SAFETY: see `Vector`; a block is 64 aligned bytes.
        unsafe {
            _mm256_stream_pd(target, self.0[0]);
            _mm256_stream_pd(target.add(4), self.0[1]);
        }
    }

    #[inline(always)]
    fn repeat_half(source: &[f64; LANES / 2]) -> Self {
        // SAFETY: see `Vector`; the reference covers the 32 bytes.
        Self([unsafe { _mm256_loadu_pd(source.as_ptr()) }; 2])
    }

    #[inline(always)]
    fn halves(low: f64, high: f64) -> Self {
        // SAFETY: see `Vector`.
        Self(unsafe { [_mm256_set1_pd(low), _mm256_set1_pd(high)] })
    }

    #[inline(always)]
    fn reversed(self) -> Self {
        each_register!(_mm256_permute4x64_pd::<0x1b>: Self([self.0[1], self.0[0]]))
    }

    #[inline(always)]
    fn transpose(mut rows: [Self; LANES]) -> [Self; LANES] {
        for pair in 0..4 {
            let low = 2 * pair;
            let (a, b) = (rows[low], rows[low + 1]);
            rows[low] = each_register!(_mm256_unpacklo_pd: a, b);
            rows[low + 1] = each_register!(_mm256_unpackhi_pd: a, b);
        }
        for pair in 0..4 {
            let low = pair + pair / 2 * 2;
            let (a, b) = (rows[low], rows[low + 2]);
            rows[low] = each_register!(_mm256_permute2f128_pd::<0x20>: a, b);
            rows[low + 2] = each_register!(_mm256_permute2f128_pd::<0x31>: a, b);
        }
        for low in 0..4 {
            let (a, b) = (rows[low].0, rows[low + 4].0);
            rows[low] = Self([a[0], b[0]]);
            rows[low + 4] = Self([a[1], b[1]]);
        }
        rows
    }
}
