//! Spherical harmonic transforms across machines, with MPI.
//!
//! Coefficients and operators are divided among the ranks by order, and maps by ring. Start from
//! `Ranks`. Everything here needs the feature `mpi`, and with it an MPI library and libclang.

#![cfg(feature = "mpi")]
#![forbid(unsafe_code)]

mod error;
mod plan;
mod planner;
mod ranks;

pub use error::{Error, Result};
/// The version of the `mpi` crate whose communicators [`Ranks`] takes.
pub use mpi;
pub use plan::RankPlan;
pub use planner::Planner;
pub use ranks::Ranks;
