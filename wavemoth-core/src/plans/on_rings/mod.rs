//! The plans for a grid: the [`Plan`] of one process with its `methods`, and one rank's `distributed` part.

mod construct;
mod distributed;
mod methods;
mod placement;
#[cfg(test)]
mod widest_tiles;

use std::fmt;
use std::sync::OnceLock;

use num_complex::Complex;

pub use distributed::DistributedPlan;

use crate::engine::Engine;
use crate::engine::builder::PlanBuilder;
use crate::engine::run::Run;
use crate::engine::source::OperatorSource;
use crate::error::{Result, check_range};
use crate::geometry::alm::AlmLayout;
use crate::geometry::grid::Grid;
use crate::kernels::fourier::Weights;
use crate::machine::simd::Simd;
use crate::machine::workers::lock;
use crate::operators::Operators;
use crate::transforms::{ArrayMut, ArrayRef, Convergence, FieldShape, Transform};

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

    /// Runs any transform, on slices of either precision that hold a whole number of fields. An analysis
    /// reports on each field, and the others give no reports.
    pub fn apply<'a>(
        &self,
        transform: Transform,
        input: impl Into<ArrayRef<'a>>,
        output: impl Into<ArrayMut<'a>>,
    ) -> Result<Vec<Convergence>> {
        let (input, output, engine) = (input.into(), output.into(), self.engine_for_call()?);
        engine.apply(None, transform, input, output).inspect(|_| self.record_work())
    }

    /// The shapes of one field of a transform's input and output. It fails if the plan's spin does not suit.
    pub fn shapes(&self, transform: Transform) -> Result<[FieldShape; 2]> {
        self.0.shapes(transform)
    }

    /// Sets `product` to `G a` for one field, whose components are stacked. That is the quadrature of the
    /// synthesis, but for entries that a synthesis ignores: those may be copied.
    #[doc(hidden)]
    pub fn gram_product(&self, alm: &[Complex<f64>], product: &mut [Complex<f64>]) -> Result<()> {
        for given in [alm.len(), product.len()] {
            check_range("the number of coefficients", given, self.alm_len(), self.alm_len())?;
        }
        Run::new(self.engine_for_call()?, None)
            .gram_product(Weights::None, alm, product)
            .inspect(|()| self.record_work())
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

    /// The engine that the plan began with.
    pub(crate) fn engine(&self) -> &Engine {
        &self.0
    }

    /// The engine for one whole call, which is a new one once the source has supplied operators.
    pub(crate) fn engine_for_call(&self) -> Result<&Engine> {
        if let Some(operators) = self.awaited_source().map(|source| source.operators()).transpose()?.flatten()
        {
            // Threads that race here make the same.
            let _ = self.1.set(self.0.settings.clone().operators(operators).build()?.into());
            lock(&self.0.idle).clear();
        }
        Ok(&self.latest().0)
    }

    /// Tells the source what the calls so far have done in direct mode.
    pub(crate) fn record_work(&self) {
        self.awaited_source().inspect(|source| source.record(self.0.legendre.take_direct_work()));
    }

    fn awaited_source(&self) -> Option<&dyn OperatorSource> {
        self.0.settings.source.as_ref().filter(|_| self.operators().is_none()).map(|source| &**source.0)
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Plan").field(&self.latest().0.settings).finish()
    }
}
