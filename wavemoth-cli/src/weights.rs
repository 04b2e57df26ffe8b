//! `--weights`: factors on the quadrature of an analysis.

use std::path::Path;

use wavemoth_core::pixels::{PixelWeights, RingWeights};
use wavemoth_core::{Weights, ring_to_nested};
use wavemoth_io::{NpyFile, WeightsFile};

use crate::data::{GridShape, file_name};
use crate::failure::{Result, failed, usage};
use crate::options::AnalysisOptions;
use crate::session::Session;

/// Weights that fit a grid, before anything large is read or computed.
pub enum Quadrature {
    Plain,
    Rings(Vec<f64>),
    /// HEALPix's pixel weights at this nside, unless a file has given them.
    Healpix(usize, Option<PixelWeights>),
    /// A factor for each pixel, in RING order.
    Array(NpyFile),
}

/// Quadrature weights, ready for the pixels at hand.
pub enum Factors {
    None,
    Rings(Vec<f64>),
    Pixels(Vec<f64>),
    Healpix(PixelWeights),
}

impl Factors {
    pub fn weights(&self) -> Weights<'_> {
        match self {
            Self::None => Weights::None,
            Self::Rings(factors) => Weights::Rings(factors),
            Self::Pixels(factors) => Weights::Pixels(factors),
            Self::Healpix(table) => Weights::Healpix(table),
        }
    }
}

impl AnalysisOptions {
    pub fn quadrature(&self, shape: &GridShape) -> Result<Quadrature> {
        let path = &self.weights;
        let nside = || shape.healpix_nside(&format!("--weights {}", path.display()));
        match path.to_str() {
            Some("none") => return Ok(Quadrature::Plain),
            Some("ring") => return Ok(Quadrature::Rings(RingWeights::compute(nside()?)?.factors())),
            Some("pixel") => return Ok(Quadrature::Healpix(nside()?, None)),
            Some(word) if !word.contains(['.', '/']) && !path.exists() => {
                return Err(usage!("--weights is none, ring, pixel or a file, not `{word}`"));
            }
            _ => {}
        }
        // A pipe can be opened only once.
        if path.to_string_lossy().to_lowercase().trim_end_matches(".gz").ends_with(".npy") {
            return from_array(NpyFile::open(path)?, shape);
        }
        let (file, nside) = (WeightsFile::read(path)?, nside()?);
        if file.nside() != nside {
            return Err(failed!(
                "{}: these weights are for nside {}, but the map has nside {nside}; use --weights {}",
                path.display(),
                file.nside(),
                if file.is_per_pixel() { "pixel" } else { "ring" }
            ));
        }
        Ok(match file.is_per_pixel() {
            true => Quadrature::Healpix(nside, Some(PixelWeights::from_table(nside, file.into_table())?)),
            false => Quadrature::Rings(RingWeights::from_table(nside, file.into_table())?.factors()),
        })
    }

    /// For the header of an output.
    pub fn weights_name(&self) -> Option<String> {
        (self.weights != Path::new("none")).then(|| file_name(&self.weights))
    }
}

fn from_array(file: NpyFile, shape: &GridShape) -> Result<Quadrature> {
    let (rings, count) = (shape.grid()?.rings().len(), file.value_count() as usize);
    if file.is_complex() || ![rings, shape.pixels()].contains(&count) {
        return Err(failed!(
            "{}: an array of shape {:?} and type {} is no weights; give {rings} real factors for the rings, or {} for the pixels",
            file.path().display(),
            file.shape(),
            file.stored_as(),
            shape.pixels()
        ));
    }
    Ok(if count == rings { Quadrature::Rings(read_finite(&file)?) } else { Quadrature::Array(file) })
}

fn read_finite(file: &NpyFile) -> Result<Vec<f64>> {
    let factors: Vec<f64> = file.read()?;
    match factors.iter().position(|factor| !factor.is_finite()) {
        Some(index) => {
            Err(failed!("{}: weight {} is {}; correct it", file.path().display(), index + 1, factors[index]))
        }
        None => Ok(factors),
    }
}

impl Quadrature {
    /// The memory of the factors.
    pub fn bytes(&self, shape: &GridShape) -> u64 {
        let count = match self {
            Self::Healpix(nside, _) => PixelWeights::table_len(*nside),
            Self::Array(_) => shape.pixels(),
            Self::Plain | Self::Rings(_) => 0,
        };
        (count * size_of::<f64>()) as u64
    }

    /// For a whole map.
    pub fn factors(&self, session: &Session, shape: &GridShape) -> Result<Factors> {
        let of_array = |ring: Vec<f64>| {
            let &GridShape::Healpix { nside, nested: true } = shape else { return Ok(ring) };
            let mut nested = vec![0.0; ring.len()];
            ring_to_nested(nside, &ring, &mut nested).map(|()| nested)
        };
        self.expand(session, of_array)
    }

    /// For a rank's part of a map.
    #[cfg(feature = "mpi")]
    pub fn own_factors(&self, session: &Session, plan: &wavemoth_mpi::RankPlan) -> Result<Factors> {
        let of_array = |whole: Vec<f64>| {
            Ok(plan.pixel_ranges().into_iter().flat_map(|range| &whole[range]).copied().collect())
        };
        self.expand(session, of_array)
    }

    fn expand(
        &self,
        session: &Session,
        of_array: impl FnOnce(Vec<f64>) -> wavemoth_core::Result<Vec<f64>>,
    ) -> Result<Factors> {
        Ok(match self {
            Self::Plain => Factors::None,
            Self::Rings(factors) => Factors::Rings(factors.clone()),
            Self::Healpix(_, Some(table)) => Factors::Healpix(table.clone()),
            Self::Healpix(nside, None) => {
                Factors::Healpix(session.with_store(|store| store.pixel_weights(*nside))?)
            }
            Self::Array(file) => Factors::Pixels(of_array(read_finite(file)?)?),
        })
    }
}
