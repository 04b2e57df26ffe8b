//! The SPARSE tables of gamma-ray astronomy: a row for each pixel and energy band that is not zero.

use super::cards::{MOST_BANDS, SkyCards, band_nsides};
use super::numbering::Hint;
use super::part::{Part, Plane, Target};
use crate::base::error::{Fallible, fault};
use crate::base::number::Real;
use crate::base::remark::Remark;
use crate::disk::source::{ReadBuffer, Source};
use crate::formats::fits::{Column, Fits, Table};
use crate::map::pixel_count;
use std::collections::BTreeSet;
use std::ops::Range;

#[derive(Debug)]
pub(crate) struct SparseTable {
    table: usize,
    keys: Keys,
    /// The band and the column of each plane.
    planes: Vec<(u64, Column)>,
}

/// The columns that say where a row belongs.
#[derive(Debug)]
enum Keys {
    Pixel(Column),
    PixelAndBand(Column, Column),
    /// Fermi's older KEY = band * pixels + pixel.
    Unrolled {
        key: Column,
        pixels: u64,
    },
}

pub(super) fn is_sparse(table: &Table) -> bool {
    match table.header.word("INDXSCHM") {
        Some(scheme) => scheme == "SPARSE",
        None => ["PIX", "CHANNEL", "VALUE"].iter().all(|name| table.column(name).is_some()),
    }
}

impl Keys {
    /// The pixel and the band of each of these rows.
    fn read(
        &self,
        source: &Source,
        table: &Table,
        buffer: &mut ReadBuffer,
        rows: Range<u64>,
    ) -> Fallible<Vec<(u64, u64)>> {
        let mut read = |column, meaning| {
            table.read_whole(source, buffer, column, rows.clone(), meaning).map(Vec::into_iter)
        };
        Ok(match self {
            Self::Pixel(pixel) => read(pixel, "a pixel number")?.map(|pixel| (pixel, 0)).collect(),
            Self::PixelAndBand(pixel, band) => {
                read(pixel, "a pixel number")?.zip(read(band, "the number of a band")?).collect()
            }
            Self::Unrolled { key, pixels } => {
                read(key, "a key")?.map(|key| (key % pixels, key / pixels)).collect()
            }
        })
    }

    /// The bands that have rows.
    fn bands(&self, source: &Source, table: &Table) -> Fallible<BTreeSet<u64>> {
        let (Self::PixelAndBand(column, _) | Self::Unrolled { key: column, .. }) = self else {
            return Ok([0].into());
        };
        let (mut bands, mut buffer) = (BTreeSet::new(), ReadBuffer::default());
        for (first, count) in table.chunks(column) {
            let keys = self.read(source, table, &mut buffer, first..first + count as u64)?;
            bands.extend(keys.chunk_by(|a, b| a.1 == b.1).map(|run| run[0].1));
            if bands.len() as u64 > MOST_BANDS {
                return Err(fault!(Limit, "it has more than {MOST_BANDS} energy bands"));
            }
        }
        Ok(bands)
    }
}

impl SparseTable {
    pub(super) fn describe(source: &Source, fits: &Fits, index: usize) -> Fallible<(Self, Part)> {
        let table = &fits.tables[index];
        let (cards, mut remarks) = (SkyCards::new(fits, &table.header), Vec::new());
        let ordering = cards.ordering(&mut remarks)?;
        let nside = cards.nside(ordering, None, &mut remarks)?;
        let mut columns: Vec<_> =
            table.numeric_columns().filter(|column| column.repeat == 1).cloned().collect();
        let mut take = |is_wanted: fn(&str) -> bool| {
            let position = columns.iter().position(|column| is_wanted(&column.name.to_ascii_uppercase()))?;
            Some(columns.remove(position))
        };
        let keys = match take(|name| Hint::of(name) == Hint::Pixels) {
            Some(pixel) => Some(match take(|name| ["CHANNEL", "BAND"].contains(&name)) {
                Some(band) => Keys::PixelAndBand(pixel, band),
                None => Keys::Pixel(pixel),
            }),
            None => take(|name| ["KEY", "IDX"].contains(&name))
                .map(|key| Keys::Unrolled { key, pixels: pixel_count(nside) }),
        };
        let Some(keys) = keys.filter(|_| !columns.is_empty()) else {
            return Err(fault!(Malformed, "a SPARSE map needs the columns PIX and VALUE"));
        };

        let nsides = band_nsides(source, fits, &table.header, ordering, nside)?;
        let mut bands = keys.bands(source, table)?;
        // A band without rows is zero, unless the rows number the bands otherwise than their table does.
        if !matches!(keys, Keys::Pixel(_)) && bands.last().is_none_or(|&last| last < nsides.len() as u64) {
            bands = (0..nsides.len().max(1) as u64).collect();
        }
        let (mut form, mut planes) = (Self { table: index, keys, planes: Vec::new() }, Vec::new());
        for column in &columns {
            for &band in &bands {
                let name = match (bands.len(), columns.len()) {
                    (1, _) => column.name.clone(),
                    (_, 1) => format!("CHANNEL{band}"),
                    _ => format!("{}_CHANNEL{band}", column.name),
                };
                planes.push(Plane {
                    name,
                    ..Plane::of(column, nsides.get(band as usize).copied().unwrap_or(nside))
                });
                form.planes.push((band, column.clone()));
            }
        }
        let region =
            table.header.text("HPX_REG").map(|region| format!(", also outside {region}")).unwrap_or_default();
        remarks
            .push(Remark::Converted(format!("a SPARSE table: pixels that are not listed are zero{region}")));
        Ok((form, Part { background: Some(0.0), ..Part::new(&table.header, ordering, planes, remarks) }))
    }

    pub(super) fn pour<T: Real>(
        &self,
        source: &Source,
        fits: &Fits,
        targets: &mut [Target<T>],
    ) -> Fallible<()> {
        let table = &fits.tables[self.table];
        let (mut buffer, mut values) = (ReadBuffer::default(), Vec::new());
        for (first, count) in table.chunks(&self.planes[0].1) {
            let keys = self.keys.read(source, table, &mut buffer, first..first + count as u64)?;
            values.resize(count, 0.0);
            for Target { plane, sink } in targets.iter_mut() {
                let (band, column) = &self.planes[*plane];
                table.read(source, &mut buffer, column, first, &mut values)?;
                for (&(pixel, _), &value) in keys.iter().zip(&values).filter(|((_, own), _)| own == band) {
                    sink.put(pixel, &[value])?;
                }
            }
        }
        Ok(())
    }
}
