//! Transforms at any points.

use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use wavemoth_core::PointsPlan;

use crate::arrays::{AlmIn, AlmOut, MapIn, MapOut, detached};
use crate::error::exception;
use crate::plan::{Plan, Report, report};
use crate::signals::detach;

/// The rings and the pixels in each of the Fejér grid that points and rotations take.
#[pyfunction]
pub fn rings_for_points(lmax: usize) -> PyResult<(usize, usize)> {
    let recipe = PointsPlan::rings(lmax).and_then(|builder| builder.recipe().build()).map_err(exception)?;
    Ok((recipe.grid().rings().len(), recipe.grid().rings()[0].pixel_count()))
}

#[pyclass(frozen, module = "wavemoth._native")]
pub struct Points(PointsPlan);

#[pymethods]
impl Points {
    #[new]
    fn new(rings: &Plan, epsilon: f64) -> PyResult<Self> {
        PointsPlan::new(rings.0.plan.clone(), epsilon).map(Self).map_err(exception)
    }

    /// The same plan with these points. Transforms that are running keep theirs.
    fn at(&self, py: Python<'_>, theta: MapIn<'_>, phi: MapIn<'_>) -> PyResult<Self> {
        let mut plan = self.0.clone();
        match (theta, phi) {
            (MapIn::Double(theta), MapIn::Double(phi)) => {
                let (theta, phi) = (theta.as_slice()?, phi.as_slice()?);
                detach(py, || plan.set_points(theta, phi))?;
            }
            (MapIn::Single(theta), MapIn::Single(phi)) => {
                let (theta, phi) = (theta.as_slice()?, phi.as_slice()?);
                detach(py, || plan.set_points(theta, phi))?;
            }
            _ => return Err(PyTypeError::new_err("theta and phi must have the same precision")),
        }
        Ok(Self(plan))
    }

    fn synthesis(&self, py: Python<'_>, alm: AlmIn<'_>, values: MapOut<'_>) -> PyResult<()> {
        detached!(py, alm: AlmIn, values: MapOut => self.0.synthesis(alm, values))
    }

    fn adjoint_synthesis(&self, py: Python<'_>, values: MapIn<'_>, alm: AlmOut<'_>) -> PyResult<()> {
        detached!(py, values: MapIn, alm: AlmOut => self.0.adjoint_synthesis(values, alm))
    }

    fn synthesis_without_curl(&self, py: Python<'_>, alm: AlmIn<'_>, values: MapOut<'_>) -> PyResult<()> {
        detached!(py, alm: AlmIn, values: MapOut => self.0.synthesis_without_curl(alm, values))
    }

    fn adjoint_synthesis_without_curl(
        &self,
        py: Python<'_>,
        values: MapIn<'_>,
        alm: AlmOut<'_>,
    ) -> PyResult<()> {
        detached!(py, values: MapIn, alm: AlmOut => self.0.adjoint_synthesis_without_curl(values, alm))
    }

    fn gradient(&self, py: Python<'_>, alm: AlmIn<'_>, values: MapOut<'_>) -> PyResult<()> {
        detached!(py, alm: AlmIn, values: MapOut => self.0.gradient(alm, values))
    }

    fn adjoint_gradient(&self, py: Python<'_>, values: MapIn<'_>, alm: AlmOut<'_>) -> PyResult<()> {
        detached!(py, values: MapIn, alm: AlmOut => self.0.adjoint_gradient(values, alm))
    }

    fn least_squares(
        &self,
        py: Python<'_>,
        values: MapIn<'_>,
        alm: AlmOut<'_>,
        weights: Option<PyReadonlyArray1<'_, f64>>,
        tolerance: f64,
        iterations: usize,
    ) -> PyResult<Vec<Report>> {
        let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
        let reports = detached!(py, values: MapIn, alm: AlmOut => {
            self.0.least_squares(values, alm, weights, tolerance, iterations)
        })?;
        Ok(reports.iter().map(report).collect())
    }
}
