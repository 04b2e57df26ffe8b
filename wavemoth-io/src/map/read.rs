//! Streams the chosen fields of a map into memory.

use super::describe::Place;
use super::forms::{Form, Target};
use super::sink::BYTES_PER_AVERAGE;
use super::{Coarsening, Gaps, Gathering, MapFile, Ordering, Sink, pixel_count};
use crate::base::error::{Fallible, Result, check_length, fault, in_file};
use crate::base::limits::MAX_FILE_NSIDE;
use crate::base::mask::PixelMask;
use crate::base::number::{Real, zeros};
use crate::base::parallel;
use crate::base::remark::Remark;
use crate::disk::source::ReadBuffer;
use crate::field::{Field, Role, Selection, fields_used};
use crate::formats::fits::{Column, Table};
use std::ops::Range;

/// A read of some fields of a [`MapFile`].
///
/// Fields come one after another, each in the file's own [`ordering`](MapFile::ordering), with
/// zero for missing pixels and U in the COSMO convention.
#[derive(Clone, Debug)]
pub struct MapReader<'a> {
    file: &'a MapFile,
    chosen: Vec<usize>,
    /// Where each of them lies, and with which sign it is read.
    places: Vec<Place>,
    coarsening: Coarsening,
    ordering: Ordering,
    gaps: Gaps,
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
struct Destination<'a, T> {
    place: &'a Place,
    pixels: &'a mut [T],
    missing: &'a mut PixelMask,
}

impl MapFile {
    /// Chooses the fields to read.
    pub fn select(&self, selection: &Selection) -> Result<MapReader<'_>> {
        in_file(self.path(), || {
            let mut chosen = selection.resolve(&self.fields, [Role::Q, Role::U])?;
            if let (true, [only], Some(principal)) =
                (selection.names().is_empty(), &mut chosen[..], self.parts[0].1.principal)
            {
                *only = principal;
            }
            let nside = self.plane(chosen[0]).nside;
            if let Some(&other) = chosen.iter().find(|&&field| self.plane(field).nside != nside) {
                let (name, other, own) =
                    (&self.fields[chosen[0]].name, &self.fields[other].name, self.plane(other).nside);
                return Err(fault!(InvalidArgument, "{name} has nside {nside}, and {other} has {own}")
                    .remedy("choose fields of one resolution"));
            }
            let mut places: Vec<_> = chosen.iter().map(|&field| self.places[field]).collect();
            for (nth, place) in places.iter_mut().enumerate() {
                if selection.takes_as_u(nth, &self.fields[chosen[nth]]) {
                    place.rule.sign = self.convention(place.part).sign_of_u()?;
                }
            }
            Ok(MapReader::new(self, chosen, places))
        })
    }
}

impl<'a> MapReader<'a> {
    fn new(file: &'a MapFile, chosen: Vec<usize>, places: Vec<Place>) -> Self {
        let nside = file.plane(chosen[0]).nside;
        let coarsening = Coarsening::none(nside);
        Self {
            file,
            chosen,
            places,
            coarsening,
            ordering: file.ordering(),
            gaps: Gaps::Skip,
            pixels: 0..pixel_count(nside),
            threads: 1,
        }
    }

    /// Averages the map down to `nside` as it is read, in memory that does not depend on the file's
    /// own, which `nside` must divide. A multi-order map can be read at any power of two.
    ///
    /// It resets [`pixels`](Self::pixels), which then count at this resolution.
    pub fn averaged(mut self, nside: usize, gaps: Gaps) -> Result<Self> {
        let mut fine = self.file.plane(self.chosen[0]).nside;
        let is_multi_order = |(form, _): &(Form, _)| matches!(form, Form::MultiOrder(_));
        if self.file.parts.iter().all(is_multi_order) && nside.is_power_of_two() && nside <= MAX_FILE_NSIDE {
            fine = fine.max(nside);
        }
        self.coarsening = in_file(self.file.path(), || Coarsening::new(fine, nside, self.ordering))?;
        Ok(Self { gaps, pixels: 0..pixel_count(nside), ..self })
    }

    /// Lets a later [`averaged`](Self::averaged) take the pixels as NESTED, for a file that states no order.
    pub fn assume_nested(self) -> Self {
        Self { ordering: Ordering::Nested, ..self }
    }

    /// The resolution at which the fields are read.
    pub fn nside(&self) -> usize {
        self.coarsening.coarse_nside()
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
        let is_whole = self.file.parts.iter().all(|(form, _)| form.whole_columns(&self.file.fits).is_some());
        let masks = self.value_count() / if is_whole { 8 } else { 4 };
        let sums = if self.coarsening.children() > 1 { BYTES_PER_AVERAGE } else { 0 };
        self.value_count()
            .saturating_mul(size_of::<T>() as u64 + sums)
            .saturating_add(masks + parallel::buffer_bytes(self.threads))
    }

    /// The remarks that are known before any pixel is read.
    pub fn remarks(&self) -> Vec<Remark> {
        let mut remarks = self.file.remarks().to_vec();
        remarks.extend(fields_used(&self.file.fields, &self.chosen));
        if self.places.iter().any(|place| place.rule.sign < 0.0) {
            remarks.retain(|remark| *remark != Remark::IauWithoutU);
            remarks.push(Remark::ConvertedFromIau);
        }
        remarks.extend(self.coarsening.remark());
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
            let mut targets: Vec<_> =
                (self.places.iter().zip(values.chunks_mut(length.max(1))).zip(&mut missing))
                    .map(|((place, pixels), missing)| Destination { place, pixels, missing })
                    .collect();
            // One pass over each part serves all its fields.
            targets.sort_by_key(|target| target.place.part);
            for targets in targets.chunk_by_mut(|a, b| a.place.part == b.place.part) {
                match self.file.parts[targets[0].place.part].0.whole_columns(&self.file.fits) {
                    Some((table, columns)) if self.coarsening.children() == 1 => {
                        self.read_full_sky(table, columns, targets)?
                    }
                    _ => self.gather(targets)?,
                }
            }
            self.file.source.verify()?;
            let names = self.fields().into_iter().map(|field| field.name.clone());
            Ok(MapReport::new(missing, names, self.remarks()))
        })
    }

    fn check_range(&self) -> Fallible<()> {
        let (wanted, all) = (&self.pixels, pixel_count(self.nside()));
        if wanted.start > wanted.end || wanted.end > all {
            return Err(fault!(InvalidArgument, "pixels {wanted:?} are not among the map's {all}"));
        }
        Ok(())
    }

    fn read_full_sky<T: Real>(
        &self,
        table: &Table,
        columns: &[Column],
        targets: &mut [Destination<T>],
    ) -> Fallible<()> {
        let source = &self.file.source;
        let step = table.chunk_length(&columns[targets[0].place.plane]);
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
                    table.read(source, buffer, &columns[place.plane], first, decoded)?;
                    place.rule.convert(first, decoded, pixels, words)?;
                }
                Ok(())
            },
        )
    }

    fn gather<T: Real>(&self, destinations: &mut [Destination<T>]) -> Fallible<()> {
        let (form, part) = &self.file.parts[destinations[0].place.part];
        let mut targets = Vec::new();
        for Destination { place, pixels, missing } in destinations {
            let how = Gathering {
                coarsening: self.coarsening,
                gaps: self.gaps,
                rule: place.rule,
                background: part.background,
            };
            targets.push(Target {
                plane: place.plane,
                sink: Sink::new(how, self.pixels.start, pixels, missing)?,
            });
        }
        form.pour(&self.file.source, &self.file.fits, &mut targets)?;
        targets.into_iter().try_for_each(|target| target.sink.finish())
    }
}
