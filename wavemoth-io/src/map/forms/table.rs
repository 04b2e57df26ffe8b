//! A table with a column for each field, and a value for each pixel of the sky or of a list.

use super::cards::{MOST_BANDS, SkyCards, band_nsides};
use super::numbering::{Numbering, doubt_of};
use super::part::{Part, Plane, Target};
use crate::base::error::{Fallible, fault};
use crate::base::number::Real;
use crate::base::remark::Remark;
use crate::disk::source::{ReadBuffer, Source};
use crate::field::Role;
use crate::formats::fits::{Column, Fits, Table};
use crate::map::{nside_of, pixel_count};

#[derive(Debug)]
pub(crate) struct PlainTable {
    table: usize,
    numbering: Option<Numbering>,
    columns: Vec<Column>,
}

impl PlainTable {
    pub(super) fn describe(source: &Source, fits: &Fits, index: usize) -> Fallible<(Self, Part)> {
        let table = &fits.tables[index];
        let (cards, mut remarks) = (SkyCards::new(fits, &table.header), Vec::new());
        if table.header.word("INDXSCHM").as_deref() == Some("LOCAL") && table.header.text("HPX_REG").is_some()
        {
            return Err(fault!(Unsupported, "its pixels are numbered within a region (INDXSCHM = 'LOCAL')")
                .remedy("write it as EXPLICIT or SPARSE"));
        }
        let mut ordering = cards.ordering(&mut remarks)?;
        let stated_nside = cards.nsides().first().map(|&(_, nside)| nside);
        let numbering = Numbering::find(source, table, stated_nside, ordering, &mut remarks)?;
        if let Some(Numbering { position, ordering: Some(own), .. }) = numbering
            && let Some(stated) = ordering.replace(own).filter(|&stated| stated != own)
        {
            let name = &table.columns[position].name;
            remarks.push(Remark::Assumed(format!(
                "{own} order, as column {name} says, though the header says {stated}"
            )));
        }
        // A list of pixels can be as long as a coarser sky by chance.
        let lengths = table.numeric_columns().map(|column| table.length(column));
        let whole_sky = lengths.clone().find(|&length| nside_of(length).is_some());
        let whole_sky = whole_sky.filter(|&length| {
            numbering.is_none() || stated_nside.is_none_or(|nside| nside_of(length) == Some(nside))
        });
        let nside = cards.nside(ordering, whole_sky, &mut remarks)?;

        let mut form = Self { table: index, numbering, columns: Vec::new() };
        form.find_fields(table, nside, &mut remarks);
        if form.columns.is_empty() && form.numbering.is_some() {
            return Err(fault!(
                Malformed,
                "a partial map needs a column of pixel numbers, then one of as many values"
            ));
        } else if form.columns.is_empty() {
            let (pixels, longest) = (pixel_count(nside), lengths.max().unwrap_or(0));
            return Err(fault!(
                Malformed,
                "NSIDE = {nside} needs {pixels} pixels, but the table has {longest}"
            )
            .remedy("get the whole map, correct NSIDE, or name a column of pixel numbers PIXEL"));
        }
        if form.numbering.is_none()
            && form.columns.len() > 1
            && form.columns.iter().all(|column| Role::from_name(&column.name).is_none())
        {
            remarks.extend(doubt_of(source, table, &form.columns[0])?);
        }
        let bands = band_nsides(source, fits, &table.header, ordering, nside)?;
        let own_nside =
            |nth: usize| if bands.len() == form.columns.len() { bands[nth].min(nside) } else { nside };
        let planes =
            form.columns.iter().enumerate().map(|(nth, column)| Plane::of(column, own_nside(nth))).collect();
        let part = Part {
            is_partial: form.numbering.is_some(),
            ..Part::new(&table.header, ordering, planes, remarks)
        };
        Ok((form, part))
    }

    fn find_fields(&mut self, table: &Table, nside: usize, remarks: &mut Vec<Remark>) {
        let pixels = pixel_count(nside);
        let numbers = self.numbering.as_ref().map(|numbering| &table.columns[numbering.position]);
        for (position, column) in table.columns.iter().enumerate() {
            let length = table.length(column);
            let (fits, rows_are_pixels) = match numbers {
                Some(numbers) => (
                    numbers.is_numeric() && numbers.repeat == column.repeat,
                    numbers.is_numeric() && numbers.repeat == 1,
                ),
                // The last row may be padded, but not so far that it is a map of another nside.
                None => (
                    length == pixels
                        || (length > pixels && length - pixels < column.repeat && nside_of(length).is_none()),
                    table.rows() == pixels && column.repeat != 1024,
                ),
            };
            let mut ignore =
                |why| remarks.push(Remark::Ignored(format!("column {}, which {why}", column.name)));
            match &self.numbering {
                Some(numbering) if numbering.position == position => {}
                Some(numbering) if numbering.others.contains(&position) => ignore("numbers the rows too"),
                _ if column.is_numeric() && fits => self.columns.push(column.clone()),
                // GALPROP gives each pixel a row with its spectrum.
                _ if column.is_numeric()
                    && rows_are_pixels
                    && column.repeat <= MOST_BANDS
                    && table.numeric_columns().count() == 1 + numbers.iter().len() =>
                {
                    self.columns.extend(column.split());
                }
                _ => ignore("has not one number for each pixel"),
            }
        }
    }

    pub(super) fn whole_columns<'a>(&'a self, fits: &'a Fits) -> Option<(&'a Table, &'a [Column])> {
        self.numbering.is_none().then(|| (&fits.tables[self.table], &self.columns[..]))
    }

    pub(super) fn pour<T: Real>(
        &self,
        source: &Source,
        fits: &Fits,
        targets: &mut [Target<T>],
    ) -> Fallible<()> {
        let table = &fits.tables[self.table];
        let (mut buffer, mut values) = (ReadBuffer::default(), Vec::new());
        let Some(numbering) = &self.numbering else {
            let (wanted, step) =
                (targets[0].sink.wanted(), table.chunk_length(&self.columns[targets[0].plane]));
            for first in wanted.clone().step_by(step) {
                values.resize((wanted.end - first).min(step as u64) as usize, 0.0);
                for Target { plane, sink } in targets.iter_mut() {
                    table.read(source, &mut buffer, &self.columns[*plane], first, &mut values)?;
                    sink.put(first, &values)?;
                }
            }
            return Ok(());
        };
        let column = &table.columns[numbering.position];
        let meaning = format!("a pixel number of nside {}", targets[0].sink.nside());
        for (first, count) in table.chunks(column) {
            let numbers =
                table.read_whole(source, &mut buffer, column, first..first + count as u64, &meaning)?;
            values.resize(count, 0.0);
            for Target { plane, sink } in targets.iter_mut() {
                table.read(source, &mut buffer, &self.columns[*plane], first, &mut values)?;
                let mut rest = &values[..];
                for run in numbers.chunk_by(|a, b| a + 1 == *b) {
                    let pixel = run[0].checked_sub(numbering.origin).ok_or_else(|| {
                        fault!(
                            BadValue,
                            "column {} numbers some pixels from 0 and others from 1",
                            column.name
                        )
                    })?;
                    sink.put(pixel, &rest[..run.len()])?;
                    rest = &rest[run.len()..];
                }
            }
        }
        Ok(())
    }
}
