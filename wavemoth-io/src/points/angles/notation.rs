//! Angles in decimal or sexagesimal notation.

use crate::base::error::{Fallible, fault};
use crate::formats::text::cells::{NumberStyle, is_number};

/// What a cell itself says of its unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Notation {
    Decimal,
    /// With colons or blanks, which leave the unit open.
    Sexagesimal,
    Hours,
    Degrees,
}

#[derive(Clone, Copy)]
pub struct Angle {
    pub value: f64,
    pub notation: Notation,
}

impl Angle {
    pub const MISSING: Self = Self::decimal(f64::NAN);

    pub const fn decimal(value: f64) -> Self {
        Self { value, notation: Notation::Decimal }
    }

    /// Reads a cell of the line or row `number`, which `place` names as such.
    pub fn parse(cell: &str, style: &mut NumberStyle, (place, number): (&str, usize)) -> Fallible<Self> {
        // Fortran would write a point or a sign in such a number as 41d16.
        let has_degrees =
            cell.contains('d') && !cell.contains('.') && !cell.contains("d+") && !cell.contains("d-");
        if is_number(cell) && !has_degrees {
            return style.parse(cell, number).map(Self::decimal);
        }
        sexagesimal(cell).ok_or_else(|| {
            let shown: String = cell.chars().take(40).collect();
            fault!(Malformed, "{place} {number}: {shown:?} is not an angle")
                .remedy("write it as in 12.51, 12:30:36 or 12h30m36s, or remove the point")
        })
    }
}

pub fn is_null(cell: &str) -> bool {
    ["null", "na", "n/a", "none"].iter().any(|null| cell.eq_ignore_ascii_case(null))
        || cell.trim_matches([' ', '-']).is_empty()
}

pub fn is_angle(cell: &str) -> bool {
    is_number(cell) || sexagesimal(cell).is_some()
}

/// The two angles in a text such as `00 42 44 +41 16` or `10.68, 41.27`. Both are empty if it has no two.
pub fn split_pair(text: &str) -> [&str; 2] {
    let (text, is_gap) = (text.trim(), |c: char| c == ' ' || c == ',');
    let starts: Vec<_> =
        text.match_indices(' ').map(|(at, _)| at + 1).filter(|&at| !text[at..].starts_with(' ')).collect();
    let signed = starts.iter().find(|&&at| text[at..].starts_with(['+', '-', '\u{2212}']));
    let middle = starts.get(starts.len() / 2).filter(|_| starts.len() % 2 == 1);
    let Some(&at) = signed.or(middle) else { return [""; 2] };
    [text[..at].trim_end_matches(is_gap), &text[at..]]
}

/// Reads `-00:30:36.5`, `12 30.6`, `12h30m36s`, `12h30m36s.5`, `41°16′09″` or `41.3°`.
fn sexagesimal(cell: &str) -> Option<Angle> {
    let cell = cell.trim();
    // The sign belongs to the whole, even where the degrees are zero.
    let (sign, unsigned) = match cell.strip_prefix(['-', '\u{2212}', '\u{2013}']) {
        Some(rest) => (-1.0, rest),
        None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
    };
    if !unsigned.trim_start().starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let text = unsigned.to_lowercase().replace(',', ".").replace("s.", ".").replace("\".", ".");
    let (mut rest, mut value, mut notation) = (text.trim_start(), 0.0, Notation::Sexagesimal);
    let is_digit = |c: char| c.is_ascii_digit() || c == '.';
    for nth in 0..3 {
        let (digits, after) = rest.split_at(rest.find(|c| !is_digit(c)).unwrap_or(rest.len()));
        let (mark, after) = after.split_at(after.find(is_digit).unwrap_or(after.len()));
        // Rounding leaves 60.00 seconds in many catalogues.
        let part = digits.parse::<f64>().ok().filter(|&part| nth == 0 || part <= 60.0)?;
        match (nth, mark.trim()) {
            (0, "h" | "ʰ" | "hr") => notation = Notation::Hours,
            (0, "d" | "°" | "º" | "deg") => notation = Notation::Degrees,
            (0 | 1, ":" | "") if !after.is_empty() => {}
            (1, "" | "m" | "ᵐ" | "'" | "′" | "’") => {}
            // Elsewhere the letter may stand for south.
            (2, "s") if text.contains('m') => {}
            (2, "" | "ˢ" | "\"" | "''" | "″" | "′′" | "”") => {}
            _ => return None,
        }
        value += part / 60f64.powi(nth);
        if after.is_empty() {
            return Some(Angle { value: sign * value, notation });
        }
        rest = Some(after).filter(|_| part.fract() == 0.0)?;
    }
    None
}

/// A column of angles.
#[derive(Default)]
pub struct Angles {
    pub values: Vec<f64>,
    /// The notation of each value. Values beyond the end of this list are decimal.
    notations: Vec<Notation>,
}

impl Angles {
    pub fn decimal(values: Vec<f64>) -> Self {
        Self { values, notations: Vec::new() }
    }

    pub fn push(&mut self, angle: Angle) {
        if angle.notation != Notation::Decimal {
            self.notations.resize(self.values.len(), Notation::Decimal);
            self.notations.push(angle.notation);
        }
        self.values.push(angle.value);
    }

    pub fn get(&self, row: usize) -> Angle {
        let notation = self.notations.get(row).copied().unwrap_or(Notation::Decimal);
        Angle { value: self.values[row], notation }
    }

    /// The values that are written in this notation, and not missing.
    pub fn written(&self, notation: Notation) -> impl Iterator<Item = f64> + Clone {
        let angles = (0..self.values.len()).map(|row| self.get(row));
        angles
            .filter(move |angle| angle.notation == notation && !angle.value.is_nan())
            .map(|angle| angle.value)
    }
}

impl FromIterator<Angle> for Angles {
    fn from_iter<I: IntoIterator<Item = Angle>>(angles: I) -> Self {
        let mut column = Self::default();
        angles.into_iter().for_each(|angle| column.push(angle));
        column
    }
}
