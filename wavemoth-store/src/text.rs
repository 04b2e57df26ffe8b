//! The one place that reads text files: bounded, in any Unicode encoding that editors save.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde::de::DeserializeOwned;

use crate::error::{At, Error, Result};

/// No manifest, index or list of rings comes near this many bytes.
pub(crate) const TEXT_LIMIT: u64 = 64 << 20;

pub(crate) fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(TEXT_LIMIT + 1).read_to_end(&mut bytes)).at("read", path)?;
    decode(bytes).map_err(|cause| Error::malformed(path.display(), cause))
}

pub(crate) fn decode(bytes: Vec<u8>) -> Result<String, String> {
    if bytes.len() as u64 > TEXT_LIMIT {
        return Err("it is too large to be the text file that is expected here".into());
    }
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks::<2>();
        let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok().filter(|_| odd.is_empty())
    };
    let text = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8(bytes).ok(),
    };
    let text = text.ok_or("it is not Unicode text; if it is the right file, save it as UTF-8")?;
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Errors give the line but never quote it, since it may hold a token.
pub(crate) fn parse_toml<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    toml::from_str(text).map_err(|error| {
        let message = error.message().trim().replace('\n', "; ");
        match error.span().filter(|span| span.end > 0) {
            Some(span) => {
                let breaks = text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
                format!("line {}: {message}", breaks + 1)
            }
            None => message,
        }
    })
}

pub(crate) fn read_toml<T: DeserializeOwned>(path: &Path) -> Result<T> {
    parse_toml(&read_text(path)?).map_err(|cause| Error::malformed(path.display(), cause))
}

pub(crate) fn to_toml(value: &impl serde::Serialize) -> String {
    let text = toml::to_string(value).expect("our tables hold only what TOML can express");
    // The library would write 1e-13 with all its zeros.
    let shortened = |line: &str| {
        let (key, value) = line.split_once(" = ").filter(|(_, value)| value.contains('.'))?;
        Some(format!("{key} = {:?}", value.parse::<f64>().ok()?))
    };
    text.lines().map(|line| shortened(line).unwrap_or_else(|| line.into()) + "\n").collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encodings_and_line_ends_give_the_same_text() {
        let saved = "\u{feff}# Tromsø\r\nthreads = 2\r\n";
        let little = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big_unmarked = saved.encode_utf16().skip(1).flat_map(u16::to_be_bytes).collect();
        for bytes in [saved.as_bytes().to_vec(), little, big_unmarked] {
            assert_eq!(decode(bytes).unwrap(), "# Tromsø\nthreads = 2\n");
        }
        assert!(decode(b"store = 'Troms\xf8'".to_vec()).unwrap_err().contains("UTF-8"));
    }
}
