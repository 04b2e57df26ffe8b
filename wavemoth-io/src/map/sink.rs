//! Gathers one field from values that come in any order, and averages it down on the way.
//!
//! A pixel that comes twice is always refused at the file's resolution, but can go unnoticed in an average.

use super::coarsen::Coarsening;
use super::pixel_count;
use crate::base::error::{Fallible, Fault, fault};
use crate::base::mask::{PixelMask, PixelRule};
use crate::base::number::{Real, zeros};
use std::ops::Range;

/// What a missing pixel adds to the average over a coarser one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Gaps {
    /// Nothing: the average is that of the others, and is missing only if all are. This suits a signal.
    #[default]
    Skip,
    /// A zero. This suits a mask or weights.
    Zero,
}

/// The bytes that averaging needs for each coarse pixel, besides its value.
pub(crate) const BYTES_PER_AVERAGE: u64 = 16;

/// How the values of a field become its pixels.
#[derive(Clone, Copy)]
pub(crate) struct Gathering {
    pub coarsening: Coarsening,
    pub gaps: Gaps,
    pub rule: PixelRule,
    /// The value of pixels for which none comes. Without one, they are missing.
    pub background: Option<f64>,
}

pub(crate) struct Sink<'a, T> {
    how: Gathering,
    /// The coarse pixels that are wanted.
    range: Range<u64>,
    pixels: &'a mut [T],
    missing: &'a mut PixelMask,
    tally: Tally,
    /// The fine pixels that came last.
    last: Range<u64>,
}

enum Tally {
    /// Which pixels have come, where nothing is averaged.
    Listed(PixelMask),
    /// The sums of the values less the background. With a background the counts are those of the
    /// missing children, and without one those of the others.
    Sums { sums: Vec<f64>, counts: Vec<u64> },
}

impl<'a, T: Real> Sink<'a, T> {
    /// `pixels` and `missing` start at the coarse pixel `first`.
    pub fn new(
        how: Gathering,
        first: u64,
        pixels: &'a mut [T],
        missing: &'a mut PixelMask,
    ) -> Fallible<Self> {
        let count = pixels.len() as u64;
        let tally = if how.coarsening.children() == 1 {
            pixels.fill(T::from_f64(how.background.unwrap_or(0.0)));
            Tally::Listed(PixelMask::none_missing(pixels.len())?)
        } else {
            Tally::Sums { sums: zeros(count)?, counts: zeros(count)? }
        };
        Ok(Self { how, range: first..first + count, pixels, missing, tally, last: 0..0 })
    }

    /// The resolution at which values are to come.
    pub fn nside(&self) -> usize {
        self.how.coarsening.fine_nside()
    }

    /// The fine pixels outside which no value is needed.
    pub fn wanted(&self) -> Range<u64> {
        match self.tally {
            Tally::Listed(_) => self.range.clone(),
            Tally::Sums { .. } => 0..pixel_count(self.nside()),
        }
    }

    /// Takes the values of the pixels from `first` on.
    pub fn put(&mut self, first: u64, values: &[f64]) -> Fallible<()> {
        let rule = self.how.rule;
        let background = self.how.background.unwrap_or(0.0);
        self.take(
            first..first + values.len() as u64,
            |pixel| values[(pixel - first) as usize],
            |run| {
                let (mut sum, mut present) = (0.0, 0);
                for pixel in run {
                    if let Some(value) = rule.pixel::<f64>(values[(pixel - first) as usize], pixel)? {
                        (sum, present) = (sum + (value - background), present + 1);
                    }
                }
                Ok((sum, present))
            },
        )
    }

    /// Takes one value for many pixels.
    pub fn fill(&mut self, pixels: Range<u64>, value: f64) -> Fallible<()> {
        let excess = self
            .how
            .rule
            .pixel::<f64>(value, pixels.start)?
            .map(|value| value - self.how.background.unwrap_or(0.0));
        self.take(
            pixels,
            |_| value,
            |run| {
                let count = run.end - run.start;
                Ok(excess.map_or((0.0, 0), |excess| (excess * count as f64, count)))
            },
        )
    }

    /// `total` gives the sum over the pixels of a run that are not missing, and their number.
    fn take(
        &mut self,
        fine: Range<u64>,
        value: impl Fn(u64) -> f64,
        total: impl Fn(Range<u64>) -> Fallible<(f64, u64)>,
    ) -> Fallible<()> {
        let all = pixel_count(self.nside());
        if fine.end > all {
            let (pixel, nside) = (fine.start.max(all), self.nside());
            return Err(fault!(BadValue, "{pixel} is not a pixel number of nside {nside}")
                .remedy("check NSIDE, and that the pixels are numbered from 0"));
        }
        if fine.start.max(self.last.start) < fine.end.min(self.last.end) {
            return Err(listed_twice(fine.start.max(self.last.start)));
        }
        self.last = fine.clone();
        match &mut self.tally {
            Tally::Listed(listed) => {
                for pixel in fine.start.max(self.range.start)..fine.end.min(self.range.end) {
                    let position = (pixel - self.range.start) as usize;
                    if listed.mark(position) {
                        return Err(listed_twice(pixel));
                    }
                    let found = self.how.rule.pixel(value(pixel), pixel)?;
                    self.pixels[position] = found.unwrap_or(T::zeroed());
                    if found.is_none() {
                        self.missing.mark(position);
                    }
                }
            }
            Tally::Sums { sums, counts } => {
                let mut pixel = fine.start;
                while pixel < fine.end {
                    let (parent, run) = self.how.coarsening.parent(pixel);
                    let run = run.min(fine.end - pixel);
                    if self.range.contains(&parent) {
                        let position = (parent - self.range.start) as usize;
                        let (sum, present) = total(pixel..pixel + run)?;
                        sums[position] += sum;
                        counts[position] +=
                            if self.how.background.is_some() { run - present } else { present };
                        if counts[position] > self.how.coarsening.children() {
                            return Err(fault!(BadValue, "pixel {pixel} or one near it is listed twice")
                                .remedy("list each pixel once"));
                        }
                    }
                    pixel += run;
                }
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Fallible<()> {
        let Gathering { coarsening, gaps, background, .. } = self.how;
        match self.tally {
            Tally::Listed(listed) if background.is_none() => self.missing.add_unlisted(&listed),
            Tally::Listed(_) => {}
            Tally::Sums { sums, counts } => {
                let children = coarsening.children();
                for (position, (sum, count)) in sums.into_iter().zip(counts).enumerate() {
                    let present = if background.is_some() { children - count } else { count };
                    let shares = if gaps == Gaps::Zero && present > 0 { children } else { present };
                    let mean = (sum + background.unwrap_or(0.0) * present as f64) / shares as f64;
                    let found = PixelRule::PLAIN.pixel(mean, self.range.start + position as u64)?;
                    self.pixels[position] = found.unwrap_or(T::zeroed());
                    if found.is_none() {
                        self.missing.mark(position);
                    }
                }
            }
        }
        Ok(())
    }
}

fn listed_twice(pixel: u64) -> Fault {
    fault!(BadValue, "pixel {pixel} is listed twice").remedy("list each pixel once")
}
