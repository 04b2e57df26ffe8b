//! The Wiener filter of a masked, noisy map, by conjugate gradients.
//!
//! With data `d = Y s + n`, signal covariance S and noise covariance N, the best estimate of s solves
//!
//! ```text
//! (S^-1 + Y^T N^-1 Y) s = Y^T N^-1 d
//! ```
//!
//! Each iteration takes one synthesis and one adjoint, and a masked sky needs hundreds: the job for
//! which stored operators pay. Run it with `cargo run --release --example wiener [NSIDE]`.

use std::f64::consts::PI;

use wavemoth::sky::GaussianSky;
use wavemoth::{Complex, Grid, Plan, Request, Store};

type Alm = Vec<Complex<f64>>;
type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Pixels nearer than this to the equator, in radians, are masked.
const MASK_HALF_WIDTH: f64 = 0.1;

fn signal_spectrum(l: usize) -> f64 {
    1.0 / ((l + 1) * (l + 2)) as f64
}

struct Problem<'a> {
    plan: &'a Plan,
    /// N^-1, which is zero under the mask.
    inverse_noise: Vec<f64>,
    /// Y^T N^-1 Y, were the mask absent.
    mean_weight: f64,
}

impl Problem<'_> {
    /// The inner product of real fields: each m > 0 stands for -m too.
    fn dot(&self, a: &Alm, b: &Alm) -> f64 {
        let terms = self.plan.layout().modes().zip(a.iter().zip(b));
        terms.map(|((_, m), (a, b))| (a * b.conj()).re * if m == 0 { 1.0 } else { 2.0 }).sum()
    }

    fn filtered(&self, alm: &Alm, factor: impl Fn(usize) -> f64) -> Alm {
        self.plan.layout().modes().zip(alm).map(|((l, _), value)| value * factor(l)).collect()
    }

    /// `Y^T N^-1 map`, which spoils the map.
    fn weigh(&self, map: &mut [f64]) -> Result<Alm> {
        map.iter_mut().zip(&self.inverse_noise).for_each(|(pixel, weight)| *pixel *= weight);
        let mut alm = vec![Complex::ZERO; self.plan.alm_len()];
        self.plan.adjoint_synthesis(map, &mut alm)?;
        Ok(alm)
    }

    /// The estimate, and the iterations that it took.
    fn solve(&self, mut map: Vec<f64>) -> Result<(Alm, usize)> {
        let precondition =
            |alm: &Alm| self.filtered(alm, |l| 1.0 / (1.0 / signal_spectrum(l) + self.mean_weight));
        let mut residual = self.weigh(&mut map)?;
        let mut estimate = vec![Complex::ZERO; residual.len()];
        let mut direction = precondition(&residual);
        let mut size = self.dot(&residual, &direction);
        let goal = 1e-12 * size;
        for iteration in 1..=5000 {
            self.plan.synthesis(&direction, &mut map)?;
            let mut product = self.weigh(&mut map)?;
            add_scaled(&mut product, 1.0, &self.filtered(&direction, |l| 1.0 / signal_spectrum(l)));
            let step = size / self.dot(&direction, &product);
            add_scaled(&mut estimate, step, &direction);
            add_scaled(&mut residual, -step, &product);
            let mut next = precondition(&residual);
            let next_size = self.dot(&residual, &next);
            if next_size <= goal {
                return Ok((estimate, iteration));
            }
            add_scaled(&mut next, next_size / size, &direction);
            (direction, size) = (next, next_size);
        }
        Err("conjugate gradients did not converge".into())
    }
}

fn add_scaled(sum: &mut Alm, factor: f64, term: &Alm) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += term * factor);
}

/// A Gaussian sky, and its map.
fn simulate(plan: &Plan, seed: u64, spectrum: impl Fn(usize) -> f64) -> Result<Vec<f64>> {
    let (mut alm, mut map): (Alm, _) = (vec![Complex::ZERO; plan.alm_len()], vec![0.0; plan.map_len()]);
    GaussianSky::new(1, plan.lmax(), |l, _, _| spectrum(l))?.seed(seed).draw(0, plan.layout(), &mut alm)?;
    plan.synthesis(&alm, &mut map)?;
    Ok(map)
}

/// Filters a simulation. Returns the rms of the data's and of the estimate's error, relative to the
/// sky's, and the iterations.
fn filter_a_sky(plan: &Plan) -> Result<(f64, f64, usize)> {
    // The noise is white up to lmax, and passes the signal at half of that.
    let noise_power = signal_spectrum(plan.lmax() / 2);
    let (sky, noise) = (simulate(plan, 1, signal_spectrum)?, simulate(plan, 2, |_| noise_power)?);
    let pixel_weight = 4.0 * PI / plan.map_len() as f64 / noise_power;
    let ring_weights = plan.grid().rings().iter().flat_map(|ring| {
        let is_seen = (ring.colatitude() - PI / 2.0).abs() > MASK_HALF_WIDTH;
        std::iter::repeat_n(if is_seen { pixel_weight } else { 0.0 }, ring.pixel_count())
    });
    let problem = Problem { plan, inverse_noise: ring_weights.collect(), mean_weight: 1.0 / noise_power };
    let observe =
        |pixel: usize| if problem.inverse_noise[pixel] > 0.0 { sky[pixel] + noise[pixel] } else { 0.0 };
    let data: Vec<f64> = (0..sky.len()).map(observe).collect();

    let (estimate, iterations) = problem.solve(data.clone())?;
    let mut filtered = vec![0.0; sky.len()];
    plan.synthesis(&estimate, &mut filtered)?;
    let error = |map: &[f64]| {
        let squares: f64 = map.iter().zip(&sky).map(|(found, truth)| (found - truth).powi(2)).sum();
        (squares / sky.iter().map(|truth| truth * truth).sum::<f64>()).sqrt()
    };
    Ok((error(&data), error(&filtered), iterations))
}

fn main() -> Result<()> {
    let nside: usize = std::env::args().nth(1).map_or(Ok(256), |text| text.parse())?;
    let builder = Plan::builder(Grid::healpix(nside)?, 2 * nside);
    let plan = Store::from_env()?.plan(builder, &Request::new())?.plan;
    let start = std::time::Instant::now();
    let (before, after, iterations) = filter_a_sky(&plan)?;
    println!("{iterations} iterations in {:.2?}", start.elapsed());
    println!("error relative to the sky: {before:.3} in the data, {after:.3} after the filter");
    Ok(())
}

#[test]
fn the_filter_brings_the_map_nearer_to_the_sky() {
    let plan = Plan::builder(Grid::healpix(32).unwrap(), 64).build().unwrap();
    let (before, after, _) = filter_a_sky(&plan).unwrap();
    assert!(after < 0.7 * before, "{after} against {before}");
}
