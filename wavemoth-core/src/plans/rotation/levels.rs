//! Brings all degrees of a field to one size.
//!
//! The errors of a transform are relative to the whole field, and would drown the weak degrees of a steep
//! spectrum. A rotation keeps degrees apart, so each can go through it times a power of two of its own.

use num_complex::Complex;

use crate::machine::precise::power_of_two;

/// For each degree, the largest part of any coefficient, as the bits of its size: those keep the
/// order of numbers, and put infinity and NaN above them all.
#[derive(Clone)]
pub(super) struct Largest(Vec<u64>);

impl Largest {
    pub fn new(lmax: usize) -> Self {
        Self(vec![0; lmax + 1])
    }

    pub fn include(&mut self, order: usize, values: &[Complex<f64>]) {
        for (largest, value) in self.0[order..].iter_mut().zip(values) {
            *largest = value.re.abs().to_bits().max(value.im.abs().to_bits()).max(*largest);
        }
    }

    /// From what several threads have seen: for each degree, the factors before and after the rotation.
    /// A degree that is zero or not finite takes no part, and stays so.
    pub fn factors(parts: &[Self]) -> [Vec<f64>; 2] {
        let of_degree = |l: usize| {
            let largest = f64::from_bits(parts.iter().map(|part| part.0[l]).max().unwrap_or(0));
            if largest == 0.0 || !largest.is_finite() {
                return (0.0, largest * 0.0);
            }
            // The errors of low degrees add up over fewer orders, so those get a lead.
            let exponent = (libm::ilogb(largest) + (l + 1).ilog2() as i32 / 2).clamp(-1022, 1022);
            (power_of_two(-exponent), power_of_two(exponent))
        };
        (0..parts[0].0.len()).map(of_degree).unzip::<_, _, Vec<_>, Vec<_>>().into()
    }
}
