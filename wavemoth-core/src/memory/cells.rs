//! A caller's output array as cells, so that threads can fill it in any pattern.
//!
//! Relaxed atomic stores compile to plain ones.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

/// One number of an output array.
pub(crate) trait Cell {
    fn get(&self) -> f64;
    fn set(&self, value: f64);
}

impl Cell for AtomicU64 {
    #[inline(always)]
    fn get(&self) -> f64 {
        f64::from_bits(self.load(Relaxed))
    }

    #[inline(always)]
    fn set(&self, value: f64) {
        self.store(value.to_bits(), Relaxed);
    }
}

impl Cell for AtomicU32 {
    #[inline(always)]
    fn get(&self) -> f64 {
        f32::from_bits(self.load(Relaxed)).into()
    }

    #[inline(always)]
    fn set(&self, value: f64) {
        self.store((value as f32).to_bits(), Relaxed);
    }
}

pub(crate) fn cells_f64(values: &mut [f64]) -> &[AtomicU64] {
    const { assert!(align_of::<AtomicU64>() == align_of::<f64>()) };
    // SAFETY: size and alignment agree, every bit pattern suits both types, and the exclusive
    // borrow lasts as long as the cells.
    unsafe { std::slice::from_raw_parts(values.as_mut_ptr().cast(), values.len()) }
}

pub(crate) fn cells_f32(values: &mut [f32]) -> &[AtomicU32] {
    // SAFETY: as in `cells_f64`.
    unsafe { std::slice::from_raw_parts(values.as_mut_ptr().cast(), values.len()) }
}
