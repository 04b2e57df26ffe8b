//! Values that the mathematics ignores, and fields at the ends of the range of f64.

use wavemoth_core::sky::cross_spectrum;
use wavemoth_core::{
    Analysis, Complex, Convergence, Grid, Plan, PointsPlan, Rotation, RotationPlan, Weights,
};

use crate::points::scattered;
use crate::support::{Alm, Random, adjoint, compressed, error, healpix, parts, synthesis};

const SCALES: [f64; 4] = [1e-300, 1e-170, 1e170, 1e290];

/// A field with junk in all that does not count.
fn with_junk(plan: &Plan, alm: &[Complex<f64>], junk: f64, least_degree: usize) -> Alm {
    let modes = std::iter::repeat_with(|| plan.layout().modes()).flatten();
    let spoil = |(value, (l, m)): (&Complex<f64>, _)| match (l, m) {
        _ if l < least_degree => Complex::new(junk, junk),
        (_, 0) => Complex::new(value.re, junk),
        _ => *value,
    };
    alm.iter().zip(modes).map(spoil).collect()
}

fn at_points(lmax: usize, spin: usize, count: usize) -> PointsPlan {
    let mut points =
        PointsPlan::new(PointsPlan::rings(lmax).unwrap().spin(spin).build().unwrap(), 1e-12).unwrap();
    let [theta, phi] = scattered(&mut Random::new(9), count);
    points.set_points(&theta, &phi).unwrap();
    points
}

fn filled<T: Clone + Default>(
    len: usize,
    fill: impl FnOnce(&mut [T]) -> wavemoth_core::Result<()>,
) -> Vec<T> {
    let mut values = vec![T::default(); len];
    fill(&mut values).unwrap();
    values
}

fn analyse(plan: &Plan, map: &[f64], method: Analysis, weights: Weights) -> (Alm, Convergence) {
    let mut alm = vec![Complex::ZERO; plan.alm_len()];
    let report = plan.weighted_analysis(map, &mut alm, method, weights).unwrap().remove(0);
    (alm, report)
}

fn times(values: &[f64], factor: f64) -> Vec<f64> {
    values.iter().map(|value| value * factor).collect()
}

#[test]
fn coefficients_that_do_not_count_change_no_bit() {
    for (spin, junk) in [0, 1, 2, 3].into_iter().flat_map(|spin| [(spin, 1e30), (spin, f64::NAN)]) {
        let (builder, points) = (healpix(20, 37).spin(spin), at_points(37, spin, 30));
        let alm = Random::new(1).alm(points.plan());
        let (spoilt, len) = (with_junk(points.plan(), &alm, junk, spin), points.plan().layout().len());
        let with_monopole = with_junk(points.plan(), &alm[..len], junk, 1);
        for plan in [compressed(&builder), builder].map(|builder| builder.build().unwrap()) {
            assert!(synthesis(&plan, &spoilt) == synthesis(&plan, &alm), "{plan:?}");
            let transpose = |alm: &[_]| filled::<f64>(plan.map_len(), |map| plan.adjoint_analysis(alm, map));
            assert!(transpose(&spoilt) == transpose(&alm));
            let two = 2 * plan.grid().pixel_count();
            if spin == 0 {
                let gradient = |alm: &[_]| filled::<f64>(two, |maps| plan.gradient(alm, maps));
                assert!(gradient(&with_monopole) == gradient(&alm));
            } else {
                let of_e =
                    |alm: &[_]| filled::<f64>(two, |maps| plan.synthesis_without_curl(&alm[..len], maps));
                assert!(of_e(&spoilt) == of_e(&alm));
            }
        }
        let values = |alm: &[_]| filled::<f64>(points.values_len(), |values| points.synthesis(alm, values));
        assert!(values(&spoilt) == values(&alm));
        if spin == 1 {
            let gradient =
                |alm: &[_]| filled::<f64>(points.values_len(), |values| points.gradient(alm, values));
            assert!(gradient(&with_monopole) == gradient(&alm[..len]));
        }
    }
}

#[test]
fn imaginary_parts_at_order_zero_reach_no_rotation_and_no_spectrum() {
    let plan = RotationPlan::new(RotationPlan::rings(20).unwrap().build().unwrap()).unwrap();
    let (alm, layout) = (Random::new(2).alm(plan.plan()), plan.plan().layout());
    for junk in [1e30, f64::NAN] {
        let spoilt = with_junk(plan.plan(), &alm, junk, 0);
        assert_eq!(
            cross_spectrum(layout, &spoilt, &spoilt).unwrap(),
            cross_spectrum(layout, &alm, &alm).unwrap()
        );
        for theta in [0.0, 0.01, 1.0] {
            let [mut found, mut expected] = [spoilt.clone(), alm.clone()];
            for alm in [&mut found, &mut expected] {
                plan.rotate(Rotation::euler(0.3, theta, 0.5).unwrap(), alm).unwrap();
            }
            assert_eq!(found, expected);
        }
    }
}

#[test]
fn pixels_of_no_weight_change_no_bit() {
    let (plan, poles) = (healpix(8, 9).build().unwrap(), Grid::driscoll_healy(12, 20).unwrap());
    let poles = Plan::builder(poles, 9).build().unwrap();
    let (mut pixels, mut rings) = (vec![1.0; plan.map_len()], vec![1.0; 31]);
    pixels[..4].fill(0.0);
    rings[0] = 0.0;
    for (plan, weights) in
        [(&plan, Weights::Pixels(&pixels)), (&plan, Weights::Rings(&rings)), (&poles, Weights::None)]
    {
        for method in [Analysis::iterations(0), Analysis::iterations(2), Analysis::least_squares(1e-8)] {
            let mut map = Random::new(3).values(plan.map_len());
            let expected = analyse(plan, &map, method, weights);
            map[..3].copy_from_slice(&[f64::NAN, f64::INFINITY, 1e300]);
            assert_eq!(analyse(plan, &map, method, weights), expected);
        }
    }
}

#[test]
fn transforms_and_analyses_hold_at_any_scale() {
    let exact = Plan::builder(Grid::fejer(21, 41).unwrap(), 20);
    let builders = [healpix(80, 90), healpix(8, 16).spin(2), compressed(&healpix(32, 64)), exact];
    for plan in builders.map(|builder| builder.build().unwrap()) {
        let alm = Random::new(4).alm(&plan);
        let map = synthesis(&plan, &alm);
        let methods = [Analysis::iterations(0), Analysis::default(), Analysis::least_squares(1e-12)];
        let methods = methods.into_iter().flat_map(|method| [method, method.measure_residual(false)]);
        let expected: Vec<_> =
            methods.map(|method| (method, analyse(&plan, &map, method, Weights::None))).collect();
        for scale in SCALES {
            let is_near =
                |found: &[f64], expected: &[f64]| error(&times(found, 1.0 / scale), expected) < 1e-11;
            let (scaled_alm, scaled) =
                (alm.iter().map(|value| value * scale).collect::<Alm>(), times(&map, scale));
            if scale > 1e-200 {
                assert!(is_near(&synthesis(&plan, &scaled_alm), &map), "{plan:?} at {scale:e}");
                assert!(is_near(parts(&adjoint(&plan, &scaled)), parts(&adjoint(&plan, &map))));
            }
            for (method, (alm, report)) in &expected {
                let (found, told) = analyse(&plan, &scaled, *method, Weights::None);
                assert!(is_near(parts(&found), parts(alm)), "{plan:?}, {method:?} at {scale:e}");
                assert_eq!(told.outcome(), report.outcome());
                assert!((told.residual().unwrap_or(0.0) - report.residual().unwrap_or(0.0)).abs() < 1e-11);
            }
        }
    }
}

#[test]
fn least_squares_holds_at_any_scale_of_values_and_weights() {
    let (plan, points) = (healpix(4, 5).build().unwrap(), at_points(5, 0, 300));
    let alm = Random::new(5).alm(&plan);
    let (map, values) =
        (synthesis(&plan, &alm), filled(points.values_len(), |values| points.synthesis(&alm, values)));
    for (scale, weight) in
        SCALES.into_iter().flat_map(|scale| [1.0, 1e-170, 1e170].map(|weight| (scale, weight)))
    {
        let weights = Weights::Rings(&[weight; 15]);
        let on_grid = analyse(&plan, &times(&map, scale), Analysis::least_squares(1e-12), weights).0;
        let (values, weights) = (times(&values, scale), vec![weight; values.len()]);
        let solve = |alm: &mut [_]| points.least_squares(&values, alm, Some(&weights), 1e-12, 100).map(drop);
        for found in [on_grid, filled(alm.len(), solve)] {
            assert!(error(&times(parts(&found), 1.0 / scale), parts(&alm)) < 1e-10, "{scale:e}, {weight:e}");
        }
    }
}
