//! Arrays as maps, which can have missing pixels and be averaged down.

use super::{Coarsening, Gaps, Gathering, MapReport, Ordering, Sink, nside_of};
use crate::base::error::{Fallible, Result, check_length, fault, in_file};
use crate::base::mask::{PixelMask, PixelRule};
use crate::base::number::{Real, is_finite_as, zeros};
use crate::base::parallel;
use crate::formats::npy::{Decoded, FortranWalk, NpyFile, STEP};

impl NpyFile {
    /// As [`read_range`](Self::read_range), for pixels of a map, of which the missing ones are zeroed and recorded.
    pub fn read_map_range<T: Real>(&self, first: u64, values: &mut [T]) -> Result<PixelMask> {
        in_file(self.path(), || Ok(self.fill_map(Some(first), values, 1)?.remove(0)))
    }

    /// Reads a map of `fields` fields into new memory, with missing pixels zeroed and recorded.
    pub fn read_map<T: Real>(&self, fields: usize) -> Result<(Vec<T>, MapReport)> {
        let mut values =
            in_file(self.path(), || self.check_element::<T>().and_then(|()| zeros(self.value_count())))?;
        let report = self.read_map_into(&mut values, fields)?;
        Ok((values, report))
    }

    /// As [`read_map`](Self::read_map), into `values`.
    pub fn read_map_into<T: Real>(&self, values: &mut [T], fields: usize) -> Result<MapReport> {
        in_file(self.path(), || {
            let count = self.value_count();
            if count == 0 || !count.is_multiple_of(fields as u64) {
                return Err(fault!(
                    InvalidArgument,
                    "an array of {count} values is not a map of {fields} fields"
                ));
            }
            let missing = self.fill_map(None, values, fields)?;
            Ok(MapReport::new(missing, (0..).map(|number| format!("field {number}")), Vec::new()))
        })
    }

    /// Averages HEALPix maps down to `nside` as they are read, as [`MapReader::averaged`](crate::MapReader::averaged)
    /// does. The last axis holds pixels in `ordering`, and `fields` count along the others.
    pub fn read_averaged_into<T: Real>(
        &self,
        values: &mut [T],
        fields: &[usize],
        ordering: Ordering,
        nside: usize,
        gaps: Gaps,
    ) -> Result<MapReport> {
        in_file(self.path(), || {
            self.check_element::<T>()?;
            let (length, count) = (self.shape().last().copied().unwrap_or(0), self.value_count() as usize);
            let fine = nside_of(length as u64).filter(|_| fields.iter().all(|&field| field < count / length));
            let fine = fine.ok_or_else(|| {
                fault!(InvalidArgument, "an array of shape {:?} has no HEALPix maps {fields:?}", self.shape())
            })?;
            let coarsening = Coarsening::new(fine as usize, nside, ordering)?;
            let pixels = 12 * nside * nside;
            check_length(values.len(), (fields.len() * pixels) as u64)?;
            let mut missing =
                fields.iter().map(|_| PixelMask::none_missing(pixels)).collect::<Fallible<Vec<_>>>()?;
            let how = Gathering { coarsening, gaps, rule: PixelRule::PLAIN, background: None };
            let sinks = values
                .chunks_mut(pixels)
                .zip(&mut missing)
                .map(|(pixels, mask)| Sink::new(how, 0, pixels, mask));
            let mut sinks = sinks.collect::<Fallible<Vec<_>>>()?;
            let (mut decoded, mut positions) = (Decoded::default(), FortranWalk::new(self.shape()));
            for first in (0..count).step_by(STEP) {
                self.decode(&mut decoded, first, STEP.min(count - first), false)?;
                let mut rest = &decoded.parts[..];
                while !rest.is_empty() {
                    let next = first + decoded.parts.len() - rest.len();
                    let (position, run) = match self.is_transposed() {
                        true => (positions.advance(), 1),
                        false => (next, rest.len().min(length - next % length)),
                    };
                    for (sink, _) in
                        sinks.iter_mut().zip(fields).filter(|&(_, &field)| field == position / length)
                    {
                        sink.put((position % length) as u64, &rest[..run])?;
                    }
                    rest = &rest[run..];
                }
            }
            sinks.into_iter().try_for_each(Sink::finish)?;
            self.source.verify()?;
            let names = fields.iter().map(|number| format!("field {number}"));
            Ok(MapReport::new(missing, names, coarsening.remark().into_iter().collect()))
        })
    }

    fn fill_map<T: Real>(
        &self,
        first: Option<u64>,
        values: &mut [T],
        fields: usize,
    ) -> Fallible<Vec<PixelMask>> {
        self.fill(first, values, |value| value.is_nan() || is_finite_as::<T>(value))?;
        let length = values.len() / fields;
        let mut missing =
            (0..fields).map(|_| PixelMask::none_missing(length)).collect::<Fallible<Vec<_>>>()?;
        let jobs = values.chunks_mut(length.max(1)).zip(&mut missing).flat_map(|(pixels, mask)| {
            pixels.chunks_mut(STEP).zip(mask.words.chunks_mut(STEP / 64)).zip((0..).step_by(STEP))
        });
        parallel::for_each(self.threads, jobs, |copy: &mut Vec<f64>, ((pixels, words), first)| {
            copy.clear();
            copy.extend(pixels.iter().map(|&pixel| pixel.into()));
            PixelRule::PLAIN.convert(first, copy, pixels, words)
        })?;
        Ok(missing)
    }
}
