//! Transforms as values: their names, shapes and adjoints.

use wavemoth_core::pixels::PixelWeights;
use wavemoth_core::{Analysis, Complex, Grid, Plan, PointsPlan, Transform, Weights};

use crate::support::{Alm, Random, healpix, norm, parts};

/// How far the adjoint is from the transpose on a batch of two, relative to the sizes involved.
fn gap(plan: &Plan, interleaved: bool, transform: Transform) -> f64 {
    let ([takes, gives], mut random) = (plan.shapes(transform).unwrap(), Random::new(1));
    let orders: Vec<usize> = plan.layout().modes().map(|(_, m)| m).collect();
    let order =
        |index: usize| orders[if interleaved { index / (2 * takes.components) } else { index % takes.len }];
    let coefficient =
        |index| Complex::new(random.values(1)[0], random.values(1)[0] * f64::from(order(index) > 0));
    let alm: Alm = (0..2 * takes.size()).map(coefficient).collect();
    let (map, mut image, mut back) =
        (random.values(2 * gives.size()), vec![0.0; 2 * gives.size()], alm.clone());
    plan.apply(transform, &alm[..], &mut image[..]).unwrap();
    plan.apply(transform.adjoint(), &map[..], &mut back[..]).unwrap();
    let in_pixels: f64 = image.iter().zip(&map).map(|(a, b)| a * b).sum();
    let term = |(index, (a, b)): (usize, (&Complex<f64>, &Complex<f64>))| {
        (a * b.conj()).re * if order(index) > 0 { 2.0 } else { 1.0 }
    };
    let in_coefficients: f64 = alm.iter().zip(&back).enumerate().map(term).sum();
    (in_pixels - in_coefficients).abs() / (norm(parts(&alm)) * norm(parts(&back)))
}

#[test]
fn every_adjoint_is_the_transpose_with_weights_and_iterations_too() {
    let table = PixelWeights::compute(32, 1, |_| ()).unwrap();
    for (spin, nested, interleaved) in
        [(0, false, false), (2, true, false), (1, false, true), (0, true, true)]
    {
        let plan = healpix(32, 70).spin(spin).nested(nested).interleaved(interleaved).build().unwrap();
        let factors: Vec<f64> =
            Random::new(2).values(12 * 32 * 32).iter().map(|value| 1.0 + 0.1 * value).collect();
        let weights = [
            Weights::None,
            Weights::Rings(&factors[..127]),
            Weights::Pixels(&factors),
            Weights::Healpix(&table),
        ];
        let analyses = weights.into_iter().flat_map(|weights| {
            [0, 2].map(|count| Transform::analysis(Analysis::iterations(count), weights))
        });
        let own = if spin == 0 { Transform::GRADIENT } else { Transform::SYNTHESIS_WITHOUT_CURL };
        for transform in analyses.map(Transform::adjoint).chain([Transform::SYNTHESIS, own]) {
            assert!(gap(&plan, interleaved, transform) < 1e-13, "{transform:?} on {plan:?}");
        }
    }
    let exact = Plan::builder(Grid::fejer(11, 21).unwrap(), 10).build().unwrap();
    for weights in [Weights::None, Weights::Rings(&[0.9; 11])] {
        assert!(gap(&exact, false, Transform::analysis(Analysis::default(), weights).adjoint()) < 1e-14);
    }
}

#[test]
fn names_are_those_of_the_methods() {
    for name in ["synthesis", "gradient", "synthesis_without_curl", "analysis"] {
        let [plain, adjoint] =
            [name, &format!("adjoint_{name}")].map(|name| name.parse::<Transform>().unwrap());
        assert_eq!([plain.to_string(), adjoint.adjoint().to_string()], [name; 2]);
        assert_eq!([plain.gives_values(), !adjoint.gives_values()], [name != "analysis"; 2]);
    }
    assert!("curl".parse::<Transform>().unwrap_err().to_string().contains("gradient"));
}

#[test]
fn what_a_plan_cannot_apply_is_refused() {
    let (plan, points) = (healpix(1, 0).build().unwrap(), PointsPlan::rings(1).unwrap().build().unwrap());
    let solved = Transform::analysis(Analysis::least_squares(1e-6), Weights::None);
    assert!(
        plan.shapes(solved.adjoint()).is_err() && plan.shapes(Transform::SYNTHESIS_WITHOUT_CURL).is_err()
    );
    let points = PointsPlan::new(points, 1e-6).unwrap();
    assert!(points.shapes(Transform::QUADRATURE).is_err() && points.shapes(solved).is_ok());
    let error = plan.apply(Transform::SYNTHESIS, &[1.0_f64; 2][..], &mut [0.0_f64; 12][..]).unwrap_err();
    assert_eq!(error.to_string(), "the input is real, but must be complex");
}
