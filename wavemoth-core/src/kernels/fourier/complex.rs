//! Complex vectors, complex arrays with their parts apart, and points on the unit circle.

use std::f64::consts::TAU;
use std::ops::{Add, Mul, Sub};

use num_complex::Complex;

use crate::machine::precise::Double;
use crate::machine::simd::{Arithmetic, Block, LANES, Register, Vector};

/// A complex number in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Cx<V> {
    pub re: V,
    pub im: V,
}

impl<V: Arithmetic> Cx<V> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self::splat(Complex::ZERO)
    }

    #[inline(always)]
    pub fn splat(value: Complex<f64>) -> Self {
        Self { re: V::splat(value.re), im: V::splat(value.im) }
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    /// Exchanging the parts before and after a Fourier transform reverses its direction.
    #[inline(always)]
    pub fn swapped(self) -> Self {
        Self { re: self.im, im: self.re }
    }

    #[inline(always)]
    pub fn scaled(self, factor: V) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    /// `self + factor other`
    #[inline(always)]
    pub fn add_scaled(self, factor: f64, other: Self) -> Self {
        let factor = V::splat(factor);
        Self { re: factor.mul_add(other.re, self.re), im: factor.mul_add(other.im, self.im) }
    }

    /// `self + i other`
    #[inline(always)]
    pub fn add_i(self, other: Self) -> Self {
        Self { re: self.re - other.im, im: self.im + other.re }
    }

    /// `self - i other`
    #[inline(always)]
    pub fn sub_i(self, other: Self) -> Self {
        Self { re: self.re + other.im, im: self.im - other.re }
    }
}

impl<V: Vector> Cx<V> {
    #[inline(always)]
    pub fn halves(low: Complex<f64>, high: Complex<f64>) -> Self {
        Self { re: V::halves(low.re, high.re), im: V::halves(low.im, high.im) }
    }

    /// From two consecutive blocks.
    #[inline(always)]
    pub fn load(parts: &[Block]) -> Self {
        Self { re: V::load(&parts[0]), im: V::load(&parts[1]) }
    }

    #[inline(always)]
    pub fn reversed(self) -> Self {
        Self { re: self.re.reversed(), im: self.im.reversed() }
    }

    #[inline(always)]
    pub fn transpose(rows: [Self; LANES]) -> [Self; LANES] {
        let (mut re, mut im, mut result) = ([V::zero(); LANES], [V::zero(); LANES], rows);
        for index in 0..LANES {
            (re[index], im[index]) = (rows[index].re, rows[index].im);
        }
        let (re, im) = (V::transpose(re), V::transpose(im));
        for index in 0..LANES {
            result[index] = Self { re: re[index], im: im[index] };
        }
        result
    }
}

impl<V: Arithmetic> Add for Cx<V> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<V: Arithmetic> Sub for Cx<V> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<V: Arithmetic> Mul for Cx<V> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: self.re.mul_sub(other.re, self.im * other.im),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }
}

/// A complex array, as its real and its imaginary parts.
pub(crate) struct Planes<'a> {
    pub re: &'a mut [Block],
    pub im: &'a mut [Block],
}

impl<'a> Planes<'a> {
    pub fn halves(blocks: &'a mut [Block]) -> Self {
        let (re, im) = blocks.split_at_mut(blocks.len() / 2);
        Self { re, im }
    }

    #[inline(always)]
    pub fn blocks(&mut self, range: std::ops::Range<usize>) -> Planes<'_> {
        Planes { re: &mut self.re[range.clone()], im: &mut self.im[range] }
    }

    #[inline(always)]
    pub fn swapped(&mut self) -> Planes<'_> {
        Planes { re: self.im, im: self.re }
    }

    #[inline(always)]
    pub fn parts(&mut self) -> [&mut [f64]; 2] {
        [bytemuck::cast_slice_mut(self.re), bytemuck::cast_slice_mut(self.im)]
    }

    #[inline(always)]
    pub fn get<V: Vector>(&self, block: usize) -> Cx<V> {
        Cx { re: V::load(&self.re[block]), im: V::load(&self.im[block]) }
    }

    #[inline(always)]
    pub fn set<V: Vector>(&mut self, block: usize, value: Cx<V>) {
        value.re.store(&mut self.re[block]);
        value.im.store(&mut self.im[block]);
    }

    #[inline(always)]
    pub fn get_part<P: Register>(&self, block: usize, part: usize) -> Cx<P> {
        Cx { re: P::load_part(&self.re[block], part), im: P::load_part(&self.im[block], part) }
    }

    #[inline(always)]
    pub fn set_part<P: Register>(&mut self, block: usize, part: usize, value: Cx<P>) {
        value.re.store_part(&mut self.re[block], part);
        value.im.store_part(&mut self.im[block], part);
    }

    /// The eight elements from `start`.
    #[inline(always)]
    pub fn get_at<V: Vector>(&mut self, start: usize) -> Cx<V> {
        let [re, im] = self.parts();
        Cx { re: V::load_at(re, start), im: V::load_at(im, start) }
    }

    #[inline(always)]
    pub fn add_at<V: Vector>(&mut self, start: usize, value: Cx<V>) {
        let sum = self.get_at(start) + value;
        self.set_at(start, sum);
    }

    #[inline(always)]
    pub fn set_at<V: Vector>(&mut self, start: usize, value: Cx<V>) {
        let [re, im] = self.parts();
        value.re.store_at(re, start);
        value.im.store_at(im, start);
    }
}

/// Eight complex numbers, ready for [`Cx::load`].
pub(crate) fn lanes(value: impl FnMut(usize) -> Complex<f64>) -> [Block; 2] {
    let values: [Complex<f64>; LANES] = std::array::from_fn(value);
    [Block(values.map(|value| value.re)), Block(values.map(|value| value.im))]
}

/// `exp(2 pi i turns)`, correct to the last digit or so, however many the turns.
pub(crate) fn unit(turns: Double) -> Complex<f64> {
    let quarters = (4.0 * turns.hi).round();
    let (sin, cos) = (TAU * ((turns.hi - quarters / 4.0) + turns.lo)).sin_cos();
    match (quarters as i64).rem_euclid(4) {
        0 => Complex::new(cos, sin),
        1 => Complex::new(-sin, cos),
        2 => Complex::new(-cos, -sin),
        _ => Complex::new(sin, -cos),
    }
}

/// `exp(2 pi i power / order)`
pub(crate) fn root(power: usize, order: usize) -> Complex<f64> {
    unit(Double::ratio((power % order) as f64, order as f64))
}

/// All roots of unity of one order, as products from two short tables.
pub(super) struct Roots {
    bits: u32,
    fine: Vec<Complex<f64>>,
    coarse: Vec<Complex<f64>>,
}

impl Roots {
    pub fn new(order: usize) -> Self {
        let bits = order.ilog2().div_ceil(2);
        Self {
            bits,
            fine: (0..1 << bits).map(|power| root(power, order)).collect(),
            coarse: (0..order).step_by(1 << bits).map(|power| root(power, order)).collect(),
        }
    }

    /// For a power below the order.
    pub fn get(&self, power: usize) -> Complex<f64> {
        self.coarse[power >> self.bits] * self.fine[power & ((1 << self.bits) - 1)]
    }
}
