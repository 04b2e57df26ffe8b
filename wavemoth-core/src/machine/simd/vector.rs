//! The vector that kernels are written for: always eight doubles, in one register or several.

use super::block::{Arithmetic, Block, LANES};
use super::register::Register;
use super::summand::Summand;

/// Eight doubles. The implementing types are named by `dispatch!` alone, after it has checked the
/// CPU, and that is what makes their methods safe.
pub(crate) trait Vector: Arithmetic {
    type Register: Register;

    /// The vector's registers, holding sixteen floats.
    type Floats: Summand<f32>;

    fn load(source: &[f64; LANES]) -> Self;

    fn to_array(self) -> [f64; LANES];

    fn sqrt(self) -> Self;

    fn abs(self) -> Self;

    /// Lane by lane, `if self > limit { above } else { otherwise }`.
    fn select_above(self, limit: Self, above: Self, otherwise: Self) -> Self;

    #[inline(always)]
    fn zero() -> Self {
        Self::splat(0.0)
    }

    /// `first`, `first + 1`, and so on.
    #[inline(always)]
    fn orders(first: usize) -> Self {
        Self::load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) + Self::splat(first as f64)
    }

    #[inline(always)]
    fn store(self, target: &mut [f64; LANES]) {
        *target = self.to_array();
    }

    /// Stores past the caches; see `finish_streaming`.
    #[inline(always)]
    fn stream(self, target: &mut Block) {
        self.store(target);
    }

    #[inline(always)]
    fn load_at(source: &[f64], start: usize) -> Self {
        Self::load(&source[start..start + LANES].as_chunks().0[0])
    }

    #[inline(always)]
    fn store_at(self, target: &mut [f64], start: usize) {
        self.store(&mut target[start..start + LANES].as_chunks_mut().0[0]);
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.select_above(other, self, other)
    }

    /// The four values, twice over.
    #[inline(always)]
    fn repeat_half(&[a, b, c, d]: &[f64; LANES / 2]) -> Self {
        Self::load(&[a, b, c, d, a, b, c, d])
    }

    /// `low` in the first four lanes and `high` in the others.
    #[inline(always)]
    fn halves(low: f64, high: f64) -> Self {
        Self::load(&[low, low, low, low, high, high, high, high])
    }

    #[inline(always)]
    fn reversed(self) -> Self {
        let [a, b, c, d, e, f, g, h] = self.to_array();
        Self::load(&[h, g, f, e, d, c, b, a])
    }

    #[inline(always)]
    fn transpose(mut rows: [Self; LANES]) -> [Self; LANES] {
        let mut columns = [[0.0; LANES]; LANES];
        for (index, row) in rows.iter().enumerate() {
            for (column, value) in columns.iter_mut().zip(row.to_array()) {
                column[index] = value;
            }
        }
        for (row, column) in rows.iter_mut().zip(&columns) {
            *row = Self::load(column);
        }
        rows
    }
}

/// Applies an operation to each register of vectors that are arrays of registers.
macro_rules! each_register {
    ($operation:path: $first:expr $(, $other:expr)*) => {{
        let mut result = $first;
        for index in 0..result.0.len() {
            // SAFETY: see `Vector`; the operations touch no memory.
            #[allow(unused_unsafe)]
            let register = unsafe { $operation(result.0[index] $(, $other.0[index])*) };
            result.0[index] = register;
        }
        result
    }};
}
pub(super) use each_register;

/// Implements the operators from one register's add, subtract, multiply and divide.
macro_rules! operators {
    (impl $([$($generics:tt)*])? for $vector:ty: $add:path, $sub:path, $mul:path, $div:path) => {
        operators!(@one [$($($generics)*)?] $vector, Add, add, $add);
        operators!(@one [$($($generics)*)?] $vector, Sub, sub, $sub);
        operators!(@one [$($($generics)*)?] $vector, Mul, mul, $mul);
        operators!(@one [$($($generics)*)?] $vector, Div, div, $div);

        impl<$($($generics)*)?> std::ops::Neg for $vector {
            type Output = Self;

            #[inline(always)]
            fn neg(self) -> Self {
                // The compiler knows this form as a negation, and folds it into multiply-adds.
                Self::splat(-0.0) - self
            }
        }
    };
    (@one [$($generics:tt)*] $vector:ty, $trait:ident, $method:ident, $operation:path) => {
        impl<$($generics)*> std::ops::$trait for $vector {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each_register!($operation: self, other)
            }
        }
    };
}
pub(super) use operators;

impl<V: Vector> Summand<f64> for V {
    #[inline(always)]
    fn nothing() -> Self {
        V::zero()
    }

    #[inline(always)]
    fn read(block: &Block) -> Self {
        V::load(block)
    }

    #[inline(always)]
    fn write(self, block: &mut Block) {
        self.store(block);
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }

    #[inline(always)]
    fn plus_multiple(self, weight: f64, values: Self) -> Self {
        V::splat(weight).mul_add(values, self)
    }

    #[inline(always)]
    fn write_past_caches(self, block: &mut Block) {
        self.stream(block);
    }
}
