//! Rows of totals and means, which spreadsheets put under the points.
//!
//! Their labels can also be kinds of points: a total eclipse, or the maximum of a field.

use super::lines::cells;
use crate::Remark;

/// Spellings, of which the first is ours. A cell with a few more words is a total too, as in "Grand total".
const LABELS: [&[&str]; 9] = [
    &[
        "total",
        "totals",
        "totale",
        "totaal",
        "sum",
        "summe",
        "somme",
        "suma",
        "gesamt",
        "итого",
        "合计",
        "合計",
    ],
    &["subtotal", "zwischensumme"],
    &["mean", "average", "avg", "mittelwert", "moyenne"],
    &["median"],
    &["std", "stdev", "stddev"],
    &["count"],
    &["all", "overall"],
    &["min", "minimum"],
    &["max", "maximum"],
];

/// The statistic that a cell of the row names.
pub(super) fn label_of(line: &str, delimiter: char) -> Option<&'static str> {
    let of_word = |word: &str| {
        let is_spelt = |own: &&str| word.chars().flat_map(char::to_lowercase).eq(own.chars());
        LABELS.iter().find(|spellings| spellings.iter().any(is_spelt)).map(|spellings| spellings[0])
    };
    let of_cell = |cell: &str| {
        let words = cell.split([' ', ':', '*', '(', ')']).filter(|word| !word.is_empty());
        let words = Some(words).filter(|_| cell.contains(char::is_alphabetic))?;
        let (count, label) = (words.clone().count(), words.filter_map(of_word).next_back()?);
        (count == 1 || (count <= 3 && is_sum(label))).then_some(label)
    };
    let has_words = line.contains(|c: char| c.is_alphabetic() && !matches!(c, 'e' | 'E'));
    has_words.then(|| cells(line, delimiter).into_iter().find_map(of_cell))?
}

fn is_sum(label: &str) -> bool {
    label.ends_with("total")
}

/// The rows that have two numbers for their angles.
#[derive(Default)]
pub(super) struct Rows {
    pub columns: [Vec<f64>; 2],
    pub lines: Vec<usize>,
    /// The lines that were left out.
    pub skipped: Vec<usize>,
    /// By row.
    labels: Vec<(usize, &'static str)>,
    /// Of all rows, and of those since the last sum.
    sums: [[f64; 2]; 2],
    ends_in_sums: bool,
}

impl Rows {
    /// Leaves out a row that is called a total, and is one.
    pub fn push(&mut self, angles: [f64; 2], line: usize, label: Option<&'static str>) {
        let is_close = |(sum, angle): (&f64, f64)| (sum - angle).abs() < 1e-4 * angle.abs().max(1e-3);
        let holds_sums =
            !self.lines.is_empty() && self.sums.iter().any(|sums| sums.iter().zip(angles).all(is_close));
        if label == Some("subtotal") || (holds_sums && label.is_some_and(is_sum)) {
            self.sums[1] = [0.0; 2];
            return self.skipped.push(line);
        }
        self.ends_in_sums = holds_sums && label.is_none() && self.lines.len() > 2;
        self.labels.extend(label.map(|label| (self.lines.len(), label)));
        self.lines.push(line);
        for (place, angle) in angles.into_iter().enumerate() {
            self.columns[place].push(angle);
            self.sums.iter_mut().for_each(|sums| sums[place] += angle);
        }
    }

    /// Leaves out the last rows if each has a label that no other row has. Returns what stays in doubt.
    pub fn drop_footer(&mut self) -> Vec<Remark> {
        let is_single = |label| self.labels.iter().filter(|(_, own)| *own == label).count() == 1;
        let singles: Vec<_> =
            LABELS.iter().map(|spellings| spellings[0]).filter(|&label| is_single(label)).collect();
        self.labels.retain(|(_, label)| singles.contains(label));
        let from_end = self.labels.iter().rev().zip((0..self.lines.len()).rev());
        let count = from_end.take_while(|((row, _), last)| row == last).count();
        let is_a_name = count == 1 && matches!(self.labels.last(), Some((_, "min" | "max")));
        if count < self.lines.len() && !is_a_name {
            let kept = self.lines.len() - count;
            self.skipped.extend(self.lines.drain(kept..));
            self.columns.iter_mut().for_each(|column| column.truncate(kept));
            self.labels.truncate(self.labels.len() - count);
        }
        let labelled = self.labels.iter().map(|&(row, label)| (row, format!("the {label}")));
        let unlabelled = self.ends_in_sums.then(|| (self.lines.len() - 1, "the sum".into()));
        let doubt = |(row, what): (usize, String)| {
            Remark::Assumed(format!("that line {} is a point, and not {what} of others", self.lines[row]))
        };
        labelled.chain(unlabelled).map(doubt).collect()
    }
}
