//! Plans and their transforms.

use std::sync::Arc;

use numpy::{Complex64, Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;
use wavemoth_core::Real;
use wavemoth_store::{Note, Origin, Prepared};

use crate::manifest::Manifest;
use crate::signals::detach;
use crate::transform::{Report, Shape, Transform};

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
    fn apply(
        &self,
        transform: &Transform,
        source: &Bound<'_, PyAny>,
        target: &Bound<'_, PyAny>,
    ) -> PyResult<Vec<Report>> {
        transform.run(source, target, |transform, input, output| self.0.plan.apply(transform, input, output))
    }

    fn shapes(&self, transform: &Transform) -> PyResult<[Shape; 2]> {
        transform.shapes(|transform| self.0.plan.shapes(transform))
    }

    fn gram_product(
        &self,
        py: Python<'_>,
        alm: PyReadonlyArray1<'_, Complex64>,
        mut product: PyReadwriteArray1<'_, Complex64>,
    ) -> PyResult<()> {
        let (alm, product) = (alm.as_slice()?, product.as_slice_mut()?);
        detach(py, || self.0.plan.gram_product(alm, product))
    }

    fn weigh_on_finer_rings(
        &self,
        source: Option<&Bound<'_, PyAny>>,
        maps: &Bound<'_, PyAny>,
        fine_rings: usize,
    ) -> PyResult<()> {
        match maps.cast::<PyArray1<f32>>() {
            Ok(maps) => self.weigh(source, maps, fine_rings),
            Err(_) => self.weigh(source, maps.cast::<PyArray1<f64>>()?, fine_rings),
        }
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

impl Plan {
    fn weigh<M: Real + Element>(
        &self,
        source: Option<&Bound<'_, PyAny>>,
        maps: &Bound<'_, PyArray1<M>>,
        fine_rings: usize,
    ) -> PyResult<()> {
        let source = source.map(|source| source.extract::<PyReadonlyArray1<M>>()).transpose()?;
        let (py, mut maps) = (maps.py(), maps.try_readwrite()?);
        let (source, maps) =
            (source.as_ref().map(|source| source.as_slice()).transpose()?, maps.as_slice_mut()?);
        detach(py, || self.0.plan.weigh_on_finer_rings(source, maps, fine_rings))
    }
}
