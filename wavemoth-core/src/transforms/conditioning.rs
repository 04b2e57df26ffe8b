//! Whether a least-squares problem is ill-posed, from what conjugate gradients find on their way.
//!
//! With steps a(k) and memories b(k), the Lanczos matrix has `1 / a(k) + b(k-1) / a(k-1)` on its diagonal
//! and `sqrt(b(k)) / a(k)` beside it. Its extreme eigenvalues approach those of the Gram matrix. Along the
//! weakest direction, the solution has the noise power of the strongest times their ratio.

/// The ratio from which noise counts as magnified.
const LIMIT: f64 = 100.0;

/// Uneven weights raise the ratio by themselves. This much of that is excused, if iterations converge.
const EXCUSED_SPREAD: f64 = 1e4;

/// The least and the largest of the weights that are not zero, and how many of those there are.
#[derive(Clone, Copy)]
pub(crate) struct Spread {
    pub least: f64,
    pub largest: f64,
    pub count: usize,
}

impl Spread {
    /// Of weights, each with the number of values that have it.
    pub fn of(weights: impl Iterator<Item = (f64, usize)>) -> Self {
        let nothing = Self { least: f64::INFINITY, largest: 0.0, count: 0 };
        weights.filter(|(weight, _)| *weight != 0.0).fold(nothing, |sum, (weight, count)| Self {
            least: sum.least.min(weight.abs()),
            largest: sum.largest.max(weight.abs()),
            count: sum.count + count,
        })
    }
}

/// The Lanczos matrix of the iterations so far.
#[derive(Default)]
pub(crate) struct Lanczos {
    /// Each diagonal entry, and the square of the entry before it.
    rows: Vec<[f64; 2]>,
    last_step: Option<f64>,
}

impl Lanczos {
    /// Adds an iteration, whose direction kept `memory` times the one before.
    pub fn push(&mut self, step: f64, memory: f64) {
        let before =
            self.last_step.replace(step).map_or([0.0; 2], |last| [memory / last, memory / last / last]);
        self.rows.push([1.0 / step + before[0], before[1]]);
    }

    /// The eigenvalue that has this many below it, by bisection on the signs of the pivots.
    fn eigenvalue(&self, below: usize) -> f64 {
        let count_below = |shift: f64| {
            let pivots = self.rows.iter().scan(1.0, |pivot: &mut f64, [diagonal, square]| {
                *pivot = diagonal - shift - square / *pivot;
                Some(*pivot)
            });
            pivots.filter(|pivot| *pivot < 0.0).count()
        };
        let trace: f64 = self.rows.iter().map(|row| row[0]).sum();
        let (mut low, mut high) = (1e-20 * trace, 2.0 * trace);
        for _ in 0..16 {
            let middle = low.sqrt() * high.sqrt();
            *(if count_below(middle) > below { &mut high } else { &mut low }) = middle;
        }
        high
    }

    /// If noise would be magnified, the largest squared residual that more iterations could still
    /// remove, at this squared gradient.
    pub fn doubt(&self, weights: Spread, has_converged: bool, gradient_squares: f64) -> Option<f64> {
        let (least, largest) = (self.eigenvalue(0), self.eigenvalue(self.rows.len().checked_sub(1)?));
        let excused = if has_converged { (weights.largest / weights.least).min(EXCUSED_SPREAD) } else { 1.0 };
        // Maps that end at lmax stay below 1 times this, and noise lies above 10.
        (largest > LIMIT * excused * least).then(|| 3.0 * gradient_squares / least)
    }
}

/// The real numbers that one component's coefficients stand for.
pub(crate) fn unknowns(lmax: usize, mmax: usize, spin: usize) -> usize {
    (spin..=lmax).map(|l| 2 * l.min(mmax) + 1).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conjugate_gradients_reveal_the_extremes_of_a_diagonal_matrix() {
        let (matrix, mut lanczos) = ([0.003, 0.5, 1.0, 7.0], Lanczos::default());
        let (mut gradient, mut direction, mut memory) = ([1.0_f64; 4], [0.0; 4], 0.0);
        for _ in 0..4 {
            let squares: f64 = gradient.iter().map(|value| value * value).sum();
            (0..4).for_each(|k| direction[k] = gradient[k] + memory * direction[k]);
            let step = squares / (0..4).map(|k| matrix[k] * direction[k] * direction[k]).sum::<f64>();
            lanczos.push(step, memory);
            (0..4).for_each(|k| gradient[k] -= step * matrix[k] * direction[k]);
            memory = gradient.iter().map(|value| value * value).sum::<f64>() / squares;
        }
        assert!((0..4).all(|k| (lanczos.eigenvalue(k) / matrix[k] - 1.0).abs() < 1e-3));
    }
}
