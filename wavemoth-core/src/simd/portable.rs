//! Plain arrays, for any CPU.

use super::vector::{Arithmetic, LANES, Vector, each_register, operators};

/// With `FUSED`, a multiply-add rounds once, as in the other instruction sets.
#[derive(Clone, Copy)]
pub(crate) struct Portable<const FUSED: bool>([f64; LANES]);

operators!(impl [const FUSED: bool] for Portable<FUSED>:
    std::ops::Add::add, std::ops::Sub::sub, std::ops::Mul::mul, std::ops::Div::div);

impl<const FUSED: bool> Arithmetic for Portable<FUSED> {
    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        if FUSED { each_register!(f64::mul_add: self, factor, term) } else { self * factor + term }
    }
}

impl<const FUSED: bool> Vector for Portable<FUSED> {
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
