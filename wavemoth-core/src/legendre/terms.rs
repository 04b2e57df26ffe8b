//! From a caller's coefficients to the factors of q(k) in a row's four sums, and back.

use std::ops::Range;

use super::recurrence::{self, Recurrence, Steps};
use super::sums::{LeafRings, project_leaf, sum_leaf};
use super::{Basis, equator};
use crate::arrays::{Arrays, Located, Source, Target};
use crate::memory::Coming;
use crate::simd::{Block, LANES, Vector, dispatch};
use crate::spectra::{Row, Strip, ZERO_ROW};
use crate::{AlmLayout, Simd};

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

impl Output<'_> {
    /// Zeroes the degrees that have no function of this spin, in the first `arrays` arrays.
    pub fn zero_below_spin(&self, basis: Basis, orders: Range<usize>, arrays: usize) {
        let end = basis.spin.min(self.layout.lmax() + 1);
        for order in orders.start..orders.end.min(end) {
            let zeros = vec![[Block::ZERO; 2]; end - order];
            (0..arrays).for_each(|array| {
                self.arrays.write_lane(array, self.layout.order_start(order), 0, &zeros, false)
            });
        }
    }
}

/// The working state of one run of terms, for one group of orders.
#[derive(Default)]
pub(crate) struct Terms {
    basis: Basis,
    orders: Range<usize>,
    terms: Range<usize>,
    recurrence: Recurrence,
    /// `[component][degree]`, from the first slot on, as (re, im).
    degrees: [Vec<[Block; 2]>; 2],
    /// `[family][slot]`
    factors: [Vec<Row>; 2],
}

impl Terms {
    /// Makes room for runs of this many terms.
    pub fn reserve(&mut self, basis: Basis, terms: usize) {
        self.basis = basis;
        if terms >= self.factors[0].len() {
            self.recurrence.reserve(basis, terms + 1);
            for family in 0..basis.families() {
                self.degrees[family].resize((terms + 2) * basis.degrees_per_term(), [Block::ZERO; 2]);
                self.factors[family].resize(terms + 1, ZERO_ROW);
            }
        }
    }

    /// Sets up the recurrence for up to eight orders.
    pub fn prepare(&mut self, simd: Simd, basis: Basis, orders: Range<usize>, terms: Range<usize>) {
        self.reserve(basis, terms.len());
        recurrence::compute(simd, &mut self.recurrence, basis, orders.start, terms.clone());
        (self.orders, self.terms) = (orders, terms);
    }

    /// A family's recurrence, and its factors or projections.
    pub(super) fn family(&mut self, family: usize) -> (Steps<'_>, &mut [Row]) {
        let slots = self.terms.len() + 1;
        let offsets = self.recurrence.offsets[family].each_ref().map(|offsets| &offsets[..slots]);
        (Steps { slopes: &self.recurrence.slopes[..slots], offsets }, &mut self.factors[family][..slots])
    }

    /// At spin 0: the recurrence next to the equator, and the coefficients, both by term.
    fn by_term(&mut self) -> (&[equator::Ratios], &mut [Row]) {
        let slots = 1..self.terms.len() + 1;
        (
            &self.recurrence.ratios[slots.clone()],
            &mut self.degrees[0].as_flattened_mut().as_chunks_mut().0[slots],
        )
    }

    /// Sums a family's terms on each ring of a leaf.
    pub fn sum_leaf(&mut self, simd: Simd, family: usize, rings: &LeafRings, rows: &mut [Row]) {
        let [ordinary, equatorial] = rings.split();
        let (ordinary_rows, equatorial_rows) = rows.split_at_mut(ordinary.seeds.len());
        let (steps, factors) = self.family(family);
        sum_leaf(simd, &steps, &ordinary, factors, ordinary_rows);
        if !equatorial_rows.is_empty() {
            let (ratios, coefficients) = self.by_term();
            equator::sum(simd, ratios, &equatorial, coefficients, equatorial_rows);
        }
    }

    /// The transpose of [`Self::sum_leaf`]. [`Self::unfold`] is part of it, after the last family.
    pub fn project_leaf(&mut self, simd: Simd, family: usize, rings: &LeafRings, rows: &[Row]) {
        let [ordinary, equatorial] = rings.split();
        let (ordinary_rows, equatorial_rows) = rows.split_at(ordinary.seeds.len());
        let (steps, projections) = self.family(family);
        project_leaf(simd, &steps, &ordinary, ordinary_rows, projections);
        if family + 1 == self.basis.families() {
            self.unfold(simd);
        }
        if !equatorial_rows.is_empty() {
            let (ratios, coefficients) = self.by_term();
            equator::project(simd, ratios, &equatorial, equatorial_rows, coefficients);
        }
    }

    /// Turns the projections of every family into coefficients.
    pub(super) fn unfold(&mut self, simd: Simd) {
        unfold(simd, self);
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

    /// The coefficients of this run in one array, or with `below` those of as many lower degrees.
    pub fn coming<V: Located>(
        &self,
        arrays: &Arrays<V>,
        array: usize,
        layout: &AlmLayout,
        below: bool,
    ) -> Coming<LANES> {
        let count = self.terms.len() * self.basis.degrees_per_term();
        let mut firsts = [(array, 0); LANES];
        for (lane, first, _) in self.runs(layout) {
            firsts[lane].1 = first.saturating_sub(if below { count } else { 0 });
        }
        arrays.coming(firsts, count, 2)
    }

    /// Reads one map's coefficients, and turns them into the factors of every family.
    pub fn read(&mut self, simd: Simd, input: &Input, map: usize) {
        let (components, per_term) = (self.basis.families(), self.basis.degrees_per_term());
        for component in 0..components {
            let (array, mut degrees) =
                (map * components + component, std::mem::take(&mut self.degrees[component]));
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
            self.degrees[component] = degrees;
        }
        fold(simd, self);
    }

    /// Writes one map's unfolded coefficients. If `output` is measured, adds their squares to the strip's.
    pub fn write(&self, output: &Output, map: usize, strip: &mut Strip) {
        let components = self.basis.families();
        for (component, degrees) in self.degrees[..components].iter().enumerate() {
            for (lane, first, run) in self.runs(output.layout) {
                let (array, values) = (map * components + component, &degrees[run]);
                output.arrays.write_lane(array, first, lane, values, output.add);
                if output.measured {
                    let sum: f64 =
                        values.iter().map(|[re, im]| re[lane] * re[lane] + im[lane] * im[lane]).sum();
                    let order = self.orders.start + lane;
                    strip.squares[order - strip.first_order] += if order == 0 { sum } else { 2.0 * sum };
                }
            }
        }
    }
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

dispatch!(fn fold = fold_with(terms: &mut Terms));

#[inline(always)]
fn fold_with<V: Vector>(terms: &mut Terms) {
    let scales = &terms.recurrence.scales[..terms.terms.len() + 1];
    let [first, second] = &mut terms.factors;
    if terms.basis.spin == 0 {
        for ((row, scales), degrees) in
            first.iter_mut().zip(scales).zip(terms.degrees[0].windows(3).step_by(2))
        {
            for part in 0..2 {
                let next_even = V::load(&scales[1]) * V::load(&degrees[2][part]);
                V::load(&scales[0]).mul_add(V::load(&degrees[0][part]), next_even).store(&mut row[part]);
                (V::load(&scales[2]) * V::load(&degrees[1][part])).store(&mut row[2 + part]);
            }
        }
        return;
    }
    let sign = V::splat(terms.basis.first_family_sign());
    for (slot, scales) in scales.iter().enumerate() {
        let (e, b) = (&terms.degrees[0][slot], &terms.degrees[1][slot]);
        let (e_re, e_im, b_re, b_im) = (V::load(&e[0]), V::load(&e[1]), V::load(&b[0]), V::load(&b[1]));
        let plus = [sign * (e_re - b_im), sign * (e_im + b_re)];
        let minus = [-(e_re + b_im), b_re - e_im];
        let (north, south) = (V::load(&scales[0]), V::load(&scales[1]));
        for part in 0..2 {
            (north * plus[part]).store(&mut first[slot][part]);
            (south * minus[part]).store(&mut first[slot][2 + part]);
            (north * minus[part]).store(&mut second[slot][part]);
            (south * plus[part]).store(&mut second[slot][2 + part]);
        }
    }
}

dispatch!(fn unfold = unfold_with(terms: &mut Terms));

#[inline(always)]
fn unfold_with<V: Vector>(terms: &mut Terms) {
    let scales = &terms.recurrence.scales[..terms.terms.len() + 1];
    let [first, second] = &terms.factors;
    let [e, b] = &mut terms.degrees;
    if terms.basis.spin == 0 {
        let degrees = e[2..].as_chunks_mut::<2>().0;
        for (([even, odd], scales), rows) in degrees.iter_mut().zip(scales.windows(2)).zip(first.windows(2)) {
            for part in 0..2 {
                let from_previous = V::load(&scales[0][1]) * V::load(&rows[0][part]);
                V::load(&scales[1][0]).mul_add(V::load(&rows[1][part]), from_previous).store(&mut even[part]);
                (V::load(&scales[1][2]) * V::load(&rows[1][2 + part])).store(&mut odd[part]);
            }
        }
        return;
    }
    let sign = V::splat(terms.basis.first_family_sign());
    for (slot, scales) in scales.iter().enumerate() {
        let (north, south) = (V::load(&scales[0]), V::load(&scales[1]));
        let (mut plus, mut minus) = ([V::zero(); 2], [V::zero(); 2]);
        for part in 0..2 {
            plus[part] =
                sign * north.mul_add(V::load(&first[slot][part]), south * V::load(&second[slot][2 + part]));
            minus[part] =
                north.mul_add(V::load(&second[slot][part]), south * V::load(&first[slot][2 + part]));
        }
        (plus[0] - minus[0]).store(&mut e[slot][0]);
        (plus[1] - minus[1]).store(&mut e[slot][1]);
        (plus[1] + minus[1]).store(&mut b[slot][0]);
        (-(plus[0] + minus[0])).store(&mut b[slot][1]);
    }
}
