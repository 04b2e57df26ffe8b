//! The computer, with no word of spheres.
//!
//! `simd` is the ground. `precise` arithmetic and `memory` use it, `workers` use `numa`, and `divide`
//! stands alone.

pub(crate) mod divide;
pub(crate) mod memory;
pub(crate) mod numa;
pub(crate) mod precise;
pub(crate) mod simd;
pub(crate) mod workers;
