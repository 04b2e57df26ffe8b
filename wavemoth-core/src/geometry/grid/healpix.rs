//! The HEALPix grid, after the equations of Górski et al. (2005).
//!
//! Twelve faces of `nside^2` pixels lie in three rows of four. NESTED order numbers the pixel at
//! (x, y) of a face, counted north-east and north-west from its southern corner, by interleaving
//! the bits of x and y.

use std::f64::consts::{FRAC_PI_2, PI};

use super::pairs::{Pair, mirror_north};
use super::{Grid, GridKind, Ring};
use crate::error::{Error, Result, check_range};
use crate::geometry::limits::MAX_NSIDE;
use crate::machine::precise::Double;

const EVEN_BITS: u64 = 0x5555_5555_5555_5555;

pub(super) fn geometry(nside: usize) -> (Vec<Ring>, Vec<Pair>) {
    let n = nside as f64;
    let north = (1..=2 * nside).map(|number| {
        let i = number as f64;
        let versine = if number < nside {
            Double::ratio(i * i, 3.0 * n * n)
        } else {
            Double::ratio(2.0 * i - n, 3.0 * n)
        };
        let pixel_count = 4 * number.min(nside);
        let first_longitude = if is_shifted(nside, number) { PI / pixel_count as f64 } else { 0.0 };
        let ring = Ring::new(0.0, pixel_count, first_longitude).with_weight(PI / (3.0 * n * n));
        (ring, Double::ONE - versine, (versine * (Double::from(2.0) - versine)).sqrt())
    });
    mirror_north(4 * nside - 1, north)
}

/// Whether the ring with this number, from 1, starts half a pixel east of longitude 0.
pub(super) fn is_shifted(nside: usize, number: usize) -> bool {
    number < nside || number > 3 * nside || (number - nside).is_multiple_of(2)
}

fn spread_bits(value: usize) -> u64 {
    (0..32).map(|bit| (value as u64 >> bit & 1) << (2 * bit)).sum()
}

/// The face and (x, y) of pixel `column` of the ring with this number.
fn face_position(nside: usize, number: usize, column: usize) -> (usize, usize, usize) {
    let from_south = 4 * nside - number;
    if number < nside {
        let along = column % number;
        return (column / number, nside - number + along, nside - 1 - along);
    }
    if from_south < nside {
        let along = column % from_south;
        return (8 + column / from_south, along, from_south - 1 - along);
    }
    // In the belt, count the two families of diagonal pixel edges that lie to the west.
    let half_steps = 2 * column + usize::from(is_shifted(nside, number));
    let rising = (half_steps + 3 * nside - number - 1) / 2;
    let falling = (half_steps + number - nside - 1) / 2;
    let face = match (rising / nside, falling / nside) {
        (a, b) if a == b => 4 + a % 4,
        (a, b) if b < a => b,
        (a, _) => 8 + a,
    };
    (face, rising % nside, nside - 1 - falling % nside)
}

/// Replaces `indices` by the NESTED index of each pixel of a ring.
pub(crate) fn nested_indices(nside: usize, ring: usize, indices: &mut Vec<usize>) {
    let number = ring + 1;
    let count = 4 * number.min(nside).min(4 * nside - number);
    indices.clear();
    while indices.len() < count {
        // Eastwards within a face, x rises and y falls by one per pixel.
        let (face, x, y) = face_position(nside, number, indices.len());
        let run = (nside - x).min(y + 1).min(count - indices.len());
        let (mut x_bits, mut y_bits) = (spread_bits(x), spread_bits(y));
        indices.extend((0..run).map(|_| {
            let index = face * nside * nside + (x_bits | y_bits << 1) as usize;
            x_bits = x_bits.wrapping_sub(EVEN_BITS) & EVEN_BITS;
            y_bits = y_bits.wrapping_sub(1) & EVEN_BITS;
            index
        }));
    }
}

impl Grid {
    /// The nside, if the grid has a NESTED order.
    pub(crate) fn nested_nside(&self) -> Result<usize> {
        match self.kind() {
            GridKind::Healpix { nside } if nside.is_power_of_two() => Ok(nside),
            GridKind::Healpix { nside } => {
                Err(Error::parameter("nside", nside, "a power of two for NESTED order"))
            }
            other => Err(Error::parameter("the grid", format!("{other:?}"), "HEALPix for NESTED order")),
        }
    }
}

/// Calls `visit(RING index, NESTED index)` for each pixel, if both maps fit the grid.
fn for_each_pixel(nside: usize, lengths: [usize; 2], mut visit: impl FnMut(usize, usize)) -> Result<()> {
    let grid = Grid::healpix(nside)?;
    grid.nested_nside()?;
    if let Some(&found) = lengths.iter().find(|&&length| length != grid.pixel_count()) {
        return Err(Error::WrongLength { array: "map", found, expected: grid.pixel_count().to_string() });
    }
    let mut indices = Vec::new();
    for ring in 0..grid.rings().len() {
        nested_indices(nside, ring, &mut indices);
        for (pixel, &nested) in (grid.ring_start(ring)..).zip(&indices) {
            visit(pixel, nested);
        }
    }
    Ok(())
}

/// Copies a HEALPix map from RING to NESTED order.
pub fn ring_to_nested<T: Copy>(nside: usize, ring: &[T], nested: &mut [T]) -> Result<()> {
    for_each_pixel(nside, [ring.len(), nested.len()], |from, to| nested[to] = ring[from])
}

/// Copies a HEALPix map from NESTED to RING order.
pub fn nested_to_ring<T: Copy>(nside: usize, nested: &[T], ring: &mut [T]) -> Result<()> {
    for_each_pixel(nside, [ring.len(), nested.len()], |to, from| ring[to] = nested[from])
}

/// The index of the HEALPix pixel that contains a point, in RING or NESTED order.
pub fn healpix_pixel(nside: usize, colatitude: f64, longitude: f64, nested: bool) -> Result<usize> {
    check_range("nside", nside, 1, MAX_NSIDE)?;
    check_range("the colatitude", colatitude, 0.0, PI)?;
    check_range("the longitude", longitude, f64::MIN, f64::MAX)?;
    if nested && !nside.is_power_of_two() {
        return Err(Error::parameter("nside", nside, "a power of two for NESTED order"));
    }
    let (n, z) = (nside as f64, colatitude.cos());
    let quarters = (longitude / FRAC_PI_2).rem_euclid(4.0) % 4.0;
    let (number, column) = if z.abs() < 2.0 / 3.0 {
        let rising = (n * (0.5 + quarters + 0.75 * z)) as usize;
        let falling = (n * (0.5 + quarters - 0.75 * z)) as usize;
        ((2 * nside + falling - rising), (rising + falling + 1 + 7 * nside) / 2 % (4 * nside))
    } else {
        let from_pole = n * colatitude.sin() * (3.0 / (1.0 + z.abs())).sqrt();
        let west = (quarters.fract() * from_pole) as usize;
        let east = ((1.0 - quarters.fract()) * from_pole) as usize;
        let depth = (west + east + 1).min(nside);
        (if z > 0.0 { depth } else { 4 * nside - depth }, quarters as usize * depth + west.min(depth - 1))
    };
    if nested {
        let (face, x, y) = face_position(nside, number, column);
        return Ok(face * nside * nside + (spread_bits(x) | spread_bits(y) << 1) as usize);
    }
    let from_south = 4 * nside - number;
    Ok(column
        + if number < nside {
            2 * number * (number - 1)
        } else if from_south < nside {
            12 * nside * nside - 2 * from_south * (from_south + 1)
        } else {
            2 * nside * (2 * number - nside - 1)
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nested_order_matches_healpy_at_nside_two() {
        // healpy.ring2nest(2, range(48))
        let expected = [
            3, 7, 11, 15, 2, 1, 6, 5, 10, 9, 14, 13, 19, 0, 23, 4, 27, 8, 31, 12, 17, 22, 21, 26, 25, 30, 29,
            18, 16, 35, 20, 39, 24, 43, 28, 47, 34, 33, 38, 37, 42, 41, 46, 45, 32, 36, 40, 44,
        ];
        let mut found = [0; 48];
        nested_to_ring(2, &(0..48).collect::<Vec<_>>(), &mut found).unwrap();
        assert_eq!(found, expected);
    }

    #[test]
    fn each_pixel_contains_its_centre() {
        for nside in [1, 2, 3, 8, 13, 16] {
            let grid = Grid::healpix(nside).unwrap();
            let mut nested = Vec::new();
            for (index, ring) in grid.rings().iter().enumerate() {
                nested_indices(nside, index, &mut nested);
                for (column, &nested) in nested.iter().enumerate() {
                    let longitude = ring.first_longitude + 2.0 * PI * column as f64 / ring.pixel_count as f64;
                    let pixel = |nested| healpix_pixel(nside, ring.colatitude, longitude, nested).ok();
                    assert_eq!(pixel(false), Some(grid.ring_start(index) + column));
                    assert_eq!(pixel(true), nside.is_power_of_two().then_some(nested));
                }
            }
        }
    }
}
