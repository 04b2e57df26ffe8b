//! From coefficients to the factors of q(k) in a row's four sums, and back.

use std::ops::Range;

use super::Basis;
use super::degrees::Degrees;
use super::recurrence::{self, Form, Ratios, Recurrence, Steps};
use crate::kernels::ring_modes::{Row, ZERO_ROW};
use crate::machine::simd::{Block, Simd, Vector, dispatch};

/// The working state of one run of terms, for one group of orders and several maps.
#[derive(Default)]
pub(crate) struct Terms {
    basis: Basis,
    first_order: usize,
    slots: usize,
    maps: usize,
    mirror: Option<Block>,
    recurrence: Recurrence,
    /// `[family][map][slot]`: factors, or in the adjoint projections.
    factors: [Vec<Row>; 2],
}

impl Terms {
    /// Sets up the recurrence for eight orders.
    pub fn prepare(
        &mut self,
        simd: Simd,
        basis: Basis,
        first_order: usize,
        terms: Range<usize>,
        maps: usize,
    ) {
        (self.basis, self.first_order, self.slots, self.maps) = (basis, first_order, terms.len() + 1, maps);
        self.recurrence.reserve(basis, self.slots);
        let len = maps * self.slots;
        for factors in self.factors[..basis.families()].iter_mut().filter(|factors| factors.len() < len) {
            factors.resize(len, ZERO_ROW);
        }
        recurrence::compute(simd, &mut self.recurrence, basis, first_order, terms);
        self.mirror = None;
    }

    /// Says, after [`Self::prepare`], whether B is wanted. If not, it must be zero, or comes out wrong.
    pub fn set_curl(&mut self, has_curl: bool) {
        // Slot 0 can be empty, so the signs come from slot 1.
        let scales = self.recurrence.scales[..self.slots].get(1).filter(|_| !has_curl);
        let sign = self.basis.first_family_sign();
        self.mirror = scales.map(|[_, south, _]| Block(south.map(|scale| sign * scale.signum())));
    }

    pub fn maps(&self) -> usize {
        self.maps
    }

    /// Zeroes the projections.
    pub fn clear(&mut self) {
        for projections in &mut self.factors[..self.basis.families()] {
            projections[..self.maps * self.slots].fill(ZERO_ROW);
        }
    }

    /// A family's recurrence, and its factors or projections.
    pub fn family(&mut self, simd: Simd, family: usize, form: Form) -> (Steps<'_>, &mut [Row]) {
        let tables = &mut self.recurrence;
        if form.careful {
            recurrence::split_offsets(
                simd,
                tables,
                self.basis,
                family,
                form.polar,
                self.first_order,
                self.slots,
            );
        }
        let [second, third] = match form.careful {
            true => tables.careful.each_ref(),
            false => [&tables.offsets[family][usize::from(form.polar)]; 2],
        };
        let tables = [&tables.slopes, second, third].map(|table| &table[..self.slots]);
        (
            Steps { form, tables, mirror: self.mirror.as_ref() },
            &mut self.factors[family][..self.maps * self.slots],
        )
    }

    /// At spin 0: the recurrence next to the equator, by term.
    pub fn ratios(&self) -> &[Ratios] {
        &self.recurrence.ratios[1..self.slots]
    }

    /// Turns a map's coefficients into its factors in every family.
    pub fn fold(&mut self, simd: Simd, degrees: &Degrees, map: usize) {
        fold(simd, self, degrees, map);
    }

    /// The transpose of [`Self::fold`].
    pub fn unfold(&self, simd: Simd, map: usize, degrees: &mut Degrees) {
        unfold(simd, self, map, degrees);
    }
}

/// The coefficients of the first and second family, `sign (E + iB)` and `-(E - iB)`, as (re, im).
#[inline(always)]
pub(crate) fn to_families<V: Vector>(sign: f64, e: &[Block; 2], b: &[Block; 2]) -> [[V; 2]; 2] {
    let (e_re, e_im, b_re, b_im) = (V::load(&e[0]), V::load(&e[1]), V::load(&b[0]), V::load(&b[1]));
    let sign = V::splat(sign);
    [[sign * (e_re - b_im), sign * (e_im + b_re)], [-(e_re + b_im), b_re - e_im]]
}

/// The transpose of [`to_families`], which gives E and B.
#[inline(always)]
pub(crate) fn from_families<V: Vector>(sign: f64, [plus, minus]: [[V; 2]; 2]) -> [[V; 2]; 2] {
    let plus = [V::splat(sign) * plus[0], V::splat(sign) * plus[1]];
    [[plus[0] - minus[0], plus[1] - minus[1]], [plus[1] + minus[1], -(plus[0] + minus[0])]]
}

dispatch!(fn fold = fold_with(terms: &mut Terms, degrees: &Degrees, map: usize));

#[inline(always)]
fn fold_with<V: Vector>(terms: &mut Terms, degrees: &Degrees, map: usize) {
    let (scales, own) = (&terms.recurrence.scales[..terms.slots], map * terms.slots..(map + 1) * terms.slots);
    let ([first, second], [e, b]) = (&mut terms.factors, degrees.components());
    let first = &mut first[own.clone()];
    if terms.basis.spin == 0 {
        for ((row, scales), degrees) in first.iter_mut().zip(scales).zip(e.windows(3).step_by(2)) {
            for part in 0..2 {
                let next_even = V::load(&scales[1]) * V::load(&degrees[2][part]);
                V::load(&scales[0]).mul_add(V::load(&degrees[0][part]), next_even).store(&mut row[part]);
                (V::load(&scales[2]) * V::load(&degrees[1][part])).store(&mut row[2 + part]);
            }
        }
        return;
    }
    let second = &mut second[own];
    for (slot, scales) in scales.iter().enumerate() {
        let [plus, minus] = to_families::<V>(terms.basis.first_family_sign(), &e[slot], &b[slot]);
        let (north, south) = (V::load(&scales[0]), V::load(&scales[1]));
        for part in 0..2 {
            (north * plus[part]).store(&mut first[slot][part]);
            (south * minus[part]).store(&mut first[slot][2 + part]);
            (north * minus[part]).store(&mut second[slot][part]);
            (south * plus[part]).store(&mut second[slot][2 + part]);
        }
    }
}

dispatch!(fn unfold = unfold_with(terms: &Terms, map: usize, degrees: &mut Degrees));

#[inline(always)]
fn unfold_with<V: Vector>(terms: &Terms, map: usize, degrees: &mut Degrees) {
    let (scales, own) = (&terms.recurrence.scales[..terms.slots], map * terms.slots..(map + 1) * terms.slots);
    let (first, [e, b]) = (&terms.factors[0][own.clone()], degrees.components_mut());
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
    let second = &terms.factors[1][own];
    for (slot, scales) in scales.iter().enumerate() {
        let (north, south) = (V::load(&scales[0]), V::load(&scales[1]));
        let (mut plus, mut minus) = ([V::zero(); 2], [V::zero(); 2]);
        for part in 0..2 {
            plus[part] = north.mul_add(V::load(&first[slot][part]), south * V::load(&second[slot][2 + part]));
            minus[part] =
                north.mul_add(V::load(&second[slot][part]), south * V::load(&first[slot][2 + part]));
        }
        let components = from_families(terms.basis.first_family_sign(), [plus, minus]);
        for part in 0..2 {
            components[0][part].store(&mut e[slot][part]);
            components[1][part].store(&mut b[slot][part]);
        }
    }
}
