//! The slopes, offsets and scales of a run of terms, for eight orders.
//!
//! Computing them costs about as much as loading them would, and they would be a fifth of a set.
//! Each slope `g^2` follows from the last by a ratio of integers. Square roots of numbers near 1/4
//! round with a bias, which would add up along a run.
//!
//! Where `z = y` or `z = y - 1` is tiny, the offsets' rounding swamps it. The *careful* form (Reinsch's
//! modification) splits each offset into `r + s`, where r is `q(k+1) / q(k)` at z = 0, and steps
//!
//! ```text
//! D(k+1) = slope z q(k) + s D(k),    q(k+1) = r q(k) + D(k+1)
//! ```

use std::ops::Range;

use super::Basis;
use crate::machine::simd::{Block, Register, Vector, dispatch};

/// One entry per slot.
#[derive(Default)]
pub(super) struct Recurrence {
    pub slopes: Vec<Block>,
    /// `[family][form]`: for the variable `y`, and for `y - 1`, which is more precise near a pole.
    pub offsets: [[Vec<Block>; 2]; 2],
    /// What a term's coefficients are multiplied by. At spin 0: for its even degree, the next even
    /// degree, and its odd degree. Otherwise: for the north and for the south.
    pub scales: Vec<[Block; 3]>,
    /// At spin 0, for the rings next to the equator.
    pub ratios: Vec<Ratios>,
    /// r and s of the careful form that was asked for last.
    pub careful: [Vec<Block>; 2],
}

/// `1 / e(2k+1)`, `e(2k) / e(2k+1)`, `1 / e(2k+2)` and `e(2k+1) / e(2k+2)`.
pub(crate) type Ratios = [Block; 4];

/// How a ring runs the recurrence.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Form {
    /// Whether the variable is `y - 1`.
    pub polar: bool,
    /// Only for runs from term 0, and with a spin only in the polar variable.
    pub careful: bool,
}

/// One family's recurrence in one form.
#[derive(Clone, Copy)]
pub(crate) struct Steps<'a> {
    pub form: Form,
    /// The slopes, and then the offsets twice, or r and s.
    pub tables: [&'a [Block]; 3],
    /// Without a curl, a slot's southern factors are its northern ones times these signs at even slots,
    /// and times the opposite signs at odd ones.
    pub mirror: Option<&'a Block>,
}

impl Steps<'_> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.tables[0].len()
    }

    #[inline(always)]
    pub fn numbers<P: Register, const N: usize>(&self, slot: usize, part: usize) -> [P; N] {
        let mut numbers = [P::splat(0.0); N];
        for index in 0..N {
            numbers[index] = P::load_part(&self.tables[index][slot], part);
        }
        numbers
    }

    #[inline(always)]
    pub fn slice(&self, slots: Range<usize>) -> Self {
        let [first, second, third] = self.tables;
        Self { tables: [&first[slots.clone()], &second[slots.clone()], &third[slots]], ..*self }
    }
}

impl Recurrence {
    /// Makes room for a run, without ever shrinking.
    pub fn reserve(&mut self, basis: Basis, slots: usize) {
        if slots > self.slopes.len() {
            self.slopes.resize(slots, Block::ZERO);
            self.scales.resize(slots, [Block::ZERO; 3]);
            self.ratios.resize(slots, [Block::ZERO; 4]);
            for offsets in self.offsets[..basis.families()].iter_mut().flatten() {
                offsets.resize(slots, Block::ZERO);
            }
        }
    }
}

dispatch!(pub(super) fn compute = compute_with(tables: &mut Recurrence, basis: Basis, first_order: usize, terms: Range<usize>));

#[inline(always)]
fn compute_with<V: Vector>(tables: &mut Recurrence, basis: Basis, first_order: usize, terms: Range<usize>) {
    let m = V::orders(first_order);
    // Term -1 does not exist. Its slot carries the state (-q(0), 0) on to (0, q(0)), whatever it holds.
    let slots = usize::from(terms.start == 0)..terms.len() + 1;
    tables.scales[0] = [Block::ZERO; 3];
    let first_term = (terms.start + slots.start - 1) as f64;
    if basis.spin == 0 {
        scalar(tables, m, first_term, slots);
    } else {
        spinning(tables, m, basis.spin, first_order, first_term, slots);
    }
}

/// `e^2` for `l = m + above`, as the exact integers `l^2 - m^2` and `4 l^2 - 1`.
#[inline(always)]
fn e_squared<V: Vector>(m: V, above: f64) -> (V, V) {
    let l = m + V::splat(above);
    (V::splat(above) * (l + m), (l + l).mul_sub(l + l, V::splat(1.0)))
}

#[inline(always)]
fn scalar<V: Vector>(tables: &mut Recurrence, m: V, first_term: f64, slots: Range<usize>) {
    let one = V::splat(1.0);
    let mut above = 2.0 * first_term + 1.0;
    let first = e_squared(m, above);
    let mut odd_squared = first.0 / first.1;
    let (mut odd, mut slope, mut g) = (odd_squared.sqrt(), one, one);
    let (mut over_odd, mut previous_even) = (one / odd, V::zero());
    for slot in slots {
        let (at_even, at_next_odd) = (e_squared(m, above + 1.0), e_squared(m, above + 2.0));
        let even_squared = at_even.0 / at_even.1;
        let (even, diagonal) = (even_squared.sqrt(), odd_squared + even_squared);
        slope.store(&mut tables.slopes[slot]);
        (-slope * diagonal).store(&mut tables.offsets[0][0][slot]);
        slope.neg_mul_add(diagonal, slope).store(&mut tables.offsets[0][1][slot]);
        tables.scales[slot] =
            [Block((g * odd).to_array()), Block((g * even).to_array()), Block(g.to_array())];

        slope = at_even.1 * at_next_odd.1 / (at_even.0 * at_next_odd.0 * slope);
        odd_squared = at_next_odd.0 / at_next_odd.1;
        let (next_odd, next_g) = (odd_squared.sqrt(), slope.sqrt());
        let over_coupling = next_g * g;
        let over_even = over_coupling * next_odd;
        let ratios = &mut tables.ratios[slot];
        over_odd.store(&mut ratios[0]);
        (previous_even * over_odd).store(&mut ratios[1]);
        over_even.store(&mut ratios[2]);
        (odd * over_even).store(&mut ratios[3]);
        (odd, g, over_odd, previous_even) = (next_odd, next_g, over_coupling * even, even);
        above += 2.0;
    }
}

#[inline(always)]
fn spinning<V: Vector>(
    tables: &mut Recurrence,
    m: V,
    spin: usize,
    first_order: usize,
    first_term: f64,
    slots: Range<usize>,
) {
    let (one, s) = (V::splat(1.0), V::splat(spin as f64));
    let mut l = m.max(s) + V::splat(first_term);
    let is_odd = |lane: usize| (spin.saturating_sub(first_order + lane) + first_term as usize) % 2 == 1;
    // (-1)^(l+m)
    let mut mirror = V::load(&std::array::from_fn(|lane| if is_odd(lane) { -1.0 } else { 1.0 }));
    let mut slope = one;
    for slot in slots {
        let next = l + one;
        let (g, tilt) = (slope.sqrt(), m * s / (l * next));
        slope.store(&mut tables.slopes[slot]);
        for family in 0..2 {
            let (offsets, tilt) = (&mut tables.offsets[family], if family == 0 { tilt } else { -tilt });
            (slope * tilt).store(&mut offsets[0][slot]);
            slope.mul_add(tilt, slope).store(&mut offsets[1][slot]);
        }
        g.store(&mut tables.scales[slot][0]);
        (g * mirror).store(&mut tables.scales[slot][1]);
        let square = next * next;
        let below = square * square.mul_sub(V::splat(4.0), one);
        slope = below / (m.neg_mul_add(m, square) * s.neg_mul_add(s, square) * slope);
        (l, mirror) = (next, -mirror);
    }
}

dispatch!(
    /// Finds r and s for the first `slots` of a run from term 0, whose slopes are there.
    pub(super) fn split_offsets = split_offsets_with(tables: &mut Recurrence, basis: Basis, family: usize, polar: bool, first_order: usize, slots: usize)
);

#[inline(always)]
fn split_offsets_with<V: Vector>(
    tables: &mut Recurrence,
    basis: Basis,
    family: usize,
    polar: bool,
    first_order: usize,
    slots: usize,
) {
    let m = V::orders(first_order);
    let (one, two, spin) = (V::splat(1.0), V::splat(2.0), basis.spin as f64);
    let index = V::splat(if family == 0 { -spin } else { spin });
    let (greater, lesser) = (m.max(index), m + index - m.max(index));
    let mut l = if basis.spin == 0 { m + one } else { m.max(V::splat(spin)) };
    tables.careful.iter_mut().for_each(|table| table.resize(slots, Block::ZERO));
    // Slot 0 turns the state (-q(0), 0) into (q(0), q(0)).
    tables.careful[1][0] = Block([-1.0; 8]);
    for slot in 1..slots {
        let (below, above) = (l - one, l + one);
        let (r, s) = match (basis.spin, polar) {
            (0, true) => {
                ((above + m) * (l + two + m) / (l + above + two), (l - m) * (below - m) / (l + below))
            }
            (0, false) => {
                ((m - l - two) * (l + two + m) / (l + above + two), (m - below) * (below + m) / (l + below))
            }
            _ => ((above + greater) * (above - lesser) / above, (l - greater) * (l + lesser) / l),
        };
        let common = V::load(&tables.slopes[slot]) / (l + above);
        (common * r).store(&mut tables.careful[0][slot]);
        (common * s).store(&mut tables.careful[1][slot]);
        l = l + V::splat(basis.degrees_per_term() as f64);
    }
}
