//! Memory that will be needed soon, fetched a little at a time behind other arithmetic.
//!
//! One core reads only about 10 GB/s, so a plain copy to or from the caller's arrays would idle.

use crate::machine::simd::{Block, prefetch};

/// `N` runs of equal length. They are never read or written, so any addresses are harmless.
#[derive(Clone, Copy)]
pub(crate) struct Coming<const N: usize> {
    starts: [*const Block; N],
    lines: usize,
    fetched: usize,
}

impl<const N: usize> Coming<N> {
    pub const NOTHING: Self = Self { starts: [std::ptr::null(); N], lines: 0, fetched: 0 };

    pub fn new(starts: [*const u8; N], bytes: usize) -> Self {
        Self { starts: starts.map(|start| start.cast()), lines: bytes / size_of::<Block>() + 1, fetched: 0 }
    }

    /// Asks for the next cache lines of each run.
    #[inline(always)]
    pub fn fetch(&mut self, lines: usize) {
        if self.fetched < self.lines {
            for start in self.starts {
                (0..lines).for_each(|line| prefetch(start.wrapping_add(self.fetched + line)));
            }
            self.fetched += lines;
        }
    }
}
