//! Two named columns between delimiters or blanks, however the table was saved.

use super::header::Header;
use super::lines::{cells, is_note, numbered, words};
use super::summaries::{Rows, label_of};
use crate::base::error::{Fallible, Fault, fault};
use crate::formats::text::cells::{NumberStyle, is_comment, is_number};
use crate::points::angles::frame::Frame;
use crate::points::angles::notation::is_angle;
use crate::points::catalogue::{Catalogue, Places, left_out};
use crate::points::columns::choice::{Choice, not_found};
use crate::points::columns::legend::Legend;
use crate::points::options::PointsOptions;
use crate::points::totals::{is_total, title_of};

/// The names must come within this many lines.
const MOST_HEADER_LINES: usize = 10_000;

pub(super) fn read(text: &str, options: &PointsOptions) -> Fallible<Catalogue> {
    let (mut header, mut last_title) = (None::<Header>, "");
    let (mut legend, mut body) = (Legend::default(), Body::default());
    let mut earlier = Vec::new();
    for (line, number) in numbered(text) {
        // A title may mention the names too. The last such line before the rows counts.
        if body.rows.is_empty() && number <= MOST_HEADER_LINES {
            if is_comment(line) || header.is_none() {
                legend.take(line);
            }
            if is_comment(line) && (text.starts_with("# %ECSV") || line.starts_with("#Column\t")) {
                continue;
            }
            if let Some(found) = Header::new(line, &legend, options)? {
                if !(found.is_comment && header.as_ref().is_some_and(|own| !own.is_comment)) {
                    earlier.extend(header.replace(found).filter(|own| own.is_comment));
                    body = Body::default();
                }
                continue;
            }
            if header.as_mut().map_or(Ok(false), |header| header.take_units(line, options))? {
                continue;
            }
            // So may a comment after the names, but then it does not fit the rows.
            if !is_comment(line) && header.as_ref().is_some_and(|own| own.is_comment && !own.fits(line)) {
                header =
                    earlier.iter().rposition(|own| own.fits(line)).map(|at| earlier.remove(at)).or(header);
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
        return Err(not_found(&names.collect::<Vec<_>>(), options));
    };
    if header.choice.is_one_cell && body.rows.is_empty() {
        return Err(fault!(Ambiguous, "it has no rows with two angles"));
    }
    body.finish(header.choice, &legend)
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
    /// What a column of epochs or frames says against J2000.
    doubt: Option<Frame>,
}

impl Body {
    fn take_comment(
        &mut self,
        header: &Header,
        line: &str,
        number: usize,
        options: &PointsOptions,
    ) -> Fallible<()> {
        let other = Header::new(line, &Legend::default(), options).ok().flatten();
        if other.is_some_and(|other| other.is_reordered(header)) {
            return Err(fault!(Malformed, "line {number} names the columns in another order")
                .remedy("give each table a file of its own"));
        }
        if !header.is_comment
            && header.angles(line, number).is_ok_and(|cells| cells.iter().all(|cell| is_angle(cell)))
        {
            self.commented.push(number);
        }
        Ok(())
    }

    fn take_row(&mut self, header: &Header, line: &str, number: usize) -> Fallible<()> {
        let may_end_in_comment = header.delimiter == ' ' || header.is_comment;
        let row = line.split_once(" #").filter(|_| may_end_in_comment).map_or(line, |(row, _)| row);
        let cells = cells(row, header.delimiter);
        self.doubt = self.doubt.take().or_else(|| header.choice.frame_of_row(&cells));
        let (texts, label, title) = (header.angles(row, number), label_of(&cells), title_of(cells));
        // Blanks split "Grand total" in two.
        let is_grand = header.delimiter == ' ' && words(row).take(2).any(is_total);
        let has_all_cells = texts.is_ok();
        let mut parse = |text: &str| header.choice.angle(text, &mut self.style, ("line", number));
        match texts.and_then(|[east, north]| Ok([parse(&east)?, parse(&north)?])) {
            Ok(angles) => {
                let title = title.map(|(place, title)| (title, place > header.choice.places[1][0]));
                self.rows.push(angles, number, label, title);
            }
            Err(_) if header.is_repeated(row) => {}
            Err(_)
                if label == Some("subtotal")
                    || is_grand
                    || title.is_some_and(|(_, title)| is_total(title)) =>
            {
                self.rows.skipped.push(number)
            }
            Err(fault) if label.is_some() || is_note(row, has_all_cells) => {
                self.rows.skipped.push(number);
                self.footer.get_or_insert((number, fault));
            }
            Err(fault) => return Err(self.footer.take().map_or(fault, |(_, first)| first)),
        }
        Ok(())
    }

    fn finish(mut self, mut choice: Choice, legend: &Legend) -> Fallible<Catalogue> {
        choice.remarks.extend(self.rows.drop_summaries());
        let Rows { points, mut skipped, .. } = self.rows;
        let is_followed = |line: usize| points.last().is_none_or(|last| last.line > line);
        if let Some((_, fault)) = self.footer.filter(|(line, _)| is_followed(*line)) {
            return Err(fault);
        }
        skipped.sort_unstable();
        choice.remarks.extend(left_out("line", &skipped, "a summary or a note"));
        choice.remarks.extend(left_out("line", &self.commented, "a comment"));
        let angles = [0, 1].map(|axis| points.iter().map(|row| row.angles[axis]).collect());
        let places = Places::Listed("line", points.iter().map(|row| row.line).collect());
        Ok(Catalogue {
            choice,
            angles,
            places,
            frames: legend.frames().into_iter().chain(self.doubt).collect(),
        })
    }
}
