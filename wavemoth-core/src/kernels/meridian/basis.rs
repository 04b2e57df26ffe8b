//! An orthonormal basis for the rows of a kernel, by pivoted Gram-Schmidt on a sample of them.
//!
//! High orders vanish near the poles, and the remaining rows span less. So the basis grows in *stages*,
//! each of which goes half of the remaining way to the pole.

/// Of the products of rows, over their weights: the square of what a row may lose.
const TOLERANCE: f64 = 1e-16;

const SAMPLES_PER_STAGE: usize = 24;

pub(super) struct Basis {
    /// The stage that added each vector.
    pub stages: Vec<usize>,
    /// `[element][vector]`
    transposed: Vec<f64>,
}

/// The first pair of each stage.
pub(super) fn stage_starts(pairs: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(pairs / 2), |&start| (start > 0).then_some(start / 2))
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn remove(row: &mut [f64], vector: &[f64]) {
    let part = dot(row, vector);
    row.iter_mut().zip(vector).for_each(|(value, element)| *value -= part * element);
}

impl Basis {
    /// `weights` are the pairs' quadrature weights.
    pub fn new(weights: &[f64], row: impl Fn(usize) -> Vec<f64>) -> Self {
        let (mut vectors, mut stages, mut end) = (Vec::<Vec<f64>>::new(), Vec::new(), weights.len());
        for (stage, start) in stage_starts(weights.len()).enumerate() {
            // An odd step meets both sides where pairs alternate between north and south.
            let step = ((end - start) / SAMPLES_PER_STAGE) | 1;
            let sampled = (start..end)
                .filter(|pair| (pair - start) % step == 0 || pair + 2 >= end || *pair == start + 1);
            let scaled = |pair: usize| {
                let scale = ((pair + 1) as f64 / weights[pair]).sqrt();
                let mut row: Vec<f64> = row(pair).iter().map(|value| value * scale).collect();
                vectors.iter().for_each(|vector| remove(&mut row, vector));
                row
            };
            let mut rows: Vec<_> = sampled.filter(|&pair| weights[pair] > 0.0).map(scaled).collect();
            while let Some((index, square)) =
                rows.iter().map(|row| dot(row, row)).enumerate().max_by(|a, b| a.1.total_cmp(&b.1))
                && square > TOLERANCE
            {
                let mut vector = rows.swap_remove(index);
                vectors.iter().for_each(|earlier| remove(&mut vector, earlier));
                let norm = dot(&vector, &vector).sqrt();
                vector.iter_mut().for_each(|element| *element /= norm);
                rows.iter_mut().for_each(|row| remove(row, &vector));
                vectors.push(vector);
                stages.push(stage);
            }
            end = start;
        }
        let elements = 0..vectors.first().map_or(0, Vec::len);
        let transposed =
            elements.flat_map(|element| vectors.iter().map(move |vector| vector[element])).collect();
        Self { stages, transposed }
    }

    pub fn coordinates(&self, row: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.stages.len()];
        for (value, elements) in row.iter().zip(self.transposed.chunks_exact(sums.len().max(1))) {
            sums.iter_mut().zip(elements).for_each(|(sum, element)| *sum += value * element);
        }
        sums
    }
}
