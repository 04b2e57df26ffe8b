//! One rank's part of a transform.

use std::ops::Range;

use wavemoth_core::{
    AlmLayout, Analysis, ArrayMut, ArrayRef, Complex, Convergence, DistributedPlan, FieldShape, Grid,
    Placement, Real, Transform, Weights,
};
use wavemoth_store::{Manifest, Note};

use crate::{Error, Ranks, Result};

/// One rank's part of a [`Plan`](wavemoth_core::Plan), from [`Ranks::planner`].
///
/// Its arrays are laid out as a plan's, but each component holds only the rank's own orders or
/// rings, which may be none. All ranks run each transform together, on the same number of fields.
#[derive(Debug)]
pub struct RankPlan {
    pub(crate) ranks: Ranks,
    pub(crate) part: DistributedPlan,
    pub(crate) spin: usize,
    pub(crate) set: Option<Manifest>,
    pub(crate) notes: Vec<Note>,
}

impl RankPlan {
    /// Runs this rank's part of any transform, such as a gradient, as
    /// [`Plan::apply`](wavemoth_core::Plan::apply) runs the whole.
    pub fn apply<'a>(
        &self,
        transform: Transform,
        input: impl Into<ArrayRef<'a>>,
        output: impl Into<ArrayMut<'a>>,
    ) -> Result<Vec<Convergence>> {
        self.ranks.check_same("the transform", format!("{transform:?}"))?;
        // Only the rank that knows the cause reports it.
        let own = match self.part.apply(&self.ranks, transform, input, output) {
            Err(wavemoth_core::Error::RankFailed { .. }) => Ok(None),
            outcome => outcome.map(Some).map_err(Error::from),
        };
        Ok(self.ranks.agree(own)?.expect("the rank that failed has given its error"))
    }

    /// The shapes of this rank's part of one field of a transform's input and output.
    pub fn shapes(&self, transform: Transform) -> Result<[FieldShape; 2]> {
        Ok(self.part.shapes(transform)?)
    }

    /// This rank's part of [`Plan::synthesis`](wavemoth_core::Plan::synthesis).
    pub fn synthesis<A: Real, M: Real>(&self, alm: &[Complex<A>], map: &mut [M]) -> Result<()> {
        self.apply(Transform::SYNTHESIS, alm, map).map(drop)
    }

    /// This rank's part of [`Plan::adjoint_synthesis`](wavemoth_core::Plan::adjoint_synthesis).
    pub fn adjoint_synthesis<M: Real, A: Real>(&self, map: &[M], alm: &mut [Complex<A>]) -> Result<()> {
        self.apply(Transform::SYNTHESIS.adjoint(), map, alm).map(drop)
    }

    /// This rank's part of [`Plan::analysis`](wavemoth_core::Plan::analysis). Every rank gets the same reports.
    pub fn analysis<M: Real, A: Real>(
        &self,
        map: &[M],
        alm: &mut [Complex<A>],
        method: Analysis,
    ) -> Result<Vec<Convergence>> {
        self.apply(Transform::analysis(method, Weights::None), map, alm)
    }

    /// This rank's part of [`Plan::weighted_analysis`](wavemoth_core::Plan::weighted_analysis). [`Weights::Pixels`]
    /// has the factors of this rank's pixels.
    pub fn weighted_analysis<M: Real, A: Real>(
        &self,
        map: &[M],
        alm: &mut [Complex<A>],
        method: Analysis,
        weights: Weights,
    ) -> Result<Vec<Convergence>> {
        self.apply(Transform::analysis(method, weights), map, alm)
    }

    /// This rank's orders, and their place in one component's coefficients.
    pub fn layout(&self) -> &AlmLayout {
        self.part.layout()
    }

    /// This rank's rings, as rising indices into the grid's. They are the same for every spin.
    pub fn rings(&self) -> &[usize] {
        self.part.rings()
    }

    /// This rank's rings as ranges of a whole map's pixels, which this rank's maps hold one after
    /// another. On HEALPix there are two at most: a northern belt, and its mirror image.
    pub fn pixel_ranges(&self) -> Vec<Range<usize>> {
        let mut starts = vec![0];
        for ring in self.grid().rings() {
            starts.push(starts[starts.len() - 1] + ring.pixel_count());
        }
        let belts = self.rings().chunk_by(|ring, next| ring + 1 == *next);
        belts.map(|belt| starts[belt[0]]..starts[belt[0] + belt.len()]).collect()
    }

    /// The spin.
    pub fn spin(&self) -> usize {
        self.spin
    }

    /// Where this rank's operators lie. See [`Plan::placement`](wavemoth_core::Plan::placement).
    pub fn placement(&self) -> Placement {
        self.part.placement()
    }

    /// The whole grid.
    pub fn grid(&self) -> &Grid {
        self.part.grid()
    }

    /// This rank's coefficients of one field, all components counted.
    pub fn alm_len(&self) -> usize {
        self.part.alm_len()
    }

    /// This rank's pixel values of one field, all components counted.
    pub fn map_len(&self) -> usize {
        self.part.map_len()
    }

    /// The set that the store supplied, if any.
    pub fn set(&self) -> Option<&Manifest> {
        self.set.as_ref()
    }

    /// What the user should be told, beside what the store's callback has received.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }
}
