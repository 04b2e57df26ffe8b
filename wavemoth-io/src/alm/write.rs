//! Writes coefficients in m-major order, one binary table for each field.
//!
//! The index has 64 bits where 32 are too few.

use super::{Extent, index_of};
use crate::base::error::{Fallible, Result, check_length, fault, in_file};
use crate::base::number::{ByteOrder, Dtype, Real};
use crate::base::parallel;
use crate::disk::output::{Output, PendingFile, write_part};
use crate::disk::positioned::write_at;
use crate::formats::fits::{Cards, Metadata, NewColumn, TableLayout, begin_file, lay_out};
use num_complex::Complex;
use std::fs::File;
use std::ops::Range;
use std::path::Path;

/// Beyond this, the headers would exceed what the reader allows.
const MOST_FIELDS: usize = 999;

/// Writes coefficients as healpy and the HEALPix programs read them.
#[derive(Clone, Debug)]
pub struct AlmWriter {
    extent: Extent,
    fields: usize,
    names: Option<Vec<String>>,
    dtype: Dtype,
    metadata: Metadata,
    threads: usize,
}

impl AlmWriter {
    /// A writer of `fields` fields in f64. Unless they are named, one field is T, two are E, B,
    /// and three are T, E, B.
    pub fn new(lmax: usize, mmax: usize, fields: usize) -> Self {
        Self {
            extent: Extent { lmax, mmax },
            fields,
            names: None,
            dtype: Dtype::F64,
            metadata: Metadata::new(),
            threads: 1,
        }
    }

    /// Names the extensions.
    pub fn names<S: Into<String>>(mut self, names: impl IntoIterator<Item = S>) -> Self {
        self.names = Some(names.into_iter().map(Into::into).collect());
        self
    }

    /// Sets the width of the numbers in the file, whatever it is in memory.
    pub fn precision(mut self, dtype: Dtype) -> Self {
        self.dtype = dtype;
        self
    }

    /// Records the unit, coordinates and provenance.
    pub fn metadata(mut self, metadata: Metadata) -> Self {
        self.metadata = metadata;
        self
    }

    /// Uses up to this many threads; one by default.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Checks the settings, and that the file could be written to `output` now.
    pub fn preflight(&self, output: &Output) -> Result<()> {
        output.preflight(in_file(output.path(), || self.layout())?.file_bytes)
    }

    /// Writes `values`, which hold the fields one after another, each in healpy's order.
    pub fn write<T: Real>(&self, output: &Output, values: &[Complex<T>]) -> Result<()> {
        let pending = self.begin(output)?;
        let orders: Vec<_> = (0..=self.extent.mmax).collect();
        in_file(output.path(), || self.fill(pending.file(), &self.layout()?.data_starts, &orders, values))?;
        pending.commit()
    }

    /// Creates the file with its headers only. Processes then call
    /// [`write_orders`](Self::write_orders), and this one commits when every order is written.
    pub fn begin(&self, output: &Output) -> Result<PendingFile> {
        begin_file(output, &in_file(output.path(), || self.layout())?)
    }

    /// Writes some orders of some fields, packed as [`AlmReader::orders`](crate::AlmReader::orders)
    /// packs them, to the [`temporary_path`](PendingFile::temporary_path) of a file that a writer
    /// with the same settings has begun.
    pub fn write_orders<T: Real>(
        &self,
        temporary_path: &Path,
        fields: Range<usize>,
        orders: &[usize],
        values: &[Complex<T>],
    ) -> Result<()> {
        in_file(temporary_path, || {
            let layout = self.layout()?;
            let tables = layout.data_starts.get(fields.clone()).ok_or_else(|| {
                fault!(InvalidArgument, "fields {fields:?} are not among the file's {}", self.fields)
            })?;
            write_part(temporary_path, layout.file_bytes, |file| self.fill(file, tables, orders, values))
        })
    }

    fn index_bytes(&self) -> usize {
        if index_of(self.extent.lmax, self.extent.mmax) <= i32::MAX as u64 { 4 } else { 8 }
    }

    fn row_bytes(&self) -> usize {
        self.index_bytes() + 2 * self.dtype.bytes()
    }

    fn layout(&self) -> Fallible<TableLayout> {
        let extent = self.extent.checked()?;
        if !(1..=MOST_FIELDS).contains(&self.fields) {
            return Err(fault!(
                InvalidArgument,
                "a coefficient file holds 1 to {MOST_FIELDS} fields, not {}",
                self.fields
            ));
        }
        let usual = ["T", "E", "B"].map(String::from);
        let names = self.names.clone().unwrap_or_else(|| match self.fields {
            1 | 3 => usual[..self.fields].into(),
            2 => usual[1..].into(),
            count => (0..count).map(|number| format!("ALM_{number}")).collect(),
        });
        if names.len() != self.fields {
            return Err(fault!(
                InvalidArgument,
                "{} names were given for {} fields",
                names.len(),
                self.fields
            ));
        }
        let index_code = if self.index_bytes() == 4 { 'J' } else { 'K' };
        let part = |name| NewColumn {
            name,
            code: self.dtype.fits_code(),
            bytes: self.dtype.bytes(),
            unit: self.metadata.unit.as_deref(),
        };
        let index =
            NewColumn { name: "index", code: index_code, bytes: self.index_bytes(), unit: Some("l*l+l+m+1") };
        let columns = [index, part("real"), part("imag")];
        let mut tables = Vec::new();
        for name in &names {
            let mut cards = Cards::binary_table(&columns, 1, extent.count());
            cards.text("EXTNAME", name, "");
            cards.count("MAX-LPOL", extent.lmax as u64, "largest degree l");
            cards.count("MAX-MPOL", extent.mmax as u64, "largest order m");
            cards.metadata(&self.metadata)?;
            tables.push(cards);
        }
        Ok(lay_out(tables, extent.count() * self.row_bytes() as u64))
    }

    fn fill<T: Real>(
        &self,
        file: &File,
        table_starts: &[u64],
        orders: &[usize],
        mut values: &[Complex<T>],
    ) -> Fallible<()> {
        check_length(values.len(), self.extent.count_in(orders)? * table_starts.len() as u64)?;
        let (index_bytes, row_bytes) = (self.index_bytes(), self.row_bytes());
        let jobs = (table_starts.iter())
            .flat_map(|&start| orders.iter().map(move |&order| (start, order)))
            .filter_map(|(start, order)| {
                Some((start, order, values.split_off(..self.extent.degrees_in(order))?))
            });
        parallel::for_each(self.threads, jobs, |bytes: &mut Vec<u8>, (start, order, values)| {
            bytes.resize(values.len() * row_bytes, 0);
            for (row, degree) in bytes.chunks_exact_mut(row_bytes).zip(order..) {
                let index = index_of(degree, order);
                if index_bytes == 4 {
                    row[..4].copy_from_slice(&(index as u32).to_be_bytes());
                } else {
                    row[..8].copy_from_slice(&index.to_be_bytes());
                }
            }
            let (real, imaginary) = (values.iter().map(|a| a.re.into()), values.iter().map(|a| a.im.into()));
            self.dtype.encode(ByteOrder::Big, real, &mut bytes[index_bytes..], row_bytes)?;
            self.dtype.encode(
                ByteOrder::Big,
                imaginary,
                &mut bytes[index_bytes + self.dtype.bytes()..],
                row_bytes,
            )?;
            Ok(write_at(file, start + self.extent.start_of(order) * row_bytes as u64, bytes)?)
        })
    }
}
