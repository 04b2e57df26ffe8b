//! Rows of totals and means, which spreadsheets put under the points.
//!
//! Their labels can also be kinds of points: a total eclipse, or the maximum of a field.

use crate::base::remark::Remark;
use crate::points::angles::notation::Angle;
use crate::points::totals::{Totals, is_total};

/// Spellings of statistics other than totals, of which the first is ours.
const LABELS: [&[&str]; 8] = [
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
pub(super) fn label_of(cells: &[&str]) -> Option<&'static str> {
    let of_cell = |cell: &&str| {
        let word = cell.trim_matches([' ', ':', '*', '(', ')']);
        let is_spelt = |own: &&str| word.chars().flat_map(char::to_lowercase).eq(own.chars());
        let label = LABELS.iter().find(|spellings| spellings.iter().any(is_spelt));
        label.map(|spellings| spellings[0]).or_else(|| is_total(cell).then_some("total"))
    };
    let has_words = |cell: &&&str| cell.contains(|c: char| c.is_alphabetic() && !matches!(c, 'e' | 'E'));
    cells.iter().filter(has_words).find_map(of_cell)
}

pub(super) struct Row {
    pub angles: [Angle; 2],
    pub line: usize,
}

/// The rows that have two angles.
#[derive(Default)]
pub(super) struct Rows {
    pub points: Vec<Row>,
    /// The lines that were left out.
    pub skipped: Vec<usize>,
    /// By line, as are the totals.
    labels: Vec<(usize, &'static str)>,
    totals: Totals,
    /// Of all rows, and of those since the last sum.
    sums: [[f64; 2]; 2],
    ends_in_sums: bool,
}

impl Rows {
    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    /// Leaves out a row that is called a total, and is one. Its title comes with whether it follows the angles.
    pub fn push(
        &mut self,
        angles: [Angle; 2],
        line: usize,
        label: Option<&'static str>,
        title: Option<(&str, bool)>,
    ) {
        let values = angles.map(|angle| angle.value);
        let is_close = |(sum, angle): (&f64, f64)| (sum - angle).abs() < 1e-4 * angle.abs().max(1e-3);
        let holds_sums =
            !self.is_empty() && self.sums.iter().any(|sums| sums.iter().zip(values).all(is_close));
        if label == Some("subtotal") || (holds_sums && label == Some("total")) {
            self.sums[1] = [0.0; 2];
            return self.skipped.push(line);
        }
        if let Some((title, follows_angles)) = title {
            self.totals.see(line, title, follows_angles);
        }
        self.ends_in_sums = holds_sums && label.is_none() && self.points.len() > 2;
        self.labels.extend(label.map(|label| (line, label)));
        self.points.push(Row { angles, line });
        for (place, value) in values.into_iter().enumerate() {
            self.sums.iter_mut().for_each(|sums| sums[place] += value);
        }
    }

    /// Leaves out totals anywhere, and the last rows if each has a label that no other row has. Returns what
    /// stays in doubt.
    pub fn drop_summaries(&mut self) -> Vec<Remark> {
        let totals = self.totals.rows(self.points.len());
        self.points.retain(|row| totals.binary_search(&row.line).is_err());
        self.labels.retain(|(line, _)| totals.binary_search(line).is_err());
        self.skipped.extend(totals);

        let is_single = |label| self.labels.iter().filter(|(_, own)| *own == label).count() == 1;
        let names = LABELS.iter().map(|spellings| spellings[0]).chain(["total"]);
        let singles: Vec<_> = names.filter(|&label| is_single(label)).collect();
        self.labels.retain(|(_, label)| singles.contains(label));
        let from_end = self.labels.iter().rev().zip(self.points.iter().rev());
        let count = from_end.take_while(|((line, _), last)| *line == last.line).count();
        let is_a_name = count == 1 && matches!(self.labels.last(), Some((_, "min" | "max")));
        if count < self.points.len() && !is_a_name {
            self.skipped.extend(self.points.drain(self.points.len() - count..).map(|row| row.line));
            self.labels.truncate(self.labels.len() - count);
        }
        let labelled = self.labels.iter().map(|&(line, label)| (line, format!("the {label}")));
        let unlabelled =
            self.points.last().filter(|_| self.ends_in_sums).map(|row| (row.line, "the sum".into()));
        let doubt = |(line, what): (usize, String)| {
            Remark::Assumed(format!("that line {line} is a point, and not {what} of others"))
        };
        labelled.chain(unlabelled).map(doubt).collect()
    }
}
