//! Runs the transforms with the tiles of AVX-512 on any CPU, through the fused scalar variant.

use crate::engine::builder::PlanBuilder;
use crate::geometry::grid::Grid;
use crate::kernels::butterfly::Precision;
use crate::machine::simd::Simd;
use crate::operators::Operators;
use crate::plans::on_rings::Plan;
use crate::plans::points::PointsPlan;
use crate::plans::rotation::{Rotation, RotationPlan};
use crate::transforms::Analysis;
use num_complex::Complex;

fn noise(len: usize) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(len as u64);
    (0..len).map(|_| random.f64() - 0.5).collect()
}

fn coefficients(len: usize) -> Vec<Complex<f64>> {
    bytemuck::cast_slice(&noise(2 * len)).to_vec()
}

fn joined(values: &[f64], alm: &[Complex<f64>]) -> Vec<f64> {
    [values, bytemuck::cast_slice(alm)].concat()
}

/// Other tests compare the CPU's own instruction sets with independent sums.
fn assert_agrees(builder: PlanBuilder, tolerance: f64, work: impl Fn(Plan) -> Vec<f64>) {
    let [expected, found] = [Simd::best(), "scalar".parse::<Simd>().unwrap().reproducible()]
        .map(|simd| work(builder.clone().simd(simd).build().unwrap()));
    let size = expected.iter().fold(0.0, |size, value| value.abs().max(size));
    assert!(size > 0.0 && found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < tolerance * size));
}

fn on_rings(plan: Plan) -> Vec<f64> {
    let mut results = Vec::new();
    for fields in [1, 3] {
        let (mut alm, mut map) = (coefficients(fields * plan.alm_len()), noise(fields * plan.map_len()));
        plan.synthesis(&alm, &mut map).unwrap();
        plan.analysis(&noise(map.len()), &mut alm, Analysis::iterations(1)).unwrap();
        results.extend(joined(&map, &alm));
    }
    let (mut alm, mut map) = (coefficients(plan.layout().len()), noise(2 * plan.grid().pixel_count()));
    if plan.spin() == 0 {
        plan.gradient(&alm, &mut map).unwrap();
    } else {
        plan.synthesis_without_curl(&alm, &mut map).unwrap();
        plan.adjoint_synthesis_without_curl(&noise(map.len()), &mut alm).unwrap();
    }
    [results, joined(&map, &alm)].concat()
}

#[test]
fn direct_mode_agrees() {
    for spin in [0, 2] {
        assert_agrees(Plan::builder(Grid::healpix(20).unwrap(), 45).spin(spin), 1e-11, on_rings);
        assert_agrees(Plan::builder(Grid::fejer(201, 64).unwrap(), 200).mmax(20).spin(spin), 1e-11, on_rings);
        // This many orders and rings are summed by bands.
        assert_agrees(Plan::builder(Grid::fejer(257, 96).unwrap(), 256).mmax(42).spin(spin), 1e-11, on_rings);
    }
}

#[test]
fn operators_agree() {
    for (spin, precision, tolerance) in
        [(0, Precision::Double, 1e-11), (2, Precision::Double, 1e-11), (0, Precision::Single, 1e-5)]
    {
        let builder = Plan::builder(Grid::gauss_legendre(400, 24).unwrap(), 399).mmax(9).spin(spin);
        let recipe = builder.recipe().tolerance(1e-5).precision(precision).build().unwrap();
        assert_agrees(builder.operators(Operators::build(&recipe).unwrap()), tolerance, on_rings);
    }
}

#[test]
fn points_agree_for_each_width_of_window() {
    let theta: Vec<f64> = noise(300).iter().map(|x| (2.0 * x).acos()).collect();
    let phi: Vec<f64> = noise(301)[1..].iter().map(|x| 7.0 * x).collect();
    for (spin, epsilon) in [(0, 1e-2), (1, 1e-6), (2, 1e-10), (0, 1e-13)] {
        assert_agrees(PointsPlan::rings(40).unwrap().spin(spin), 1e-11, |rings| {
            let mut plan = PointsPlan::new(rings, epsilon).unwrap();
            plan.set_points(&theta, &phi).unwrap();
            let (mut alm, mut values) = (coefficients(plan.alm_len()), noise(plan.values_len()));
            plan.synthesis(&alm, &mut values).unwrap();
            plan.adjoint_synthesis(&noise(values.len()), &mut alm).unwrap();
            joined(&values, &alm)
        });
    }
}

#[test]
fn rotations_agree() {
    assert_agrees(RotationPlan::rings(40).unwrap(), 1e-11, |rings| {
        let mut alm = coefficients(rings.alm_len());
        RotationPlan::new(rings).unwrap().rotate(Rotation::euler(0.3, 1.1, -2.0).unwrap(), &mut alm).unwrap();
        joined(&[], &alm)
    });
}
