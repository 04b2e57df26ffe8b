//! Rotation of coefficients.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::arrays::Output;
use crate::error::exception;
use crate::plan::Plan;
use crate::signals::detach;

#[pyclass(frozen, module = "wavemoth._native")]
pub struct Rotation(wavemoth_core::Rotation);

#[pymethods]
impl Rotation {
    #[staticmethod]
    fn euler(psi: f64, theta: f64, phi: f64) -> PyResult<Self> {
        wavemoth_core::Rotation::euler(psi, theta, phi).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn matrix(rows: [[f64; 3]; 3]) -> PyResult<Self> {
        wavemoth_core::Rotation::matrix(rows).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn between(old: &str, new: &str) -> PyResult<Self> {
        Ok(Self(wavemoth_core::Rotation::between(
            old.parse().map_err(exception)?,
            new.parse().map_err(exception)?,
        )))
    }

    fn inverse(&self) -> Self {
        Self(self.0.inverse())
    }
}

#[pyclass(frozen, module = "wavemoth._native")]
pub struct RotationPlan(wavemoth_core::RotationPlan);

#[pymethods]
impl RotationPlan {
    #[new]
    fn new(rings: &Plan) -> PyResult<Self> {
        wavemoth_core::RotationPlan::new(rings.0.plan.clone()).map(Self).map_err(exception)
    }

    fn rotate(&self, py: Python<'_>, rotation: &Rotation, alm: &Bound<'_, PyAny>) -> PyResult<()> {
        match Output::of(alm)? {
            Output::ComplexDouble(mut alm) => {
                let alm = alm.as_slice_mut()?;
                detach(py, || self.0.rotate(rotation.0, alm))
            }
            Output::ComplexSingle(mut alm) => {
                let alm = alm.as_slice_mut()?;
                detach(py, || self.0.rotate(rotation.0, alm))
            }
            _ => Err(PyTypeError::new_err("alm must be complex")),
        }
    }
}
