//! The bytes of a shard: its file mapped in place, or a private copy.

use std::fs::File;
use std::io::{self, Read};
use std::ops::{Deref, Range};

use memmap2::Mmap;

use super::buffer::anonymous;

/// Read-only bytes that start on a page boundary.
pub(crate) struct Mapping {
    map: Mmap,
    len: usize,
    private: bool,
}

impl Mapping {
    pub fn in_place(file: &File) -> io::Result<Self> {
        // SAFETY: shards are immutable: a store replaces or removes a file but never writes to
        // it, and a mapping outlives both. Were the bytes changed regardless, they are only ever
        // used as numbers, since indices are parsed once into private memory.
        let map = unsafe { Mmap::map(file)? };
        Ok(Self { len: map.len(), map, private: false })
    }

    pub fn copied(mut source: impl Read, len: usize) -> io::Result<Self> {
        let mut map = anonymous(len).map_err(|error| io::Error::new(io::ErrorKind::OutOfMemory, error))?;
        source.read_exact(&mut map[..len])?;
        Ok(Self { map: map.make_read_only()?, len, private: true })
    }

    /// Whether the pages are the process's own, and not the page cache's.
    pub fn is_private(&self) -> bool {
        self.private
    }

    /// Brings pages in with one call. False if they are gone from the file or from failed memory,
    /// where reading them would end the process.
    pub fn populate(&self, range: Range<usize>) -> bool {
        #[cfg(target_os = "linux")]
        if let Err(error) = self.map.advise_range(memmap2::Advice::PopulateRead, range.start, range.len()) {
            // Other errors come from kernels that lack this advice.
            return !matches!(error.raw_os_error(), Some(libc::EFAULT | libc::EHWPOISON));
        }
        let _ = range;
        true
    }
}

impl Deref for Mapping {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.map[..self.len]
    }
}
