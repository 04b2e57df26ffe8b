//! Large working arrays, on huge pages where the system offers them.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::error::{Error, Result};

pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// Zeroed memory whose pages are touched first by the threads that use them.
pub(super) fn anonymous(bytes: usize) -> Result<MmapMut> {
    // The kernel aligns a mapping to huge pages only if its length is a multiple of them.
    let rounded = if bytes >= HUGE_PAGE { bytes.checked_next_multiple_of(HUGE_PAGE) } else { Some(bytes) };
    let map = rounded.and_then(|bytes| MmapMut::map_anon(bytes).ok());
    let map = map.ok_or(Error::OutOfMemory { bytes: bytes as u64 })?;
    // Only advice: without huge pages everything works, more slowly.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Ok(map)
}

/// Zeroed bytes for a large map or set of coefficients, on huge pages where the system offers them.
/// The first touch of small pages can take as long as a transform.
///
/// ```
/// let mut pages = wavemoth_core::Pages::new(8 * 3072)?;
/// assert!(pages.as_ptr().cast::<f64>().is_aligned() && pages.iter().all(|&byte| byte == 0));
/// assert_eq!(pages.len(), 24576);
/// pages[0] = 1;
/// # Ok::<(), wavemoth_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Pages {
    map: MmapMut,
    len: usize,
}

impl Pages {
    /// They start on a page boundary.
    pub fn new(len: usize) -> Result<Self> {
        Ok(Self { map: anonymous(len)?, len })
    }
}

impl Deref for Pages {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.map[..self.len]
    }
}

impl AsRef<[u8]> for Pages {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl DerefMut for Pages {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.map[..self.len]
    }
}

/// An array that only ever grows.
pub(crate) struct Buffer<T> {
    map: Option<MmapMut>,
    element: PhantomData<T>,
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self { map: None, element: PhantomData }
    }
}

impl<T: Pod> Buffer<T> {
    pub fn capacity(&self) -> usize {
        self.map.as_ref().map_or(0, |map| map.len() / size_of::<T>())
    }

    /// Gives the pages of the first `len` elements back to the system, and with them their content.
    pub fn release(&mut self, len: usize) {
        let bytes = len.min(self.capacity()) * size_of::<T>() / HUGE_PAGE * HUGE_PAGE;
        #[cfg(unix)]
        if let Some(map) = self.map.as_ref().filter(|_| bytes > 0) {
            // SAFETY: nothing else borrows these private pages, and any content is valid for `T`.
            let _ = unsafe { map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, 0, bytes) };
        }
        let _ = bytes;
    }

    /// The first `len` elements, which exist.
    pub fn peek(&self, len: usize) -> &[T] {
        self.map.as_ref().map_or(&[], |map| bytemuck::cast_slice(&map[..len * size_of::<T>()]))
    }

    /// The first `len` elements. Growing replaces the content by zeros.
    pub fn get(&mut self, len: usize) -> Result<&mut [T]> {
        let bytes = len.saturating_mul(size_of::<T>());
        if len > self.capacity() {
            self.map = None;
            self.map = Some(anonymous(bytes)?);
        }
        Ok(self.map.as_mut().map_or(&mut [], |map| bytemuck::cast_slice_mut(&mut map[..bytes])))
    }
}
