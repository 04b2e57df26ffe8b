//! Large arrays, whose precision is known only at run time.

use std::ops::Range;

use bytemuck::Pod;
use wavemoth_core::{ArrayMut, ArrayRef, Complex, FieldShape, Pages, nested_to_ring, ring_to_nested};
use wavemoth_io::Dtype;
use wavemoth_store::{available_memory, format_size};

use crate::failure::{Result, failed};

/// Evaluates `$body` with `$real` as the type of the numbers in `$values`.
macro_rules! typed {
    ($values:expr => $real:ident, $body:expr) => {
        if $values.dtype() == wavemoth_io::Dtype::F32 {
            type $real = f32;
            $body
        } else {
            type $real = f64;
            $body
        }
    };
}

pub(crate) use typed;

/// The size of an array with one row for each field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    rows: usize,
    row_bytes: usize,
    dtype: Dtype,
}

impl Extent {
    pub fn real(rows: usize, length: usize, dtype: Dtype) -> Self {
        Self { rows, row_bytes: length.saturating_mul(if dtype == Dtype::F32 { 4 } else { 8 }), dtype }
    }

    pub fn complex(rows: usize, length: usize, dtype: Dtype) -> Self {
        Self::real(rows, 2 * length, dtype)
    }

    /// Capped far above any memory, so that sums of sizes cannot overflow.
    pub fn bytes(self) -> u64 {
        (self.rows as u64).saturating_mul(self.row_bytes as u64).min(1 << 58)
    }

    /// Zeros.
    pub fn allocate(self) -> Result<Values> {
        let memory = Pages::new(self.bytes() as usize)
            .map_err(|_| failed!("cannot allocate {}; {SMALLER_JOB}", format_size(self.bytes())))?;
        Ok(Values { memory, extent: self, skipped: 0 })
    }
}

pub struct Values {
    memory: Pages,
    extent: Extent,
    skipped: usize,
}

impl Values {
    pub fn extent(&self) -> Extent {
        self.extent
    }

    pub fn dtype(&self) -> Dtype {
        self.extent.dtype
    }

    /// Hides this many of the first rows, until the next call.
    pub fn skip_rows(&mut self, count: usize) {
        self.skipped = count;
    }

    pub fn rows<T: Pod>(&self, rows: Range<usize>) -> &[T] {
        bytemuck::cast_slice(&self.memory[self.byte_range(rows)])
    }

    pub fn rows_mut<T: Pod>(&mut self, rows: Range<usize>) -> &mut [T] {
        let bytes = self.byte_range(rows);
        bytemuck::cast_slice_mut(&mut self.memory[bytes])
    }

    pub fn row<T: Pod>(&self, row: usize) -> &[T] {
        self.rows(row..row + 1)
    }

    pub fn row_mut<T: Pod>(&mut self, row: usize) -> &mut [T] {
        self.rows_mut(row..row + 1)
    }

    pub fn all<T: Pod>(&self) -> &[T] {
        self.rows(0..self.extent.rows - self.skipped)
    }

    pub fn all_mut<T: Pod>(&mut self) -> &mut [T] {
        self.rows_mut(0..self.extent.rows - self.skipped)
    }

    /// Some rows as the input of a transform that takes this shape.
    pub fn input(&self, rows: Range<usize>, shape: FieldShape) -> ArrayRef<'_> {
        typed!(self => T, if shape.is_complex { self.rows::<Complex<T>>(rows).into() } else { self.rows::<T>(rows).into() })
    }

    /// Some rows as the output of a transform that gives this shape.
    pub fn output(&mut self, rows: Range<usize>, shape: FieldShape) -> ArrayMut<'_> {
        typed!(self => T, if shape.is_complex { self.rows_mut::<Complex<T>>(rows).into() } else { self.rows_mut::<T>(rows).into() })
    }

    /// A copy of HEALPix maps in the other order: NESTED if `to_nested`, else RING.
    pub fn reordered(&self, nside: usize, to_nested: bool) -> Result<Self> {
        let mut copy = self.extent.allocate()?;
        typed!(self => M, {
            let reorder = if to_nested { ring_to_nested::<M> } else { nested_to_ring::<M> };
            (0..self.extent.rows).try_for_each(|row| reorder(nside, self.row(row), copy.row_mut(row)))
        })?;
        Ok(copy)
    }

    fn byte_range(&self, rows: Range<usize>) -> Range<usize> {
        (self.skipped + rows.start) * self.extent.row_bytes..(self.skipped + rows.end) * self.extent.row_bytes
    }
}

const SMALLER_JOB: &str = "use a smaller --nside, grid or --lmax, fewer fields, or a larger machine";

pub fn check_memory(bytes: u64) -> Result<()> {
    match available_memory() {
        Some(available) if bytes > available => Err(failed!(
            "this job needs at least {} of memory, and {} is available; {SMALLER_JOB}",
            format_size(bytes),
            format_size(available)
        )),
        _ => Ok(()),
    }
}
