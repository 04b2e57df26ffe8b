//! A block of doubles or of floats, as far as a matrix product needs it.

use super::block::Block;

/// 64 bytes of numbers of the type `T`. The methods are safe for the reason that `Vector`'s are.
pub(crate) trait Summand<T>: Copy {
    fn nothing() -> Self;

    fn read(block: &Block) -> Self;

    fn write(self, block: &mut Block);

    fn plus(self, other: Self) -> Self;

    /// `self + weight values`
    fn plus_multiple(self, weight: T, values: Self) -> Self;

    /// See [`Vector::stream`](super::Vector::stream).
    #[inline(always)]
    fn write_past_caches(self, block: &mut Block) {
        self.write(block);
    }
}

/// Implements `Summand<f32>` for an array of registers, from one register's operations.
macro_rules! floats {
    (impl $([$($generics:tt)*])? for $floats:ty: $splat:path, $add:path, $mul_add:path) => {
        impl<$($($generics)*)?> $crate::machine::simd::Summand<f32> for $floats {
            #[inline(always)]
            fn nothing() -> Self {
                Self(bytemuck::Zeroable::zeroed())
            }

            #[inline(always)]
            fn read(block: &Block) -> Self {
                Self(*bytemuck::cast_ref(block))
            }

            #[inline(always)]
            fn write(self, block: &mut Block) {
                *block = bytemuck::cast(self.0);
            }

            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                each_register!($add: self, other)
            }

            #[inline(always)]
            fn plus_multiple(mut self, weight: f32, values: Self) -> Self {
                for index in 0..self.0.len() {
                    // SAFETY: see `Vector`; the operations touch no memory.
                    #[allow(unused_unsafe)]
                    let sum = unsafe { $mul_add($splat(weight), values.0[index], self.0[index]) };
                    self.0[index] = sum;
                }
                self
            }
        }
    };
}
pub(super) use floats;
