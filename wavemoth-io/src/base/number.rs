//! Number types in memory and on disk, and conversions between them.

use crate::base::error::{Fallible, fault};
use bytemuck::Pod;

/// The width of the floating-point numbers in an output file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dtype {
    /// Four bytes.
    F32,
    /// Eight bytes.
    #[default]
    F64,
}

impl Dtype {
    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    pub(crate) fn fits_code(self) -> char {
        match self {
            Self::F32 => 'E',
            Self::F64 => 'D',
        }
    }

    /// Stores `values` every `stride` bytes of `bytes`, refusing what would be stored as infinite.
    pub(crate) fn encode(
        self,
        order: ByteOrder,
        values: impl Iterator<Item = f64>,
        bytes: &mut [u8],
        stride: usize,
    ) -> Fallible<()> {
        let mut infinite = false;
        macro_rules! store {
            ($float:ty, $to_bytes:ident) => {
                for (cell, value) in bytes.chunks_mut(stride).zip(values) {
                    let value = value as $float;
                    infinite |= value.is_infinite();
                    cell[..size_of::<$float>()].copy_from_slice(&value.$to_bytes());
                }
            };
        }
        match (self, order) {
            (Self::F32, ByteOrder::Big) => store!(f32, to_be_bytes),
            (Self::F64, ByteOrder::Big) => store!(f64, to_be_bytes),
            (Self::F32, ByteOrder::Little) => store!(f32, to_le_bytes),
            (Self::F64, ByteOrder::Little) => store!(f64, to_le_bytes),
        }
        if infinite {
            let bits = 8 * self.bytes();
            return Err(fault!(BadValue, "a value to be written is too large for f{bits}")
                .remedy("check the input's units, or write f64"));
        }
        Ok(())
    }
}

pub(crate) mod sealed {
    pub trait Sealed {}
    impl Sealed for f32 {}
    impl Sealed for f64 {}
    impl<T: Sealed> Sealed for num_complex::Complex<T> {}
}

/// A real number in memory: `f32` or `f64`.
pub trait Real: sealed::Sealed + Pod + Into<f64> + Send + Sync {
    /// The nearest value of this type.
    fn from_f64(value: f64) -> Self;
}

impl Real for f32 {
    #[inline]
    fn from_f64(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    #[inline]
    fn from_f64(value: f64) -> Self {
        value
    }
}

/// Whether `value` is finite once it is held as a `T`.
#[inline]
pub(crate) fn is_finite_as<T: Real>(value: f64) -> bool {
    T::from_f64(value).into().is_finite()
}

/// Zeros whose pages are first touched by the threads that fill them.
pub(crate) fn zeros<T: Pod>(count: u64) -> Fallible<Vec<T>> {
    usize::try_from(count).ok().and_then(|count| bytemuck::allocation::try_zeroed_vec(count).ok()).ok_or_else(
        || {
            let bytes = count.saturating_mul(size_of::<T>() as u64);
            fault!(OutOfMemory, "cannot allocate {bytes} bytes for its values")
        },
    )
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ByteOrder {
    Big,
    Little,
}

/// The type of a binary number in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stored {
    U8,
    U16,
    U32,
    U64,
    I8,
    I16,
    I32,
    I64,
    F32,
    F64,
}

impl Stored {
    pub fn bytes(self) -> usize {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::U64 | Self::I64 | Self::F64 => 8,
        }
    }

    pub fn is_integer(self) -> bool {
        !matches!(self, Self::F32 | Self::F64)
    }

    /// The name of the Rust type, such as `f32`.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// Fills `values` from the numbers found every `stride` bytes of `bytes`.
    pub fn decode(self, order: ByteOrder, bytes: &[u8], stride: usize, values: &mut [f64]) {
        macro_rules! load {
            ($number:ty) => {
                match order {
                    ByteOrder::Big => gather(bytes, stride, values, |b| <$number>::from_be_bytes(b) as f64),
                    ByteOrder::Little => {
                        gather(bytes, stride, values, |b| <$number>::from_le_bytes(b) as f64)
                    }
                }
            };
        }
        match self {
            Self::U8 => load!(u8),
            Self::U16 => load!(u16),
            Self::U32 => load!(u32),
            Self::U64 => load!(u64),
            Self::I8 => load!(i8),
            Self::I16 => load!(i16),
            Self::I32 => load!(i32),
            Self::I64 => load!(i64),
            Self::F32 => load!(f32),
            Self::F64 => load!(f64),
        }
    }
}

fn gather<const N: usize>(bytes: &[u8], stride: usize, values: &mut [f64], convert: impl Fn([u8; N]) -> f64) {
    if stride == N {
        for (value, cell) in values.iter_mut().zip(bytes.as_chunks().0) {
            *value = convert(*cell);
        }
    } else {
        for (value, row) in values.iter_mut().zip(bytes.chunks(stride)) {
            *value = row.first_chunk().map_or(f64::NAN, |cell| convert(*cell));
        }
    }
}

/// Parses a number as C or Fortran prints it: `1.5e3`, `1.5D+03`, or `1.5-103` for `1.5e-103`.
pub(crate) fn parse_real(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| {
        if text.contains(['d', 'D']) {
            return text.replace(['d', 'D'], "e").parse().ok();
        }
        let (mantissa, exponent) = text.split_at(text.rfind(['+', '-'])?);
        let fortran = mantissa.contains('.') && exponent.len() == 4;
        fortran.then(|| format!("{mantissa}e{exponent}").parse().ok())?
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fortran_numbers_are_parsed() {
        assert_eq!(parse_real("1.5D+03"), Some(1500.0));
        assert_eq!(parse_real("-0.25-103"), Some(-0.25e-103));
        assert_eq!(parse_real("2020-12"), None);
        assert_eq!(parse_real("-"), None);
    }
}
