//! Spectra and windows.

use numpy::{Complex64, PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;
use wavemoth_core::{AlmLayout, sky};

use crate::error::exception;

#[pyfunction]
pub fn cross_spectrum<'py>(
    py: Python<'py>,
    lmax: usize,
    mmax: usize,
    first: PyReadonlyArray1<'py, Complex64>,
    second: PyReadonlyArray1<'py, Complex64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (first, second) = (first.as_slice()?, second.as_slice()?);
    let spectrum = py.detach(|| sky::cross_spectrum(&AlmLayout::new(lmax, mmax)?, first, second));
    Ok(PyArray1::from_vec(py, spectrum.map_err(exception)?))
}

#[pyfunction]
pub fn gaussian_beam(
    py: Python<'_>,
    fwhm: f64,
    lmax: usize,
    spin: usize,
) -> PyResult<Bound<'_, PyArray1<f64>>> {
    Ok(PyArray1::from_vec(py, sky::gaussian_beam(fwhm, lmax, spin).map_err(exception)?))
}

#[pyfunction]
pub fn apply_window(
    py: Python<'_>,
    lmax: usize,
    mmax: usize,
    mut alm: PyReadwriteArray1<'_, Complex64>,
    window: PyReadonlyArray1<'_, f64>,
) -> PyResult<()> {
    let (alm, window) = (alm.as_slice_mut()?, window.as_slice()?);
    py.detach(|| sky::apply_window(&AlmLayout::new(lmax, mmax)?, alm, window)).map_err(exception)
}
