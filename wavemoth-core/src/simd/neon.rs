//! Four 128-bit registers.

use std::arch::aarch64::*;

use super::vector::{Arithmetic, LANES, Vector, each_register, operators};

#[derive(Clone, Copy)]
pub(crate) struct Neon([float64x2_t; 4]);

operators!(impl for Neon: vaddq_f64, vsubq_f64, vmulq_f64, vdivq_f64);

impl Arithmetic for Neon {
    #[inline(always)]
    fn splat(value: f64) -> Self {
        // SAFETY: NEON is part of AArch64.
        Self([unsafe { vdupq_n_f64(value) }; 4])
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        each_register!(vfmaq_f64: term, self, factor)
    }
}

impl Vector for Neon {
    #[inline(always)]
    fn load(source: &[f64; LANES]) -> Self {
        // SAFETY: both types are 64 bytes, of which any pattern is valid.
        Self(unsafe { std::mem::transmute::<[f64; LANES], [float64x2_t; 4]>(*source) })
    }

    #[inline(always)]
    fn to_array(self) -> [f64; LANES] {
        // SAFETY: as in `load`.
        unsafe { std::mem::transmute::<[float64x2_t; 4], [f64; LANES]>(self.0) }
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        each_register!(vsqrtq_f64: self)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        each_register!(vabsq_f64: self)
    }

    #[inline(always)]
    fn select_above(self, limit: Self, above: Self, otherwise: Self) -> Self {
        #[inline(always)]
        fn select(a: float64x2_t, b: float64x2_t, yes: float64x2_t, no: float64x2_t) -> float64x2_t {
            // SAFETY: NEON is part of AArch64.
            unsafe { vbslq_f64(vcgtq_f64(a, b), yes, no) }
        }
        each_register!(select: self, limit, above, otherwise)
    }
}
