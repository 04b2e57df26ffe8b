//! A plan's transforms by their names.

use num_complex::Complex;

use super::Plan;
use crate::error::Result;
use crate::kernels::arrays::Real;
use crate::kernels::fourier::Weights;
use crate::transforms::{Analysis, Convergence, Transform};

impl Plan {
    /// Computes `map = Y alm`, the sum of `a(l, m) Y(l, m)` over positive and negative m.
    pub fn synthesis<A: Real, M: Real>(&self, alm: &[Complex<A>], map: &mut [M]) -> Result<()> {
        self.apply(Transform::SYNTHESIS, alm, map).map(drop)
    }

    /// Computes the sum over pixels of `map` times the conjugate of `Y(l, m)`, without weights.
    ///
    /// This is the exact transpose of [`synthesis`](Self::synthesis), for the inner product of
    /// coefficients in which each m > 0 counts twice.
    pub fn adjoint_synthesis<M: Real, A: Real>(&self, map: &[M], alm: &mut [Complex<A>]) -> Result<()> {
        self.apply(Transform::SYNTHESIS.adjoint(), map, alm).map(drop)
    }

    /// Finds the coefficients whose synthesis is `map`, and reports on each field of the batch.
    ///
    /// ```
    /// use wavemoth_core::{Analysis, Complex, Grid, Outcome, Plan};
    ///
    /// let plan = Plan::builder(Grid::healpix(8)?, 12).build()?;
    /// let mut alm = vec![Complex::new(0.0_f64, 0.0); plan.alm_len()];
    /// let reports = plan.analysis(&vec![1.0; plan.map_len()], &mut alm, Analysis::least_squares(1e-12))?;
    /// assert_eq!(reports[0].outcome(), Outcome::Converged);
    /// assert!((alm[0].re.powi(2) - 4.0 * std::f64::consts::PI).abs() < 1e-10);
    /// # Ok::<(), wavemoth_core::Error>(())
    /// ```
    pub fn analysis<M: Real, A: Real>(
        &self,
        map: &[M],
        alm: &mut [Complex<A>],
        method: Analysis,
    ) -> Result<Vec<Convergence>> {
        self.apply(Transform::analysis(method, Weights::None), map, alm)
    }

    /// An [`analysis`](Self::analysis) with factors on the quadrature weights. They hold in every iteration,
    /// each of which then takes two whole transforms, and no quadrature counts as exact. A pixel of no
    /// weight may hold anything.
    pub fn weighted_analysis<M: Real, A: Real>(
        &self,
        map: &[M],
        alm: &mut [Complex<A>],
        method: Analysis,
        weights: Weights,
    ) -> Result<Vec<Convergence>> {
        self.apply(Transform::analysis(method, weights), map, alm)
    }

    /// The exact transpose of an [`analysis`](Self::analysis) without iterations, and so of every
    /// analysis where [`Grid::has_exact_analysis`](crate::Grid::has_exact_analysis).
    pub fn adjoint_analysis<A: Real, M: Real>(&self, alm: &[Complex<A>], map: &mut [M]) -> Result<()> {
        self.apply(Transform::QUADRATURE.adjoint(), alm, map).map(drop)
    }

    /// The gradient of the scalar field with these coefficients, as two maps: `d/dtheta`, and
    /// `d/dphi` over `sin(theta)`. On a pole they are the limits along each pixel's meridian.
    ///
    /// The plan must have spin 0. A batch has two maps for each array of coefficients.
    ///
    /// ```
    /// use wavemoth_core::{Complex, Grid, Plan};
    ///
    /// // cos(theta), on one ring along the equator
    /// let plan = Plan::builder(Grid::fejer(1, 4)?, 1).build()?;
    /// let mut alm = vec![Complex::new(0.0, 0.0); plan.alm_len()];
    /// alm[1].re = (4.0 * std::f64::consts::PI / 3.0).sqrt();
    /// let mut maps = [0.0_f64; 8];
    /// plan.gradient(&alm, &mut maps)?;
    /// assert!((maps[0] + 1.0).abs() < 1e-15 && maps[4].abs() < 1e-15);
    /// # Ok::<(), wavemoth_core::Error>(())
    /// ```
    pub fn gradient<A: Real, M: Real>(&self, alm: &[Complex<A>], maps: &mut [M]) -> Result<()> {
        self.apply(Transform::GRADIENT, alm, maps).map(drop)
    }

    /// The exact transpose of [`gradient`](Self::gradient): minus the divergence, without weights.
    pub fn adjoint_gradient<M: Real, A: Real>(&self, maps: &[M], alm: &mut [Complex<A>]) -> Result<()> {
        self.apply(Transform::GRADIENT.adjoint(), maps, alm).map(drop)
    }

    /// The [`synthesis`](Self::synthesis) of E alone, as if B were zero: ducc0's `GRAD_ONLY`. Each
    /// field has one array of coefficients and two maps. The plan must have a spin.
    ///
    /// ```
    /// use wavemoth_core::{Complex, Grid, Plan};
    ///
    /// let plan = Plan::builder(Grid::healpix(4)?, 8).spin(2).build()?;
    /// let e = vec![Complex::new(1.0, 0.0); plan.layout().len()];
    /// let mut q_and_u = vec![0.0; plan.map_len()];
    /// plan.synthesis_without_curl(&e, &mut q_and_u)?;
    /// # Ok::<(), wavemoth_core::Error>(())
    /// ```
    pub fn synthesis_without_curl<A: Real, M: Real>(&self, alm: &[Complex<A>], map: &mut [M]) -> Result<()> {
        self.apply(Transform::SYNTHESIS_WITHOUT_CURL, alm, map).map(drop)
    }

    /// The E of [`adjoint_synthesis`](Self::adjoint_synthesis): the exact transpose of
    /// [`synthesis_without_curl`](Self::synthesis_without_curl).
    pub fn adjoint_synthesis_without_curl<M: Real, A: Real>(
        &self,
        map: &[M],
        alm: &mut [Complex<A>],
    ) -> Result<()> {
        self.apply(Transform::SYNTHESIS_WITHOUT_CURL.adjoint(), map, alm).map(drop)
    }
}
