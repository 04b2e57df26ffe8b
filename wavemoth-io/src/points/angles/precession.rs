//! Takes directions from the frames of older catalogues to FK5 at J2000, and from supergalactic to Galactic.
//!
//! FK4 follows Murray (1989, A&A 218, 325), for sources at rest that were observed at the equinox.

use std::array::from_fn;
use std::f64::consts::{FRAC_PI_2, PI};

type Vector = [f64; 3];
type Matrix = [Vector; 3];

const ARCSECOND: f64 = PI / 180.0 / 3600.0;

/// The elliptic part of the aberration, which FK4 positions include, at B1950.
const E_TERMS: Vector = [-1.625_574e-6, -0.319_191e-6, -0.138_429e-6];

const B1950_TO_J2000: Matrix = [
    [0.999_925_679_496, -0.011_181_483_220, -0.004_859_003_815],
    [0.011_181_483_239, 0.999_937_484_893, -0.000_027_162_595],
    [0.004_859_003_772, -0.000_027_170_294, 0.999_988_194_602],
];

/// FK4 spins slowly. This is the change of that matrix in a century.
const FK4_SPIN: Matrix = [
    [-0.002_646e-6, -1.153_992e-6, 2.111_135e-6],
    [1.154_063e-6, -0.012_904e-6, 0.023_602e-6],
    [-2.111_298e-6, -0.005_602e-6, 0.010_259e-6],
];

/// A rotation, and then the removal of an aberration.
pub struct Conversion {
    rotation: Matrix,
    aberration: Vector,
}

impl Conversion {
    /// From FK4 at a Besselian year, by Newcomb's precession.
    pub fn of_fk4(year: f64, has_e_terms: bool) -> Self {
        let (start, span) = ((year - 1850.0) / 1000.0, (1950.0 - year) / 1000.0);
        let rate = series([23035.545, 139.720, 0.060], start);
        let zeta = series([0.0, rate, 30.240 - 0.27 * start, 17.995], span);
        let z = series([0.0, rate, 109.480 + 0.39 * start, 18.325], span);
        let tilt = series([20051.12, -85.29, -0.37], start);
        let theta = series([0.0, tilt, -42.65 - 0.37 * start, -41.8], span);
        let onward = from_fn(|i| from_fn(|j| B1950_TO_J2000[i][j] - 10.0 * span * FK4_SPIN[i][j]));
        let aberration = if has_e_terms { apply(onward, E_TERMS) } else { [0.0; 3] };
        Self { rotation: product(onward, precession(zeta, theta, z)), aberration }
    }

    /// From FK5 at a Julian year, by the IAU's precession of 2006.
    pub fn of_fk5(year: f64) -> Self {
        let centuries = (year - 2000.0) / 100.0;
        let zeta = series([2.650_545, 2_306.083_227, 0.298_849_9, 0.018_018_28], centuries);
        let z = series([-2.650_545, 2_306.077_181, 1.092_734_8, 0.018_268_37], centuries);
        let theta = series([0.0, 2_004.191_903, -0.429_493_4, -0.041_822_64], centuries);
        Self { rotation: precession(-z, -theta, -zeta), aberration: [0.0; 3] }
    }

    /// The pole lies at l = 47.37°, b = 6.32°, and the origin at l = 137.37°, b = 0.
    pub fn of_supergalactic() -> Self {
        let tilted = product(turn(2, 47.37f64.to_radians()), turn(1, (90.0f64 - 6.32).to_radians()));
        Self { rotation: product(tilted, turn(2, FRAC_PI_2)), aberration: [0.0; 3] }
    }

    /// Takes and gives a colatitude and a longitude.
    pub fn apply(&self, theta: f64, phi: f64) -> (f64, f64) {
        let seen = apply(self.rotation, [theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos()]);
        let [x, y, z] = from_fn(|i| seen[i] - self.aberration[i]);
        (x.hypot(y).atan2(z), y.atan2(x).rem_euclid(2.0 * PI))
    }
}

fn series<const N: usize>(coefficients: [f64; N], x: f64) -> f64 {
    coefficients.iter().rfold(0.0, |sum, coefficient| sum * x + coefficient)
}

/// From the three angles in arcseconds.
fn precession(zeta: f64, theta: f64, z: f64) -> Matrix {
    product(turn(2, z * ARCSECOND), product(turn(1, -theta * ARCSECOND), turn(2, zeta * ARCSECOND)))
}

/// Turns vectors anticlockwise about an axis.
fn turn(axis: usize, angle: f64) -> Matrix {
    let (mut matrix, i, j) = ([[0.0; 3]; 3], (axis + 1) % 3, (axis + 2) % 3);
    let (sin, cos) = angle.sin_cos();
    (matrix[axis][axis], matrix[i][i], matrix[j][j], matrix[i][j], matrix[j][i]) = (1.0, cos, cos, -sin, sin);
    matrix
}

fn product(left: Matrix, right: Matrix) -> Matrix {
    from_fn(|i| from_fn(|j| (0..3).map(|k| left[i][k] * right[k][j]).sum()))
}

fn apply(matrix: Matrix, vector: Vector) -> Vector {
    matrix.map(|row| row.iter().zip(vector).map(|(a, b)| a * b).sum())
}
