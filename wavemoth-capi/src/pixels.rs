//! The window and the quadrature weights of HEALPix's pixels.

use wavemoth_core::pixels::{PixelWeights, RingWeights, pixel_window};
use wavemoth_core::{GridKind, Weights};
use wavemoth_store::{Error, Result};

use crate::notes::Notes;
use crate::options::{Options, Quadrature};
use crate::pointers::Array;
use crate::status::{Status, guard};

/// The factors that a plan's analyses use.
pub(crate) enum Factors {
    None,
    Rings(Vec<f64>),
    Healpix(PixelWeights),
}

impl Factors {
    pub fn new(quadrature: Quadrature, grid: GridKind, options: &Options) -> Result<Self> {
        match (quadrature, grid) {
            (Quadrature::Plain, _) => Ok(Self::None),
            (Quadrature::Ring, GridKind::Healpix { nside }) => {
                Ok(Self::Rings(RingWeights::compute(nside)?.factors()))
            }
            (Quadrature::Pixel, GridKind::Healpix { nside }) => {
                Ok(Self::Healpix(pixel_weights(nside, options)?))
            }
            _ => Err(Error::Invalid(
                "ring and pixel weights are for HEALPix; set the weights to \"none\"".into(),
            )),
        }
    }

    pub fn weights(&self) -> Weights<'_> {
        match self {
            Self::None => Weights::None,
            Self::Rings(factors) => Weights::Rings(factors),
            Self::Healpix(table) => Weights::Healpix(table),
        }
    }
}

fn pixel_weights(nside: usize, options: &Options) -> Result<PixelWeights> {
    options.with_store(Notes::default(), |store| store.pixel_weights(nside))
}

/// # Safety
/// The crate's contract.
unsafe fn fill(name: &str, start: *mut f64, len: usize, values: impl FnOnce() -> Result<Vec<f64>>) -> Status {
    guard(|| {
        let (mut target, values) = (Array::new(name, start, len)?, values()?);
        if len != values.len() {
            return Err(Error::Invalid(format!(
                "the {name} array holds {len} values, but must hold {}",
                values.len()
            )));
        }
        // SAFETY: the caller's promise.
        unsafe { target.write() }.copy_from_slice(&values);
        Ok(())
    })
}

/// Fills `window` with the pixel window of HEALPix for l from 0 to `len` - 1. It is 0 below l = `spin`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_pixel_window(
    nside: usize,
    spin: usize,
    window: *mut f64,
    len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { fill("window", window, len, || Ok(pixel_window(nside, len.saturating_sub(1), spin)?)) }
}

/// Fills `factors` with HEALPix's ring weights: a factor near 1 for each of the 4 nside - 1 rings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_ring_weights(nside: usize, factors: *mut f64, len: usize) -> Status {
    // SAFETY: the crate's contract.
    unsafe { fill("weight", factors, len, || Ok(RingWeights::compute(nside)?.factors())) }
}

/// Fills `factors` with HEALPix's pixel weights: a factor near 1 for each pixel. `options` may be
/// NULL, and otherwise give the order of the pixels, the store, the threads and the callback.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_pixel_weights(
    nside: usize,
    options: Option<&Options>,
    factors: *mut f64,
    len: usize,
) -> Status {
    let values = || {
        Options::or_default(options, |options| Ok(pixel_weights(nside, options)?.factors(options.nested)?))
    };
    // SAFETY: the crate's contract.
    unsafe { fill("weight", factors, len, values) }
}
