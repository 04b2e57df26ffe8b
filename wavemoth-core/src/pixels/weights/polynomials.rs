//! A basis of the harmonics of one order m and even degrees that is orthonormal on the ring pairs.
//!
//! With `s = sin(theta)`, those harmonics are s^m times even polynomials in s. Stieltjes' procedure
//! finds their recurrence as it goes, with one value for each pair in each vector v:
//!
//! ```text
//! v(0) = scale s^m,    v(k+1) = 2 s v(k) - c(k) v(k-1),    c(k) = |v(k)|^2 / |v(k-1)|^2
//! ```
//!
//! The basis is `v(k) / |v(k)|` for even k. Steps in s keep their precision at the pole, where the
//! weights change most. The vectors stay orthogonal as long as the rings resolve the degree.

use super::vectors::{add_multiple, blocks, dot, simd, values};
use crate::error::Result;
use crate::geometry::grid::Pair;
use crate::machine::precise::{Double, Scaled, power_of_two};
use crate::machine::simd::{Block, LANES, Vector, dispatch};
use crate::machine::workers::check_interrupt;

/// The vectors are held times 2 to this power. Then s^m underflows only where no degree matters.
const HEADROOM: i32 = 1000;

/// Smaller values of the basis count as zero, which keeps their products normal numbers.
const NEGLIGIBLE: f64 = 1e-40;

pub(super) struct Polynomials {
    twice_sines: Vec<Block>,
    first: Vec<Block>,
    pairs: usize,
    terms: usize,
}

impl Polynomials {
    pub fn new(pairs: &[Pair], scales: &[f64], order: usize, lmax: usize) -> Self {
        let first = |(pair, scale): (&Pair, &f64)| {
            let value = Scaled::from(pair.sin).pow(order).relative_to(-HEADROOM).hi * scale;
            if value.is_normal() { value } else { 0.0 }
        };
        Self {
            twice_sines: blocks(pairs.iter().map(|pair| 2.0 * pair.sin.hi)),
            first: blocks(pairs.iter().zip(scales).map(first)),
            pairs: pairs.len(),
            terms: (lmax - order) / 2 + 1,
        }
    }

    /// Calls `visit(vector, factor)` for each member of the basis, which is their product. Returns c.
    fn for_each(&self, mut visit: impl FnMut(&[Block], f64)) -> Result<Vec<f64>> {
        let simd = simd();
        // A first step that only measures v(0).
        let (mut lower, mut upper) = (vec![Block::ZERO; self.first.len()], self.first.clone());
        let mut square = step(simd, &self.twice_sines, &lower, -1.0, &mut upper);
        let mut couplings = vec![0.0];
        for k in 0..2 * self.terms - 1 {
            if k % 64 == 0 {
                check_interrupt()?;
            }
            if k > 0 {
                let next = step(simd, &self.twice_sines, &upper, couplings[k - 1], &mut lower);
                couplings.push(next / square);
                (lower, upper, square) = (upper, lower, next);
            }
            if k % 2 == 0 {
                visit(&upper, power_of_two(-HEADROOM) / square.sqrt());
            }
        }
        Ok(couplings)
    }

    /// The matrix of the projection onto the basis, between the first `count` pairs.
    pub fn kernel(&self, count: usize) -> Result<Vec<f64>> {
        let (simd, width) = (simd(), self.terms.div_ceil(LANES));
        let (mut rows, mut term) = (vec![Block::ZERO; count * width], 0);
        self.for_each(|vector, factor| {
            for (row, &value) in rows.chunks_exact_mut(width).zip(values(vector)) {
                row[term / LANES][term % LANES] = significant(value, factor);
            }
            term += 1;
        })?;
        let mut kernel = vec![0.0; count * count];
        for (i, row) in rows.chunks_exact(width).enumerate() {
            for (j, other) in rows.chunks_exact(width).enumerate().take(i + 1) {
                kernel[i * count + j] = dot(simd, row, other);
                kernel[j * count + i] = kernel[i * count + j];
            }
        }
        Ok(kernel)
    }

    /// The projection, on all pairs, of values on the first few.
    pub fn project(&self, given: &[f64]) -> Result<Vec<f64>> {
        let (simd, mut sum) = (simd(), vec![Block::ZERO; self.first.len()]);
        // The sum keeps half of the headroom, so that no factor is subnormal.
        let (up, down) = (power_of_two(HEADROOM / 2), power_of_two(-HEADROOM / 2));
        self.for_each(|vector, factor| {
            let terms =
                given.iter().zip(values(vector)).map(|(given, &value)| given * significant(value, factor));
            add_multiple(simd, &mut sum, terms.sum::<f64>() * (factor * up), vector);
        })?;
        Ok(values(&sum)[..self.pairs].iter().map(|value| value * down).collect())
    }

    /// At order 0, the least vector whose product with `scale f` is the sum of `weight f(s)` over
    /// these (s, weight), for each polynomial f. That sum cancels, and takes double-doubles.
    pub fn represent(&self, functional: &[(Double, f64)]) -> Result<Vec<f64>> {
        let simd = simd();
        let twice_sines = [|s: Double| 2.0 * s.hi, |s: Double| 2.0 * s.lo]
            .map(|part| blocks(functional.iter().map(|(sine, _)| part(*sine))));
        let weights = blocks(functional.iter().map(|(_, weight)| *weight));
        let mut sums = vec![Block::ZERO; self.terms];
        let couplings = self.for_each(|_, _| ())?;
        for (index, weight) in weights.iter().enumerate() {
            check_interrupt()?;
            precise_sums(
                simd,
                [&twice_sines[0][index], &twice_sines[1][index]],
                weight,
                &couplings,
                &mut sums,
            );
        }
        let (mut sums, mut result) = (sums.iter(), vec![Block::ZERO; self.first.len()]);
        let (up, down) = (power_of_two(HEADROOM / 2), power_of_two(-HEADROOM / 2));
        self.for_each(|vector, factor| {
            let sum: f64 = sums.next().into_iter().flat_map(|lanes| lanes.iter()).sum();
            add_multiple(simd, &mut result, sum * (factor * up * up) * (factor * up), vector);
        })?;
        Ok(values(&result)[..self.pairs].iter().map(|value| value * down).collect())
    }
}

fn significant(value: f64, factor: f64) -> f64 {
    if value.abs() * factor > NEGLIGIBLE { value * factor } else { 0.0 }
}

dispatch!(
    /// Turns `other` from v(k-1) into v(k+1), and returns its squared norm without the headroom.
    fn step = step_with(twice_sines: &[Block], current: &[Block], coupling: f64, other: &mut [Block]) -> f64
);

#[inline(always)]
fn step_with<V: Vector>(twice_sines: &[Block], current: &[Block], coupling: f64, other: &mut [Block]) -> f64 {
    let (mut sum, mut spare, down) = (V::zero(), V::zero(), V::splat(power_of_two(-HEADROOM)));
    for ((twice_sine, current), other) in twice_sines.iter().zip(current).zip(other) {
        let next = V::load(twice_sine).mul_sub(V::load(current), V::splat(coupling) * V::load(other));
        next.store(other);
        let plain = next * down;
        (sum, spare) = (spare, plain.mul_add(plain, sum));
    }
    (sum + spare).to_array().iter().sum()
}

dispatch!(
    /// Adds to each of `sums` the weights times a polynomial of even degree, lane by lane.
    fn precise_sums = sums_with(twice_sines: [&Block; 2], weights: &Block, couplings: &[f64], sums: &mut [Block])
);

#[inline(always)]
fn sums_with<V: Vector>(twice_sines: [&Block; 2], weights: &Block, couplings: &[f64], sums: &mut [Block]) {
    let twice_sine = Double { hi: V::load(twice_sines[0]), lo: V::load(twice_sines[1]) };
    let (mut lower, mut upper) =
        (Double::<V>::splat(0.0.into()), Double { hi: V::load(weights), lo: V::zero() });
    for (k, &coupling) in couplings.iter().enumerate() {
        if k % 2 == 0 {
            (V::load(&sums[k / 2]) + upper.hi).store(&mut sums[k / 2]);
        }
        (lower, upper) =
            (upper, twice_sine.loose_mul(upper) - Double::splat(coupling.into()).loose_mul(lower));
    }
}
