//! Pixel windows and quadrature weights: computed, or from HEALPix's files.

use std::path::PathBuf;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyFileNotFoundError, PyOSError, PyValueError};
use pyo3::prelude::*;
use wavemoth_core::Weights;
use wavemoth_core::pixels::{self, RingWeights};
use wavemoth_io::{ErrorKind, Role, WeightsFile, Window};

use crate::signals::detach;

type Array<'py> = Bound<'py, PyArray1<f64>>;

#[pyclass(frozen, module = "wavemoth._native")]
pub struct PixelWeights(pub pixels::PixelWeights);

#[pymethods]
impl PixelWeights {
    fn factors<'py>(&self, py: Python<'py>, nest: bool) -> PyResult<Array<'py>> {
        Ok(PyArray1::from_vec(py, detach(py, || self.0.factors(nest))?))
    }
}

/// Weights as an analysis takes them.
#[derive(FromPyObject)]
pub enum Factors<'py> {
    Healpix(Bound<'py, PixelWeights>),
    /// With whether they are for pixels, and not for rings.
    Array(PyReadonlyArray1<'py, f64>, bool),
}

impl Factors<'_> {
    pub fn weights(&self) -> PyResult<Weights<'_>> {
        Ok(match self {
            Self::Array(values, true) => Weights::Pixels(values.as_slice()?),
            Self::Array(values, false) => Weights::Rings(values.as_slice()?),
            Self::Healpix(table) => Weights::Healpix(&table.get().0),
        })
    }
}

#[pyfunction]
pub fn pixel_window(py: Python<'_>, nside: usize, lmax: usize, spin: usize) -> PyResult<Array<'_>> {
    Ok(PyArray1::from_vec(py, detach(py, || pixels::pixel_window(nside, lmax, spin))?))
}

#[pyfunction]
pub fn ring_weights(py: Python<'_>, nside: usize) -> PyResult<Array<'_>> {
    Ok(PyArray1::from_vec(py, detach(py, || Ok(RingWeights::compute(nside)?.factors()))?))
}

/// The factors of a file that must be for this nside, and for pixels or else for rings.
#[pyfunction]
pub fn read_weights(
    py: Python<'_>,
    path: PathBuf,
    nside: usize,
    per_pixel: bool,
) -> PyResult<Bound<'_, PyAny>> {
    let file = py.detach(|| WeightsFile::read(&path)).map_err(file_exception)?;
    if (file.nside(), file.is_per_pixel()) != (nside, per_pixel) {
        let kind = |per_pixel| if per_pixel { "pixel" } else { "ring" };
        return Err(PyValueError::new_err(format!(
            "{}: it holds {} weights for nside {}, not {} weights for nside {nside}; replace the file",
            path.display(),
            kind(file.is_per_pixel()),
            file.nside(),
            kind(per_pixel)
        )));
    }
    if per_pixel {
        let table = detach(py, || pixels::PixelWeights::from_table(nside, file.into_table()))?;
        return Ok(Bound::new(py, PixelWeights(table))?.into_any());
    }
    let factors = detach(py, || Ok(RingWeights::from_table(nside, file.into_table())?.factors()))?;
    Ok(PyArray1::from_vec(py, factors).into_any())
}

/// The window for temperature and that for polarisation.
#[pyfunction]
pub fn read_pixel_window(py: Python<'_>, path: PathBuf, nside: usize) -> PyResult<(Array<'_>, Array<'_>)> {
    let window = py.detach(|| Window::read(&path)).map_err(file_exception)?;
    if let Some(own) = window.nside().filter(|&own| own != nside) {
        let path = path.display();
        return Err(PyValueError::new_err(format!(
            "{path}: it is the pixel window of nside {own}, not {nside}; replace the file"
        )));
    }
    Ok([Role::Intensity, Role::E].map(|role| PyArray1::from_slice(py, window.factors(role))).into())
}

fn file_exception(error: wavemoth_io::Error) -> PyErr {
    match error.kind() {
        ErrorKind::NotFound => PyFileNotFoundError::new_err(error.to_string()),
        ErrorKind::Io => PyOSError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}
