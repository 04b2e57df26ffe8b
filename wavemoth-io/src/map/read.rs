//! Streams the chosen fields of a map into memory.

use super::MapFile;
use super::describe::Place;
use crate::error::{Fallible, Result, check_length, fault, in_file};
use crate::field::fields_used;
use crate::fits::Table;
use crate::number::zeros;
use crate::source::ReadBuffer;
use crate::{Field, PixelMask, Real, Remark, parallel};
use std::ops::Range;

/// A read of some fields of a [`MapFile`].
///
/// Fields come one after another, each in the file's own [`ordering`](MapFile::ordering), with
/// zero for missing pixels and U in the COSMO convention.
#[derive(Clone, Debug)]
pub struct MapReader<'a> {
    file: &'a MapFile,
    chosen: Vec<usize>,
    pixels: Range<u64>,
    threads: usize,
}

/// What a read found besides the values.
#[derive(Clone, Debug)]
pub struct MapReport {
    pub(crate) missing: Vec<PixelMask>,
    pub(crate) remarks: Vec<Remark>,
}

impl MapReport {
    /// The missing pixels of each field, counted from the first pixel read.
    pub fn missing(&self) -> &[PixelMask] {
        &self.missing
    }

    /// As [`missing`](Self::missing), without a copy.
    pub fn into_missing(self) -> Vec<PixelMask> {
        self.missing
    }

    /// Everything to tell the user, including the remarks of the file and the reader.
    pub fn remarks(&self) -> &[Remark] {
        &self.remarks
    }

    pub(crate) fn new(
        missing: Vec<PixelMask>,
        names: impl Iterator<Item = String>,
        mut remarks: Vec<Remark>,
    ) -> Self {
        for (mask, field) in missing.iter().zip(names) {
            let count = mask.count();
            if count > 0 {
                remarks.push(Remark::MissingPixels { field, count, total: mask.pixels() as u64 });
            }
        }
        Self { missing, remarks }
    }
}

/// One field and the memory that it goes to.
struct Target<'a, T> {
    place: &'a Place,
    pixels: &'a mut [T],
    missing: &'a mut PixelMask,
}

impl<'a> MapReader<'a> {
    pub(super) fn new(file: &'a MapFile, chosen: Vec<usize>) -> Self {
        Self { file, chosen, pixels: 0..file.pixels(), threads: 1 }
    }

    /// Reads only these pixels of each field. In a plain full-sky file, no others are touched.
    pub fn pixels(mut self, pixels: Range<u64>) -> Self {
        self.pixels = pixels;
        self
    }

    /// Uses up to this many threads; one by default.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// The chosen fields, in the order in which they are read.
    pub fn fields(&self) -> Vec<&'a Field> {
        self.chosen.iter().map(|&index| &self.file.fields[index]).collect()
    }

    /// The number of values in all chosen fields together.
    pub fn value_count(&self) -> u64 {
        self.pixels.end.saturating_sub(self.pixels.start).saturating_mul(self.chosen.len() as u64)
    }

    /// The bytes of memory that [`read`](Self::read) needs: values, masks and buffers.
    pub fn memory<T: Real>(&self) -> u64 {
        let masks = self.value_count() / if self.file.is_partial() { 4 } else { 8 };
        self.value_count()
            .saturating_mul(size_of::<T>() as u64)
            .saturating_add(masks + parallel::buffer_bytes(self.threads))
    }

    /// The remarks that are known before any pixel is read.
    pub fn remarks(&self) -> Vec<Remark> {
        let mut remarks = self.file.remarks().to_vec();
        remarks.extend(fields_used(&self.file.fields, &self.chosen));
        if self.chosen.iter().any(|&index| self.file.places[index].rule.sign < 0.0) {
            remarks.push(Remark::ConvertedFromIau);
        }
        remarks
    }

    /// Reads into new memory.
    pub fn read<T: Real>(&self) -> Result<(Vec<T>, MapReport)> {
        let mut values =
            in_file(self.file.path(), || self.check_range().and_then(|()| zeros(self.value_count())))?;
        let report = self.read_into(&mut values)?;
        Ok((values, report))
    }

    /// Reads into `values`, which must hold [`value_count`](Self::value_count) of them.
    pub fn read_into<T: Real>(&self, values: &mut [T]) -> Result<MapReport> {
        in_file(self.file.path(), || {
            self.check_range()?;
            check_length(values.len(), self.value_count())?;
            let length = values.len() / self.chosen.len();
            let mut missing =
                self.chosen.iter().map(|_| PixelMask::none_missing(length)).collect::<Fallible<Vec<_>>>()?;
            let mut targets: Vec<_> = (self
                .chosen
                .iter()
                .zip(values.chunks_mut(length.max(1)))
                .zip(&mut missing))
            .map(|((&index, pixels), missing)| Target { place: &self.file.places[index], pixels, missing })
            .collect();
            // One pass over each table serves all its columns.
            targets.sort_by_key(|target| target.place.table);
            for targets in targets.chunk_by_mut(|a, b| a.place.table == b.place.table) {
                let table = &self.file.fits.tables[targets[0].place.table];
                if targets[0].place.explicit {
                    self.read_partial(table, targets)?;
                } else {
                    self.read_full_sky(table, targets)?;
                }
            }
            self.file.source.verify()?;
            let names = self.fields().into_iter().map(|field| field.name.clone());
            Ok(MapReport::new(missing, names, self.remarks()))
        })
    }

    fn check_range(&self) -> Fallible<()> {
        let (wanted, all) = (&self.pixels, self.file.pixels());
        if wanted.start > wanted.end || wanted.end > all {
            return Err(fault!(InvalidArgument, "pixels {wanted:?} are not among the map's {all}"));
        }
        Ok(())
    }

    fn read_full_sky<T: Real>(&self, table: &Table, targets: &mut [Target<T>]) -> Fallible<()> {
        let source = &self.file.source;
        let step = table.chunk_length(&targets[0].place.column);
        let mut fields: Vec<_> = targets
            .iter_mut()
            .map(|target| {
                (target.place, target.pixels.chunks_mut(step).zip(target.missing.words.chunks_mut(step / 64)))
            })
            .collect();
        let jobs = self.pixels.clone().step_by(step).map(|first| {
            let parts: Vec<_> =
                fields.iter_mut().filter_map(|(place, chunks)| Some((*place, chunks.next()?))).collect();
            (first, parts)
        });
        parallel::for_each(
            source.threads(self.threads),
            jobs,
            |(buffer, decoded): &mut (ReadBuffer, Vec<f64>), (first, parts)| {
                for (place, (pixels, words)) in parts {
                    decoded.resize(pixels.len(), 0.0);
                    table.read(source, buffer, &place.column, first, decoded)?;
                    place.rule.convert(first, decoded, pixels, words)?;
                }
                Ok(())
            },
        )
    }

    fn read_partial<T: Real>(&self, table: &Table, targets: &mut [Target<T>]) -> Fallible<()> {
        let source = &self.file.source;
        let number_column = &table.columns[0];
        let (length, step) = (table.length(number_column), table.chunk_length(number_column));
        let mut listed = PixelMask::none_missing(targets[0].pixels.len())?;
        targets.iter_mut().for_each(|target| target.pixels.fill(T::zeroed()));
        let (mut buffer, mut decoded, mut wanted) = (ReadBuffer::default(), Vec::new(), Vec::new());
        for first in (0..length).step_by(step) {
            decoded.resize(step.min((length - first) as usize), 0.0);
            table.read(source, &mut buffer, number_column, first, &mut decoded)?;
            wanted.clear();
            for (row, &number) in decoded.iter().enumerate() {
                let pixel = self.pixel_number(number)?;
                if self.pixels.contains(&pixel) {
                    let position = (pixel - self.pixels.start) as usize;
                    if listed.mark(position) {
                        return Err(
                            fault!(BadValue, "pixel {pixel} is listed twice").remedy("list each pixel once")
                        );
                    }
                    wanted.push((row, position));
                }
            }
            for target in targets.iter_mut() {
                table.read(source, &mut buffer, &target.place.column, first, &mut decoded)?;
                for &(row, position) in &wanted {
                    match target.place.rule.pixel(decoded[row], self.pixels.start + position as u64)? {
                        Some(value) => target.pixels[position] = value,
                        None => _ = target.missing.mark(position),
                    }
                }
            }
        }
        targets.iter_mut().for_each(|target| target.missing.add_unlisted(&listed));
        Ok(())
    }

    fn pixel_number(&self, number: f64) -> Fallible<u64> {
        let pixel = number as u64;
        if pixel as f64 != number || pixel >= self.file.pixels() {
            let nside = self.file.nside();
            return Err(fault!(
                BadValue,
                "{number} in the first column is not a pixel number of nside {nside}"
            )
            .remedy("check NSIDE, and that the pixels are numbered from 0"));
        }
        Ok(pixel)
    }
}
