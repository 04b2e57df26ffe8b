//! Missing pixels: how they are recognised, recorded and marked again.

use crate::base::error::{Fallible, fault};
use crate::base::number::{Real, is_finite_as, zeros};

/// HEALPix's mark for a missing pixel.
pub const UNSEEN: f64 = -1.6375e30;

/// Which pixels of a field are missing, at one bit each.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PixelMask {
    pub(crate) words: Vec<u64>,
    pixels: usize,
}

impl PixelMask {
    /// A mask of `pixels` pixels, of which those are missing for which `is_missing` holds.
    pub fn from_fn(pixels: usize, mut is_missing: impl FnMut(usize) -> bool) -> Self {
        let word = |first: usize| {
            (first..pixels.min(first + 64)).fold(0, |word, p| word | u64::from(is_missing(p)) << (p % 64))
        };
        Self { words: (0..pixels).step_by(64).map(word).collect(), pixels }
    }

    pub(crate) fn none_missing(pixels: usize) -> Fallible<Self> {
        Ok(Self { words: zeros(pixels.div_ceil(64) as u64)?, pixels })
    }

    /// The number of pixels, missing or not.
    pub fn pixels(&self) -> usize {
        self.pixels
    }

    /// Whether `pixel` is missing. One beyond the end is not.
    #[inline]
    pub fn is_missing(&self, pixel: usize) -> bool {
        self.words.get(pixel / 64).is_some_and(|word| word >> (pixel % 64) & 1 == 1)
    }

    /// The number of missing pixels.
    pub fn count(&self) -> u64 {
        self.words.iter().map(|word| u64::from(word.count_ones())).sum()
    }

    /// Marks `pixel`, and returns whether it was marked already.
    pub(crate) fn mark(&mut self, pixel: usize) -> bool {
        let before = self.is_missing(pixel);
        self.words[pixel / 64] |= 1 << (pixel % 64);
        before
    }

    /// Marks each pixel that is marked here or is not marked in `listed`.
    pub(crate) fn add_unlisted(&mut self, listed: &Self) {
        for (word, listed) in self.words.iter_mut().zip(&listed.words) {
            *word |= !listed;
        }
        if let Some(last) = self.words.last_mut() {
            *last &= u64::MAX >> (self.pixels.next_multiple_of(64) - self.pixels);
        }
    }
}

/// Turns the values in a file into pixels in memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PixelRule {
    /// The file's own mark for a missing pixel.
    pub bad_data: f64,
    /// -1 for U in the IAU convention, else 1.
    pub sign: f64,
}

impl PixelRule {
    pub const PLAIN: Self = Self { bad_data: UNSEEN, sign: 1.0 };

    /// The value of `pixel`, or `None` if it is missing.
    #[inline]
    pub fn pixel<T: Real>(self, value: f64, pixel: u64) -> Fallible<Option<T>> {
        if value.is_nan() || is_near(value, UNSEEN, 1e-5) || self.is_bad_data(value) {
            Ok(None)
        } else if is_finite_as::<T>(value) {
            Ok(Some(T::from_f64(self.sign * value)))
        } else {
            let why = if value.is_finite() { ", too large for f32" } else { "" };
            Err(fault!(BadValue, "pixel {pixel} is {value:e}{why}")
                .remedy("set it to NaN or -1.6375e30 if it is missing"))
        }
    }

    /// Converts the `values` of pixels from `first` on, and marks the missing ones in `words`.
    pub fn convert<T: Real>(
        self,
        first: u64,
        values: &[f64],
        pixels: &mut [T],
        words: &mut [u64],
    ) -> Fallible<()> {
        let groups = values.chunks(64).zip(pixels.chunks_mut(64)).zip(words);
        for (((values, pixels), word), first) in groups.zip((first..).step_by(64)) {
            // This loop has no branch, so it vectorises. Few groups need the second.
            let mut ordinary = true;
            for (pixel, &value) in pixels.iter_mut().zip(values) {
                ordinary &= (value.abs() < 1e30) & !self.is_bad_data(value);
                *pixel = T::from_f64(self.sign * value);
            }
            if !ordinary {
                for ((pixel, &value), bit) in pixels.iter_mut().zip(values).zip(0..) {
                    let found = self.pixel(value, first + bit)?;
                    *word |= u64::from(found.is_none()) << bit;
                    *pixel = found.unwrap_or(T::zeroed());
                }
            }
        }
        Ok(())
    }

    /// The tolerance allows for a mark that the header gives in full and the table in f32.
    #[inline]
    fn is_bad_data(self, value: f64) -> bool {
        is_near(value, self.bad_data, 1e-7)
    }
}

#[inline]
fn is_near(value: f64, mark: f64, tolerance: f64) -> bool {
    (value - mark).abs() <= tolerance * mark.abs()
}

/// Refuses masks that are not one for all `fields`, or one for each, of `pixels` pixels.
pub(crate) fn check_masks(masks: &[PixelMask], fields: usize, pixels: usize) -> Fallible<()> {
    if (masks.len() > 1 && masks.len() != fields) || masks.iter().any(|mask| mask.pixels != pixels) {
        return Err(fault!(InvalidArgument, "the masks do not match {fields} fields of {pixels} pixels"));
    }
    Ok(())
}

/// The mask of `field`, among masks that passed [`check_masks`].
pub(crate) fn mask_of(masks: &[PixelMask], field: usize) -> Option<&PixelMask> {
    masks.get(field).or(masks.first())
}

/// The `values` of pixels from `first` on, with [`UNSEEN`] for the missing ones.
pub(crate) fn marked<'a, T: Real>(
    values: &'a [T],
    mask: &'a PixelMask,
    first: usize,
) -> impl Iterator<Item = f64> + 'a {
    values.iter().zip(first..).map(
        |(&value, pixel)| {
            if mask.is_missing(pixel) { UNSEEN } else { value.into() }
        },
    )
}
