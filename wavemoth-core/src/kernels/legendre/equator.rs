//! A scalar leaf's sums on the few rings next to the equator.
//!
//! There `f(k) = P(m+2k+1) / x` is up to l times larger than P, and the even functions that come
//! from its differences would lose as much accuracy. These rings therefore carry the even function
//! itself, at nine multiply-adds per term. With `e(j)` for degree `m + j`:
//!
//! ```text
//! f(k)        = (P(m+2k) - e(2k) f(k-1)) / e(2k+1)
//! P(m+2k+2)   = (x^2 f(k) - e(2k+1) P(m+2k)) / e(2k+2)
//! ```
//!
//! Their seeds are `P(m+2k0)` and `f(k0-1)`, and they meet the coefficients as they are.

use super::Basis;
use super::recurrence::Ratios;
use super::tile::Latitude;
use crate::kernels::ring_modes::Row;
use crate::machine::simd::{Block, Vector, dispatch};

/// Part of the shard format.
const EQUATORIAL_COSINE: f64 = 1.0 / 128.0;

pub(crate) fn is_near(basis: Basis, latitude: &Latitude) -> bool {
    basis.spin == 0 && latitude.x() < EQUATORIAL_COSINE
}

pub(crate) struct Rings<'a> {
    pub latitudes: &'a [Latitude],
    pub seeds: &'a [[Block; 2]],
}

impl Rings<'_> {
    /// The factor of a column on a ring.
    #[inline(always)]
    fn factor<V: Vector>(&self, ring: usize, column: usize) -> V {
        V::splat(if column < 2 { 1.0 } else { self.latitudes[ring].x() })
    }
}

struct Functions<V> {
    y: V,
    even: V,
    f: V,
}

impl<V: Vector> Functions<V> {
    #[inline(always)]
    fn new(rings: &Rings, ring: usize) -> Self {
        Self {
            y: V::splat(rings.latitudes[ring].variable(Basis::default(), false)),
            even: V::load(&rings.seeds[ring][0]),
            f: V::load(&rings.seeds[ring][1]),
        }
    }

    /// The next term's even function and f.
    #[inline(always)]
    fn next(&mut self, ratios: &Ratios) -> [V; 2] {
        let even = self.even;
        self.f = V::load(&ratios[0]).mul_sub(even, V::load(&ratios[1]) * self.f);
        self.even = (V::load(&ratios[2]) * self.y).mul_sub(self.f, V::load(&ratios[3]) * even);
        [even, self.f]
    }
}

dispatch!(pub(crate) fn sum = sum_with(ratios: &[Ratios], rings: &Rings, coefficients: &[Row], rows: &mut [Row]));

#[inline(always)]
fn sum_with<V: Vector>(ratios: &[Ratios], rings: &Rings, coefficients: &[Row], rows: &mut [Row]) {
    for ring in 0..rows.len() {
        let (mut functions, mut sums) = (Functions::<V>::new(rings, ring), [V::zero(); 4]);
        for (ratios, coefficients) in ratios.iter().zip(coefficients) {
            let values = functions.next(ratios);
            for column in 0..4 {
                sums[column] = V::load(&coefficients[column]).mul_add(values[column / 2], sums[column]);
            }
        }
        for column in 0..4 {
            (sums[column] * rings.factor(ring, column)).store(&mut rows[ring][column]);
        }
    }
}

dispatch!(
    /// The transpose of [`sum`], which adds to the coefficients.
    pub(crate) fn project = project_with(ratios: &[Ratios], rings: &Rings, rows: &[Row], coefficients: &mut [Row])
);

#[inline(always)]
fn project_with<V: Vector>(ratios: &[Ratios], rings: &Rings, rows: &[Row], coefficients: &mut [Row]) {
    for ring in 0..rows.len() {
        let (mut functions, mut row) = (Functions::<V>::new(rings, ring), [V::zero(); 4]);
        for column in 0..4 {
            row[column] = V::load(&rows[ring][column]) * rings.factor(ring, column);
        }
        for (ratios, coefficients) in ratios.iter().zip(&mut *coefficients) {
            let values = functions.next(ratios);
            for column in 0..4 {
                row[column]
                    .mul_add(values[column / 2], V::load(&coefficients[column]))
                    .store(&mut coefficients[column]);
            }
        }
    }
}
