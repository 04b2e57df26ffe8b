//! The lines of a table of points, and their cells.

use crate::formats::text::cells::{is_comment, is_number, split, split_at_blanks};

/// A blank stands for any run of white space.
pub(super) const DELIMITERS: [char; 5] = [';', '|', '\t', ',', ' '];

/// A quote that is not closed within this many bytes is taken for a stray one.
const LONGEST_QUOTE: usize = 4096;

pub(super) fn cells(line: &str, delimiter: char) -> Vec<&str> {
    match delimiter {
        ' ' => split_at_blanks(line).collect(),
        _ => split(line, |c| c == delimiter).collect(),
    }
}

/// What lies between any delimiters.
pub(super) fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(DELIMITERS).filter(|word| !word.is_empty())
}

/// The lines that hold anything, with their numbers. A quoted cell can run over several.
pub(super) fn numbered(mut text: &str) -> impl Iterator<Item = (&str, usize)> {
    let mut next = 1;
    let lines = std::iter::from_fn(move || {
        let (line, rest) = Some(text).filter(|text| !text.is_empty())?.split_at(end_of_row(text));
        let number = next;
        (text, next) = (rest.get(1..).unwrap_or(""), next + 1 + line.matches('\n').count());
        Some((line, number))
    });
    lines.filter(|(line, _)| !is_empty(line))
}

fn end_of_row(text: &str) -> usize {
    let line_end = |from: usize| text[from..].find('\n').map_or(text.len(), |at| from + at);
    let (mut from, mut end) = (0, line_end(0));
    let is_edge = |c: Option<char>| c.is_none_or(|c| c == '\n' || (c != ' ' && DELIMITERS.contains(&c)));
    while let Some(open) = text[from..end].find('"').map(|at| from + at) {
        from = open + 1;
        if !is_edge(text[..open].chars().next_back()) || text[from..].starts_with(char::is_whitespace) {
            continue;
        }
        let Some(close) = closing_quote(&text.as_bytes()[from..]).map(|at| from + at) else { break };
        from = close + 1;
        if close > end {
            if is_comment(text) || !is_edge(text[from..].chars().next()) {
                break;
            }
            end = line_end(close);
        }
    }
    end
}

/// Two quotes in a row stand for one within the cell.
fn closing_quote(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    while at < LONGEST_QUOTE {
        match text.get(at..)? {
            [b'"', b'"', ..] => at += 2,
            [b'"', ..] => return Some(at),
            _ => at += 1,
        }
    }
    None
}

pub(super) fn holds_only(line: &str, marks: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || marks.contains(c))
}

/// Whether it holds nothing but delimiters, or is a rule under the names.
fn is_empty(line: &str) -> bool {
    holds_only(line, ";|,\"") || (holds_only(line, ";|,-=+:") && (line.contains("--") || line.contains("==")))
}

/// Whether it reads like "(5 rows)" or "Source: a survey", and not like a row that lacks its angles.
pub(super) fn is_note(line: &str, has_all_cells: bool) -> bool {
    let is_word = |word: &str| word.len() > 2 && word.chars().all(char::is_lowercase) && !is_number(word);
    let has_words = line.split(|c: char| !c.is_alphanumeric()).any(is_word);
    words(line).filter(|word| is_number(word)).count() < 2
        && (line.contains(": ") || (has_words && !has_all_cells))
}
