//! The bytes of a shard: its file mapped in place, a private copy, or memory that the caller brings.

use std::fs::File;
use std::io::{self, Read};
use std::ops::{Deref, Range};
use std::panic::{RefUnwindSafe, UnwindSafe};

use memmap2::Mmap;

use super::buffer::anonymous;

/// Read-only bytes that start on a page boundary, unless they are the caller's.
pub(crate) enum Mapping {
    InPlace(Mmap),
    Private { map: Mmap, len: usize },
    Brought(Box<dyn AsRef<[u8]> + Send + Sync + UnwindSafe + RefUnwindSafe>),
}

impl Mapping {
    pub fn in_place(file: &File) -> io::Result<Self> {
        // SAFETY: shards are immutable: a store replaces or removes a file but never writes to
        // it, and a mapping outlives both. Were the bytes changed regardless, they are only ever
        // used as numbers, since indices are parsed once into private memory.
        Ok(Self::InPlace(unsafe { Mmap::map(file)? }))
    }

    pub fn copied(mut source: impl Read, len: usize) -> io::Result<Self> {
        let mut map = anonymous(len).map_err(|error| io::Error::new(io::ErrorKind::OutOfMemory, error))?;
        source.read_exact(&mut map[..len])?;
        Ok(Self::Private { map: map.make_read_only()?, len })
    }

    /// Whether the pages are the process's own, so that no other can map them.
    pub fn is_private(&self) -> bool {
        matches!(self, Self::Private { .. })
    }

    /// Brings pages in with one call. False if they are gone from the file or from failed memory,
    /// where reading them would end the process.
    pub fn populate(&self, range: Range<usize>) -> bool {
        #[cfg(target_os = "linux")]
        if let Self::InPlace(map) | Self::Private { map, .. } = self
            && let Err(error) = map.advise_range(memmap2::Advice::PopulateRead, range.start, range.len())
        {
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
        match self {
            Self::InPlace(map) => map,
            Self::Private { map, len } => &map[..*len],
            Self::Brought(bytes) => (**bytes).as_ref(),
        }
    }
}
