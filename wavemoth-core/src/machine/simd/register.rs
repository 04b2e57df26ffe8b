//! One hardware register: the part of a [`Vector`](super::Vector) that a kernel takes at a time when it
//! needs all registers for different rings.

use bytemuck::Pod;

use super::block::{Arithmetic, Block, LANES};

/// The most parts that a block has.
pub(crate) const MAX_PARTS: usize = 4;

/// Consecutive lanes of a block. The methods are safe for the reason that `Vector`'s are.
pub(crate) trait Register: Arithmetic + Pod {
    /// How many make up a block.
    const PARTS: usize = size_of::<Block>() / size_of::<Self>();

    /// How many the CPU has.
    const COUNT: usize;

    /// Lane by lane, the greater of `self` and the size of `other`.
    fn max_size(self, other: Self) -> Self;

    /// Whether any lane is above that of `limit`.
    fn exceeds(self, limit: Self) -> bool;

    #[inline(always)]
    fn load_part(block: &Block, part: usize) -> Self {
        bytemuck::cast_slice(std::slice::from_ref(block))[part % Self::PARTS]
    }

    #[inline(always)]
    fn store_part(self, block: &mut Block, part: usize) {
        bytemuck::cast_slice_mut(std::slice::from_mut(block))[part % Self::PARTS] = self;
    }

    /// Reads a value that a loop does not change. With few registers it is read anew each time, since
    /// the compiler would otherwise hold on to it, and spill values that do change.
    #[inline(always)]
    fn reread(&self) -> Self {
        // SAFETY: a reference is valid for reads.
        if Self::COUNT >= 32 { *self } else { unsafe { std::ptr::read_volatile(self) } }
    }

    /// A part of the block that has `low` in its first four lanes and `high` in the others.
    #[inline(always)]
    fn half(low: f64, high: f64, part: usize) -> Self {
        if Self::PARTS > 1 {
            return Self::splat(if part < Self::PARTS / 2 { low } else { high });
        }
        Self::load_part(&Block(std::array::from_fn(|lane| if lane < LANES / 2 { low } else { high })), 0)
    }
}
