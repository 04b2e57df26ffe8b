//! What the short rings add to the equations of the pixel weights.
//!
//! The weights are a sum of ring modes `g(k, ring) c(k) cos(4 k phi)`, with c = 1 at k = 0 and
//! sqrt(2) above. On a ring of 4 q pixels, these cosines are orthonormal but for a matrix A, which
//! joins k and k' wherever q divides their sum or their difference. With S(k) the projection onto the
//! harmonics of order 4 k, and z the solution that has only ring weights, the least solution is
//!
//! ```text
//! g = z + S y,    where    y + A S y = -A z
//! ```
//!
//! A vanishes on the longer rings, so the size of y, held as `[k][ring]`, does not grow with nside.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use super::krylov;
use super::vectors::{add_multiple, blocks, simd, values};
use crate::error::Result;
use crate::geometry::grid::Circle;
use crate::machine::simd::{Block, LANES};

impl Circle {
    /// The mean of `cos(4 k phi)`.
    fn mean_cosine(self, k: usize) -> f64 {
        match (k % self.quarter, self.is_shifted && k / self.quarter % 2 == 1) {
            (0, true) => -1.0,
            (0, false) => 1.0,
            _ => 0.0,
        }
    }

    /// Sums `series[k] cos(4 k phi)` on the distinct pixels.
    pub fn sum_cosines(self, series: &[f64], pixels: &mut [f64]) {
        let half_steps = |pixel: usize| (2 * pixel + usize::from(self.is_shifted)) as f64;
        let twice_cosines: Vec<f64> = (0..pixels.len())
            .map(|pixel| 2.0 * libm::cos(PI * half_steps(pixel) / self.quarter as f64))
            .collect();
        // Clenshaw's recurrence, on all pixels at once.
        let (mut lower, mut upper) = (vec![0.0; pixels.len()], vec![0.0; pixels.len()]);
        for term in series[1..].iter().rev() {
            for ((upper, lower), twice_cosine) in upper.iter_mut().zip(&lower).zip(&twice_cosines) {
                *upper = term + twice_cosine * lower - *upper;
            }
            (lower, upper) = (upper, lower);
        }
        for (index, pixel) in pixels.iter_mut().enumerate() {
            *pixel = series[0] + 0.5 * twice_cosines[index] * lower[index] - upper[index];
        }
    }
}

pub(super) struct Aliases {
    orders: usize,
    rings: usize,
    /// The entries of A that are not zero: row, column and value.
    entries: Vec<(usize, usize, f64)>,
}

impl Aliases {
    pub fn new(nside: usize, orders: usize) -> Self {
        let longest = 2 * (orders - 1);
        let rings = if nside <= longest { 2 * nside } else { longest };
        let mut aliases = Self { orders, rings, entries: Vec::new() };
        let (stride, norm) = (aliases.width() * LANES, |k| if k == 0 { FRAC_1_SQRT_2 } else { 1.0 });
        for ring in 0..rings {
            let circle = Circle::new(nside, ring);
            for (k, other) in (0..orders).flat_map(|k| (0..orders).map(move |other| (k, other))).skip(1) {
                let of_difference = if k == other { 0.0 } else { circle.mean_cosine(k.abs_diff(other)) };
                let value = (of_difference + circle.mean_cosine(k + other)) * norm(k) * norm(other);
                if value != 0.0 {
                    aliases.entries.push((k * stride + ring, other * stride + ring, value));
                }
            }
        }
        aliases
    }

    /// How many rings, from the pole on, take part.
    pub fn rings(&self) -> usize {
        self.rings
    }

    /// The blocks of y for each order.
    fn width(&self) -> usize {
        self.rings.div_ceil(LANES)
    }

    fn add_product(&self, modes: &[Block], target: &mut [Block]) {
        let (modes, target) = (values(modes), bytemuck::cast_slice_mut::<_, f64>(target));
        for &(row, column, value) in &self.entries {
            target[row] += value * modes[column];
        }
    }

    /// y for each order, from the matrices S on the rings that take part, and from z.
    pub fn solve(&self, kernels: &[Vec<f64>], zonal: &[f64]) -> Result<Vec<Vec<f64>>> {
        if self.rings == 0 {
            return Ok(vec![Vec::new(); self.orders]);
        }
        let (simd, width) = (simd(), self.width());
        let rows = kernels.iter().flat_map(|kernel| kernel.chunks(self.rings));
        let rows: Vec<Block> = rows.flat_map(|row| blocks(row.iter().copied())).collect();
        let mut modes = blocks(zonal[..self.rings].iter().map(|value| -value));
        modes.resize(self.orders * width, Block::ZERO);
        let mut wanted = vec![Block::ZERO; modes.len()];
        self.add_product(&modes, &mut wanted);

        let solution = krylov::solve(&wanted, |given| {
            modes.fill(Block::ZERO);
            let orders =
                modes.chunks_mut(width).zip(given.chunks(width)).zip(rows.chunks(self.rings * width));
            for ((modes, given), rows) in orders {
                for (&factor, row) in values(given).iter().zip(rows.chunks(width)) {
                    add_multiple(simd, modes, factor, row);
                }
            }
            let mut product = given.to_vec();
            self.add_product(&modes, &mut product);
            product
        })?;
        Ok(solution.chunks(width).map(|order| values(order)[..self.rings].to_vec()).collect())
    }
}
