//! Sets that hold two scalar orders for each band, and serve every spin.

use wavemoth_core::{Analysis, Grid, Operators, Plan, PlanBuilder, Precision, Simd, Transform};

use crate::oracle;
use crate::support::*;

fn lowered(builder: &PlanBuilder, band_width: usize) -> Operators {
    Operators::build(&builder.recipe().lowered().band_width(band_width).build().unwrap()).unwrap()
}

fn assert_agrees_with_direct_mode(random: &mut Random, builder: &PlanBuilder, set: &Operators, maps: usize) {
    let [direct, plan] =
        [builder.clone(), builder.clone().operators(set.clone())].map(|b| b.build().unwrap());
    let alm: Alm = (0..maps).flat_map(|_| random.alm(&direct)).collect();
    let map = random.values(maps * direct.map_len());
    let errors = [
        error(&synthesis(&plan, &alm), &synthesis(&direct, &alm)),
        error(parts(&adjoint(&plan, &map)), parts(&adjoint(&direct, &map))),
        adjointness_gap(&plan, &alm[..plan.alm_len()], &map[..plan.map_len()]),
    ];
    assert!(errors.iter().all(|&error| error <= 1e-13), "{plan:?}, {:?}: {errors:?}", set.recipe());
}

#[test]
fn one_set_matches_extended_precision_at_every_spin() {
    let (mut random, builder) = (Random::new(1), healpix(200, 450));
    let (set, rings) = (lowered(&builder, 128), [0, 1, 7, 60, 199, 300, 398, 399, 500, 740, 798]);
    for spin in [0, 1, 2, 3, 5, 40, 150] {
        let builder = builder.clone().spin(spin).simd(random.pick(&Simd::available()));
        let plan = builder.operators(set.clone()).build().unwrap();
        let alm = random.alm(&plan);
        let found = oracle::sample(&plan, &synthesis(&plan, &alm), &rings);
        let error = error(&found, &oracle::synthesis(&plan, &alm, &rings));
        assert!(error <= 2e-14, "{plan:?}: {error:e}");
    }
}

#[test]
fn any_grid_width_and_lower_limits_agree_with_direct_mode() {
    for seed in 0..200 {
        let mut random = Random::new(seed);
        let size = random.pick(&[4, 20, 60, 60, 300]);
        let (grid, lmax) = (random.grid(size), random.below(size));
        let mmax = if seed % 3 == 0 { random.below(lmax + 1) } else { lmax };
        let recipe = Plan::builder(grid.clone(), lmax).mmax(mmax).recipe().lowered();
        let recipe =
            recipe.band_width(random.pick(&[1, 3, 8, 12, 32, 72, 256])).rho(random.pick(&[0.1, 1.0, 8.0]));
        let set = Operators::build(&recipe.build().unwrap()).unwrap();
        for lmax in [lmax, random.below(lmax + 1)] {
            let builder = Plan::builder(grid.clone(), lmax).mmax(mmax.min(lmax));
            let builder =
                builder.spin(random.pick(&[0, 0, 1, 2, 3, 9, 70])).simd(random.pick(&Simd::available()));
            let maps = random.pick(&[1, 1, 2, 5]);
            assert_agrees_with_direct_mode(&mut random, &builder, &set, maps);
        }
    }
}

/// It is small enough for an emulator.
#[test]
fn a_set_of_few_orders_agrees_with_direct_mode() {
    let builder = Plan::builder(Grid::fejer(230, 5).unwrap(), 200).mmax(17);
    let set = lowered(&builder, 16);
    for spin in [0, 3] {
        assert_agrees_with_direct_mode(&mut Random::new(2), &builder.clone().spin(spin), &set, 1);
    }
}

/// On white maps, the error of a coefficient of the adjoint is that of a synthesis of its mode alone.
#[test]
fn no_single_mode_passes_the_tolerance() {
    const MAPS: usize = 12;
    for (spin, tolerance, band_width) in
        [(0, 1e-13, 128), (2, 1e-13, 32), (2, 1e-8, 64), (0, 1e-5, 128), (5, 1e-5, 32)]
    {
        let builder = healpix(128, 383).spin(spin);
        let recipe = builder.recipe().lowered().band_width(band_width).tolerance(tolerance);
        let recipe = recipe.precision(Precision::for_tolerance(tolerance)).build().unwrap();
        let direct = builder.clone().build().unwrap();
        let plan = builder.operators(Operators::build(&recipe).unwrap()).build().unwrap();
        let maps = Random::new(3).values(MAPS * plan.map_len());
        let worst = worst_mode(&plan, &adjoint(&plan, &maps), &adjoint(&direct, &maps));
        assert!(worst <= tolerance, "{recipe:?}: {worst:e}");
    }
}

#[test]
fn steep_and_lone_spectra_keep_the_tolerance() {
    let builder = healpix(192, 500);
    let plan = builder.clone().operators(lowered(&builder, 128)).build().unwrap();
    let (white, rings) = (Random::new(4).alm(&plan), (0..767).step_by(37).collect::<Vec<_>>());
    let weighted = |weight: &dyn Fn(usize, usize) -> f64| -> Alm {
        plan.layout().modes().zip(&white).map(|((l, m), value)| value * weight(l, m)).collect()
    };
    let lone = [(0, 0), (1, 0), (1, 1), (127, 127), (500, 383)]
        .map(|mode| weighted(&|l, m| f64::from((l, m) == mode)));
    for (index, alm) in lone.iter().chain([&weighted(&|l, _| (l as f64 + 1.0).powi(-3))]).enumerate() {
        let found = oracle::sample(&plan, &synthesis(&plan, alm), &rings);
        let error = error(&found, &oracle::synthesis(&plan, alm, &rings));
        assert!(error <= 1e-13, "spectrum {index}: {error:e}");
    }
}

#[test]
fn gradients_and_fields_without_curl_take_the_same_set() {
    let (mut random, builder) = (Random::new(5), healpix(64, 170));
    let set = lowered(&builder, 64);
    for (spin, transform) in [
        (0, Transform::GRADIENT),
        (1, Transform::SYNTHESIS_WITHOUT_CURL),
        (5, Transform::SYNTHESIS_WITHOUT_CURL),
    ] {
        let builder = builder.clone().spin(spin);
        let [direct, plan] = [builder.clone(), builder.operators(set.clone())].map(|b| b.build().unwrap());
        let alm = &random.alm(&plan)[..plan.layout().len()];
        let [expected, found] = [direct, plan].map(|plan| {
            let mut map = vec![f64::NAN; 2 * plan.grid().pixel_count()];
            plan.apply(transform, alm, &mut map[..]).unwrap();
            map
        });
        assert!(error(&found, &expected) <= 1e-13, "spin {spin}: {:e}", error(&found, &expected));
    }
}

#[test]
fn no_bit_depends_on_the_threads() {
    let set = lowered(&healpix(128, 300), 64);
    for spin in [0, 2, 7] {
        let [one, many] = [1, 64].map(|threads| {
            let plan = healpix(128, 300).spin(spin).operators(set.clone()).threads(threads).build().unwrap();
            let mut alm = Random::new(6).alm(&plan);
            let map = synthesis(&plan, &alm);
            plan.analysis(&map, &mut alm, Analysis::iterations(2)).unwrap();
            (map, alm)
        });
        assert!(one == many, "spin {spin}");
    }
}
