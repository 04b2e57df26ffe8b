//! The Kaiser-Bessel window of the non-uniform FFT, which spans `width` cells of the fine grid:
//!
//! ```text
//! w(x) = I0(beta sqrt(1 - (2x / width)^2)) beta / (width sinh(beta))
//! ```
//!
//! Its Fourier transform at `nu` cycles per cell is `beta sinh(s) / (s sinh(beta))`, where
//! `s^2 = beta^2 - (pi width nu)^2`, and beta is that of Beatty, Nishimura and Pauly (2005). The
//! kernels evaluate it as polynomials, each for an eighth of a cell.

use std::f64::consts::PI;

use crate::machine::precise::Double;
use crate::machine::simd::{Block, LANES};

/// With up to three zeros in front, these fill whole runs of four doubles.
const WIDTHS: [usize; 4] = [5, 9, 13, 17];

/// Polynomials for each cell.
pub(super) const PIECES: usize = 8;

/// A coarser grid would magnify rounding errors, and a finer one cost more than a wider window.
const LEAST_OVERSAMPLING: f64 = 1.35;
const MOST_OVERSAMPLING: f64 = 2.05;

/// The part of epsilon that aliases may take.
const ALIAS_SHARE: f64 = 0.7;

/// One number for each cell of a window.
pub(super) type Cells = [Block; 3];

pub(super) struct Window {
    pub width: usize,
    /// The fine grid needs this many times the samples that the band limit asks for.
    pub oversampling: f64,
    beta: f64,
    terms: usize,
    /// `[piece][power, the highest first]`, for an argument from -1 to 1 in the piece.
    polynomials: Vec<Cells>,
}

impl Window {
    /// The narrowest window with which even a mode at the band limit has an error below epsilon.
    pub fn new(epsilon: f64) -> Self {
        // That mode's aliases are below (width + 1) exp(-pi width sqrt(1 - 1 / oversampling)).
        let needed = |width: usize| {
            let root = ((width + 1) as f64 / (ALIAS_SHARE * epsilon)).ln() / (PI * width as f64);
            1.0 / (1.0 - root * root).max(0.0)
        };
        let width = WIDTHS.into_iter().find(|&width| needed(width) <= MOST_OVERSAMPLING).unwrap_or(WIDTHS[3]);
        let oversampling = needed(width).max(LEAST_OVERSAMPLING);
        let beta = PI * ((width as f64 * (1.0 - 0.5 / oversampling)).powi(2) - 0.8).sqrt();
        // Each power gains a factor of about 100.
        let terms = 2 + (-epsilon.log10() / 2.0).ceil() as usize;
        let mut window = Self { width, oversampling, beta, terms, polynomials: Vec::new() };
        window.polynomials = window.fit();
        window
    }

    /// The cells on each side of the middle one.
    pub fn reach(&self) -> usize {
        self.width / 2
    }

    /// The Fourier transform, up to the band limit.
    pub fn response(&self, cycles_per_cell: f64) -> f64 {
        let (beta, square) = (self.beta, (PI * self.width as f64 * cycles_per_cell).powi(2));
        let root = (beta * beta - square).sqrt();
        beta / root * (-square / (root + beta)).exp() * (-2.0 * root).exp_m1() / (-2.0 * beta).exp_m1()
    }

    /// The coefficients for a point in this piece of a cell.
    #[inline(always)]
    pub fn piece(&self, piece: usize) -> &[Cells] {
        &self.polynomials[piece * self.terms..][..self.terms]
    }

    fn fit(&self) -> Vec<Cells> {
        let (terms, series) = (self.terms, self.series());
        let nodes: Vec<f64> = (0..terms).map(|k| (PI * (k as f64 + 0.5) / terms as f64).cos()).collect();
        let mut table = vec![[Block::ZERO; 3]; PIECES * terms];
        for (piece, cell) in (0..PIECES).flat_map(|piece| (0..self.width).map(move |cell| (piece, cell))) {
            // In plain doubles, the steep series would lose a digit and a half.
            let value = |&node: &f64| {
                let halves = (2 * PIECES * (cell + 1)) as f64 - (PIECES * self.width + 2 * piece + 1) as f64;
                let x =
                    (Double::from(halves) - Double::from(node)) / Double::from((PIECES * self.width) as f64);
                let y = Double::ONE - x * x;
                series.iter().rev().fold(Double::default(), |sum, &term| sum.loose_mul(y) + term).hi
            };
            let powers = interpolate(&nodes, nodes.iter().map(value).collect());
            for (cells, &power) in table[piece * terms..].iter_mut().zip(powers.iter().rev()) {
                cells[cell / LANES][cell % LANES] = power;
            }
        }
        table
    }

    /// The window as a power series in `1 - (2x / width)^2`.
    fn series(&self) -> Vec<Double> {
        let half = Double::from(self.beta / 2.0);
        let mut terms = vec![Double::from(self.beta / (self.width as f64 * self.beta.sinh()))];
        for k in 1..(self.beta + 20.0) as usize {
            terms.push(terms[k - 1] * half * half / Double::from((k * k) as f64));
        }
        terms
    }
}

/// The polynomial through these values, the lowest power first (Björck and Pereyra 1970).
fn interpolate(nodes: &[f64], mut values: Vec<f64>) -> Vec<f64> {
    let count = nodes.len();
    for step in 1..count {
        for k in (step..count).rev() {
            values[k] = (values[k] - values[k - 1]) / (nodes[k] - nodes[k - step]);
        }
    }
    for step in (0..count - 1).rev() {
        for k in step..count - 1 {
            values[k] -= nodes[step] * values[k + 1];
        }
    }
    values
}

#[cfg(test)]
mod tests {
    use num_complex::Complex;

    use super::*;

    #[test]
    fn every_wave_up_to_the_band_limit_is_interpolated_to_epsilon() {
        for epsilon in (12..=52).map(|quarters| 10_f64.powf(-0.25 * f64::from(quarters))) {
            let window = Window::new(epsilon);
            for cycles in (0..=10).map(|tenth| 0.05 * f64::from(tenth) / window.oversampling) {
                let error = |sample: usize| {
                    let (piece, argument) = (sample / 10, (sample % 10) as f64 / 5.0 - 0.9);
                    let point = (piece as f64 + (argument + 1.0) / 2.0) / PIECES as f64;
                    let term = |cell: usize| {
                        let powers =
                            window.piece(piece).iter().map(|cells| cells[cell / LANES][cell % LANES]);
                        let distance = cell as f64 + 0.5 - window.reach() as f64 - point;
                        Complex::cis(2.0 * PI * cycles * distance)
                            * powers.fold(0.0, |sum, power| sum * argument + power)
                    };
                    ((0..24).map(term).sum::<Complex<f64>>() / window.response(cycles) - 1.0).norm_sqr()
                };
                let error = ((0..80).map(error).sum::<f64>() / 80.0).sqrt();
                assert!(error < 0.8 * epsilon, "epsilon {epsilon:e}, {cycles} cycles: {error:e}");
            }
        }
    }
}
