//! Callers' arrays: f32 or f64, stacked or interleaved, read and written in small pieces as f64.

use std::sync::atomic::{AtomicU32, AtomicU64};

use num_complex::Complex;

use crate::machine::memory::{Cell, Coming, cells_f32, cells_f64, stream_f64};
use crate::machine::simd::{Block, LANES, prefetch};

/// `f32` or `f64`: the precision of maps and coefficients. Sums are made in `f64` with either,
/// unless the operators have single [`Precision`](crate::Precision).
pub trait Real: private::Sealed {}

impl Real for f32 {}
impl Real for f64 {}

mod private {
    use super::{Exclusive, Source, Target, cells_f32, cells_f64};

    pub trait Sealed: bytemuck::Pod + Into<f64> + Send + Sync {
        fn from_f64(value: f64) -> Self;
        fn source(values: &[Self]) -> Source<'_>;
        fn target(values: &mut [Self]) -> Target<'_>;
        fn exclusive(values: &mut [Self]) -> Exclusive<'_>;
    }

    impl Sealed for f32 {
        fn from_f64(value: f64) -> Self {
            value as f32
        }

        fn source(values: &[Self]) -> Source<'_> {
            Source::F32(values)
        }

        fn target(values: &mut [Self]) -> Target<'_> {
            Target::F32(cells_f32(values))
        }

        fn exclusive(values: &mut [Self]) -> Exclusive<'_> {
            Exclusive::F32(values)
        }
    }

    impl Sealed for f64 {
        fn from_f64(value: f64) -> Self {
            value
        }

        fn source(values: &[Self]) -> Source<'_> {
            Source::F64(values)
        }

        fn target(values: &mut [Self]) -> Target<'_> {
            Target::F64(cells_f64(values))
        }

        fn exclusive(values: &mut [Self]) -> Exclusive<'_> {
            Exclusive::F64(values)
        }
    }
}

#[derive(Clone, Copy)]
pub enum Source<'a> {
    F32(&'a [f32]),
    F64(&'a [f64]),
}

#[derive(Clone, Copy)]
pub enum Target<'a> {
    F32(&'a [AtomicU32]),
    F64(&'a [AtomicU64]),
}

/// Numbers that are written and read in turns.
pub enum Exclusive<'a> {
    F32(&'a mut [f32]),
    F64(&'a mut [f64]),
}

pub(crate) fn complex_source<A: Real>(values: &[Complex<A>]) -> Source<'_> {
    A::source(bytemuck::cast_slice(values))
}

pub(crate) fn complex_target<A: Real>(values: &mut [Complex<A>]) -> Target<'_> {
    A::target(bytemuck::cast_slice_mut(values))
}

/// Runs `$body` with `$values` bound to the slice of either precision.
macro_rules! either {
    ($kind:ident($from:expr), $values:ident => $body:expr) => {
        match $from {
            $kind::F32($values) => $body,
            $kind::F64($values) => $body,
        }
    };
}

impl Source<'_> {
    pub(crate) fn len(self) -> usize {
        either!(Source(self), values => values.len())
    }

    /// The relative spacing of the numbers.
    pub(crate) fn epsilon(self) -> f64 {
        if matches!(self, Self::F32(_)) { f32::EPSILON.into() } else { f64::EPSILON }
    }
}

impl Exclusive<'_> {
    pub(crate) fn source(&self) -> Source<'_> {
        either!(Exclusive(self), values => private::Sealed::source(values))
    }

    pub(crate) fn target(&mut self) -> Target<'_> {
        either!(Exclusive(self), values => private::Sealed::target(values))
    }
}

/// Several arrays of equal length in one slice. Elements are real or complex.
#[derive(Clone, Copy)]
pub(crate) struct Arrays<V> {
    values: V,
    first_array: usize,
    array_stride: usize,
    element_stride: usize,
    has_curl: bool,
    is_real_at_order_zero: bool,
}

impl<V> Arrays<V> {
    pub fn new(values: V, count: usize, len: usize, interleaved: bool) -> Self {
        let (array_stride, element_stride) = if interleaved { (1, count) } else { (len, 1) };
        Self {
            values,
            first_array: 0,
            array_stride,
            element_stride,
            has_curl: true,
            is_real_at_order_zero: true,
        }
    }

    /// These arrays as the E of fields with a spin, whose B is zero and stored nowhere.
    pub fn without_curl(self) -> Self {
        Self { has_curl: false, ..self }
    }

    pub fn has_curl(&self) -> bool {
        self.has_curl
    }

    /// These arrays as coefficients of no real field, whose imaginary parts at order 0 count too.
    pub fn complex_at_order_zero(self) -> Self {
        Self { is_real_at_order_zero: false, ..self }
    }

    pub fn is_real_at_order_zero(&self) -> bool {
        self.is_real_at_order_zero
    }

    pub fn skip(self, arrays: usize) -> Self {
        Self { first_array: self.first_array + arrays, ..self }
    }

    pub fn are_interleaved(&self) -> bool {
        self.element_stride > 1
    }

    pub fn position(&self, array: usize, element: usize) -> usize {
        (self.first_array + array) * self.array_stride + element * self.element_stride
    }
}

/// Where a slice starts, and the bytes of each of its numbers.
pub(crate) trait Located: Copy {
    fn location(self) -> (*const u8, usize);
}

fn location<T>(values: &[T]) -> (*const u8, usize) {
    (values.as_ptr().cast(), size_of::<T>())
}

impl Located for Source<'_> {
    fn location(self) -> (*const u8, usize) {
        either!(Source(self), values => location(values))
    }
}

impl Located for Target<'_> {
    fn location(self) -> (*const u8, usize) {
        either!(Target(self), cells => location(cells))
    }
}

impl<V: Located> Arrays<V> {
    /// Asks for scattered real elements all at once, so that the walks of the page table overlap.
    /// Spread over a kernel, each would stall it.
    pub fn fetch(&self, array: usize, elements: impl Iterator<Item = usize>) {
        let (start, bytes) = self.values.location();
        elements.for_each(|element| prefetch(start.wrapping_add(self.position(array, element) * bytes)));
    }

    /// Runs of `count` elements, each from an array and an element, which need not exist. An element
    /// has `width` numbers.
    pub fn coming<const N: usize>(
        &self,
        firsts: [(usize, usize); N],
        count: usize,
        width: usize,
    ) -> Coming<N> {
        let (start, number_bytes) = self.values.location();
        let address =
            |(array, element)| start.wrapping_add(self.position(array, element) * width * number_bytes);
        Coming::new(firsts.map(address), count * self.element_stride * width * number_bytes)
    }
}

#[allow(clippy::useless_conversion, reason = "each body serves f32 too")]
impl Arrays<Source<'_>> {
    pub fn read(&self, array: usize, first: usize, target: &mut [f64]) {
        let start = self.position(array, first);
        if self.element_stride == 1 {
            either!(Source(self.values), values => {
                target.iter_mut().zip(&values[start..]).for_each(|(to, &from)| *to = from.into());
            });
        } else {
            either!(Source(self.values), values => {
                target.iter_mut().zip(values[start..].iter().step_by(self.element_stride)).for_each(|(to, &from)| *to = from.into());
            });
        }
    }

    pub fn read_scattered(&self, array: usize, elements: impl Iterator<Item = usize>, target: &mut [f64]) {
        either!(Source(self.values), values => {
            target.iter_mut().zip(elements).for_each(|(to, element)| *to = values[self.position(array, element)].into());
        });
    }

    /// The numbers from a complex element on, if they are doubles without gaps.
    pub fn plain_from(&self, array: usize, first: usize) -> Option<&[f64]> {
        let (Source::F64(values), 1) = (self.values, self.element_stride) else { return None };
        Some(&values[2 * self.position(array, first)..])
    }

    pub fn read_complex(&self, array: usize, first: usize, target: &mut [Complex<f64>]) {
        either!(Source(self.values), values => {
            let elements = values.as_chunks::<2>().0[self.position(array, first)..].iter();
            for (to, element) in target.iter_mut().zip(elements.step_by(self.element_stride)) {
                *to = Complex::new(element[0].into(), element[1].into());
            }
        });
    }

    /// Reads complex elements into one lane.
    pub fn read_lane(&self, array: usize, first: usize, lane: usize, target: &mut [[Block; 2]]) {
        either!(Source(self.values), values => {
            let elements = values.as_chunks::<2>().0[self.position(array, first)..].iter();
            for ([re, im], element) in target.iter_mut().zip(elements.step_by(self.element_stride)) {
                (re[lane], im[lane]) = (element[0].into(), element[1].into());
            }
        });
    }
}

impl Arrays<Target<'_>> {
    /// With `stream`, the values are not expected to stay in the cache.
    pub fn write(&self, array: usize, first: usize, source: &[f64], stream: bool) {
        let start = self.position(array, first);
        if let (true, 1, Target::F64(cells)) = (stream, self.element_stride, self.values) {
            stream_f64(&cells[start..start + source.len()], source);
        } else if self.element_stride == 1 {
            either!(Target(self.values), cells => {
                let (lines, tail) = cells[start..start + source.len()].as_chunks::<8>();
                let (source_lines, source_tail) = source.as_chunks::<8>();
                for (line, values) in lines.iter().zip(source_lines) {
                    prefetch(line.as_ptr().wrapping_add(256));
                    line.iter().zip(values).for_each(|(cell, &value)| cell.set(value));
                }
                tail.iter().zip(source_tail).for_each(|(cell, &value)| cell.set(value));
            });
        } else {
            either!(Target(self.values), cells => {
                source.iter().zip(cells[start..].iter().step_by(self.element_stride)).for_each(|(&value, cell)| cell.set(value));
            });
        }
    }

    pub fn write_scattered(&self, array: usize, elements: impl Iterator<Item = usize>, source: &[f64]) {
        either!(Target(self.values), cells => {
            source.iter().zip(elements).for_each(|(&value, element)| cells[self.position(array, element)].set(value));
        });
    }

    /// Writes or adds one lane to complex elements. If it is `measured`, returns its sum of squares.
    pub fn write_lane(
        &self,
        array: usize,
        first: usize,
        lane: usize,
        source: &[[Block; 2]],
        add: bool,
        measured: bool,
    ) -> f64 {
        let (lane, mut squares) = (lane % LANES, [0.0; 2]);
        either!(Target(self.values), cells => {
            let elements = cells.as_chunks::<2>().0[self.position(array, first)..].iter();
            for (parts, element) in source.iter().zip(elements.step_by(self.element_stride)) {
                for ((cell, part), square) in element.iter().zip(parts).zip(&mut squares) {
                    let value = part[lane];
                    cell.set(if add { cell.get() + value } else { value });
                    if measured {
                        *square += value * value;
                    }
                }
            }
        });
        squares[0] + squares[1]
    }

    /// Reads complex elements back into one lane.
    pub fn read_lane(&self, array: usize, first: usize, lane: usize, target: &mut [[Block; 2]]) {
        let lane = lane % LANES;
        either!(Target(self.values), cells => {
            let elements = cells.as_chunks::<2>().0[self.position(array, first)..].iter();
            for ([re, im], element) in target.iter_mut().zip(elements.step_by(self.element_stride)) {
                (re[lane], im[lane]) = (element[0].get(), element[1].get());
            }
        });
    }

    /// Reads complex elements back.
    pub fn read_complex(&self, array: usize, first: usize, target: &mut [Complex<f64>]) {
        either!(Target(self.values), cells => {
            let elements = cells.as_chunks::<2>().0[self.position(array, first)..].iter();
            for (value, [re, im]) in target.iter_mut().zip(elements.step_by(self.element_stride)) {
                *value = Complex::new(re.get(), im.get());
            }
        });
    }

    /// Multiplies complex elements by real factors.
    pub fn scale_complex(&self, array: usize, first: usize, factors: impl Iterator<Item = f64>) {
        either!(Target(self.values), cells => {
            let elements = cells.as_chunks::<2>().0[self.position(array, first)..].iter();
            for (factor, element) in factors.zip(elements.step_by(self.element_stride)) {
                element.iter().for_each(|cell| cell.set(cell.get() * factor));
            }
        });
    }

    /// Multiplies real elements by factors, which are first rounded to the elements' precision.
    pub fn scale_scattered(&self, array: usize, elements: impl Iterator<Item = usize>, factors: &[f64]) {
        let is_single = matches!(self.values, Target::F32(_));
        either!(Target(self.values), cells => {
            for (&factor, element) in factors.iter().zip(elements) {
                let cell = &cells[self.position(array, element)];
                cell.set(cell.get() * if is_single { (factor as f32).into() } else { factor });
            }
        });
    }

    /// Writes or adds to complex elements.
    pub fn write_complex(&self, array: usize, first: usize, source: &[Complex<f64>], add: bool) {
        either!(Target(self.values), cells => {
            let elements = cells.as_chunks::<2>().0[self.position(array, first)..].iter();
            for (value, element) in source.iter().zip(elements.step_by(self.element_stride)) {
                for (cell, part) in element.iter().zip([value.re, value.im]) {
                    cell.set(if add { cell.get() + part } else { part });
                }
            }
        });
    }
}
