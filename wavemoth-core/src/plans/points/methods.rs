//! The transforms at points by their names.

use num_complex::Complex;

use super::PointsPlan;
use crate::error::Result;
use crate::kernels::arrays::Real;
use crate::kernels::fourier::Weights;
use crate::transforms::{Analysis, Convergence, Transform};

impl PointsPlan {
    /// The values of the fields at the points. On a pole, those with a spin are the limits along the
    /// point's meridian.
    pub fn synthesis<A: Real, M: Real>(&self, alm: &[Complex<A>], values: &mut [M]) -> Result<()> {
        self.apply(Transform::SYNTHESIS, alm, values).map(drop)
    }

    /// A sum over the points without weights: the exact transpose of [`synthesis`](Self::synthesis).
    pub fn adjoint_synthesis<M: Real, A: Real>(&self, values: &[M], alm: &mut [Complex<A>]) -> Result<()> {
        self.apply(Transform::SYNTHESIS.adjoint(), values, alm).map(drop)
    }

    /// The [`synthesis`](Self::synthesis) of E alone, as if B were zero. The plan must have a spin.
    pub fn synthesis_without_curl<A: Real, M: Real>(
        &self,
        alm: &[Complex<A>],
        values: &mut [M],
    ) -> Result<()> {
        self.apply(Transform::SYNTHESIS_WITHOUT_CURL, alm, values).map(drop)
    }

    /// The exact transpose of [`synthesis_without_curl`](Self::synthesis_without_curl).
    pub fn adjoint_synthesis_without_curl<M: Real, A: Real>(
        &self,
        values: &[M],
        alm: &mut [Complex<A>],
    ) -> Result<()> {
        self.apply(Transform::SYNTHESIS_WITHOUT_CURL.adjoint(), values, alm).map(drop)
    }

    /// The gradient of a scalar field: `d/dtheta`, and `d/dphi` over `sin(theta)`. Unlike
    /// [`Plan::gradient`](crate::Plan::gradient) it needs a plan of **spin 1**, which is the spin of the result.
    pub fn gradient<A: Real, M: Real>(&self, alm: &[Complex<A>], values: &mut [M]) -> Result<()> {
        self.apply(Transform::GRADIENT, alm, values).map(drop)
    }

    /// The exact transpose of [`gradient`](Self::gradient).
    pub fn adjoint_gradient<M: Real, A: Real>(&self, values: &[M], alm: &mut [Complex<A>]) -> Result<()> {
        self.apply(Transform::GRADIENT.adjoint(), values, alm).map(drop)
    }

    /// Finds the coefficients whose synthesis is nearest to the values, and reports on each field.
    ///
    /// It stops when the gradient is `tolerance` times its first size, or after `max_iterations`,
    /// each of which takes a synthesis and an adjoint. `weights` has one factor on the squared
    /// residual for each point: an inverse variance, or the area that the point stands for, which
    /// speeds up convergence. If the points do not fix all coefficients, the solution is the smallest.
    pub fn least_squares<M: Real, A: Real>(
        &self,
        values: &[M],
        alm: &mut [Complex<A>],
        weights: Option<&[f64]>,
        tolerance: f64,
        max_iterations: usize,
    ) -> Result<Vec<Convergence>> {
        let method = Analysis::least_squares(tolerance).max_iterations(max_iterations);
        self.apply(Transform::analysis(method, weights.map_or(Weights::None, Weights::Pixels)), values, alm)
    }
}
