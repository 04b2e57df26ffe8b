//! A recurrence starts from sin^m(theta), far below the range of f64. Each tile is therefore first
//! *woken*: stepped on with a separate exponent for each ring, until its values begin to matter.

use std::ops::Range;

use super::start::Start;
use crate::kernels::legendre::{Basis, Latitude, Stepper, Steps, TILE, Tile};
use crate::machine::precise::power_of_two;
use crate::machine::simd::{Register, Vector, dispatch};

/// Binary exponents: of values that matter, of those that f64 still carries safely through a
/// recurrence, and of the scaled values at which the scale is changed.
const SIGNIFICANT: i32 = -60;
const REPRESENTABLE: i32 = -800;
const RESCALE: i32 = 400;

/// Slots between two looks at the size of a sleeping tile.
const STRIDE: usize = 8;

/// One group's tiles as they woke, for sums that are made again and again.
#[derive(Default)]
pub(crate) struct Woken(Vec<(usize, Range<usize>, Vec<Tile>)>);

impl Woken {
    /// Gives the tiles of a family on these rings, if they are known.
    pub(super) fn recall(&self, family: usize, rings: &Range<usize>, tiles: &mut Vec<Tile>) -> bool {
        let known = self.0.iter().find(|known| known.0 == family && known.1 == *rings);
        known.map(|known| tiles.clone_from(&known.2)).is_some()
    }

    /// Keeps them, in place of any others on those rings.
    pub(super) fn keep(&mut self, family: usize, rings: &Range<usize>, tiles: &[Tile]) {
        self.0.retain(|known| known.0 != family || known.1.end <= rings.start || rings.end <= known.1.start);
        self.0.push((family, rings.clone(), tiles.to_vec()));
    }
}

dispatch!(
    /// Makes the tiles of these rings.
    pub(super) fn wake = wake_with(basis: Basis, steps: &Steps, latitudes: &[Latitude], starts: &[Start], rings: Range<usize>, tiles: &mut Vec<Tile>)
);

#[inline(always)]
fn wake_with<V: Vector>(
    basis: Basis,
    steps: &Steps,
    latitudes: &[Latitude],
    starts: &[Start],
    mut rings: Range<usize>,
    tiles: &mut Vec<Tile>,
) {
    tiles.clear();
    let mut size = TILE;
    while !rings.is_empty() {
        let own = rings.start..rings.end.min(rings.start + size);
        tiles.push(Tile::new(basis, latitudes, own.clone(), steps.form));
        let (tile, mut exponents) = (tiles.last_mut().expect("it was just pushed"), [0; TILE]);
        for (ring, start) in starts[own.clone()].iter().enumerate() {
            (tile.state[0][ring], exponents[ring]) = (start.negated, start.exponent);
        }
        let mut together = true;
        for part in 0..V::Register::PARTS {
            together &= if steps.form.careful {
                wake_part::<V::Register, 3>(steps, tile, exponents, part)
            } else {
                wake_part::<V::Register, 2>(steps, tile, exponents, part)
            };
        }
        if together || own.len() == 1 {
            (rings.start, size) = (own.end, TILE);
        } else {
            tiles.pop();
            size = 1;
        }
    }
}

#[inline(always)]
fn size<P: Register>(tile: &Tile, ring: usize, part: usize) -> P {
    let [other, current] = [&tile.state[0][ring], &tile.state[1][ring]];
    P::splat(0.0).max_size(P::load_part(other, part)).max_size(P::load_part(current, part))
}

#[inline(always)]
fn exceeds<P: Register>(size: P, exponent: i32) -> bool {
    size.exceeds(P::splat(power_of_two(exponent)))
}

#[inline(always)]
fn rescale<P: Register>(tile: &mut Tile, ring: usize, part: usize, exponent: i32) {
    for state in &mut tile.state {
        (P::load_part(&state[ring], part) * P::splat(power_of_two(exponent)))
            .store_part(&mut state[ring], part);
    }
}

/// Steps on to the last look before the values matter, and leaves the true state there. False if
/// one of the rings would still underflow, since it lies too far from the others.
#[inline(always)]
fn wake_part<P: Register, const N: usize>(
    steps: &Steps,
    tile: &mut Tile,
    mut exponents: [i32; TILE],
    part: usize,
) -> bool {
    let (last, mut slot) = (tile.rings.len() - 1, 0);
    let mut asleep = !exceeds(size::<P>(tile, last, part), SIGNIFICANT - exponents[last]);
    let variables = tile.variables::<P>();
    while asleep {
        // One test finds both a ring that matters and one that needs a new scale.
        let mut weights = [P::splat(0.0); TILE];
        for ring in 0..TILE {
            weights[ring] = P::splat(power_of_two((exponents[ring] - SIGNIFICANT).max(-RESCALE)));
        }
        let mut stepper = Stepper::<P, N>::load(tile, &variables, 0, part);
        loop {
            let stride = steps.slice(slot..steps.len().min(slot + STRIDE));
            for pair in 0..stride.len() / 2 {
                stepper.step(stride.numbers(2 * pair, part));
                stepper.step(stride.numbers(2 * pair + 1, part));
            }
            // Below its turning point a function grows, so the current value tells its size. Beyond
            // that point it can be zero, but then the previous value of the last ring is not.
            let mut excess = P::splat(0.0).max_size(stepper.state[0][TILE - 1] * weights[TILE - 1].reread());
            for ring in 0..TILE {
                excess = excess.max_size(stepper.state[1][ring] * weights[ring].reread());
            }
            if excess.exceeds(P::splat(1.0)) {
                break;
            }
            if stride.len() < STRIDE {
                tile.slots[part] = usize::MAX;
                return true;
            }
            stepper.save(tile, part);
            slot += STRIDE;
        }
        for ring in 0..TILE {
            let size = P::splat(0.0).max_size(stepper.state[0][ring]).max_size(stepper.state[1][ring]);
            asleep &= !exceeds(size, SIGNIFICANT - exponents[ring]);
        }
        if asleep {
            // Only a scale has to change. The stride is then taken again.
            for ring in 0..TILE {
                let size = P::splat(0.0).max_size(stepper.state[0][ring]).max_size(stepper.state[1][ring]);
                if exceeds(size, RESCALE) {
                    rescale::<P>(tile, ring, part, -RESCALE);
                    exponents[ring] += RESCALE;
                }
            }
        }
    }
    tile.slots[part] = slot;
    let mut together = true;
    for (ring, &exponent) in exponents[..=last].iter().enumerate() {
        together &= exceeds(size::<P>(tile, ring, part), REPRESENTABLE - exponent);
        rescale::<P>(tile, ring, part, exponent / 2);
        rescale::<P>(tile, ring, part, exponent - exponent / 2);
    }
    together
}
