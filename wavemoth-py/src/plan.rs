//! Plans and their transforms.

use std::sync::Arc;

use numpy::{Complex64, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use wavemoth_core::{Analysis, Convergence, Outcome, Weights};
use wavemoth_store::{Note, Origin, Prepared};

use crate::arrays::{AlmIn, AlmOut, MapIn, MapOut, detached};
use crate::manifest::Manifest;
use crate::pixels::Factors;

#[pyclass(frozen, module = "wavemoth._native")]
pub struct Plan(pub Shared);

/// What the store prepared, in a form that plans for points and rotations can hold too.
pub struct Shared {
    pub plan: Arc<wavemoth_core::Plan>,
    set: Option<wavemoth_store::Manifest>,
    origin: Origin,
    misses_a_set: bool,
}

impl From<Prepared> for Plan {
    fn from(Prepared { plan, set, origin, notes, .. }: Prepared) -> Self {
        let misses_a_set = notes.iter().any(|note| matches!(note, Note::Direct { .. }));
        Self(Shared { plan: plan.into(), set, origin, misses_a_set })
    }
}

#[pymethods]
impl Plan {
    fn synthesis(&self, py: Python<'_>, alm: AlmIn<'_>, maps: MapOut<'_>) -> PyResult<()> {
        detached!(py, alm: AlmIn, maps: MapOut => self.0.plan.synthesis(alm, maps))
    }

    fn adjoint_synthesis(&self, py: Python<'_>, maps: MapIn<'_>, alm: AlmOut<'_>) -> PyResult<()> {
        detached!(py, maps: MapIn, alm: AlmOut => self.0.plan.adjoint_synthesis(maps, alm))
    }

    fn synthesis_without_curl(&self, py: Python<'_>, alm: AlmIn<'_>, maps: MapOut<'_>) -> PyResult<()> {
        detached!(py, alm: AlmIn, maps: MapOut => self.0.plan.synthesis_without_curl(alm, maps))
    }

    fn adjoint_synthesis_without_curl(
        &self,
        py: Python<'_>,
        maps: MapIn<'_>,
        alm: AlmOut<'_>,
    ) -> PyResult<()> {
        detached!(py, maps: MapIn, alm: AlmOut => self.0.plan.adjoint_synthesis_without_curl(maps, alm))
    }

    fn adjoint_analysis(&self, py: Python<'_>, alm: AlmIn<'_>, maps: MapOut<'_>) -> PyResult<()> {
        detached!(py, alm: AlmIn, maps: MapOut => self.0.plan.adjoint_analysis(alm, maps))
    }

    fn gradient(&self, py: Python<'_>, alm: AlmIn<'_>, maps: MapOut<'_>) -> PyResult<()> {
        detached!(py, alm: AlmIn, maps: MapOut => self.0.plan.gradient(alm, maps))
    }

    fn adjoint_gradient(&self, py: Python<'_>, maps: MapIn<'_>, alm: AlmOut<'_>) -> PyResult<()> {
        detached!(py, maps: MapIn, alm: AlmOut => self.0.plan.adjoint_gradient(maps, alm))
    }

    fn gram_product(
        &self,
        py: Python<'_>,
        alm: PyReadonlyArray1<'_, Complex64>,
        mut product: PyReadwriteArray1<'_, Complex64>,
    ) -> PyResult<()> {
        detached!(@ py, alm, product, self.0.plan.gram_product(alm, product))
    }

    /// Least squares if there is a tolerance.
    #[allow(clippy::too_many_arguments, reason = "they are the keywords of `Plan.analysis`")]
    fn analysis(
        &self,
        py: Python<'_>,
        maps: MapIn<'_>,
        alm: AlmOut<'_>,
        iterations: usize,
        tolerance: Option<f64>,
        measure_residual: bool,
        factors: Option<Factors<'_>>,
        unseen_as_zero: bool,
    ) -> PyResult<Vec<Report>> {
        let weights = factors.as_ref().map_or(Ok(Weights::None), Factors::weights)?;
        let method = tolerance.map_or_else(Analysis::default, Analysis::least_squares);
        let method = method
            .max_iterations(iterations)
            .measure_residual(measure_residual)
            .unseen_as_zero(unseen_as_zero);
        let reports = detached!(py, maps: MapIn, alm: AlmOut => self.0.plan.weighted_analysis(maps, alm, method, weights))?;
        Ok(reports.iter().map(report).collect())
    }

    fn weigh_on_finer_rings(&self, py: Python<'_>, maps: MapOut<'_>, fine_rings: usize) -> PyResult<()> {
        let plan = &self.0.plan;
        match maps {
            MapOut::Double(mut maps) => {
                let maps = maps.as_slice_mut()?;
                crate::signals::detach(py, || plan.weigh_on_finer_rings(maps, fine_rings))
            }
            MapOut::Single(mut maps) => {
                let maps = maps.as_slice_mut()?;
                crate::signals::detach(py, || plan.weigh_on_finer_rings(maps, fine_rings))
            }
        }
    }

    fn weigh_copy_on_finer_rings(
        &self,
        py: Python<'_>,
        source: MapIn<'_>,
        maps: MapOut<'_>,
        fine_rings: usize,
    ) -> PyResult<()> {
        let plan = &self.0.plan;
        match (source, maps) {
            (MapIn::Double(source), MapOut::Double(mut maps)) => {
                detached!(@ py, source, maps, plan.weigh_copy_on_finer_rings(source, maps, fine_rings))
            }
            (MapIn::Single(source), MapOut::Single(mut maps)) => {
                detached!(@ py, source, maps, plan.weigh_copy_on_finer_rings(source, maps, fine_rings))
            }
            _ => Err(PyTypeError::new_err("a copy must have the precision of its source")),
        }
    }

    #[getter]
    fn coefficient_count(&self) -> usize {
        self.0.plan.layout().len()
    }

    #[getter]
    fn threads(&self) -> usize {
        self.0.plan.threads()
    }

    #[getter]
    fn simd(&self) -> String {
        self.0.plan.simd().to_string()
    }

    #[getter]
    fn manifest(&self) -> Option<Manifest> {
        // A plan that has got its operators since knows only their recipe.
        let later = self.0.plan.operators().filter(|_| self.0.origin == Origin::Direct);
        self.0.set.clone().or(later.map(|set| set.recipe().clone().into())).map(Manifest)
    }

    /// Whether it began in direct mode, although a set would be worth its build.
    #[getter]
    fn misses_a_set(&self) -> bool {
        self.0.misses_a_set
    }

    #[getter]
    fn origin(&self) -> &'static str {
        match self.0.origin {
            Origin::Direct if self.0.plan.operators().is_none() => "direct",
            Origin::Direct => "built",
            Origin::Built => "built",
            Origin::Fetched => "fetched",
            _ => "stored",
        }
    }
}

/// The fields of `wavemoth.Convergence`.
pub type Report = (&'static str, usize, Option<f64>, bool);

pub fn report(found: &Convergence) -> Report {
    let outcome = match found.outcome() {
        Outcome::Converged => "converged",
        Outcome::Stalled => "stalled",
        Outcome::Diverged => "diverged",
        _ => "completed",
    };
    (outcome, found.iterations(), found.residual(), found.is_ill_posed())
}
