//! The options of a plan.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use super::source::{OperatorSource, SharedSource};
use crate::error::{Error, Result, check_range};
use crate::geometry::grid::Grid;
use crate::kernels::legendre::Basis;
use crate::machine::simd::Simd;
use crate::machine::workers::default_threads;
use crate::operators::{Operators, Recipe, RecipeBuilder};

const MAX_THREADS: usize = 4096;

/// Collects the options of a [`Plan`](crate::Plan).
#[derive(Clone, Debug)]
#[must_use]
pub struct PlanBuilder {
    pub(crate) grid: Grid,
    pub(crate) lmax: usize,
    pub(crate) mmax: usize,
    pub(crate) spin: usize,
    pub(crate) threads: usize,
    pub(crate) simd: Simd,
    /// Whether the caller chose the threads, and the instruction set.
    chosen: [bool; 2],
    pub(crate) nested: bool,
    pub(crate) interleaved: bool,
    pub(crate) numa: bool,
    pub(crate) release_scratch: bool,
    pub(crate) operators: Option<Operators>,
    pub(crate) source: Option<SharedSource>,
}

impl PlanBuilder {
    pub(crate) fn new(grid: Grid, lmax: usize) -> Self {
        let (threads, simd) = (default_threads(), Simd::best());
        Self {
            grid,
            lmax,
            mmax: lmax,
            spin: 0,
            threads,
            simd,
            chosen: [false; 2],
            nested: false,
            interleaved: false,
            numa: true,
            release_scratch: false,
            operators: None,
            source: None,
        }
    }

    /// The largest order. Default: lmax.
    pub fn mmax(self, mmax: usize) -> Self {
        Self { mmax, ..self }
    }

    /// Default: 0. Polarisation has spin 2.
    pub fn spin(self, spin: usize) -> Self {
        Self { spin, ..self }
    }

    /// Default: one for each CPU that the job may use.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, chosen: [true, self.chosen[1]], ..self }
    }

    /// Default: the best that the CPU has.
    pub fn simd(self, simd: Simd) -> Self {
        Self { simd, chosen: [self.chosen[0], true], ..self }
    }

    /// Replaces the defaults of [`Self::threads`] and [`Self::simd`], but not a choice made there.
    pub fn defaults(self, threads: usize, simd: Simd) -> Self {
        let threads = if self.chosen[0] { self.threads } else { threads };
        Self { threads, simd: if self.chosen[1] { self.simd } else { simd }, ..self }
    }

    /// Whether HEALPix maps are in NESTED order. Default: RING order.
    pub fn nested(self, nested: bool) -> Self {
        Self { nested, ..self }
    }

    /// Whether the components and fields of a batch alternate, in coefficients and maps alike, as
    /// in an array of shape `(n, fields, components)`. Default: `(fields, components, n)`.
    pub fn interleaved(self, interleaved: bool) -> Self {
        Self { interleaved, ..self }
    }

    /// Whether, on several NUMA nodes, workers are pinned and the operators' pages are brought to
    /// them while the plan is built. Default: true. See [`Plan::placement`](crate::Plan::placement).
    pub fn numa(self, numa: bool) -> Self {
        Self { numa, ..self }
    }

    /// Whether a synthesis gives its working memory back as the map fills up. That lowers the peak
    /// by about a map's size, and slows down the next transform. Default: false.
    pub fn release_scratch(self, release_scratch: bool) -> Self {
        Self { release_scratch, ..self }
    }

    /// Operators for the same latitudes and spin, with limits at least as large. Without any, the
    /// plan runs in direct mode.
    pub fn operators(self, operators: Operators) -> Self {
        Self { operators: Some(operators), ..self }
    }

    /// Where to get operators later, if none are given. A distributed plan does not ask.
    #[doc(hidden)]
    pub fn operator_source(self, source: impl OperatorSource + 'static) -> Self {
        Self { source: Some(SharedSource(AssertUnwindSafe(Arc::new(source)))), ..self }
    }

    /// The recipe of the operators that fit this plan exactly.
    pub fn recipe(&self) -> RecipeBuilder {
        Recipe::builder(self.grid.clone(), self.lmax).mmax(self.mmax).spin(self.spin)
    }

    pub(crate) fn basis(&self) -> Basis {
        Basis { spin: self.spin }
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.recipe().build()?;
        check_range("the number of threads", self.threads, 1, MAX_THREADS)?;
        if self.nested {
            self.grid.nested_nside()?;
        }
        let Some(recipe) = self.operators.as_ref().map(Operators::recipe) else { return Ok(()) };
        let cause = if !recipe.grid().has_latitudes_of(&self.grid) {
            format!("they are for {:?}, whose latitudes are not those of {:?}", recipe.grid(), self.grid)
        } else if !recipe.serves_spin(self.spin) {
            format!("they are for spin {}, not {}", recipe.spin(), self.spin)
        } else if recipe.lmax() < self.lmax || recipe.mmax() < self.mmax {
            format!(
                "they reach lmax {} and mmax {}, not {} and {}",
                recipe.lmax(),
                recipe.mmax(),
                self.lmax,
                self.mmax
            )
        } else {
            return Ok(());
        };
        Err(Error::UnsuitableOperators { cause })
    }
}
