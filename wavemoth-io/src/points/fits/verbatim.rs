//! The text in a FITS table's cells and COMMENT cards, of which maps and spectra have no need.

use std::ops::Range;

use crate::base::error::{Fallible, fault};
use crate::base::limits::MAX_HEADER_BYTES;
use crate::base::parallel::CHUNK_BYTES;
use crate::disk::source::{ReadBuffer, Source};
use crate::formats::fits::{Header, Table};

pub fn holds_text(table: &Table, place: usize) -> bool {
    let form = table.header.word(&format!("TFORM{}", place + 1)).unwrap_or_default();
    table.columns[place].repeat > 0 && form.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with('A')
}

pub struct Verbatim<'a> {
    source: &'a Source,
    pub table: &'a Table,
    /// The table's header in the file. The rows follow it.
    header: Range<u64>,
}

impl<'a> Verbatim<'a> {
    /// The sizes of the file's units must have been checked, as they are when its tables are listed.
    pub fn find(source: &'a Source, table: &'a Table) -> Fallible<Self> {
        let (mut header, mut next, mut allowance) = (0..0, 0, MAX_HEADER_BYTES);
        for _ in 0..=table.number {
            let (cards, start) = Header::read(source, next, &mut allowance)?
                .ok_or_else(|| fault!(Truncated, "the file changed while it was read"))?;
            let heap = cards.count("PCOUNT")?.unwrap_or(0);
            let values =
                cards.axes("NAXIS")?.into_iter().reduce(u64::saturating_mul).map_or(0, |count| count + heap);
            let bytes = values * (cards.real("BITPIX")?.unwrap_or(0.0).abs() as u64 / 8);
            (header, next) = (next..start, (start + bytes).next_multiple_of(2880));
        }
        Ok(Self { source, table, header })
    }

    /// astropy keeps the frame of a column of coordinates in these, and continues a line after a backslash.
    pub fn comments(&self) -> Fallible<Vec<String>> {
        let mut cards = vec![0; (self.header.end - self.header.start) as usize];
        self.source.read_some(self.header.start, &mut cards)?;
        let comments = cards.chunks(80).filter_map(|card| card.strip_prefix(b"COMMENT "));
        let text: String =
            comments.map(|text| String::from_utf8_lossy(text.trim_ascii_end()) + "\n").collect();
        Ok(text.replace("\\\n", "").lines().map(Into::into).collect())
    }

    /// Calls `take` with the index of each row and the text of its cell.
    pub fn for_each_cell(
        &self,
        place: usize,
        mut take: impl FnMut(usize, &str) -> Fallible<()>,
    ) -> Fallible<()> {
        let (column, rows) = (&self.table.columns[place], self.table.rows());
        let row_bytes = self.table.header.required_count("NAXIS1")?;
        let (step, mut buffer) = ((CHUNK_BYTES as u64 / row_bytes).max(1), ReadBuffer::default());
        for first in (0..rows).step_by(step as usize) {
            let [start, end] = [first, rows.min(first + step)].map(|row| self.header.end + row * row_bytes);
            for (bytes, row) in buffer.get(self.source, start..end)?.chunks(row_bytes as usize).zip(first..) {
                let cell =
                    bytes[column.offset as usize..column.end() as usize].split(|&byte| byte == 0).next();
                take(row as usize, String::from_utf8_lossy(cell.unwrap_or_default()).trim())?;
            }
        }
        Ok(())
    }
}
