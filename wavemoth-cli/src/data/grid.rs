//! From `--grid`, its sizes and the shape of an array to a grid.

use std::f64::consts::TAU;
use std::path::Path;

use wavemoth_core::{AlmLayout, Grid, GridKind};
use wavemoth_io::{CarGeometry, Input, NpyFile};

use super::car::{is_fits, rule_of};
use super::shape::{GridShape, RULES};
use crate::failure::{Result, failed, usage};
use crate::options::{GridOptions, TransformOptions};

enum Family {
    Healpix,
    Rectangular(GridKind),
    Rings(Grid),
    Car(CarGeometry),
}

impl GridOptions {
    /// The grid of a map that is to be made.
    pub fn for_lmax(&self, lmax: usize) -> Result<GridShape> {
        let shape = match self.family()? {
            Family::Healpix => {
                let enough = lmax.div_ceil(2).next_power_of_two();
                let nside = self.nside.ok_or_else(|| {
                    usage!("give the map's resolution: for lmax {lmax}, --nside {enough} would suit")
                })?;
                self.healpix(nside)?
            }
            Family::Rectangular(rule) => self.rectangular_for(rule, lmax)?,
            Family::Rings(grid) => GridShape::Rings(grid),
            Family::Car(geometry) => GridShape::Car(geometry),
        };
        let shape = shape.as_image().filter(|_| self.is_car()).map_or(shape, GridShape::Car);
        let Some([south, north]) = self.latitudes else { return Ok(shape) };
        let whole = shape.as_image().ok_or_else(|| usage!("--latitudes is for CAR maps; add --grid car"))?;
        let strip = whole.band(south, north).map(GridShape::Car);
        strip.ok_or_else(|| {
            usage!("the grid ({shape}) has no ring from {south} to {north} degrees; widen --latitudes")
        })
    }

    /// The grid of a CAR map, which its header settles.
    pub fn for_car_file(&self, file: &Path, geometry: &CarGeometry) -> Result<GridShape> {
        let is_named = match self.family()? {
            Family::Healpix => self.grid.is_some() || self.nside.is_some() || self.nest,
            Family::Rectangular(rule) => rule != rule_of(geometry) && !self.is_car(),
            Family::Rings(_) | Family::Car(_) => true,
        };
        if is_named || self.rings.or(self.ring_pixels).is_some() || self.resolution.is_some() {
            return Err(usage!(
                "{}: its header gives its grid; leave out --grid and its sizes",
                file.display()
            ));
        }
        Ok(GridShape::Car(geometry.clone()))
    }

    /// The coordinates of the CAR map that `--grid` names.
    pub fn template_coordinates(&self) -> Result<Option<String>> {
        let template = self.grid.as_deref().filter(|path| is_fits(path));
        Ok(match template.map(Input::open).transpose()? {
            Some(Input::Car(file)) => file.coordinates().map(Into::into),
            _ => None,
        })
    }

    fn is_car(&self) -> bool {
        self.grid.as_ref().is_some_and(|name| name.as_os_str().eq_ignore_ascii_case("car"))
    }

    /// The grid on which to read a HEALPix map: its own, or a coarser one.
    pub fn for_healpix_file(&self, file: &Path, nside: usize) -> Result<GridShape> {
        let file = file.display();
        match (self.family()?, self.nside.unwrap_or(nside)) {
            (Family::Healpix, asked) if !nside.is_multiple_of(asked) => Err(usage!(
                "{file}: the map has nside {nside}, not {asked}; leave out --nside, or give a divisor of {nside} to average it down"
            )),
            (Family::Healpix, asked) => self.healpix(asked),
            _ => Err(usage!("{file}: it is a HEALPix map; leave out --grid")),
        }
    }

    /// Whether an array's rings have a last pixel at 360 degrees, which is no part of the grid.
    pub fn is_closed(&self, file: &NpyFile) -> Result<bool> {
        let (Family::Rectangular(_), Some(&width)) = (self.family()?, file.shape().last()) else {
            return Ok(false);
        };
        let by_resolution = self.resolution.map(|resolution| (TAU / resolution).round() as usize);
        Ok(match by_resolution.or(self.ring_pixels) {
            Some(stated) => stated == width - 1 && file.repeats_first_column(true)?,
            None => file.repeats_first_column(false)?,
        })
    }

    /// The grid of an array, and how many of its last axes run over pixels.
    pub fn for_array(&self, file: &Path, axes: &[usize], lmax: Option<usize>) -> Result<(GridShape, usize)> {
        let last = axes.last().copied().unwrap_or(1);
        let misfit = |cause: &str| failed!("{}: an array of shape {axes:?} {cause}", file.display());
        let shape = match self.family()? {
            Family::Healpix => {
                let nside = (last / 12).isqrt();
                if nside == 0 || 12 * nside * nside != last {
                    return Err(misfit(
                        "is no HEALPix map, whose last axis has 12 nside^2 pixels; name its grid with --grid",
                    ));
                }
                return Ok((self.for_healpix_file(file, nside)?, 1));
            }
            Family::Rectangular(rule) if !self.is_car() => {
                let has_sizes = self.rings.and(self.ring_pixels).is_some() || self.resolution.is_some();
                let stated = lmax.or(has_sizes.then_some(0));
                match (stated.map(|lmax| self.rectangular_for(rule, lmax)).transpose()?, axes) {
                    (Some(flat), _) if flat.pixels() == last || self.resolution.is_some() => flat,
                    (_, &[.., rings, ring_pixels]) => GridShape::Rectangular {
                        rule,
                        rings: self.rings.unwrap_or(rings),
                        ring_pixels: self.ring_pixels.unwrap_or(ring_pixels),
                    },
                    _ => {
                        return Err(misfit(
                            "does not show its rings; give --rings and --ring-pixels whose product is its length",
                        ));
                    }
                }
            }
            Family::Rings(grid) => GridShape::Rings(grid),
            _ => {
                return Err(misfit(
                    "is no CAR image; name its rings, from north to south, as in --grid fejer",
                ));
            }
        };
        let by_ring = match &shape {
            GridShape::Rings(grid) if grid.rings().iter().all(|ring| ring.pixel_count() == last) => {
                vec![grid.rings().len(), last]
            }
            _ => shape.axes(),
        };
        match [by_ring, vec![shape.pixels()]].iter().find(|own| axes.ends_with(own)) {
            Some(own) => Ok((shape, own.len())),
            None => Err(misfit(&format!(
                "does not end in the {} pixels of the grid ({shape}); check --grid and its sizes",
                shape.pixels()
            ))),
        }
    }

    pub fn healpix(&self, nside: usize) -> Result<GridShape> {
        if self.nest && !nside.is_power_of_two() {
            return Err(usage!("NESTED order needs an nside that is a power of two, not {nside}"));
        }
        Ok(GridShape::Healpix { nside, nested: self.nest })
    }

    fn rectangular_for(&self, rule: GridKind, lmax: usize) -> Result<GridShape> {
        if let Some(resolution) = self.resolution {
            let exact = TAU / resolution;
            let count = exact.round() as usize;
            let is_odd = rule == GridKind::McEwenWiaux;
            if (exact - exact.round()).abs() > 0.01
                || !(2..=1 << 21).contains(&count)
                || (count % 2 == 1) != is_odd
            {
                let wanted =
                    if is_odd { "360 degrees into an odd number" } else { "180 degrees into a whole number" };
                return Err(usage!("--resolution must divide {wanted} of pixels, and at most a million"));
            }
            let rings = count.div_ceil(2) + usize::from(rule == GridKind::ClenshawCurtis);
            return Ok(GridShape::Rectangular { rule, rings, ring_pixels: count });
        }
        let rings = self.rings.unwrap_or(match rule {
            _ if self.is_car() => self.ring_pixels.map_or(lmax + 1, |pixels| pixels.div_ceil(2)),
            GridKind::GaussLegendre | GridKind::McEwenWiaux => lmax + 1,
            GridKind::DriscollHealy => 2 * lmax + 2,
            _ => (2 * lmax + 1).max(2),
        });
        let ring_pixels = self.ring_pixels.unwrap_or(if self.is_car() { 2 * rings } else { 2 * lmax + 2 });
        Ok(GridShape::Rectangular { rule, rings, ring_pixels })
    }

    fn family(&self) -> Result<Family> {
        let given = self.grid.as_deref().unwrap_or(Path::new("healpix"));
        let name = given.to_string_lossy().to_lowercase().replace('_', "-");
        let family = match RULES.iter().find(|(known, _)| *known == name) {
            Some(&(_, rule)) => Family::Rectangular(rule),
            None if name == "healpix" => Family::Healpix,
            None if name == "car" => Family::Rectangular(GridKind::Fejer),
            None if is_fits(given) => match Input::open(given)? {
                Input::Car(file) => Family::Car(file.geometry().clone()),
                other => return Err(other.wrong_kind("a CAR map, whose grid --grid could take").into()),
            },
            None if given.exists() || given.extension().is_some() => {
                Family::Rings(wavemoth_store::read_rings(given)?)
            }
            None => {
                return Err(usage!(
                    "--grid {} is not healpix, gauss-legendre, clenshaw-curtis, fejer, mcewen-wiaux, driscoll-healy, car or a file",
                    given.display()
                ));
            }
        };
        if !matches!(family, Family::Healpix) && (self.nside.is_some() || self.nest) {
            return Err(usage!("--nside and --nest are for HEALPix, not for --grid {}", given.display()));
        }
        if !matches!(family, Family::Rectangular(_)) && self.rings.or(self.ring_pixels).is_some() {
            return Err(usage!(
                "--rings and --ring-pixels need --grid gauss-legendre, clenshaw-curtis, fejer or their like"
            ));
        }
        if self.resolution.is_some()
            && !matches!(family, Family::Rectangular(rule) if rule != GridKind::GaussLegendre)
        {
            return Err(usage!("--resolution needs evenly spaced rings, as with --grid car"));
        }
        Ok(family)
    }
}

impl TransformOptions {
    /// The coefficients to compute: as asked, else up to `lmax` and `mmax`.
    pub fn layout(&self, lmax: Option<usize>, mmax: Option<usize>) -> Result<AlmLayout> {
        let lmax =
            self.lmax.or(lmax).ok_or_else(|| usage!("a file of rings implies no lmax; give --lmax"))?;
        Ok(AlmLayout::new(lmax, self.mmax.unwrap_or(mmax.unwrap_or(lmax).min(lmax)))?)
    }
}
