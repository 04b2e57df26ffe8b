//! Four 128-bit registers.

use std::arch::aarch64::*;

use bytemuck::{Pod, Zeroable};

use super::block::{Arithmetic, Block, LANES};
use super::register::Register;
use super::summand::floats;
use super::vector::{Vector, each_register, operators};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Neon<const N: usize = 4>([float64x2_t; N]);

#[derive(Clone, Copy)]
pub(crate) struct Floats([float32x4_t; 4]);

floats!(impl for Floats: vdupq_n_f32, vaddq_f32, multiply_add);

#[inline(always)]
fn multiply_add(weight: float32x4_t, values: float32x4_t, sum: float32x4_t) -> float32x4_t {
    // SAFETY: NEON is part of AArch64.
    unsafe { vfmaq_f32(sum, values, weight) }
}

operators!(impl [const N: usize] for Neon<N>: vaddq_f64, vsubq_f64, vmulq_f64, vdivq_f64);

impl<const N: usize> Arithmetic for Neon<N> {
    #[inline(always)]
    fn splat(value: f64) -> Self {
        // SAFETY: NEON is part of AArch64.
        Self([unsafe { vdupq_n_f64(value) }; N])
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        each_register!(vfmaq_f64: term, self, factor)
    }
}

impl Register for Neon<1> {
    const COUNT: usize = 32;

    #[inline(always)]
    fn max_size(self, other: Self) -> Self {
        let size = each_register!(vabsq_f64: other);
        each_register!(vmaxq_f64: self, size)
    }

    #[inline(always)]
    fn exceeds(self, limit: Self) -> bool {
        // SAFETY: NEON is part of AArch64.
        unsafe { vmaxvq_u32(vreinterpretq_u32_u64(vcgtq_f64(self.0[0], limit.0[0]))) != 0 }
    }
}

impl Vector for Neon {
    type Register = Neon<1>;
    type Floats = Floats;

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
