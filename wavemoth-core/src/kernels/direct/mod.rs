//! Direct mode: every degree on every ring, with no stored data.
//!
//! The rings are the grid's, or fewer evenly spaced ones (`resample`), whichever `cost` finds cheaper.
//! Large transforms are `banded`: one recurrence serves many orders and any spin. Small ones take a group
//! of orders at a time: a `summation` divides the rings into regions, and a `region` lets the first values
//! grow (`wake`) and hands them to the sums of `legendre`. Both ways take those values from `start`.

mod banded;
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
use crate::kernels::lowering::{Lowered, WIDTH};
use crate::kernels::ring_modes::{Row, Strip, Window, ZERO_ROW};
use crate::machine::memory::Buffer;
use crate::machine::simd::{LANES, Simd};
use crate::machine::workers::Workers;
use banded::Banded;
use resample::Resampler;

pub(crate) struct Direct {
    simd: Simd,
    families: usize,
    /// The orders that matter: on each pair of the grid, and on each ring that is summed on.
    live: [Vec<usize>; 2],
    method: Method,
    resampler: Option<Resampler>,
}

enum Method {
    ByGroup(Box<Summation>),
    ByBand(Box<Banded>),
}

#[derive(Default)]
pub(crate) struct DirectScratch {
    pub summation: SummationScratch,
    lowered: Lowered,
    /// `[channel][margin, rings, margin]`
    pub rows: Buffer<Row>,
}

/// A strip's part of one group or band, and where that matters.
struct Reach {
    window: Window,
    pairs: Range<usize>,
    rings: Range<usize>,
    margin: usize,
    stride: usize,
}

impl Direct {
    pub fn new(simd: Simd, workers: &Workers, limits: Limits, pairs: &[Pair]) -> Result<Self> {
        let (Limits { basis, lmax, mmax }, is_banded) = (limits, limits.is_banded(pairs.len()));
        let nodes = limits.cheapest(pairs, is_banded).0.map(resample::nodes);
        let resampler = nodes.as_ref().map(|nodes| Resampler::new(workers, basis, lmax, pairs, nodes));
        let rings = nodes.as_deref().unwrap_or(pairs);
        Ok(Self {
            simd,
            families: basis.families(),
            live: [pairs, rings].map(|pairs| live_orders(pairs, basis, lmax, mmax)),
            method: match is_banded {
                true => Method::ByBand(Box::new(Banded::new(simd, limits, rings))),
                false => {
                    let summation = Summation::new(simd, limits, rings, limits.without_ladder(rings), 0.0);
                    Method::ByGroup(Box::new(summation))
                }
            },
            resampler: resampler.transpose()?,
        })
    }

    /// The orders that share their work. A strip may hold any of their groups.
    pub fn width(&self) -> usize {
        if matches!(self.method, Method::ByBand(_)) { WIDTH } else { LANES }
    }

    fn reaches(&self, strip: &Strip) -> impl Iterator<Item = Reach> + use<'_> {
        let (&Strip { first_order, end_order, depth, .. }, width) = (strip, self.width());
        let margin = self.resampler.as_ref().map_or(0, |resampler| resampler.margin);
        (first_order / width * width..end_order).step_by(width).map(move |first| {
            let [pairs, rings] =
                self.live.each_ref().map(|live| live.partition_point(|&live| live <= first)..live.len());
            let orders = first.max(first_order)..end_order.min(first + width);
            let window = Window { orders, slots: 0..depth, aligned: true };
            Reach { window, stride: rings.end + 2 * margin, pairs, rings, margin }
        })
    }

    pub fn synthesise(&self, input: &Input, strip: &mut Strip, scratch: &mut DirectScratch) -> Result<()> {
        let (simd, maps) = (self.simd, strip.depth / self.families);
        for reach in self.reaches(strip) {
            let Reach { window, pairs, rings, margin, stride } = &reach;
            let (all, orders) = (scratch.rows.get(window.channels() * stride)?, window.orders.clone());
            match &self.method {
                Method::ByBand(banded) => {
                    banded.sum(
                        input,
                        orders,
                        strip.depth,
                        rings.start,
                        reach.rows(all),
                        &mut scratch.lowered,
                    )?;
                }
                Method::ByGroup(summation) => {
                    let mut group =
                        summation.group(orders, maps, slice::from_ref(rings), &mut scratch.summation);
                    group.set_curl(input.arrays.has_curl());
                    for map in 0..maps {
                        group.scratch.degrees.read(simd, input, map);
                        group.take(map);
                    }
                    group.sum(slice::from_ref(rings), &mut reach.rows(all));
                }
            }
            let Some(resampler) = &self.resampler else {
                strip.store(simd, window, pairs.clone(), &all[pairs.start..], *stride);
                continue;
            };
            let silent = resampler.first_row(pairs.start)..margin + rings.start;
            for channel in all.chunks_exact_mut(*stride) {
                channel[silent.start.min(silent.end)..silent.end].fill(ZERO_ROW);
            }
            for (group, rows) in reach.groups(all) {
                resampler.interpolate(simd, rows, pairs.start, &group, strip);
            }
        }
        Ok(())
    }

    pub fn project(&self, strip: &mut Strip, output: &Output, scratch: &mut DirectScratch) -> Result<()> {
        let (simd, maps) = (self.simd, strip.depth / self.families);
        for reach in self.reaches(strip) {
            let Reach { window, pairs, rings, margin, stride } = &reach;
            let (all, orders) = (scratch.rows.get(window.channels() * stride)?, window.orders.clone());
            match &self.resampler {
                Some(resampler) => {
                    let first = resampler.first_row(pairs.start).min(margin + rings.start);
                    all.chunks_exact_mut(*stride).for_each(|channel| channel[first..].fill(ZERO_ROW));
                    for (group, rows) in reach.groups(all) {
                        resampler.anterpolate(simd, strip, &group, pairs.start, rows);
                    }
                }
                None => strip.load(simd, window, pairs.clone(), &mut all[pairs.start..], *stride),
            }
            match &self.method {
                Method::ByBand(banded) => {
                    banded.project(
                        reach.rows(all),
                        rings.start,
                        orders,
                        output,
                        strip,
                        &mut scratch.lowered,
                    )?;
                }
                Method::ByGroup(summation) => {
                    let mut group =
                        summation.group(orders, maps, slice::from_ref(rings), &mut scratch.summation);
                    group.set_curl(output.arrays.has_curl());
                    group.project(slice::from_ref(rings), &mut reach.rows(all));
                    for map in 0..maps {
                        group.give(map);
                        group.scratch.degrees.write(output, map, strip);
                    }
                }
            }
        }
        Ok(())
    }
}

impl Reach {
    /// Each group with its rows. One at a time, those that neighbouring pairs need stay in the cache.
    fn groups<'a>(&self, all: &'a mut [Row]) -> impl Iterator<Item = (Window, &'a mut [Row])> {
        let windows = self
            .window
            .orders
            .clone()
            .step_by(LANES)
            .map(|first| Window { orders: first..first + LANES, ..self.window.clone() });
        windows.zip(all.chunks_exact_mut(self.window.slots.len() * self.stride))
    }

    fn rows<'a>(&self, all: &'a mut [Row]) -> Rows<'a> {
        Rows { rows: &mut all[self.margin..], stride: self.stride }
    }
}
