//! Quadratures, Jacobi iterations and least squares.

use std::f64::consts::PI;

use wavemoth_core::sky::cross_spectrum;
use wavemoth_core::{Analysis, Complex, Convergence, Grid, Outcome, Plan, Weights};

use crate::support::*;

fn analyse(plan: &Plan, map: &[f64], method: Analysis) -> (Alm, Convergence) {
    let mut alm = vec![Complex::new(f64::NAN, 0.0); plan.alm_len()];
    let report = plan.analysis(map, &mut alm, method).unwrap().remove(0);
    (alm, report)
}

#[test]
fn exact_quadratures_round_trip() {
    let mut random = Random::new(1);
    for (case, lmax) in [0, 1, 2, 7, 30, 63, 64, 150].into_iter().enumerate() {
        let (rings, pixels) = (2 * lmax + 1, 2 * lmax + 1 + case % 2);
        for grid in [
            Grid::gauss_legendre(lmax + 1, pixels),
            Grid::clenshaw_curtis(rings.max(2), pixels),
            Grid::fejer(rings, pixels),
        ] {
            let direct = Plan::builder(grid.unwrap(), lmax).spin(random.below(4));
            for plan in [compressed(&direct), direct].map(|builder| builder.build().unwrap()) {
                let alm = random.alm(&plan);
                let (found, report) = analyse(&plan, &synthesis(&plan, &alm), Analysis::default());
                assert!(error(parts(&found), parts(&alm)) < 1e-12, "{plan:?}");
                assert_eq!((report.outcome(), report.iterations()), (Outcome::Converged, 0));
                assert!(report.residual().unwrap() < 1e-12);
            }
        }
    }
}

#[test]
fn jacobi_iterations_are_the_textbook_ones() {
    for spin in [0, 2] {
        let plan = healpix(16, 32).spin(spin).build().unwrap();
        let map = Random::new(2).values(plan.map_len());
        let area = 4.0 * std::f64::consts::PI / 3072.0;
        let mut expected = vec![Complex::ZERO; plan.alm_len()];
        let residual =
            |alm: &Alm| map.iter().zip(synthesis(&plan, alm)).map(|(a, b)| a - b).collect::<Vec<_>>();
        for iterations in 0..4 {
            let correction = adjoint(&plan, &residual(&expected));
            expected.iter_mut().zip(correction).for_each(|(value, correction)| *value += correction * area);
            let (found, report) = analyse(&plan, &map, Analysis::iterations(iterations));
            assert!(error(parts(&found), parts(&expected)) < 1e-14);
            assert!((report.residual().unwrap() - norm(&residual(&expected)) / norm(&map)).abs() < 1e-13);
            assert_eq!(report.outcome(), Outcome::Completed);
        }
    }
}

#[test]
fn weights_multiply_each_residual() {
    let mut random = Random::new(5);
    for (spin, nested) in [(0, false), (2, false), (2, true)] {
        let plan = healpix(8, 16).spin(spin).nested(nested).build().unwrap();
        let map = random.values(plan.map_len());
        let by_ring: Vec<f64> = random.values(31).iter().map(|value| 1.0 + 0.1 * value).collect();
        let rings = plan.grid().rings().iter().zip(&by_ring);
        let mut by_pixel: Vec<f64> =
            rings.flat_map(|(ring, &factor)| vec![factor; ring.pixel_count()]).collect();
        if nested {
            wavemoth_core::ring_to_nested(8, &by_pixel.clone(), &mut by_pixel).unwrap();
        }
        let mut expected = vec![Complex::ZERO; plan.alm_len()];
        for _ in 0..3 {
            let differences = map.iter().zip(synthesis(&plan, &expected)).zip(by_pixel.iter().cycle());
            let weighted: Vec<f64> = differences.map(|((a, b), factor)| (a - b) * factor).collect();
            for (value, correction) in expected.iter_mut().zip(adjoint(&plan, &weighted)) {
                *value += correction * std::f64::consts::PI / 192.0;
            }
        }
        let mut found = vec![Complex::ZERO; plan.alm_len()];
        for weights in [Weights::Rings(&by_ring), Weights::Pixels(&by_pixel)] {
            plan.weighted_analysis(&map, &mut found, Analysis::iterations(2), weights).unwrap();
            assert!(error(parts(&found), parts(&expected)) < 1e-14);
        }
        let refusal =
            plan.weighted_analysis(&map, &mut found, Analysis::default(), Weights::Pixels(&by_ring));
        assert!(refusal.unwrap_err().to_string().contains("768, one for each pixel"));
    }
}

#[test]
fn least_squares_recovers_a_band_limited_map() {
    for (grid, spin) in [(Grid::healpix(16), 0), (Grid::healpix(16), 3), (Grid::clenshaw_curtis(50, 81), 0)] {
        let plan = Plan::builder(grid.unwrap(), 40).spin(spin).build().unwrap();
        let alm = Random::new(3).alm(&plan);
        let (found, report) = analyse(&plan, &synthesis(&plan, &alm), Analysis::least_squares(1e-12));
        assert_eq!(report.outcome(), Outcome::Converged);
        assert!(
            error(parts(&found), parts(&alm)) < 1e-10 && report.residual().unwrap() < 1e-11,
            "{report:?}"
        );
    }
}

#[test]
fn trouble_is_reported() {
    let outcome = |lmax, method| {
        let plan = healpix(16, lmax).build().unwrap();
        analyse(&plan, &synthesis(&plan, &Random::new(4).alm(&plan)), method).1.outcome()
    };
    assert_eq!(outcome(32, Analysis::iterations(30)), Outcome::Completed);
    assert_eq!(outcome(47, Analysis::default()), Outcome::Stalled);
    assert_eq!(outcome(80, Analysis::default()), Outcome::Diverged);
    assert_eq!(outcome(47, Analysis::least_squares(1e-12).max_iterations(10)), Outcome::Stalled);

    let plan = healpix(2, 3).build().unwrap();
    for method in [Analysis::default(), Analysis::least_squares(1e-8)] {
        assert_eq!(analyse(&plan, &[f64::NAN; 48], method).1.outcome(), Outcome::Diverged);
        let (alm, report) = analyse(&plan, &[0.0; 48], method);
        assert_eq!((norm(parts(&alm)), report.residual()), (0.0, Some(0.0)));
    }
}

#[test]
fn least_squares_is_ill_posed_where_it_magnifies_noise() {
    for (nside, spin) in [(32, 0), (32, 2), (48, 0)] {
        for (lmax, limit) in
            [(2 * nside, 100), (5 * nside / 2, 100), (3 * nside - 1, 100), (3 * nside - 1, 400)]
        {
            let plan = healpix(nside, lmax).spin(spin).build().unwrap();
            let method = Analysis::least_squares(1e-10).max_iterations(limit).measure_residual(false);
            let noise = Random::new(5).values(plan.map_len());
            let (alm, report) = analyse(&plan, &noise, method);
            // White noise has the power of a pixel's variance times its area.
            let power =
                cross_spectrum(plan.layout(), &alm[..plan.layout().len()], &alm[..plan.layout().len()]);
            let excess =
                power.unwrap()[lmax - 3..].iter().sum::<f64>() / 4.0 * 9.0 * (nside * nside) as f64 / PI;
            assert_eq!(report.is_ill_posed(), excess > 2.0, "{plan:?}: {excess} times the power");
            assert_eq!(report.is_ill_posed(), analyse(&plan, &noise, Analysis::default()).1.is_ill_posed());
            let limited = synthesis(&plan, &Random::new(6).alm(&plan));
            assert!(!analyse(&plan, &limited, method).1.is_ill_posed(), "{plan:?}");
        }
    }
    let plan = healpix(2, 7).build().unwrap();
    assert!(analyse(&plan, &[1.0; 48], Analysis::least_squares(1e-10)).1.is_ill_posed());
}
