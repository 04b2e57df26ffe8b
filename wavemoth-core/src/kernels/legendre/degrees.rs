//! Between a caller's coefficients and the lanes of one group of orders.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::Basis;
use crate::geometry::alm::AlmLayout;
use crate::kernels::arrays::{Arrays, Located, Source, Target};
use crate::kernels::ring_modes::{Row, Strip};
use crate::machine::memory::Coming;
use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch};

/// Degrees whose lanes are moved one after another, so that they stay in the first-level cache.
const STRETCH: usize = 96;

/// Coefficients to read: one array per map and component.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    pub arrays: Arrays<Source<'a>>,
    pub layout: &'a AlmLayout,
}

/// Coefficients to write.
#[derive(Clone, Copy)]
pub(crate) struct Output<'a> {
    pub arrays: Arrays<Target<'a>>,
    pub layout: &'a AlmLayout,
    /// Whether to add to what is there.
    pub add: bool,
    /// Whether the size of the result is wanted.
    pub measured: bool,
}

fn stored_components<V>(basis: Basis, arrays: &Arrays<V>) -> usize {
    if arrays.has_curl() { basis.families() } else { 1 }
}

impl Output<'_> {
    /// Zeroes the degrees that have no function of this spin, in the first `arrays` arrays.
    pub fn zero_below_spin(&self, basis: Basis, orders: Range<usize>, arrays: usize) {
        let arrays = arrays / basis.families() * stored_components(basis, &self.arrays);
        let end = basis.spin.min(self.layout.lmax() + 1);
        for order in orders.start..orders.end.min(end) {
            let zeros = vec![[Block::ZERO; 2]; end - order];
            (0..arrays).for_each(|array| {
                self.arrays.write_lane(array, self.layout.order_start(order), 0, &zeros, false, false);
            });
        }
    }
}

/// One map's coefficients in one run of terms.
#[derive(Default)]
pub(crate) struct Degrees {
    basis: Basis,
    orders: Range<usize>,
    terms: Range<usize>,
    /// `[component][degree]` as (re, im), with one term more at each end.
    values: [Vec<[Block; 2]>; 2],
}

impl Degrees {
    /// Turns to a run of up to eight orders.
    pub fn select(&mut self, basis: Basis, orders: Range<usize>, terms: Range<usize>) {
        (self.basis, self.orders, self.terms) = (basis, orders, terms);
        let len = self.len();
        for values in self.values[..basis.families()].iter_mut().filter(|values| values.len() < len) {
            values.resize(len, [Block::ZERO; 2]);
        }
    }

    #[inline(always)]
    fn len(&self) -> usize {
        (self.terms.len() + 2) * self.basis.degrees_per_term()
    }

    /// At spin 0, the second is empty.
    #[inline(always)]
    pub fn components(&self) -> [&[[Block; 2]]; 2] {
        [&self.values[0][..self.len()], &self.values[1][..self.len() * (self.basis.families() - 1)]]
    }

    #[inline(always)]
    pub fn components_mut(&mut self) -> [&mut [[Block; 2]]; 2] {
        let (len, [first, second]) = (self.len(), &mut self.values);
        [&mut first[..len], &mut second[..len * (self.basis.families() - 1)]]
    }

    pub fn clear(&mut self) {
        self.components_mut().into_iter().for_each(|values| values.fill([Block::ZERO; 2]));
    }

    /// At spin 0: zeroes the terms at each end, and gives the degrees between them.
    pub fn cleared_scalar(&mut self) -> &mut [[Block; 2]] {
        let (end, [values, _]) = (self.len() - 2, self.components_mut());
        values[..2].fill([Block::ZERO; 2]);
        values[end..].fill([Block::ZERO; 2]);
        &mut values[2..end]
    }

    /// At spin 0: the even and the odd degree of each term.
    pub fn by_term(&mut self) -> &mut [Row] {
        &mut self.values[0].as_flattened_mut().as_chunks_mut().0[1..self.terms.len() + 1]
    }

    /// For each lane with a degree in the run: (lane, first element, its part of `degrees`).
    fn runs(&self, layout: &AlmLayout) -> impl Iterator<Item = (usize, usize, Range<usize>)> {
        let per_term = self.basis.degrees_per_term();
        self.orders.clone().enumerate().filter_map(move |(lane, order)| {
            let degree = self.basis.lowest_degree(order) + self.terms.start * per_term;
            let first = layout.index(degree, order)?;
            let count = (layout.lmax() + 1 - degree).min(self.terms.len() * per_term);
            Some((lane, first, per_term..per_term + count))
        })
    }

    /// The first map's coefficients of this run, or with `below` those of as many lower degrees.
    pub fn coming<V: Located>(
        &self,
        arrays: &Arrays<V>,
        layout: &AlmLayout,
        below: bool,
    ) -> [Coming<LANES>; 2] {
        let (count, mut firsts) = (self.terms.len() * self.basis.degrees_per_term(), [0; LANES]);
        for (lane, first, _) in self.runs(layout) {
            firsts[lane] = first.saturating_sub(if below { count } else { 0 });
        }
        let of = |component| arrays.coming(firsts.map(|first| (component, first)), count, 2);
        [of(0), if stored_components(self.basis, arrays) > 1 { of(1) } else { Coming::NOTHING }]
    }

    /// Reads one map's coefficients.
    pub fn read(&mut self, simd: Simd, input: &Input, map: usize) {
        let (components, per_term) =
            (stored_components(self.basis, &input.arrays), self.basis.degrees_per_term());
        if !input.arrays.has_curl() {
            self.components_mut()[1].fill([Block::ZERO; 2]);
        }
        for component in 0..components {
            let (array, mut degrees) =
                (map * components + component, std::mem::take(&mut self.values[component]));
            // The degrees that all lanes have go through the registers, four at a time.
            let mut plain: [&[f64]; LANES] = [&[]; LANES];
            for (lane, first, run) in self.runs(input.layout) {
                plain[lane] =
                    input.arrays.plain_from(array, first).map_or(&[], |rest| &rest[..2 * run.len()]);
            }
            let shared = plain.iter().map(|run| run.len()).min().unwrap_or(0) / LANES * (LANES / 2);
            degrees[..per_term].fill([Block::ZERO; 2]);
            interleave(simd, &plain, degrees[per_term..][..shared].as_flattened_mut());
            degrees[per_term + shared..(self.terms.len() + 2) * per_term].fill([Block::ZERO; 2]);
            for (lane, first, run) in self.runs(input.layout).filter(|(.., run)| run.len() > shared) {
                input.arrays.read_lane(array, first + shared, lane, &mut degrees[run][shared..]);
            }
            if self.orders.start == 0 && input.arrays.is_real_at_order_zero() {
                // They would cancel in the Fourier stage, but only up to rounding.
                degrees[..self.len()].iter_mut().for_each(|[_, imaginary]| imaginary[0] = 0.0);
            }
            self.values[component] = degrees;
        }
    }

    /// Calls `visit(lane, first element, its part of the degrees)` for all of the run, a stretch at a time.
    fn for_each_stretch(&self, layout: &AlmLayout, mut visit: impl FnMut(usize, usize, Range<usize>)) {
        let mut runs: [_; LANES] = Default::default();
        self.runs(layout).for_each(|(lane, first, run)| runs[lane] = (first, run));
        for done in (0..self.len()).step_by(STRETCH) {
            for (lane, (first, run)) in runs.iter().enumerate().filter(|(_, (_, run))| done < run.len()) {
                visit(lane, first + done, run.start + done..run.end.min(run.start + done + STRETCH));
            }
        }
    }

    /// Reads the coefficients that an output's first map holds now.
    pub fn read_back(&mut self, output: &Output) {
        for component in 0..self.basis.families() {
            let mut degrees = std::mem::take(&mut self.values[component]);
            degrees[..self.basis.degrees_per_term()].fill([Block::ZERO; 2]);
            self.for_each_stretch(output.layout, |lane, first, run| {
                output.arrays.read_lane(component, first, lane, &mut degrees[run]);
            });
            self.values[component] = degrees;
        }
        self.clip(output.layout.lmax());
    }

    /// Zeroes what lies beyond lmax, or beyond the orders.
    pub fn clip(&mut self, lmax: usize) {
        let (mut ends, layout) = ([0; LANES], AlmLayout::of_orders(lmax, self.orders.clone()));
        self.runs(&layout).for_each(|(lane, _, run)| ends[lane] = run.end);
        for degrees in self.components_mut() {
            for (lane, &end) in ends.iter().enumerate() {
                degrees.iter_mut().skip(end).flatten().for_each(|part| part[lane] = 0.0);
            }
        }
    }

    /// Starts a sum of runs like this one.
    pub fn clear_like(&mut self, other: &Self) {
        self.select(other.basis, other.orders.clone(), other.terms.clone());
        self.clear();
    }

    pub fn add(&mut self, other: &Self) {
        for (sums, terms) in self.components_mut().into_iter().zip(other.components()) {
            let (sums, terms): (&mut [f64], &[f64]) = (cast_slice_mut(sums), cast_slice(terms));
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
    }

    /// The squared norm of a clipped run, in which each m > 0 counts twice.
    pub fn squared_norm(&self, simd: Simd) -> f64 {
        let squares = self.components().map(|degrees| self.orders.clone().zip(square_lanes(simd, degrees)));
        squares.into_iter().flatten().map(|(order, sum)| if order == 0 { sum } else { 2.0 * sum }).sum()
    }

    /// Writes one map's coefficients. If `output` is measured, adds their squares to the strip's.
    pub fn write(&self, output: &Output, map: usize, strip: &mut Strip) {
        let components = stored_components(self.basis, &output.arrays);
        for (component, degrees) in self.values[..components].iter().enumerate() {
            self.for_each_stretch(output.layout, |lane, first, run| {
                let (array, values) = (map * components + component, &degrees[run]);
                let sum = output.arrays.write_lane(array, first, lane, values, output.add, output.measured);
                let order = self.orders.start + lane;
                strip.squares[order - strip.first_order] += if order == 0 { sum } else { 2.0 * sum };
            });
        }
    }
}

dispatch!(fn square_lanes = square_lanes_with(degrees: &[[Block; 2]]) -> [f64; LANES]);

#[inline(always)]
fn square_lanes_with<V: Vector>(degrees: &[[Block; 2]]) -> [f64; LANES] {
    let mut squares = [V::zero(); 2];
    for parts in degrees {
        for part in 0..2 {
            squares[part] = V::load(&parts[part]).mul_add(V::load(&parts[part]), squares[part]);
        }
    }
    (squares[0] + squares[1]).to_array()
}

dispatch!(fn interleave = interleave_with(runs: &[&[f64]; LANES], blocks: &mut [Block]));

#[inline(always)]
fn interleave_with<V: Vector>(runs: &[&[f64]; LANES], blocks: &mut [Block]) {
    for (tile, blocks) in blocks.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let mut values = [V::zero(); LANES];
        for lane in 0..LANES {
            values[lane] = V::load_at(runs[lane], tile * LANES);
        }
        values = V::transpose(values);
        for index in 0..LANES {
            values[index].store(&mut blocks[index]);
        }
    }
}
