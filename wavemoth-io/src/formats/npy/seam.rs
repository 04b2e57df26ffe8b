//! Arrays whose rings end with their first pixel again, at 360 degrees, as plotting programs want them.

use super::read::{Decoded, NpyFile};
use crate::base::error::{Result, in_file};
use crate::base::mask::PixelRule;

/// How many rings are looked at.
const SAMPLE: usize = 1024;

/// Two columns are the same if their squared distance is this share of that between neighbours.
const SAME: f64 = 1e-6;

impl NpyFile {
    /// Whether the last column of a real map repeats the first, judged by a sample of its rings.
    ///
    /// Equal columns also come about by chance, as in a mask. Such a map counts only if a repeat `is_expected`.
    pub fn repeats_first_column(&self, is_expected: bool) -> Result<bool> {
        let (&[_, .., width @ (4..)], false) = (self.shape(), self.is_complex()) else { return Ok(false) };
        let rings = self.value_count() as usize / width;
        let mut cells = Vec::new();
        for (nth, ring) in (0..rings).step_by(rings / SAMPLE + 1).enumerate() {
            for (side, column) in [0, 1, width - 2, width - 1].into_iter().enumerate() {
                let position =
                    if self.is_transposed() { column * rings + ring } else { ring * width + column };
                cells.push((position, 4 * nth + side));
            }
        }
        // A compressed file is cheap to read only forwards.
        cells.sort_unstable();
        let (mut edges, mut decoded) = (vec![0.0; cells.len()], Decoded::default());
        for (position, place) in cells {
            in_file(self.path(), || self.decode(&mut decoded, position, 1, false))?;
            edges[place] = PixelRule::PLAIN.pixel(decoded.parts[0], 0).ok().flatten().unwrap_or(0.0);
        }
        let largest = edges.iter().fold(f64::MIN_POSITIVE, |largest, value: &f64| value.abs().max(largest));
        let sum =
            |term: fn(&[f64]) -> f64| edges.chunks(4).map(|ring| (term(ring) / largest).powi(2)).sum::<f64>();
        let step = sum(|ring| ring[0] - ring[1]).min(sum(|ring| ring[3] - ring[2]));
        if sum(|ring| ring[0] - ring[3]) > SAME * step {
            return Ok(false);
        }
        // A map that is mirrored at its edge, padded with zeros or made of few values may be open too.
        // Then the width decides, since rings mostly have an even number of pixels.
        let is_doubtful = sum(|ring| ring[1] - ring[2]).min(sum(|ring| ring[0])) <= SAME * step
            || edges.iter().all(|value| value.fract() == 0.0);
        Ok(is_expected || (step > 0.0 && (!is_doubtful || width % 2 == 1)))
    }
}
