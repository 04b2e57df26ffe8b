//! Synthesis against closed forms and extended precision.

use std::f64::consts::{PI, TAU};

use wavemoth_core::{Complex, Grid, Operators, Plan, Precision, Ring, Simd};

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
    // The plain recurrence is degenerate on the poles and the equator.
    let angles = [0.0, 1e-4, 0.004, 0.03, 0.09, 0.37, 0.8, 1.3, 1.48, 1.56, PI / 2.0 - 1e-4, PI / 2.0, 2.9];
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
            (synthesis(&plan, alm), oracle::synthesis(&plan, alm, &(0..angles.len()).collect::<Vec<_>>()));
        for (index, (found, expected)) in found.chunks(5).zip(expected.chunks(5)).enumerate() {
            let error = error(found, expected);
            assert!(error < 1e-11, "spin {spin}, colatitude {}: {error:e}", angles[index % angles.len()]);
        }
    }
}

/// With this many rings, direct mode sums on evenly spaced ones, and spins 1 and 2 take the ladder.
#[test]
fn direct_mode_on_many_rings_matches_extended_precision() {
    let mut random = Random::new(5);
    let angles =
        (0..1500).map(|ring| if ring < 3 { ring as f64 * PI / 2.0 } else { PI * random.values(1)[0].abs() });
    let scattered = Grid::from_rings(angles.map(|angle| Ring::new(angle, 3, 0.1)).collect()).unwrap();
    for grid in [Grid::clenshaw_curtis(2401, 4).unwrap(), scattered] {
        let last = grid.rings().len() - 1;
        let rings = [0, 1, 2, 9, 190, 600, last / 2 - 1, last / 2, last / 2 + 7, last - 300, last - 1, last];
        for spin in [0, 1, 2, 3] {
            let builder = Plan::builder(grid.clone(), 600).mmax(if spin == 0 { 600 } else { 170 }).spin(spin);
            let plan = builder.simd(random.pick(&Simd::available())).build().unwrap();
            let (alm, map) = (random.alm(&plan), random.values(plan.map_len()));
            let found = synthesis(&plan, &alm);
            let error =
                error(&oracle::sample(&plan, &found, &rings), &oracle::synthesis(&plan, &alm, &rings));
            assert!(error <= 1e-13, "{plan:?}: {error:e}");
            assert!(adjointness_gap(&plan, &alm, &map) <= 1e-14, "{plan:?}");
        }
    }
}

/// It is small enough for an emulator.
#[test]
fn direct_mode_on_many_rings_is_right_for_few_orders() {
    let mut random = Random::new(8);
    for (rings, lmax, mmax, spin) in [(1601, 520, 9, 0), (1601, 520, 9, 2), (901, 260, 20, 1)] {
        let plan = Plan::builder(Grid::clenshaw_curtis(rings, 3).unwrap(), lmax)
            .mmax(mmax)
            .spin(spin)
            .build()
            .unwrap();
        let (alm, rings) = (random.alm(&plan), [0, 1, 70, 300, rings / 2 - 1, rings / 2, rings - 2]);
        let found = oracle::sample(&plan, &synthesis(&plan, &alm), &rings);
        assert!(error(&found, &oracle::synthesis(&plan, &alm, &rings)) <= 1e-13, "{plan:?}");
        assert!(adjointness_gap(&plan, &alm, &random.values(plan.map_len())) <= 1e-14, "{plan:?}");
    }
}

/// On white maps, the error of a coefficient of the adjoint is that of a synthesis of its mode alone.
#[test]
fn the_tolerance_holds_for_every_single_mode() {
    const MAPS: usize = 12;
    for (spin, tolerance, precision) in [
        (0, 1e-13, Precision::Double),
        (2, 1e-8, Precision::Double),
        (0, 1e-5, Precision::Single),
        (1, 1e-5, Precision::Single),
    ] {
        let builder = healpix(128, 383).spin(spin);
        let recipe = builder.recipe().tolerance(tolerance).precision(precision).build().unwrap();
        let direct = builder.clone().build().unwrap();
        let plan = builder.operators(Operators::build(&recipe).unwrap()).build().unwrap();
        let maps = Random::new(6).values(MAPS * plan.map_len());
        let worst = worst_mode(&plan, &adjoint(&plan, &maps), &adjoint(&direct, &maps));
        assert!(worst <= tolerance, "{plan:?}: {worst:e}");
    }
}

#[test]
fn single_precision_holds_its_tolerance_at_any_scale() {
    let mut random = Random::new(7);
    for spin in [0, 2, 3] {
        let builder = healpix(48, 130).spin(spin);
        let recipe = builder.recipe().tolerance(1e-5).precision(Precision::Single).build().unwrap();
        let (direct, operators) = (builder.clone().build().unwrap(), Operators::build(&recipe).unwrap());
        // Each field of a batch has a scale of its own.
        let scales = [1.0, 1e-300, 1e-42, 1e-20, 0.0, 1e36, 1e280];
        let (alm, map) = (random.alm(&direct), random.values(direct.map_len()));
        let expected = (synthesis(&direct, &alm), adjoint(&direct, &map));
        let alms: Alm = scales.iter().flat_map(|scale| alm.iter().map(move |value| value * scale)).collect();
        let maps: Vec<f64> =
            scales.iter().flat_map(|scale| map.iter().map(move |value| value * scale)).collect();
        for simd in Simd::available() {
            let plan = builder.clone().simd(simd).operators(operators.clone()).build().unwrap();
            for (found, expected) in [
                (&synthesis(&plan, &alms)[..], &expected.0[..]),
                (parts(&adjoint(&plan, &maps)), parts(&expected.1)),
            ] {
                for (found, scale) in found.chunks(expected.len()).zip(scales) {
                    let unscaled: Vec<f64> = found.iter().map(|value| value / scale).collect();
                    let is_right =
                        if scale == 0.0 { norm(found) == 0.0 } else { error(&unscaled, expected) <= 5e-6 };
                    assert!(is_right, "{plan:?} at {scale:e}: {:e}", error(&unscaled, expected));
                }
            }
            let mut spoilt = map.clone();
            spoilt[map.len() / 3] = f64::NAN;
            assert!(adjoint(&plan, &spoilt)[spin].is_nan());
        }
    }
}
