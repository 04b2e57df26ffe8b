//! Finds the column that numbers a table's pixels, by its name and its content together.

use crate::base::error::Fallible;
use crate::base::remark::Remark;
use crate::disk::source::{ReadBuffer, Source};
use crate::formats::fits::{Column, Table};
use crate::map::{Ordering, nside_of, pixel_count};

/// The first values of a column, by which it is judged.
const SAMPLE: u64 = 4096;

/// How strongly a column's name suggests pixel numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Hint {
    None,
    /// The name suggests numbers of something: `ID`, `index`, `col0`.
    Numbers,
    /// `HPIX`, `healpix_id`, `IPNEST`.
    Pixels,
}

impl Hint {
    pub fn of(name: &str) -> Self {
        let name = name.to_ascii_uppercase();
        let holds = |stems: &[&str]| stems.iter().any(|stem| name.contains(stem));
        let words: Vec<_> =
            name.split(|c: char| !c.is_ascii_alphabetic()).filter(|word| !word.is_empty()).collect();
        let has_word = |known: &[&str]| words.iter().any(|word| known.contains(word));
        if holds(&["COUNT", "HITS", "AREA", "WEIGHT", "FRAC", "WIN", "VAL", "SIZE", "FLUX", "DENS"]) {
            Self::None
        } else if has_word(&["NPIX", "NPIXELS"]) || words.starts_with(&["N", "PIX"]) {
            Self::Numbers
        } else if holds(&["PIX", "HPX", "HEALP"])
            || has_word(&[
                "HP", "HPID", "HPIDX", "HPINDEX", "IPNEST", "IPRING", "INEST", "IRING", "NEST", "NESTED",
            ])
        {
            Self::Pixels
        } else if holds(&["INDEX", "INDICES", "IDX", "CELL"])
            || has_word(&["ID", "IND", "IP", "P", "RING", "NUM", "NUMBER", "ROW", "UNNAMED"])
            || ["COL0", "COL1", "C1", "F0", "COLUMN_1"].contains(&name.as_str())
        {
            Self::Numbers
        } else {
            Self::None
        }
    }
}

/// A column of pixel numbers.
#[derive(Debug)]
pub(super) struct Numbering {
    /// The column's position in the table.
    pub position: usize,
    /// The number of the first pixel: 0, or 1 where the rows count through the whole sky from 1.
    pub origin: u64,
    /// Columns that number the same rows in another way, and are no maps either.
    pub others: Vec<usize>,
    /// The order that its name gives.
    pub ordering: Option<Ordering>,
}

/// What the first values of a column look like.
struct Sample {
    /// Whole numbers of the right size, of which nearly all differ. Reading names the faults among them.
    could_be_pixels: bool,
    all_differ: bool,
    /// The first, if the others count on from it.
    counts_from: Option<f64>,
}

impl Sample {
    fn of(source: &Source, table: &Table, column: &Column, pixels: Option<u64>) -> Fallible<Self> {
        let mut values =
            vec![0.0; table.length(column).min(SAMPLE).min(table.chunk_length(column) as u64) as usize];
        table.read(source, &mut ReadBuffer::default(), column, 0, &mut values)?;
        let counts = values.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
        let (count, counts_from) = (values.len(), values.first().copied().filter(|_| counts));
        let are_whole = values.iter().all(|value| value.is_nan() || value.fract() == 0.0);
        values.retain(|&value| value >= 0.0 && pixels.is_none_or(|pixels| value <= pixels as f64));
        values.sort_by(f64::total_cmp);
        values.dedup();
        Ok(Self {
            could_be_pixels: are_whole && 10 * values.len() >= 9 * count,
            all_differ: values.len() == count,
            counts_from,
        })
    }
}

impl Numbering {
    /// `nside` and `ordering` are those that the header states.
    pub fn find(
        source: &Source,
        table: &Table,
        nside: Option<u64>,
        ordering: Option<Ordering>,
        remarks: &mut Vec<Remark>,
    ) -> Fallible<Option<Self>> {
        let scheme = table.header.word("INDXSCHM");
        let is_declared = matches!(scheme.as_deref(), Some("EXPLICIT" | "LOCAL"))
            || (scheme.is_none() && table.header.word("OBJECT").as_deref() == Some("PARTIAL"));
        if table.numeric_columns().count() < 2 && !is_declared {
            return Ok(None);
        }
        let pixels = nside.map(|nside| pixel_count(nside.min(1 << 30) as usize));
        let mut candidates = Vec::new();
        for (position, column) in table.columns.iter().enumerate().filter(|(_, column)| column.is_numeric()) {
            let length = table.length(column);
            let is_whole_sky = pixels.map_or(nside_of(length).is_some(), |pixels| length == pixels);
            let is_promised = position == 0 && is_declared;
            let hint = Hint::of(&column.name);
            if hint == Hint::None && !is_promised {
                continue;
            }
            // Without NSIDE, a list of finer pixels can be as long as a whole sky by chance.
            let bound = pixels.or((is_whole_sky && hint != Hint::Pixels).then_some(length));
            let sample = Sample::of(source, table, column, bound)?;
            // In a part of the sky, an index that counts the rows is no more than that.
            let counts_rows = !is_whole_sky && matches!(sample.counts_from, Some(0.0 | 1.0));
            // Where no other reading is left, a faulty column is taken too, so that its faults are named.
            let is_needed = hint == Hint::Pixels
                && column.is_integer()
                && !is_whole_sky
                && pixels.is_some_and(|pixels| length < pixels);
            let is_standard =
                position == 0 && column.is_integer() && column.name.eq_ignore_ascii_case("PIXEL");
            let rank = match hint {
                _ if is_standard => 5,
                Hint::Pixels if sample.could_be_pixels => 4,
                _ if is_promised && sample.could_be_pixels && !counts_rows => 3,
                Hint::Numbers if sample.could_be_pixels && sample.all_differ && !counts_rows => 2,
                _ if is_needed || is_promised => 1,
                _ => continue,
            };
            let agrees =
                order_in_name(&column.name).is_none_or(|own| ordering.is_none_or(|stated| stated == own));
            let from_one = is_whole_sky
                && sample.counts_from == Some(1.0)
                && last_value(source, table, column)? == length as f64;
            candidates.push(((rank, agrees), position, u64::from(from_one)));
        }
        let Some(&((rank, _), position, origin)) = candidates.iter().rev().max_by_key(|(merit, ..)| *merit)
        else {
            return Ok(None);
        };
        let name = &table.columns[position].name;
        if rank == 2 {
            remarks.push(Remark::Assumed(format!("that column {name} numbers the pixels")));
        }
        if origin == 1 {
            remarks.push(Remark::Assumed(format!("that column {name} numbers the pixels from 1")));
        }
        let is_other = |&&((rank, _), other, _): &&((u8, bool), usize, u64)| other != position && rank == 4;
        let mut others: Vec<_> = candidates.iter().filter(is_other).map(|&(_, other, _)| other).collect();
        // What pandas puts before the columns.
        if position > 0
            && Hint::of(&table.columns[0].name) != Hint::None
            && table.columns[0].is_integer()
            && table.numeric_columns().count() > others.len() + 2
        {
            others.push(0);
        }
        Ok(Some(Self { position, origin, others, ordering: order_in_name(name) }))
    }
}

/// Warns where the column that would be read as the map has the name or the content of pixel numbers.
pub(super) fn doubt_of(source: &Source, table: &Table, column: &Column) -> Fallible<Option<Remark>> {
    let doubt = match Hint::of(&column.name) {
        Hint::Pixels => "its name is one for pixel numbers",
        _ if matches!(Sample::of(source, table, column, None)?.counts_from, Some(0.0 | 1.0)) => {
            "it counts the rows"
        }
        _ => return Ok(None),
    };
    Ok(Some(Remark::Assumed(format!("that column {} is a map, though {doubt}", column.name))))
}

fn last_value(source: &Source, table: &Table, column: &Column) -> Fallible<f64> {
    let mut last = [0.0];
    table.read(source, &mut ReadBuffer::default(), column, table.length(column) - 1, &mut last)?;
    Ok(last[0])
}

fn order_in_name(name: &str) -> Option<Ordering> {
    let name = name.to_ascii_uppercase();
    match (name.contains("RING"), name.contains("NEST")) {
        (true, false) => Some(Ordering::Ring),
        (false, true) => Some(Ordering::Nested),
        _ => None,
    }
}
