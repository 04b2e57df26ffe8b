//! Transforms at any points, against direct sums and by their properties.

use std::f64::consts::{PI, TAU};

use wavemoth_core::{Complex, Grid, Outcome, Plan, PlanBuilder, PointsPlan, Ring, Simd};

use crate::oracle;
use crate::support::{Alm, Random, compressed, error, inner, norm, parts};

pub type Angles = [Vec<f64>; 2];

/// Evenly scattered, with longitudes from -pi to 3 pi.
pub fn scattered(random: &mut Random, count: usize) -> Angles {
    let theta = random.values(count).into_iter().map(f64::acos).collect();
    [theta, random.values(count).into_iter().map(|value| PI + TAU * value).collect()]
}

/// With the poles, the equator, the seam and a repeated point.
fn awkward(random: &mut Random, count: usize) -> Angles {
    let [mut theta, mut phi] = scattered(random, count);
    theta.extend([0.0, 0.0, PI, PI, PI / 2.0, PI / 2.0, 1e-9, PI - 1e-3, 1.0, 1.0, 1.0, 2.0]);
    phi.extend([0.0, 2.0, 0.0, -1.0, 0.0, TAU, 4.0, -1e-300, 700.0, 700.0, -TAU, TAU - 1e-15]);
    [theta, phi]
}

/// The sums of the oracle, on one ring for each point.
pub fn direct(plan: &Plan, alm: &[Complex<f64>], [theta, phi]: &Angles) -> Vec<f64> {
    let grid =
        Grid::from_rings(theta.iter().zip(phi).map(|(&theta, &phi)| Ring::new(theta, 1, phi)).collect());
    let rings =
        Plan::builder(grid.unwrap(), plan.lmax()).mmax(plan.mmax()).spin(plan.spin()).build().unwrap();
    oracle::synthesis(&rings, alm, &(0..theta.len()).collect::<Vec<_>>())
}

fn rings(lmax: usize) -> PlanBuilder {
    PointsPlan::rings(lmax).unwrap()
}

fn plan(builder: PlanBuilder, epsilon: f64, [theta, phi]: &Angles) -> PointsPlan {
    let mut points = PointsPlan::new(builder.build().unwrap(), epsilon).unwrap();
    points.set_points(theta, phi).unwrap();
    points
}

fn synthesis(points: &PointsPlan, alm: &[Complex<f64>]) -> Vec<f64> {
    let mut values = vec![f64::NAN; alm.len() / points.alm_len() * points.values_len()];
    points.synthesis(alm, &mut values).unwrap();
    values
}

fn adjoint(points: &PointsPlan, values: &[f64], fields: usize) -> Alm {
    let mut alm = vec![Complex::new(f64::NAN, f64::NAN); fields * points.alm_len()];
    points.adjoint_synthesis(values, &mut alm).unwrap();
    alm
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[test]
fn any_plan_matches_direct_sums_and_its_adjoint_is_the_transpose() {
    let mut random = Random::new(1);
    for case in 0..60 {
        let lmax = if case < 6 { case } else { random.below(if case % 6 == 0 { 150 } else { 50 }) };
        let (spin, mmax) = (random.pick(&[0, 0, 1, 2, 3, 6]).min(lmax), random.below(2 * lmax + 1).min(lmax));
        let epsilon = 10_f64.powi(-3 - case as i32 % 11);
        let builder = rings(lmax).mmax(mmax).spin(spin).simd(random.pick(&Simd::available()));
        let angles = awkward(&mut random, 60);
        let points = plan(if case % 5 == 0 { compressed(&builder) } else { builder }, epsilon, &angles);
        let (alm, other) = (random.alm(points.plan()), random.values(points.values_len()));
        let values = synthesis(&points, &alm);
        let error = error(&values, &direct(points.plan(), &alm, &angles));
        assert!(error < epsilon, "{points:?} at {epsilon:e}: {error:e}");
        let gap = dot(&values, &other) - inner(points.plan(), &alm, &adjoint(&points, &other, 1));
        assert!(gap.abs() < 1e-14 * norm(&values) * norm(&other), "{points:?} at {epsilon:e}: {gap:e}");
    }
}

#[test]
fn crowded_points_match_direct_sums_and_their_adjoint_is_the_transpose() {
    let mut random = Random::new(7);
    for simd in Simd::available() {
        for (epsilon, spin) in [(1e-3, 0), (1e-6, 1), (1e-10, 2), (1e-13, 0)] {
            // Several hundred to a tile, so that most share their stores.
            let angles = awkward(&mut random, 3000);
            let points = plan(rings(9).spin(spin).simd(simd), epsilon, &angles);
            let (alm, other) = (random.alm(points.plan()), random.values(points.values_len()));
            let values = synthesis(&points, &alm);
            assert!(error(&values, &direct(points.plan(), &alm, &angles)) < epsilon, "{points:?}");
            let gap = dot(&values, &other) - inner(points.plan(), &alm, &adjoint(&points, &other, 1));
            assert!(gap.abs() < 1e-14 * norm(&values) * norm(&other), "{points:?} at {epsilon:e}: {gap:e}");
        }
    }
}

#[test]
fn the_modes_at_the_band_limit_keep_epsilon() {
    let mut random = Random::new(2);
    for (lmax, epsilon) in [(197, 1e-3), (232, 1e-7), (190, 1e-10), (196, 1e-13)] {
        let angles = scattered(&mut random, 1500);
        let points = plan(rings(lmax), epsilon, &angles);
        for order in [0, lmax / 2, lmax] {
            let mut alm = vec![Complex::ZERO; points.alm_len()];
            alm[points.plan().layout().index(lmax, order).unwrap()] = Complex::ONE;
            let error = error(&synthesis(&points, &alm), &direct(points.plan(), &alm, &angles));
            assert!(error < epsilon, "order {order} at {epsilon:e}: {error:e}");
        }
    }
}

#[test]
fn threads_and_earlier_calls_change_no_bit() {
    let mut random = Random::new(3);
    let angles = awkward(&mut random, 70_000);
    for spin in [0, 2] {
        let plans = [1, 3].map(|threads| plan(rings(200).spin(spin).threads(threads), 1e-8, &angles));
        let (alm, values) = (random.alm(plans[0].plan()), random.values(plans[0].values_len()));
        let expected = (synthesis(&plans[0], &alm), adjoint(&plans[0], &values, 1));
        for _ in 0..2 {
            assert!(adjoint(&plans[1], &values, 1) == expected.1 && synthesis(&plans[1], &alm) == expected.0);
        }
    }
}

#[test]
fn new_points_replace_the_old_but_not_those_of_a_clone() {
    let mut random = Random::new(4);
    let everywhere = scattered(&mut random, 3000);
    let mut points = plan(rings(150), 1e-10, &everywhere);
    let (alm, copy) = (random.alm(points.plan()), points.clone());
    let before = synthesis(&points, &alm);
    for centre in [0.05, 0.8, 1.5, 2.4] {
        // Most rows of the fine grid are not needed, and hold what the last call left there.
        let patch: Angles =
            [0.04, 0.3].map(|size| random.values(40).iter().map(|value| centre + size * value).collect());
        points.set_points(&patch[0], &patch[1]).unwrap();
        let (values, other) = (synthesis(&points, &alm), random.values(40));
        assert!(error(&values, &direct(points.plan(), &alm, &patch)) < 1e-10);
        let gap = dot(&values, &other) - inner(points.plan(), &alm, &adjoint(&points, &other, 1));
        assert!(gap.abs() < 1e-14 * norm(&values) * norm(&other));
    }
    assert_eq!(synthesis(&copy, &alm), before);
    points.set_points::<f64>(&[], &[]).unwrap();
    assert!(synthesis(&points, &alm).is_empty());
    assert!(adjoint(&points, &[], 2).iter().all(|value| *value == Complex::ZERO));
}

fn interleave<T: Copy>(values: &[T], arrays: usize) -> Vec<T> {
    (0..values.len()).map(|index| values[index % arrays * (values.len() / arrays) + index / arrays]).collect()
}

#[test]
fn batches_in_either_order_and_precision_match_single_fields() {
    let mut random = Random::new(5);
    for (spin, fields) in [(0, 6), (2, 3)] {
        let angles = awkward(&mut random, 500);
        let [stacked, woven] =
            [false, true].map(|woven| plan(rings(40).spin(spin).interleaved(woven), 1e-9, &angles));
        let alm: Alm = (0..fields).flat_map(|_| random.alm(stacked.plan())).collect();
        let values: Vec<f64> =
            alm.chunks(stacked.alm_len()).flat_map(|alm| synthesis(&stacked, alm)).collect();
        let back: Alm =
            values.chunks(stacked.values_len()).flat_map(|own| adjoint(&stacked, own, 1)).collect();
        assert!(error(&synthesis(&stacked, &alm), &values) < 1e-14);
        assert!(error(parts(&adjoint(&stacked, &values, fields)), parts(&back)) < 1e-14);
        assert!(error(&synthesis(&woven, &interleave(&alm, 6)), &interleave(&values, 6)) < 1e-14);
        assert!(
            error(parts(&adjoint(&woven, &interleave(&values, 6), fields)), parts(&interleave(&back, 6)))
                < 1e-14
        );

        let (mut narrow, mut narrow_alm) = (vec![0_f32; values.len()], vec![Complex::<f32>::ZERO; alm.len()]);
        stacked.synthesis(&alm, &mut narrow).unwrap();
        stacked.adjoint_synthesis(&narrow, &mut narrow_alm).unwrap();
        let widened: Vec<f64> =
            narrow_alm.iter().flat_map(|value| [value.re.into(), value.im.into()]).collect();
        assert!(error(&widened, parts(&back)) < 2e-7);
    }
}

#[test]
fn the_gradient_is_that_of_a_plan_and_has_its_transpose() {
    let mut random = Random::new(6);
    let angles = awkward(&mut random, 50);
    let grid = Grid::from_rings(
        angles[0].iter().zip(&angles[1]).map(|(&theta, &phi)| Ring::new(theta, 1, phi)).collect(),
    );
    for interleaved in [false, true] {
        let scalar =
            Plan::builder(grid.as_ref().unwrap().clone(), 30).interleaved(interleaved).build().unwrap();
        let points = plan(rings(30).spin(1).interleaved(interleaved), 1e-12, &angles);
        let mut alm: Alm = (0..2).flat_map(|_| random.alm(&scalar)).collect();
        let (mut found, mut expected) = (vec![0.0; 4 * 62], vec![0.0; 4 * 62]);
        alm = if interleaved { interleave(&alm, 2) } else { alm };
        points.gradient(&alm, &mut found).unwrap();
        scalar.gradient(&alm, &mut expected).unwrap();
        assert!(error(&found, &expected) < 1e-12);
        let mut back = alm.clone();
        points.adjoint_gradient(&expected, &mut alm).unwrap();
        scalar.adjoint_gradient(&expected, &mut back).unwrap();
        assert!(error(parts(&alm), parts(&back)) < 1e-12);
    }
}

#[test]
fn least_squares_recovers_coefficients_and_ignores_points_without_weight() {
    let mut random = Random::new(7);
    for spin in [0, 2] {
        let points = plan(rings(20).spin(spin), 1e-12, &scattered(&mut random, 4000));
        let alm: Alm = (0..2).flat_map(|_| random.alm(points.plan())).collect();
        let (mut values, mut found) = (synthesis(&points, &alm), vec![Complex::ZERO; alm.len()]);
        let reports = points.least_squares(&values, &mut found, None, 1e-11, 3).unwrap();
        assert_eq!((reports[1].outcome(), reports[1].iterations()), (Outcome::Stalled, 3));

        let mut weights: Vec<f64> = random.values(4000).iter().map(|value| 2.0 + value).collect();
        (weights[7], weights[8], values[7], values[8]) = (0.0, 0.0, f64::NAN, 1e6);
        for report in points.least_squares(&values, &mut found, Some(&weights), 1e-11, 100).unwrap() {
            assert!(report.outcome() == Outcome::Converged && report.residual().unwrap() < 1e-10);
        }
        assert!(error(parts(&found), parts(&alm)) < 1e-10);
        assert_eq!(
            points.least_squares(&values, &mut found, None, 1e-11, 9).unwrap()[0].outcome(),
            Outcome::Diverged
        );

        // With noise, the weighted residual is orthogonal to every field.
        let (noise, found) = (random.values(points.values_len()), &mut found[..points.alm_len()]);
        points.least_squares(&noise, found, Some(&weights), 1e-11, 100).unwrap();
        let fitted = synthesis(&points, found);
        let residual: Vec<f64> =
            (0..noise.len()).map(|k| weights[k % 4000] * (noise[k] - fitted[k])).collect();
        assert!(
            norm(parts(&adjoint(&points, &residual, 1))) < 1e-10 * norm(parts(&adjoint(&points, &noise, 1)))
        );
    }
}

#[test]
fn bad_points_are_refused_by_index_and_the_old_ones_stay() {
    let mut points =
        plan(rings(4), 1e-10, &[vec![1.0; 2], vec![1e300, 1e300_f64.sin().atan2(1e300_f64.cos())]]);
    let alm = Random::new(8).alm(points.plan());
    let before = synthesis(&points, &alm);
    assert_eq!(before[0], before[1]);
    for (theta, phi, cause) in [
        (f64::NAN, 0.0, "colatitude"),
        (-1e-9, 0.0, "colatitude"),
        (PI + 1e-15, 0.0, "colatitude"),
        (1.0, f64::INFINITY, "longitude"),
    ] {
        let [mut thetas, mut phis] = [vec![1.0; 90_000], vec![1.0; 90_000]];
        (thetas[40_001], phis[40_001], thetas[80_000]) = (theta, phi, 4.0);
        let message = points.set_points(&thetas, &phis).unwrap_err().to_string();
        assert!(message.contains(&format!("{cause} of the point at index 40001")), "{message}");
    }
    assert!(points.set_points(&[1.0], &[]).is_err() && points.synthesis(&alm, &mut [0.0; 3]).is_err());
    assert_eq!(synthesis(&points, &alm), before);
    points.set_points(&[std::f32::consts::PI], &[0.0]).unwrap();

    assert!(PointsPlan::new(rings(4).build().unwrap(), 1e-14).is_err());
    assert!(PointsPlan::new(crate::support::healpix(4, 4).build().unwrap(), 1e-5).is_err());
    let loose = wavemoth_core::Operators::build(&rings(4).recipe().tolerance(1e-6).build().unwrap()).unwrap();
    assert!(PointsPlan::new(rings(4).operators(loose).build().unwrap(), 1e-8).is_err());
}
