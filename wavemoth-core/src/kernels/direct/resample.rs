//! From evenly spaced rings, the *nodes*, to the grid's.
//!
//! Continued over the poles, each order's sum is a Fourier series in theta of degree lmax. With n
//! node pairs at `theta = (j + 1/2) h`, `h = pi / 2n` and `2n > lmax`, the sampling theorem gives
//!
//! ```text
//! g(theta) = sum over j of g(node j) sinc(t) window(t / reach),    t = theta / h - j - 1/2
//! ```
//!
//! The window `exp(beta (sqrt(1 - u^2) - 1))` (Barnett, Magland and af Klinteberg 2019) makes the sum
//! short, and blurs only the empty band between lmax and `4n - lmax`. One banded matrix serves all
//! orders. A channel's rows have a *margin* at each end for the nodes beyond the pole and the equator.

use std::f64::consts::PI;
use std::ops::Range;

use crate::error::Result;
use crate::geometry::grid::Pair;
use crate::kernels::legendre::Basis;
use crate::kernels::product::{Ahead, HEIGHT, Panel, each_row, read, width, write};
use crate::kernels::ring_modes::{Row, Strip, Window};
use crate::machine::precise::Double;
use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch, finish_streaming, prefetch};
use crate::machine::workers::Workers;

/// The error is about `exp(-beta)` for the highest degrees, and far less for the others.
const BETA: f64 = 34.0;

/// Panels in one task of the set-up.
const PANELS_PER_TASK: usize = 8;

/// In node spacings.
pub(super) fn reach(lmax: usize, nodes: usize) -> f64 {
    BETA / (0.98 * PI * (1.0 - lmax as f64 / (2 * nodes) as f64))
}

pub(super) fn nodes(count: usize) -> Vec<Pair> {
    let half_step = Double::PI * Double::ratio(1.0, 4.0 * count as f64);
    let (turn_sin, turn_cos) = half_step.scaled(2.0).sin_cos();
    let turned = |&(sin, cos): &(Double, Double)| {
        Some((sin * turn_cos + cos * turn_sin, cos * turn_cos - sin * turn_sin))
    };
    let angles = std::iter::successors(Some(half_step.sin_cos()), turned);
    angles.take(count).map(|(sin, cos)| Pair { cos, sin, rings: [None; 2] }).collect()
}

/// The weights of six consecutive pairs.
#[derive(Default)]
struct Weights {
    /// Counted from the start of the first margin.
    rows: Range<usize>,
    /// `[pair][row]`
    matrix: Vec<f64>,
}

pub(super) struct Resampler {
    basis: Basis,
    pairs: usize,
    pub margin: usize,
    panels: Vec<Weights>,
}

/// A pair's nearest node, and its distance from that in node spacings. An error of 1e-16 in theta
/// would be lmax times larger in the result.
fn position(pair: &Pair, nodes: &[Pair]) -> (usize, f64) {
    let step = PI / (2 * nodes.len()) as f64;
    let nearest = ((pair.sin.hi.atan2(pair.cos.hi) / step) as usize).min(nodes.len() - 1);
    let sine = pair.sin * nodes[nearest].cos - pair.cos * nodes[nearest].sin;
    (nearest, sine.hi.asin() / step)
}

impl Resampler {
    pub fn new(workers: &Workers, basis: Basis, lmax: usize, pairs: &[Pair], nodes: &[Pair]) -> Result<Self> {
        let reach = reach(lmax, nodes.len());
        let margin = (reach + 0.5) as usize;
        let weights = |pairs: &[Pair]| {
            let positions: Vec<_> = pairs.iter().map(|pair| position(pair, nodes)).collect();
            let nearest = || positions.iter().map(|position| position.0);
            let rows = nearest().min().unwrap_or(0)..nearest().max().unwrap_or(0) + 2 * margin + 1;
            let mut matrix = Vec::with_capacity(pairs.len() * rows.len());
            for &(nearest, fraction) in &positions {
                let sine = (PI * fraction).sin() / PI;
                matrix.extend(rows.clone().map(|row| {
                    let whole = (nearest + margin) as isize - row as isize;
                    let t = whole as f64 + fraction;
                    let square = (t / reach) * (t / reach);
                    match t {
                        0.0 => 1.0,
                        _ if square >= 1.0 => 0.0,
                        _ => {
                            (if whole % 2 == 0 { sine } else { -sine }) / t
                                * (-BETA * square / (1.0 + (1.0 - square).sqrt())).exp()
                        }
                    }
                }));
            }
            Weights { rows, matrix }
        };
        let tasks: Vec<&[Pair]> = pairs.chunks(PANELS_PER_TASK * HEIGHT).collect();
        let panels =
            workers.map(&tasks, |pairs| Ok(pairs.chunks(HEIGHT).map(weights).collect::<Vec<_>>()))?;
        Ok(Self { basis, pairs: pairs.len(), margin, panels: panels.into_iter().flatten().collect() })
    }

    /// The first row that the pairs from this one on need.
    pub fn first_row(&self, first_pair: usize) -> usize {
        self.panels[first_pair / HEIGHT..].iter().map(|panel| panel.rows.start).min().unwrap_or(self.margin)
    }

    /// Interpolates `rows[channel][row]` to a window of the strip's pairs from `first_pair` on.
    pub fn interpolate(
        &self,
        simd: Simd,
        rows: &mut [Row],
        first_pair: usize,
        window: &Window,
        strip: &mut Strip,
    ) {
        reflect(simd, self, rows, window, first_pair, false);
        gather(simd, self, rows, first_pair, window, strip);
    }

    /// Adds the strip's pairs to the rows; the transpose of [`Self::interpolate`].
    pub fn anterpolate(
        &self,
        simd: Simd,
        strip: &Strip,
        window: &Window,
        first_pair: usize,
        rows: &mut [Row],
    ) {
        scatter(simd, self, strip, window, first_pair, rows);
        reflect(simd, self, rows, window, first_pair, true);
    }

    /// The pairs and the matrix of each panel, from the one that has `first_pair`.
    #[inline(always)]
    fn panels_from(&self, first_pair: usize) -> impl Iterator<Item = (Range<usize>, &Weights, *const u8)> {
        (first_pair / HEIGHT..self.panels.len()).map(|index| {
            let next =
                self.panels.get(index + 1).map_or(std::ptr::null(), |next| next.matrix.as_ptr().cast());
            (index * HEIGHT..self.pairs.min((index + 1) * HEIGHT), &self.panels[index], next)
        })
    }
}

dispatch!(
    /// Fills the margins from their mirror images, or with `transposed` adds them to those.
    fn reflect = reflect_with(resampler: &Resampler, rows: &mut [Row], window: &Window, first_pair: usize, transposed: bool)
);

#[inline(always)]
fn reflect_with<V: Vector>(
    resampler: &Resampler,
    rows: &mut [Row],
    window: &Window,
    first_pair: usize,
    transposed: bool,
) {
    let (stride, margin, spin) = (rows.len() / window.channels(), resampler.margin, resampler.basis.spin);
    let mut link = Link { rows, transposed };
    // Over a pole, a function changes by (-1)^(m+s).
    let parity: [f64; LANES] =
        std::array::from_fn(
            |lane| if (window.orders.start + lane + spin).is_multiple_of(2) { 1.0 } else { -1.0 },
        );
    let polar = margin.saturating_sub(resampler.first_row(first_pair));
    for channel in 0..window.channels() {
        let (pole, equator) = (channel * stride + margin, (channel + 1) * stride - margin);
        for column in 0..4 {
            for step in 0..polar {
                link.join((pole - 1 - step, column), (pole + step, column), V::load(&parity));
            }
            // Over the equator, odd sums change sign. With a spin, the other family has the south.
            let (image, image_column, sign) = match spin {
                0 => (equator, column, if column < 2 { 1.0 } else { -1.0 }),
                _ => (((channel ^ 1) + 1) * stride - margin, column ^ 2, 1.0),
            };
            for step in 0..margin {
                link.join((equator + step, column), (image - 1 - step, image_column), V::splat(sign));
            }
        }
    }
}

struct Link<'a> {
    rows: &'a mut [Row],
    transposed: bool,
}

impl Link<'_> {
    /// Each place is a row and a column.
    #[inline(always)]
    fn join<V: Vector>(&mut self, outer: (usize, usize), inner: (usize, usize), sign: V) {
        let present = V::load(&self.rows[inner.0][inner.1]);
        if self.transposed {
            sign.mul_add(V::load(&self.rows[outer.0][outer.1]), present)
                .store(&mut self.rows[inner.0][inner.1]);
        } else {
            (sign * present).store(&mut self.rows[outer.0][outer.1]);
        }
    }
}

dispatch!(fn gather = gather_with(resampler: &Resampler, rows: &[Row], first_pair: usize, window: &Window, strip: &mut Strip));

#[inline(always)]
fn gather_with<V: Vector>(
    resampler: &Resampler,
    rows: &[Row],
    first_pair: usize,
    window: &Window,
    strip: &mut Strip,
) {
    #[inline(always)]
    fn run<V: Vector, const W: usize>(
        resampler: &Resampler,
        rows: &[Row],
        first_pair: usize,
        window: &Window,
        strip: &mut Strip,
    ) {
        for (pairs, weights, next) in resampler.panels_from(first_pair) {
            for (channel, rows) in
                (strip.offset(window)..).zip(rows.chunks_exact(rows.len() / window.channels()))
            {
                let rows = &rows[weights.rows.clone()];
                let ahead = Ahead { weights: next, rows: rows[rows.len() / 2 + HEIGHT..].as_ptr().cast() };
                let panel = Panel::<f64, HEIGHT>::new(&weights.matrix, pairs.len(), rows.len(), ahead);
                for column in (0..4).step_by(W) {
                    let sums = panel.gather::<V, W>(rows, column);
                    each_row!(row => if row < pairs.len() {
                        match strip.columns.line(pairs.start + row).get_mut(channel) {
                            Some(target) if strip.stream => {
                                for block in 0..W {
                                    sums[row][block].stream(&mut target[(column + block) % 4]);
                                }
                            }
                            Some(target) => write::<V, f64, W>(sums[row], target, column),
                            None => {}
                        }
                    });
                }
            }
        }
        finish_streaming();
    }
    if const { width::<V, f64>(HEIGHT) == 4 } {
        run::<V, 4>(resampler, rows, first_pair, window, strip)
    } else {
        run::<V, 1>(resampler, rows, first_pair, window, strip)
    }
}

dispatch!(fn scatter = scatter_with(resampler: &Resampler, strip: &Strip, window: &Window, first_pair: usize, rows: &mut [Row]));

#[inline(always)]
fn scatter_with<V: Vector>(
    resampler: &Resampler,
    strip: &Strip,
    window: &Window,
    first_pair: usize,
    rows: &mut [Row],
) {
    #[inline(always)]
    fn run<V: Vector, const W: usize>(
        resampler: &Resampler,
        strip: &Strip,
        window: &Window,
        first_pair: usize,
        rows: &mut [Row],
    ) {
        let stride = rows.len() / window.channels();
        for (pairs, weights, next) in resampler.panels_from(first_pair) {
            for (channel, rows) in (strip.offset(window)..).zip(rows.chunks_exact_mut(stride)) {
                // Lines lie far apart, where no hardware prefetcher follows.
                for pair in pairs.end..resampler.pairs.min(pairs.end + HEIGHT) {
                    strip
                        .columns
                        .peek(pair)
                        .get(channel)
                        .into_iter()
                        .flatten()
                        .for_each(|block: &Block| prefetch(block));
                }
                let rows = &mut rows[weights.rows.clone()];
                let ahead = Ahead { weights: next, rows: rows[rows.len() / 2 + HEIGHT..].as_ptr().cast() };
                let panel = Panel::<f64, HEIGHT>::new(&weights.matrix, pairs.len(), rows.len(), ahead);
                for column in (0..4).step_by(W) {
                    let mut values = [[V::zero(); W]; HEIGHT];
                    each_row!(row => if row < pairs.len() && let Some(source) = strip.columns.peek(pairs.start + row).get(channel) {
                        values[row] = read::<V, f64, W>(source, column);
                    });
                    panel.scatter::<V, W>(values, rows, column);
                }
            }
        }
    }
    if const { width::<V, f64>(HEIGHT) == 4 } {
        run::<V, 4>(resampler, strip, window, first_pair, rows)
    } else {
        run::<V, 1>(resampler, strip, window, first_pair, rows)
    }
}
