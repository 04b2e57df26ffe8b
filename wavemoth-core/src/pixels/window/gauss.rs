//! Gaussian rules for the mean over an interval, or over evenly spaced points.
//!
//! The nodes are the eigenvalues of the matrix of the orthogonal polynomials' recurrence (Golub and
//! Welsch 1969). For N points in [-1, 1] its squared couplings are `k^2 (1 - k^2 / N^2) / (4 k^2 - 1)`.

/// Ascending nodes, with weights that sum to 1.
pub(super) struct Rule(pub Vec<(f64, f64)>);

impl Rule {
    /// For the interval from -1 to 1.
    pub fn interval(order: usize) -> Self {
        Self::new(order, f64::INFINITY)
    }

    /// For `count` points, `step` apart around `centre`. With few of them, it is those points.
    pub fn points(order: usize, count: usize, centre: f64, step: f64) -> Self {
        let nodes = Self::new(order.min(count), count as f64).0.into_iter();
        Self(nodes.map(|(node, weight)| (centre + 0.5 * node * step * count as f64, weight)).collect())
    }

    /// For the odd or even numbers between `-count` and `count`, which need not be whole.
    pub fn fractional_points(order: usize, count: f64) -> Self {
        Self(Self::new(order, count).0.into_iter().map(|(node, weight)| (node * count, weight)).collect())
    }

    fn new(order: usize, points: f64) -> Self {
        let square = |k: f64| k * k * (1.0 - (k / points).powi(2)) / (4.0 * k * k - 1.0);
        let squares: Vec<f64> = (1..order).map(|k| square(k as f64)).collect();
        // Sturm's count of the eigenvalues below x.
        let below = |x: f64| {
            let mut pivot = -x;
            let mut count = usize::from(pivot.is_sign_negative());
            for square in &squares {
                pivot = -x - square / pivot;
                count += usize::from(pivot.is_sign_negative());
            }
            count
        };
        let node = |index: usize| {
            let halve = |x: f64, bit: i32| x + 0.5_f64.powi(bit) * if below(x) > index { -1.0 } else { 1.0 };
            let x = (1..=54).fold(0.0, halve);
            let (mut lower, mut upper, mut coupling, mut sum) = (0.0, 1.0, 0.0, 1.0);
            for next in squares.iter().map(|square| square.sqrt()) {
                (lower, upper, coupling) = (upper, (x * upper - coupling * lower) / next, next);
                sum += upper * upper;
            }
            (x, 1.0 / sum)
        };
        Self((0..order).map(node).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_are_exact_below_twice_their_order() {
        let mean = |rule: Rule, power| rule.0.iter().map(|(x, weight)| weight * x.powi(power)).sum::<f64>();
        assert!((mean(Rule::interval(9), 16) - 1.0 / 17.0).abs() < 1e-15);
        for count in [1, 2, 5, 6, 40] {
            let exact = (1..=count).map(|x| (x as f64).powi(9)).sum::<f64>() / count as f64;
            let found = mean(Rule::points(5, count, 0.5 * (count + 1) as f64, 1.0), 9);
            assert!((found / exact - 1.0).abs() < 1e-13, "{count} points");
        }
    }
}
