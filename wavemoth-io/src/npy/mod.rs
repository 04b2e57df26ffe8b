//! NumPy's `.npy` arrays, for maps on any grid and for coefficients.

mod fortran;
mod header;
mod maps;
mod read;
mod seam;
mod write;

pub(crate) use header::MAGIC;
pub use read::NpyFile;
pub use write::NpyWriter;

use crate::Real;
use crate::number::sealed::Sealed;
use bytemuck::Pod;
use num_complex::Complex;

/// An element of an array in memory: `f32`, `f64`, or a [`Complex`] of either.
pub trait Element: Sealed + Pod {
    /// The type of its real and imaginary parts.
    type Part: Real;
    /// Whether it has an imaginary part.
    const IS_COMPLEX: bool;
}

impl<T: Real> Element for T {
    type Part = T;
    const IS_COMPLEX: bool = false;
}

impl<T: Real> Element for Complex<T> {
    type Part = T;
    const IS_COMPLEX: bool = true;
}
