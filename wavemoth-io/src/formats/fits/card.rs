//! Formats header cards, so that any text a user gives leaves a valid header.

use super::{BLOCK, CARD};
use crate::base::error::{Fallible, fault};

#[derive(Clone, Debug, PartialEq)]
enum Value {
    Text(String),
    Integer(i64),
    Real(f64),
    Logical(bool),
}

/// What an output records besides its values: unit, coordinates and provenance.
///
/// Keys have up to 8 capitals, digits, `-` or `_`; a key given again replaces its value. Text can
/// have any length and any characters: those that FITS forbids are written as `\u{e9}`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Metadata {
    pub(crate) unit: Option<String>,
    cards: Vec<(String, Value, String)>,
    history: Vec<String>,
}

impl Metadata {
    /// Nothing recorded.
    pub fn new() -> Self {
        Self::default()
    }

    /// The unit of the values. It takes a `&str` or an `Option<&str>`.
    pub fn unit<'a>(mut self, unit: impl Into<Option<&'a str>>) -> Self {
        self.unit = unit.into().map(Into::into);
        self
    }

    /// The coordinate system (COORDSYS), such as `G`. It takes a `&str` or an `Option<&str>`.
    pub fn coordinates<'a>(self, system: impl Into<Option<&'a str>>) -> Self {
        match system.into() {
            Some(system) => self.text("COORDSYS", system, "coordinate system"),
            None => self,
        }
    }

    /// A card with text.
    pub fn text(self, key: &str, value: &str, comment: &str) -> Self {
        self.card(key, Value::Text(value.into()), comment)
    }

    /// A card with an integer.
    pub fn integer(self, key: &str, value: i64, comment: &str) -> Self {
        self.card(key, Value::Integer(value), comment)
    }

    /// A card with a real number.
    pub fn real(self, key: &str, value: f64, comment: &str) -> Self {
        let value = if value.is_finite() { Value::Real(value) } else { Value::Text(value.to_string()) };
        self.card(key, value, comment)
    }

    /// A card with a truth value.
    pub fn logical(self, key: &str, value: bool, comment: &str) -> Self {
        self.card(key, Value::Logical(value), comment)
    }

    /// A line of HISTORY, such as the command that made the file.
    pub fn history(mut self, line: &str) -> Self {
        self.history.push(line.into());
        self
    }

    pub(crate) fn coordinate_system(&self) -> Option<&str> {
        self.cards.iter().find_map(|card| match card {
            (key, Value::Text(system), _) if key == "COORDSYS" => Some(system.as_str()),
            _ => None,
        })
    }

    fn card(mut self, key: &str, value: Value, comment: &str) -> Self {
        let key = key.to_ascii_uppercase();
        self.cards.retain(|(earlier, ..)| *earlier != key);
        self.cards.push((key, value, comment.into()));
        self
    }

    /// The cards and history as single lines, for the comments of a text file.
    pub(crate) fn lines(&self) -> impl Iterator<Item = String> {
        let cards = self.cards.iter().map(|(key, value, _)| match value {
            Value::Text(text) => format!("{key} = {text}"),
            other => format!("{key} = {}", other.literal()),
        });
        cards.chain(self.history.iter().map(|line| format!("HISTORY = {line}"))).map(|line| printable(&line))
    }
}

impl Value {
    fn literal(&self) -> String {
        match self {
            Self::Text(text) => format!("{:<20}", format!("'{:<8}'", printable(text).replace('\'', "''"))),
            Self::Integer(number) => number.to_string(),
            Self::Real(number) => {
                let text = format!("{number:E}");
                if text.contains('.') { text } else { text.replace('E', ".0E") }
            }
            Self::Logical(truth) => if *truth { "T" } else { "F" }.into(),
        }
    }
}

/// A header being written.
#[derive(Default)]
pub(crate) struct Cards {
    text: String,
    keys: Vec<String>,
}

impl Cards {
    pub fn text(&mut self, key: &str, value: &str, comment: &str) {
        self.add(key, &Value::Text(value.into()), comment);
    }

    pub fn count(&mut self, key: &str, value: u64, comment: &str) {
        self.add(key, &Value::Integer(value as i64), comment);
    }

    pub fn integer(&mut self, key: &str, value: i64, comment: &str) {
        self.add(key, &Value::Integer(value), comment);
    }

    pub fn real(&mut self, key: &str, value: f64, comment: &str) {
        self.add(key, &Value::Real(value), comment);
    }

    pub fn logical(&mut self, key: &str, value: bool, comment: &str) {
        self.add(key, &Value::Logical(value), comment);
    }

    /// Adds the caller's cards after ours, which they must not contradict.
    pub fn metadata(&mut self, metadata: &Metadata) -> Fallible<()> {
        const STRUCTURAL: [&str; 20] = [
            "END", "SIMPLE", "EXTEND", "NAXIS", "CONTINUE", "COMMENT", "HISTORY", "HIERARCH", "TTYPE",
            "TFORM", "TUNIT", "TSCAL", "TZERO", "TNULL", "TBCOL", "TDIM", "THEAP", "BSCALE", "BZERO",
            "LONGSTRN",
        ];
        for (key, value, comment) in &metadata.cards {
            let allowed = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
            if !(1..=8).contains(&key.len()) || !key.chars().all(allowed) {
                return Err(fault!(InvalidArgument, "{key:?} is not a FITS keyword")
                    .remedy("use up to 8 letters, digits, - or _"));
            }
            if self.keys.contains(key)
                || STRUCTURAL.contains(&key.trim_end_matches(|c: char| c.is_ascii_digit()))
            {
                return Err(fault!(InvalidArgument, "the keyword {key} is set by the writer")
                    .remedy("use another keyword"));
            }
            self.add(key, value, comment);
        }
        for line in &metadata.history {
            for piece in printable(line).as_bytes().chunks(CARD - 8) {
                self.push(&format!("HISTORY {}", String::from_utf8_lossy(piece)));
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Vec<u8> {
        if self.text.as_bytes().chunks(CARD).any(|card| card.starts_with(b"CONTINUE")) {
            self.text("LONGSTRN", "OGIP 1.0", "long strings go on in CONTINUE cards");
        }
        self.push("END");
        let mut bytes = self.text.into_bytes();
        bytes.resize(bytes.len().next_multiple_of(BLOCK), b' ');
        bytes
    }

    fn add(&mut self, key: &str, value: &Value, comment: &str) {
        self.keys.push(key.into());
        let mut card = format!("{key:<8}= {:>20}", value.literal());
        if let (Value::Text(text), true) = (value, card.len() > CARD) {
            card = format!("{key:<8}= '");
            for character in printable(text).chars() {
                // Room for a doubled quote, which must not be split, and for the closing &'.
                if card.len() + 4 > CARD {
                    self.push(&format!("{card}&'"));
                    card = "CONTINUE  '".into();
                }
                card.extend(std::iter::repeat_n(character, if character == '\'' { 2 } else { 1 }));
            }
            card.push('\'');
        }
        if !comment.is_empty() && card.len() + 3 < CARD {
            card = format!("{card} / {}", printable(comment));
        }
        self.push(&card);
    }

    fn push(&mut self, card: &str) {
        self.text.push_str(&format!("{card:<CARD$.CARD$}"));
    }
}

/// `text` in printable ASCII, the only characters that a header may hold.
pub(super) fn printable(text: &str) -> String {
    text.chars()
        .map(|character| match character {
            ' '..='~' => character.into(),
            '\u{b5}' | '\u{3bc}' => "u".into(),
            '\u{b2}' => "^2".into(),
            _ => character.escape_default().to_string(),
        })
        .collect()
}
