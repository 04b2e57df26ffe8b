//! Synthesis against closed forms and extended precision.

use std::f64::consts::{PI, TAU};

use wavemoth_core::{Complex, Grid, Operators, Plan, Ring, Simd};

use crate::oracle;
use crate::support::*;

fn pixel_angles(grid: &Grid) -> Vec<(f64, f64)> {
    let of_ring = |&ring: &Ring| {
        let count = ring.pixel_count();
        (0..count).map(move |j| (ring.colatitude(), ring.first_longitude() + TAU * j as f64 / count as f64))
    };
    grid.rings().iter().flat_map(of_ring).collect()
}

#[test]
fn low_harmonics_have_their_closed_forms() {
    let scalar = healpix(3, 2).build().unwrap();
    let mut alm = vec![Complex::ZERO; scalar.alm_len()];
    alm[scalar.layout().index(2, 1).unwrap()] = Complex::new(1.0, 2.0);
    let y21 = |(theta, phi): (f64, f64)| {
        -(7.5 / PI).sqrt() * theta.sin() * theta.cos() * (phi.cos() - 2.0 * phi.sin())
    };
    let expected: Vec<f64> = pixel_angles(scalar.grid()).into_iter().map(y21).collect();
    assert!(error(&synthesis(&scalar, &alm), &expected) < 2e-15);

    // E(2, 0) alone gives Q = -sqrt(15 / 32 pi) sin^2(theta), and no U.
    let polarised = healpix(3, 2).spin(2).build().unwrap();
    let mut alm = vec![Complex::ZERO; polarised.alm_len()];
    alm[2] = Complex::ONE;
    let q = pixel_angles(polarised.grid())
        .into_iter()
        .map(|(theta, _)| -(15.0 / (32.0 * PI)).sqrt() * theta.sin().powi(2));
    let expected: Vec<f64> = q.chain([0.0; 108]).collect();
    assert!(error(&synthesis(&polarised, &alm), &expected) < 2e-15);
}

#[test]
fn every_instruction_set_matches_extended_precision() {
    let mut random = Random::new(1);
    let sizes =
        [(1, 0, 0), (1, 1, 1), (1, 9, 9), (2, 0, 0), (3, 30, 4), (5, 14, 14), (16, 70, 70), (20, 41, 33)];
    for (nside, lmax, mmax) in sizes {
        for spin in [0, 1, 2, 3, 11] {
            let direct = healpix(nside, lmax).mmax(mmax).spin(spin);
            let plan = direct.clone().build().unwrap();
            let alm = random.alm(&plan);
            let expected = oracle::synthesis(&plan, &alm, &(0..4 * nside - 1).collect::<Vec<_>>());
            for builder in [compressed(&direct), direct] {
                for simd in Simd::available() {
                    let plan = builder.clone().simd(simd).build().unwrap();
                    let error = error(&synthesis(&plan, &alm), &expected);
                    assert!(error <= 1e-13, "{plan:?}: {error:e}");
                }
            }
        }
    }
}

#[test]
fn irregular_rings_match_extended_precision() {
    let mut random = Random::new(2);
    for case in 0..24 {
        let plan = Plan::builder(random.rings(1 + case), random.below(40)).spin(case % 4).build().unwrap();
        let alm = random.alm(&plan);
        let expected = oracle::synthesis(&plan, &alm, &(0..=case).collect::<Vec<_>>());
        let error = error(&synthesis(&plan, &alm), &expected);
        assert!(error <= 1e-13, "{plan:?}: {error:e}");
    }
}

#[test]
fn the_tolerance_holds_for_white_red_and_lone_spectra() {
    let builder = healpix(192, 500);
    let direct = builder.clone().build().unwrap();
    let white = Random::new(3).alm(&direct);
    let weighted = |weight: &dyn Fn(usize, usize) -> f64| -> Alm {
        direct.layout().modes().zip(&white).map(|((l, m), value)| value * weight(l, m)).collect()
    };
    let lone = |mode| weighted(&|l, m| f64::from((l, m) == mode));
    let spectra = [
        white.clone(),
        weighted(&|l, _| (l as f64 + 1.0).powi(-3)),
        lone((0, 0)),
        lone((1, 0)),
        lone((1, 1)),
    ];
    let rings: Vec<usize> = (0..767).step_by(37).collect();
    let expected = spectra.each_ref().map(|alm| oracle::synthesis(&direct, alm, &rings));
    for tolerance in [1e-13, 1e-8, 1e-6] {
        let operators = Operators::build(&builder.recipe().tolerance(tolerance).build().unwrap()).unwrap();
        let plan = builder.clone().operators(operators).build().unwrap();
        for (index, (alm, expected)) in spectra.iter().zip(&expected).enumerate() {
            let error = error(&oracle::sample(&plan, &synthesis(&plan, alm), &rings), expected);
            assert!(error <= tolerance, "spectrum {index} at {tolerance:e}: {error:e}");
        }
    }
}

/// Rings this far apart wake at very different terms, from values far below the range of f64.
#[test]
fn direct_mode_is_right_at_lmax_16384() {
    let angles = [0.0, 1e-4, 0.004, 0.1, 0.37, 0.8, 1.3, PI / 2.0, 2.9];
    // Rounding errors grow as l^1.5 where a recurrence is degenerate: on the poles and the equator.
    let bounds = [2e-9, 2e-9, 1e-10, 1e-11, 1e-11, 1e-11, 1e-11, 2e-10, 1e-11];
    let grid = Grid::from_rings(angles.map(|angle| Ring::new(angle, 5, 0.3)).to_vec()).unwrap();
    for (spin, mmax, orders) in
        [(0, 16384, vec![0, 1, 60, 1600, 5900, 11700, 16384]), (2, 1600, vec![1, 2, 61, 1600])]
    {
        let plan = Plan::builder(grid.clone(), 16384).mmax(mmax).spin(spin).build().unwrap();
        // Untouched zeros take no memory.
        let (mut values, mut random) = (vec![0.0; 2 * plan.alm_len()], Random::new(4));
        for m in orders {
            let (start, len) = (2 * plan.layout().index(m, m).unwrap(), 2 * (16385 - m));
            values[start..start + len].copy_from_slice(&random.values(len));
        }
        let alm = bytemuck::cast_slice(&values);
        let (found, expected) =
            (synthesis(&plan, alm), oracle::synthesis(&plan, alm, &(0..9).collect::<Vec<_>>()));
        for (index, (found, expected)) in found.chunks(5).zip(expected.chunks(5)).enumerate() {
            let error = error(found, expected);
            assert!(error < bounds[index % 9], "spin {spin}, ring {}: {error:e}", index % 9);
        }
    }
}
