//! Writes a full-sky map as one binary table.

use super::{Ordering, check_nside, pixel_count};
use crate::base::error::{Fallible, Result, check_length, fault, in_file};
use crate::base::limits::MAX_NSIDE;
use crate::base::mask::{PixelMask, UNSEEN, check_masks, marked, mask_of};
use crate::base::number::{ByteOrder, Dtype, Real};
use crate::base::parallel::{self, CHUNK_BYTES};
use crate::disk::output::{Output, PendingFile, write_part};
use crate::disk::positioned::write_at;
use crate::field::Role;
use crate::formats::fits::{Cards, Metadata, NewColumn, TableLayout, begin_file, lay_out};
use std::fs::File;
use std::ops::Range;
use std::path::Path;

/// The most columns that FITS allows in a table.
const MOST_FIELDS: usize = 999;

/// Writes HEALPix maps as healpy and the HEALPix programs read them.
#[derive(Clone, Debug)]
pub struct MapWriter<'a> {
    nside: usize,
    fields: usize,
    names: Option<Vec<String>>,
    ordering: Ordering,
    dtype: Dtype,
    metadata: Metadata,
    missing: &'a [PixelMask],
    threads: usize,
}

impl<'a> MapWriter<'a> {
    /// A writer of `fields` fields in RING order and f64. Unless they are named, one field is I,
    /// two are Q, U, and three are I, Q, U.
    pub fn new(nside: usize, fields: usize) -> Self {
        Self {
            nside,
            fields,
            names: None,
            ordering: Ordering::Ring,
            dtype: Dtype::F64,
            metadata: Metadata::new(),
            missing: &[],
            threads: 1,
        }
    }

    /// Names the columns. Characters other than letters and digits become `_`.
    pub fn names<S: Into<String>>(mut self, names: impl IntoIterator<Item = S>) -> Self {
        self.names = Some(names.into_iter().map(Into::into).collect());
        self
    }

    /// Declares the order that the values are in. They are not reordered.
    pub fn ordering(mut self, ordering: Ordering) -> Self {
        self.ordering = ordering;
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

    /// Writes these pixels as missing: one mask for all fields, or one for each. A mask covers
    /// the same pixels as the values given.
    pub fn missing(mut self, masks: &'a [PixelMask]) -> Self {
        self.missing = masks;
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

    /// Writes `values`, which hold the fields one after another.
    pub fn write<T: Real>(&self, output: &Output, values: &[T]) -> Result<()> {
        let pending = self.begin(output)?;
        in_file(output.path(), || {
            self.fill(pending.file(), &self.layout()?, 0..pixel_count(self.nside), values)
        })?;
        pending.commit()
    }

    /// Creates the file with its headers only. Processes then call
    /// [`write_pixels`](Self::write_pixels), and this one commits when all have finished.
    pub fn begin(&self, output: &Output) -> Result<PendingFile> {
        begin_file(output, &in_file(output.path(), || self.layout())?)
    }

    /// Writes the range `pixels` of each field to the [`temporary_path`](PendingFile::temporary_path)
    /// of a file that a writer with the same settings has begun.
    pub fn write_pixels<T: Real>(
        &self,
        temporary_path: &Path,
        pixels: Range<u64>,
        values: &[T],
    ) -> Result<()> {
        in_file(temporary_path, || {
            let layout = self.layout()?;
            write_part(temporary_path, layout.file_bytes, |file| self.fill(file, &layout, pixels, values))
        })
    }

    /// The values of a field in one row: HEALPix's customary 1024 where that divides the sky.
    fn repeat(&self) -> usize {
        if pixel_count(self.nside).is_multiple_of(1024) { 1024 } else { 1 }
    }

    fn column_names(&self) -> Vec<String> {
        let stokes = ["TEMPERATURE", "Q_POLARISATION", "U_POLARISATION"].map(String::from);
        self.names.clone().unwrap_or_else(|| match self.fields {
            1 | 3 => stokes[..self.fields].into(),
            2 => stokes[1..].into(),
            count => (0..count).map(|number| format!("MAP_{number}")).collect(),
        })
    }

    fn layout(&self) -> Fallible<TableLayout> {
        check_nside(self.nside as u64, self.ordering, MAX_NSIDE)?;
        if !(1..=MOST_FIELDS).contains(&self.fields) {
            return Err(fault!(
                InvalidArgument,
                "a map file holds 1 to {MOST_FIELDS} fields, not {}",
                self.fields
            ));
        }
        let names = self.column_names();
        if names.len() != self.fields {
            return Err(fault!(
                InvalidArgument,
                "{} names were given for {} fields",
                names.len(),
                self.fields
            ));
        }
        let (code, bytes, unit) = (self.dtype.fits_code(), self.dtype.bytes(), self.metadata.unit.as_deref());
        let columns: Vec<_> = names.iter().map(|name| NewColumn { name, code, bytes, unit }).collect();
        let pixels = pixel_count(self.nside);
        let polarised = names.iter().any(|name| matches!(Role::from_name(name), Some(Role::Q | Role::U)));
        let mut cards = Cards::binary_table(&columns, self.repeat(), pixels / self.repeat() as u64);
        cards.text("EXTNAME", "MAP", "");
        cards.text("PIXTYPE", "HEALPIX", "HEALPix pixels");
        cards.text("ORDERING", &self.ordering.to_string(), "RING or NESTED");
        cards.count("NSIDE", self.nside as u64, "resolution");
        cards.count("FIRSTPIX", 0, "first pixel");
        cards.count("LASTPIX", pixels - 1, "last pixel");
        cards.text("INDXSCHM", "IMPLICIT", "every pixel, in order");
        cards.text("OBJECT", "FULLSKY", "sky coverage");
        cards.real("BAD_DATA", UNSEEN, "mark of a missing pixel");
        cards.logical("POLAR", polarised, "whether polarisation is included");
        if polarised {
            cards.text("POLCCONV", "COSMO", "sign convention of U");
        }
        cards.metadata(&self.metadata)?;
        Ok(lay_out(vec![cards], pixels * (self.fields * bytes) as u64))
    }

    fn fill<T: Real>(
        &self,
        file: &File,
        layout: &TableLayout,
        pixels: Range<u64>,
        values: &[T],
    ) -> Fallible<()> {
        let all = pixel_count(self.nside);
        if pixels.start > pixels.end || pixels.end > all {
            return Err(fault!(InvalidArgument, "pixels {pixels:?} are not among the map's {all}"));
        }
        check_length(values.len(), (pixels.end - pixels.start) * self.fields as u64)?;
        let length = values.len() / self.fields;
        check_masks(self.missing, self.fields, length)?;

        let (repeat, width) = (self.repeat(), self.dtype.bytes());
        let row_bytes = self.fields * repeat * width;
        let address = |pixel: u64, field: usize| {
            let (row, cell) = (pixel / repeat as u64, (pixel % repeat as u64) as usize);
            layout.data_starts[0] + row * row_bytes as u64 + ((field * repeat + cell) * width) as u64
        };
        let encode = |field: usize, part: Range<u64>, bytes: &mut [u8], stride: usize| {
            let first = (part.start - pixels.start) as usize;
            let values = &values[field * length + first..][..(part.end - part.start) as usize];
            match mask_of(self.missing, field) {
                Some(mask) => self.dtype.encode(ByteOrder::Big, marked(values, mask, first), bytes, stride),
                None => {
                    self.dtype.encode(ByteOrder::Big, values.iter().map(|&value| value.into()), bytes, stride)
                }
            }
        };

        // Rows at the ends of the range are shared with other writers: touch only our cells.
        let whole_start = pixels.start.next_multiple_of(repeat as u64).min(pixels.end);
        let whole_end = (pixels.end - pixels.end % repeat as u64).max(whole_start);
        for part in [pixels.start..whole_start, whole_end..pixels.end] {
            let mut bytes = vec![0; (part.end - part.start) as usize * width];
            for field in 0..self.fields {
                encode(field, part.clone(), &mut bytes, width)?;
                write_at(file, address(part.start, field), &bytes)?;
            }
        }

        let step = (CHUNK_BYTES / row_bytes).max(1) * repeat;
        parallel::for_each(
            self.threads,
            (whole_start..whole_end).step_by(step),
            |bytes: &mut Vec<u8>, first| {
                let end = whole_end.min(first + step as u64);
                bytes.resize((end - first) as usize / repeat * row_bytes, 0);
                for field in 0..self.fields {
                    if repeat == 1 {
                        encode(field, first..end, &mut bytes[field * width..], row_bytes)?;
                        continue;
                    }
                    for (row, start) in bytes.chunks_mut(row_bytes).zip((first..).step_by(repeat)) {
                        encode(
                            field,
                            start..start + repeat as u64,
                            &mut row[field * repeat * width..],
                            width,
                        )?;
                    }
                }
                Ok(write_at(file, address(first, 0), bytes)?)
            },
        )
    }
}
