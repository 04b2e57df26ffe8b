//! A slow synthesis in double-double that shares no code or method with the crate: Wigner's d by
//! the one-step recurrence, on each ring by itself, and a plain sum over orders for each pixel.

use std::f64::consts::{PI, TAU};
use std::ops::{Add, Div, Mul, Sub};

use wavemoth_core::{Complex, GridKind, Plan};

#[derive(Clone, Copy)]
struct Wide(f64, f64);

fn wide(value: f64) -> Wide {
    Wide(value, 0.0)
}

fn exact_sum(a: f64, b: f64) -> Wide {
    let sum = a + b;
    Wide(sum, (a - (sum - (sum - a))) + (b - (sum - a)))
}

impl Add for Wide {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let high = exact_sum(self.0, other.0);
        exact_sum(high.0, high.1 + self.1 + other.1)
    }
}

impl Sub for Wide {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self.add(Wide(-other.0, -other.1))
    }
}

impl Mul for Wide {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let product = self.0 * other.0;
        exact_sum(product, self.0.mul_add(other.0, -product) + self.0 * other.1 + self.1 * other.0)
    }
}

impl Div for Wide {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        let first = self.0 / other.0;
        exact_sum(first, (self - other * wide(first)).0 / other.0)
    }
}

fn sqrt(value: Wide) -> Wide {
    let first = wide(value.0.max(0.0).sqrt());
    if first.0 == 0.0 { first } else { (first + value / first) * wide(0.5) }
}

/// The series from `angle^first / first!` on: the cosine for 0, and the sine for 1.
fn series(angle: Wide, first: u32) -> Wide {
    let mut term = if first == 0 { wide(1.0) } else { angle };
    (0..25).fold(wide(0.0), |sum, k| {
        let (sum, n) = (sum + term, f64::from(first + 2 * k));
        term = term * angle * angle / wide(-(n + 1.0) * (n + 2.0));
        sum
    })
}

/// The sine and cosine of half a ring's colatitude.
fn half_angles(plan: &Plan, ring: usize) -> (Wide, Wide) {
    let GridKind::Healpix { nside } = plan.grid().kind() else {
        let half = wide(plan.grid().rings()[ring].colatitude() / 2.0);
        return (series(half, 1), series(half, 0));
    };
    let (n, number) = (nside as f64, (ring + 1).min(4 * nside - 1 - ring) as f64);
    let square = if number < n {
        wide(number * number) / wide(6.0 * n * n)
    } else {
        wide(2.0 * number - n) / wide(6.0 * n)
    };
    let (sin, cos) = (sqrt(square), sqrt(wide(1.0) - square));
    if ring < 2 * nside { (sin, cos) } else { (cos, sin) }
}

/// The sum over l of `coefficient(l) sqrt((2l+1) / 4 pi) d(l; m, n)`.
fn wigner_sum(
    lmax: usize,
    m: usize,
    n: isize,
    (sin, cos): (Wide, Wide),
    coefficient: impl Fn(usize) -> Complex<f64>,
) -> Complex<f64> {
    let first = m.max(n.unsigned_abs());
    let (sin_power, cos_power) = ((m as isize - n).unsigned_abs(), (m as isize + n).unsigned_abs());
    let (mut value, mut previous, mut exponent) =
        (wide(if n < m as isize && sin_power % 2 == 1 { -1.0 } else { 1.0 }), wide(0.0), 0);
    let rescale = |value: &mut Wide, previous: &mut Wide, exponent: &mut i32| {
        let size = value.0.abs().max(previous.0.abs());
        let shift = if size > 1e60 {
            200
        } else if size < 1e-60 && size > 0.0 {
            -200
        } else {
            return;
        };
        let factor = wide(2.0_f64.powi(-shift));
        (*value, *previous, *exponent) = (*value * factor, *previous * factor, *exponent + shift);
    };
    for k in 1..=sin_power + cos_power {
        value = value
            * if k <= cos_power { cos } else { sin * sqrt(wide(k as f64) / wide((k - cos_power) as f64)) };
        rescale(&mut value, &mut previous, &mut exponent);
    }
    let (m, n, x) = (m as f64, n as f64, cos * cos - sin * sin);
    let coupling = |l: f64| sqrt(wide(l * l - m * m) * wide(l * l - n * n)) / wide(l.max(1.0));
    let (mut re, mut im) = (wide(0.0), wide(0.0));
    for degree in first..=lmax {
        let l = degree as f64;
        let term =
            coefficient(degree) * (value.0 * 2.0_f64.powi(exponent) * ((2.0 * l + 1.0) / (4.0 * PI)).sqrt());
        (re, im) = (re + wide(term.re), im + wide(term.im));
        let diagonal = x - wide(m * n) / wide((l * (l + 1.0)).max(1.0));
        (previous, value) =
            (value, (wide(2.0 * l + 1.0) * diagonal * value - coupling(l) * previous) / coupling(l + 1.0));
        rescale(&mut value, &mut previous, &mut exponent);
    }
    Complex::new(re.0, im.0)
}

/// Each component's pixels on these rings.
pub fn synthesis(plan: &Plan, alm: &[Complex<f64>], rings: &[usize]) -> Vec<f64> {
    let (layout, spin) = (plan.layout(), plan.spin() as isize);
    let mut components = vec![Vec::new(); plan.components()];
    let is_used = |&m: &usize| {
        let start = layout.index(m, m).unwrap();
        alm.chunks(layout.len())
            .any(|array| array[start..=start + plan.lmax() - m].iter().any(|&a| a != Complex::ZERO))
    };
    let orders: Vec<usize> = layout.orders().filter(is_used).collect();
    for &index in rings {
        let (ring, angles) = (plan.grid().rings()[index], half_angles(plan, index));
        let count = ring.pixel_count();
        // Q + iU, or the scalar map.
        let mut pixels = vec![Complex::new(0.0, 0.0); count];
        for &m in &orders {
            let start = layout.index(m, m).unwrap();
            let at = |component: usize, l: usize| alm[component * layout.len() + start + l - m];

            let (plus, minus) = if spin == 0 {
                let sum = wigner_sum(plan.lmax(), m, 0, angles, |l| at(0, l));
                (sum, sum)
            } else {
                let plus =
                    wigner_sum(plan.lmax(), m, -spin, angles, |l| at(0, l) + Complex::<f64>::I * at(1, l));
                let minus =
                    wigner_sum(plan.lmax(), m, spin, angles, |l| at(0, l) - Complex::<f64>::I * at(1, l));
                (if spin % 2 == 0 { -plus } else { plus }, -minus)
            };
            let shift = match plan.grid().kind() {
                GridKind::Healpix { .. } if ring.first_longitude() > 0.0 => {
                    wide(PI * (m % (2 * count)) as f64 / count as f64)
                }
                _ => wide(ring.first_longitude()) * wide(m as f64),
            };
            let shift = Complex::cis(shift.0) * Complex::cis(shift.1) * if m == 0 { 0.5 } else { 1.0 };
            for (j, pixel) in pixels.iter_mut().enumerate() {
                let phase = shift * Complex::cis(TAU * (m * j % count) as f64 / count as f64);
                *pixel += plus * phase + (minus * phase).conj();
            }
        }
        for (component, values) in components.iter_mut().enumerate() {
            values.extend(pixels.iter().map(|pixel| if component == 0 { pixel.re } else { pixel.im }));
        }
    }
    components.concat()
}

/// The pixels of some rings, picked from a whole map.
pub fn sample(plan: &Plan, map: &[f64], rings: &[usize]) -> Vec<f64> {
    let all = plan.grid().rings();
    let start = |ring: usize| all[..ring].iter().map(|ring| ring.pixel_count()).sum::<usize>();
    let of_component = |map: &[f64]| {
        rings.iter().flat_map(|&ring| map[start(ring)..start(ring + 1)].to_vec()).collect::<Vec<_>>()
    };
    map.chunks(plan.grid().pixel_count()).flat_map(of_component).collect()
}
