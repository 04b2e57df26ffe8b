//! Reads a header liberally: a card matters only when its value is asked for.

use super::{BLOCK, CARD};
use crate::base::error::{Fallible, fault};
use crate::base::limits::MAX_HEADER_BYTES;
use crate::base::number::parse_real;
use crate::disk::source::Source;
use std::collections::HashMap;

#[derive(Clone, Debug, Default)]
pub(crate) struct Header {
    values: HashMap<String, String>,
    /// What follows the slash in each card that names a column.
    descriptions: HashMap<String, String>,
    /// The text of the COMMENT cards, one to a line.
    comments: String,
}

impl Header {
    /// The header at `offset` and the offset of its data, or `None` after the last one.
    /// The header's size is taken from `allowance`.
    pub fn read(source: &Source, mut offset: u64, allowance: &mut u64) -> Fallible<Option<(Self, u64)>> {
        let mut block = [0; BLOCK];
        let mut filled = source.read_some(offset, &mut block)?;
        // Stray bytes after the last unit are common, and harmless.
        if offset > 0 && (filled < 2 || !b"XTENSION".starts_with(&block[..filled.min(8)])) {
            if filled >= 2 * CARD && block[CARD..].starts_with(b"BITPIX") {
                return Err(fault!(Malformed, "the extension at byte {offset} has a damaged header"));
            }
            return Ok(None);
        }
        let (mut header, mut cards) = (Self::default(), Vec::new());
        loop {
            *allowance = allowance.checked_sub(BLOCK as u64).ok_or_else(|| {
                fault!(Limit, "its headers exceed the limit of {MAX_HEADER_BYTES} bytes")
                    .remedy("check that the file is not damaged")
            })?;
            offset += BLOCK as u64;
            for card in block[..filled].chunks_exact(CARD) {
                if card[..8].trim_ascii_end() == b"END" {
                    // The first of repeated cards counts, as in astropy and CFITSIO.
                    header.values = cards.into_iter().rev().collect();
                    return Ok(Some((header, offset)));
                }
                // Cards reach the user's terminal, so control characters must not survive.
                let card = String::from_utf8_lossy(card).replace(char::is_control, " ");
                header.add_prose(&card);
                add_card(&mut cards, &card);
            }
            if filled < BLOCK {
                return Err(fault!(Truncated, "the file is cut short inside a header"));
            }
            filled = source.read_some(offset, &mut block)?;
        }
    }

    fn add_prose(&mut self, card: &str) {
        if let Some(text) = card.strip_prefix("COMMENT ") {
            self.comments.extend([text.trim_end(), "\n"]);
        } else if card.starts_with("TTYPE")
            && let Some((key, rest)) = card.split_once('=')
            && let Some((_, text)) = rest.splitn(3, '\'').last().and_then(|rest| rest.split_once('/'))
        {
            self.descriptions.insert(key.trim_end().into(), text.trim().into());
        }
    }

    /// The lines of the COMMENT cards. astropy continues a line after a backslash.
    pub fn comments(&self) -> Vec<String> {
        self.comments.replace("\\\n", "").lines().map(Into::into).collect()
    }

    /// What is said of the column `number`, from 1: in TCOMM, or else beside its name.
    pub fn description(&self, number: usize) -> Option<&str> {
        let beside = || self.descriptions.get(&format!("TTYPE{number}")).map(String::as_str);
        self.text(&format!("TCOMM{number}")).or_else(beside)
    }

    /// A value as text, unless it is blank or a placeholder.
    pub fn text(&self, key: &str) -> Option<&str> {
        let value = self.values.get(key)?.trim();
        (!value.is_empty() && !value.eq_ignore_ascii_case("unknown")).then_some(value)
    }

    /// The extension's name. Older healpy wrote a placeholder, as astropy does for compressed images.
    pub fn extension_name(&self) -> Option<&str> {
        let is_placeholder = |name: &str| {
            ["xtension", "COMPRESSED_IMAGE", "PRIMARY"].iter().any(|word| word.eq_ignore_ascii_case(name))
        };
        self.text("EXTNAME").filter(|name| !is_placeholder(name))
    }

    /// A value in upper case.
    pub fn word(&self, key: &str) -> Option<String> {
        self.text(key).map(str::to_ascii_uppercase)
    }

    pub fn real(&self, key: &str) -> Fallible<Option<f64>> {
        let parse = |text| {
            parse_real(text)
                .ok_or_else(|| fault!(Malformed, "{key} = '{text}' in the header is not a number"))
        };
        self.text(key).map(parse).transpose()
    }

    /// An element of the WCS matrix `PC` or `CD`, spelt as in `PC1_2`, or in the older `PC001002` or `PC01_02`.
    pub fn matrix_element(&self, matrix: &str, row: usize, column: usize) -> Fallible<Option<f64>> {
        let keys = [
            format!("{matrix}{row}_{column}"),
            format!("{matrix}{row:03}{column:03}"),
            format!("{matrix}{row:02}_{column:02}"),
        ];
        keys.iter().find_map(|key| self.real(key).transpose()).transpose()
    }

    /// A whole number from zero, however it is written: `32`, `32.0` or `'32'`.
    pub fn count(&self, key: &str) -> Fallible<Option<u64>> {
        match self.real(key)? {
            Some(value) if value < 0.0 || value.fract() != 0.0 => {
                Err(fault!(Malformed, "{key} = {value} in the header is not a whole number from 0"))
            }
            value => Ok(value.map(|value| value as u64)),
        }
    }

    pub fn required_count(&self, key: &str) -> Fallible<u64> {
        self.count(key)?.ok_or_else(|| fault!(Malformed, "the header lacks {key}"))
    }

    /// The lengths of the axes that `key` counts, such as NAXIS.
    pub fn axes(&self, key: &str) -> Fallible<Vec<u64>> {
        (1..=self.required_count(key)?).map(|axis| self.required_count(&format!("{key}{axis}"))).collect()
    }

    /// A truth value, however it is written: `T`, `'True'`, `1` or `'yes'`.
    pub fn truth(&self, key: &str) -> Option<bool> {
        match self.word(key)?.trim_matches('.') {
            "T" | "TRUE" | "1" | "Y" | "YES" => Some(true),
            "F" | "FALSE" | "0" | "N" | "NO" => Some(false),
            _ => None,
        }
    }
}

fn add_card(cards: &mut Vec<(String, String)>, card: &str) {
    if let Some(rest) = card.strip_prefix("CONTINUE") {
        if let Some((_, value)) = cards.last_mut().filter(|(_, value)| value.ends_with('&')) {
            value.pop();
            value.push_str(&parse_value(rest));
        }
    } else if let Some((key, rest)) = card.strip_prefix("HIERARCH ").unwrap_or(card).split_once('=') {
        let key = key.trim_end();
        if !key.is_empty() && !key.contains(' ') {
            cards.push((key.to_ascii_uppercase(), parse_value(rest)));
        }
    }
}

fn parse_value(text: &str) -> String {
    let Some(quoted) = text.trim_start().strip_prefix('\'') else {
        return text.split('/').next().unwrap_or_default().trim().into();
    };
    let mut value = String::new();
    let mut characters = quoted.chars().peekable();
    while let Some(character) = characters.next() {
        if character == '\'' && characters.next_if_eq(&'\'').is_none() {
            break;
        }
        value.push(character);
    }
    value.trim_end().into()
}
