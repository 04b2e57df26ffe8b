//! Quadrature weights that are applied on finer rings, as the documentation of ducc0 describes them.
//!
//! A column of the map and its opposite, the latter times (-1)^s, sample a function on a great circle at
//! P evenly spaced points. With R the sum of its Fourier series at the Q points of a finer circle, and W
//! the Clenshaw-Curtis weights there, each circle is multiplied by the symmetric matrix
//!
//! ```text
//! K = R^T W R
//! ```
//!
//! R ends at the frequency min(P, Q) / 2, which counts half. Maps are `[component][ring][pixel]`.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex;
use rustfft::{Fft, FftPlanner};

use crate::error::{Error, Result, check_range};
use crate::geometry::grid::{Grid, GridKind};
use crate::kernels::arrays::{Real, Target};
use crate::machine::memory::{Cell, HUGE_PAGE};
use crate::plans::on_rings::Plan;

/// Columns that are read together, so that whole cache lines are used. Two share a complex transform.
const COLUMNS: usize = 32;

impl Plan {
    /// Weighs maps on evenly spaced rings by the Clenshaw-Curtis rule of `fine_rings` rings, in place.
    ///
    /// With `2 lmax + 1` fine rings or more, [`adjoint_synthesis`](Self::adjoint_synthesis) of the result
    /// is an exact analysis. It differs from [`analysis`](Self::analysis), which is faster, only in
    /// how degrees above lmax alias: as in ducc0's `analysis_2d`. The weighing is its own transpose.
    /// The grid must be Clenshaw-Curtis, Fejér or McEwen-Wiaux, with an even number of pixels in a ring.
    /// A `source` is first copied to `maps` by all threads, since new pages are slow to fill.
    #[doc(hidden)]
    pub fn weigh_on_finer_rings<M: Real>(
        &self,
        source: Option<&[M]>,
        maps: &mut [M],
        fine_rings: usize,
    ) -> Result<()> {
        if let Some(source) = source {
            check_range("the length of the copy", maps.len(), source.len(), source.len())?;
            let size = HUGE_PAGE / size_of::<M>();
            let threads = &mut vec![(); source.len().div_ceil(size).clamp(1, self.threads())];
            self.engine().workers.for_each(
                threads,
                maps.chunks_mut(size).zip(source.chunks(size)),
                |(), (to, from)| {
                    to.copy_from_slice(from);
                    Ok(())
                },
            )?;
        }
        self.weigh_target(M::target(maps), fine_rings)
    }

    fn weigh_target(&self, maps: Target, fine_rings: usize) -> Result<()> {
        let circle = Circle::new(self.grid(), self.spin(), fine_rings)?;
        match maps {
            Target::F32(cells) => self.weigh_cells(&circle, cells),
            Target::F64(cells) => self.weigh_cells(&circle, cells),
        }
    }

    fn weigh_cells(&self, circle: &Circle, maps: &[impl Cell + Sync]) -> Result<()> {
        let (pixels, half) = (self.grid().pixel_count(), self.grid().rings()[0].pixel_count() / 2);
        if !maps.len().is_multiple_of(pixels) {
            return Err(Error::parameter("the maps' length", maps.len(), format!("a multiple of {pixels}")));
        }
        let tasks =
            maps.chunks(pixels).flat_map(|map| (0..half).step_by(COLUMNS).map(move |first| (map, first)));
        self.engine().workers.for_each(&mut vec![Vec::new(); self.threads()], tasks, |room, (map, first)| {
            let pieces = map.chunks(half).map(|half_ring| &half_ring[first..half.min(first + COLUMNS)]);
            circle.weigh_columns(pieces, COLUMNS.min(half - first), room);
            Ok(())
        })
    }
}

struct Circle {
    /// Forward and inverse, on the circle and on the finer one.
    coarse: [Arc<dyn Fft<f64>>; 2],
    fine: [Arc<dyn Fft<f64>>; 2],
    /// From the transform of the samples to the Fourier coefficient, by frequency from 0.
    shifts: Vec<Complex<f64>>,
    weights: Vec<f64>,
    /// For each half of each ring: its point on the circle, and its factor there.
    places: Vec<(usize, f64)>,
}

impl Circle {
    fn new(grid: &Grid, spin: usize, fine_rings: usize) -> Result<Self> {
        let pixels = grid.rings()[0].pixel_count();
        let is_suitable = pixels.is_multiple_of(2) && grid.kind() != GridKind::DriscollHealy;
        let Some(spacing) = grid.spacing().filter(|_| is_suitable) else {
            let wanted = "Clenshaw-Curtis, Fejér or McEwen-Wiaux, with an even number of pixels in a ring";
            return Err(Error::parameter("the grid", "of another kind", wanted));
        };
        let rule = Grid::clenshaw_curtis(fine_rings, pixels)?;
        let (points, fine_points) = ((2.0 * spacing.steps) as usize, 2 * (fine_rings - 1));
        let weights = (0..fine_points).map(|point| {
            let ring = point.min(fine_points - point);
            rule.pixel_weight(ring) * if 2 * point % fine_points == 0 { 2.0 } else { 1.0 }
        });
        let (offset, fewer) = (spacing.position(0), points.min(fine_points));
        let shifts = (0..=fewer / 2).map(|frequency| {
            let size = if 2 * frequency == fewer { 0.5 } else { 1.0 } / points as f64;
            Complex::from_polar(size, -TAU * frequency as f64 * offset / points as f64)
        });
        let sign = if spin.is_multiple_of(2) { 1.0 } else { -1.0 };
        let places = (0..grid.rings().len()).flat_map(|ring| {
            let opposite = (points - ring - (2.0 * offset) as usize) % points;
            let share = if opposite == ring { 0.5 } else { 1.0 };
            [(ring, share), (opposite, sign * share)]
        });
        let mut planner = FftPlanner::new();
        let mut both = |length| [planner.plan_fft_forward(length), planner.plan_fft_inverse(length)];
        Ok(Self {
            coarse: both(points),
            fine: both(fine_points),
            shifts: shifts.collect(),
            weights: weights.collect(),
            places: places.collect(),
        })
    }

    /// `pieces` has the same `columns` columns of each half of each ring.
    fn weigh_columns<'a, C: Cell + 'a>(
        &self,
        pieces: impl Iterator<Item = &'a [C]> + Clone,
        columns: usize,
        room: &mut Vec<Complex<f64>>,
    ) {
        // The padding keeps the circles out of each other's cache sets.
        let (points, step) = (self.coarse[0].len(), self.coarse[0].len().next_multiple_of(8) + 4);
        let scratch = self.coarse.iter().chain(&self.fine).map(|fft| fft.get_inplace_scratch_len()).max();
        room.resize(COLUMNS / 2 * step + self.weights.len() + scratch.unwrap_or(0), Complex::ZERO);
        let (circles, rest) = room.split_at_mut(columns.div_ceil(2) * step);
        let (fine, scratch) = rest.split_at_mut(self.weights.len());
        circles.fill(Complex::ZERO);
        for (piece, &(point, factor)) in pieces.clone().zip(&self.places) {
            for (index, pair) in piece.chunks(2).enumerate() {
                let value = Complex::new(pair[0].get(), pair.get(1).map_or(0.0, Cell::get));
                circles[index * step + point] += factor * value;
            }
        }
        for circle in circles.chunks_mut(step) {
            self.weigh(&mut circle[..points], fine, scratch);
        }
        for (piece, &(point, factor)) in pieces.zip(&self.places) {
            for (index, pair) in piece.chunks(2).enumerate() {
                let value = factor * circles[index * step + point];
                pair.iter().zip([value.re, value.im]).for_each(|(cell, part)| cell.set(part));
            }
        }
    }

    fn weigh(&self, circle: &mut [Complex<f64>], fine: &mut [Complex<f64>], scratch: &mut [Complex<f64>]) {
        self.coarse[0].process_with_scratch(circle, scratch);
        self.carry(circle, fine, 1.0);
        self.fine[1].process_with_scratch(fine, scratch);
        fine.iter_mut().zip(&self.weights).for_each(|(value, weight)| *value *= weight);
        self.fine[0].process_with_scratch(fine, scratch);
        self.carry(fine, circle, -1.0);
        self.coarse[1].process_with_scratch(circle, scratch);
    }

    /// Moves a spectrum to another length, with the shifts in this direction.
    fn carry(&self, from: &[Complex<f64>], to: &mut [Complex<f64>], direction: f64) {
        to.fill(Complex::ZERO);
        to[0] = from[0] * self.shifts[0];
        for (frequency, shift) in self.shifts.iter().enumerate().skip(1) {
            let shift = Complex::new(shift.re, direction * shift.im);
            to[frequency] += from[frequency] * shift;
            to[to.len() - frequency] += from[from.len() - frequency] * shift.conj();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_adjoint_of_weighed_maps_inverts_a_synthesis() -> Result<()> {
        for grid in [Grid::clenshaw_curtis(12, 38)?, Grid::fejer(11, 22)?, Grid::mcewen_wiaux(30, 70)?] {
            for spin in 0..3 {
                let plan = Plan::builder(grid.clone(), 10).spin(spin).build()?;
                let noise: Vec<f64> =
                    (0..plan.map_len()).map(|index| ((index * index) as f64).sin()).collect();
                let [mut alm, mut found] = [(); 2].map(|()| vec![Complex::<f64>::ZERO; plan.alm_len()]);
                let mut maps = noise.clone();
                plan.adjoint_synthesis(&noise, &mut alm)?;
                plan.synthesis(&alm, &mut maps)?;
                plan.weigh_on_finer_rings(None, &mut maps, 23)?;
                plan.adjoint_synthesis(&maps, &mut found)?;
                assert!(alm.iter().zip(&found).all(|(one, other)| (one - other).norm() < 1e-11));
            }
        }
        let odd = Plan::builder(Grid::fejer(4, 7)?, 3).build()?;
        assert!(odd.weigh_on_finer_rings(None, &mut [0.0; 28], 9).is_err());
        Ok(())
    }
}
