//! Streams the columns of a table. A column is one sequence of values, whatever its repeat count.

use super::{Column, Header};
use crate::base::error::{Fallible, fault};
use crate::base::parallel::CHUNK_BYTES;
use crate::disk::source::{ReadBuffer, Source};
use std::ops::Range;

/// The most values of one column decoded at a time.
const LARGEST_CHUNK: u64 = 1 << 15;

#[derive(Debug)]
pub(crate) struct Table {
    pub header: Header,
    /// The extension's number in the file, from 1.
    pub number: usize,
    pub columns: Vec<Column>,
    start: u64,
    /// The offset of the byte after the heap.
    end: u64,
    row_bytes: u64,
    rows: u64,
}

impl Table {
    pub fn new(header: Header, number: usize, data: Range<u64>, axes: &[u64]) -> Fallible<Self> {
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
        Ok(Self { header, number, columns, start: data.start, end: data.end, row_bytes, rows })
    }

    pub fn name(&self) -> Option<&str> {
        self.header.extension_name()
    }

    /// The extension's number and name, for a message.
    pub fn title(&self) -> String {
        let name = self.name().map(|name| format!(" ({name})")).unwrap_or_default();
        format!("extension {}{name}", self.number)
    }

    pub fn numeric_columns(&self) -> impl Iterator<Item = &Column> + Clone {
        self.columns.iter().filter(|column| column.is_numeric())
    }

    /// The column of this name, in either case.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name.eq_ignore_ascii_case(name))
    }

    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// The first position and the length of each piece in which to read `column`.
    pub fn chunks(&self, column: &Column) -> impl Iterator<Item = (u64, usize)> + use<> {
        let (length, step) = (self.length(column), self.chunk_length(column));
        (0..length).step_by(step).map(move |first| (first, (length - first).min(step as u64) as usize))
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
        let address = |position: u64| self.address(column, position);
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

    /// As [`read`](Self::read), for whole numbers from 0, which keep all their 63 bits.
    /// `meaning` says what each should be, such as "a pixel number".
    pub fn read_whole(
        &self,
        source: &Source,
        buffer: &mut ReadBuffer,
        column: &Column,
        positions: Range<u64>,
        meaning: &str,
    ) -> Fallible<Vec<u64>> {
        let (first, count) = (positions.start, (positions.end - positions.start) as usize);
        let mut values = vec![0.0; count];
        self.read(source, buffer, column, first, &mut values)?;
        let mut numbers = Vec::with_capacity(count);
        for (value, position) in values.into_iter().zip(first..) {
            let mut number = Some(value as u64).filter(|&number| number as f64 == value);
            if value >= (1u64 << f64::MANTISSA_DIGITS) as f64 {
                let address = self.address(column, position);
                let exact = column.exact(buffer.get(source, address..address + column.width)?);
                number = exact.and_then(|exact| exact.try_into().ok()).filter(|&number| number < 1 << 63);
            }
            numbers.push(
                number
                    .ok_or_else(|| fault!(BadValue, "{value} in column {} is not {meaning}", column.name))?,
            );
        }
        Ok(numbers)
    }

    /// The bytes of the file that hold the variable-length array of `column` in this row.
    pub fn heap_array(
        &self,
        source: &Source,
        buffer: &mut ReadBuffer,
        column: &Column,
        row: u64,
    ) -> Fallible<Range<u64>> {
        let heap =
            self.start.saturating_add(self.header.count("THEAP")?.unwrap_or(self.rows * self.row_bytes));
        let row_start = self.start + row * self.row_bytes;
        let cell = buffer.get(
            source,
            row_start + column.offset..row_start + column.offset + column.repeat.min(1) * column.width,
        )?;
        let bytes = column.heap_array(cell).and_then(|(offset, length)| {
            let start = heap.checked_add(offset)?;
            Some(start..start.checked_add(length)?)
        });
        bytes.filter(|bytes| bytes.end <= self.end).ok_or_else(|| {
            fault!(Malformed, "row {} of column {} points outside its table", row + 1, column.name)
        })
    }

    /// Whether the column at `place` holds strings.
    pub fn holds_text(&self, place: usize) -> bool {
        let form = self.header.word(&format!("TFORM{}", place + 1)).unwrap_or_default();
        self.columns[place].repeat > 0
            && form.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with('A')
    }

    /// Calls `take` with the index of each row, and the text of its cell in the column at `place`.
    pub fn for_each_text(
        &self,
        source: &Source,
        place: usize,
        mut take: impl FnMut(usize, &str) -> Fallible<()>,
    ) -> Fallible<()> {
        let (column, row_bytes) = (&self.columns[place], self.row_bytes);
        let (step, mut buffer) = ((CHUNK_BYTES as u64 / row_bytes).max(1), ReadBuffer::default());
        for first in (0..self.rows).step_by(step as usize) {
            let [start, end] = [first, self.rows.min(first + step)].map(|row| self.start + row * row_bytes);
            for (bytes, row) in buffer.get(source, start..end)?.chunks(row_bytes as usize).zip(first..) {
                let cell =
                    bytes[column.offset as usize..column.end() as usize].split(|&byte| byte == 0).next();
                take(row as usize, String::from_utf8_lossy(cell.unwrap_or_default()).trim())?;
            }
        }
        Ok(())
    }

    fn address(&self, column: &Column, position: u64) -> u64 {
        let (row, cell) = (position / column.repeat, position % column.repeat);
        self.start + row * self.row_bytes + column.offset + cell * column.width
    }

    /// All values of a short column.
    pub fn read_column(&self, source: &Source, column: &Column) -> Fallible<Vec<f64>> {
        let mut values = crate::base::number::zeros(self.length(column))?;
        let step = self.chunk_length(column);
        let mut buffer = ReadBuffer::default();
        for (index, chunk) in values.chunks_mut(step).enumerate() {
            self.read(source, &mut buffer, column, (index * step) as u64, chunk)?;
        }
        Ok(values)
    }
}
