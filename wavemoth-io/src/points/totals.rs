//! Rows that are called totals. They are no points, unless "total" is a kind, as of eclipses.
//!
//! It is a kind beside "Partial" or "Annular", in every row, or in five rows or more that are the majority
//! or have it after their angles.

use super::angles::notation::is_angle;

const WORDS: [&str; 14] = [
    "total",
    "totals",
    "totale",
    "totaal",
    "subtotal",
    "sum",
    "summe",
    "zwischensumme",
    "somme",
    "suma",
    "gesamt",
    "итого",
    "合计",
    "合計",
];

/// Beside these, "total" is a kind.
const OTHER_KINDS: [&str; 4] = ["annular", "partial", "hybrid", "penumbral"];

/// Whether the cell reads like "Total" or "Grand total:".
pub fn is_total(cell: &str) -> bool {
    let words = cell.split([' ', ':', '*', '(', ')', '_']).filter(|word| !word.is_empty());
    let is_own =
        |word: &str| WORDS.iter().any(|own| word.chars().flat_map(char::to_lowercase).eq(own.chars()));
    // A single word, or words between blanks: `flux_total` is a name.
    let is_name = cell.trim_matches('_').contains('_');
    !is_name && words.clone().count() <= 3 && words.into_iter().any(is_own)
}

/// The first cell of a row that holds words, with its place.
pub fn title_of<'a>(cells: impl IntoIterator<Item = &'a str>) -> Option<(usize, &'a str)> {
    cells.into_iter().enumerate().find(|(_, cell)| cell.contains(char::is_alphabetic) && !is_angle(cell))
}

#[derive(Default)]
pub struct Totals {
    rows: Vec<usize>,
    has_other_kinds: bool,
    /// Whether they stand after the angles, where a table has the properties of its points.
    are_properties: bool,
}

impl Totals {
    /// Takes the title of a row, and returns whether it is that of a total.
    pub fn see(&mut self, row: usize, title: &str, follows_angles: bool) -> bool {
        self.has_other_kinds |= OTHER_KINDS.iter().any(|kind| title.eq_ignore_ascii_case(kind));
        let is_total = is_total(title);
        if is_total {
            self.rows.insert(self.rows.partition_point(|&own| own < row), row);
            self.are_properties = follows_angles;
        }
        is_total
    }

    /// The rows to leave out, of `count` in all, in rising order.
    pub fn rows(&self, count: usize) -> &[usize] {
        let totals = self.rows.len();
        let are_many =
            (totals >= 5 && (self.are_properties || 2 * totals > count)) || (totals > 1 && totals == count);
        if self.has_other_kinds || are_many { &[] } else { &self.rows }
    }
}
