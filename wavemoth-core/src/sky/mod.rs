//! What surrounds a transform in work on the sky: spectra, windows and Gaussian realisations.
//!
//! ```
//! use wavemoth_core::sky::{GaussianSky, apply_window, cross_spectrum, gaussian_beam};
//! use wavemoth_core::{AlmLayout, Complex};
//!
//! let layout = AlmLayout::new(500, 500)?;
//! let mut alm = vec![Complex::new(0.0_f64, 0.0); layout.len()];
//! GaussianSky::new(1, 500, |_l, _row, _column| 1.0)?.seed(7).draw(0, &layout, &mut alm)?;
//! let beam = gaussian_beam(0.5_f64.to_radians(), 500, 0)?;
//! apply_window(&layout, &mut alm, &beam)?;
//! let cl = cross_spectrum(&layout, &alm, &alm)?;
//! assert!((cl[500] / beam[500].powi(2) - 1.0).abs() < 0.2);
//! # Ok::<(), wavemoth_core::Error>(())
//! ```

mod gaussian;
mod random;

use std::f64::consts::{LN_2, PI};

use num_complex::Complex;

pub use gaussian::GaussianSky;

use crate::error::{Error, Result, check_range};
use crate::geometry::alm::AlmLayout;
use crate::geometry::grid::Grid;
use crate::geometry::limits::MAX_LMAX;
use crate::kernels::arrays::Real;

/// C(l) for l from 0: the mean over m from -l to l of `first(l, m) conj(second(l, m))`.
///
/// Each array is one component. Orders that the layout lacks count as zero.
pub fn cross_spectrum<A: Real, B: Real>(
    layout: &AlmLayout,
    first: &[Complex<A>],
    second: &[Complex<B>],
) -> Result<Vec<f64>> {
    check_length("coefficient", first.len(), layout.len())?;
    check_length("coefficient", second.len(), layout.len())?;
    let mut sums = vec![0.0; layout.lmax() + 1];
    for m in layout.orders() {
        let start = layout.order_start(m);
        // A real map has no imaginary parts at m = 0, and each m > 0 stands for -m too.
        for (sum, (a, b)) in sums[m..].iter_mut().zip(first[start..].iter().zip(&second[start..])) {
            let real = a.re.into() * b.re.into();
            *sum += if m == 0 { real } else { 2.0 * (real + a.im.into() * b.im.into()) };
        }
    }
    Ok(sums.iter().enumerate().map(|(l, sum)| sum / (2 * l + 1) as f64).collect())
}

/// The window of a Gaussian beam whose full width at half maximum is `fwhm` radians:
/// `exp(-(l (l + 1) - spin^2) sigma^2 / 2)`, and 1 below l = spin, where no coefficient exists.
pub fn gaussian_beam(fwhm: f64, lmax: usize, spin: usize) -> Result<Vec<f64>> {
    check_range("lmax", lmax, 0, MAX_LMAX)?;
    let variance = fwhm * fwhm / (8.0 * LN_2);
    let eigenvalue = |l: f64| (l * (l + 1.0) - (spin as f64).powi(2)).max(0.0);
    Ok((0..=lmax).map(|l| libm::exp(-0.5 * eigenvalue(l as f64) * variance)).collect())
}

/// Multiplies each a(l, m) of one component by `window[l]`. The window must reach lmax.
pub fn apply_window<A: Real>(layout: &AlmLayout, alm: &mut [Complex<A>], window: &[f64]) -> Result<()> {
    check_length("coefficient", alm.len(), layout.len())?;
    let Some(window) = window.get(..=layout.lmax()) else {
        let requirement = format!("at least lmax + 1 = {}", layout.lmax() + 1);
        return Err(Error::parameter("the length of the window", window.len(), requirement));
    };
    for m in layout.orders() {
        for (value, factor) in alm[layout.order_start(m)..].iter_mut().zip(&window[m..]) {
            *value =
                Complex::new(A::from_f64(value.re.into() * factor), A::from_f64(value.im.into() * factor));
        }
    }
    Ok(())
}

/// Subtracts from the pixels for which `is_used` holds their mean by area, and returns that mean.
pub fn remove_monopole<M: Real>(grid: &Grid, map: &mut [M], is_used: impl Fn(usize) -> bool) -> Result<f64> {
    check_length("map", map.len(), grid.pixel_count())?;
    let area = integral(grid, |pixel| f64::from(is_used(pixel)));
    let total = integral(grid, |pixel| if is_used(pixel) { map[pixel].into() } else { 0.0 });
    let mean = if area > 0.0 { total / area } else { 0.0 };
    for (_, value) in map.iter_mut().enumerate().filter(|(pixel, _)| is_used(*pixel)) {
        *value = M::from_f64((*value).into() - mean);
    }
    Ok(mean)
}

/// The mean over the whole sphere of a mask's square: the share of the power that it lets through.
pub fn sky_fraction<M: Real>(grid: &Grid, mask: &[M]) -> Result<f64> {
    check_length("map", mask.len(), grid.pixel_count())?;
    Ok(integral(grid, |pixel| mask[pixel].into().powi(2)) / (4.0 * PI))
}

/// HEALPix pixels have equal weights, so this is right in NESTED order too.
fn integral(grid: &Grid, value: impl Fn(usize) -> f64) -> f64 {
    let of_ring = |ring| (grid.ring_start(ring)..grid.ring_start(ring + 1)).map(&value).sum::<f64>();
    let counted = (0..grid.rings().len()).filter(|&ring| grid.pixel_weight(ring) != 0.0);
    counted.map(|ring| grid.pixel_weight(ring) * of_ring(ring)).sum()
}

fn check_length(array: &'static str, found: usize, expected: usize) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::WrongLength { array, found, expected: expected.to_string() })
}
