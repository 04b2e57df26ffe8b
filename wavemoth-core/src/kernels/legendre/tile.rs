//! Six rings that step through a recurrence together, one register of orders at a time.

use std::ops::Range;

use super::Basis;
use super::recurrence::Form;
use crate::geometry::grid::Pair;
use crate::machine::simd::{Block, MAX_PARTS, Register};

/// Their state takes twelve registers, and six chains of multiply-adds hide each other's latency.
pub(crate) const TILE: usize = 6;

/// What the recurrences need to know of a ring pair.
#[derive(Clone, Copy)]
pub(crate) struct Latitude {
    /// `y` and `y - 1`, at spin 0 and with a spin.
    variables: [[f64; 2]; 2],
    pub sin: f64,
    /// `1 / sin` and its square.
    over_sin: [f64; 2],
}

impl Latitude {
    pub fn new(pair: &Pair) -> Self {
        let sin_squared = (pair.sin * pair.sin).hi;
        Self {
            variables: [[(pair.cos * pair.cos).hi, -sin_squared], [pair.cos.hi, -pair.versine().hi]],
            sin: pair.sin.hi,
            over_sin: [pair.sin.hi.recip(), sin_squared.recip()],
        }
    }

    #[inline(always)]
    pub fn x(&self) -> f64 {
        self.variables[1][0]
    }

    #[inline(always)]
    pub(super) fn variable(&self, basis: Basis, polar: bool) -> f64 {
        self.variables[basis.families() - 1][usize::from(polar)]
    }

    /// For the powers 1 and 2.
    #[inline(always)]
    pub fn over_sin_power(&self, power: usize) -> f64 {
        self.over_sin[power - 1]
    }

    /// Whether `y - 1` is nearer to zero than `y`, and so loses less to rounding.
    pub fn is_polar(&self, basis: Basis) -> bool {
        self.variable(basis, false) > 0.5
    }
}

/// Places that have no ring hold zeros.
#[derive(Clone)]
pub(crate) struct Tile {
    /// q at the previous slot, or the difference in the careful form; and q at the current slot.
    pub state: [[Block; TILE]; 2],
    variables: [f64; TILE],
    /// The factors of the rows' second sums.
    pub(super) second_factors: [f64; TILE],
    pub rings: Range<usize>,
    /// For each part of the lanes: the slot that the state is at, which is even.
    pub slots: [usize; MAX_PARTS],
}

impl Tile {
    #[inline(always)]
    pub fn new(basis: Basis, latitudes: &[Latitude], rings: Range<usize>, form: Form) -> Self {
        let (mut variables, mut second_factors) = ([0.0; TILE], [0.0; TILE]);
        for (ring, latitude) in latitudes[rings.clone()].iter().enumerate() {
            variables[ring] = latitude.variable(basis, form.polar);
            second_factors[ring] = if basis.spin == 0 { latitude.x() } else { 1.0 };
        }
        Self { state: [[Block::ZERO; TILE]; 2], variables, second_factors, rings, slots: [0; MAX_PARTS] }
    }

    #[inline(always)]
    pub fn variables<P: Register>(&self) -> [P; TILE] {
        let mut variables = [P::splat(0.0); TILE];
        for ring in 0..TILE {
            variables[ring] = P::splat(self.variables[ring]);
        }
        variables
    }
}

/// One part of `R` of a tile's rings, in registers. A step has `N` numbers: 2, or 3 in the careful form.
pub(crate) struct Stepper<'a, P, const N: usize, const R: usize = TILE> {
    variables: &'a [P],
    first: usize,
    pub state: [[P; R]; 2],
}

impl<'a, P: Register, const N: usize, const R: usize> Stepper<'a, P, N, R> {
    /// Takes the rings from the `first` on.
    #[inline(always)]
    pub fn load(tile: &Tile, variables: &'a [P; TILE], first: usize, part: usize) -> Self {
        let mut state = [[P::splat(0.0); R]; 2];
        for ring in 0..R {
            state[0][ring] = P::load_part(&tile.state[0][first + ring], part);
            state[1][ring] = P::load_part(&tile.state[1][first + ring], part);
        }
        Self { variables: &variables[first..first + R], first, state }
    }

    #[inline(always)]
    pub fn save(&self, tile: &mut Tile, part: usize) {
        for ring in 0..R {
            self.state[0][ring].store_part(&mut tile.state[0][self.first + ring], part);
            self.state[1][ring].store_part(&mut tile.state[1][self.first + ring], part);
        }
    }

    /// Two steps leave the state in the registers where it started.
    #[inline(always)]
    pub fn step(&mut self, numbers: [P; N]) {
        let ([mut other, mut current], slope) = (self.state, numbers[0]);
        for ring in 0..R {
            let variable = self.variables[ring].reread();
            if N == 2 {
                other[ring] = slope.mul_add(variable, numbers[1]).mul_sub(current[ring], other[ring]);
            } else {
                other[ring] = (slope * variable).mul_add(current[ring], numbers[N - 1] * other[ring]);
                current[ring] = numbers[1].mul_add(current[ring], other[ring]);
            }
        }
        self.state = if N == 2 { [current, other] } else { [other, current] };
    }
}
