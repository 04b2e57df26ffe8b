//! Rotations, against direct sums at the rotated points and by their properties.

use std::f64::consts::{FRAC_PI_2, PI};

use wavemoth_core::sky::cross_spectrum;
use wavemoth_core::{Complex, Frame, PlanBuilder, Rotation, RotationPlan, Simd};

use crate::points::{Angles, direct, scattered};
use crate::support::{Alm, Random, compressed, error, parts};

fn rings(lmax: usize) -> PlanBuilder {
    RotationPlan::rings(lmax).unwrap()
}

fn plan(builder: PlanBuilder) -> RotationPlan {
    RotationPlan::new(builder.build().unwrap()).unwrap()
}

fn rotated(plan: &RotationPlan, rotation: Rotation, alm: &[Complex<f64>]) -> Alm {
    let mut alm = alm.to_vec();
    plan.rotate(rotation, &mut alm).unwrap();
    alm
}

fn turn([psi, theta, phi]: [f64; 3], [x, y, z]: [f64; 3]) -> [f64; 3] {
    let in_plane =
        |angle: f64, a: f64, b: f64| (a * angle.cos() - b * angle.sin(), a * angle.sin() + b * angle.cos());
    let (x, y) = in_plane(psi, x, y);
    let (z, x) = in_plane(theta, z, x);
    let (x, y) = in_plane(phi, x, y);
    [x, y, z]
}

fn turn_points(angles: [f64; 3], [theta, phi]: &Angles) -> Angles {
    let moved = theta.iter().zip(phi).map(|(theta, phi)| {
        let [x, y, z] = turn(angles, [theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos()]);
        (x.hypot(y).atan2(z), y.atan2(x))
    });
    moved.unzip::<_, _, Vec<_>, Vec<_>>().into()
}

/// With those that put pixels on the poles, or keep them where they are.
fn any_angles(random: &mut Random) -> [f64; 3] {
    let any = random.values(3);
    let theta =
        random.pick(&[0.0, PI, FRAC_PI_2, -FRAC_PI_2, PI / 8.0, 1e-9, 7.0 * any[1], any[1], 3.0 * any[1]]);
    [7.0 * any[0], theta, 7.0 * any[2]]
}

#[test]
fn the_rotated_field_has_the_old_values_at_the_rotated_points() {
    let mut random = Random::new(1);
    for case in 0..50 {
        let builder =
            rings(if case < 15 { case / 3 } else { random.below(70) }).simd(random.pick(&Simd::available()));
        let plan = plan(if case % 7 == 0 { compressed(&builder) } else { builder });
        let (alm, points) = (random.alm(plan.plan()), scattered(&mut random, 20));
        for angles @ [psi, theta, phi] in [any_angles(&mut random), any_angles(&mut random)] {
            let turned = rotated(&plan, Rotation::euler(psi, theta, phi).unwrap(), &alm);
            let found = direct(plan.plan(), &turned, &turn_points(angles, &points));
            let error = error(&found, &direct(plan.plan(), &alm, &points));
            assert!(error < 1e-13, "{plan:?} by {angles:?}: {error:e}");
        }
    }
}

#[test]
fn the_inverse_undoes_it_and_each_degree_keeps_its_power_on_any_threads() {
    let (mut random, rotation) = (Random::new(2), Rotation::euler(0.3, 1.1, -2.0).unwrap());
    let [one, three] = [1, 3].map(|threads| plan(rings(400).threads(threads)));
    let alm = random.alm(one.plan());
    let turned = rotated(&one, rotation, &alm);
    assert!(turned == rotated(&three, rotation, &alm));
    assert!(error(parts(&rotated(&one, rotation.inverse(), &turned)), parts(&alm)) < 1e-13);
    let [before, after] = [&alm, &turned].map(|alm| cross_spectrum(one.plan().layout(), alm, alm).unwrap());
    assert!(before.iter().zip(after).all(|(before, after)| (after / before - 1.0).abs() < 1e-12));
}

#[test]
fn batches_in_either_order_and_precision_match_single_fields() {
    let (mut random, rotation) = (Random::new(3), Rotation::between(Frame::Galactic, Frame::Ecliptic));
    let (stacked, woven) = (plan(rings(20)), plan(rings(20).interleaved(true)));
    let fields = [(); 3].map(|()| random.alm(stacked.plan()));
    let expected = fields.each_ref().map(|alm| rotated(&stacked, rotation, alm));
    assert_eq!(rotated(&stacked, rotation, &fields.concat()), expected.concat());
    let weave =
        |fields: &[Alm; 3]| -> Alm { (0..3 * fields[0].len()).map(|k| fields[k % 3][k / 3]).collect() };
    assert_eq!(rotated(&woven, rotation, &weave(&fields)), weave(&expected));
    let mut narrow: Vec<_> =
        fields[0].iter().map(|value| Complex::new(value.re as f32, value.im as f32)).collect();
    stacked.rotate(rotation, &mut narrow).unwrap();
    let widened: Vec<f64> = narrow.iter().flat_map(|value| [value.re.into(), value.im.into()]).collect();
    assert!(error(&widened, parts(&expected[0])) < 1e-7);
}

#[test]
fn a_matrix_gives_the_same_rotation_as_its_angles() {
    let mut random = Random::new(4);
    for _ in 0..300 {
        let (angles, axes) = (any_angles(&mut random), [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);
        let columns = axes.map(|axis| turn(angles, axis));
        let found =
            Rotation::matrix([0, 1, 2].map(|row| columns.map(|column| column[row]))).unwrap().angles();
        assert!(error(axes.map(|axis| turn(found, axis)).as_flattened(), columns.as_flattened()) < 2e-15);
    }
}

#[test]
fn the_frames_put_the_poles_and_the_galactic_centre_where_catalogues_do() {
    let degrees = |from, theta: f64| {
        let (theta, phi) = Rotation::between(from, Frame::Equatorial).turn(theta, 0.0);
        [phi.to_degrees().rem_euclid(360.0), 90.0 - theta.to_degrees()]
    };
    for (found, expected) in [
        (degrees(Frame::Galactic, 0.0), [192.859_48, 27.128_25]),
        (degrees(Frame::Galactic, FRAC_PI_2), [266.404_99, -28.936_17]),
        (degrees(Frame::Ecliptic, 0.0), [270.0, 66.560_72]),
    ] {
        assert!((0..2).all(|k| (found[k] - expected[k]).abs() < 2e-5), "{found:?}");
    }
}

#[test]
fn what_is_no_rotation_is_refused() {
    assert!(Rotation::euler(0.0, f64::NAN, 0.0).is_err() && "supergalactic".parse::<Frame>().is_err());
    for last in [-1.0, 1.01, f64::NAN] {
        assert!(Rotation::matrix([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, last]]).is_err());
    }
    for builder in [rings(4).spin(2), rings(4).mmax(3), crate::support::healpix(4, 4)] {
        assert!(RotationPlan::new(builder.build().unwrap()).is_err());
    }
    let rotation = Rotation::euler(0.0, 1.0, 0.0).unwrap();
    assert!(plan(rings(1)).rotate(rotation, &mut [Complex::<f64>::ZERO; 4]).is_err());
}

#[test]
fn each_degree_is_accurate_whatever_the_others_hold() {
    let (plan, rotation) = (plan(rings(200)), Rotation::euler(0.3, 1.1, -2.0).unwrap());
    let (white, layout) = (Random::new(5).alm(plan.plan()), plan.plan().layout());
    let expected = rotated(&plan, rotation, &white);
    // A beam down to 1e-260, a rise, and degrees that are zero or not finite.
    let windows: [fn(f64) -> f64; 3] =
        [|l| (-0.015 * l * l).exp(), |l| 1e170 * l.powi(9), |l| [1.0, 0.0, f64::NAN, 1e-170][l as usize % 4]];
    for window in windows {
        let steep: Alm = layout.modes().zip(&white).map(|((l, _), value)| value * window(l as f64)).collect();
        let found = rotated(&plan, rotation, &steep);
        for ((l, m), (found, expected)) in layout.modes().zip(found.iter().zip(&expected)) {
            let size = window(l as f64);
            let is_right = (found - expected * size).norm() <= 3e-13 * size;
            assert!(if size.is_nan() { found.re.is_nan() } else { is_right }, "l {l}, m {m}: {found}");
        }
    }
}
