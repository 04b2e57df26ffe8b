//! Least squares with the first few of a sequence of columns.

/// A QR factorisation that grew column by column.
pub(super) struct Fit {
    /// The columns of R.
    triangle: Vec<Vec<f64>>,
    /// For each column: the target's part along it, and the largest element of what is then left.
    parts: Vec<f64>,
    errors: Vec<f64>,
}

fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

/// Returns the part that it takes away.
fn remove(from: &mut [f64], unit: &[f64]) -> f64 {
    let part = dot(from, unit);
    from.iter_mut().zip(unit).for_each(|(value, unit)| *value -= part * unit);
    part
}

impl Fit {
    /// Takes as few columns as give the target to within `error` in every element.
    pub fn new(columns: impl Iterator<Item = Vec<f64>>, mut target: Vec<f64>, error: f64) -> Option<Self> {
        let mut fit = Self { triangle: Vec::new(), parts: Vec::new(), errors: Vec::new() };
        let mut units: Vec<Vec<f64>> = Vec::new();
        for mut column in columns {
            // Gram-Schmidt, twice over, since the columns are nearly dependent.
            let mut above = vec![0.0; units.len()];
            for _ in 0..2 {
                above.iter_mut().zip(&units).for_each(|(part, unit)| *part += remove(&mut column, unit));
            }
            let norm = dot(&column, &column).sqrt();
            column.iter_mut().for_each(|value| *value /= norm);
            above.push(norm);
            fit.triangle.push(above);
            fit.parts.push(remove(&mut target, &column));
            fit.errors.push(target.iter().fold(0.0, |largest, rest| rest.abs().max(largest)));
            units.push(column);
            if target.iter().all(|rest| rest.abs() <= error) {
                return Some(fit);
            }
        }
        None
    }

    pub fn len(&self) -> usize {
        self.parts.len()
    }

    /// What is left with at most `count` columns.
    pub fn error(&self, count: usize) -> f64 {
        self.errors[count.min(self.len()) - 1]
    }

    /// The factors of at most `count` columns.
    pub fn factors(&self, count: usize) -> Vec<f64> {
        let mut factors = self.parts[..count.min(self.len())].to_vec();
        for (index, column) in self.triangle[..factors.len()].iter().enumerate().rev() {
            factors[index] /= column[index];
            (0..index).for_each(|earlier| factors[earlier] -= column[earlier] * factors[index]);
        }
        factors
    }
}
