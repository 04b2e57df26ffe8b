//! The pixel window: how much of the power at each degree is left in the means over pixels.
//!
//! For spin s, with x and y running over a pixel of area A at the angle g from each other,
//!
//! ```text
//! W(l)^2 = mean over pixels of  1 / A^2  Int Int  d(l; s, s)(g) cos(s e)  dA(x) dA(y)
//! ```
//!
//! Values are carried to the pixel's centre along great circles before they are averaged, which
//! turns one basis against the other by e, the area of the triangle of x, y and the centre. At spin 0,
//! Stokes' theorem leaves only the pixel's outline:
//!
//! ```text
//! W(l)^2 = mean over pixels of  1 / A^2  Int Int  (P(l)(cos g) - 1) / (l (l + 1))  dx . dy
//! ```
//!
//! Either way the pairs of points of a few pixels (`shapes`) are boiled down to weights on a few
//! distances (`distances`), and only those see the recurrence over l.

mod distances;
mod gauss;
mod shapes;

use std::f64::consts::PI;

use num_complex::Complex;

use crate::error::{Result, check_range};
use crate::geometry::limits::{MAX_LMAX, MAX_NSIDE};
use crate::machine::workers::Workers;
use distances::{Distances, Tally};
use gauss::Rule;
use shapes::{Shape, Vector3, dot};

const MAX_SPIN: usize = 8;

/// The work grows as the cube of lmax / nside.
const MAX_DEGREES_PER_NSIDE: usize = 4096;

/// The window of HEALPix's pixels for l from 0 to `lmax`. It is 0 below l = `spin`.
///
/// The coefficients of a map of means over pixels are, on average, the field's times this.
/// It is exact to 1e-9. Only above both l = 32 nside and l = 128, where it has fallen to 0.01, a
/// spin takes the scalar window, which at spin 2 is off by about 3e-4 / nside^2, and 3e-5 at most.
pub fn pixel_window(nside: usize, lmax: usize, spin: usize) -> Result<Vec<f64>> {
    check_range("nside", nside, 1, MAX_NSIDE)?;
    let largest = (4 * MAX_LMAX).min(MAX_DEGREES_PER_NSIDE * nside);
    check_range(format!("the lmax of a pixel window at nside {nside}"), lmax, 0, largest)?;
    check_range("the spin of a pixel window", spin, 0, MAX_SPIN)?;
    let own = lmax.min((32 * nside).max(128));
    let mut squares = if spin == 0 { Vec::new() } else { by_areas(nside, own, spin)? };
    if squares.len() <= lmax {
        squares.extend(&by_outlines(nside, lmax)?[squares.len()..]);
    }
    Ok(squares.into_iter().map(|square| square.max(0.0).sqrt()).collect())
}

fn by_outlines(nside: usize, lmax: usize) -> Result<Vec<f64>> {
    let distances = mean_over_pixels(nside, lmax, |shape, rule, tally| {
        let outline = shape.outline(rule);
        tally.add_pairs(&outline, |(_, step), (_, other)| dot(step, other));
    })?;
    let area = PI / (3 * nside * nside) as f64;
    let sums = distances.sums_of_jacobi_less_one(0, lmax + 1);
    let square = |l: usize| if l == 0 { 1.0 } else { sums[l] / ((l * (l + 1)) as f64 * area * area) };
    Ok((0..=lmax).map(square).collect())
}

/// With the spinors of x and y about the centre, `d(l; s, s) cos(s e)` is the real part of their
/// product to the power 2s, times the Jacobi polynomial `P(l - s; 0, 2s)(cos g)`.
fn by_areas(nside: usize, lmax: usize, spin: usize) -> Result<Vec<f64>> {
    let distances = mean_over_pixels(nside, lmax, |shape, rule, tally| {
        let [centre, south, east] = shape.frame();
        let with_spinor = |(point, share): (Vector3, f64)| {
            let upper = (0.5 + 0.5 * dot(&point, &centre)).sqrt();
            (point, (share, upper, Complex::new(dot(&point, &south), dot(&point, &east)) / (2.0 * upper)))
        };
        let inside: Vec<_> = shape.inside(rule).into_iter().map(with_spinor).collect();
        tally.add_pairs(&inside, |(_, x), (_, y)| {
            let product = x.1 * y.1 + x.2.conj() * y.2;
            let square = product * product;
            x.0 * y.0 * (0..spin).fold(Complex::<f64>::ONE, |power, _| power * square).re
        });
    })?;
    let sums = distances.sums_of_jacobi_less_one(2 * spin, (lmax + 1).saturating_sub(spin));
    let total = distances.total();
    Ok((0..=lmax).map(|l| l.checked_sub(spin).map_or(0.0, |degree| sums[degree] + total)).collect())
}

fn mean_over_pixels(
    nside: usize,
    lmax: usize,
    add: impl Fn(&Shape, &Rule, &mut Tally) + Sync,
) -> Result<Distances> {
    // A pixel's side is at most 1.6 / nside, and its radius 1.07 / nside.
    let waves = lmax as f64 / nside as f64;
    let rule = Rule::interval((0.4 * waves + 2.2 * waves.cbrt() + 7.0) as usize);
    let empty = Tally::new((1.07 / nside as f64).min(1.0), lmax);
    let shapes = shapes::sample(nside, (10 + waves as usize / 2).min(24));
    let tallies = Workers::new(1).map(&shapes, |(shape, _)| {
        let mut tally = empty.clone();
        add(shape, &rule, &mut tally);
        Ok(tally.moments())
    })?;
    Ok(empty.distances(tallies.iter().zip(&shapes).map(|(moments, (_, share))| (&moments[..], *share))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outlines_and_areas_agree() {
        for (nside, lmax) in [(1, 40), (2, 8), (3, 50), (50, 200), (2048, 8192)] {
            let (outlines, areas) = (by_outlines(nside, lmax).unwrap(), by_areas(nside, lmax, 0).unwrap());
            for (l, (first, second)) in outlines.iter().zip(areas).enumerate() {
                assert!(
                    (first.sqrt() - second.sqrt()).abs() < 1e-9,
                    "nside {nside}, l {l}: {first}, {second}"
                );
            }
        }
    }
}
