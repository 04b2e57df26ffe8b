//! From a caller's angles to places on the fine grid.

use std::f64::consts::PI;
use std::ops::Range;

use crate::error::{Error, Result};
use crate::kernels::arrays::{Arrays, Source};
use crate::machine::precise::Double;
use crate::machine::simd::{Vector, dispatch};
use crate::plans::torus::{FRACTION_BITS, LOCATED, Place, Shape, Torus, position};

/// Larger longitudes are first reduced to one turn, exactly.
const LARGEST_LONGITUDE: f64 = 1e6;

pub(super) struct Angles<'a> {
    pub theta: Source<'a>,
    pub phi: Source<'a>,
    /// Pi in their precision, which in f32 is too large.
    pub south_pole: f64,
}

impl Angles<'_> {
    pub fn locate(
        &self,
        torus: &Torus,
        points: Range<usize>,
        whole: bool,
        places: &mut [Place],
    ) -> Result<()> {
        let mut angles = [[0.0; LOCATED]; 2];
        let [theta, phi] = angles.each_mut().map(|angles| &mut angles[..points.len()]);
        Arrays::new(self.theta, 1, 0, false).read(0, points.start, theta);
        Arrays::new(self.phi, 1, 0, false).read(0, points.start, phi);
        let is_plain =
            |(theta, phi): (&f64, &f64)| (0.0..=PI).contains(theta) & (phi.abs() <= LARGEST_LONGITUDE);
        if !theta.iter().zip(&*phi).fold(true, |all, angles| all & is_plain(angles)) {
            for (index, (theta, phi)) in points.clone().zip(theta.iter_mut().zip(&mut *phi)) {
                (*theta, *phi) = self.reduce(index, *theta, *phi)?;
            }
        }
        place(torus.plan.simd(), &torus.shape, theta, if whole { phi } else { &[] }, places);
        places.iter_mut().zip(points).for_each(|(place, index)| place.index = index as u32);
        Ok(())
    }

    fn reduce(&self, index: usize, theta: f64, phi: f64) -> Result<(f64, f64)> {
        let name = |angle| format!("the {angle} of the point at index {index}");
        if !(0.0..=self.south_pole).contains(&theta) {
            return Err(Error::parameter(name("colatitude"), theta, "from 0 to pi, in radians"));
        }
        if !phi.is_finite() {
            return Err(Error::parameter(name("longitude"), phi, "finite"));
        }
        Ok((theta.min(PI), if phi.abs() > LARGEST_LONGITUDE { phi.sin().atan2(phi.cos()) } else { phi }))
    }
}

dispatch!(fn place = place_with(shape: &Shape, theta: &[f64], phi: &[f64], places: &mut [Place]));

/// An angle times the cells in a radian, as whole cells and the position beyond them. A plain product
/// would be off by lmax times the rounding error.
#[inline(always)]
fn cells(angle: f64, scale: Double) -> (i64, i64) {
    const WHOLE: f64 = (3_u64 << 51) as f64;
    let shifted = angle * scale.hi + WHOLE;
    let rest = angle.mul_add(scale.hi, WHOLE - shifted) + angle * scale.lo;
    (shifted.to_bits() as i64 - WHOLE.to_bits() as i64, position(rest))
}

/// The instruction set is needed only for its fused multiply-add.
#[inline(always)]
#[allow(clippy::extra_unused_type_parameters, reason = "`dispatch!` names one")]
fn place_with<V: Vector>(shape: &Shape, theta: &[f64], phi: &[f64], places: &mut [Place]) {
    let scale = Double::from(shape.rings as f64) / Double::PI;
    for (place, &theta) in places.iter_mut().zip(theta) {
        let (whole, rest) = cells(theta, scale);
        place.colatitude = (whole << FRACTION_BITS) + rest;
    }
    let (scale, columns) = (Double::from(shape.columns as f64 / 2.0) / Double::PI, shape.columns as i64);
    for (place, &phi) in places.iter_mut().zip(phi) {
        let (whole, rest) = cells(phi, scale);
        let whole = whole + if whole < 0 { columns } else { 0 };
        let whole = if (0..columns).contains(&whole) { whole } else { whole.rem_euclid(columns) };
        place.longitude = (whole << FRACTION_BITS) + rest;
    }
}
