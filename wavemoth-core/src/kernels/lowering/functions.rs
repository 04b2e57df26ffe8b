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
//! tile plus a small rest. Near the pole the recurrence is nearly degenerate, and carries differences instead
//! (Reinsch's modification):
//!
//! ```text
//! D(l+1) = g^2 (x - 1) q(l) + s D(l),    q(l+1) = r q(l) + D(l+1),    r, s = g^2 (l + 1/2 ± (m + 1/2)) / (2l + 1)
//! ```

use super::columns::{SEGMENT, SIDE};
use crate::geometry::grid::Pair;
use crate::kernels::product::HEIGHT;
use crate::machine::precise::Double;
use crate::machine::simd::{Block, LANES, Register, Vector};

/// The sine of the colatitude up to which differences are carried.
const CAREFUL_SINE: f64 = 0.3;

/// A number for each ring of a tile.
pub(crate) type OnRings = [Block; SIDE / LANES];

/// One segment's q on a tile, as `[parity][degree][ring]`.
pub(crate) type Values = [[OnRings; SIDE]; 2];

/// For each panel of a tile's rings: the first degree of a segment that matters, in steps of two.
pub(crate) type Firsts = [usize; SIDE / HEIGHT];

/// The numbers of one order's recurrence, for whole segments.
#[derive(Default)]
pub(crate) struct Recurrence {
    pub order: usize,
    /// `g^2`, r and s.
    steps: Vec<[f64; 3]>,
    /// g, over the `sqrt(2m+3)` that starts come with.
    pub(super) scales: Vec<f64>,
}

impl Recurrence {
    pub(super) fn compute(&mut self, order: usize, degrees: usize) {
        let (m, mut slope, count) = (order as f64, 1.0, degrees.next_multiple_of(SEGMENT));
        if (self.order, self.steps.len()) == (order, count) {
            return;
        }
        self.order = order;
        self.steps.clear();
        self.steps.extend((order..order + count).map(|l| {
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
pub(crate) struct Tile {
    /// x less the centre, which near the pole is 1.
    variables: OnRings,
    centre: f64,
    /// q at the degree before, or the difference; and q at the present degree.
    pub state: [OnRings; 2],
    is_careful: bool,
    pub empty: usize,
}

#[inline(always)]
pub(crate) fn numbers(blocks: &mut OnRings) -> &mut [f64; SIDE] {
    bytemuck::cast_mut(blocks)
}

impl Tile {
    /// Its state is zero. `place` gives each of the rings, from the pole.
    #[inline(always)]
    pub fn new<'a>(count: usize, place: impl Fn(usize) -> &'a Pair) -> Self {
        let (zeros, is_careful) = ([Block::ZERO; SIDE / LANES], place(0).sin.hi < CAREFUL_SINE);
        let centre = if is_careful { 1.0 } else { place(count / 2).cos.hi };
        let mut tile = Self { variables: zeros, centre, state: [zeros; 2], is_careful, empty: SIDE - count };
        for (ring, variable) in numbers(&mut tile.variables)[SIDE - count..].iter_mut().enumerate() {
            *variable = (place(ring).cos - Double::from(centre)).hi;
        }
        tile
    }

    /// Starts at a segment, from the function and its difference on each ring.
    #[inline(always)]
    pub fn seed(&mut self, recurrence: &Recurrence, segment: usize, [functions, differences]: [&[f64]; 2]) {
        let (first, [other, present]) = (segment * SEGMENT, self.state.each_mut().map(numbers));
        let factor = recurrence.scales[first].recip();
        let back = first.checked_sub(1).map_or(0.0, |before| factor / recurrence.steps[before][1]);
        for (ring, (function, difference)) in (self.empty..SIDE).zip(functions.iter().zip(differences)) {
            present[ring] = function * factor;
            other[ring] = if self.is_careful { difference * factor } else { (function - difference) * back };
        }
    }

    /// Steps through a segment.
    #[inline(always)]
    pub fn advance<V: Vector>(&mut self, recurrence: &Recurrence, segment: usize, values: &mut Values) {
        let steps = &recurrence.steps[segment * SEGMENT..][..SEGMENT];
        match (self.is_careful, V::Register::COUNT >= 32) {
            (true, true) => self.step::<V::Register, 6, true>(steps, values),
            (true, false) => self.step::<V::Register, 4, true>(steps, values),
            (false, true) => self.step::<V::Register, 6, false>(steps, values),
            (false, false) => self.step::<V::Register, 4, false>(steps, values),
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
}

#[inline(always)]
fn register<P: Register>(blocks: &mut OnRings, index: usize) -> &mut P {
    &mut bytemuck::cast_slice_mut(blocks)[index]
}
