//! The window and the quadrature weights of HEALPix's pixels.

use wavemoth_core::pixels::{RingWeights, pixel_window};
use wavemoth_core::{Grid, GridKind, Weights, ring_to_nested};
use wavemoth_store::{Error, Result};

use crate::notes::Notes;
use crate::options::{Options, Quadrature};
use crate::pointers::Array;
use crate::status::{Status, guard};

/// The factors that a plan's analyses use.
pub(crate) struct Factors {
    quadrature: Quadrature,
    values: Vec<f64>,
    nested: bool,
    interleaved: bool,
}

impl Factors {
    pub const NONE: Self =
        Self { quadrature: Quadrature::Plain, values: Vec::new(), nested: false, interleaved: false };

    pub fn new(quadrature: Quadrature, grid: GridKind, options: &Options) -> Result<Self> {
        let values = match (quadrature, grid) {
            (Quadrature::Plain, _) => Vec::new(),
            (Quadrature::Ring, GridKind::Healpix { nside }) => RingWeights::compute(nside)?.factors(),
            (Quadrature::Pixel, GridKind::Healpix { nside }) => pixel_factors(nside, options)?,
            _ => {
                return Err(Error::Invalid(
                    "ring and pixel weights are for HEALPix; set the weights to \"none\"".into(),
                ));
            }
        };
        Ok(Self { quadrature, values, nested: options.nested, interleaved: options.interleaved })
    }

    pub fn weights(&self) -> Weights<'_> {
        match self.quadrature {
            Quadrature::Plain => Weights::None,
            Quadrature::Ring => Weights::Rings(&self.values),
            Quadrature::Pixel => Weights::Pixels(&self.values),
        }
    }

    /// Calls `scale` with each value of some maps and its factor.
    pub fn apply<T>(
        &self,
        grid: &Grid,
        maps: &mut [T],
        scale: impl Fn(&mut T, f64),
    ) -> wavemoth_core::Result<()> {
        let rings = match self.quadrature {
            Quadrature::Plain => return Ok(()),
            Quadrature::Ring => Some(self.ring_of_each_pixel(grid)?),
            Quadrature::Pixel => None,
        };
        let pixels = grid.pixel_count();
        let together = if self.interleaved { (maps.len() / pixels).max(1) } else { 1 };
        for (values, pixel) in maps.chunks_mut(together).zip((0..pixels).cycle()) {
            let factor = self.values[rings.as_ref().map_or(pixel, |rings| rings[pixel] as usize)];
            values.iter_mut().for_each(|value| scale(value, factor));
        }
        Ok(())
    }

    fn ring_of_each_pixel(&self, grid: &Grid) -> wavemoth_core::Result<Vec<u32>> {
        let mut rings = Vec::with_capacity(grid.pixel_count());
        for (index, ring) in (0..).zip(grid.rings()) {
            rings.resize(rings.len() + ring.pixel_count(), index);
        }
        if let (true, GridKind::Healpix { nside }) = (self.nested, grid.kind()) {
            ring_to_nested(nside, &rings.clone(), &mut rings)?;
        }
        Ok(rings)
    }
}

fn pixel_factors(nside: usize, options: &Options) -> Result<Vec<f64>> {
    Ok(options.with_store(Notes::default(), |store| store.pixel_weights(nside))?.factors(options.nested)?)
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
    let values = || Options::or_default(options, |options| pixel_factors(nside, options));
    // SAFETY: the crate's contract.
    unsafe { fill("weight", factors, len, values) }
}
