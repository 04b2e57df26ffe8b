//! Streams an array into C order.

use super::Element;
use super::fortran::FortranWalk;
use super::header::Header;
use crate::base::error::{Fallible, Result, check_length, fault, in_file};
use crate::base::number::{Real, is_finite_as, zeros};
use crate::base::parallel::{self, CHUNK_BYTES};
use crate::disk::compressed::Compression;
use crate::disk::source::{ReadBuffer, Source};
use std::path::Path;

/// The elements decoded at a time: a multiple of 64, so that threads share no word of a mask.
pub(crate) const STEP: usize = CHUNK_BYTES / 16;

/// An open `.npy` array, of which only the header has been read.
///
/// Values arrive in C order and the machine's byte order, whatever the file's.
#[derive(Debug)]
pub struct NpyFile {
    pub(crate) source: Source,
    header: Header,
    pub(crate) threads: usize,
}

#[derive(Default)]
pub(crate) struct Decoded {
    buffer: ReadBuffer,
    pub(crate) parts: Vec<f64>,
}

impl NpyFile {
    pub(crate) fn new(source: Source) -> Fallible<Self> {
        Ok(Self { header: Header::read(&source)?, source, threads: 1 })
    }

    /// Uses up to this many threads; one by default.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// The path as given.
    pub fn path(&self) -> &Path {
        self.source.path()
    }

    /// How the file is packed.
    pub fn compression(&self) -> Compression {
        self.source.compression()
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.header.shape
    }

    /// Whether the elements are complex.
    pub fn is_complex(&self) -> bool {
        self.header.complex
    }

    /// The type of the elements in the file, such as `i32` or `complex f64`.
    pub fn stored_as(&self) -> String {
        format!("{}{}", if self.is_complex() { "complex " } else { "" }, self.header.stored.name())
    }

    /// The number of elements.
    pub fn value_count(&self) -> u64 {
        self.shape().iter().map(|&axis| axis as u64).product()
    }

    /// The bytes of memory that a read needs.
    pub fn memory<T: Element>(&self) -> u64 {
        let buffers = self.value_count() / 8 + parallel::buffer_bytes(self.threads);
        self.value_count().saturating_mul(size_of::<T>() as u64).saturating_add(buffers)
    }

    /// Reads into new memory, refusing values that are not finite. A real array can be read as complex.
    pub fn read<T: Element>(&self) -> Result<Vec<T>> {
        let mut values =
            in_file(self.path(), || self.check_element::<T>().and_then(|()| zeros(self.value_count())))?;
        self.read_into(&mut values)?;
        Ok(values)
    }

    /// As [`read`](Self::read), into `values`, which must hold [`value_count`](Self::value_count) of them.
    pub fn read_into<T: Element>(&self, values: &mut [T]) -> Result<()> {
        in_file(self.path(), || self.fill(None, values, is_finite_as::<T::Part>))
    }

    /// Whether ranges can be read: the file is not compressed, and is in C order.
    pub fn has_random_access(&self) -> bool {
        self.compression() == Compression::None && !self.is_transposed()
    }

    /// Reads the elements from `first` on, if the file [has random access](Self::has_random_access).
    pub fn read_range<T: Element>(&self, first: u64, values: &mut [T]) -> Result<()> {
        in_file(self.path(), || self.fill(Some(first), values, is_finite_as::<T::Part>))
    }

    pub(crate) fn is_transposed(&self) -> bool {
        self.header.fortran_order && self.shape().len() > 1
    }

    pub(crate) fn check_element<T: Element>(&self) -> Fallible<()> {
        if self.is_complex() && !T::IS_COMPLEX {
            return Err(fault!(WrongKind, "it holds complex numbers, where real ones are needed"));
        }
        Ok(())
    }

    /// Reads the elements from `first` on, or else all of them.
    pub(crate) fn fill<T: Element>(
        &self,
        first: Option<u64>,
        values: &mut [T],
        is_allowed: impl Fn(f64) -> bool + Sync,
    ) -> Fallible<()> {
        self.check_element::<T>()?;
        match first.map(|first| first..first.saturating_add(values.len() as u64)) {
            None => check_length(values.len(), self.value_count())?,
            Some(range) if self.has_random_access() && range.end <= self.value_count() => {}
            Some(range) => {
                return Err(fault!(InvalidArgument, "elements {range:?} cannot be read on their own"));
            }
        }
        let (skipped, count) = (first.unwrap_or(0) as usize, values.len());
        let parts: &mut [T::Part] = bytemuck::cast_slice_mut(values);
        let width = 1 + usize::from(T::IS_COMPLEX);
        let decode = |decoded: &mut Decoded, first: usize| {
            self.decode(decoded, skipped + first, STEP.min(count - first), T::IS_COMPLEX)?;
            // Unlike a search, this fold has no early exit and vectorises.
            if decoded.parts.iter().fold(true, |all, &part| all & is_allowed(part)) {
                return Ok(());
            }
            let position = decoded.parts.iter().position(|&part| !is_allowed(part)).unwrap_or(0);
            let (element, value) = (skipped + first + position / width, decoded.parts[position]);
            Err(fault!(
                BadValue,
                "element {element} of the file is {value:e}, which is not finite at this precision"
            ))
        };
        let store = |slots: &mut [T::Part], parts: &[f64]| {
            slots.iter_mut().zip(parts).for_each(|(slot, &part)| *slot = Real::from_f64(part));
        };
        if self.is_transposed() {
            let (mut decoded, mut positions) = (Decoded::default(), FortranWalk::new(self.shape()));
            for first in (0..count).step_by(STEP) {
                decode(&mut decoded, first)?;
                for element in decoded.parts.chunks(width) {
                    store(&mut parts[positions.advance() * width..], element);
                }
            }
        } else {
            let jobs = parts.chunks_mut(STEP * width).enumerate();
            parallel::for_each(
                self.source.threads(self.threads),
                jobs,
                |decoded: &mut Decoded, (chunk, slots)| {
                    decode(decoded, chunk * STEP)?;
                    store(slots, &decoded.parts);
                    Ok(())
                },
            )?;
        }
        self.source.verify()
    }

    /// Decodes `count` elements from `first` on, as pairs of parts if `as_complex`.
    pub(crate) fn decode(
        &self,
        decoded: &mut Decoded,
        first: usize,
        count: usize,
        as_complex: bool,
    ) -> Fallible<()> {
        let Header { stored, complex, byte_order, data_start, .. } = self.header;
        let width = 1 + usize::from(complex);
        let address = |element: usize| data_start + element as u64 * (width * stored.bytes()) as u64;
        let bytes = decoded.buffer.get(&self.source, address(first)..address(first + count))?;
        decoded.parts.resize(count * width, 0.0);
        stored.decode(byte_order, bytes, stored.bytes(), &mut decoded.parts);
        if as_complex && !complex {
            decoded.parts = decoded.parts.iter().flat_map(|&real| [real, 0.0]).collect();
        }
        Ok(())
    }
}
