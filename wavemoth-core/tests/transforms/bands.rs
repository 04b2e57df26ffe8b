//! Direct mode at the sizes where it lowers the orders and spins of a band.

use std::f64::consts::PI;

use wavemoth_core::{Complex, Grid, Plan, Ring, Simd};

use crate::oracle;
use crate::support::*;

/// Rings in no order, with both poles and the equator, and hardly any that mirror each other.
fn scattered(random: &mut Random, count: usize) -> Grid {
    let angle = |ring: usize| if ring < 3 { ring as f64 * PI / 2.0 } else { PI * random.values(1)[0].abs() };
    Grid::from_rings((0..count).map(angle).map(|angle| Ring::new(angle, 3, 0.1)).collect()).unwrap()
}

fn assert_is_right(random: &mut Random, plan: &Plan) {
    let (alm, map, count) = (random.alm(plan), random.values(plan.map_len()), plan.grid().rings().len());
    let rings = [0, 1, 2, random.below(count), random.below(count), count / 2, count - 1];
    let found = oracle::sample(plan, &synthesis(plan, &alm), &rings);
    let error = error(&found, &oracle::synthesis(plan, &alm, &rings));
    assert!(error <= 3e-14, "{plan:?}: {error:e}");
    assert!(adjointness_gap(plan, &alm, &map) <= 1e-14, "{plan:?}");
}

#[test]
fn any_spin_and_limits_match_extended_precision() {
    let mut random = Random::new(1);
    for spin in [0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 8, 17, 31, 40] {
        let least = (16 * spin).max(256);
        let (lmax, rings) = (least + random.below(100), least + random.below(500));
        let grid = if random.below(2) == 0 {
            scattered(&mut random, rings)
        } else {
            Grid::clenshaw_curtis(rings, 5).unwrap()
        };
        let mmax =
            if spin < 3 { random.pick(&[31, 32, 33, 100, lmax - 1, lmax]) } else { 31 + random.below(60) };
        let plan = Plan::builder(grid, lmax).mmax(mmax).spin(spin).simd(random.pick(&Simd::available()));
        assert_is_right(&mut random, &plan.build().unwrap());
    }
}

/// It is small enough for an emulator.
#[test]
fn a_band_of_few_orders_matches_extended_precision() {
    let mut random = Random::new(2);
    for (rings, lmax, spin) in [(130, 256, 0), (50, 97, 3)] {
        let plan = Plan::builder(scattered(&mut random, rings), lmax).mmax(41).spin(spin).build().unwrap();
        assert_is_right(&mut random, &plan);
    }
}

/// The rings of a tile lie so far apart that they wake at very different degrees.
#[test]
fn each_order_is_right_on_each_ring_at_lmax_8192() {
    let (mut random, lmax) = (Random::new(3), 8192);
    let plan = Plan::builder(scattered(&mut random, 130), lmax).build().unwrap();
    let orders = [0, 31, 94, 1600, 2975, 5887, 8161, 8192];
    // Untouched zeros take no memory.
    let mut values = vec![0.0; 2 * plan.alm_len()];
    for m in orders {
        let (start, len) = (2 * plan.layout().index(m, m).unwrap(), 2 * (lmax + 1 - m));
        values[start..start + len].copy_from_slice(&random.values(len));
    }
    let (alm, rings): (&[Complex<f64>], Vec<usize>) = (bytemuck::cast_slice(&values), (0..130).collect());
    let (found, expected) = (synthesis(&plan, alm), oracle::synthesis(&plan, alm, &rings));
    for ((found, expected), ring) in found.chunks(3).zip(expected.chunks(3)).zip(plan.grid().rings()) {
        assert!(
            error(found, expected) < 1e-12,
            "colatitude {}: {:e}",
            ring.colatitude(),
            error(found, expected)
        );
    }
}

#[test]
fn no_bit_depends_on_how_threads_and_batches_divide_a_band() {
    for (builder, fields) in
        [(healpix(256, 300), 3), (healpix(128, 383).mmax(170).spin(2), 2), (healpix(64, 128).spin(5), 3)]
    {
        let [one, many] = [1, 64].map(|threads| builder.clone().threads(threads).build().unwrap());
        let alm: Alm = (0..fields).flat_map(|seed| Random::new(seed).alm(&one)).collect();
        let maps = synthesis(&many, &alm);
        let back = adjoint(&many, &maps);
        for ((alm, map), back) in
            alm.chunks(one.alm_len()).zip(maps.chunks(one.map_len())).zip(back.chunks(one.alm_len()))
        {
            assert!(synthesis(&one, alm) == map && adjoint(&one, map) == back, "{one:?}");
        }
    }
}
