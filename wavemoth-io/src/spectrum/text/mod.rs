//! Splits a text file into a header and columns of numbers, however it was saved.

mod columns;
mod header;

use super::sheet::{Origin, Sheet, lies_in_rows, transposed};
use crate::base::error::{Fallible, fault};
use crate::base::limits::MAX_LMAX;
use crate::base::remark::Remark;
use crate::disk::source::Source;
use crate::formats::text::cells::{Row, is_number, to_number};
use columns::Columns;

/// A file with more lines of other text than this before any number is no table.
const MOST_HEADER_LINES: usize = 10_000;

/// No header has a line this long.
const LONGEST_HEADER_LINE: usize = 1 << 16;

/// Room for a whole spectrum on one line.
const LONGEST_LINE: usize = 32 * MAX_LMAX;

impl Sheet {
    /// The columns in the `text` of a file, or `None` if no line is a row of numbers.
    pub fn from_text(source: &Source, text: &str) -> Fallible<Option<Self>> {
        let text = text.replace("\r\n", "\n");
        let Some((header, rows, mut remarks)) = header_and_rows(&text)? else { return Ok(None) };
        let mut line_numbers: Vec<_> = rows.iter().map(|row| row.line).collect();
        let titles: Vec<_> = rows.iter().map(|row| row.cells[0].replace(char::is_control, " ")).collect();
        let Columns { mut values, mut names, mut skipped, notes } = Columns::new(&header, rows)?;
        if values.is_empty() {
            return Ok(None);
        }
        if names.len() != values.len() && lies_in_rows(&values) {
            if let Some(place) = skipped.iter().find(|&&place| place > 0) {
                return Err(fault!(
                    Malformed,
                    "line {}: cell {} is not a number",
                    line_numbers[0],
                    place + 1
                ));
            }
            remarks.extend(notes.into_iter().filter(Remark::is_warning));
            values = transposed(&values);
            names = if skipped == [0] { titles } else { header::column_names(&header, values.len()) };
            remarks.push(Remark::Converted("each line as a column".into()));
            (line_numbers, skipped) = Default::default();
        } else {
            remarks.extend(notes);
        }
        if values.len() == 1 && names.is_empty() {
            remarks.extend(spoilt_value(&header));
        }
        if values[0].len() > MAX_LMAX + 1 {
            return Err(fault!(Limit, "it has values beyond the limit of lmax {MAX_LMAX}"));
        }
        Ok(Some(Self {
            path: source.path().into(),
            compression: source.compression(),
            names,
            unit: header::stated_unit(&header),
            columns: values,
            skipped,
            remarks,
            origin: Origin::Text { line_numbers, comments: header.join("\n") },
        }))
    }
}

/// In a lone column, a spoilt first value looks like a title, and would move the others to another l.
fn spoilt_value(header: &[&str]) -> Option<Remark> {
    let row = Row::new(header.last()?, header.len()).filter(|row| row.numbers() == 0)?;
    Some(title_remark(&row))
}

fn title_remark(row: &Row) -> Remark {
    Remark::Assumed(format!("that line {} is a title, not a row", row.line))
}

type Parts<'a> = (Vec<&'a str>, Vec<Row<'a>>, Vec<Remark>);

fn header_and_rows(text: &str) -> Fallible<Option<Parts<'_>>> {
    let lines = || text.split(['\n', '\r']).zip(1usize..);
    let mut rows = Vec::new();
    let mut has_numbers = false;
    for (line, number) in lines() {
        if !has_numbers && (line.len() > LONGEST_LINE || number > MOST_HEADER_LINES) {
            return Ok(None);
        } else if line.len() > LONGEST_LINE || rows.len() > MAX_LMAX + MOST_HEADER_LINES {
            return Err(fault!(Limit, "line {number} goes beyond the limit of lmax {MAX_LMAX}"));
        }
        // This is how pandas writes a NaN in a lone column.
        if line == "\"\"" && rows.last().is_some_and(|row: &Row| row.cells.len() == 1) {
            return Err(
                fault!(BadValue, "line {number} has an empty value").remedy("give a value at every l")
            );
        }
        let Some(row) = Row::new(line, number) else { continue };
        if row.text.contains('\0') {
            return Err(fault!(
                Malformed,
                "line {number} holds a NUL byte, as after a crash or a failed copy"
            ));
        }
        if row.is_quoted_whole() {
            return Err(fault!(Malformed, "line {number} is quoted as a whole, which makes it one cell")
                .remedy("remove the quotes"));
        }
        has_numbers |= row.numbers() > 0;
        rows.push(row);
    }
    let Some(first) = (0..rows.len().min(MOST_HEADER_LINES)).find(|&nth| starts_rows(&rows[nth..])) else {
        return Ok(None);
    };
    // It is a title, or a spoilt row.
    let doubtful = rows[..first].iter().rfind(|row| row.numbers() > 0 && !numbers_columns(row));
    let mut remarks: Vec<_> = doubtful.into_iter().map(title_remark).collect();
    rows.drain(..first);
    if let [first, others @ ..] = &rows[..]
        && first.text == "0"
        && !others.is_empty()
        && others.iter().all(|row| row.text.contains(['.', 'e']))
    {
        remarks.push(Remark::Assumed(format!(
            "that the 0 on line {} is a value, not the header that pandas writes",
            first.line
        )));
    }
    let header: Vec<_> = lines().take(rows[0].line - 1).map(|(line, _)| line).collect();
    Ok(header.iter().all(|line| line.len() <= LONGEST_HEADER_LINE).then_some((header, rows, remarks)))
}

/// A first row with a bad cell is still a row, to be refused, and not a title to be skipped.
fn starts_rows(rows: &[Row]) -> bool {
    let (row, next) = (&rows[0], rows.get(1));
    let lead = |row: &Row| row.filled().next().and_then(to_number);
    let (numbers, cells) = (row.numbers(), row.filled().count());
    if numbers == 0 || (numbers_columns(row) && next.is_some_and(|next| next.numbers() > numbers)) {
        return false;
    }
    if 2 * numbers > cells || (2 * numbers == cells && lead(row).is_some_and(|l| l <= 2.0)) {
        return true;
    }
    // Remarks can outnumber the numbers. Then the rows that follow tell.
    let pattern = |row: &Row| {
        let mut kinds: Vec<_> = row.filled().map(is_number).collect();
        kinds.dedup_by(|later, earlier| !*later && !*earlier);
        kinds
    };
    let Some(next) = next else { return false };
    let is_continued = numbers > 1 && lead(row).is_some_and(|l| lead(next) == Some(l + 1.0));
    is_continued
        || ((numbers > 1 || lead(row).is_some())
            && [next, &rows[rows.len() - 1]].iter().all(|other| pattern(other) == pattern(row)))
}

/// Whether it is `,0,1`, the header that pandas gives to an index and columns without names.
fn numbers_columns(row: &Row) -> bool {
    row.cells[0].is_empty() && row.cells[1..].iter().enumerate().all(|(nth, cell)| *cell == nth.to_string())
}
