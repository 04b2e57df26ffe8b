//! Exact integrals along a meridian, from as few evenly spaced rings as determine the functions.
//!
//! Continued over the poles, each order is a series of cosines or of sines in theta, by the parity of
//! m + s. The rings fix that series, so the integral of a product of two is `f^T W g`, with W the Gram
//! matrix of the cardinal functions. In `x = cos(theta)`, and with rings `pi / nu` apart, these are
//!
//! ```text
//! c(j) sqrt(q(x)) E(theta) / (x - x(j)),    q = (1 - x)^a (1 + x)^b
//! ```
//!
//! where E is the sine or cosine of `nu theta` that vanishes on the rings, and each exponent depends on how
//! the rings end at that pole. Moving the path of integration off the real axis leaves the residues, which
//! are the trapezoidal rule, and for each pole an integral over `t = cosh(tau)` from 1 on:
//!
//! ```text
//! W(j, k) = delta(j, k) sin(theta(j)) pi / nu
//!         - sum over poles of c(j) c(k) / 2 integral of q(t) (1 ± exp(-2 nu tau)) / ((t - x(j)) (t - x(k))) dt
//! ```
//!
//! That correction has a rank of about 12 where most orders live, and 40 with the polar rings. `kernel`
//! samples it, `basis` compresses it, and `apply` multiplies the ring modes by it, without any Fourier
//! transform and whatever the prime factors of the number of rings.

mod apply;
mod basis;
mod kernel;

use std::f64::consts::TAU;

use crate::error::Result;
use crate::geometry::grid::{Grid, Spacing};
use crate::kernels::ring_modes::Strip;
use crate::machine::simd::{Block, Simd};
use crate::machine::workers::Workers;
use basis::{Basis, stage_starts};
use kernel::Kernel;

/// Pairs whose numbers share a block: `[pair][parity of the order]`.
const TILE: usize = 4;

/// W over the grid's own quadrature weights, as `diagonal + left right^T`.
///
/// It has two *sectors*: the sums and the differences of north and south.
pub(crate) struct Meridian {
    has_spin: bool,
    diagonal: Vec<f64>,
    /// Left and right, each as `[tile][sector][column]`.
    factors: [Vec<Block>; 2],
    /// From the equator on: a pair, and how many columns the pairs from that one on need.
    ranks: Vec<(usize, usize)>,
}

/// One column of the factors.
struct Column {
    /// The first stage that needs it.
    stage: usize,
    sign: f64,
    by_pair: Vec<f64>,
}

impl Meridian {
    pub fn new(workers: &Workers, grid: &Grid, spacing: Spacing, spin: usize) -> Result<Self> {
        let pairs = grid.pairs();
        let ring_of = |pair: usize| pairs[pair].rings[0].or(pairs[pair].rings[1]).expect("a pair has a ring");
        let weight = |ring: usize| grid.pixel_weight(ring) * grid.rings()[ring].pixel_count() as f64 / TAU;
        let weights: Vec<f64> = (0..pairs.len()).map(|pair| weight(ring_of(pair))).collect();
        let over_weight = |pair: usize| if weights[pair] > 0.0 { weights[pair].recip() } else { 0.0 };

        // A symmetric grid's two poles give the same, once for each sector. Otherwise no ring has a
        // mirror image, and both sectors hold that ring alone, the second with the sign of its side.
        let is_symmetric = spacing.ends[0] == spacing.ends[1];
        let classes = workers.map(&[(0, 0), (0, 1), (1, 0), (1, 1)], |&(sector, parity)| {
            let mirror_sign = if sector == 0 { 1.0 } else { -1.0 };
            let mut columns = Vec::new();
            for pole in 0..if is_symmetric { 1 } else { 2 } {
                let kernel = Kernel::new(spacing, (parity + spin) % 2 == 1, pole);
                let row = |pair: usize| match pairs[pair].rings {
                    [Some(north), _] if is_symmetric => {
                        kernel.row(&[(north, 1.0), (spacing.mirror(north), mirror_sign)])
                    }
                    [north, _] => kernel.row(&[(ring_of(pair), north.map_or(mirror_sign, |_| 1.0))]),
                };
                let basis = Basis::new(&weights, row);
                let rows: Vec<_> = (0..pairs.len()).map(|pair| basis.coordinates(&row(pair))).collect();
                columns.extend(basis.stages.iter().enumerate().map(|(index, &stage)| Column {
                    stage,
                    sign: kernel.sign,
                    by_pair: rows.iter().map(|row| row[index]).collect(),
                }));
            }
            columns.sort_by_key(|column| column.stage);
            Ok((sector, parity, columns))
        })?;

        let needed = |stage: usize| {
            let counts =
                classes.iter().map(|(.., columns)| columns.partition_point(|column| column.stage <= stage));
            counts.max().unwrap_or(0)
        };
        let ranks: Vec<_> =
            stage_starts(pairs.len()).enumerate().map(|(stage, pair)| (pair, needed(stage))).collect();
        let rank = needed(usize::MAX);
        let mut factors = [(); 2].map(|()| vec![Block::ZERO; pairs.len().div_ceil(TILE) * 2 * rank]);
        for (sector, parity, columns) in &classes {
            for (index, column) in columns.iter().enumerate() {
                for (pair, value) in column.by_pair.iter().enumerate() {
                    let (block, lane) = ((pair / TILE * 2 + sector) * rank + index, pair % TILE * 2 + parity);
                    let is_equator = is_symmetric && pairs[pair].rings[1].is_none();
                    factors[0][block][lane] = column.sign * value * if is_equator { 0.5 } else { 1.0 };
                    factors[1][block][lane] = value * over_weight(pair);
                }
            }
        }
        let diagonal = (0..pairs.len()).map(|pair| spacing.step() * pairs[pair].sin.hi * over_weight(pair));
        Ok(Self { has_spin: spin > 0, diagonal: diagonal.collect(), factors, ranks })
    }

    /// Turns ring modes that have the grid's quadrature weights into those that have W, or with
    /// `transposed` applies the transpose of that.
    pub fn apply(&self, simd: Simd, strip: &mut Strip, transposed: bool) {
        apply::apply(simd, self, strip, transposed);
    }

    /// The columns that the pairs from this one on need.
    fn rank_from(&self, first_pair: usize) -> usize {
        self.ranks.iter().find(|&&(start, _)| start <= first_pair).map_or(0, |&(_, rank)| rank)
    }
}
