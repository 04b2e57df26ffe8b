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

/// Sets cells, past the caches where the CPU can: that spares reading each line before it is written.
pub(crate) fn stream_f64(cells: &[AtomicU64], values: &[f64]) {
    let set = |cells: &[AtomicU64], values: &[f64]| {
        cells.iter().zip(values).for_each(|(cell, &value)| cell.set(value))
    };
    let head = cells.as_ptr().align_offset(64).min(cells.len());
    let ((lines, tail), (source_lines, source_tail)) =
        (cells[head..].as_chunks::<8>(), values[head..cells.len()].as_chunks::<8>());
    set(&cells[..head], values);
    for (line, source) in lines.iter().zip(source_lines) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: SSE2 is part of x86-64, and the line is 64 aligned bytes of cells. Together with the
        // fence below, these act as relaxed stores to each cell.
        unsafe {
            std::arch::asm!(
                ".irp offset, 0, 16, 32, 48",
                "movupd {part}, [{source} + \\offset]",
                "movntpd [{line} + \\offset], {part}",
                ".endr",
                line = in(reg) line.as_ptr(),
                source = in(reg) source.as_ptr(),
                part = out(xmm_reg) _,
                options(nostack, preserves_flags),
            );
        }
        #[cfg(not(target_arch = "x86_64"))]
        set(line, source);
    }
    set(tail, source_tail);
    crate::machine::simd::finish_streaming();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn streaming_sets_exactly_the_cells_at_any_alignment() {
        let values: Vec<f64> = (1..=40).map(f64::from).collect();
        for (start, len) in (0..8).flat_map(|start| (0..=40).map(move |len| (start, len))) {
            let (mut found, mut expected) = ([0.0; 50], [0.0; 50]);
            stream_f64(&cells_f64(&mut found)[start..start + len], &values[..len]);
            expected[start..start + len].copy_from_slice(&values[..len]);
            assert_eq!(found, expected);
        }
    }
}
