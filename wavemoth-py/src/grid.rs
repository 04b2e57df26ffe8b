//! Grids.

use std::path::PathBuf;

use pyo3::prelude::*;
use wavemoth_core::{GridKind, Ring};

use crate::error::exception;
use crate::signals::detach;

/// Colatitude, pixel count, first longitude and weight.
type RingTuple = (f64, usize, f64, Option<f64>);

#[pyclass(frozen, module = "wavemoth._native")]
pub struct Grid(pub wavemoth_core::Grid);

#[pymethods]
impl Grid {
    #[staticmethod]
    fn healpix(nside: usize) -> PyResult<Self> {
        wavemoth_core::Grid::healpix(nside).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn gauss_legendre(py: Python<'_>, rings: usize, pixels_per_ring: usize) -> PyResult<Self> {
        detach(py, || wavemoth_core::Grid::gauss_legendre(rings, pixels_per_ring)).map(Self)
    }

    #[staticmethod]
    fn clenshaw_curtis(py: Python<'_>, rings: usize, pixels_per_ring: usize) -> PyResult<Self> {
        detach(py, || wavemoth_core::Grid::clenshaw_curtis(rings, pixels_per_ring)).map(Self)
    }

    #[staticmethod]
    fn fejer(py: Python<'_>, rings: usize, pixels_per_ring: usize) -> PyResult<Self> {
        detach(py, || wavemoth_core::Grid::fejer(rings, pixels_per_ring)).map(Self)
    }

    #[staticmethod]
    fn mcewen_wiaux(py: Python<'_>, rings: usize, pixels_per_ring: usize) -> PyResult<Self> {
        detach(py, || wavemoth_core::Grid::mcewen_wiaux(rings, pixels_per_ring)).map(Self)
    }

    #[staticmethod]
    fn driscoll_healy(py: Python<'_>, rings: usize, pixels_per_ring: usize) -> PyResult<Self> {
        detach(py, || wavemoth_core::Grid::driscoll_healy(rings, pixels_per_ring)).map(Self)
    }

    fn with_first_longitude(&self, first_longitude: f64) -> PyResult<Self> {
        self.0.with_first_longitude(first_longitude).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn from_rings(rings: Vec<RingTuple>) -> PyResult<Self> {
        let rings = rings.into_iter().map(|(colatitude, pixel_count, first_longitude, weight)| {
            let ring = Ring::new(colatitude, pixel_count, first_longitude);
            weight.map_or(ring, |weight| ring.with_weight(weight))
        });
        wavemoth_core::Grid::from_rings(rings.collect()).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn read(path: PathBuf) -> PyResult<Self> {
        wavemoth_store::read_rings(path).map(Self).map_err(exception)
    }

    #[getter]
    fn kind(&self) -> &'static str {
        match self.0.kind() {
            GridKind::Healpix { .. } => "healpix",
            GridKind::GaussLegendre => "gauss-legendre",
            GridKind::ClenshawCurtis => "clenshaw-curtis",
            GridKind::Fejer => "fejer",
            GridKind::McEwenWiaux => "mcewen-wiaux",
            GridKind::DriscollHealy => "driscoll-healy",
            _ => "rings",
        }
    }

    #[getter]
    fn pixel_count(&self) -> usize {
        self.0.pixel_count()
    }

    fn rings(&self) -> Vec<RingTuple> {
        let tuple =
            |ring: &Ring| (ring.colatitude(), ring.pixel_count(), ring.first_longitude(), ring.weight());
        self.0.rings().iter().map(tuple).collect()
    }

    fn has_exact_analysis(&self, lmax: usize, mmax: usize) -> bool {
        self.0.has_exact_analysis(lmax, mmax)
    }

    fn has_exact_quadrature(&self, lmax: usize, mmax: usize) -> bool {
        self.0.has_exact_quadrature(lmax, mmax)
    }
}
