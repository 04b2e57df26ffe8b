//! What a caller holds: set up once, and run often.
//!
//! The plans `on_rings` are the ground. `fine_quadrature` and the non-uniform FFT of the `torus` use them,
//! and `points` and `rotation` use the torus.

mod fine_quadrature;
pub(crate) mod on_rings;
pub(crate) mod points;
pub(crate) mod rotation;
mod torus;
