//! Double-double numbers: an unevaluated sum `hi + lo` with about 32 digits (Dekker 1971).

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::machine::simd::Arithmetic;

#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct Double<T = f64> {
    pub hi: T,
    pub lo: T,
}

impl<T: Arithmetic> Double<T> {
    #[inline(always)]
    pub fn splat(value: Double) -> Self {
        Self { hi: T::splat(value.hi), lo: T::splat(value.lo) }
    }

    /// Restores `|lo| <= ulp(hi) / 2`.
    #[inline(always)]
    pub fn normalised(self) -> Self {
        let hi = self.hi + self.lo;
        Self { hi, lo: self.lo - (hi - self.hi) }
    }

    /// The product, not normalised.
    #[inline(always)]
    pub fn loose_mul(self, other: Self) -> Self {
        let hi = self.hi * other.hi;
        let error = self.hi.mul_sub(other.hi, hi);
        Self { hi, lo: self.lo.mul_add(other.hi, self.hi.mul_add(other.lo, error)) }
    }

    /// The sum, not normalised. Its error is relative to the terms, not to the result.
    #[inline(always)]
    pub fn loose_add(self, other: Self) -> Self {
        let hi = self.hi + other.hi;
        let taken = hi - self.hi;
        let error = (self.hi - (hi - taken)) + (other.hi - taken);
        Self { hi, lo: error + (self.lo + other.lo) }
    }

    /// Multiplies exactly by a power of two, or by zero.
    #[inline(always)]
    pub fn scaled(self, factor: T) -> Self {
        Self { hi: self.hi * factor, lo: self.lo * factor }
    }
}

impl Double {
    pub const PI: Self = Self { hi: std::f64::consts::PI, lo: 1.224_646_799_147_353_2e-16 };
    pub const ONE: Self = Self { hi: 1.0, lo: 0.0 };

    /// The quotient of two numbers that f64 holds exactly.
    pub fn ratio(numerator: f64, denominator: f64) -> Self {
        let hi = numerator / denominator;
        Self { hi, lo: hi.neg_mul_add(denominator, numerator) / denominator }
    }

    pub fn sqrt(self) -> Self {
        if self.hi <= 0.0 {
            return Self::default();
        }
        let hi = self.hi.sqrt();
        Self { hi, lo: (hi.neg_mul_add(hi, self.hi) + self.lo) / (2.0 * hi) }.normalised()
    }

    /// Sine and cosine of an angle from 0 to pi/2, by their series.
    pub fn sin_cos(self) -> (Self, Self) {
        let square = self * self;
        let (mut sin, mut cos) = (Self::ONE, Self::ONE);
        for term in (1..=18).rev() {
            let even = f64::from(2 * term);
            sin = Self::ONE - sin * square * Self::ratio(1.0, even * (even + 1.0));
            cos = Self::ONE - cos * square * Self::ratio(1.0, even * (even - 1.0));
        }
        (sin * self, cos)
    }
}

impl From<f64> for Double {
    fn from(hi: f64) -> Self {
        Self { hi, lo: 0.0 }
    }
}

impl<T: Arithmetic> Neg for Double<T> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { hi: -self.hi, lo: -self.lo }
    }
}

impl<T: Arithmetic> Add for Double<T> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.loose_add(other).normalised()
    }
}

impl<T: Arithmetic> Sub for Double<T> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<T: Arithmetic> Mul for Double<T> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.loose_mul(other).normalised()
    }
}

impl Div for Double {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let hi = self.hi / other.hi;
        let remainder = self - other * Self::from(hi);
        Self { hi, lo: remainder.hi / other.hi }.normalised()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn closed_forms_hold_to_thirty_digits() {
        let (sin, cos) = (Double::PI / Double::from(6.0)).sin_cos();
        assert!((sin - Double::from(0.5)).hi.abs() < 1e-30);
        assert!((cos - Double::ratio(3.0, 4.0).sqrt()).hi.abs() < 1e-30);
        assert!(Double::PI.scaled(0.5).sin_cos().1.hi.abs() < 1e-30);
        assert!((Double::ratio(1.0, 3.0) * Double::from(3.0) - Double::ONE).hi.abs() < 1e-31);
    }
}
