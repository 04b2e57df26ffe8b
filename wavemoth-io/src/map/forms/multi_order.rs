//! Multi-order maps, as LIGO's, and coverage maps (the IVOA's MOC): cells of any order in NESTED numbers.
//!
//! A cell is named by UNIQ = 4 * 4^order + pixel. A MOC can instead list ranges of pixels of order 29.

use super::cards::SkyCards;
use super::numbering::Hint;
use super::part::{Part, Plane, Target};
use crate::base::error::{Fallible, fault};
use crate::base::number::Real;
use crate::base::remark::Remark;
use crate::disk::source::{ReadBuffer, Source};
use crate::formats::fits::{Column, Fits, Table};
use crate::map::Ordering;
use std::ops::Range;

const DEEPEST: u32 = 29;

#[derive(Debug)]
pub(crate) struct MultiOrder {
    table: usize,
    cells: Column,
    are_ranges: bool,
    /// None in a coverage map.
    columns: Vec<Column>,
}

pub(crate) fn is_multi_order(fits: &Fits, table: &Table) -> bool {
    let cards = SkyCards::new(fits, &table.header);
    match cards.word("ORDERING").as_deref() {
        Some("NUNIQ" | "UNIQ" | "RANGE") => true,
        // A flattened map can keep the column beside its pixel numbers.
        _ => {
            uniq_column(table).is_some()
                && table.columns.iter().all(|column| Hint::of(&column.name) != Hint::Pixels)
        }
    }
}

fn uniq_column(table: &Table) -> Option<&Column> {
    table.column("UNIQ").or(table.column("NUNIQ")).filter(|column| column.is_numeric())
}

impl MultiOrder {
    pub(super) fn describe(source: &Source, fits: &Fits, index: usize) -> Fallible<(Self, Part)> {
        let table = &fits.tables[index];
        if let Some(dimensions) = table.header.word("MOCDIM").filter(|dimensions| dimensions != "SPACE") {
            return Err(fault!(WrongKind, "it is a coverage of {dimensions}, not of the sky alone"));
        }
        let cells = uniq_column(table)
            .or(table.numeric_columns().find(|column| column.is_integer()))
            .ok_or_else(|| {
                fault!(Unsupported, "it is a multi-order map without a column of cells")
                    .remedy("name that column UNIQ")
            })?;
        let are_ranges = SkyCards::new(fits, &table.header).word("ORDERING").as_deref() == Some("RANGE");
        if are_ranges && table.length(cells) % 2 == 1 {
            return Err(fault!(Malformed, "its last range of pixels has no end"));
        }
        let is_field =
            |column: &&Column| !are_ranges && column.offset != cells.offset && column.repeat == cells.repeat;
        let columns = table.numeric_columns().filter(is_field).cloned().collect();
        let form = Self { table: index, cells: cells.clone(), are_ranges, columns };

        // MOCORDER is only a bound, and is often absent.
        let (mut edges, mut buffer) = (0, ReadBuffer::default());
        for (first, count) in table.chunks(cells) {
            let cells = form.read_cells(source, table, &mut buffer, first..first + count as u64)?;
            edges = cells.iter().fold(edges, |edges, cell| edges | cell.start | cell.end);
        }
        let nside = 1 << (DEEPEST - (edges.trailing_zeros() / 2).min(DEEPEST));
        let is_coverage = form.columns.is_empty();
        let (planes, reading) = match is_coverage {
            true => (vec![Plane::mask(nside)], "a coverage map: 1 inside and 0 outside"),
            false => (
                form.columns.iter().map(|column| Plane::of(column, nside)).collect(),
                "a multi-order map: each pixel has the value of its cell",
            ),
        };
        let mut remarks = vec![Remark::Converted(format!("{reading}, at nside {nside}"))];
        let is_total = |column: &&Column| {
            ["PROB", "PROBABILITY", "COUNTS"].iter().any(|name| column.name.eq_ignore_ascii_case(name))
        };
        if let Some(column) = form.columns.iter().find(is_total) {
            remarks.push(Remark::Assumed(format!(
                "that {} is a density, not a total over each cell",
                column.name
            )));
        }
        let part = Part::new(&table.header, Some(Ordering::Nested), planes, remarks);
        Ok((form, Part { is_partial: !is_coverage, background: is_coverage.then_some(0.0), ..part }))
    }

    /// The pixels of the deepest order in each cell.
    fn read_cells(
        &self,
        source: &Source,
        table: &Table,
        buffer: &mut ReadBuffer,
        rows: Range<u64>,
    ) -> Fallible<Vec<Range<u64>>> {
        let numbers = table.read_whole(source, buffer, &self.cells, rows, "the number of a cell")?;
        if self.are_ranges {
            let range = |&[start, end]: &[u64; 2]| match start <= end && end <= 12 << (2 * DEEPEST) {
                true => Ok(start..end),
                false => Err(fault!(BadValue, "{start} to {end} is not a range of pixels")),
            };
            return numbers.as_chunks().0.iter().map(range).collect();
        }
        let cell = |uniq: u64| {
            let order = (uniq / 4).checked_ilog(4).filter(|&order| order <= DEEPEST);
            let order = order.ok_or_else(|| fault!(BadValue, "{uniq} is not the UNIQ number of a cell"))?;
            let (pixel, shift) = (uniq - (4 << (2 * order)), 2 * (DEEPEST - order));
            Ok(pixel << shift..(pixel + 1) << shift)
        };
        numbers.into_iter().map(cell).collect()
    }

    pub(super) fn pour<T: Real>(
        &self,
        source: &Source,
        fits: &Fits,
        targets: &mut [Target<T>],
    ) -> Fallible<()> {
        let table = &fits.tables[self.table];
        let (mut buffer, mut values) = (ReadBuffer::default(), Vec::new());
        for (first, count) in table.chunks(&self.cells) {
            let cells = self.read_cells(source, table, &mut buffer, first..first + count as u64)?;
            values.resize(cells.len(), 1.0);
            for Target { plane, sink } in targets.iter_mut() {
                if let Some(column) = self.columns.get(*plane) {
                    table.read(source, &mut buffer, column, first, &mut values)?;
                }
                let shift = 2 * (DEEPEST - sink.nside().ilog2());
                for (cell, &value) in cells.iter().zip(&values) {
                    sink.fill(cell.start >> shift..cell.end >> shift, value)?;
                }
            }
        }
        Ok(())
    }
}
