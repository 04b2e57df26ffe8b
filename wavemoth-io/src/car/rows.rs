//! Streams one plane of an image onto the whole sphere.

use super::CarGeometry;
use super::cards::Placement;
use crate::base::error::{Fallible, fault};
use crate::base::mask::{PixelMask, PixelRule};
use crate::base::number::{Real, zeros};
use crate::base::parallel::{self, lock};
use crate::disk::source::Source;
use crate::formats::fits::{Image, ImageReader};
use std::sync::Mutex;

/// The most values decoded at a time, where rows are not contiguous.
const STEP: u64 = 1 << 15;

pub(super) struct Plane<'a> {
    source: &'a Source,
    image: &'a Image,
    placement: &'a Placement,
    /// The position in the image of its first value.
    start: u64,
    /// How far apart its columns lie in the image, and its rows.
    strides: [u64; 2],
    /// The number of the image's columns up to 360 degrees, and of all its rows.
    size: [usize; 2],
}

impl<'a> Plane<'a> {
    pub fn new(source: &'a Source, image: &'a Image, placement: &'a Placement, number: usize) -> Self {
        let stride = |axis: usize| image.axes[..axis].iter().fold(1u64, |all, &own| all.saturating_mul(own));
        let (mut start, mut rest) = (0u64, number as u64);
        for (axis, length) in image.axes.iter().enumerate().filter(|(axis, _)| !placement.axes.contains(axis))
        {
            start = start.saturating_add(stride(axis).saturating_mul(rest % length));
            rest /= length;
        }
        let [width, height] = placement.axes.map(|axis| image.axes[axis] as usize);
        let size = [width.min(placement.geometry.ring_pixels()), height];
        Self { source, image, placement, start, strides: placement.axes.map(stride), size }
    }

    /// Fills the rings that the image has, and marks the pixels that are missing in them.
    pub fn read<T: Real>(&self, sign: f64, values: &mut [T], threads: usize) -> Fallible<PixelMask> {
        let Placement { geometry, margin, .. } = self.placement;
        let ([width, height], count) = (self.size, geometry.ring_pixels());
        let rule = PixelRule { sign, ..PixelRule::PLAIN };
        let gathered = (self.placement.axes[0] > 0).then(|| self.gather()).transpose()?;
        let mask = Mutex::new(PixelMask::none_missing(values.len())?);
        let covered = geometry.covered_rings();
        let mut rings: Vec<_> = values.chunks_mut(count).skip(covered.start).take(covered.len()).collect();
        if geometry.ring_of(0) != covered.start {
            rings.reverse();
        }
        let mut rings = rings.into_iter();
        parallel::for_each(
            self.source.threads(threads),
            (0..height).map(|row| (row, if row < *margin { None } else { rings.next() })),
            |(reader, decoded): &mut (Option<ImageReader>, Vec<f64>), (row, ring)| {
                let first = self.start.saturating_add(self.strides[1].saturating_mul(row as u64));
                let line = match (&gathered, reader) {
                    (Some(plane), _) => &plane[row * width..][..width],
                    (None, reader) => {
                        let reader = match reader {
                            Some(reader) => reader,
                            None => reader.insert(self.image.reader(self.source)?),
                        };
                        decoded.resize(width, 0.0);
                        reader.read(first, decoded)?;
                        &decoded[..]
                    }
                };
                let Some(ring) = ring else { return check_empty(line, row) };
                let mut gaps = Vec::new();
                for ((&value, place), column) in line.iter().zip(geometry.places()).zip(0..) {
                    ring[place] = rule.pixel(value, first + column * self.strides[0])?.unwrap_or_else(|| {
                        gaps.push(geometry.ring_of(row - margin) * count + place);
                        T::zeroed()
                    });
                }
                let mut mask = lock(&mask);
                gaps.into_iter().for_each(|pixel| _ = mask.mark(pixel));
                Ok(())
            },
        )?;
        Ok(std::mem::take(&mut lock(&mask)))
    }

    /// All its rows, where the longitude is not the image's first axis. They are read in the file's order.
    fn gather(&self) -> Fallible<Vec<f64>> {
        let mut plane = zeros((self.size[0] as u64).saturating_mul(self.size[1] as u64))?;
        let (mut reader, mut run) = (self.image.reader(self.source)?, Vec::new());
        let (inner, outer) = if self.placement.axes[0] < self.placement.axes[1] { (0, 1) } else { (1, 0) };
        let (steps, stride) = ([1, self.size[0]], self.strides[inner]);
        let at_once = (STEP / stride).max(1) as usize;
        for line in 0..self.size[outer] {
            for first in (0..self.size[inner]).step_by(at_once) {
                run.resize((at_once.min(self.size[inner] - first) - 1) * stride as usize + 1, 0.0);
                reader
                    .read(self.start + line as u64 * self.strides[outer] + first as u64 * stride, &mut run)?;
                for (&value, place) in run.iter().step_by(stride as usize).zip(first..) {
                    plane[line * steps[outer] + place * steps[inner]] = value;
                }
            }
        }
        Ok(plane)
    }
}

/// Values beyond a pole show that the header does not describe the image.
fn check_empty(line: &[f64], row: usize) -> Fallible<()> {
    let is_empty = |&value: &f64| matches!(PixelRule::PLAIN.pixel::<f64>(value, 0), Ok(None | Some(0.0)));
    if line.iter().all(is_empty) {
        return Ok(());
    }
    Err(fault!(BadValue, "row {} of the CAR image lies beyond a pole, and is not empty", row + 1)
        .remedy("correct CRPIX and CDELT of the latitude, or set such rows to NaN"))
}

/// Zeroes and marks the pixels that the image lacks.
pub(super) fn clear_outside<T: Real>(geometry: &CarGeometry, values: &mut [T], mask: &mut PixelMask) {
    let (covered, count) = (geometry.covered_rings(), geometry.ring_pixels());
    let beside: Vec<usize> = geometry.places().take(count).skip(geometry.image_size()[0]).collect();
    let polar = (0..covered.start * count).chain(covered.end * count..values.len());
    let sides = covered.flat_map(|ring| beside.iter().map(move |place| ring * count + place));
    polar.chain(sides).for_each(|pixel| {
        values[pixel] = T::zeroed();
        mask.mark(pixel);
    });
}
