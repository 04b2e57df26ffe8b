//! Plans: set up once, and run often.
//!
//! Synthesis is a Legendre stage, in parallel over orders, which fills the ring modes, and then a
//! Fourier stage, in parallel over rings. The adjoint runs their transposes in the other order.
//!
//! From the ground up: the `builder`'s options, the `engine` that they set up, a `run` on that, the
//! `analysis`, and then the plans themselves.

mod analysis;
mod builder;
mod construct;
mod distributed;
mod engine;
mod exact;
mod order_runs;
mod placement;
mod run;
mod source;
mod variant;
#[cfg(test)]
mod widest_tiles;

use std::fmt;
use std::sync::OnceLock;

use num_complex::Complex;

pub(crate) use analysis::conditioning;
pub use analysis::{Analysis, Convergence, Outcome};
pub use builder::PlanBuilder;
pub use distributed::DistributedPlan;
pub(crate) use engine::{complex_source, complex_target, count_fields};
pub(crate) use order_runs::OrderRun;
pub use run::Communicator;
pub use source::OperatorSource;
pub(crate) use variant::{FieldShape, Legendre};

use crate::workers::lock;
use crate::{AlmLayout, Grid, Operators, Real, Result, Simd, Weights};
use engine::Engine;

/// Transforms between the coefficients and the pixels of real maps, on one grid and at one spin.
///
/// Coefficients are in the order of [`AlmLayout`], and the imaginary parts at m = 0 are ignored.
/// With a spin, a field has two components: E then B, and Q then U, with healpy's signs. Arrays
/// that are several times [`alm_len`](Self::alm_len) and [`map_len`](Self::map_len) long are a
/// batch of fields.
///
/// Threads can share a plan. Results do not depend on the number of threads.
pub struct Plan(
    Engine,
    /// Takes over all transforms, once a source has supplied operators.
    OnceLock<Box<Plan>>,
);

impl Plan {
    /// Starts a plan for degrees up to `lmax`.
    pub fn builder(grid: Grid, lmax: usize) -> PlanBuilder {
        PlanBuilder::new(grid, lmax)
    }

    /// Computes `map = Y alm`, the sum of `a(l, m) Y(l, m)` over positive and negative m.
    pub fn synthesis<A: Real, M: Real>(&self, alm: &[Complex<A>], map: &mut [M]) -> Result<()> {
        self.transform(|plan| plan.0.synthesis(None, alm, map))
    }

    /// Computes the sum over pixels of `map` times the conjugate of `Y(l, m)`, without weights.
    ///
    /// This is the exact transpose of [`synthesis`](Self::synthesis), for the inner product of
    /// coefficients in which each m > 0 counts twice.
    pub fn adjoint_synthesis<M: Real, A: Real>(&self, map: &[M], alm: &mut [Complex<A>]) -> Result<()> {
        self.transform(|plan| plan.0.adjoint_synthesis(None, map, alm))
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
        self.weighted_analysis(map, alm, method, Weights::None)
    }

    /// The same with factors on the quadrature weights. They hold in every iteration, each of which
    /// then takes two whole transforms, and no quadrature counts as exact.
    pub fn weighted_analysis<M: Real, A: Real>(
        &self,
        map: &[M],
        alm: &mut [Complex<A>],
        method: Analysis,
        weights: Weights,
    ) -> Result<Vec<Convergence>> {
        self.transform(|plan| plan.0.analysis(None, map, alm, method, weights))
    }

    /// The coefficients of one field, all components counted.
    pub fn alm_len(&self) -> usize {
        self.0.alm_len()
    }

    /// The pixel values of one field, all components counted.
    pub fn map_len(&self) -> usize {
        self.0.map_len()
    }

    /// The order of one component's coefficients.
    pub fn layout(&self) -> &AlmLayout {
        &self.0.layout
    }

    /// The grid.
    pub fn grid(&self) -> &Grid {
        &self.0.settings.grid
    }

    /// The largest degree.
    pub fn lmax(&self) -> usize {
        self.0.settings.lmax
    }

    /// The largest order.
    pub fn mmax(&self) -> usize {
        self.0.settings.mmax
    }

    /// The spin.
    pub fn spin(&self) -> usize {
        self.0.settings.spin
    }

    /// 1 at spin 0, and otherwise 2.
    pub fn components(&self) -> usize {
        self.0.components()
    }

    /// The number of threads that a transform uses at most.
    pub fn threads(&self) -> usize {
        self.0.settings.threads
    }

    /// The instruction set.
    pub fn simd(&self) -> Simd {
        self.0.settings.simd
    }

    /// The operators, or `None` in direct mode. A plan from a store in mode `auto` can get them later.
    pub fn operators(&self) -> Option<&Operators> {
        self.latest().0.settings.operators.as_ref()
    }

    fn latest(&self) -> &Self {
        self.1.get().map_or(self, |successor| successor)
    }

    /// Gives `work` the plan that is to do one whole call: this one, or its successor.
    pub(crate) fn transform<T>(&self, work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let source = self.0.settings.source.as_ref().filter(|_| self.operators().is_none());
        let Some(source) = source.map(|source| &source.0) else { return work(self.latest()) };
        if let Some(operators) = source.operators()? {
            // Threads that race here make the same.
            let _ = self.1.set(self.0.settings.clone().operators(operators).build()?.into());
            lock(&self.0.idle).clear();
            return work(self.latest());
        }
        let result = work(self)?;
        source.record(self.0.legendre.take_direct_work());
        Ok(result)
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Plan").field(&self.latest().0.settings).finish()
    }
}
