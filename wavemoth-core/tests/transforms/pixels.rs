//! Pixel windows and quadrature weights, against the transforms.

use std::f64::consts::PI;

use wavemoth_core::pixels::{PixelWeights, RingWeights, pixel_window};
use wavemoth_core::{
    Analysis, Complex, Error, Grid, Plan, Weights, healpix_pixel, interruptible, ring_to_nested,
};

/// The L2 norm of the errors in the integrals of all harmonics within these limits.
fn quadrature_error(nside: usize, lmax: usize, mmax: usize, weights: Weights) -> f64 {
    let plan = Plan::builder(Grid::healpix(nside).unwrap(), lmax).mmax(mmax).threads(1).build().unwrap();
    let mut alm = vec![Complex::<f64>::ZERO; plan.alm_len()];
    plan.weighted_analysis(&vec![1.0; plan.map_len()], &mut alm, Analysis::iterations(0), weights).unwrap();
    alm[0].re -= (4.0 * PI).sqrt();
    alm.iter().map(Complex::norm_sqr).sum::<f64>().sqrt()
}

#[test]
fn weights_integrate_every_harmonic_up_to_three_nside() {
    for nside in (1..=20).chain([32, 45, 64, 150]) {
        let rings = RingWeights::compute(nside).unwrap().factors();
        let error = quadrature_error(nside, 3 * nside, 0, Weights::Rings(&rings));
        assert!(error < 1e-12, "ring weights at nside {nside}: {error:e}");

        let pixels = PixelWeights::compute(nside, 2, |_| ()).unwrap().factors(false).unwrap();
        let lmax = 3 * nside - usize::from([2, 4, 6].contains(&nside));
        let error = quadrature_error(nside, lmax, lmax, Weights::Pixels(&pixels));
        assert!(error < if nside <= 64 { 2e-12 } else { 1e-10 }, "pixel weights at nside {nside}: {error:e}");
        assert!(rings.iter().chain(&pixels).all(|factor| (0.1..1.9).contains(factor)), "nside {nside}");
    }
    assert!(quadrature_error(32, 96, 96, Weights::None) > 1e-2);
}

/// The least solution is the one that is a sum of the harmonics which it integrates.
#[test]
fn pixel_weights_are_the_least_change() {
    let plan = Plan::builder(Grid::healpix(7).unwrap(), 21).build().unwrap();
    let factors = PixelWeights::compute(7, 1, |_| ()).unwrap().factors(false).unwrap();
    let mut alm = vec![Complex::<f64>::ZERO; plan.alm_len()];
    let method = Analysis::least_squares(1e-14).max_iterations(500);
    assert!(plan.analysis(&factors, &mut alm, method).unwrap()[0].residual().unwrap() < 1e-11);
}

#[test]
fn pixel_weights_are_the_same_in_any_order_and_on_any_threads() {
    let mut heard = Vec::new();
    let weights = PixelWeights::compute(16, 1, |done| heard.push(done)).unwrap();
    assert!(heard.is_sorted() && heard.len() > 4 && (heard[0], heard[heard.len() - 1]) == (0.0, 1.0));
    assert_eq!(weights, PixelWeights::compute(16, 3, |_| ()).unwrap());
    let (ring, mut nested) = (weights.factors(false).unwrap(), vec![0.0; 3072]);
    ring_to_nested(16, &ring, &mut nested).unwrap();
    assert_eq!(weights.factors(true).unwrap(), nested);

    assert!(PixelWeights::from_table(32, weights.table().into()).is_err());
    assert!(RingWeights::from_table(1, vec![0.0, f64::NAN]).is_err());
    let stopped = interruptible(|| true, || PixelWeights::compute(4096, 1, |_| ()));
    assert!(matches!(stopped, Err(Error::Interrupted)));
}

/// W(l)^2 from the coefficients of each pixel's indicator on a grid `split` times as fine.
fn window_from_subpixels(nside: usize, split: usize, lmax: usize) -> Vec<f64> {
    let plan = Plan::builder(Grid::healpix(nside * split).unwrap(), lmax).threads(1).build().unwrap();
    let owners = plan.grid().rings().iter().flat_map(|ring| {
        let longitude = |pixel| ring.first_longitude() + 2.0 * PI * pixel as f64 / ring.pixel_count() as f64;
        (0..ring.pixel_count())
            .map(move |pixel| healpix_pixel(nside, ring.colatitude(), longitude(pixel), false))
    });
    let owners: Vec<usize> = owners.map(Result::unwrap).collect();
    let (pixels, mut squares) = (12 * nside * nside, vec![0.0; lmax + 1]);
    let mut alm = vec![Complex::<f64>::ZERO; plan.alm_len()];
    for pixel in 0..pixels {
        let map: Vec<f64> =
            owners.iter().map(|&owner| f64::from(owner == pixel) / (split * split) as f64).collect();
        plan.adjoint_synthesis(&map, &mut alm).unwrap();
        let power = wavemoth_core::sky::cross_spectrum(plan.layout(), &alm, &alm).unwrap();
        squares.iter_mut().zip(power).for_each(|(square, power)| *square += 4.0 * PI * power / pixels as f64);
    }
    squares
}

#[test]
fn the_window_is_the_limit_of_means_over_subpixels() {
    for nside in [1, 2, 3] {
        let window = pixel_window(nside, 4 * nside, 0).unwrap();
        let [coarse, fine] = [16, 32].map(|split| window_from_subpixels(nside, split, 4 * nside));
        for (l, factor) in window.iter().enumerate() {
            let limit = ((4.0 * fine[l] - coarse[l]) / 3.0).sqrt();
            assert!((factor - limit).abs() < 2e-5, "nside {nside}, l {l}: {factor}, not {limit}");
        }
    }
}

#[test]
fn a_window_does_not_depend_on_its_length() {
    for (nside, spin) in [(1, 0), (5, 1), (100, 2), (777, 0)] {
        let long = pixel_window(nside, 12 * nside, spin).unwrap();
        for lmax in [0, 1, 2, nside, 4 * nside] {
            let short = pixel_window(nside, lmax, spin).unwrap();
            assert_eq!(short.len(), lmax + 1);
            assert!(short.iter().zip(&long).all(|(a, b)| (a - b).abs() < 1e-9), "nside {nside}, lmax {lmax}");
        }
        assert!(long[..spin].iter().all(|&factor| factor == 0.0) && long[spin] > 0.9);
    }
    assert!(pixel_window(0, 4, 0).is_err() && pixel_window(1, 5000, 0).is_err());
}

#[test]
fn a_table_weighs_as_its_factors_do_and_unseen_pixels_count_as_zero() {
    for (nside, nested, spin) in [(1, false, 0), (5, false, 2), (8, true, 0), (32, true, 2)] {
        let table = PixelWeights::compute(nside, 1, |_| ()).unwrap();
        let factors = table.factors(nested).unwrap();
        let plan = Plan::builder(Grid::healpix(nside).unwrap(), 2 * nside)
            .spin(spin)
            .nested(nested)
            .build()
            .unwrap();
        let mut zeroed: Vec<f32> = (0..plan.map_len()).map(|pixel| ((pixel * pixel) as f32).sin()).collect();
        let mut marked = zeroed.clone();
        for pixel in (3..marked.len()).step_by(7) {
            (zeroed[pixel], marked[pixel]) = (0.0, -1.6375e30);
        }
        let analyse = |map: &[f32], method, weights| {
            let mut alm = vec![Complex::<f64>::ZERO; plan.alm_len()];
            let reports = plan.weighted_analysis(map, &mut alm, method, weights).unwrap();
            (alm, reports)
        };
        for method in [Analysis::iterations(0), Analysis::iterations(2), Analysis::least_squares(1e-8)] {
            let lenient = method.unseen_as_zero(true);
            let expected = analyse(&zeroed, method, Weights::Pixels(&factors));
            assert_eq!(analyse(&marked, lenient, Weights::Healpix(&table)), expected);
            assert_eq!(analyse(&marked, lenient, Weights::None), analyse(&zeroed, method, Weights::None));
        }
        assert!(
            analyse(&marked, Analysis::iterations(0), Weights::None)
                .0
                .iter()
                .any(|value| value.norm() > 1e20)
        );
        let other = PixelWeights::compute(3, 1, |_| ()).unwrap();
        let mut alm = vec![Complex::<f64>::ZERO; plan.alm_len()];
        assert!(
            plan.weighted_analysis(&zeroed, &mut alm, Analysis::default(), Weights::Healpix(&other)).is_err()
        );
    }
}
