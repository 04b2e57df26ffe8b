//! Writes the values of fields at points: a column for each field, and a row for each point.

use std::fmt::Write;

use crate::base::error::{Fallible, Result, check_length, in_file};
use crate::base::number::{ByteOrder, Dtype};
use crate::disk::output::Output;
use crate::disk::positioned::write_at;
use crate::formats::fits::{Cards, Metadata, NewColumn, TableLayout, begin_file, lay_out};
use crate::formats::text::spreadsheet::{blank_free_name, comment, csv_name};

/// Values that are encoded at a time.
const CHUNK: usize = 1 << 16;

/// Writes values, which come field after field, as a FITS or text table.
#[derive(Clone, Debug)]
pub struct ValuesWriter {
    names: Vec<String>,
    points: usize,
    dtype: Dtype,
    metadata: Metadata,
}

impl ValuesWriter {
    /// A writer in f64, for fields of these names at this many points.
    pub fn new(names: impl IntoIterator<Item: Into<String>>, points: usize) -> Self {
        let names = names.into_iter().map(Into::into).collect();
        Self { names, points, dtype: Dtype::F64, metadata: Metadata::new() }
    }

    /// Sets the width of the numbers in FITS, and their digits in text.
    pub fn precision(self, dtype: Dtype) -> Self {
        Self { dtype, ..self }
    }

    /// Records the unit and the provenance, except in CSV, which has no place for them.
    pub fn metadata(self, metadata: Metadata) -> Self {
        Self { metadata, ..self }
    }

    /// Writes a binary table. More fields than the 999 columns of FITS share one column, VALUES, and a second
    /// table, FIELDS, lists their names.
    pub fn write_fits(&self, output: &Output, values: &[f64]) -> Result<()> {
        let bytes = self.dtype.bytes();
        let (row_bytes, step) = (self.names.len() * bytes, CHUNK.div_ceil(self.names.len().max(1)));
        let (layout, names) = in_file(output.path(), || self.check(values).and_then(|()| self.layout()))?;
        let pending = begin_file(output, &layout)?;
        in_file(output.path(), || {
            if let Some(&start) = layout.data_starts.get(1) {
                write_at(pending.file(), start, names.as_bytes())?;
            }
            for first in (0..self.points).step_by(step) {
                let count = step.min(self.points - first);
                let mut rows = vec![0; count * row_bytes];
                for (column, field) in values.chunks(self.points).enumerate() {
                    let own = field[first..first + count].iter().copied();
                    self.dtype.encode(ByteOrder::Big, own, &mut rows[column * bytes..], row_bytes)?;
                }
                write_at(pending.file(), layout.data_starts[0] + (first * row_bytes) as u64, &rows)?;
            }
            Ok(())
        })?;
        pending.commit()
    }

    /// With the rows of the table of names, if there is one.
    fn layout(&self) -> Fallible<(TableLayout, String)> {
        let (code, bytes, unit) = (self.dtype.fits_code(), self.dtype.bytes(), self.metadata.unit.as_deref());
        let (fields, column) = (self.names.len(), |name| NewColumn { name, code, bytes, unit });
        let share_a_column = fields > Cards::MOST_COLUMNS;
        let mut cards = if share_a_column {
            Cards::binary_table(&[column("VALUES")], fields, self.points as u64)
        } else {
            let columns: Vec<_> = self.names.iter().map(|name| column(name)).collect();
            Cards::binary_table(&columns, 1, self.points as u64)
        };
        cards.text("EXTNAME", "VALUES", "one row for each point");
        cards.metadata(&self.metadata)?;
        let mut layout = lay_out(vec![cards], (self.points * fields * bytes) as u64);
        if !share_a_column {
            return Ok((layout, String::new()));
        }
        let names: Vec<_> =
            self.names.iter().map(|name| name.replace(|c| !matches!(c, ' '..='~'), "_")).collect();
        let width = names.iter().map(String::len).fold(1, usize::max);
        let name = NewColumn { name: "NAME", code: 'A', bytes: 1, unit: None };
        let mut cards = Cards::binary_table(&[name], width, fields as u64);
        cards.text("EXTNAME", "FIELDS", "one row for each field");
        layout.append(cards, (width * fields) as u64);
        Ok((layout, names.iter().map(|name| name.clone() + &" ".repeat(width - name.len())).collect()))
    }

    /// Writes columns between blanks, under a header of comments. Blanks in a name become underscores.
    pub fn write_text(&self, output: &Output, values: &[f64]) -> Result<()> {
        let unit = self.metadata.unit.iter().map(|unit| format!("unit = {unit}"));
        let comments: String = unit.chain(self.metadata.lines()).map(|line| comment(&line) + "\n").collect();
        let names: Vec<_> = self.names.iter().map(|name| blank_free_name(name)).collect();
        self.write_rows(output, format!("{comments}# {}\n", names.join(" ")), ' ', values)
    }

    /// Writes columns between commas, under a line of names. A name that a spreadsheet would take for a
    /// formula gets an apostrophe before it.
    pub fn write_csv(&self, output: &Output, values: &[f64]) -> Result<()> {
        let names: Vec<_> = self.names.iter().map(|name| csv_name(name)).collect();
        self.write_rows(output, names.join(",") + "\n", ',', values)
    }

    fn write_rows(&self, output: &Output, mut text: String, delimiter: char, values: &[f64]) -> Result<()> {
        in_file(output.path(), || self.check(values))?;
        let digits = if self.dtype == Dtype::F32 { 8 } else { 16 };
        for point in 0..self.points {
            for field in 0..self.names.len() {
                let end = if field + 1 == self.names.len() { '\n' } else { delimiter };
                write!(text, "{:.digits$e}{end}", values[field * self.points + point])
                    .expect("a string takes any text");
            }
        }
        output.write(text.as_bytes())
    }

    fn check(&self, values: &[f64]) -> Fallible<()> {
        check_length(values.len(), (self.names.len() as u64).saturating_mul(self.points as u64))
    }
}
