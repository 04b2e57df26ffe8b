//! Each order of a synthesis and its adjoint at lmax 4096, against extended precision on a few rings.
//!
//! All orders on all rings would take minutes to compress. So HEALPix gets the low orders, whose trees
//! are the deepest, and all orders get lists of rings, of which only the judged ones have many pixels.

use std::f64::consts::{FRAC_PI_2, PI};

use rustfft::FftPlanner;
use wavemoth_core::{Grid, Plan, PlanBuilder, Ring};

use crate::oracle;
use crate::support::*;

const LMAX: usize = 4096;
/// A set's tolerance of 1e-13 is a mean over the sphere. The judged rings crowd where errors are largest.
const WITH_OPERATORS: f64 = 3e-13;
const DIRECT: f64 = 1e-12;

/// Coefficients, and what extended precision makes of them on the judged rings.
struct Reference {
    alm: Alm,
    pixels: Vec<f64>,
}

impl Reference {
    /// Each order has the same power over the sphere, so that none hides behind another.
    fn new(plan: &Plan, rings: &[usize]) -> Self {
        let mut alm = Random::new(1).alm(plan);
        for (value, m) in alm.iter_mut().zip(orders(plan)) {
            *value *= (6.0 * PI / (LMAX + 1 - m) as f64).sqrt();
        }
        Self { pixels: oracle::synthesis(plan, &alm, rings), alm }
    }

    /// An order's error is relative to its size on these rings, or over the sphere if that is larger.
    fn judge(&self, builder: PlanBuilder, rings: &[usize], tolerance: f64) {
        let plan = builder.build().unwrap();
        let case = format!("{:?}, spin {}, within {tolerance:e}", plan.grid(), plan.spin());
        let found = oracle::sample(&plan, &synthesis(&plan, &self.alm), rings);
        let errors: Vec<f64> = found.iter().zip(&self.pixels).map(|(a, b)| a - b).collect();
        let noise = Random::new(2).values(found.len());
        let [errors, expected, of_noise] =
            [&errors, &self.pixels, &noise].map(|map| modes(&plan, map, rings));

        // A transpose gives the same product with the coefficients as the noise does with their map.
        let mut products = vec![0.0; plan.mmax() + 1];
        let transposed = adjoint(&plan, &spread(&plan, &noise, rings));
        for ((a, b), m) in transposed.iter().zip(&self.alm).zip(orders(&plan)) {
            products[m] += (a * b.conj()).re;
        }
        let counts: Vec<f64> = pixel_counts(&plan, rings).map(|count| count as f64).collect();
        let mut worst = [0.0_f64; 2];
        for m in 0..=plan.mmax() {
            let size = norm(parts(&expected[m])).max(1.0);
            let weighted: Alm = of_noise[m].iter().zip(&counts).map(|(mode, count)| mode * count).collect();
            let product: f64 = weighted.iter().zip(&expected[m]).map(|(a, b)| (a * b.conj()).re).sum();
            let forward = norm(parts(&errors[m])) / size;
            let backward = (products[m] - product).abs() / (size * norm(parts(&weighted)));
            assert!(forward <= tolerance, "{case}: order {m} of the synthesis is off by {forward:e}");
            assert!(backward <= tolerance, "{case}: order {m} of the adjoint is off by {backward:e}");
            worst = [worst[0].max(forward), worst[1].max(backward)];
        }
        println!("{case}: at worst {:.1e}, and {:.1e} in the adjoint", worst[0], worst[1]);
    }
}

/// The order of each coefficient of each component.
fn orders(plan: &Plan) -> impl Iterator<Item = usize> {
    (0..plan.components()).flat_map(|_| plan.layout().modes()).map(|(_, m)| m)
}

/// The length of each of these rings in each component.
fn pixel_counts(plan: &Plan, rings: &[usize]) -> impl Iterator<Item = usize> {
    (0..plan.components())
        .flat_map(move |_| rings.iter().map(|&ring| plan.grid().rings()[ring].pixel_count()))
}

/// For each order, its Fourier mode on each of these rings in each component.
fn modes(plan: &Plan, pixels: &[f64], rings: &[usize]) -> Vec<Alm> {
    let (mut modes, mut pixels) = (vec![Vec::new(); plan.mmax() + 1], pixels.iter());
    for count in pixel_counts(plan, rings) {
        assert!(count > 2 * plan.mmax(), "orders would mix");
        let mut ring: Alm = pixels.by_ref().take(count).map(|pixel| (pixel / count as f64).into()).collect();
        FftPlanner::new().plan_fft_forward(count).process(&mut ring);
        modes.iter_mut().zip(ring).for_each(|(order, mode)| order.push(mode));
    }
    modes
}

/// A map with these pixels on these rings, and zeros elsewhere; the transpose of [`oracle::sample`].
fn spread(plan: &Plan, pixels: &[f64], rings: &[usize]) -> Vec<f64> {
    let (mut map, mut pixels, all) = (vec![0.0; plan.map_len()], pixels.iter(), plan.grid().rings());
    for component in map.chunks_mut(plan.grid().pixel_count()) {
        for &ring in rings {
            let start: usize = all[..ring].iter().map(|ring| ring.pixel_count()).sum();
            component[start..][..all[ring].pixel_count()].fill_with(|| *pixels.next().unwrap());
        }
    }
    map
}

fn low_orders_on_healpix(spin: usize) {
    let builder = healpix(2048, LMAX).mmax(63).spin(spin);
    let rings = [31, 90, 300, 1000, 2046, 2047, 3000, 4000, 4094, 4095, 4100, 5500, 7700, 8150];
    let reference = Reference::new(&builder.clone().build().unwrap(), &rings);
    reference.judge(compressed(&builder), &rings, WITH_OPERATORS);
    reference.judge(builder, &rings, DIRECT);
}

fn all_orders(spin: usize) {
    // Recurrences lose most near the poles and the equator.
    let judged = [0.002, 0.6, 1.4, FRAC_PI_2 - 0.002, 2.1].map(|angle| Ring::new(angle, 2 * LMAX + 8, 0.25));
    let rings = [0, 1, 2, 3, 4];
    let among = |others: usize| {
        let other = |ring| Ring::new((ring as f64 + 0.5) * FRAC_PI_2 / others as f64, 1, 0.0);
        let grid = Grid::from_rings(judged.into_iter().chain((0..others).map(other)).collect());
        Plan::builder(grid.unwrap(), LMAX).spin(spin)
    };
    let reference = Reference::new(&among(0).build().unwrap(), &rings);
    reference.judge(compressed(&among(256)), &rings, WITH_OPERATORS);
    // As many latitudes as HEALPix has, with which direct mode sums on evenly spaced ones.
    reference.judge(among(LMAX), &rings, DIRECT);
}

#[test]
#[ignore = "slow; .ci/run takes it in the release profile"]
fn each_order_of_spin_0_matches_extended_precision() {
    low_orders_on_healpix(0);
    all_orders(0);
}

#[test]
#[ignore = "slow; .ci/run takes it in the release profile"]
fn each_order_of_spin_2_matches_extended_precision() {
    low_orders_on_healpix(2);
    all_orders(2);
}
