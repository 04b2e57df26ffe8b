//! What the pixels of HEALPix do to a field: their window, and the weights that improve their quadrature.
//!
//! ```
//! use wavemoth_core::pixels::{PixelWeights, pixel_window};
//! use wavemoth_core::{Analysis, Complex, Grid, Plan, Weights};
//!
//! let plan = Plan::builder(Grid::healpix(8)?, 12).build()?;
//! let table = PixelWeights::compute(8, 1, |_done| ())?;
//! let (map, mut alm) = (vec![1.0; plan.map_len()], vec![Complex::new(0.0_f64, 0.0); plan.alm_len()]);
//! plan.weighted_analysis(&map, &mut alm, Analysis::iterations(0), Weights::Healpix(&table))?;
//! assert!(alm[1..].iter().all(|value| value.norm() < 1e-13));
//!
//! assert!((pixel_window(8, 16, 0)?[16] - 0.82).abs() < 0.01);
//! # Ok::<(), wavemoth_core::Error>(())
//! ```

mod weights;
mod window;

pub use weights::{PixelWeights, RingWeights};
pub use window::pixel_window;
