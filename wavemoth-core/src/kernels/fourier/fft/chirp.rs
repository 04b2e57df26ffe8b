//! Any length `n = 4 m`, as in the polar caps of HEALPix, by Bluestein's method (1970).
//!
//! The elements `4k + c` form four transforms of length m. Each is a convolution with the chirp
//! `w(k) = exp(pi i k^2 / m)`: `X(j) = w(j) sum of x(k) w(k) conj(w(j - k))`, made cyclic at a
//! smooth length `2h >= 2m`. Its even frequencies take lanes 0 to 3 and its odd ones lanes 4 to 7,
//! which leaves eight convolutions of length h. A transform of length 4 then joins the four.

use std::sync::Arc;

use num_complex::Complex;

use super::butterflies::transform;
use super::lanewise::{self, Lanewise};
use super::{Work, tile_starts};
use crate::kernels::fourier::complex::{Cx, Planes, Roots, lanes, root};
use crate::machine::memory::Coming;
use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch, prefetch};

/// The real and the imaginary parts of a table.
type Table = [Vec<f64>; 2];

fn table(values: impl Iterator<Item = Complex<f64>>) -> Table {
    let (re, im) = values.map(|value| (value.re, value.im)).unzip();
    [re, im]
}

#[inline(always)]
fn entry(table: &Table, index: usize) -> Complex<f64> {
    Complex::new(table[0][index], table[1][index])
}

#[inline(always)]
fn entries<V: Vector>(table: &Table, first: usize) -> Cx<V> {
    Cx { re: V::load_at(&table[0], first), im: V::load_at(&table[1], first) }
}

/// What all lengths with the same h share.
pub(super) struct Convolver {
    rows: Lanewise,
    /// `exp(pi i k / h)`, which shifts to the odd frequencies.
    shifts: Table,
}

impl Convolver {
    /// The cheapest h for a length.
    pub fn len_for(len: usize) -> usize {
        let least = (len / 4).next_multiple_of(LANES);
        let odd_parts = [1, 3, 5, 9, 15, 25, 27, 45].into_iter();
        let candidates = odd_parts.map(|odd: usize| odd * least.div_ceil(odd).next_power_of_two().max(LANES));
        candidates.min_by_key(|&h| lanewise::cost(h)).unwrap_or(least)
    }

    pub fn new(simd: Simd, len: usize) -> Self {
        Self { rows: Lanewise::new(simd, len), shifts: table((0..len).map(|k| root(k, 2 * len))) }
    }
}

pub(crate) struct Chirp {
    convolver: Arc<Convolver>,
    chirp: Table,
    /// The spectrum of the chirp's conjugate, at even and at odd frequencies.
    filter: Vec<[Complex<f64>; 2]>,
    /// `exp(2 pi i j / n)` is the product of these, for j's tile and for its lane.
    tile_twiddles: Vec<Complex<f64>>,
    lane_twiddles: [Block; 2],
}

impl Chirp {
    /// The most lengths that [`Self::several`] takes: each filter needs two lanes.
    pub(super) const AT_ONCE: usize = LANES / 2;

    /// Plans lengths that have the same convolver.
    pub(super) fn several(
        simd: Simd,
        lengths: &[usize],
        convolver: &Arc<Convolver>,
        work: &mut Vec<Block>,
    ) -> Vec<Self> {
        let h = convolver.rows.len();
        work.clear();
        work.resize(2 * (h + 1), Block::ZERO);
        let mut work = Planes::halves(work);
        let mut plans: Vec<Self> =
            lengths.iter().map(|&len| Self::without_filter(len, convolver.clone())).collect();
        for (nth, plan) in plans.iter().enumerate() {
            let (m, scale) = (plan.chirp[0].len(), 1.0 / (2 * h) as f64);
            let kernel = |k: usize| if k < m { entry(&plan.chirp, k).conj() * scale } else { Complex::ZERO };
            for k in 0..h {
                let (ahead, behind) = (kernel(k), kernel(h - k));
                let values = [ahead + behind, (ahead - behind) * entry(&convolver.shifts, k)];
                for (lane, value) in (2 * nth..).zip(values) {
                    (work.re[k][lane], work.im[k][lane]) = (value.re, value.im);
                }
            }
        }
        convolver.rows.transform(simd, &mut work, &mut [Coming::NOTHING; 2]);
        for (nth, plan) in plans.iter_mut().enumerate() {
            let of = |k: usize, lane: usize| Complex::new(work.re[k][lane], work.im[k][lane]);
            plan.filter = (0..h).map(|k| [of(k, 2 * nth), of(k, 2 * nth + 1)]).collect();
        }
        plans
    }

    fn without_filter(len: usize, convolver: Arc<Convolver>) -> Self {
        let (m, roots) = (len / 4, Roots::new(len));
        // 2 k^2 modulo n, from one k to the next.
        let mut next = 0;
        let powers = (0..m).map(|k| {
            let (power, sum) = (next, next + 4 * k + 2);
            next = if sum < len { sum } else { sum - len };
            power
        });
        Self {
            chirp: table(powers.map(|power| roots.get(power))),
            filter: Vec::new(),
            tile_twiddles: tile_starts(m).map(|first| roots.get(first)).collect(),
            lane_twiddles: lanes(|lane| roots.get(lane)),
            convolver,
        }
    }

    pub(super) fn run(&self, simd: Simd, input: &mut Planes, output: &mut Planes, work: &mut Work) {
        spread(simd, self, input, &mut work.planes);
        self.convolver.rows.convolve(simd, &self.filter, &mut work.planes, &mut work.coming);
        join(simd, self, &mut work.planes, output);
    }
}

dispatch!(fn spread = spread_with(plan: &Chirp, input: &mut Planes, work: &mut Planes));

#[inline(always)]
fn spread_with<V: Vector>(plan: &Chirp, input: &mut Planes, work: &mut Planes) {
    let m = plan.chirp[0].len();
    let [re, im] = input.parts();
    let (re, im) = (&re.as_chunks().0[..m], &im.as_chunks().0[..m]);
    for k in 0..m {
        prefetch(plan.chirp[k % 2].as_ptr().wrapping_add(k + 128));
        let x = Cx { re: V::repeat_half(&re[k]), im: V::repeat_half(&im[k]) };
        let factor =
            Cx::splat(entry(&plan.chirp, k)) * Cx::halves(Complex::ONE, entry(&plan.convolver.shifts, k));
        work.set(k, x * factor);
    }
    for k in m..plan.filter.len() {
        work.set(k, Cx::<V>::zero());
    }
}

dispatch!(fn join = join_with(plan: &Chirp, work: &mut Planes, output: &mut Planes));

#[inline(always)]
fn join_with<V: Vector>(plan: &Chirp, work: &mut Planes, output: &mut Planes) {
    let m = plan.chirp[0].len();
    for (first, &tile_twiddle) in tile_starts(m).zip(&plan.tile_twiddles) {
        let (rows, mut halves) = (work.blocks(first..first + LANES), [Cx::<V>::zero(); LANES]);
        for row in 0..LANES {
            halves[row] = rows.get(row);
        }
        halves = Cx::transpose(halves);
        let back = entries(&plan.convolver.shifts, first).conj();
        let twiddle = Cx::splat(tile_twiddle) * Cx::load(&plan.lane_twiddles);
        let (mut factor, mut x) = (entries(&plan.chirp, first), [Cx::<V>::zero(); 4]);
        for c in 0..4 {
            x[c] = (halves[c] + halves[4 + c] * back) * factor;
            factor = factor * twiddle;
        }
        transform(&mut x);
        for r in 0..4 {
            output.set_at(first + r * m, x[r]);
        }
    }
}
