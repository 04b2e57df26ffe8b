//! NumPy's `.npy` arrays, for maps on any grid and for coefficients.

mod fortran;
mod header;
mod read;
mod seam;
mod write;

pub(crate) use fortran::FortranWalk;
pub(crate) use header::MAGIC;
pub use read::NpyFile;
pub(crate) use read::{Decoded, STEP};
pub use write::NpyWriter;

use crate::base::number::Real;
use crate::base::number::sealed::Sealed;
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
