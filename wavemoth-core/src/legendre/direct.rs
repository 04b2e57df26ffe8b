//! Direct mode: every term on every ring, with no stored data.
//!
//! A recurrence starts from sin^m(theta), far below the range of f64. Each tile of rings is
//! therefore first *woken*: stepped on with a separate exponent until its values begin to matter.
//! The sums then go through the slots in segments whose tables stay in the first-level cache.

use std::ops::Range;

use super::recurrence::Steps;
use super::start::StartTables;
use super::sums::{Latitude, TILE, Tile, load_rows, scale_second_sums, store_rows};
use super::{Basis, Input, Output, Terms};
use crate::Simd;
use crate::grid::Pair;
use crate::precise::power_of_two;
use crate::simd::{Block, LANES, Vector, dispatch};
use crate::spectra::{Row, Strip, Window, ZERO_ROW};

/// Binary exponents: of values that matter, of those that f64 still carries safely through a
/// recurrence, and of the scaled values at which the scale is changed.
const SIGNIFICANT: i32 = -60;
const REPRESENTABLE: i32 = -800;
const RESCALE: i32 = 400;

/// Slots between two looks at the size of a sleeping tile.
const WAKE_STRIDE: usize = 8;
const SEGMENT: usize = 64;

pub(crate) struct Direct {
    basis: Basis,
    starts: StartTables,
}

/// Rings that step together, and their first slot that matters.
struct Woken {
    rings: Range<usize>,
    slot: usize,
}

#[derive(Default)]
struct Rings {
    state: Vec<[Block; 2]>,
    exponents: Vec<i32>,
    tiles: Vec<Woken>,
    rows: Vec<Row>,
}

#[derive(Default)]
pub(crate) struct DirectScratch {
    terms: Terms,
    rings: Rings,
}

impl DirectScratch {
    pub fn reserve(&mut self, basis: Basis, lmax: usize, pairs: usize) {
        self.terms.reserve(basis, basis.term_count(lmax, 0));
        self.rings.state.resize(pairs, [Block::ZERO; 2]);
        self.rings.exponents.resize(pairs, 0);
        self.rings.rows.resize(pairs, ZERO_ROW);
        self.rings.tiles.reserve(pairs);
    }
}

impl Direct {
    pub fn new(basis: Basis, pairs: &[Pair], orders: usize) -> Self {
        Self { basis, starts: StartTables::new(basis, pairs, orders) }
    }

    /// Prepares the recurrence of the strip's one group, and gives the pairs that it reaches.
    fn prepare(
        &self,
        simd: Simd,
        layout: &crate::AlmLayout,
        pairs: usize,
        strip: &mut Strip,
        terms: &mut Terms,
    ) -> Range<usize> {
        let first = strip.first_order;
        let orders = first..(first + LANES).min(layout.orders().end);
        terms.prepare(simd, self.basis, orders, 0..self.basis.term_count(layout.lmax(), first));
        (0..pairs).find(|&pair| !strip.columns.line(pair).is_empty()).unwrap_or(pairs)..pairs
    }

    /// Sets the rings to the start of a channel.
    fn start(&self, strip: &Strip, slot: usize, pairs: &Range<usize>, rings: &mut Rings) -> Window {
        let (group, family) = (strip.first_order / LANES, slot % self.basis.families());
        self.starts.fill(group, family, pairs.start, &mut rings.state[..pairs.len()], &mut rings.exponents);
        Window { orders: strip.first_order..strip.first_order + LANES, slots: slot..slot + 1, aligned: true }
    }

    pub fn synthesise(
        &self,
        simd: Simd,
        latitudes: &[Latitude],
        input: &Input,
        strip: &mut Strip,
        scratch: &mut DirectScratch,
    ) {
        let DirectScratch { terms, rings } = scratch;
        let pairs = self.prepare(simd, input.layout, latitudes.len(), strip, terms);
        for slot in 0..strip.depth {
            let (map, family) = (slot / self.basis.families(), slot % self.basis.families());
            if family == 0 {
                terms.read(simd, input, map);
            }
            let window = self.start(strip, slot, &pairs, rings);
            let (steps, factors) = terms.family(family);
            sum_all(simd, &steps, &latitudes[pairs.clone()], rings, factors);
            strip.store(simd, &window, pairs.clone(), &rings.rows);
        }
    }

    pub fn project(
        &self,
        simd: Simd,
        latitudes: &[Latitude],
        strip: &mut Strip,
        output: &Output,
        scratch: &mut DirectScratch,
    ) {
        let DirectScratch { terms, rings } = scratch;
        let pairs = self.prepare(simd, output.layout, latitudes.len(), strip, terms);
        for slot in 0..strip.depth {
            let (map, family) = (slot / self.basis.families(), slot % self.basis.families());
            let window = self.start(strip, slot, &pairs, rings);
            strip.load(simd, &window, pairs.clone(), &mut rings.rows);
            let (steps, projections) = terms.family(family);
            project_all(simd, &steps, &latitudes[pairs.clone()], rings, projections);
            if family + 1 == self.basis.families() {
                terms.unfold(simd);
                terms.write(output, map, strip);
            }
        }
    }
}

#[inline(always)]
fn exceeds<V: Vector>(values: V, limit: f64) -> bool {
    let (values, mut any) = (values.to_array(), false);
    for lane in 0..LANES {
        any |= values[lane] > limit;
    }
    any
}

#[inline(always)]
fn size<V: Vector, const R: usize>(tile: &Tile<V, R>, ring: usize) -> V {
    tile.state[0][ring].abs().max(tile.state[1][ring].abs())
}

#[inline(always)]
fn rescale<V: Vector, const R: usize>(tile: &mut Tile<V, R>, ring: usize, exponent: i32) {
    for part in 0..2 {
        tile.state[part][ring] = tile.state[part][ring] * V::splat(power_of_two(exponent));
    }
}

/// Steps a tile on to the last look before its values matter, and saves its true state there.
/// Fails, changing nothing, if one of its rings would still underflow.
#[inline(always)]
fn wake_tile<V: Vector, const R: usize>(
    steps: &Steps,
    latitudes: &[Latitude],
    rings: &mut Rings,
    first: usize,
) -> bool {
    let mut tile = Tile::<V, R>::load(&latitudes[first..], latitudes[first].form(), &rings.state[first..]);
    let mut exponents = [0; R];
    exponents.copy_from_slice(&rings.exponents[first..first + R]);
    let mut slot = 0;
    'asleep: while slot < steps.slopes.len() {
        let (mut next, end) = (tile, (slot + WAKE_STRIDE).min(steps.slopes.len()));
        next.advance(steps, slot..end);
        // One test finds both a ring that matters and one that needs a new scale.
        let mut excess = V::zero();
        for ring in 0..R {
            let exponent = exponents[ring];
            excess = excess
                .max(size(&next, ring) * V::splat(power_of_two((exponent - SIGNIFICANT).max(-RESCALE))));
        }
        if exceeds(excess, 1.0) {
            for ring in 0..R {
                let exponent = exponents[ring];
                if exceeds(size(&next, ring), power_of_two(SIGNIFICANT - exponent)) {
                    break 'asleep;
                }
            }
            for ring in 0..R {
                if exceeds(size(&next, ring), power_of_two(RESCALE)) {
                    rescale(&mut next, ring, -RESCALE);
                    exponents[ring] += RESCALE;
                }
            }
        }
        (tile, slot) = (next, end);
    }
    if slot == steps.slopes.len() {
        return true;
    }
    for ring in 0..R {
        let exponent = exponents[ring];
        if R > 1 && !exceeds(size(&tile, ring), power_of_two(REPRESENTABLE - exponent)) {
            return false;
        }
        rescale(&mut tile, ring, exponent / 2);
        rescale(&mut tile, ring, exponent - exponent / 2);
    }
    tile.save(&mut rings.state[first..]);
    rings.tiles.push(Woken { rings: first..first + R, slot });
    true
}

dispatch!(fn wake = wake_with(steps: &Steps, latitudes: &[Latitude], rings: &mut Rings));

#[inline(always)]
fn wake_with<V: Vector>(steps: &Steps, latitudes: &[Latitude], rings: &mut Rings) {
    rings.tiles.clear();
    let mut first = 0;
    while first < latitudes.len() {
        if V::MANY_REGISTERS
            && first + TILE <= latitudes.len()
            && wake_tile::<V, TILE>(steps, latitudes, rings, first)
        {
            first += TILE;
        } else {
            wake_tile::<V, 1>(steps, latitudes, rings, first);
            first += 1;
        }
    }
}

fn sum_all(simd: Simd, steps: &Steps, latitudes: &[Latitude], rings: &mut Rings, factors: &mut [Row]) {
    wake(simd, steps, latitudes, rings);
    let mut next = 0;
    for awake in rings.tiles.iter().map(|tile| &tile.rings).chain([&(latitudes.len()..latitudes.len())]) {
        rings.rows[next..awake.start].fill(ZERO_ROW);
        next = awake.end;
    }
    sum_segments(simd, steps, latitudes, rings, factors);
}

fn project_all(
    simd: Simd,
    steps: &Steps,
    latitudes: &[Latitude],
    rings: &mut Rings,
    projections: &mut [Row],
) {
    wake(simd, steps, latitudes, rings);
    projections.fill(ZERO_ROW);
    project_segments(simd, steps, latitudes, rings, projections);
}

dispatch!(fn sum_segments = sum_segments_with(steps: &Steps, latitudes: &[Latitude], rings: &mut Rings, terms: &mut [Row]));

#[inline(always)]
fn sum_segments_with<V: Vector>(steps: &Steps, latitudes: &[Latitude], rings: &mut Rings, terms: &mut [Row]) {
    segments::<V, false>(steps, latitudes, rings, terms);
}

dispatch!(fn project_segments = project_segments_with(steps: &Steps, latitudes: &[Latitude], rings: &mut Rings, terms: &mut [Row]));

#[inline(always)]
fn project_segments_with<V: Vector>(
    steps: &Steps,
    latitudes: &[Latitude],
    rings: &mut Rings,
    terms: &mut [Row],
) {
    segments::<V, true>(steps, latitudes, rings, terms);
}

/// Rings whose state and rows stay in the second-level cache while all segments pass.
const BATCH_TILES: usize = 128;

#[inline(always)]
fn segments<V: Vector, const ADJOINT: bool>(
    steps: &Steps,
    latitudes: &[Latitude],
    rings: &mut Rings,
    terms: &mut [Row],
) {
    for tiles in rings.tiles.chunks(BATCH_TILES) {
        for start in (0..terms.len()).step_by(SEGMENT) {
            let end = (start + SEGMENT).min(terms.len());
            for woken in tiles.iter().filter(|woken| woken.slot < end) {
                let first = woken.rings.start;
                let (state, rows) = (&mut rings.state[first..], &mut rings.rows[first..]);
                let (slots, fresh) = (start.max(woken.slot)..end, woken.slot >= start);
                if V::MANY_REGISTERS && woken.rings.len() == TILE {
                    segment::<V, TILE, ADJOINT>(steps, &latitudes[first..], slots, fresh, state, rows, terms);
                } else {
                    segment::<V, 1, ADJOINT>(steps, &latitudes[first..], slots, fresh, state, rows, terms);
                }
            }
        }
    }
}

#[inline(always)]
fn segment<V: Vector, const R: usize, const ADJOINT: bool>(
    steps: &Steps,
    latitudes: &[Latitude],
    slots: Range<usize>,
    fresh: bool,
    state: &mut [[Block; 2]],
    rows: &mut [Row],
    terms: &mut [Row],
) {
    let mut tile = Tile::<V, R>::load(latitudes, latitudes[0].form(), state);
    if ADJOINT {
        let mut values = load_rows(rows);
        scale_second_sums(&mut values, latitudes);
        tile.project(steps, slots, &values, terms);
    } else {
        let mut sums = if fresh { [[V::zero(); 4]; R] } else { load_rows(rows) };
        tile.sum(steps, slots.clone(), terms, &mut sums);
        if slots.end == terms.len() {
            scale_second_sums(&mut sums, latitudes);
        }
        store_rows(&sums, rows);
    }
    tile.save(state);
}
