//! Fast spherical harmonic transforms, on HEALPix and other grids of rings or at any points.
//!
//! # Plan once, run often
//!
//! A [`Plan`] holds all that depends on the [`Grid`] and on the largest degree, lmax. Make it once, and
//! use it for every map, from any thread. *Synthesis* makes a map of the coefficients a(l, m).
//!
//! ```
//! use std::f64::consts::PI;
//! use wavemoth::{Complex, Grid, Plan};
//!
//! fn main() -> wavemoth::Result<()> {
//!     let plan = Plan::builder(Grid::healpix(16)?, 32).build()?;
//!     let mut alm = vec![Complex::ZERO; plan.alm_len()];
//!     let mut map = vec![0.0; plan.map_len()];
//!
//!     let dipole = plan.layout().index(1, 0).unwrap();
//!     for amplitude in [1.0, 2.0, 3.0] {
//!         alm[dipole].re = amplitude * (4.0 * PI / 3.0).sqrt();
//!         plan.synthesis(&alm, &mut map)?;
//!         let theta = plan.grid().rings()[0].colatitude();
//!         assert!((map[0] - amplitude * theta.cos()).abs() < 1e-12);
//!     }
//!     Ok(())
//! }
//! ```
//!
//! Arrays are plain slices of `f64` or `f32`, laid out as in healpy. A map goes ring by ring from the north.
//! Maps are real, so only m ≥ 0 is kept: all l of m = 0, then of m = 1, and so on ([`AlmLayout`]). Slices
//! that hold several fields, one after another, are transformed as a batch. [`PlanBuilder`] has the options,
//! such as threads and NESTED order.
//!
//! **Run with `--release`**: unoptimised kernels are a hundred times slower. No other flag is needed, since
//! the instruction set is chosen at run time. For quick debug builds, put this in your `Cargo.toml`:
//!
//! ```toml
//! [profile.dev.package."*"]
//! opt-level = 2
//! ```
//!
//! # Analysis
//!
//! *Analysis* finds the coefficients of a map. HEALPix has no exact quadrature, so you choose an
//! [`Analysis`]: some iterations, as in healpy, or least squares to a tolerance. Each field gets a report.
//!
//! ```
//! use wavemoth::sky::GaussianSky;
//! use wavemoth::{Analysis, Complex, Grid, Outcome, Plan};
//!
//! let plan = Plan::builder(Grid::healpix(16)?, 32).build()?;
//! let mut alm = vec![Complex::<f64>::ZERO; plan.alm_len()];
//! let spectrum = |l, _, _| 1.0 / (1.0 + l as f64).powi(2);
//! GaussianSky::new(1, 32, spectrum)?.seed(7).draw(0, plan.layout(), &mut alm)?;
//! let mut map = vec![0.0; plan.map_len()];
//! plan.synthesis(&alm, &mut map)?;
//!
//! let mut found = vec![Complex::<f64>::ZERO; plan.alm_len()];
//! let reports = plan.analysis(&map, &mut found, Analysis::least_squares(1e-10))?;
//! assert_eq!(reports[0].outcome(), Outcome::Converged);
//! assert!(found.iter().zip(&alm).all(|(found, drawn)| (found - drawn).norm() < 1e-8));
//! # wavemoth::Result::<()>::Ok(())
//! ```
//!
//! # Polarisation
//!
//! With spin 2, a field has two components: E and then B in its coefficients, Q and then U in its map.
//! Temperature takes a plan of its own, with spin 0.
//!
//! ```
//! use wavemoth::{Complex, Grid, Plan};
//!
//! let plan = Plan::builder(Grid::healpix(16)?, 32).spin(2).build()?;
//! let mut alm = vec![Complex::ZERO; plan.alm_len()];
//! let (e, _b) = alm.split_at_mut(plan.layout().len());
//! e[plan.layout().index(2, 0).unwrap()].re = 1.0;
//!
//! let mut maps = vec![0.0_f64; plan.map_len()];
//! plan.synthesis(&alm, &mut maps)?;
//! let (q, u) = maps.split_at(maps.len() / 2);
//!
//! let theta = plan.grid().rings()[0].colatitude();
//! let harmonic = (15.0 / (32.0 * std::f64::consts::PI)).sqrt() * theta.sin().powi(2);
//! assert!((q[0] + harmonic).abs() < 1e-12 && u[0].abs() < 1e-12);
//! # wavemoth::Result::<()>::Ok(())
//! ```
//!
//! # Transforms as values
//!
//! Each such method is short for [`Plan::apply`] with a [`Transform`], which knows its shapes and its
//! adjoint. So a solver can be written once for all of them. This function applies A, then its transpose:
//!
//! ```
//! use wavemoth::{Complex, Grid, Plan, Result, Transform};
//!
//! fn there_and_back(plan: &Plan, transform: Transform, alm: &mut [Complex<f64>]) -> Result<()> {
//!     let [_takes, gives] = plan.shapes(transform)?;
//!     let mut maps = vec![0.0_f64; gives.size()];
//!     plan.apply(transform, &*alm, &mut maps[..])?;
//!     plan.apply(transform.adjoint(), &maps[..], alm)?;
//!     Ok(())
//! }
//!
//! let plan = Plan::builder(Grid::healpix(16)?, 8).build()?;
//! let mode = plan.layout().index(3, 2).unwrap();
//! let pixel_area = 4.0 * std::f64::consts::PI / plan.map_len() as f64;
//! // A gradient and its transpose make minus the Laplacian, which is l (l + 1).
//! for (transform, eigenvalue) in [(Transform::SYNTHESIS, 1.0), (Transform::GRADIENT, 12.0)] {
//!     let mut alm = vec![Complex::ZERO; plan.alm_len()];
//!     alm[mode].re = 1.0;
//!     there_and_back(&plan, transform, &mut alm)?;
//!     assert!((alm[mode].re * pixel_area / eigenvalue - 1.0).abs() < 0.01);
//! }
//! # Result::<()>::Ok(())
//! ```
//!
//! # Points and rotations
//!
//! A [`PointsPlan`] has the same transforms at any points, to an accuracy that you choose. A
//! [`RotationPlan`] turns coefficients in place. Angles are in radians.
//!
//! ```
//! use wavemoth::{Complex, Frame, PointsPlan, Rotation, RotationPlan};
//!
//! let lmax = 16;
//! let mut points = PointsPlan::new(PointsPlan::rings(lmax)?.build()?, 1e-10)?;
//! let mut alm = vec![Complex::new(1.0, 0.0); points.alm_len()];
//! let (mut before, mut after) = ([0.0_f64], [0.0_f64]);
//! points.set_points(&[0.4], &[2.0])?; // colatitudes and longitudes
//! points.synthesis(&alm, &mut before)?;
//!
//! // In other coordinates, the same place has the same value.
//! let rotation = Rotation::between(Frame::Galactic, Frame::Ecliptic);
//! RotationPlan::new(RotationPlan::rings(lmax)?.build()?)?.rotate(rotation, &mut alm)?;
//! let (theta, phi) = rotation.turn(0.4, 2.0);
//! points.set_points(&[theta], &[phi])?;
//! points.synthesis(&alm, &mut after)?;
//! assert!((after[0] - before[0]).abs() < 1e-7);
//! # wavemoth::Result::<()>::Ok(())
//! ```
//!
//! # Faster with stored operators
//!
//! The plans above run in *direct mode*, and need no data. Large transforms are faster with [`Operators`]:
//! the grid's Legendre matrices, compressed once. A [`Store`] keeps such *sets* on disk, and shares them with
//! the program and with Python. Give it the builder, in place of calling `build`.
//!
//! ```
//! # #[cfg(feature = "store")] {
//! use wavemoth::{Grid, Mode, Plan, Request, Store};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let store = Store::new(wavemoth::store::Settings::new(folder.path()));
//! # #[cfg(any())]
//! let store = Store::from_env()?;
//! let builder = Plan::builder(Grid::healpix(16)?, 32);
//! let prepared = store.plan(builder, &Request::new().mode(Mode::Build))?;
//! for note in &prepared.notes {
//!     eprintln!("{note}");
//! }
//! let plan = prepared.plan;
//! assert!(plan.operators().is_some());
//! # }
//! # wavemoth::Result::<()>::Ok(())
//! ```
//!
//! `Mode::Build` builds the set if no store or mirror has it. The default, `Mode::Auto`, takes a set that
//! exists and should be faster, and else runs in direct mode. Without a store, pass the result of
//! [`Operators::build`] to [`PlanBuilder::operators`].
//!
//! # Files
//!
//! [`io`] reads and writes maps, coefficients and spectra, as FITS, NumPy and text.
//!
//! ```
//! # #[cfg(feature = "io")] {
//! use wavemoth::io::{MapFile, MapWriter, Output, Selection};
//! use wavemoth::{Analysis, Complex, Grid, Plan, sky};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("sky.fits");
//! MapWriter::new(16, 1).write(&Output::new(&path), &vec![2.0; 12 * 16 * 16])?;
//!
//! let file = MapFile::open(&path)?;
//! let (map, _report) = file.select(&Selection::default())?.read::<f64>()?;
//! let plan = Plan::builder(Grid::healpix(file.nside())?, 2 * file.nside()).build()?;
//! let mut alm = vec![Complex::<f64>::ZERO; plan.alm_len()];
//! plan.analysis(&map, &mut alm, Analysis::iterations(3).unseen_as_zero(true))?;
//! let cl = sky::cross_spectrum(plan.layout(), &alm, &alm)?;
//! assert!((cl[0] - 16.0 * std::f64::consts::PI).abs() < 1e-3);
//! # }
//! # wavemoth::Result::<()>::Ok(())
//! ```
//!
//! # Errors
//!
//! Transforms fail with a [`CoreError`], and each feature's module has an `Error` of its own. `?` turns
//! any of them into an [`Error`], so [`Result`] serves a whole program.
//!
//! # Features
//!
//! | Feature | Default | Gives | Needs |
//! |---|---|---|---|
//! | none | | plans, operators in memory, [`sky`] and [`pixels`] | only Rust |
//! | `io` | yes | [`io`] | only Rust |
//! | `store` | yes | [`Store`] and [`store`], with an HTTP client for mirrors | a C compiler |
//! | `mpi` | no | `mpi`, for transforms across machines | an MPI library and libclang |
//!
//! The items come from the crates `wavemoth-core`, `wavemoth-io` and `wavemoth-store`, which their own examples
//! name. Write `wavemoth`, `wavemoth::io` or `wavemoth::store` in their place.
//!
#![cfg_attr(not(feature = "io"), doc = "[`io`]: #features")]
#![cfg_attr(not(feature = "store"), doc = "[`Store`]: #features\n[`store`]: #features")]
#![forbid(unsafe_code)]

// Names are listed, since a glob would also export what serves only Wavemoth's own crates.
// tests/layout checks that none is forgotten.
mod error;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

pub use error::{Error, Result};
#[cfg(feature = "store")]
#[doc(no_inline)]
pub use store::{Mode, Request, Store};
pub use wavemoth_core::{
    AlmLayout, Analysis, ArrayMut, ArrayRef, Band, COMPRESSOR_VERSION, Communicator, Complex, Convergence,
    DistributedPlan, Error as CoreError, FieldShape, Frame, Grid, GridKind, MAX_LMAX, MAX_NSIDE,
    NodePlacement, Operators, Outcome, Placement, Plan, PlanBuilder, PointsPlan, Precision, Real, Recipe,
    RecipeBuilder, Ring, Rotation, RotationPlan, SHARD_FORMAT_VERSION, Shard, ShardWriter, Simd, Transform,
    Weights, healpix_pixel, interruptible, nested_to_ring, pixels, ring_to_nested, sky,
};

/// Sky maps, harmonic coefficients and spectra in the files that cosmologists use. Feature `io`.
///
/// [`Input::open`](io::Input::open) tells what a file holds from its headers. Nothing is printed: what the
/// user should know comes back as [`Remark`](io::Remark)s. A file is written through an
/// [`Output`](io::Output), whole or not at all.
///
/// Code that is generic over `f32` and `f64` asks for [`io::Real`] to read or write, and for [`Real`] to
/// transform.
#[cfg(feature = "io")]
pub mod io {
    pub use wavemoth_io::{
        AlmFile, AlmReader, AlmWriter, AngleUnit, Bandpower, Bandpowers, CarFile, CarGeometry, CarReader,
        CarRings, CarWriter, Compression, Dtype, Element, Error, ErrorKind, Field, Gaps, Input, MapFile,
        MapReader, MapReport, MapWriter, Metadata, MollweidePlot, NpyFile, NpyWriter, Ordering, OtherFile,
        Output, Pair, PendingFile, PixelMask, PixelWindowWriter, Points, PointsFrame, PointsOptions,
        Quantity, Real, Remark, Role, Selection, Spectra, SpectrumFile, SpectrumOptions, SpectrumPlot,
        SpectrumWriter, UNSEEN, ValuesWriter, WeightsFile, Window, discard_pending_files,
    };
}

/// A [`Store`] builds, keeps, shares and fetches operators. Feature `store`.
///
/// Nothing is printed: progress and notes go to the callback of [`Store::on_event`], which can also cancel.
/// No thread outlives a successful call, so a process may fork between calls.
#[cfg(feature = "store")]
pub mod store {
    pub use wavemoth_store::{
        Built, Collected, Damage, Error, Estimate, Event, Fetched, GcOptions, Host, Manifest, Mirror, Mode,
        Note, Obtained, Origin, Part, Prepared, Progress, PublicKey, PushOptions, Pushed, Request, SecretKey,
        SetInfo, SetState, Settings, ShardAccess, ShardEntry, Store, Task, Verified, read_rings,
        standard_sets,
    };
}

/// Transforms across machines, which start from [`Ranks`](mpi::Ranks). Feature `mpi`.
///
/// Coefficients and operators are divided among the ranks by order, and maps by ring.
#[cfg(feature = "mpi")]
pub mod mpi {
    pub use wavemoth_mpi::{Error, Planner, RankPlan, Ranks, mpi};
}
