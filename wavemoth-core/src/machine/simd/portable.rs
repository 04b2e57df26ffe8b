//! Plain arrays, for any CPU.

use bytemuck::{Pod, Zeroable};

use super::block::{Arithmetic, Block, LANES};
use super::register::Register;
use super::summand::floats;
use super::vector::{Vector, each_register, operators};

/// With `FUSED`, a multiply-add rounds once, as in the other instruction sets.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Portable<const FUSED: bool, const N: usize = LANES>([f64; N]);

#[derive(Clone, Copy)]
pub(crate) struct Floats<const FUSED: bool>([f32; 2 * LANES]);

floats!(impl [const FUSED: bool] for Floats<FUSED>:
    std::convert::identity, std::ops::Add::add, multiply_add::<FUSED>);

#[inline(always)]
fn multiply_add<const FUSED: bool>(weight: f32, value: f32, sum: f32) -> f32 {
    if FUSED { weight.mul_add(value, sum) } else { weight * value + sum }
}

operators!(impl [const FUSED: bool, const N: usize] for Portable<FUSED, N>:
    std::ops::Add::add, std::ops::Sub::sub, std::ops::Mul::mul, std::ops::Div::div);

impl<const FUSED: bool, const N: usize> Arithmetic for Portable<FUSED, N> {
    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self([value; N])
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        if FUSED { each_register!(f64::mul_add: self, factor, term) } else { self * factor + term }
    }
}

impl<const FUSED: bool, const N: usize> Register for Portable<FUSED, N> {
    const COUNT: usize = if N == LANES { 32 } else { 16 };

    #[inline(always)]
    fn max_size(self, other: Self) -> Self {
        let size = each_register!(f64::abs: other);
        each_register!(f64::max: self, size)
    }

    #[inline(always)]
    fn exceeds(self, limit: Self) -> bool {
        self.0.iter().zip(limit.0).any(|(&value, limit)| value > limit)
    }
}

pub(crate) trait Split {
    type Part: Register;
}

/// Every 64-bit CPU has registers of two doubles.
impl Split for Portable<false> {
    type Part = Portable<false, 2>;
}

/// Speed hardly matters here, so this takes the tiles of AVX-512, and lets any machine test them.
impl Split for Portable<true> {
    type Part = Self;
}

impl<const FUSED: bool> Vector for Portable<FUSED>
where
    Self: Split,
{
    type Register = <Self as Split>::Part;
    type Floats = Floats<FUSED>;

    #[inline(always)]
    fn load(source: &[f64; LANES]) -> Self {
        Self(*source)
    }

    #[inline(always)]
    fn to_array(self) -> [f64; LANES] {
        self.0
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        each_register!(f64::sqrt: self)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        each_register!(f64::abs: self)
    }

    #[inline(always)]
    fn select_above(self, limit: Self, above: Self, otherwise: Self) -> Self {
        #[inline(always)]
        fn select(value: f64, limit: f64, above: f64, otherwise: f64) -> f64 {
            if value > limit { above } else { otherwise }
        }
        each_register!(select: self, limit, above, otherwise)
    }
}
