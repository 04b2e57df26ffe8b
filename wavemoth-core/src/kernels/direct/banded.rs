//! Direct sums for a band of orders at once: one recurrence for each of its two bases, then a matrix product.
//!
//! That takes 2 multiply-adds for each order, degree and scalar field, where a recurrence for each order
//! takes 3, and at most spins 6. A strip may hold any groups of a band, and each order gets the same bits.
//!
//! A function starts far below the range of f64, so a ring *sleeps*, with an exponent of its own, until it
//! is within.

use std::ops::Range;

use super::cost::Limits;
use super::region::Rows;
use super::start::{Start, StartTables};
use crate::error::Result;
use crate::geometry::grid::Pair;
use crate::kernels::legendre::{Basis, Input, Output};
use crate::kernels::lowering::{
    self, Firsts, Functions, Lowered, OnRings, Recurrence, Roots, SIDE, Tile, Values, WIDTH, lowest_scalar,
    numbers,
};
use crate::kernels::product::HEIGHT;
use crate::kernels::ring_modes::Strip;
use crate::machine::precise::power_of_two;
use crate::machine::simd::{LANES, Simd, Vector};

/// Binary exponents: of values that matter, and of those that f64 carries safely. In a segment, a function
/// grows by less than their difference.
const SIGNIFICANT: i32 = -64;
const REPRESENTABLE: i32 = -800;

pub(super) struct Banded {
    simd: Simd,
    limits: Limits,
    rings: Vec<Pair>,
    starts: StartTables,
    roots: Roots,
}

impl Banded {
    pub fn new(simd: Simd, limits: Limits, rings: &[Pair]) -> Self {
        Self {
            simd,
            limits,
            rings: rings.into(),
            starts: StartTables::new(Basis::default(), rings, limits.mmax.max(limits.basis.spin) + 2),
            roots: Roots::new(limits.lmax),
        }
    }

    /// Sums these orders of one band on the rings from `first_ring` on. Rows are `[group][depth]`.
    pub fn sum(
        &self,
        input: &Input,
        orders: Range<usize>,
        depth: usize,
        first_ring: usize,
        rows: Rows,
        lowered: &mut Lowered,
    ) -> Result<()> {
        self.select(orders, depth, lowered)?;
        lowered.read(self.simd, &self.roots, input);
        lowering::sum(self.simd, &Reached { banded: self, first_ring }, lowered, rows.rows, rows.stride);
        Ok(())
    }

    /// Turns the rows into coefficients; the transpose of [`Self::sum`].
    pub fn project(
        &self,
        rows: Rows,
        first_ring: usize,
        orders: Range<usize>,
        output: &Output,
        strip: &mut Strip,
        lowered: &mut Lowered,
    ) -> Result<()> {
        self.select(orders, strip.depth, lowered)?;
        lowering::project(self.simd, &Reached { banded: self, first_ring }, lowered, rows.rows, rows.stride);
        lowered.write(self.simd, &self.roots, output, strip);
        Ok(())
    }

    fn select(&self, orders: Range<usize>, depth: usize, lowered: &mut Lowered) -> Result<()> {
        let (Limits { basis, lmax, .. }, first) = (self.limits, orders.start / WIDTH * WIDTH);
        lowered.select(basis, lmax, lowest_scalar(basis, first..first + WIDTH), orders, depth)
    }
}

/// The rings that a band matters on.
struct Reached<'a> {
    banded: &'a Banded,
    first_ring: usize,
}

struct Waking {
    tile: Tile,
    exponents: [i32; SIDE],
    /// The places before these are asleep, and in panels that do not matter yet.
    asleep: usize,
    quiet: usize,
}

impl Functions for Reached<'_> {
    type Tile = Waking;

    fn rings(&self) -> Range<usize> {
        self.first_ring..self.banded.rings.len()
    }

    fn segments(&self) -> Range<usize> {
        0..usize::MAX
    }

    #[inline(always)]
    fn start(&self, recurrence: &Recurrence, rings: Range<usize>) -> Waking {
        let (order, mut starts, mut exponents) = (recurrence.order, [Start::default(); SIDE], [0; SIDE]);
        self.banded.starts.fill(order / LANES, 0, rings.start, &mut starts[..rings.len()]);
        let mut tile = Tile::new(rings.len(), |ring| &self.banded.rings[rings.start + ring]);
        for (ring, start) in (tile.empty..SIDE).zip(&starts) {
            (numbers(&mut tile.state[1])[ring], exponents[ring]) =
                (-start.negated[order % LANES], start.exponent);
        }
        Waking { tile, exponents, asleep: SIDE, quiet: SIDE }
    }

    #[inline(always)]
    fn advance<V: Vector>(
        waking: &mut Waking,
        recurrence: &Recurrence,
        segment: usize,
        values: &mut Values,
    ) -> Option<Firsts> {
        waking.wake();
        waking.tile.advance::<V>(recurrence, segment, values);
        waking.firsts(values)
    }
}

impl Waking {
    /// Scales each sleeping ring's state to about 1, or to its true size if f64 carries that.
    #[inline(always)]
    fn wake(&mut self) {
        for ring in (self.tile.empty..self.asleep).rev() {
            let [other, present] = self.tile.state.each_mut().map(|state| &mut numbers(state)[ring]);
            let own = (other.abs().max(present.abs()).to_bits() >> 52) as i32 - 1023;
            let exponent = self.exponents[ring] + own;
            // Functions grow towards the equator, so rings wake in turn.
            let wakes = ring + 1 == self.asleep && own > -1023 && exponent > REPRESENTABLE;
            let factors = [power_of_two(-own), if wakes { power_of_two(exponent) } else { 1.0 }];
            (*other, *present) = (*other * factors[0] * factors[1], *present * factors[0] * factors[1]);
            (self.exponents[ring], self.asleep) =
                (exponent.max(i32::MIN / 2), self.asleep - usize::from(wakes));
        }
    }

    /// Also zeroes the sleeping rings of a panel that matters.
    #[inline(always)]
    fn firsts(&mut self, values: &mut Values) -> Option<Firsts> {
        let mut firsts = std::array::from_fn(|panel| if panel * HEIGHT < self.quiet { SIDE } else { 0 });
        while self.quiet > self.asleep {
            // Before it oscillates a function grows, and most on the ring next to the equator.
            let ring = self.quiet - 1;
            let matters =
                |on_rings: &OnRings| on_rings[ring / LANES][ring % LANES].abs() > power_of_two(SIGNIFICANT);
            if !(matters(&values[0][SIDE - 1]) || matters(&values[1][SIDE - 1])) {
                break;
            }
            self.quiet -= HEIGHT;
            firsts[ring / HEIGHT] = (0..SIDE)
                .find(|&index| matters(&values[0][index]) || matters(&values[1][index]))
                .unwrap_or(0);
        }
        let sleepers = self.quiet.max(self.tile.empty)..self.asleep;
        if !sleepers.is_empty() {
            values
                .as_flattened_mut()
                .iter_mut()
                .for_each(|on_rings| numbers(on_rings)[sleepers.clone()].fill(0.0));
        }
        (self.quiet < SIDE).then_some(firsts)
    }
}
