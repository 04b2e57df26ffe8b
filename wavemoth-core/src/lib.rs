//! Spherical harmonic transforms by butterfly-compressed Legendre operators.
//!
//! A [`Plan`] transforms between coefficients and maps on a [`Grid`]. Given [`Operators`] it is
//! several times faster than in direct mode, where it needs no stored data. The crate
//! `wavemoth-store` finds, fetches or builds operators and keeps them on disk.
//!
//! ```
//! use wavemoth_core::{Complex, Grid, Operators, Plan};
//!
//! let builder = Plan::builder(Grid::healpix(32)?, 64);
//! let operators = Operators::build(&builder.recipe().build()?)?;
//! let plan = builder.operators(operators).build()?;
//!
//! let mut alm = vec![Complex::new(0.0, 0.0); plan.alm_len()];
//! alm[0].re = (4.0 * std::f64::consts::PI).sqrt();
//! let mut map = vec![0.0_f64; plan.map_len()];
//! plan.synthesis(&alm, &mut map)?;
//! assert!(map.iter().all(|pixel| (pixel - 1.0).abs() < 1e-12));
//! # Ok::<(), wavemoth_core::Error>(())
//! ```
//!
//! What the source hides from this reference serves Wavemoth's other crates, and can change in any version.

#![allow(clippy::needless_range_loop, reason = "kernels index arrays that live in registers")]

#[cfg(not(all(target_endian = "little", target_pointer_width = "64")))]
compile_error!("shards are used in place, which takes a little-endian 64-bit target");

mod alm;
mod arrays;
mod butterfly;
mod compress;
mod derived;
mod direct;
mod divide;
mod error;
mod fourier;
mod gram;
mod grid;
mod legendre;
mod memory;
mod meridian;
mod numa;
mod operators;
mod plan;
mod precise;
mod product;
mod ring_modes;
mod simd;
mod workers;

pub use alm::AlmLayout;
pub use arrays::Real;
pub use butterfly::Precision;
pub use compress::{Band, COMPRESSOR_VERSION};
pub use derived::{Frame, PointsPlan, Rotation, RotationPlan, pixels, sky};
pub use error::{Error, Result};
pub use fourier::Weights;
pub use grid::{Grid, GridKind, Ring, healpix_pixel, nested_to_ring, ring_to_nested};
pub use num_complex::Complex;
pub use numa::{NodePlacement, Placement};
pub use operators::{Operators, Recipe, RecipeBuilder, SHARD_FORMAT_VERSION, Shard, ShardWriter};
pub use plan::{Analysis, Communicator, Convergence, DistributedPlan, Outcome, Plan, PlanBuilder};
pub use simd::Simd;
pub use workers::interruptible;

#[doc(hidden)]
pub use {memory::Pages, numa::JobCpus, plan::OperatorSource, workers::Schedule};

/// The largest lmax, and the largest spin.
pub const MAX_LMAX: usize = 1 << 18;

/// The largest HEALPix nside.
pub const MAX_NSIDE: usize = 1 << 17;
