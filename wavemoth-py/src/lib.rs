//! `wavemoth._native`: flat arrays in, flat arrays out, with the GIL released.
//!
//! Shapes, conversions, progress and documentation belong to the package in `python/wavemoth`,
//! where `_native.pyi` gives the types of all that is here.

mod advice;
mod arrays;
mod error;
mod grid;
mod manifest;
mod pixels;
mod plan;
mod points;
mod rotation;
mod signals;
mod sky;
mod store;
mod transform;

use std::ffi::OsString;

use pyo3::prelude::*;
use wavemoth_core::Simd;

#[pyfunction]
fn available_simd() -> Vec<String> {
    Simd::available().iter().map(Simd::to_string).collect()
}

#[pyfunction]
fn run_program(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| wavemoth_cli::run(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    // `signals` needs it, and a first transform should not wait for an import.
    module.py().import("threading")?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<grid::Grid>()?;
    module.add_class::<plan::Plan>()?;
    module.add_class::<pixels::PixelWeights>()?;
    module.add_class::<points::Points>()?;
    module.add_class::<transform::Transform>()?;
    module.add_class::<rotation::Rotation>()?;
    module.add_class::<rotation::RotationPlan>()?;
    module.add_function(wrap_pyfunction!(points::rings_for_points, module)?)?;
    module.add_class::<manifest::Manifest>()?;
    module.add_class::<store::Store>()?;
    module.add("BUILD_WHAT_HELPS", store::BUILD_WHAT_HELPS)?;
    module.add_function(wrap_pyfunction!(store::is_worth_building, module)?)?;
    module.add_function(wrap_pyfunction!(pixels::pixel_window, module)?)?;
    module.add_function(wrap_pyfunction!(pixels::read_pixel_window, module)?)?;
    module.add_function(wrap_pyfunction!(pixels::read_weights, module)?)?;
    module.add_function(wrap_pyfunction!(pixels::ring_weights, module)?)?;
    module.add_function(wrap_pyfunction!(sky::apply_window, module)?)?;
    module.add_function(wrap_pyfunction!(sky::cross_spectrum, module)?)?;
    module.add_function(wrap_pyfunction!(sky::gaussian_beam, module)?)?;
    module.add_function(wrap_pyfunction!(run_program, module)?)?;
    module.add_function(wrap_pyfunction!(available_simd, module)?)
}
