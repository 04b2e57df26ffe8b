//! Rotations of the sphere, and the frames of the sky.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

type Matrix = [[f64; 3]; 3];

/// How far from orthogonal a matrix may be: enough for one that was printed to six digits.
const MATRIX_SLACK: f64 = 1e-5;

/// A system of coordinates on the sky, as healpy defines it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Frame {
    /// `G`
    Galactic,
    /// `C`, for celestial: FK5 at J2000, which is within 0.04 arcseconds of the ICRS.
    Equatorial,
    /// `E`: the mean ecliptic of J2000.
    Ecliptic,
}

impl Frame {
    /// Takes a direction in this frame to the equatorial one.
    fn to_equatorial(self) -> Matrix {
        match self {
            Self::Galactic => [
                [-0.054_875_539_395_714_59, 0.494_109_453_623_363_84, -0.867_666_135_685_870_4],
                [-0.873_437_104_727_433_6, -0.444_829_594_298_816_63, -0.198_076_389_610_949_9],
                [-0.483_834_991_770_322_6, 0.746_982_248_702_049_9, 0.455_983_794_517_569_2],
            ],
            Self::Equatorial => [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
            Self::Ecliptic => [
                [0.999_999_999_999_990_6, -8.651_314_600_163_712e-8, -9.838_583_464_995_654e-8],
                [4.023_865_539_325_28e-8, 0.917_482_168_291_650_3, -0.397_776_910_927_280_1],
                [1.246_801_808_749_581e-7, 0.397_776_910_927_272_7, 0.917_482_168_291_646_4],
            ],
        }
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Galactic => "galactic",
            Self::Equatorial => "equatorial",
            Self::Ecliptic => "ecliptic",
        })
    }
}

impl FromStr for Frame {
    type Err = Error;

    /// Takes the names and healpy's letters, in either case. HEALPix also has `Q` for equatorial.
    fn from_str(name: &str) -> Result<Self> {
        match name.trim().to_ascii_lowercase().as_str() {
            "g" | "galactic" => Ok(Self::Galactic),
            "c" | "q" | "equatorial" | "celestial" | "icrs" => Ok(Self::Equatorial),
            "e" | "ecliptic" => Ok(Self::Ecliptic),
            _ => Err(Error::parameter(
                "the frame",
                format!("{name:?}"),
                "galactic (G), equatorial (C) or ecliptic (E)",
            )),
        }
    }
}

/// An active rotation: what lay in the direction x comes to lie in the direction `R x`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rotation {
    psi: f64,
    theta: f64,
    phi: f64,
}

impl Rotation {
    /// Turns by `psi` about the z axis, then by `theta` about the y axis, and then by `phi` about the z
    /// axis, all of them fixed and in radians: the angles of healpy's and ducc0's `rotate_alm`.
    pub fn euler(psi: f64, theta: f64, phi: f64) -> Result<Self> {
        for (name, angle) in [("psi", psi), ("theta", theta), ("phi", phi)] {
            if !(-1e6..=1e6).contains(&angle) {
                return Err(Error::parameter(format!("the angle {name}"), angle, "from -1e6 to 1e6 radians"));
            }
        }
        Ok(Self { psi, theta, phi })
    }

    /// From the rows of R, such as those of healpy's `Rotator.mat`.
    pub fn matrix(rows: [[f64; 3]; 3]) -> Result<Self> {
        let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        let is_orthogonal =
            (0..9).all(|n| (dot(rows[n / 3], rows[n % 3]) - f64::from(n / 3 == n % 3)).abs() <= MATRIX_SLACK);
        let cross = [1, 2, 0].map(|k| rows[0][k] * rows[1][(k + 1) % 3] - rows[0][(k + 1) % 3] * rows[1][k]);
        if !is_orthogonal || dot(cross, rows[2]) < 0.0 {
            return Err(Error::parameter(
                "the matrix",
                format!("{rows:?}"),
                "a rotation: orthogonal, with determinant 1",
            ));
        }
        Ok(Self::of_matrix(rows))
    }

    /// Goes through the quaternion, which keeps `psi + phi` precise even where theta is near 0.
    fn of_matrix([[xx, xy, xz], [yx, yy, yz], [zx, zy, zz]]: Matrix) -> Self {
        // Each row is a multiple of (w, x, y, z), and the one with the largest diagonal the most precise.
        let products = [
            [1.0 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
            [zy - yz, 1.0 + xx - yy - zz, xy + yx, xz + zx],
            [xz - zx, xy + yx, 1.0 - xx + yy - zz, yz + zy],
            [yx - xy, xz + zx, yz + zy, 1.0 - xx - yy + zz],
        ];
        let best =
            (1..4).fold(0, |best, row| if products[row][row] > products[best][best] { row } else { best });
        let [w, x, y, z] = products[best];
        let (half_sum, half_difference) = (z.atan2(w), (-x).atan2(y));
        Self {
            psi: half_sum - half_difference,
            theta: 2.0 * x.hypot(y).atan2(w.hypot(z)),
            phi: half_sum + half_difference,
        }
    }

    /// Turns a sky in the coordinates `from` into the same sky in the coordinates `to`.
    pub fn between(from: Frame, to: Frame) -> Self {
        if from == to {
            return Self { psi: 0.0, theta: 0.0, phi: 0.0 };
        }
        let (from, to) = (from.to_equatorial(), to.to_equatorial());
        Self::of_matrix(
            [0, 1, 2].map(|row| [0, 1, 2].map(|column| (0..3).map(|k| to[k][row] * from[k][column]).sum())),
        )
    }

    /// The rotation that undoes this one. On coefficients, it is also the adjoint.
    #[must_use]
    pub fn inverse(self) -> Self {
        Self { psi: -self.phi, theta: -self.theta, phi: -self.psi }
    }

    /// The colatitude and the longitude to which it takes a point.
    pub fn turn(self, theta: f64, phi: f64) -> (f64, f64) {
        let ((sin, cos), (east, out)) = (self.theta.sin_cos(), (phi + self.psi).sin_cos());
        let (x, y, z) = (theta.sin() * out, theta.sin() * east, theta.cos());
        let (x, z) = (cos * x + sin * z, cos * z - sin * x);
        (x.hypot(y).atan2(z), y.atan2(x) + self.phi)
    }

    /// Psi, theta and phi.
    pub fn angles(self) -> [f64; 3] {
        [self.psi, self.theta, self.phi]
    }
}
