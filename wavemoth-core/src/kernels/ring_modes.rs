//! The array between the two stages: for each ring pair, the Fourier coefficients of its rings,
//! its *ring modes*.
//!
//! A pair's line holds, for each *group* of eight orders, `depth` [`Row`]s: one per map and family
//! of functions. The lanes of a row are the group's orders. A line ends at the last group that
//! does not vanish on its rings.

use std::ops::Range;

use crate::machine::memory::Columns;
use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch, finish_streaming, prefetch};

/// Two complex sums, as (re, im, re, im), for eight orders. See `legendre` for their meaning.
pub(crate) type Row = [Block; 4];

pub(crate) const ZERO_ROW: Row = [Block::ZERO; 4];

/// Beyond this many bytes the ring modes do not stay in the cache, and are written past it.
const STREAM_ABOVE: usize = 12 << 20;

pub(crate) fn should_stream(rows: usize) -> bool {
    rows * size_of::<Row>() > STREAM_ABOVE
}

/// The part of the ring modes that one task of the Legendre stage fills or reads.
pub(crate) struct Strip<'a> {
    pub columns: Columns<'a, Row>,
    /// The order of the strip's first lane.
    pub first_order: usize,
    pub end_order: usize,
    pub depth: usize,
    pub stream: bool,
    /// The adjoint sums here the squares of the coefficients that it finds, by order, each m > 0 twice.
    pub squares: &'a mut [f64],
}

/// Consecutive *channels* of a strip. A channel is one row per ring pair.
#[derive(Clone)]
pub(crate) struct Window {
    pub orders: Range<usize>,
    /// Which of each group's rows. Only a single group may take fewer than all.
    pub slots: Range<usize>,
    /// Whether the window's groups are those of the ring modes, and it owns all of their lanes.
    pub aligned: bool,
}

impl Window {
    /// All of a strip that has a single group.
    pub fn of_group(strip: &Strip) -> Self {
        Self { orders: strip.first_order..strip.first_order + LANES, slots: 0..strip.depth, aligned: true }
    }

    pub fn channels(&self) -> usize {
        self.orders.len().div_ceil(LANES) * self.slots.len()
    }
}

impl Strip<'_> {
    /// Whether any of the window's orders matters on this pair.
    pub fn reaches(&mut self, window: &Window, pair: usize) -> bool {
        self.columns.line(pair).len() > self.offset(window)
    }

    /// Where an aligned window starts in each line.
    pub fn offset(&self, window: &Window) -> usize {
        (window.orders.start - self.first_order) / LANES * self.depth + window.slots.start
    }

    /// Stores `rows[channel][pair]`, whose channels are `stride` apart.
    pub fn store(&mut self, simd: Simd, window: &Window, pairs: Range<usize>, rows: &[Row], stride: usize) {
        if window.aligned {
            return store_aligned(simd, self, window, pairs, rows, stride);
        }
        self.for_each_lane(window, pairs, stride, |index, lane, stored, stored_lane| {
            stored.iter_mut().zip(&rows[index]).for_each(|(to, from)| to[stored_lane] = from[lane]);
        });
    }

    /// Loads `rows[channel][pair]`, with zeros where a line has ended.
    pub fn load(
        &mut self,
        simd: Simd,
        window: &Window,
        pairs: Range<usize>,
        rows: &mut [Row],
        stride: usize,
    ) {
        if window.aligned {
            return load_aligned(simd, self, window, pairs, rows, stride);
        }
        rows.fill(ZERO_ROW);
        self.for_each_lane(window, pairs, stride, |index, lane, stored, stored_lane| {
            rows[index].iter_mut().zip(stored).for_each(|(to, from)| to[lane] = from[stored_lane]);
        });
    }

    /// Zeroes an aligned window. Windows that are not aligned start from a cleared strip.
    pub fn clear(&mut self, window: &Window, pairs: Range<usize>) {
        let offset = self.offset(window);
        for pair in pairs {
            self.columns
                .line(pair)
                .iter_mut()
                .skip(offset)
                .take(window.channels())
                .for_each(|row| *row = ZERO_ROW);
        }
    }

    /// Calls `visit(index in rows, lane there, row of the strip, lane there)`.
    fn for_each_lane(
        &mut self,
        window: &Window,
        pairs: Range<usize>,
        stride: usize,
        mut visit: impl FnMut(usize, usize, &mut Row, usize),
    ) {
        for (index, pair) in pairs.clone().enumerate() {
            let line = self.columns.line(pair);
            for (inner, order) in window.orders.clone().enumerate() {
                let outer = order - self.first_order;
                for (nth, slot) in window.slots.clone().enumerate() {
                    if let Some(stored) = line.get_mut(outer / LANES * self.depth + slot) {
                        let channel = inner / LANES * window.slots.len() + nth;
                        visit(channel * stride + index, inner % LANES, stored, outer % LANES);
                    }
                }
            }
        }
    }
}

dispatch!(pub(crate) fn stream_rows = stream_with(from: &[Row], to: &mut [Row]));

#[inline(always)]
fn stream_with<V: Vector>(from: &[Row], to: &mut [Row]) {
    for (from, to) in from.as_flattened().iter().zip(to.as_flattened_mut()) {
        prefetch(std::ptr::from_ref(from).wrapping_add(64));
        V::load(from).stream(to);
    }
    finish_streaming();
}

dispatch!(fn store_aligned = store_with(strip: &mut Strip, window: &Window, pairs: Range<usize>, rows: &[Row], stride: usize));

#[inline(always)]
fn store_with<V: Vector>(
    strip: &mut Strip,
    window: &Window,
    pairs: Range<usize>,
    rows: &[Row],
    stride: usize,
) {
    let (offset, channels, stream) = (strip.offset(window), window.channels(), strip.stream);
    for (index, pair) in pairs.clone().enumerate() {
        let stored = strip.columns.line(pair).iter_mut().skip(offset).take(channels);
        for (channel, target) in stored.enumerate() {
            for (to, from) in target.iter_mut().zip(&rows[channel * stride + index]) {
                if stream { V::load(from).stream(to) } else { V::load(from).store(to) }
            }
        }
    }
    finish_streaming();
}

dispatch!(fn load_aligned = load_with(strip: &mut Strip, window: &Window, pairs: Range<usize>, rows: &mut [Row], stride: usize));

#[inline(always)]
fn load_with<V: Vector>(
    strip: &mut Strip,
    window: &Window,
    pairs: Range<usize>,
    rows: &mut [Row],
    stride: usize,
) {
    let (offset, channels) = (strip.offset(window), window.channels());
    // Lines lie far apart, where no hardware prefetcher follows.
    let lookahead = (32 / channels).max(2);
    for (index, pair) in pairs.clone().enumerate() {
        let coming = strip.columns.line((pair + lookahead).min(pairs.end - 1));
        for block in coming.iter().skip(offset).take(channels).flatten() {
            prefetch(block);
        }
        let line = strip.columns.line(pair);
        for channel in 0..channels {
            let stored = line.get(offset + channel).unwrap_or(&ZERO_ROW);
            for (to, from) in rows[channel * stride + index].iter_mut().zip(stored) {
                V::load(from).store(to);
            }
        }
    }
}
