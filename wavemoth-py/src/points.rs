//! Transforms at any points.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use wavemoth_core::PointsPlan;

use crate::arrays::Input;
use crate::error::exception;
use crate::plan::Plan;
use crate::signals::detach;
use crate::transform::{Report, Shape, Transform};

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

    /// A copy of the plan with these points. Transforms that are running keep theirs.
    fn at(&self, py: Python<'_>, theta: &Bound<'_, PyAny>, phi: &Bound<'_, PyAny>) -> PyResult<Self> {
        let mut plan = self.0.clone();
        match (Input::of(theta)?, Input::of(phi)?) {
            (Input::Double(theta), Input::Double(phi)) => {
                let (theta, phi) = (theta.as_slice()?, phi.as_slice()?);
                detach(py, || plan.set_points(theta, phi))?;
            }
            (Input::Single(theta), Input::Single(phi)) => {
                let (theta, phi) = (theta.as_slice()?, phi.as_slice()?);
                detach(py, || plan.set_points(theta, phi))?;
            }
            _ => return Err(PyTypeError::new_err("theta and phi must have the same precision")),
        }
        Ok(Self(plan))
    }

    fn apply(
        &self,
        transform: &Transform,
        source: &Bound<'_, PyAny>,
        target: &Bound<'_, PyAny>,
    ) -> PyResult<Vec<Report>> {
        transform.run(source, target, |transform, input, output| self.0.apply(transform, input, output))
    }

    fn shapes(&self, transform: &Transform) -> PyResult<[Shape; 2]> {
        transform.shapes(|transform| self.0.shapes(transform))
    }
}
