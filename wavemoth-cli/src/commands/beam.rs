//! The beams and windows of `simulate` and `smooth`.

use std::path::PathBuf;

use clap::Args;
use wavemoth_core::{AlmLayout, Complex, sky};
use wavemoth_io::{Metadata, Role, Window};

use crate::data::{Fields, GridShape, Values, file_name};
use crate::failure::{Result, failed};
use crate::options::angle;
use crate::session::Session;

#[derive(Args, Debug)]
pub struct BeamOptions {
    /// Full width at half maximum of a Gaussian beam, with its unit: 1deg, 5arcmin, 30arcsec, 0.01rad
    #[arg(long, value_name = "ANGLE", value_parser = angle, allow_hyphen_values = true)]
    fwhm: Option<f64>,
    /// A beam or pixel window b_l, as FITS, text or .npy; can be repeated. FILE[NAME] chooses an extension
    #[arg(long, visible_alias = "window", value_name = "FILE")]
    beam: Vec<PathBuf>,
    /// Divide each --beam by its value at l = 0, as for one that is given in steradians
    #[arg(long, alias = "normalize-beam", requires = "beam")]
    normalise_beam: bool,
}

/// The product of all windows, for each field.
pub struct Beam(Vec<Vec<f64>>);

impl BeamOptions {
    pub fn read(&self, session: &Session, fields: &Fields, shape: &GridShape, lmax: usize) -> Result<Beam> {
        let gaussian = |spin| sky::gaussian_beam(self.fwhm.unwrap_or(0.0), lmax, spin);
        let mut products = fields.spins().map(gaussian).collect::<wavemoth_core::Result<Vec<_>>>()?;
        for path in &self.beam {
            let window = Window::read(path)?;
            session.console.remarks(path, window.remarks());
            if let (Some(own), &GridShape::Healpix { nside, .. }) = (window.nside(), shape)
                && own != nside
            {
                return Err(failed!(
                    "{}: it is the pixel window of nside {own}, but the map has nside {nside}; \
                     `wavemoth pixwin --nside {nside} -o pixwin-{nside}.fits` writes the right one",
                    path.display()
                ));
            }
            let norm = self.norm(session, &window)?;
            if window.lmax() < lmax {
                let (path, last) = (path.display(), window.lmax());
                return Err(failed!(
                    "{path}: the window ends at l = {last}, below lmax {lmax}; give --lmax {last}"
                ));
            }
            for (product, role) in products.iter_mut().zip(fields.harmonic_roles()) {
                product
                    .iter_mut()
                    .zip(window.factors(role))
                    .for_each(|(product, factor)| *product *= factor / norm);
            }
        }
        Ok(Beam(products))
    }

    /// What to divide a window by. Warns of one that is applied though it is not normalised.
    fn norm(&self, session: &Session, window: &Window) -> Result<f64> {
        let (path, factors) = (window.path().display(), window.factors(Role::Intensity));
        let peak = factors.iter().fold(0.0, |peak, factor| factor.abs().max(peak));
        // A filter that removes the monopole is normalised at its peak.
        let level = if factors[0].abs() >= 0.5 * peak { factors[0] } else { peak };
        if self.normalise_beam {
            if level == 0.0 {
                return Err(failed!("{path}: the window is zero everywhere; leave out --normalise-beam"));
            }
            session.console.note(format_args!("{path}: dividing the window by {level:.6e}"));
            return Ok(level);
        }
        if (level - 1.0).abs().min((peak - 1.0).abs()) > 0.01 {
            // Nothing else tells a window from a power spectrum.
            session.console.warn(format_args!(
                "{path}: it is not normalised, and scales the map by {level:.3e} where a beam has 1; \
                 check that it is no power spectrum, and add --normalise-beam if it is a beam"
            ));
        }
        Ok(1.0)
    }

    pub fn record(&self, mut metadata: Metadata) -> Metadata {
        if let Some(fwhm) = self.fwhm {
            metadata = metadata.real("FWHM", fwhm.to_degrees(), "[deg] of the Gaussian beam applied");
        }
        if !self.beam.is_empty() {
            let names: Vec<_> = self.beam.iter().map(|path| file_name(path)).collect();
            metadata = metadata.text("BEAMFILE", &names.join(", "), "windows applied");
        }
        metadata
    }
}

impl Beam {
    /// `alm` is in f64.
    pub fn apply(&self, layout: &AlmLayout, alm: &mut Values) -> Result<()> {
        for (row, window) in self.0.iter().enumerate() {
            sky::apply_window(layout, alm.row_mut::<Complex<f64>>(row), window)?;
        }
        Ok(())
    }
}
