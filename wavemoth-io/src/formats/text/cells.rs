//! Splits a line into cells, and reads the numbers among them.

use crate::base::error::{Fallible, fault};
use crate::base::number::parse_real;

pub(crate) const COMMENT_MARKS: [char; 4] = ['#', '%', '!', '/'];

/// What separates cells, besides blanks. The first that fits a line counts.
pub(crate) const DELIMITERS: [char; 4] = [';', '|', '\t', ','];

/// A line that is no comment.
pub(crate) struct Row<'a> {
    pub line: usize,
    pub text: &'a str,
    /// Between delimiters a cell can be empty, or hold several words.
    pub cells: Vec<&'a str>,
    delimiter: Option<char>,
}

impl<'a> Row<'a> {
    /// `None` if the line is a comment or holds nothing.
    pub fn new(text: &'a str, line: usize) -> Option<Self> {
        let text = Some(text).filter(|text| !is_comment(text)).map(without_comment)?;
        let row = |delimiter, cells| Self { line, text, cells, delimiter };
        let present = DELIMITERS
            .into_iter()
            .filter(|&mark| text.contains(mark) && (mark != ',' || !has_decimal_commas(text)));
        let mut best: Option<Self> = None;
        for candidate in present
            .map(|mark| row(Some(mark), delimited(text, mark)))
            .chain(std::iter::once_with(|| row(None, words(text))))
        {
            if best.as_ref().is_none_or(|best| candidate.numbers() > best.numbers()) {
                best = Some(candidate);
            }
            if best.as_ref().is_some_and(|best| best.numbers() > 1) {
                break;
            }
        }
        best.filter(|row| row.filled().next().is_some())
    }

    pub fn filled(&self) -> impl Iterator<Item = &'a str> {
        self.cells.iter().copied().filter(|cell| !cell.is_empty())
    }

    pub fn numbers(&self) -> usize {
        self.filled().filter(|cell| is_number(cell)).count()
    }

    pub fn has_tabs(&self) -> bool {
        self.delimiter == Some('\t')
    }

    /// Lets the first word stand for a remark that only blanks set apart.
    pub fn join_words(&mut self) {
        if self.delimiter.is_none() {
            self.cells.dedup_by(|later, earlier| !is_number(later) && !is_number(earlier));
        }
    }

    /// Whether quotes make one cell of a whole row, as when a spreadsheet took it for one.
    pub fn is_quoted_whole(&self) -> bool {
        let mut cells = self.filled();
        let only = cells.next().filter(|_| cells.next().is_none() && self.text.contains('"'));
        only.and_then(|cell| Row::new(cell.trim_matches('"'), 0)).is_some_and(|inner| inner.numbers() > 1)
    }
}

pub(crate) fn is_comment(line: &str) -> bool {
    let text = line.trim_start().trim_start_matches('"');
    // Markdown's fences come along when a table is copied.
    (text.starts_with(COMMENT_MARKS) && !is_spreadsheet_error(text)) || text.starts_with("```")
}

fn without_comment(line: &str) -> &str {
    let start = line.match_indices('#').find(|&(at, _)| !is_spreadsheet_error(&line[at..]));
    start.map_or(line, |(at, _)| &line[..at])
}

/// Such a cell looks like a comment, and must not take its row away unnoticed.
fn is_spreadsheet_error(text: &str) -> bool {
    ["#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NUM!", "#NAME?", "#NULL!"]
        .iter()
        .any(|error| text.starts_with(error))
}

/// Splits wherever `is_mark` holds, except within quotes.
pub(crate) fn split(line: &str, is_mark: impl Fn(char) -> bool) -> impl Iterator<Item = &str> {
    pieces(line, is_mark).map(unquoted)
}

/// Splits at runs of white space, between which only quotes can make an empty cell.
pub(crate) fn split_at_blanks(line: &str) -> impl Iterator<Item = &str> {
    pieces(line, char::is_whitespace).filter(|piece| !piece.is_empty()).map(unquoted)
}

fn pieces(line: &str, is_mark: impl Fn(char) -> bool) -> impl Iterator<Item = &str> {
    let (mut quoted, mut before) = (false, ' ');
    line.split(move |c: char| {
        // After a digit, it stands for seconds of arc.
        quoted ^= c == '"' && (quoted || !before.is_ascii_digit());
        before = c;
        !quoted && is_mark(c)
    })
}

fn unquoted(cell: &str) -> &str {
    cell.trim().trim_matches(['"', '\'']).trim()
}

/// Numbers that share a cell are still told apart, as where tabs and blanks are mixed.
fn delimited(line: &str, mark: char) -> Vec<&str> {
    let mut cells = Vec::new();
    for cell in split(line, |c| c == mark) {
        let is_quoted = line[..cell.as_ptr() as usize - line.as_ptr() as usize].ends_with('"');
        match (!is_quoted && cell.contains(is_separator)).then(|| words(cell)) {
            Some(words) if words.len() > 1 && words.iter().all(|word| is_number(word)) => cells.extend(words),
            _ => cells.push(cell),
        }
    }
    cells
}

/// Splits at blanks and at every delimiter but decimal commas.
pub(crate) fn words(line: &str) -> Vec<&str> {
    let splits_at_commas = !has_decimal_commas(line);
    split(line, |c| is_separator(c) || (c == ',' && splits_at_commas))
        .filter(|cell| !cell.is_empty())
        .collect()
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || c == ';' || c == '|'
}

/// Whether the line starts with numbers that something else separates, of which one has a comma.
fn has_decimal_commas(line: &str) -> bool {
    let is_decimal = |word: &str| {
        word.split_once(',').is_some_and(|(whole, fraction)| {
            whole.ends_with(|c: char| c.is_ascii_digit())
                && fraction.starts_with(|c: char| c.is_ascii_digit())
        }) && is_number(word)
    };
    let mut words = split(line, is_separator).filter(|word| !word.is_empty());
    line.contains(',')
        && line.trim().contains(is_separator)
        && words.find(|word| word.contains(',')).is_some_and(is_decimal)
}

pub(crate) fn to_number(cell: &str) -> Option<f64> {
    parse_real(cell).or_else(|| parse_real(&cell.replace(',', ".").replace(['\u{2212}', '\u{2013}'], "-")))
}

pub(crate) fn is_number(cell: &str) -> bool {
    to_number(cell).is_some()
}

/// The decimal marks seen so far. Where both occur, one of them groups thousands.
#[derive(Default)]
pub(crate) struct NumberStyle {
    point: bool,
    comma: bool,
}

impl NumberStyle {
    pub fn parse(&mut self, cell: &str, line: usize) -> Fallible<f64> {
        let shown = || cell.chars().take(40).collect::<String>();
        let value = to_number(cell).ok_or_else(|| {
            fault!(Malformed, "line {line}: {:?} is not a number", shown())
                .remedy("write it as in 1234.5, or start the line with # if it is a comment")
        })?;
        self.point |= cell.contains('.');
        self.comma |= cell.contains(',');
        if self.point && self.comma {
            return Err(fault!(
                Malformed,
                "line {line}: with {:?}, the numbers hold both points and commas",
                shown()
            )
            .remedy("use one decimal mark, and no separator of thousands"));
        }
        Ok(value)
    }
}
