//! Pixel weights as HEALPix's files hold them: the factors less 1, for each northern ring from the
//! pole to the equator, from longitude 0 to pi/4. All other pixels are mirror images of those.

use super::{Grid, MAX_NSIDE, nested_indices};
use crate::error::{Error, Result, check_range};

/// The longitudes of a northern ring.
#[derive(Clone, Copy)]
pub(crate) struct Circle {
    /// The pixels in a quarter of it.
    pub quarter: usize,
    /// Whether it starts half a pixel east of longitude 0.
    pub is_shifted: bool,
}

impl Circle {
    pub fn new(nside: usize, ring: usize) -> Self {
        Self { quarter: nside.min(ring + 1), is_shifted: super::healpix::is_shifted(nside, ring + 1) }
    }

    /// The pixels up to longitude pi/4, of which all others are mirror images.
    pub fn distinct(self) -> usize {
        if self.is_shifted { self.quarter.div_ceil(2) } else { self.quarter / 2 + 1 }
    }
}

/// A factor near 1 on the area of each pixel of HEALPix, for [`Weights::Healpix`](crate::Weights::Healpix).
/// It takes a sixteenth of a map's memory.
#[derive(Clone, PartialEq)]
pub struct PixelWeights {
    nside: usize,
    table: Vec<f64>,
}

impl PixelWeights {
    /// From a table as [`Self::table`] gives it.
    pub fn from_table(nside: usize, table: Vec<f64>) -> Result<Self> {
        check_table(nside, &table, Self::table_len)?;
        Ok(Self { nside, table })
    }

    /// The length of the table at this nside.
    pub fn table_len(nside: usize) -> usize {
        start(nside, 2 * nside)
    }

    /// The grid's resolution.
    pub fn nside(&self) -> usize {
        self.nside
    }

    /// The table of HEALPix's files: the factors less 1, for each ring from the north pole to the
    /// equator, from longitude 0 to pi/4.
    pub fn table(&self) -> &[f64] {
        &self.table
    }

    /// One for each pixel, in RING or NESTED order.
    pub fn factors(&self, nested: bool) -> Result<Vec<f64>> {
        let grid = Grid::healpix(self.nside)?;
        let (mut factors, mut indices, mut own) = (zeros(grid.pixel_count())?, Vec::new(), Vec::new());
        if nested {
            grid.nested_nside()?;
        }
        let mut first = 0;
        for (ring, count) in grid.rings().iter().map(|ring| ring.pixel_count()).enumerate() {
            if nested {
                own.resize(count, 0.0);
                self.fill_ring(ring, &mut own);
                nested_indices(self.nside, ring, &mut indices);
                indices.iter().zip(&own).for_each(|(&index, &factor)| factors[index] = factor);
            } else {
                self.fill_ring(ring, &mut factors[first..first + count]);
            }
            first += count;
        }
        Ok(factors)
    }

    /// `factors` has the length of the ring.
    pub(crate) fn fill_ring(&self, ring: usize, factors: &mut [f64]) {
        let northern = ring.min(4 * self.nside - 2 - ring);
        let circle = Circle::new(self.nside, northern);
        let changes = &self.table[start(self.nside, northern)..][..circle.distinct()];
        let (rising, falling) = factors[..circle.quarter].split_at_mut(changes.len());
        rising.iter_mut().zip(changes).for_each(|(factor, change)| *factor = 1.0 + change);
        let mirrored = &rising[usize::from(!circle.is_shifted)..];
        falling.iter_mut().rev().zip(mirrored).for_each(|(factor, &image)| *factor = image);
        factors.copy_within(..circle.quarter, circle.quarter);
        factors.copy_within(..2 * circle.quarter, 2 * circle.quarter);
    }

    /// Factors of 1.
    pub(crate) fn even(nside: usize) -> Result<Self> {
        Ok(Self { nside, table: zeros(Self::table_len(nside))? })
    }

    /// Each northern ring's part of the table.
    pub(crate) fn rings_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let (nside, mut rest) = (self.nside, &mut self.table[..]);
        (0..2 * nside).map_while(move |ring| rest.split_off_mut(..Circle::new(nside, ring).distinct()))
    }
}

impl std::fmt::Debug for PixelWeights {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "PixelWeights(nside {})", self.nside)
    }
}

/// Where a northern ring starts in the table.
fn start(nside: usize, ring: usize) -> usize {
    let polar = ring.min(nside.saturating_sub(1));
    // In the belt, shifted rings and others take turns.
    let belt = ring - polar;
    (polar + 1).pow(2) / 4 + belt.div_ceil(2) * nside.div_ceil(2) + belt / 2 * (nside / 2 + 1)
}

pub(crate) fn check_table(nside: usize, table: &[f64], length: impl Fn(usize) -> usize) -> Result<()> {
    check_range("nside", nside, 1, MAX_NSIDE)?;
    if table.len() != length(nside) {
        let requirement = format!("{} at nside {nside}", length(nside));
        return Err(Error::parameter("the length of the table of weights", table.len(), requirement));
    }
    match table.iter().position(|change| !change.is_finite()) {
        Some(index) => Err(Error::parameter(format!("weight {}", index + 1), table[index], "finite")),
        None => Ok(()),
    }
}

fn zeros(count: usize) -> Result<Vec<f64>> {
    let mut values = Vec::new();
    values.try_reserve_exact(count).map_err(|_| Error::OutOfMemory { bytes: 8 * count as u64 })?;
    values.resize(count, 0.0);
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_pixel_has_the_entry_of_its_image_in_the_first_octant() -> Result<()> {
        for nside in 1..12 {
            let mut weights = PixelWeights::even(nside)?;
            for (ring, changes) in weights.rings_mut().enumerate() {
                (100 * ring..).zip(changes).for_each(|(label, change)| *change = label as f64);
            }
            assert_eq!(weights.rings_mut().map(|part| part.len()).sum::<usize>(), weights.table().len());
            let mut factors = weights.factors(false)?.into_iter();
            for (index, ring) in Grid::healpix(nside)?.rings().iter().enumerate() {
                let quarter = (ring.pixel_count() / 4) as f64;
                for pixel in 0..ring.pixel_count() {
                    let place =
                        (pixel as f64 + if ring.first_longitude() > 0.0 { 0.5 } else { 0.0 }) % quarter;
                    let label =
                        100.0 * index.min(4 * nside - 2 - index) as f64 + place.min(quarter - place).floor();
                    assert_eq!(factors.next(), Some(1.0 + label), "nside {nside}, ring {index}");
                }
            }
        }
        Ok(())
    }
}
