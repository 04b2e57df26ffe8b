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
}

impl Mapping {
    pub fn in_place(file: &File) -> io::Result<Self> {
        // SAFETY: shards are immutable: a store replaces or removes a file but never writes to
        // it, and a mapping outlives both. Were the bytes changed regardless, they are only ever
        // used as numbers, since indices are parsed once into private memory.
        let map = unsafe { Mmap::map(file)? };
        Ok(Self { len: map.len(), map })
    }

    pub fn copied(mut source: impl Read, len: usize) -> io::Result<Self> {
        let mut map = anonymous(len).map_err(|error| io::Error::new(io::ErrorKind::OutOfMemory, error))?;
        source.read_exact(&mut map[..len])?;
        Ok(Self { map: map.make_read_only()?, len })
    }

    /// Brings pages in with one call. False if they are gone from the file, where reading them
    /// would end the process.
    pub fn populate(&self, range: Range<usize>) -> bool {
        #[cfg(target_os = "linux")]
        if let Err(error) = self.map.advise_range(memmap2::Advice::PopulateRead, range.start, range.len()) {
            const EFAULT: i32 = 14;
            // Other errors come from kernels that lack this advice.
            return error.raw_os_error() != Some(EFAULT);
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
