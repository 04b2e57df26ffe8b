//! A part of the ring modes in which the gradient is a field of spin 1, summed in direct mode.

use std::ops::Range;

use num_complex::Complex;

use crate::engine::Engine;
use crate::error::Result;
use crate::kernels::direct::{Direct, DirectScratch, Limits};
use crate::kernels::legendre::{Basis, Input, Output, live_orders};
use crate::kernels::ring_modes::{Row, Strip, ZERO_ROW};
use crate::machine::memory::Ragged;
use crate::machine::simd::LANES;

pub(super) struct Patch {
    direct: Direct,
    pairs: Range<usize>,
    /// It starts with a group.
    orders: Range<usize>,
    /// Those of ring modes with one group on each pair.
    starts: Vec<usize>,
}

#[derive(Default)]
pub(super) struct PatchScratch {
    direct: DirectScratch,
    /// `[pair][field][family]`, for one group.
    rows: Vec<Row>,
}

impl Patch {
    /// All orders from this group on that matter on these pairs.
    pub fn new(engine: &Engine, pairs: Range<usize>, first_group: usize) -> Result<Self> {
        let settings = &engine.settings;
        let (own, basis, lmax) = (&settings.grid.pairs()[pairs.clone()], Basis { spin: 1 }, settings.lmax);
        let live = live_orders(own, basis, lmax, settings.mmax)[own.len() - 1];
        // The scalar sums fill whole groups, and none of that may remain.
        let end = live.next_multiple_of(LANES).min(settings.mmax + 1);
        let direct = Direct::new(settings.simd, &engine.workers, Limits { basis, lmax, mmax: end - 1 }, own)?;
        Ok(Self { direct, orders: first_group * LANES..end, starts: (0..=own.len()).collect(), pairs })
    }

    /// The groups that it shares with a strip.
    fn groups(&self, strip: &Strip) -> impl Iterator<Item = Range<usize>> + use<> {
        let (first, end) = (strip.first_order.max(self.orders.start), strip.end_order.min(self.orders.end));
        (first..end).step_by(LANES).map(move |first| first..end.min(first + LANES))
    }

    pub fn touches(&self, strip: &Strip) -> bool {
        self.groups(strip).next().is_some()
    }

    /// Overwrites its part of the strip.
    pub fn synthesise(&self, input: &Input, strip: &mut Strip, scratch: &mut PatchScratch) -> Result<()> {
        let (PatchScratch { direct, rows }, depth) = (scratch, strip.depth);
        for orders in self.groups(strip) {
            self.clear(rows, depth);
            self.as_strip(&orders, depth, rows, |own| self.direct.synthesise(input, own, direct))?;
            self.for_each_field(&orders, strip, rows, to_scalars);
        }
        Ok(())
    }

    /// Adds its part of the strip to the coefficients, and leaves zeros there; the transpose of [`Self::synthesise`].
    pub fn project(&self, strip: &mut Strip, output: &Output, scratch: &mut PatchScratch) -> Result<()> {
        let (PatchScratch { direct, rows }, depth) = (scratch, strip.depth);
        for orders in self.groups(strip) {
            self.clear(rows, depth);
            self.for_each_field(&orders, strip, rows, |families, scalars| {
                to_families(scalars, families);
                *scalars = [ZERO_ROW; 2];
            });
            self.as_strip(&orders, depth, rows, |own| self.direct.project(own, output, direct))?;
        }
        Ok(())
    }

    fn clear(&self, rows: &mut Vec<Row>, depth: usize) {
        rows.clear();
        rows.resize(self.pairs.len() * depth, ZERO_ROW);
    }

    fn as_strip(
        &self,
        &Range { start: first_order, end: end_order }: &Range<usize>,
        depth: usize,
        rows: &mut [Row],
        mut work: impl FnMut(&mut Strip) -> Result<()>,
    ) -> Result<()> {
        Ragged::new(rows, &self.starts, depth).strips(std::iter::once(1)).try_for_each(|columns| {
            work(&mut Strip {
                columns,
                first_order,
                end_order,
                depth,
                stream: false,
                squares: &mut [0.0; LANES],
            })
        })
    }

    /// Calls `visit(own rows, the strip's)` for each field, on each pair that the group reaches.
    fn for_each_field(
        &self,
        orders: &Range<usize>,
        strip: &mut Strip,
        rows: &mut [Row],
        visit: impl Fn(&mut [Row; 2], &mut [Row; 2]),
    ) {
        let offset = (orders.start - strip.first_order) / LANES * strip.depth;
        for (pair, own) in self.pairs.clone().zip(rows.chunks_exact_mut(strip.depth)) {
            let stored = strip.columns.line(pair).get_mut(offset..).unwrap_or_default();
            for (own, stored) in own.as_chunks_mut().0.iter_mut().zip(stored.as_chunks_mut().0) {
                visit(own, stored);
            }
        }
    }
}

/// The two sums of a row, for one order.
fn sums(row: &Row, lane: usize) -> [Complex<f64>; 2] {
    [0, 2].map(|column| Complex::new(row[column][lane], row[column + 1][lane]))
}

fn set_sums(row: &mut Row, lane: usize, [first, second]: [Complex<f64>; 2]) {
    for (block, value) in row.iter_mut().zip([first.re, first.im, second.re, second.im]) {
        block[lane] = value;
    }
}

/// Half the sum and half the difference.
fn halves([a, b]: [Complex<f64>; 2]) -> [Complex<f64>; 2] {
    [(a + b) * 0.5, (a - b) * 0.5]
}

/// From the families' `Q + iU` and `Q - iU` to the even and odd sums of the scalar maps Q and U.
fn to_scalars(families: &mut [Row; 2], [q, u]: &mut [Row; 2]) {
    for lane in 0..LANES {
        let [first, second] = [sums(&families[0], lane), sums(&families[1], lane)];
        let (north, south) = (halves([first[0], second[0]]), halves([second[1], first[1]]));
        set_sums(q, lane, halves([north[0], south[0]]));
        set_sums(u, lane, halves([north[1], south[1]]).map(|sum| -sum * Complex::I));
    }
}

/// The transpose of [`to_scalars`].
fn to_families([q, u]: &[Row; 2], [first, second]: &mut [Row; 2]) {
    for lane in 0..LANES {
        let (q, i_u) = (halves(sums(q, lane)), halves(sums(u, lane)).map(|sum| sum * Complex::I));
        let (north, south) = (halves([q[0], i_u[0]]), halves([q[1], i_u[1]]));
        set_sums(first, lane, [north[0], south[1]]);
        set_sums(second, lane, [north[1], south[0]]);
    }
}
