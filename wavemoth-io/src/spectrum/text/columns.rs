//! Lines up the cells of the rows, and sets aside columns that are empty or hold remarks.

use super::header::column_names;
use crate::base::error::{Fallible, fault};
use crate::base::remark::Remark;
use crate::formats::text::cells::{NumberStyle, Row, is_number};
use crate::spectrum::Label;
use crate::spectrum::sheet::counts_up;

const EVERY_COLUMN: &str = "give every column on every line";

pub(super) struct Columns {
    pub values: Vec<Vec<f64>>,
    pub names: Vec<String>,
    /// The places of the columns of remarks, among those that are not empty.
    pub skipped: Vec<usize>,
    pub notes: Vec<Remark>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Numbers,
    Remarks,
    Empty,
}

impl Columns {
    pub fn new(header: &[&str], mut rows: Vec<Row>) -> Fallible<Self> {
        line_up(header, &mut rows);
        let (first, count) = (&rows[0], rows[0].cells.len());
        let mut names = column_names(header, count);
        let name = |place: usize| names.get(place).filter(|name| names.len() == count && !name.is_empty());
        let mut kinds = Vec::new();
        for place in 0..count {
            let kind = kind_of(&rows, place, name(place).is_some());
            let is_needed = name(place)
                .map(|name| Label::parse(name))
                .is_some_and(|label| label.is_spectrum() || label.is_multipole());
            if is_needed && kind == Kind::Empty {
                return Err(fault!(
                    Malformed,
                    "line {}: column {} ({}) is empty, as on every line",
                    first.line,
                    place + 1,
                    name(place).map_or("", String::as_str)
                )
                .remedy("fill it, or remove it with its name"));
            }
            kinds.push(if is_needed { Kind::Numbers } else { kind });
        }
        let values = parse(&rows, &kinds)?;

        let mut notes = Vec::new();
        for (place, kind) in kinds.iter().enumerate() {
            let is_inner = kinds[..place].contains(&Kind::Numbers) && kinds[place..].contains(&Kind::Numbers);
            let title = name(place).cloned().unwrap_or_else(|| (place + 1).to_string());
            match kind {
                Kind::Remarks => notes.push(Remark::Ignored(format!("column {title}, which holds remarks"))),
                Kind::Empty if is_inner && names.is_empty() && !first.has_tabs() => {
                    notes.push(Remark::Assumed(format!(
                        "that column {title}, which is empty from line {} on, does not count",
                        first.line
                    )))
                }
                _ => {}
            }
        }
        // The header can leave out the empty columns, and those of remarks too.
        let filled: Vec<_> = kinds.iter().copied().filter(|&kind| kind != Kind::Empty).collect();
        if names.len() != count && filled.len() < count {
            (names, kinds) = (column_names(header, filled.len()), filled.clone());
        }
        if names.len() == kinds.len() {
            names = names
                .into_iter()
                .zip(&kinds)
                .filter(|(_, kind)| **kind == Kind::Numbers)
                .map(|(name, _)| name)
                .collect();
        } else if values.len() < kinds.len() {
            names = column_names(header, values.len());
        }
        // pandas and R number the rows in a first column without a name.
        if names.len() + 1 == values.len()
            && names.first().is_some_and(|name| Label::parse(name).is_multipole())
            && values[..2].iter().all(|column| counts_up(column))
        {
            names.insert(0, String::new());
        }
        let skipped = (0..filled.len()).filter(|&place| filled[place] == Kind::Remarks).collect();
        Ok(Self { values, names, skipped, notes })
    }
}

/// Gives the rows one length, as far as they differ only in their padding and their closing remarks.
fn line_up(header: &[&str], rows: &mut [Row]) {
    let is_ragged = |rows: &[Row]| rows.iter().any(|row| row.cells.len() != rows[0].cells.len());
    rows.iter_mut().for_each(Row::join_words);
    if is_ragged(rows) || rows.iter().any(|row| row.has_tabs() != rows[0].has_tabs()) {
        for row in rows.iter_mut() {
            let (has_tabs, filled) = (row.has_tabs(), row.cells.iter().rposition(|cell| !cell.is_empty()));
            row.cells.truncate(filled.map_or(0, |last| last + 1));
            // Such tabs only align.
            row.cells.retain(|cell| !(has_tabs && cell.is_empty()));
        }
    }
    let (is_ragged, count) = (is_ragged(rows), rows[0].cells.len());
    let tally = |place: usize, test: fn(&str) -> bool| {
        rows.iter().filter(|row| row.cells.get(place).is_some_and(|cell| test(cell))).count()
    };
    let is_named = |count: usize| column_names(header, count).len() == count;
    let is_closing = |&place: &usize| {
        tally(place, is_text) > 0
            && tally(place, is_number) == 0
            && if is_ragged {
                2 * tally(place + 1, is_number) <= rows.len() || is_named(place + 1)
            } else {
                !is_named(count) && is_named(place + 1)
            }
    };
    let shortest = rows.iter().map(|row| row.cells.len()).min().unwrap_or(0);
    if let Some(place) = (1..=shortest).find(is_closing) {
        rows.iter_mut().for_each(|row| row.cells.resize(place + 1, ""));
    }
}

fn is_text(cell: &str) -> bool {
    !cell.is_empty() && !is_number(cell)
}

fn kind_of(rows: &[Row], place: usize, is_named: bool) -> Kind {
    let cells =
        || rows.iter().filter_map(|row| row.cells.get(place).copied()).filter(|cell| !cell.is_empty());
    // Stars and n/a stand for numbers, which would be missed.
    let is_word = |cell: &str| {
        cell.starts_with(char::is_alphabetic)
            && !["na", "n/a", "null", "none"].contains(&cell.to_lowercase().as_str())
    };
    match cells().count() {
        0 => Kind::Empty,
        filled
            if 2 * cells().filter(|cell| is_text(cell)).count() > filled
                && (is_named || cells().any(is_word)) =>
        {
            Kind::Remarks
        }
        _ => Kind::Numbers,
    }
}

fn parse(rows: &[Row], kinds: &[Kind]) -> Fallible<Vec<Vec<f64>>> {
    let (first, mut style) = (&rows[0], NumberStyle::default());
    let places: Vec<_> = (0..kinds.len()).filter(|&place| kinds[place] == Kind::Numbers).collect();
    let mut columns = vec![Vec::new(); places.len()];
    for row in rows {
        for (column, &place) in columns.iter_mut().zip(&places) {
            let Some(cell) = row.cells.get(place) else { break };
            // Were this allowed, numbers would slip into other columns.
            if cell.is_empty() != first.cells[place].is_empty() {
                return Err(fault!(
                    Malformed,
                    "lines {} and {} do not have the same cells empty",
                    first.line,
                    row.line
                )
                .remedy(EVERY_COLUMN));
            } else if !cell.is_empty() {
                column.push(style.parse(cell, row.line)?);
            }
        }
        if row.cells.len() != kinds.len() {
            let what = if row.numbers() == row.cells.len() { "numbers" } else { "cells" };
            return Err(fault!(
                Malformed,
                "line {} has {} {what}, where line {} has {}",
                row.line,
                row.cells.len(),
                first.line,
                kinds.len()
            )
            .remedy(EVERY_COLUMN));
        }
    }
    Ok(columns)
}
