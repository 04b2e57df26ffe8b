//! Splits a text file into a header and columns of numbers, however it was saved.

use super::Label;
use super::sheet::{Origin, Sheet};
use crate::error::{Fallible, fault};
use crate::limits::{MAX_LMAX, MAX_TEXT_BYTES};
use crate::number::parse_real;
use crate::parallel::CHUNK_BYTES;
use crate::source::Source;

const COMMENT_MARKS: [char; 4] = ['#', '%', '!', '/'];

/// A file with more lines of other text than this before any number is no table.
const MOST_HEADER_LINES: usize = 10_000;

/// No table of spectra has a line this long.
const LONGEST_LINE: usize = 1 << 16;

impl Sheet {
    /// The columns of a text file, or `None` if no line is a row of numbers.
    pub fn from_text(source: &Source) -> Fallible<Option<Self>> {
        let text = decode(&read_all(source)?).replace("\r\n", "\n");
        let mut header = Vec::new();
        let mut columns: Vec<Vec<f64>> = Vec::new();
        let mut line_numbers = Vec::new();
        let (mut skipped_line, mut first_gaps) = (None, Vec::new());
        let mut numbers = NumberStyle::default();
        for (line, number) in text.split(['\n', '\r']).zip(1usize..) {
            if line.len() > LONGEST_LINE || header.len() > MOST_HEADER_LINES {
                if columns.is_empty() {
                    return Ok(None);
                }
                return Err(fault!(Limit, "line {number} has more than {LONGEST_LINE} characters")
                    .remedy("put each l on a line of its own"));
            }

            let cells = if is_comment(line) { Vec::new() } else { split_cells(without_comment(line)) };
            if columns.is_empty() {
                if !is_row(&cells) {
                    if cells.iter().any(|cell| to_number(cell).is_some()) {
                        skipped_line = Some(number);
                    }
                    header.push(line);
                    continue;
                }
                columns = vec![Vec::new(); cells.len()];
                first_gaps = empty_cells(line);
            }
            if cells.is_empty() {
                continue;
            }
            let values: Vec<_> =
                cells.iter().map(|cell| numbers.parse(cell, number)).collect::<Fallible<_>>()?;
            if empty_cells(line) != first_gaps {
                let cause =
                    format!("lines {} and {number} do not have the same cells empty", line_numbers[0]);
                return Err(fault!(Malformed, "{cause}").remedy("give every column on every line"));
            }
            if values.len() != columns.len() {
                return Err(fault!(
                    Malformed,
                    "line {number} has {} numbers, where line {} has {}",
                    values.len(),
                    line_numbers[0],
                    columns.len()
                )
                .remedy("give every column on every line"));
            }
            if line_numbers.len() > MAX_LMAX {
                return Err(fault!(Limit, "it has rows beyond the limit of lmax {MAX_LMAX}"));
            }
            columns.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
            line_numbers.push(number);
        }
        Ok((!columns.is_empty()).then(|| Self {
            path: source.path().into(),
            compression: source.compression(),
            names: column_names(&header, columns.len()),
            unit: stated_unit(&header),
            columns,
            origin: Origin::Text { line_numbers, comments: header.join("\n"), skipped_line },
        }))
    }
}

fn read_all(source: &Source) -> Fallible<Vec<u8>> {
    let (mut bytes, mut chunk) = (Vec::new(), vec![0; CHUNK_BYTES]);
    while bytes.len() as u64 <= MAX_TEXT_BYTES {
        let count = source.read_some(bytes.len() as u64, &mut chunk)?;
        if count == 0 {
            return Ok(bytes);
        }
        bytes.extend_from_slice(&chunk[..count]);
    }
    Err(fault!(Limit, "it is text of more than the limit of {MAX_TEXT_BYTES} bytes")
        .remedy("check that this is the file you meant"))
}

/// Decodes UTF-8 or UTF-16. Other code pages agree with Latin-1 on all that matters here.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => str::from_utf8(bytes)
            .map_or_else(|_| bytes.iter().map(|&byte| char::from(byte)).collect(), Into::into),
    };
    // Byte-order marks, zero-width spaces and DOS's end-of-file mark.
    text.replace(['\u{feff}', '\u{200b}', '\u{1a}'], "").replace("\u{ef}\u{bb}\u{bf}", "")
}

fn is_comment(line: &str) -> bool {
    let text = line.trim_start().trim_start_matches('"');
    text.starts_with(COMMENT_MARKS) && !is_spreadsheet_error(text)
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

/// Splits at blanks, semicolons, bars and commas, except within quotes and at decimal commas.
fn split_cells(line: &str) -> Vec<&str> {
    let is_separator = |c: char| c.is_whitespace() || c == ';' || c == '|';
    let between_digits = |(at, _): (usize, &str)| {
        line[..at].ends_with(|c: char| c.is_ascii_digit())
            && line[at + 1..].starts_with(|c: char| c.is_ascii_digit())
    };
    let commas_are_decimal = line.trim().contains(is_separator)
        && line.match_indices(',').all(between_digits)
        && line.split(is_separator).all(|cell| cell.matches(',').count() < 2);
    let mut quoted = false;
    line.split(|c: char| {
        quoted ^= c == '"';
        !quoted && (is_separator(c) || (c == ',' && !commas_are_decimal))
    })
    .map(|cell| cell.trim_matches(['"', '\'']).trim())
    .filter(|cell| !cell.is_empty())
    .collect()
}

/// The places of the empty cells before the last full one. Were they to differ from row to row,
/// numbers would slip into other columns.
fn empty_cells(line: &str) -> Vec<usize> {
    let line = without_comment(line);
    let separator = [';', '|'].into_iter().find(|&mark| line.contains(mark)).unwrap_or(',');
    let is_filler = |c: char| c.is_whitespace() || c == '"';
    let cells = line.trim_end_matches(|c| c == separator || is_filler(c)).split(separator).enumerate();
    cells.filter(|(_, cell)| cell.chars().all(is_filler)).map(|(place, _)| place).collect()
}

fn to_number(cell: &str) -> Option<f64> {
    parse_real(cell).or_else(|| parse_real(&cell.replace(',', ".").replace(['\u{2212}', '\u{2013}'], "-")))
}

/// A first row with a bad cell is still a row, to be refused, and not a title to be skipped.
fn is_row(cells: &[&str]) -> bool {
    let numbers = cells.iter().filter(|cell| to_number(cell).is_some()).count();
    2 * numbers > cells.len()
        || (2 * numbers == cells.len()
            && cells.first().is_some_and(|cell| to_number(cell).is_some_and(|l| l <= 2.0)))
}

/// The decimal marks seen so far. Where both occur, one of them groups thousands.
#[derive(Default)]
struct NumberStyle {
    point: bool,
    comma: bool,
}

impl NumberStyle {
    fn parse(&mut self, cell: &str, line: usize) -> Fallible<f64> {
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

/// The names on the last header line that names `count` columns. Failing that, the last line of
/// names of any count, so that a header that does not fit is noticed.
fn column_names(header: &[&str], count: usize) -> Vec<String> {
    let candidates: Vec<_> = header.iter().rev().map(|line| names_on(line)).collect();
    let known = |names: &[String]| names.iter().filter(|name| Label::parse(name) != Label::Other).count();
    let has_multipole =
        |names: &[String]| names.first().is_some_and(|name| Label::parse(name).is_multipole());
    let fits =
        |names: &&Vec<String>| names.len() == count && (has_multipole(names) || 2 * known(names) > count);
    let lists_spectra = |names: &&Vec<String>| known(names) >= 2 && 2 * known(names) > names.len();
    candidates
        .iter()
        .find(fits)
        .or_else(|| candidates.iter().find(lists_spectra))
        .cloned()
        .unwrap_or_default()
}

fn names_on(line: &str) -> Vec<String> {
    let line = line.trim_start().trim_start_matches(COMMENT_MARKS).trim_start();
    let line = ["columns:", "Columns:"].iter().find_map(|lead| line.strip_prefix(lead)).unwrap_or(line);
    let line = without_units(line);
    let cells = split_cells(&line).into_iter().flat_map(|cell| cell.split(','));
    cells
        .map(|cell| cell.trim_start_matches('#').replace(char::is_control, " "))
        .filter(|name| !name.is_empty())
        .collect()
}

/// Drops what stands in brackets, except the (l+1) of a formula.
fn without_units(mut line: &str) -> String {
    let mut kept = String::new();
    while let Some((before, rest)) = line.split_once(['[', '(']) {
        let Some((inside, after)) = rest.split_once([']', ')']) else {
            break;
        };
        kept.push_str(before);
        if inside.contains('+') || inside.contains("pi") {
            kept.push_str(&inside.replace(' ', ""));
        }
        line = after;
    }
    kept + line
}

fn stated_unit(header: &[&str]) -> Option<String> {
    let own = header.iter().find_map(|line| line.trim_start_matches(['#', ' ']).strip_prefix("unit ="));
    if let Some(unit) = own {
        return Some(unit.trim().replace(char::is_control, " ")).filter(|unit| !unit.is_empty());
    }
    let text = header
        .join("\n")
        .to_lowercase()
        .replace(['\u{b5}', '\u{3bc}'], "u")
        .replace('\u{b2}', "2")
        .replace(['^', '*', ']'], "");
    let says = |words: &[&str]| words.iter().any(|word| text.contains(word));
    let unit = if says(&["dimensionless"]) {
        "dimensionless"
    } else if says(&["uk2", "microk2"]) {
        "uK^2"
    } else if says(&["mk2"]) {
        "mK^2"
    } else if says(&[" k2", "[k2", "(k2"]) {
        "K^2"
    } else {
        return None;
    };
    Some(unit.into())
}
