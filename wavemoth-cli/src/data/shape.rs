//! A grid by its sizes.

use std::fmt;

use wavemoth_core::{Grid, GridKind};
use wavemoth_io::CarGeometry;

use super::car::{rule_of, whole_image};
use crate::failure::{Result, usage};

pub(super) const RULES: [(&str, GridKind); 5] = [
    ("gauss-legendre", GridKind::GaussLegendre),
    ("clenshaw-curtis", GridKind::ClenshawCurtis),
    ("fejer", GridKind::Fejer),
    ("mcewen-wiaux", GridKind::McEwenWiaux),
    ("driscoll-healy", GridKind::DriscollHealy),
];

/// A grid by its sizes, which is cheap to have however large they are.
#[derive(Clone, Debug, PartialEq)]
pub enum GridShape {
    Healpix {
        nside: usize,
        nested: bool,
    },
    Rectangular {
        rule: GridKind,
        rings: usize,
        ring_pixels: usize,
    },
    Rings(Grid),
    /// The whole sphere in memory, of which files hold a part.
    Car(CarGeometry),
}

fn rectangular(rule: GridKind, rings: usize, ring_pixels: usize) -> wavemoth_core::Result<Grid> {
    let make = match rule {
        GridKind::GaussLegendre => Grid::gauss_legendre,
        GridKind::Fejer => Grid::fejer,
        GridKind::McEwenWiaux => Grid::mcewen_wiaux,
        GridKind::DriscollHealy => Grid::driscoll_healy,
        _ => Grid::clenshaw_curtis,
    };
    make(rings, ring_pixels)
}

fn name_of(rule: GridKind) -> &'static str {
    RULES.iter().find(|(_, known)| *known == rule).map_or("", |(name, _)| name)
}

impl GridShape {
    pub fn grid(&self) -> Result<Grid> {
        Ok(match *self {
            Self::Healpix { nside, .. } => Grid::healpix(nside)?,
            Self::Rectangular { rule, rings, ring_pixels } => rectangular(rule, rings, ring_pixels)?,
            Self::Car(ref car) => rectangular(rule_of(car), car.rings(), car.ring_pixels())?
                .with_first_longitude(car.first_longitude())?,
            Self::Rings(ref grid) => grid.clone(),
        })
    }

    /// The grid's geometry in a FITS image, if its rings are evenly spaced.
    pub fn as_image(&self) -> Option<CarGeometry> {
        match *self {
            Self::Rectangular { rule, rings, ring_pixels } => whole_image(rule, rings, ring_pixels),
            Self::Car(ref geometry) => Some(geometry.clone()),
            _ => None,
        }
    }

    /// Whether both have the same pixels in memory, but for the order of HEALPix's.
    pub fn has_pixels_of(&self, other: &Self) -> bool {
        let sky = |shape: &Self| {
            shape.as_image().map(|own| (own.kind(), own.first_longitude() * own.ring_pixels() as f64))
        };
        let is_aligned = match (sky(self), sky(other)) {
            (Some((kind, shift)), Some((other_kind, other_shift))) => {
                kind == other_kind && (shift - other_shift).abs() < 0.01
            }
            (own, others) => own.is_none() && others.is_none(),
        };
        is_aligned && self.axes() == other.axes()
    }

    /// The nside, which `option` needs.
    pub fn healpix_nside(&self, option: &str) -> Result<usize> {
        match self {
            Self::Healpix { nside, .. } => Ok(*nside),
            _ => Err(usage!("{option} is for HEALPix, and this is another grid; leave it out")),
        }
    }

    pub fn is_nested(&self) -> bool {
        matches!(self, Self::Healpix { nested: true, .. })
    }

    /// The axes of one field in a `.npy` file.
    pub fn axes(&self) -> Vec<usize> {
        match self {
            Self::Healpix { nside, .. } => vec![12 * nside * nside],
            Self::Rectangular { rings, ring_pixels, .. } => vec![*rings, *ring_pixels],
            Self::Rings(grid) => vec![grid.pixel_count()],
            Self::Car(geometry) => vec![geometry.rings(), geometry.ring_pixels()],
        }
    }

    pub fn pixels(&self) -> usize {
        self.axes().iter().product()
    }

    /// healpy's default on HEALPix. Elsewhere it is the largest with an exact analysis, which for arrays
    /// on grids that are customarily oversampled must follow from the rings' weights alone.
    pub fn natural_lmax(&self) -> Option<usize> {
        let (by_rings, ring_pixels) = match *self {
            Self::Healpix { nside, .. } => return Some(3 * nside - 1),
            Self::Rectangular { rule, rings, ring_pixels } => match rule {
                GridKind::GaussLegendre | GridKind::McEwenWiaux => (rings - 1, ring_pixels),
                GridKind::DriscollHealy => (rings.saturating_sub(2) / 2, ring_pixels),
                _ => ((rings - 1) / 2, ring_pixels),
            },
            Self::Car(ref car) => {
                let has_pole = matches!(rule_of(car), GridKind::ClenshawCurtis | GridKind::DriscollHealy);
                (car.rings() - 1 - usize::from(has_pole), car.ring_pixels())
            }
            Self::Rings(_) => return None,
        };
        Some(by_rings.min((ring_pixels - 1) / 2))
    }
}

impl fmt::Display for GridShape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Healpix { nside, nested } => {
                write!(f, "nside {nside}, {}", if *nested { "NESTED" } else { "RING" })
            }
            Self::Rectangular { rule, rings, ring_pixels } => {
                write!(f, "{}, {rings} rings of {ring_pixels} pixels", name_of(*rule))
            }
            Self::Car(car) => {
                let ([width, height], name) = (car.image_size(), name_of(rule_of(car)));
                write!(
                    f,
                    "CAR, {width} x {height} pixels on {name}, {} rings of {}",
                    car.rings(),
                    car.ring_pixels()
                )
            }
            Self::Rings(grid) if grid.rings().len() == 1 => write!(f, "1 ring"),
            Self::Rings(grid) => write!(f, "{} rings", grid.rings().len()),
        }
    }
}
