//! The functions of one scalar order on a *tile* of rings, one segment of degrees after another.
//!
//! Lanes run over rings. With `P(l) = g(l) q(l)`, `g(l+1) = 1 / (e(l+1) g(l))` and
//! `e(l)^2 = (l^2 - m^2) / (4 l^2 - 1)`, the recurrence is
//!
//! ```text
//! q(l+1) = g(l)^2 x q(l) - q(l-1)
//! ```
//!
//! The rounding of x would shift a ring, by an angle that counts l times. So x is a constant near the
//! tile plus a small rest. Near the pole the recurrence is nearly degenerate, and carries differences instead (Reinsch's modification):
//!
//! ```text
//! D(l+1) = g^2 (x - 1) q(l) + s D(l),    q(l+1) = r q(l) + D(l+1),    r, s = g^2 (l + 1/2 ± (m + 1/2)) / (2l + 1)
//! ```
//!
//! It starts far below the range of f64, so a ring *sleeps*, with an exponent of its own, until it is within.

use crate::geometry::grid::Pair;
use crate::kernels::direct::start::Start;
use crate::kernels::lowering::{SEGMENT, SIDE};
use crate::kernels::product::HEIGHT;
use crate::machine::precise::{Double, power_of_two};
use crate::machine::simd::{Block, LANES, Register, Vector};

/// Binary exponents: of values that matter, and of those that f64 carries safely. In a segment, a function
/// grows by less than their difference.
const SIGNIFICANT: i32 = -64;
const REPRESENTABLE: i32 = -800;

/// The sine of the colatitude up to which differences are carried.
const CAREFUL_SINE: f64 = 0.3;

/// A number for each ring of a tile.
pub(super) type OnRings = [Block; SIDE / LANES];

/// One segment's q on a tile, as `[parity][degree][ring]`.
pub(super) type Values = [[OnRings; SIDE]; 2];

/// For each panel of a tile's rings: the first degree of a segment that matters, in steps of two.
pub(super) type Firsts = [usize; SIDE / HEIGHT];

/// The numbers of one order's recurrence, for whole segments.
#[derive(Default)]
pub(super) struct Recurrence {
    /// `g^2`, r and s.
    steps: Vec<[f64; 3]>,
    /// g, over the `sqrt(2m+3)` that starts come with.
    pub scales: Vec<f64>,
}

impl Recurrence {
    pub fn compute(&mut self, order: usize, degrees: usize) {
        let (m, mut slope) = (order as f64, 1.0);
        self.steps.clear();
        self.steps.extend((order..order + degrees.next_multiple_of(SEGMENT)).map(|l| {
            let (l, own) = (l as f64, slope);
            slope = (2.0 * l + 1.0) * (2.0 * l + 3.0) / ((l + 1.0 - m) * (l + 1.0 + m) * own);
            let common = own / (2.0 * l + 1.0);
            [own, common * (l + 1.0 + m), common * (l - m)]
        }));
        let factor = (2.0 * m + 3.0).sqrt().recip();
        self.scales.clear();
        self.scales.extend(self.steps.iter().map(|[slope, ..]| slope.sqrt() * factor));
    }
}

/// Up to [`SIDE`] rings. If they are fewer, the first places stay empty.
pub(super) struct Tile {
    /// x less the centre, which near the pole is 1.
    variables: OnRings,
    centre: f64,
    /// q at the degree before, or the difference; and q at the present degree.
    state: [OnRings; 2],
    exponents: [i32; SIDE],
    is_careful: bool,
    /// The places before these are empty, asleep, and in panels that do not matter yet.
    empty: usize,
    asleep: usize,
    quiet: usize,
}

#[inline(always)]
fn numbers(blocks: &mut OnRings) -> &mut [f64; SIDE] {
    bytemuck::cast_mut(blocks)
}

impl Tile {
    /// `lane` picks the order from the starts.
    #[inline(always)]
    pub fn new(places: &[Pair], starts: &[Start], lane: usize) -> Self {
        let (empty, is_careful) = (SIDE - places.len(), places[0].sin.hi < CAREFUL_SINE);
        let centre = if is_careful { 1.0 } else { places[places.len() / 2].cos.hi };
        let zeros = [Block::ZERO; SIDE / LANES];
        let mut tile = Self {
            variables: zeros,
            centre,
            state: [zeros; 2],
            exponents: [0; SIDE],
            is_careful,
            empty,
            asleep: SIDE,
            quiet: SIDE,
        };
        for (ring, (place, start)) in (empty..SIDE).zip(places.iter().zip(starts)) {
            numbers(&mut tile.variables)[ring] = (place.cos - Double::from(centre)).hi;
            (numbers(&mut tile.state[1])[ring], tile.exponents[ring]) =
                (-start.negated[lane], start.exponent);
        }
        tile
    }

    /// Steps through the next segment. Gives `None` if no value matters yet.
    #[inline(always)]
    pub fn advance<V: Vector>(
        &mut self,
        recurrence: &Recurrence,
        segment: usize,
        values: &mut Values,
    ) -> Option<Firsts> {
        self.wake();
        let steps = &recurrence.steps[segment * SEGMENT..][..SEGMENT];
        match (self.is_careful, V::Register::COUNT >= 32) {
            (true, true) => self.step::<V::Register, 6, true>(steps, values),
            (true, false) => self.step::<V::Register, 4, true>(steps, values),
            (false, true) => self.step::<V::Register, 6, false>(steps, values),
            (false, false) => self.step::<V::Register, 4, false>(steps, values),
        }
        self.firsts(values)
    }

    /// Scales each sleeping ring's state to about 1, or to its true size if f64 carries that.
    #[inline(always)]
    fn wake(&mut self) {
        for ring in (self.empty..self.asleep).rev() {
            let [other, present] = self.state.each_mut().map(|state| &mut numbers(state)[ring]);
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

    /// `N` registers of rings at a time hide each other's latency.
    #[inline(always)]
    fn step<P: Register, const N: usize, const CAREFUL: bool>(
        &mut self,
        steps: &[[f64; 3]],
        values: &mut Values,
    ) {
        for pass in 0..SIDE / LANES * P::PARTS / N {
            let (first, centre) = (pass * N, P::splat(self.centre));
            let (mut x, mut other, mut present) =
                ([P::splat(0.0); N], [P::splat(0.0); N], [P::splat(0.0); N]);
            for nth in 0..N {
                x[nth] = *register(&mut self.variables, first + nth);
                other[nth] = *register(&mut self.state[0], first + nth);
                present[nth] = *register(&mut self.state[1], first + nth);
            }
            for (index, pair) in (0..SIDE).zip(steps.as_chunks::<2>().0) {
                for odd in 0..2 {
                    let [slope, r, s] = pair[odd];
                    let offset = P::splat(slope) * centre;
                    for nth in 0..N {
                        *register(&mut values[odd][index], first + nth) = present[nth];
                        if CAREFUL {
                            let factor = P::splat(slope) * x[nth];
                            other[nth] = factor.mul_add(present[nth], P::splat(s) * other[nth]);
                            present[nth] = P::splat(r).mul_add(present[nth], other[nth]);
                        } else {
                            let factor = P::splat(slope).mul_add(x[nth], offset);
                            (other[nth], present[nth]) =
                                (present[nth], factor.mul_sub(present[nth], other[nth]));
                        }
                    }
                }
            }
            for nth in 0..N {
                *register(&mut self.state[0], first + nth) = other[nth];
                *register(&mut self.state[1], first + nth) = present[nth];
            }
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
        let sleepers = self.quiet.max(self.empty)..self.asleep;
        if !sleepers.is_empty() {
            values
                .as_flattened_mut()
                .iter_mut()
                .for_each(|on_rings| numbers(on_rings)[sleepers.clone()].fill(0.0));
        }
        (self.quiet < SIDE).then_some(firsts)
    }
}

#[inline(always)]
fn register<P: Register>(blocks: &mut OnRings, index: usize) -> &mut P {
    &mut bytemuck::cast_slice_mut(blocks)[index]
}
