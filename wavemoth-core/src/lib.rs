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

// The floors, from the ground up. Each uses only those before it, which tests/layout checks.
mod error;

mod machine;

mod geometry;

mod kernels;

mod operators;

mod engine;

mod transforms;

mod plans;

pub mod pixels;
pub mod sky;

pub use engine::builder::PlanBuilder;
pub use engine::placement::{NodePlacement, Placement};
pub use engine::run::Communicator;
pub use error::{Error, Result};
pub use geometry::alm::AlmLayout;
pub use geometry::grid::{Grid, GridKind, Ring, healpix_pixel, nested_to_ring, ring_to_nested};
pub use geometry::limits::{MAX_LMAX, MAX_NSIDE};
pub use kernels::arrays::Real;
pub use kernels::butterfly::Precision;
pub use kernels::fourier::Weights;
pub use machine::simd::Simd;
pub use machine::workers::interruptible;
pub use num_complex::Complex;
pub use operators::compress::{Band, COMPRESSOR_VERSION};
pub use operators::{Operators, Recipe, RecipeBuilder, SHARD_FORMAT_VERSION, Shard, ShardWriter};
pub use plans::on_rings::{DistributedPlan, Plan};
pub use plans::points::PointsPlan;
pub use plans::rotation::{Frame, Rotation, RotationPlan};
pub use transforms::{Analysis, ArrayMut, ArrayRef, Convergence, FieldShape, Outcome, Transform};

#[doc(hidden)]
pub use {
    engine::source::OperatorSource, machine::memory::Pages, machine::numa::JobCpus,
    machine::workers::Schedule,
};
