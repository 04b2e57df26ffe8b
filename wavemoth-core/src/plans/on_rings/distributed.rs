//! One rank's part of a transform across processes. Coefficients and operators are divided by order,
//! and maps by ring.

use std::fmt;

use num_complex::Complex;

use crate::engine::Engine;
use crate::engine::run::Communicator;
use crate::error::Result;
use crate::geometry::alm::AlmLayout;
use crate::geometry::grid::Grid;
use crate::kernels::arrays::Real;
use crate::kernels::fourier::Weights;
use crate::transforms::{Analysis, ArrayMut, ArrayRef, Convergence, FieldShape, Transform};

/// One rank's part of a [`Plan`](crate::Plan), from
/// [`PlanBuilder::build_distributed`](crate::PlanBuilder::build_distributed).
///
/// Its arrays hold only the rank's own orders and rings. All ranks make the same calls, with the
/// same number of fields. If one fails, it returns its error and the others
/// [`Error::RankFailed`](crate::Error::RankFailed).
pub struct DistributedPlan(pub(super) Engine);

impl DistributedPlan {
    /// Runs this rank's part of any transform, as [`Plan::apply`](crate::Plan::apply) runs the whole.
    pub fn apply<'a>(
        &self,
        link: &dyn Communicator,
        transform: Transform,
        input: impl Into<ArrayRef<'a>>,
        output: impl Into<ArrayMut<'a>>,
    ) -> Result<Vec<Convergence>> {
        self.0.apply(Some(link), transform, input.into(), output.into())
    }

    /// The shapes of this rank's part of one field of a transform's input and output.
    pub fn shapes(&self, transform: Transform) -> Result<[FieldShape; 2]> {
        self.0.shapes(transform)
    }

    /// This rank's part of [`Plan::synthesis`](crate::Plan::synthesis).
    pub fn synthesis<A: Real, M: Real>(
        &self,
        link: &dyn Communicator,
        alm: &[Complex<A>],
        map: &mut [M],
    ) -> Result<()> {
        self.apply(link, Transform::SYNTHESIS, alm, map).map(drop)
    }

    /// This rank's part of [`Plan::adjoint_synthesis`](crate::Plan::adjoint_synthesis).
    pub fn adjoint_synthesis<M: Real, A: Real>(
        &self,
        link: &dyn Communicator,
        map: &[M],
        alm: &mut [Complex<A>],
    ) -> Result<()> {
        self.apply(link, Transform::SYNTHESIS.adjoint(), map, alm).map(drop)
    }

    /// This rank's part of [`Plan::analysis`](crate::Plan::analysis). Every rank gets the same reports.
    pub fn analysis<M: Real, A: Real>(
        &self,
        link: &dyn Communicator,
        map: &[M],
        alm: &mut [Complex<A>],
        method: Analysis,
    ) -> Result<Vec<Convergence>> {
        self.apply(link, Transform::analysis(method, Weights::None), map, alm)
    }

    /// This rank's part of [`Plan::weighted_analysis`](crate::Plan::weighted_analysis). Factors for pixels are those
    /// of this rank's.
    pub fn weighted_analysis<M: Real, A: Real>(
        &self,
        link: &dyn Communicator,
        map: &[M],
        alm: &mut [Complex<A>],
        method: Analysis,
        weights: Weights,
    ) -> Result<Vec<Convergence>> {
        self.apply(link, Transform::analysis(method, weights), map, alm)
    }

    /// This rank's orders, and their place in one component's coefficients.
    pub fn layout(&self) -> &AlmLayout {
        &self.0.layout
    }

    /// This rank's rings, as rising indices into the grid's. Its maps hold them one after another.
    pub fn rings(&self) -> &[usize] {
        &self.0.rings
    }

    /// A hash of all that the ranks must agree on. Compare it before the first transform.
    pub fn fingerprint(&self) -> u64 {
        let Engine { settings, partition, .. } = &self.0;
        let limits = (settings.lmax, settings.mmax, settings.spin, settings.interleaved);
        let described = format!("{:?}", (limits, settings.grid.rings(), &partition.orders, &partition.pairs));
        xxhash_rust::xxh3::xxh3_64(described.as_bytes())
    }

    /// The whole grid.
    pub fn grid(&self) -> &Grid {
        &self.0.settings.grid
    }

    /// This rank's coefficients of one field, all components counted.
    pub fn alm_len(&self) -> usize {
        self.0.alm_len()
    }

    /// This rank's pixel values of one field, all components counted.
    pub fn map_len(&self) -> usize {
        self.0.map_len()
    }
}

impl fmt::Debug for DistributedPlan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("DistributedPlan").field(&self.0.layout).field(&self.0.settings).finish()
    }
}
