//! The characters of a text file, in any of the usual encodings.

use crate::base::error::{Fallible, fault};
use crate::base::limits::MAX_TEXT_BYTES;
use crate::base::parallel::CHUNK_BYTES;
use crate::disk::source::Source;

pub(crate) fn read_text(source: &Source) -> Fallible<Vec<u8>> {
    let (mut bytes, mut chunk) = (Vec::new(), vec![0; CHUNK_BYTES]);
    while bytes.len() as u64 <= MAX_TEXT_BYTES {
        let count = source.read_some(bytes.len() as u64, &mut chunk)?;
        if count == 0 {
            return Ok(bytes);
        }
        bytes.extend_from_slice(&chunk[..count]);
    }
    Err(fault!(Limit, "it is text of more than the limit of {MAX_TEXT_BYTES} bytes")
        .remedy("check that this is the file you meant"))
}

/// Decodes UTF-8 or UTF-16. Other code pages agree with Latin-1 on all that matters here.
pub(crate) fn decode_text(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => str::from_utf8(bytes)
            .map_or_else(|_| bytes.iter().map(|&byte| char::from(byte)).collect(), Into::into),
    };
    // Byte-order marks, zero-width spaces and DOS's end-of-file mark.
    text.replace(['\u{feff}', '\u{200b}', '\u{1a}'], "").replace("\u{ef}\u{bb}\u{bf}", "")
}
