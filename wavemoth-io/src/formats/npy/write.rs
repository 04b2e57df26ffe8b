//! Writes a little-endian array in C order.

use super::{Element, header};
use crate::base::error::{Fallible, Result, check_length, fault, in_file};
use crate::base::mask::{PixelMask, check_masks, marked};
use crate::base::number::{ByteOrder, Dtype};
use crate::base::parallel::{self, CHUNK_BYTES};
use crate::disk::output::{Output, PendingFile, write_part};
use crate::disk::positioned::write_at;
use std::fs::File;
use std::path::Path;

/// Writes `.npy` arrays.
#[derive(Clone, Debug)]
pub struct NpyWriter<'a> {
    shape: Vec<usize>,
    dtype: Dtype,
    missing: &'a [PixelMask],
    threads: usize,
}

impl<'a> NpyWriter<'a> {
    /// A writer of an array with these axes, in f64.
    pub fn new(shape: &[usize]) -> Self {
        Self { shape: shape.into(), dtype: Dtype::F64, missing: &[], threads: 1 }
    }

    /// Sets the width of the numbers in the file, whatever it is in memory.
    pub fn precision(mut self, dtype: Dtype) -> Self {
        self.dtype = dtype;
        self
    }

    /// Writes these pixels of a real map as missing: one mask for all fields, or one for each.
    pub fn missing(mut self, masks: &'a [PixelMask]) -> Self {
        self.missing = masks;
        self
    }

    /// Uses up to this many threads; one by default.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Checks the settings, and that an array of `T` could be written to `output` now.
    pub fn preflight<T: Element>(&self, output: &Output) -> Result<()> {
        let (header, data_bytes) = in_file(output.path(), || self.layout::<T>())?;
        output.preflight(header.len() as u64 + data_bytes)
    }

    /// Writes `values`, which are in C order.
    pub fn write<T: Element>(&self, output: &Output, values: &[T]) -> Result<()> {
        let pending = self.begin::<T>(output)?;
        in_file(output.path(), || {
            let (header, data_bytes) = self.layout::<T>()?;
            check_length(values.len(), data_bytes / self.element_bytes::<T>() as u64)?;
            self.fill(pending.file(), header.len() as u64, values)
        })?;
        pending.commit()
    }

    /// Creates the file of an array of `T` with its header only. Processes then call
    /// [`write_range`](Self::write_range), and this one commits when all have finished.
    pub fn begin<T: Element>(&self, output: &Output) -> Result<PendingFile> {
        let (header, data_bytes) = in_file(output.path(), || self.layout::<T>())?;
        let file_bytes = header.len() as u64 + data_bytes;
        let pending = output.begin(file_bytes)?;
        in_file(output.path(), || {
            pending.file().set_len(file_bytes)?;
            Ok(write_at(pending.file(), 0, &header)?)
        })?;
        Ok(pending)
    }

    /// Writes the elements from `first` on to the [`temporary_path`](PendingFile::temporary_path)
    /// of a file that a writer with the same settings has begun.
    pub fn write_range<T: Element>(&self, temporary_path: &Path, first: u64, values: &[T]) -> Result<()> {
        in_file(temporary_path, || {
            let ((header, data_bytes), width) = (self.layout::<T>()?, self.element_bytes::<T>() as u64);
            let (range, start) = (first..first.saturating_add(values.len() as u64), header.len() as u64);
            if range.end > data_bytes / width {
                return Err(fault!(InvalidArgument, "elements {range:?} are not all in the array"));
            }
            write_part(temporary_path, start + data_bytes, |file| {
                self.fill(file, start + first * width, values)
            })
        })
    }

    fn fill<T: Element>(&self, file: &File, start: u64, values: &[T]) -> Fallible<()> {
        let parts: &[T::Part] = bytemuck::cast_slice(values);
        let field_length = self.missing.first().map_or(parts.len(), PixelMask::pixels).max(1);
        if !self.missing.is_empty() && (T::IS_COMPLEX || !parts.len().is_multiple_of(field_length)) {
            return Err(fault!(
                InvalidArgument,
                "the array is not a real map with fields of {field_length} pixels"
            ));
        }
        check_masks(self.missing, parts.len() / field_length, field_length)?;
        let (width, step) = (self.dtype.bytes(), CHUNK_BYTES / 8);
        let jobs = parts.chunks(field_length).enumerate().flat_map(|(field, parts)| {
            parts.chunks(step).enumerate().map(move |(chunk, parts)| (field, chunk * step, parts))
        });
        parallel::for_each(self.threads, jobs, |bytes: &mut Vec<u8>, (field, first, parts)| {
            bytes.resize(parts.len() * width, 0);
            match crate::base::mask::mask_of(self.missing, field) {
                Some(mask) => {
                    self.dtype.encode(ByteOrder::Little, marked(parts, mask, first), bytes, width)?
                }
                None => self.dtype.encode(
                    ByteOrder::Little,
                    parts.iter().map(|&part| part.into()),
                    bytes,
                    width,
                )?,
            }
            let offset = start + (field * field_length + first) as u64 * width as u64;
            Ok(write_at(file, offset, bytes)?)
        })
    }

    fn element_bytes<T: Element>(&self) -> usize {
        self.dtype.bytes() * (1 + usize::from(T::IS_COMPLEX))
    }

    /// The header, and the bytes of data after it.
    fn layout<T: Element>(&self) -> Fallible<(Vec<u8>, u64)> {
        let data_bytes = header::byte_count(&self.shape, self.element_bytes::<T>())
            .filter(|_| self.shape.len() <= header::MOST_AXES)
            .ok_or_else(|| fault!(Limit, "no array can have the shape {:?}", self.shape))?;
        Ok((header::encode(&self.shape, T::IS_COMPLEX, self.element_bytes::<T>()), data_bytes))
    }
}
