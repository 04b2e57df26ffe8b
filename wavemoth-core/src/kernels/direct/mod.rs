//! Direct mode: every term on every ring, with no stored data, one group of orders at a time.
//!
//! The rings are the grid's, or fewer evenly spaced ones (`resample`), whichever `cost` finds
//! cheaper. A `summation` divides them into regions. A `region` takes its first values from `start`,
//! lets them grow (`wake`), and hands them to the sums of `legendre`.

mod cost;
mod region;
mod resample;
mod start;
mod summation;
mod wake;

use std::ops::Range;
use std::slice;

pub(crate) use cost::Limits;
pub(crate) use region::Rows;
pub(crate) use summation::{Group, Summation, SummationScratch};
pub(crate) use wake::Woken;

use crate::error::Result;
use crate::geometry::grid::Pair;
use crate::kernels::legendre::{Input, Output, live_orders};
use crate::kernels::ring_modes::{Row, Strip, Window, ZERO_ROW};
use crate::machine::memory::Buffer;
use crate::machine::simd::Simd;
use crate::machine::workers::Workers;
use resample::Resampler;

pub(crate) struct Direct {
    simd: Simd,
    families: usize,
    /// The orders that matter: on each pair of the grid, and on each ring that is summed on.
    live: [Vec<usize>; 2],
    summation: Summation,
    resampler: Option<Resampler>,
}

#[derive(Default)]
pub(crate) struct DirectScratch {
    pub summation: SummationScratch,
    /// `[channel][margin, rings, margin]`
    pub rows: Buffer<Row>,
}

/// Where a strip's group matters.
struct Reach {
    pairs: Range<usize>,
    rings: Range<usize>,
    margin: usize,
    stride: usize,
}

impl Direct {
    pub fn new(simd: Simd, workers: &Workers, limits: Limits, pairs: &[Pair]) -> Result<Self> {
        let Limits { basis, lmax, mmax } = limits;
        let nodes = limits.cheapest(pairs).0.map(resample::nodes);
        let resampler = nodes.as_ref().map(|nodes| Resampler::new(workers, basis, lmax, pairs, nodes));
        let rings = nodes.as_deref().unwrap_or(pairs);
        Ok(Self {
            simd,
            families: basis.families(),
            live: [pairs, rings].map(|pairs| live_orders(pairs, basis, lmax, mmax)),
            summation: Summation::new(simd, limits, rings, limits.without_ladder(rings), 0.0),
            resampler: resampler.transpose()?,
        })
    }

    fn prepare<'a>(
        &'a self,
        strip: &Strip,
        has_curl: bool,
        scratch: &'a mut SummationScratch,
    ) -> (Reach, Group<'a>) {
        let [pairs, rings] = self
            .live
            .each_ref()
            .map(|live| live.partition_point(|&live| live <= strip.first_order)..live.len());
        let (orders, maps) = (strip.first_order..strip.end_order, strip.depth / self.families);
        let mut group = self.summation.group(orders, maps, slice::from_ref(&rings), scratch);
        group.set_curl(has_curl);
        let margin = self.resampler.as_ref().map_or(0, |resampler| resampler.margin);
        (Reach { stride: rings.end + 2 * margin, pairs, rings, margin }, group)
    }

    pub fn synthesise(&self, input: &Input, strip: &mut Strip, scratch: &mut DirectScratch) -> Result<()> {
        let (simd, (reach, mut group)) =
            (self.simd, self.prepare(strip, input.arrays.has_curl(), &mut scratch.summation));
        for map in 0..strip.depth / self.families {
            group.scratch.degrees.read(simd, input, map);
            group.take(map);
        }
        let all = scratch.rows.get(strip.depth * reach.stride)?;
        group.sum(slice::from_ref(&reach.rings), &mut reach.rows(all));
        match &self.resampler {
            Some(resampler) => {
                let silent = resampler.first_row(reach.pairs.start)..reach.margin + reach.rings.start;
                for channel in all.chunks_exact_mut(reach.stride) {
                    channel[silent.start.min(silent.end)..silent.end].fill(ZERO_ROW);
                }
                resampler.interpolate(simd, all, reach.pairs.start, strip);
            }
            None => {
                let window = Window::of_group(strip);
                strip.store(simd, &window, reach.pairs.clone(), &all[reach.pairs.start..], reach.stride)
            }
        }
        Ok(())
    }

    pub fn project(&self, strip: &mut Strip, output: &Output, scratch: &mut DirectScratch) -> Result<()> {
        let (simd, (reach, mut group)) =
            (self.simd, self.prepare(strip, output.arrays.has_curl(), &mut scratch.summation));
        let all = scratch.rows.get(strip.depth * reach.stride)?;
        match &self.resampler {
            Some(resampler) => {
                let first = resampler.first_row(reach.pairs.start).min(reach.margin + reach.rings.start);
                all.chunks_exact_mut(reach.stride).for_each(|channel| channel[first..].fill(ZERO_ROW));
                resampler.anterpolate(simd, strip, reach.pairs.start, all);
            }
            None => {
                let window = Window::of_group(strip);
                strip.load(simd, &window, reach.pairs.clone(), &mut all[reach.pairs.start..], reach.stride)
            }
        }
        group.project(slice::from_ref(&reach.rings), &mut reach.rows(all));
        for map in 0..strip.depth / self.families {
            group.give(map);
            group.scratch.degrees.write(output, map, strip);
        }
        Ok(())
    }
}

impl Reach {
    fn rows<'a>(&self, all: &'a mut [Row]) -> Rows<'a> {
        Rows { rows: &mut all[self.margin..], stride: self.stride }
    }
}
