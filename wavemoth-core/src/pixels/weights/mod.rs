//! Quadrature weights: the least change to equal weights that integrates harmonics exactly.
//!
//! The grid's symmetries leave only even degrees, orders that divide by 4, and the northern rings.
//! `polynomials` gives each order a basis that is orthonormal on the rings. In it, ring weights are
//! a plain sum. Pixel weights also undo the `aliases` of the short rings, a small system for `krylov`.
//!
//! Weights range from 0.2 to 1.8 at nside 8, and elsewhere from 0.75 to 1.2. At nside 2, 4 and 6, pixel
//! weights are exact to one degree less than 3 nside. Ring weights are HEALPix's from nside 8 on, to 5e-10
//! at nside 2048.

mod aliases;
mod krylov;
mod polynomials;
mod vectors;

use std::f64::consts::{PI, SQRT_2};

use crate::error::{Error, Result};
pub use crate::geometry::grid::PixelWeights;
use crate::geometry::grid::{Circle, Grid, check_table};
use crate::machine::workers::Workers;
use aliases::Aliases;
use polynomials::Polynomials;

/// The change of the weights falls by a factor of 2 from each order that divides by 4 to the next,
/// at any nside. More than this many add nothing: the rounding of the ill-conditioned system reaches
/// the orders beyond, and leaves them errors of 2e-11.
const ORDERS: usize = 49;

/// A factor near 1 on the area of the pixels of each ring of HEALPix.
#[derive(Clone, Debug, PartialEq)]
pub struct RingWeights(Vec<f64>);

impl RingWeights {
    /// The weights that integrate the harmonics of order 0 exactly up to l = 3 nside or more, with
    /// the least change to the areas of the rings.
    pub fn compute(nside: usize) -> Result<Self> {
        let grid = Grid::healpix(nside)?;
        // HEALPix's files go further at some sizes. With their limits, these are their weights.
        let lmax = match nside {
            32 => 100,
            64 => 226,
            128 => 454,
            512 => 1700,
            1024 => 3500,
            _ => 3 * nside,
        };
        let areas = pair_areas(nside);
        let changes = zonal_changes(&grid, lmax, &vec![1.0; areas.len()])?;
        Ok(Self(changes.iter().zip(areas).map(|(change, area)| change / area).collect()))
    }

    /// From the table of HEALPix's files: the factors less 1, from the north pole to the equator.
    pub fn from_table(nside: usize, table: Vec<f64>) -> Result<Self> {
        check_table(nside, &table, |nside| 2 * nside)?;
        Ok(Self(table))
    }

    /// The grid's resolution.
    pub fn nside(&self) -> usize {
        self.0.len() / 2
    }

    /// One for each of the `4 nside - 1` rings, for [`Weights::Rings`](crate::Weights::Rings).
    pub fn factors(&self) -> Vec<f64> {
        self.0.iter().chain(self.0.iter().rev().skip(1)).map(|change| 1.0 + change).collect()
    }
}

impl PixelWeights {
    /// The weights nearest to 1 that integrate every harmonic up to l = 3 nside exactly. With them,
    /// an analysis without iterations is exact for maps that end at l = 1.5 nside. At nside 2, 4
    /// and 6 they stop one degree short, since the last one would take factors far from 1.
    ///
    /// `progress` hears the part that is done, from 0 to 1, on the caller's thread, and
    /// [`interruptible`](crate::interruptible) applies. The result is the same on every machine.
    pub fn compute(nside: usize, threads: usize, mut progress: impl FnMut(f64)) -> Result<Self> {
        let grid = Grid::healpix(nside)?;
        let lmax = 3 * nside - usize::from(matches!(nside, 2 | 4 | 6));
        let workers = Workers::new(threads.clamp(1, ORDERS));
        let mut weights = Self::even(nside)?;
        let roots: Vec<f64> = pair_areas(nside).into_iter().map(f64::sqrt).collect();
        let orders: Vec<usize> = (0..ORDERS.min(lmax / 4 + 1)).collect();
        let aliases = Aliases::new(nside, orders.len());
        let basis = |index: usize| Polynomials::new(grid.pairs(), &roots, 4 * index, lmax);
        let mut each_order = |start: f64, work: &(dyn Fn(&usize) -> Result<Vec<f64>> + Sync)| {
            let mut results = Vec::new();
            for some in orders.chunks(2 * workers.count()) {
                progress(start + 0.45 * results.len() as f64 / orders.len() as f64);
                results.extend(workers.map(some, work)?);
            }
            Ok::<_, Error>(results)
        };

        let kernels = each_order(0.0, &|&index| basis(index).kernel(aliases.rings()))?;
        // Here and below, a ring mode is times the root of its pair's area.
        let zonal = zonal_changes(&grid, lmax, &roots)?;
        let whole: Vec<f64> = zonal.iter().zip(&roots).map(|(change, root)| change + root).collect();
        let sources = aliases.solve(&kernels, &whole)?;
        let mut modes = each_order(0.45, &|&index| basis(index).project(&sources[index]))?;
        modes[0].iter_mut().zip(&zonal).for_each(|(mode, change)| *mode += change);

        let rings = weights.rings_mut().enumerate();
        workers.for_each(&mut vec![(); workers.count()], rings, |(), (ring, changes)| {
            let norm = |index| if index == 0 { 1.0 } else { SQRT_2 } / roots[ring];
            let series: Vec<f64> = orders.iter().map(|&index| modes[index][ring] * norm(index)).collect();
            Circle::new(nside, ring).sum_cosines(&series, changes);
            Ok(())
        })?;
        progress(1.0);
        Ok(weights)
    }
}

/// The area of each northern ring with its mirror image.
fn pair_areas(nside: usize) -> Vec<f64> {
    let pixels = |number: usize| number.min(nside) * if number == 2 * nside { 4 } else { 8 };
    (1..=2 * nside).map(|number| pixels(number) as f64 * PI / (3 * nside * nside) as f64).collect()
}

/// The least vector c for which the areas plus `scales * c` integrate order 0 up to `lmax`.
fn zonal_changes(grid: &Grid, lmax: usize, scales: &[f64]) -> Result<Vec<f64>> {
    let exact = Grid::fejer(2 * (lmax / 2 + 1), 1)?;
    let signed = |grid: &Grid, sign: f64| -> Vec<_> {
        let area = |ring: usize| sign * grid.pixel_weight(ring) * grid.rings()[ring].pixel_count() as f64;
        grid.pairs().iter().map(|pair| (pair.sin, pair.rings.into_iter().flatten().map(area).sum())).collect()
    };
    let difference = [signed(&exact, 1.0), signed(grid, -1.0)].concat();
    Polynomials::new(grid.pairs(), scales, 0, lmax).represent(&difference)
}
