//! Streams the columns of a table. A column is one sequence of values, whatever its repeat count.

use super::{Column, Header};
use crate::error::{Fallible, fault};
use crate::parallel::CHUNK_BYTES;
use crate::source::{ReadBuffer, Source};

/// The most values of one column decoded at a time.
const LARGEST_CHUNK: u64 = 1 << 15;

#[derive(Debug)]
pub(crate) struct Table {
    pub header: Header,
    /// The extension's number in the file, from 1.
    pub number: usize,
    pub columns: Vec<Column>,
    start: u64,
    row_bytes: u64,
    rows: u64,
}

impl Table {
    pub fn new(header: Header, number: usize, start: u64, axes: &[u64]) -> Fallible<Self> {
        let &[row_bytes, rows] = axes else {
            return Err(fault!(
                Malformed,
                "the table in extension {number} has NAXIS = {}, not 2",
                axes.len()
            ));
        };
        let binary = header.word("XTENSION").as_deref() != Some("TABLE");
        let mut columns = Vec::new();
        let mut used = 0;
        for index in 1..=header.required_count("TFIELDS")? {
            let column = Column::new(&header, index, binary.then_some(used))?;
            used = used.max(column.end());
            columns.push(column);
        }
        if used > row_bytes || (binary && used < row_bytes) {
            return Err(fault!(
                Malformed,
                "the columns of extension {number} take {used} bytes, but its rows have {row_bytes}"
            ));
        }
        Ok(Self { header, number, columns, start, row_bytes, rows })
    }

    /// The extension's name. Older healpy wrote a placeholder.
    pub fn name(&self) -> Option<&str> {
        self.header.text("EXTNAME").filter(|name| !name.eq_ignore_ascii_case("xtension"))
    }

    /// The extension's number and name, for a message.
    pub fn title(&self) -> String {
        let name = self.name().map(|name| format!(" ({name})")).unwrap_or_default();
        format!("extension {}{name}", self.number)
    }

    pub fn numeric_columns(&self) -> impl Iterator<Item = &Column> {
        self.columns.iter().filter(|column| column.is_numeric())
    }

    /// The number of values in `column`.
    pub fn length(&self, column: &Column) -> u64 {
        self.rows * column.repeat
    }

    /// Such rows are read in pieces, one column at a time.
    pub fn has_long_rows(&self) -> bool {
        self.row_bytes > CHUNK_BYTES as u64
    }

    /// How many values to read at a time. A multiple of 64, so that threads share no word of a mask.
    pub fn chunk_length(&self, column: &Column) -> usize {
        let rows = (CHUNK_BYTES as u64 / self.row_bytes.max(1)).max(1);
        rows.saturating_mul(column.repeat).clamp(1, LARGEST_CHUNK).next_multiple_of(64) as usize
    }

    /// Fills `values` from position `first` of a numeric `column`, which must hold that many.
    pub fn read(
        &self,
        source: &Source,
        buffer: &mut ReadBuffer,
        column: &Column,
        first: u64,
        mut values: &mut [f64],
    ) -> Fallible<()> {
        let row_start = |position: u64| self.start + position / column.repeat * self.row_bytes;
        let address =
            |position: u64| row_start(position) + column.offset + position % column.repeat * column.width;
        let end = first + values.len() as u64;
        if values.is_empty() {
            return Ok(());
        }
        if !self.has_long_rows() {
            // Whole rows are fetched, so that the other columns find theirs in the buffer.
            let rows = buffer.get(source, row_start(first)..row_start(end - 1) + self.row_bytes)?;
            if column.repeat == 1 {
                return column.decode(&rows[column.offset as usize..], self.row_bytes as usize, values);
            }
        }
        let mut position = first;
        while position < end {
            let count = (column.repeat - position % column.repeat).min(end - position);
            let (run, rest) = values.split_at_mut(count as usize);
            let cells = buffer.get(source, address(position)..address(position) + count * column.width)?;
            column.decode(cells, column.width as usize, run)?;
            values = rest;
            position += count;
        }
        Ok(())
    }

    /// All values of a short column.
    pub fn read_column(&self, source: &Source, column: &Column) -> Fallible<Vec<f64>> {
        let mut values = crate::number::zeros(self.length(column))?;
        let step = self.chunk_length(column);
        let mut buffer = ReadBuffer::default();
        for (index, chunk) in values.chunks_mut(step).enumerate() {
            self.read(source, &mut buffer, column, (index * step) as u64, chunk)?;
        }
        Ok(values)
    }
}
