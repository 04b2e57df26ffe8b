//! The content of a gzip or zip file, decompressed as it is read and never held whole.

use crate::base::error::{Fallible, Fault, fault};
use crate::base::limits::MAX_DECOMPRESSED_BYTES;
use crate::disk::positioned::{FileCursor, fill};
use flate2::CrcReader;
use flate2::bufread::{DeflateDecoder, GzDecoder};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;
use zip::{CompressionMethod, ZipArchive};

pub(crate) const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// No deflate stream expands by more than this factor.
const LARGEST_RATIO: u64 = 1032;

/// How an input is packed. This is told by its content, not its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// A plain file.
    None,
    /// A gzip file.
    Gzip,
    /// A zip archive of one file.
    Zip,
}

#[derive(Clone, Copy)]
enum Container {
    /// The trailer gives the length of the last member modulo 2^32: a hint, no more.
    Gzip {
        length_hint: u32,
    },
    Zip {
        start: u64,
        length: u64,
        crc: u32,
        deflated: bool,
    },
}

pub(crate) struct Decompressor {
    file: Arc<File>,
    container: Container,
    packed_length: u64,
    reader: CrcReader<Box<dyn Read + Send>>,
    position: u64,
    /// Known once the end has been reached and the checksum found right.
    verified_length: Option<u64>,
}

impl Decompressor {
    pub fn gzip(file: Arc<File>, packed_length: u64) -> Fallible<Self> {
        let mut trailer = [0; 4];
        fill(&mut FileCursor::new(&file, packed_length.saturating_sub(4)), &mut trailer)?;
        let length_hint = u32::from_le_bytes(trailer);
        Ok(Self::new(file, Container::Gzip { length_hint }, packed_length))
    }

    pub fn zip(file: Arc<File>, archive_length: u64) -> Fallible<Self> {
        let damaged = |error| fault!(Malformed, "the zip archive is damaged or incomplete ({error})");
        let mut archive = ZipArchive::new(BufReader::new(&*file)).map_err(damaged)?;
        let mut members = Vec::new();
        for index in 0..archive.len() {
            let member = archive.by_index_raw(index).map_err(damaged)?;
            let name = member.name().map_err(damaged)?.into_owned();
            // macOS adds such members of its own accord.
            if member.is_file() && !name.starts_with("__MACOSX/") && !name.ends_with(".DS_Store") {
                members.push((index, name));
            }
        }
        let unpack = "unzip it, and give the file that you mean";
        let [(index, _)] = members[..] else {
            let names: Vec<_> = members.iter().take(5).map(|(_, name)| name).collect();
            let count = members.len();
            return Err(
                fault!(Unsupported, "the zip archive holds {count} files, not one: {names:?}").remedy(unpack)
            );
        };
        let member = archive.by_index_raw(index).map_err(damaged)?;
        let deflated = member.compression() == CompressionMethod::DEFLATE;
        let stored = member.compression() == CompressionMethod::STORE;
        let start = member.data_start().filter(|_| (deflated || stored) && !member.encrypted());
        let Some(start) = start else {
            return Err(fault!(
                Unsupported,
                "the zip archive is encrypted, or compressed by another method than deflate"
            )
            .remedy(unpack));
        };
        let container = Container::Zip { start, length: member.size(), crc: member.crc32(), deflated };
        let packed_length = member.compressed_size().min(archive_length);
        Ok(Self::new(Arc::clone(&file), container, packed_length))
    }

    fn new(file: Arc<File>, container: Container, packed_length: u64) -> Self {
        let reader = start_reading(&file, container, packed_length);
        Self { file, container, packed_length, reader, position: 0, verified_length: None }
    }

    pub fn compression(&self) -> Compression {
        match self.container {
            Container::Gzip { .. } => Compression::Gzip,
            Container::Zip { .. } => Compression::Zip,
        }
    }

    /// A bound on the content's length that takes no decompression.
    pub fn largest_length(&self) -> u64 {
        let bound = self.packed_length.saturating_mul(LARGEST_RATIO);
        self.verified_length.unwrap_or(match self.container {
            Container::Gzip { .. } => bound,
            Container::Zip { length, .. } => length.min(bound),
        })
    }

    /// Whether the container records `length` as that of its content.
    pub fn records_length(&self, length: u64) -> bool {
        match self.container {
            Container::Gzip { length_hint } => length as u32 == length_hint,
            Container::Zip { length: recorded, .. } => length == recorded,
        }
    }

    /// Reading forwards is cheap; reading backwards starts again from the beginning.
    pub fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> Fallible<usize> {
        if self.verified_length.is_some_and(|length| offset >= length) {
            return Ok(0);
        }
        if offset < self.position {
            self.reader = start_reading(&self.file, self.container, self.packed_length);
            self.position = 0;
        }
        self.skip_to(offset)?;
        self.read(buffer)
    }

    /// Checks the checksum, which lies after the content, and returns the content's length.
    pub fn verify(&mut self) -> Fallible<u64> {
        if self.verified_length.is_none() {
            self.skip_to(u64::MAX)?;
        }
        Ok(self.verified_length.unwrap_or(self.position))
    }

    fn skip_to(&mut self, offset: u64) -> Fallible<()> {
        let mut discarded = vec![0; (offset - self.position).min(128 << 10) as usize];
        while self.position < offset {
            let count = (offset - self.position).min(discarded.len() as u64) as usize;
            if self.read(&mut discarded[..count])? < count {
                break;
            }
        }
        Ok(())
    }

    fn read(&mut self, buffer: &mut [u8]) -> Fallible<usize> {
        let outcome = self.read_checked(buffer);
        if outcome.is_err() {
            // Where a failed decoder stands is unknown: the next read must not trust it.
            self.reader = start_reading(&self.file, self.container, self.packed_length);
            self.position = 0;
        }
        outcome
    }

    fn read_checked(&mut self, buffer: &mut [u8]) -> Fallible<usize> {
        let count = fill(&mut self.reader, buffer).map_err(decoder_fault)?;
        self.position += count as u64;
        if self.position > MAX_DECOMPRESSED_BYTES {
            return Err(too_long());
        }
        if count < buffer.len() {
            if matches!(self.container, Container::Zip { crc, .. } if crc != self.reader.crc().sum()) {
                return Err(fault!(Malformed, "the compressed data fail their checksum"));
            }
            self.verified_length = Some(self.position);
        }
        Ok(count)
    }
}

pub(crate) fn too_long() -> Fault {
    fault!(Limit, "it unpacks to more than the limit of {MAX_DECOMPRESSED_BYTES} bytes")
        .remedy("decompress it to a plain file first")
}

fn decoder_fault(error: io::Error) -> Fault {
    match error.kind() {
        _ if error.raw_os_error().is_some() => error.into(),
        io::ErrorKind::UnexpectedEof => fault!(Truncated, "the compressed data end too soon"),
        _ => fault!(Malformed, "the compressed data are damaged ({error})"),
    }
}

fn start_reading(
    file: &Arc<File>,
    container: Container,
    packed_length: u64,
) -> CrcReader<Box<dyn Read + Send>> {
    let packed = |start| BufReader::with_capacity(64 << 10, FileCursor::new(file, start).take(packed_length));
    CrcReader::new(match container {
        Container::Gzip { .. } => Box::new(GzipMembers(Some(GzDecoder::new(packed(0))))),
        Container::Zip { start, deflated: true, .. } => Box::new(DeflateDecoder::new(packed(start))),
        Container::Zip { start, .. } => Box::new(packed(start)),
    })
}

/// All members of a gzip file. Unlike flate2's own reader, and like gzip, it allows padding after them.
struct GzipMembers<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Read for GzipMembers<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let another = member.get_mut().fill_buf()?.first() == GZIP_MAGIC.first();
            self.0 = self.0.take().filter(|_| another).map(|done| GzDecoder::new(done.into_inner()));
        }
        Ok(0)
    }
}
