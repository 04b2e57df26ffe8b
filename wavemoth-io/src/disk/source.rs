//! The bytes of an input, whether it is plain, compressed or a pipe.
//!
//! Compressed files are streamed by one thread. Pipes, and compressed files with tiles or with rows above
//! 256 KiB, are first copied to a temporary file.

use crate::base::error::{Fallible, Fault, fault};
use crate::base::limits::MAX_DECOMPRESSED_BYTES;
use crate::base::parallel::{CHUNK_BYTES, lock};
use crate::disk::compressed::{Compression, Decompressor, GZIP_MAGIC, too_long};
use crate::disk::positioned::{FileCursor, fill};
use std::fmt;
use std::fs::File;
use std::io::{Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

enum Content {
    Plain { file: Arc<File>, length: u64 },
    Packed(Box<Mutex<Decompressor>>),
}

pub(crate) struct Source {
    path: PathBuf,
    compression: Compression,
    content: Content,
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.fmt(f)
    }
}

impl Source {
    pub fn open(path: &Path) -> Fallible<Self> {
        let mut file = File::open(path)?;
        if file.metadata()?.is_dir() {
            return Err(fault!(WrongKind, "it is a folder").remedy("give the path of a file"));
        }
        if is_device(&file)? {
            return Err(fault!(WrongKind, "it is a device").remedy("give the path of a file"));
        }
        if !file.metadata()?.is_file() {
            file = copy_to_temporary_file(|_, buffer| Ok(file.read(buffer)?))?;
        }
        let length = file.metadata()?.len();
        let file = Arc::new(file);
        let mut magic = [0; 4];
        fill(&mut FileCursor::new(&file, 0), &mut magic)?;
        let decompressor = if magic.starts_with(&GZIP_MAGIC) {
            Decompressor::gzip(file, length)?
        } else if matches!(&magic, b"PK\x03\x04" | b"PK\x05\x06") {
            Decompressor::zip(file, length)?
        } else {
            let content = Content::Plain { file, length };
            return Ok(Self { path: path.into(), compression: Compression::None, content });
        };
        let compression = decompressor.compression();
        let content = Content::Packed(Box::new(Mutex::new(decompressor)));
        Ok(Self { path: path.into(), compression, content })
    }

    /// Makes reads in any order cheap, by unpacking a compressed input to a temporary file.
    pub fn allow_random_access(&mut self) -> Fallible<()> {
        if matches!(self.content, Content::Packed(_)) {
            let file = copy_to_temporary_file(|offset, buffer| self.read_some(offset, buffer))?;
            let length = file.metadata()?.len();
            self.content = Content::Plain { file: Arc::new(file), length };
        }
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn compression(&self) -> Compression {
        self.compression
    }

    /// How many of the `wanted` threads can read at once.
    pub fn threads(&self, wanted: usize) -> usize {
        match self.content {
            Content::Plain { .. } => wanted,
            Content::Packed(_) => 1,
        }
    }

    /// Fills `buffer` as far as the content reaches.
    pub fn read_some(&self, offset: u64, buffer: &mut [u8]) -> Fallible<usize> {
        match &self.content {
            Content::Plain { file, .. } => Ok(fill(&mut FileCursor::new(file, offset), buffer)?),
            Content::Packed(decompressor) => lock(decompressor).read_at(offset, buffer),
        }
    }

    pub fn read_exact(&self, offset: u64, buffer: &mut [u8]) -> Fallible<()> {
        if self.read_some(offset, buffer)? < buffer.len() {
            return Err(truncated(offset + buffer.len() as u64));
        }
        Ok(())
    }

    /// Whether the content is on record as ending at `offset`. Costs no decompression.
    pub fn ends_at(&self, offset: u64) -> bool {
        match &self.content {
            Content::Plain { length, .. } => *length == offset,
            Content::Packed(decompressor) => lock(decompressor).records_length(offset),
        }
    }

    /// Refuses a header that promises `end` bytes where there are fewer. Compressed data are
    /// not unpacked for this if their recorded length is `end` or `padded_end`.
    pub fn require(&self, end: u64, padded_end: u64) -> Fallible<()> {
        let present = match &self.content {
            Content::Plain { length, .. } => end <= *length,
            Content::Packed(decompressor) => {
                let mut decompressor = lock(decompressor);
                if end > decompressor.largest_length() {
                    return Err(truncated(end));
                }
                if end > MAX_DECOMPRESSED_BYTES {
                    return Err(too_long());
                }
                decompressor.records_length(end)
                    || decompressor.records_length(padded_end)
                    || decompressor.read_at(end.saturating_sub(1), &mut [0])? == 1
            }
        };
        if present { Ok(()) } else { Err(truncated(end)) }
    }

    /// Checks a compressed input's checksum. Every read of values ends with this.
    pub fn verify(&self) -> Fallible<()> {
        if let Content::Packed(decompressor) = &self.content {
            lock(decompressor).verify()?;
        }
        Ok(())
    }
}

fn truncated(end: u64) -> Fault {
    fault!(Truncated, "the file is cut short: it has fewer than the {end} bytes that its header claims")
}

#[cfg(unix)]
fn is_device(file: &File) -> Fallible<bool> {
    use std::os::unix::fs::FileTypeExt;
    let kind = file.metadata()?.file_type();
    Ok(kind.is_char_device() || kind.is_block_device())
}

#[cfg(not(unix))]
fn is_device(_: &File) -> Fallible<bool> {
    Ok(false)
}

fn copy_to_temporary_file(mut read: impl FnMut(u64, &mut [u8]) -> Fallible<usize>) -> Fallible<File> {
    let no_room = |error| {
        fault!(Io, "cannot keep a temporary copy of it ({error})")
            .remedy("set TMPDIR to a folder with room, or give a plain file")
    };
    let mut copy = tempfile::tempfile().map_err(no_room)?;
    let mut buffer = vec![0; CHUNK_BYTES];
    let mut offset = 0;
    while offset <= MAX_DECOMPRESSED_BYTES {
        let count = read(offset, &mut buffer)?;
        if count == 0 {
            return Ok(copy);
        }
        copy.write_all(&buffer[..count]).map_err(no_room)?;
        offset += count as u64;
    }
    Err(too_long())
}

/// The bytes that a thread read last. The columns of a table share them, and a read that
/// overlaps their end fetches only the rest, so a compressed input is never rewound for it.
#[derive(Default)]
pub(crate) struct ReadBuffer {
    held: Range<u64>,
    bytes: Vec<u8>,
}

impl ReadBuffer {
    pub fn get(&mut self, source: &Source, wanted: Range<u64>) -> Fallible<&[u8]> {
        let length = (wanted.end - wanted.start) as usize;
        if wanted.start < self.held.start || wanted.end > self.held.end {
            let held = std::mem::take(&mut self.held);
            let mut kept = 0;
            if held.contains(&wanted.start) {
                kept = (held.end - wanted.start) as usize;
                let from = (wanted.start - held.start) as usize;
                self.bytes.copy_within(from..from + kept, 0);
            }
            if self.bytes.len() < length {
                self.bytes.resize(length, 0);
            }
            source.read_exact(wanted.start + kept as u64, &mut self.bytes[kept..length])?;
            self.held = wanted.clone();
        }
        Ok(&self.bytes[(wanted.start - self.held.start) as usize..][..length])
    }
}
