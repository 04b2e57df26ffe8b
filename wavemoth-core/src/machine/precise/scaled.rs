//! Double-doubles with an exponent of their own, since sin(theta)^m underflows f64.

use std::ops::Mul;

use super::Double;

/// `mantissa * 2^exponent`, with the mantissa's size in [1, 2), or zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scaled {
    pub mantissa: Double,
    pub exponent: i32,
}

/// `2^exponent`, flushed to zero below the normal range.
#[inline(always)]
pub(crate) fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits((exponent.clamp(-1023, 1023) as i64 + 1023).cast_unsigned() << 52)
}

/// The power of two that brings a size to about 1, or 1 if products of a few such sizes are safe anyway.
pub(crate) fn scale_for(size: f64) -> f64 {
    let is_extreme = size > 0.0 && size.is_finite() && !(1e-30..1e30).contains(&size);
    if is_extreme { power_of_two(-libm::ilogb(size).clamp(-1022, 1022)) } else { 1.0 }
}

impl Scaled {
    pub const ONE: Self = Self { mantissa: Double::ONE, exponent: 0 };
    /// Its exponent is below any other, and leaves room for sums of several.
    pub const ZERO: Self = Self { mantissa: Double { hi: 0.0, lo: 0.0 }, exponent: i32::MIN / 4 };

    fn new(value: Double, exponent: i32) -> Self {
        if !value.hi.is_normal() {
            return Self::ZERO;
        }
        let shift = (value.hi.to_bits() >> 52 & 0x7ff) as i32 - 1023;
        Self { mantissa: value.scaled(power_of_two(-shift)), exponent: exponent + shift }
    }

    pub fn pow(self, power: usize) -> Self {
        (0..usize::BITS - power.leading_zeros()).rev().fold(Self::ONE, |result, bit| {
            let square = result * result;
            if power >> bit & 1 == 1 { square * self } else { square }
        })
    }

    /// The value times `2^-exponent`.
    pub fn relative_to(self, exponent: i32) -> Double {
        self.mantissa.scaled(power_of_two(self.exponent - exponent))
    }
}

impl From<Double> for Scaled {
    fn from(value: Double) -> Self {
        Self::new(value, 0)
    }
}

impl Mul for Scaled {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn powers_survive_far_below_the_range_of_f64() {
        let tiny = Scaled::from(Double::ratio(1.0, 3.0)).pow(20_000);
        assert_eq!(tiny.exponent, -31_700);
        let one = tiny * Scaled::from(Double::from(3.0)).pow(20_000);
        assert!((one.relative_to(0) - Double::ONE).hi.abs() < 1e-26);
        assert_eq!(Scaled::ZERO.pow(0).relative_to(0).hi, 1.0);
        assert_eq!(Scaled::ZERO.pow(99).relative_to(0).hi, 0.0);
    }
}
