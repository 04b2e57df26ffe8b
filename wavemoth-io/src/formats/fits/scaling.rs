//! From the numbers that a file stores to those that it means: value = stored * scale + zero.

use super::Header;
use crate::base::error::{Fallible, fault};
use crate::base::number::{ByteOrder, Stored, parse_real};

#[derive(Clone, Copy, Debug)]
pub(super) struct Scaling {
    scale: f64,
    zero: f64,
    /// The stored number that marks a missing value.
    null: Option<f64>,
    /// The zero and the null as integers, where they are such: f64 cannot hold every one of 64 bits.
    whole_zero: Option<i128>,
    whole_null: Option<i128>,
}

impl Scaling {
    /// From the cards for the scale, the zero and the null. `stored` is `None` for what is no binary number.
    pub fn new(header: &Header, [scale, zero, null]: [&str; 3], stored: Option<Stored>) -> Fallible<Self> {
        let finite = |key: &str| match header.real(key)? {
            Some(value) if !value.is_finite() => Err(fault!(Malformed, "{key} is {value}")),
            value => Ok(value),
        };
        let null = header.text(null).filter(|_| stored.is_some());
        let scale = finite(scale)?.unwrap_or(1.0);
        let mut scaling = Self {
            scale,
            zero: finite(zero)?.unwrap_or(0.0),
            null: null.and_then(parse_real),
            whole_zero: header.text(zero).map_or(Some(0), parse_whole).filter(|_| scale == 1.0),
            whole_null: null.and_then(parse_whole),
        };
        if let (Some(stored), Some(zero), Some(null)) = (stored, scaling.whole_zero, scaling.whole_null) {
            // In unsigned columns astropy states the null after the shift, against the standard.
            // That shows where it is NumPy's usual fill value, or cannot be stored.
            let is_unsigned = zero == 1 << (8 * stored.bytes() - 1);
            if is_unsigned && (null >= zero || null == 999_999 % (2 * zero)) {
                (scaling.null, scaling.whole_null) = (Some((null - zero) as f64), Some(null - zero));
            }
        }
        Ok(scaling)
    }

    pub fn is_identity(self) -> bool {
        (self.scale, self.zero) == (1.0, 0.0)
    }

    /// The name of the type, such as `f32`, or `u16` for what FITS stores as shifted `i16`.
    pub fn type_name(self, stored: Stored) -> String {
        match (stored, self.whole_zero) {
            (Stored::F32 | Stored::F64, _) if !self.is_identity() => format!("scaled {}", stored.name()),
            (Stored::U8, Some(-128)) => Stored::I8.name(),
            (_, Some(zero)) if zero == 1 << (8 * stored.bytes() - 1) => stored.name().replace('i', "u"),
            _ => stored.name(),
        }
    }

    /// Fills `values` from the numbers found every `stride` bytes. Nulls become NaN.
    pub fn decode(self, stored: Stored, bytes: &[u8], stride: usize, values: &mut [f64]) {
        if stored == Stored::I64 && self.whole_zero.is_some() && (self.zero != 0.0 || self.null.is_some()) {
            for (value, cell) in values.iter_mut().zip(bytes.chunks(stride)) {
                *value = self.exact(cell).map_or(f64::NAN, |exact| exact as f64);
            }
        } else {
            stored.decode(ByteOrder::Big, bytes, stride, values);
            self.apply(values);
        }
    }

    /// The value of the 64-bit integer that starts `cell`, unless it is null or is scaled.
    pub fn exact(self, cell: &[u8]) -> Option<i128> {
        let stored = i128::from(i64::from_be_bytes(*cell.first_chunk()?));
        (Some(stored) != self.whole_null).then_some(stored + self.whole_zero?)
    }

    pub fn apply(self, values: &mut [f64]) {
        if let Some(null) = self.null {
            values.iter_mut().filter(|value| **value == null).for_each(|value| *value = f64::NAN);
        }
        if !self.is_identity() {
            values.iter_mut().for_each(|value| *value = *value * self.scale + self.zero);
        }
    }
}

/// An integer of up to 64 bits, with all its digits.
fn parse_whole(text: &str) -> Option<i128> {
    let real = parse_real(text).filter(|real| real.fract() == 0.0 && real.abs() < 2e19)?;
    Some(text.parse().unwrap_or(real as i128))
}
