//! Seeded inputs, and shorthands.

use std::f64::consts::PI;

use wavemoth_core::{Complex, Grid, Operators, Plan, PlanBuilder, Ring};

pub type Alm = Vec<Complex<f64>>;

pub struct Random(fastrand::Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.0.usize(..end)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub fn values(&mut self, len: usize) -> Vec<f64> {
        (0..len).map(|_| 2.0 * self.0.f64() - 1.0).collect()
    }

    /// White coefficients that a real field can have.
    pub fn alm(&mut self, plan: &Plan) -> Alm {
        let modes = (0..plan.components()).flat_map(|_| plan.layout().modes());
        let value = |(l, m)| {
            let parts = self.values(2);
            Complex::new(parts[0], if m == 0 { 0.0 } else { parts[1] }) * f64::from(l >= plan.spin())
        };
        modes.map(value).collect()
    }

    /// Rings in no order: on the poles, of few or odd pixels, mirrored or not, or in a strip.
    pub fn rings(&mut self, count: usize) -> Grid {
        let (low, high) = self.pick(&[(0.0, PI), (0.0, PI), (0.4, 0.9), (2.0, PI)]);
        let mut rings: Vec<Ring> = Vec::new();
        for _ in 0..count {
            let (pixels, longitude) = (self.pick(&[1, 2, 3, 7, 16, 68, 75, 96]), 7.0 * self.values(1)[0]);
            let ring = match (self.below(8), rings.last()) {
                (0, _) => Ring::new(self.pick(&[low, high, PI / 2.0]), pixels, longitude),
                (1, Some(last)) => {
                    Ring::new(PI - last.colatitude(), last.pixel_count(), last.first_longitude())
                }
                (2, Some(last)) => Ring::new(PI - last.colatitude(), pixels, longitude),
                _ => Ring::new(low + (high - low) * self.0.f64(), pixels, longitude),
            };
            rings.push(ring);
        }
        Grid::from_rings(rings).unwrap()
    }

    pub fn grid(&mut self, size: usize) -> Grid {
        let (rings, pixels) = (2 + self.below(2 * size), 1 + self.below(3 * size));
        match self.below(5) {
            0 => Grid::healpix(1 + self.below(size / 2)).unwrap(),
            1 => Grid::gauss_legendre(rings, pixels).unwrap(),
            2 => Grid::clenshaw_curtis(rings, pixels).unwrap(),
            3 => Grid::fejer(rings, pixels).unwrap(),
            _ => self.rings(rings),
        }
    }
}

pub fn healpix(nside: usize, lmax: usize) -> PlanBuilder {
    Plan::builder(Grid::healpix(nside).unwrap(), lmax)
}

pub fn compressed(builder: &PlanBuilder) -> PlanBuilder {
    builder.clone().operators(Operators::build(&builder.recipe().build().unwrap()).unwrap())
}

/// Outputs start as NaN, so that a value that is not written shows.
pub fn synthesis(plan: &Plan, alm: &[Complex<f64>]) -> Vec<f64> {
    let mut map = vec![f64::NAN; alm.len() / plan.alm_len() * plan.map_len()];
    plan.synthesis(alm, &mut map).unwrap();
    map
}

pub fn adjoint(plan: &Plan, map: &[f64]) -> Alm {
    let mut alm = vec![Complex::new(f64::NAN, f64::NAN); map.len() / plan.map_len() * plan.alm_len()];
    plan.adjoint_synthesis(map, &mut alm).unwrap();
    alm
}

pub fn parts(alm: &[Complex<f64>]) -> &[f64] {
    bytemuck::cast_slice(alm)
}

pub fn norm(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

pub fn distance(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    found.iter().zip(expected).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

/// The relative L2 error, which is 0 if both are all zeros.
pub fn error(found: &[f64], expected: &[f64]) -> f64 {
    distance(found, expected) / norm(expected).max(f64::MIN_POSITIVE)
}

/// The largest error of one coefficient over a batch, relative to the size of all.
pub fn worst_mode(plan: &Plan, found: &[Complex<f64>], expected: &[Complex<f64>]) -> f64 {
    let mut squares = vec![0.0; plan.alm_len()];
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        squares[index % plan.alm_len()] += (found - expected).norm_sqr();
    }
    let mean_square = norm(parts(expected)).powi(2) / squares.len() as f64;
    (squares.into_iter().max_by(f64::total_cmp).unwrap() / mean_square).sqrt()
}

/// The inner product of real fields, in which each m > 0 stands for -m too.
pub fn inner(plan: &Plan, a: &[Complex<f64>], b: &[Complex<f64>]) -> f64 {
    let orders = (0..plan.components()).flat_map(|_| plan.layout().modes()).map(|(_, m)| m);
    orders.zip(a.iter().zip(b)).map(|(m, (a, b))| (a * b.conj()).re * if m == 0 { 1.0 } else { 2.0 }).sum()
}

/// How far the adjoint is from the transpose, relative to the sizes of its arguments.
pub fn adjointness_gap(plan: &Plan, alm: &[Complex<f64>], map: &[f64]) -> f64 {
    let in_pixels: f64 = synthesis(plan, alm).iter().zip(map).map(|(a, b)| a * b).sum();
    (in_pixels - inner(plan, alm, &adjoint(plan, map))).abs()
        / (norm(parts(alm)) * norm(map)).max(f64::MIN_POSITIVE)
}
