//! Transforms as values, which plans of any kind apply.

use pyo3::prelude::*;
use wavemoth_core::{Analysis, ArrayMut, ArrayRef, Convergence, FieldShape, Outcome, Result, Weights};

use crate::arrays::{Input, Output};
use crate::error::exception;
use crate::pixels::Factors;
use crate::signals::detach;

type Core<'a> = wavemoth_core::Transform<'a>;

#[pyclass(frozen, module = "wavemoth._native")]
pub struct Transform {
    plain: Core<'static>,
    /// An analysis with weights, which can be borrowed only for a call.
    weighted: Option<(Analysis, Py<PyAny>)>,
}

#[pymethods]
impl Transform {
    #[new]
    fn new(name: &str) -> PyResult<Self> {
        Ok(Self { plain: name.parse().map_err(exception)?, weighted: None })
    }

    /// Least squares if there is a tolerance.
    #[staticmethod]
    fn analysis(
        iterations: usize,
        tolerance: Option<f64>,
        measure_residual: bool,
        unseen_as_zero: bool,
        factors: Option<Py<PyAny>>,
    ) -> Self {
        let method =
            tolerance.map_or_else(Analysis::default, Analysis::least_squares).max_iterations(iterations);
        let method = method.measure_residual(measure_residual).unseen_as_zero(unseen_as_zero);
        Self {
            plain: Core::analysis(method, Weights::None),
            weighted: factors.map(|factors| (method, factors)),
        }
    }

    fn adjoint(&self, py: Python<'_>) -> Self {
        let weighted = self.weighted.as_ref().map(|(method, factors)| (*method, factors.clone_ref(py)));
        Self { plain: self.plain.adjoint(), weighted }
    }

    #[getter]
    fn name(&self) -> String {
        self.plain.to_string()
    }
}

/// The components, the length of each, and whether they are complex.
pub type Shape = (usize, usize, bool);

impl Transform {
    pub fn shapes(&self, of_plan: impl FnOnce(Core) -> Result<[FieldShape; 2]>) -> PyResult<[Shape; 2]> {
        Ok(of_plan(self.plain)
            .map_err(exception)?
            .map(|shape| (shape.components, shape.len, shape.is_complex)))
    }

    /// Borrows the arrays, and calls a plan's `apply` without the GIL.
    pub fn run(
        &self,
        source: &Bound<'_, PyAny>,
        target: &Bound<'_, PyAny>,
        apply: impl FnOnce(Core, ArrayRef, ArrayMut) -> Result<Vec<Convergence>> + Send,
    ) -> PyResult<Vec<Report>> {
        let (py, factors, mut transform) = (source.py(), self.factors(source.py())?, self.plain);
        if let Some((method, factors)) = &factors {
            let analysis = Core::analysis(*method, factors.weights()?);
            transform = if self.plain.gives_values() { analysis.adjoint() } else { analysis };
        }
        let (mut source, mut target) = (Input::of(source)?, Output::of(target)?);
        let (input, output) = (source.lend()?, target.lend()?);
        Ok(detach(py, || apply(transform, input, output))?.iter().map(report).collect())
    }

    fn factors<'py>(&self, py: Python<'py>) -> PyResult<Option<(Analysis, Factors<'py>)>> {
        self.weighted.as_ref().map(|(method, factors)| Ok((*method, factors.extract(py)?))).transpose()
    }
}

/// The fields of `wavemoth.Convergence`.
pub type Report = (&'static str, usize, Option<f64>, bool);

fn report(found: &Convergence) -> Report {
    let outcome = match found.outcome() {
        Outcome::Converged => "converged",
        Outcome::Stalled => "stalled",
        Outcome::Diverged => "diverged",
        _ => "completed",
    };
    (outcome, found.iterations(), found.residual(), found.is_ill_posed())
}
