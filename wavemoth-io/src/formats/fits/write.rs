//! Lays out a file before any value is written, so that threads and processes
//! can fill their parts in any order.

use super::card::printable;
use super::{BLOCK, CARD, Cards};
use crate::base::error::{Fallible, Result, fault, in_file};
use crate::disk::output::{Output, PendingFile};
use crate::disk::positioned::write_at;

pub(crate) struct NewColumn<'a> {
    pub name: &'a str,
    /// The letter of its type in TFORM.
    pub code: char,
    pub bytes: usize,
    pub unit: Option<&'a str>,
}

impl Cards {
    /// A keyword such as TTYPE has room for three digits.
    pub const MOST_COLUMNS: usize = 999;

    /// The cards that open a primary image of numbers with this many bytes. The fastest axis comes first.
    pub fn float_image(bytes: usize, axes: &[usize]) -> Self {
        let mut cards = Self::default();
        cards.logical("SIMPLE", true, "conforms to the FITS standard");
        cards.integer("BITPIX", -8 * bytes as i64, "");
        cards.count("NAXIS", axes.len() as u64, "");
        for (&length, number) in axes.iter().zip(1..) {
            cards.count(&format!("NAXIS{number}"), length as u64, "");
        }
        cards
    }

    /// The cards that open a binary table with `repeat` values of each column in a row.
    pub fn binary_table(columns: &[NewColumn], repeat: usize, rows: u64) -> Self {
        let row_bytes: usize = columns.iter().map(|column| repeat * column.bytes).sum();
        let mut cards = Self::default();
        cards.text("XTENSION", "BINTABLE", "binary table");
        cards.count("BITPIX", 8, "");
        cards.count("NAXIS", 2, "");
        cards.count("NAXIS1", row_bytes as u64, "bytes in a row");
        cards.count("NAXIS2", rows, "rows");
        cards.count("PCOUNT", 0, "");
        cards.count("GCOUNT", 1, "");
        cards.count("TFIELDS", columns.len() as u64, "columns");
        let mut names: Vec<String> = Vec::new();
        for (column, number) in columns.iter().zip(1..) {
            let mut name: String = column
                .name
                .chars()
                .take(60)
                .map(|c| if c.is_ascii_alphanumeric() { c } else { '_' })
                .collect();
            // astropy cannot read a table whose names repeat.
            while name.is_empty() || names.iter().any(|earlier| earlier.eq_ignore_ascii_case(&name)) {
                name = format!("{name}_{number}");
            }
            cards.text(&format!("TTYPE{number}"), &name, "");
            names.push(name);
            let count = if repeat == 1 { String::new() } else { repeat.to_string() };
            cards.text(&format!("TFORM{number}"), &format!("{count}{}", column.code), "");
            if let Some(unit) = column.unit {
                cards.text(&format!("TUNIT{number}"), &printable(unit), "");
            }
        }
        cards
    }
}

/// Where the headers and data of a file lie.
pub(crate) struct TableLayout {
    headers: Vec<(u64, Vec<u8>)>,
    /// The offset of each table's first row.
    pub data_starts: Vec<u64>,
    pub file_bytes: u64,
}

impl TableLayout {
    /// Places one more table at the end of the file.
    pub fn append(&mut self, cards: Cards, data_bytes: u64) {
        let header = cards.finish();
        let start = self.file_bytes + header.len() as u64;
        self.headers.push((self.file_bytes, header));
        self.data_starts.push(start);
        self.file_bytes = (start + data_bytes).next_multiple_of(BLOCK as u64);
    }

    fn check_columns(&self) -> Fallible<()> {
        // The standard makes TFIELDS the eighth card of a table.
        let columns = |header: &[u8]| {
            let value = header.get(7 * CARD..)?.strip_prefix(b"TFIELDS =")?.get(..21)?;
            str::from_utf8(value).ok()?.trim().parse::<usize>().ok()
        };
        match self.headers.iter().filter_map(|(_, header)| columns(header)).max() {
            Some(count) if count > Cards::MOST_COLUMNS => {
                Err(fault!(Limit, "a FITS table holds at most {} columns, not {count}", Cards::MOST_COLUMNS)
                    .remedy("write fewer fields, or another format"))
            }
            _ => Ok(()),
        }
    }
}

/// Places tables, each of `data_bytes`, after an empty primary unit.
pub(crate) fn lay_out(tables: Vec<Cards>, data_bytes: u64) -> TableLayout {
    let mut primary = Cards::default();
    primary.logical("SIMPLE", true, "conforms to the FITS standard");
    primary.count("BITPIX", 8, "");
    primary.count("NAXIS", 0, "");
    primary.logical("EXTEND", true, "");
    let mut layout = TableLayout {
        headers: vec![(0, primary.finish())],
        data_starts: Vec::new(),
        file_bytes: BLOCK as u64,
    };
    tables.into_iter().for_each(|cards| layout.append(cards, data_bytes));
    layout
}

/// Places a primary image, and nothing after it.
pub(crate) fn lay_out_image(cards: Cards, data_bytes: u64) -> TableLayout {
    let header = cards.finish();
    let start = header.len() as u64;
    let file_bytes = (start + data_bytes).next_multiple_of(BLOCK as u64);
    TableLayout { headers: vec![(0, header)], data_starts: vec![start], file_bytes }
}

/// A temporary file of full length with its headers in place, and zeros for data and padding.
pub(crate) fn begin_file(output: &Output, layout: &TableLayout) -> Result<PendingFile> {
    in_file(output.path(), || layout.check_columns())?;
    let pending = output.begin(layout.file_bytes)?;
    in_file(output.path(), || -> Fallible<()> {
        pending.file().set_len(layout.file_bytes)?;
        for (offset, header) in &layout.headers {
            write_at(pending.file(), *offset, header)?;
        }
        Ok(())
    })?;
    Ok(pending)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_file_is_begun_with_more_columns_than_fits_allows() {
        let folder = tempfile::tempdir().unwrap();
        let begin = |count| {
            let columns: Vec<_> =
                (0..count).map(|_| NewColumn { name: "A", code: 'B', bytes: 1, unit: None }).collect();
            let layout = lay_out(vec![Cards::binary_table(&columns, 1, 0)], 0);
            begin_file(&Output::new(folder.path().join("a.fits")), &layout).err().map(|error| error.kind())
        };
        assert_eq!([begin(999), begin(1000)], [None, Some(crate::base::error::ErrorKind::Limit)]);
    }
}
