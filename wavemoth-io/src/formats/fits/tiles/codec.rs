//! The ways in which a tile is packed, each opened as a stream of big-endian numbers.

use super::rice::Rice;
use crate::base::error::{Fallible, fault};
use crate::base::number::Stored;
use crate::disk::source::Source;
use crate::formats::fits::Header;
use flate2::bufread::GzDecoder;
use std::io::{self, BufReader, Cursor, Read};
use std::ops::Range;

/// A shuffled tile of more bytes than this is not held in memory.
const LARGEST_HELD: u64 = 16 << 20;

#[derive(Clone, Copy)]
pub(super) enum Codec {
    None,
    Gzip,
    /// gzip of the first bytes of all numbers, then their second bytes, and so on.
    ShuffledGzip,
    Rice {
        block: u64,
        width: u64,
    },
}

impl Codec {
    pub fn new(header: &Header) -> Fallible<Self> {
        let parameter = |name: &str, usual: u64| {
            let slot = (1..10).find(|n| header.word(&format!("ZNAME{n}")).as_deref() == Some(name));
            slot.map_or(Ok(usual), |n| header.required_count(&format!("ZVAL{n}")))
        };
        match header.word("ZCMPTYPE").unwrap_or_default().as_str() {
            "NOCOMPRESS" => Ok(Self::None),
            "GZIP_1" => Ok(Self::Gzip),
            "GZIP_2" => Ok(Self::ShuffledGzip),
            "RICE_1" | "RICE_ONE" => {
                Ok(Self::Rice { block: parameter("BLOCKSIZE", 32)?, width: parameter("BYTEPIX", 4)? })
            }
            other => Err(fault!(Unsupported, "its image is compressed by '{other}'")
                .remedy("unpack it with funpack, or use RICE_1, GZIP_1 or GZIP_2")),
        }
    }

    /// The type of the numbers in the stream of a tile that holds `own`.
    pub fn stored(self, own: Stored) -> Fallible<Stored> {
        let Self::Rice { block, width } = self else { return Ok(own) };
        match (own.is_integer() && block > 0, width) {
            (true, 1) => Ok(Stored::U8),
            (true, 2) => Ok(Stored::I16),
            (true, 4) => Ok(Stored::I32),
            _ => Err(fault!(
                Unsupported,
                "its tiles hold {} in Rice's code with BYTEPIX {width} and BLOCKSIZE {block}",
                own.name()
            )
            .remedy("unpack it with funpack")),
        }
    }

    /// The `count` numbers of `width` bytes that are packed in these `bytes` of the source.
    pub fn open<'a>(
        self,
        source: &'a Source,
        bytes: Range<u64>,
        count: u64,
        width: usize,
    ) -> io::Result<Box<dyn Read + 'a>> {
        let capacity = (bytes.end - bytes.start).min(1 << 16) as usize;
        let packed = || BufReader::with_capacity(capacity, Span { source, rest: bytes.clone() });
        Ok(match self {
            Self::None => Box::new(packed()),
            Self::Gzip => Box::new(GzDecoder::new(packed())),
            Self::Rice { block, .. } => Box::new(Rice::new(packed(), count, width, block)?),
            Self::ShuffledGzip => {
                let mut planes: Vec<Box<dyn Read>> = Vec::new();
                let mut stream = GzDecoder::new(packed());
                for plane in 1..width as u64 {
                    if count * width as u64 <= LARGEST_HELD {
                        let mut held = vec![0; count as usize];
                        stream.read_exact(&mut held)?;
                        planes.push(Box::new(Cursor::new(held)));
                    } else {
                        planes.push(Box::new(
                            std::mem::replace(&mut stream, GzDecoder::new(packed())).take(count),
                        ));
                        io::copy(&mut stream.by_ref().take(plane * count), &mut io::sink())?;
                    }
                }
                planes.push(Box::new(stream));
                Box::new(Unshuffled { planes, plane: Vec::new() })
            }
        })
    }
}

struct Span<'a> {
    source: &'a Source,
    rest: Range<u64>,
}

impl Read for Span<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (self.rest.end - self.rest.start).min(buffer.len() as u64) as usize;
        self.source
            .read_exact(self.rest.start, &mut buffer[..count])
            .map_err(|fault| io::Error::other(fault.in_file(self.source.path()).reason()))?;
        self.rest.start += count as u64;
        Ok(count)
    }
}

/// Takes a byte from each plane in turn. A read of less than a number only probes for the end.
struct Unshuffled<'a> {
    planes: Vec<Box<dyn Read + 'a>>,
    plane: Vec<u8>,
}

impl Read for Unshuffled<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let width = self.planes.len();
        if buffer.len() < width || width == 1 {
            return self.planes[width - 1].read(buffer);
        }
        self.plane.resize(buffer.len() / width, 0);
        for (nth, plane) in self.planes.iter_mut().enumerate() {
            plane.read_exact(&mut self.plane)?;
            buffer.chunks_exact_mut(width).zip(&self.plane).for_each(|(number, &byte)| number[nth] = byte);
        }
        Ok(self.plane.len() * width)
    }
}
