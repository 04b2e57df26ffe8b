//! Two named columns of a text table, however it was saved.

use super::PointsOptions;
use super::header::{Header, StatedUnits};
use super::lines::{is_note, numbered, words};
use super::names::{Choice, not_found};
use super::summaries::{Rows, label_of};
use crate::Remark;
use crate::error::{Fallible, Fault, fault};
use crate::source::Source;
use crate::spectrum::{NumberStyle, decode_text, is_comment, is_number, read_text};

/// The names must come within this many lines.
const MOST_HEADER_LINES: usize = 10_000;

pub(super) struct TextTable {
    pub choice: Choice,
    pub columns: [Vec<f64>; 2],
    /// Of each row.
    pub lines: Vec<usize>,
    pub remarks: Vec<Remark>,
}

pub(super) fn read(source: &Source, options: &PointsOptions) -> Fallible<TextTable> {
    let text = decode_text(&read_text(source)?).replace("\r\n", "\n").replace('\r', "\n");
    let (mut header, mut last_title) = (None::<Header>, "");
    let (mut units, mut body) = (StatedUnits::default(), Body::default());
    for (line, number) in numbered(&text) {
        // A title may mention the names too. The last such line before the rows counts.
        if body.rows.lines.is_empty() && number <= MOST_HEADER_LINES {
            if text.starts_with("# %ECSV") && is_comment(line) {
                units.take(line);
                continue;
            }
            if let Some(found) = Header::new(line, &units, options)? {
                if !(found.is_comment && header.as_ref().is_some_and(|own| !own.is_comment)) {
                    (header, body) = (Some(found), Body::default());
                }
                continue;
            }
            if header.as_mut().map_or(Ok(false), |header| header.take_units(line, options))? {
                continue;
            }
        }
        match &header {
            Some(header) if is_comment(line) => body.take_comment(header, line, number, options)?,
            Some(header) => body.take_row(header, line, number)?,
            None if words(line).any(is_number) => {}
            None => last_title = line,
        }
    }
    let Some(header) = header else {
        let names = words(last_title).map(|word| word.trim_matches('#')).filter(|name| !name.is_empty());
        return Err(not_found(&names.map(Into::into).collect::<Vec<_>>(), options));
    };
    body.finish(header.choice)
}

/// What stands under the names.
#[derive(Default)]
struct Body {
    rows: Rows,
    style: NumberStyle,
    /// The first line that is no fault as long as no point follows it.
    footer: Option<(usize, Fault)>,
    /// Comments that would do as rows. The mark may be part of a name.
    commented: Vec<usize>,
}

impl Body {
    fn take_comment(
        &mut self,
        header: &Header,
        line: &str,
        number: usize,
        options: &PointsOptions,
    ) -> Fallible<()> {
        let other = Header::new(line, &StatedUnits::default(), options).ok().flatten();
        if other.is_some_and(|other| other.is_reordered(header)) {
            return Err(fault!(Malformed, "line {number} names the columns in another order")
                .remedy("give each table a file of its own"));
        }
        if !header.is_comment
            && header.angles(line, number).is_ok_and(|cells| cells.into_iter().all(is_number))
        {
            self.commented.push(number);
        }
        Ok(())
    }

    fn take_row(&mut self, header: &Header, line: &str, number: usize) -> Fallible<()> {
        let may_end_in_comment = header.delimiter == ' ' || header.is_comment;
        let row = line.split_once(" #").filter(|_| may_end_in_comment).map_or(line, |(row, _)| row);
        let (cells, label) = (header.angles(row, number), label_of(row, header.delimiter));
        let has_all_cells = cells.is_ok();
        let style = &mut self.style;
        match cells.and_then(|[east, north]| Ok([style.parse(east, number)?, style.parse(north, number)?])) {
            Ok(angles) => self.rows.push(angles, number, label),
            Err(_) if header.is_repeated(row) => {}
            Err(_) if label == Some("subtotal") => self.rows.skipped.push(number),
            Err(fault) if label.is_some() || is_note(row, has_all_cells) => {
                self.rows.skipped.push(number);
                self.footer.get_or_insert((number, fault));
            }
            Err(fault) => return Err(self.footer.take().map_or(fault, |(_, first)| first)),
        }
        Ok(())
    }

    fn finish(mut self, choice: Choice) -> Fallible<TextTable> {
        let mut remarks = self.rows.drop_footer();
        let Rows { columns, lines, mut skipped, .. } = self.rows;
        if let Some((_, fault)) = self.footer.filter(|(line, _)| lines.last().is_none_or(|last| last > line))
        {
            return Err(fault);
        }
        skipped.sort_unstable();
        remarks.extend(left_out(&skipped, "a summary or a note"));
        remarks.extend(left_out(&self.commented, "a comment"));
        Ok(TextTable { choice, columns, lines, remarks })
    }
}

fn left_out(lines: &[usize], what: &str) -> Option<Remark> {
    let which = match lines {
        [] => return None,
        [line] => format!("line {line}"),
        [first, .., last] => format!("each of {} lines, from {first} to {last},", lines.len()),
    };
    Some(Remark::Assumed(format!("that {which} is {what}, and no point")))
}
