//! Gaussian coefficients: `a(l, m) = L(l) z(l, m)`, where `L L^T` is the covariance at l, and z
//! holds one unit normal number for each component.

use std::f64::consts::SQRT_2;

use num_complex::Complex;

use super::check_length;
use super::random::complex_normal;
use crate::error::{Error, Result, check_range};
use crate::geometry::alm::AlmLayout;
use crate::geometry::limits::MAX_LMAX;
use crate::kernels::arrays::Real;
use crate::machine::workers::{Workers, default_threads};

const MAX_COMPONENTS: usize = 64;

/// Files round their spectra, which can push a full correlation above 1 by about this much.
const ROUNDING: f64 = 1e-6;

/// Draws the coefficients of isotropic Gaussian skies, of one component or several correlated ones.
///
/// A coefficient depends only on the seed, the sky's number, l, m, and the covariance at l of its
/// own and earlier components: not on lmax, mmax, later components or the number of threads.
#[derive(Clone, Debug)]
#[must_use]
pub struct GaussianSky {
    components: usize,
    /// For each l, the rows of the square, lower triangular L.
    factors: Vec<f64>,
    seed: u64,
    threads: usize,
}

impl GaussianSky {
    /// `covariance(l, row, column)` gives C(l) between two components, for `column <= row`.
    ///
    /// Fails at the first l where it is not finite and positive semi-definite.
    pub fn new(
        components: usize,
        lmax: usize,
        covariance: impl Fn(usize, usize, usize) -> f64,
    ) -> Result<Self> {
        check_range("the number of components", components, 1, MAX_COMPONENTS)?;
        check_range("lmax", lmax, 0, MAX_LMAX)?;
        let mut factors = vec![0.0; (lmax + 1) * components * components];
        for (l, factor) in factors.chunks_mut(components * components).enumerate() {
            cholesky(components, |row, column| covariance(l, row, column), factor)
                .ok_or(Error::NotPositiveSemiDefinite { l })?;
        }
        Ok(Self { components, factors, seed: 0, threads: default_threads() })
    }

    /// Default: 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Default: the CPUs that the process may use.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Fills `alm`, one component after another, with the seed's sky of this number.
    pub fn draw<A: Real>(&self, number: u32, layout: &AlmLayout, alm: &mut [Complex<A>]) -> Result<()> {
        let size = self.components;
        check_range("lmax", layout.lmax(), 0, self.factors.len() / (size * size) - 1)?;
        check_length("coefficient", alm.len(), size * layout.len())?;
        let mut rests: Vec<_> = alm.chunks_mut(layout.len().max(1)).collect();
        let orders = layout.orders().map(|m| {
            let degrees = layout.lmax() + 1 - m;
            (m, rests.iter_mut().filter_map(|rest| rest.split_off_mut(..degrees)).collect::<Vec<_>>())
        });
        let threads = self.threads.min(layout.orders().len()).max(1);
        let mut scratch = vec![[Complex::ZERO; MAX_COMPONENTS]; threads];
        Workers::new(threads).for_each(&mut scratch, orders, |normals, (m, mut columns)| {
            for l in m..=layout.lmax() {
                let rows = self.factors[l * size * size..].chunks(size);
                for (component, (column, row)) in columns.iter_mut().zip(rows).enumerate() {
                    let normal = complex_normal(self.seed, [l as u32, m as u32, component as u32, number]);
                    normals[component] = if m == 0 { Complex::from(SQRT_2 * normal.re) } else { normal };
                    let value: Complex<f64> =
                        normals.iter().zip(&row[..=component]).map(|(z, f)| z * f).sum();
                    column[l - m] = Complex::new(A::from_f64(value.re), A::from_f64(value.im));
                }
            }
            Ok(())
        })
    }
}

/// Fills the zeroed `factor` with L, or gives `None` if the matrix is not positive semi-definite.
fn cholesky(size: usize, matrix: impl Fn(usize, usize) -> f64, factor: &mut [f64]) -> Option<()> {
    for row in 0..size {
        for column in 0..=row {
            let known: f64 = (0..column).map(|k| factor[row * size + k] * factor[column * size + k]).sum();
            let rest = matrix(row, column) - known;
            // NaN if a variance is negative, which then fails each comparison.
            let slack = ROUNDING * matrix(row, row).sqrt() * matrix(column, column).sqrt();
            let pivot = factor[column * size + column];
            let (value, possible) = if column == row {
                (rest.max(0.0).sqrt(), rest >= -slack)
            } else if pivot > ROUNDING * matrix(column, column).sqrt() {
                (rest / pivot, true)
            } else {
                (0.0, rest.abs() <= slack)
            };
            factor[row * size + column] = (possible && rest.is_finite()).then_some(value)?;
        }
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sky::cross_spectrum;

    const COVARIANCE: [[f64; 3]; 3] = [[4.0, -1.0, 0.5], [-1.0, 1.0, 0.2], [0.5, 0.2, 2.0]];

    fn draw(components: usize, layout: &AlmLayout, threads: usize) -> Vec<Complex<f64>> {
        let sky = GaussianSky::new(components, layout.lmax(), |_, i, j| COVARIANCE[i][j]).unwrap();
        let mut alm = vec![Complex::ZERO; components * layout.len()];
        sky.seed(3).threads(threads).draw(0, layout, &mut alm).unwrap();
        alm
    }

    #[test]
    fn skies_have_the_covariance_asked_for_also_at_order_zero() {
        for (lmax, mmax, modes) in [(200, 200, 201.0 * 201.0), (40_000, 0, 40_001.0)] {
            let layout = AlmLayout::new(lmax, mmax).unwrap();
            let alm = draw(3, &layout, 2);
            let parts: Vec<_> = alm.chunks(layout.len()).collect();
            for (i, j) in [(0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)] {
                let cl = cross_spectrum(&layout, parts[i], parts[j]).unwrap();
                let mean = cl.iter().enumerate().map(|(l, c)| (2 * l + 1) as f64 * c).sum::<f64>() / modes;
                let variance = (COVARIANCE[i][i] * COVARIANCE[j][j] + COVARIANCE[i][j].powi(2)) / modes;
                assert!((mean - COVARIANCE[i][j]).abs() < 4.0 * variance.sqrt(), "{i} {j}: {mean}");
            }
        }
    }

    #[test]
    fn a_coefficient_depends_on_neither_limits_nor_threads_nor_later_components() {
        let (small, large) = (AlmLayout::new(9, 4).unwrap(), AlmLayout::new(30, 30).unwrap());
        let (few, many) = (draw(1, &small, 1), draw(3, &large, 3));
        assert!(small.modes().zip(few).all(|((l, m), value)| many[large.index(l, m).unwrap()] == value));
    }

    #[test]
    fn only_impossible_covariances_are_refused() {
        let verdict = |tt: f64, te: f64, ee: f64| {
            GaussianSky::new(2, 9, |l, i, j| if l == 7 { [tt, te, ee][i + j] } else { 0.0 }).map(drop)
        };
        for (tt, te, ee) in [(0.0, 0.0, 1.0), (1.0, -1.0, 1.0), (1e-20, 1.000_000_1e-21, 1e-22)] {
            assert!(verdict(tt, te, ee).is_ok());
        }
        for (tt, te, ee) in [(-1e-30, 0.0, 1.0), (1.0, 1.01, 1.0), (0.0, 0.1, 1.0), (1.0, f64::NAN, 1.0)] {
            assert!(matches!(verdict(tt, te, ee), Err(Error::NotPositiveSemiDefinite { l: 7 })));
        }
    }
}
