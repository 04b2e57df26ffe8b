//! HealSparse files: blocks of NESTED pixels, one for each pixel of a coarse map that is covered.
//!
//! The image COV holds an offset for each coarse pixel: the value of a fine pixel within it lies
//! at pixel + offset in SPARSE. Those that are not covered all point to the first block, which
//! holds the SENTINEL that marks a missing pixel.

use super::part::{Part, Plane, STEP, Target};
use crate::base::error::{Fallible, fault};
use crate::base::mask::UNSEEN;
use crate::base::number::Real;
use crate::base::remark::Remark;
use crate::disk::source::{ReadBuffer, Source};
use crate::formats::fits::{Column, Fits, Header, Image};
use crate::map::sink::Sink;
use crate::map::{Ordering, check_nside, nside_of};
use std::ops::Range;

/// Up to here, every offset is exact in f64.
const FINEST: usize = 1 << 24;

#[derive(Debug)]
pub(crate) struct HealSparse {
    /// The fine pixels in a block, and the values in all blocks.
    block: u64,
    length: u64,
    content: Content,
}

#[derive(Debug)]
enum Content {
    Numbers {
        image: usize,
        sentinel: Sentinel,
    },
    /// Truth values, of which the sentinel is the one outside the blocks.
    Truths {
        image: usize,
    },
    /// Eight truth values in a byte, the first in its lowest bit.
    Bits {
        image: usize,
    },
    /// Bytes of flags for each pixel.
    Flags {
        image: usize,
        width: usize,
    },
    /// A pixel is missing in all columns where `primary` holds the sentinel.
    Records {
        table: usize,
        columns: Vec<Column>,
        primary: usize,
        sentinel: Sentinel,
    },
}

#[derive(Clone, Copy, Debug)]
struct Sentinel {
    value: f64,
    tolerance: f64,
}

impl Sentinel {
    fn new(header: &Header, stored_as: &str) -> Fallible<Self> {
        let value = match header.text("SENTINEL") {
            Some(truth @ ("T" | "F")) => f64::from(truth == "T"),
            _ => header.real("SENTINEL")?.unwrap_or(UNSEEN),
        };
        // A card has no room for all the digits of some floats.
        let share = match stored_as {
            "f32" => 6e-8,
            "f64" => 1e-13,
            _ => 0.0,
        };
        Ok(Self { value, tolerance: share * value.abs() })
    }

    fn marks(self, value: f64) -> bool {
        value == self.value || (value - self.value).abs() <= self.tolerance
    }
}

pub(crate) fn is_healsparse(fits: &Fits) -> bool {
    fits.images.first().is_some_and(|image| image.header.word("PIXTYPE").as_deref() == Some("HEALSPARSE"))
}

impl HealSparse {
    pub(super) fn describe(fits: &Fits) -> Fallible<(Self, Part)> {
        let is_sparse = |header: &Header| header.word("EXTNAME").as_deref() == Some("SPARSE");
        let table = fits.tables.iter().position(|table| is_sparse(&table.header));
        let image = fits.images.iter().skip(1).position(|image| is_sparse(&image.header)).map(|nth| nth + 1);
        let header = (table.map(|table| &fits.tables[table].header))
            .or(image.map(|image| &fits.images[image].header))
            .ok_or_else(|| fault!(Truncated, "it is a HealSparse file without its extension SPARSE"))?;
        let nside = check_nside(header.required_count("NSIDE")?, Ordering::Nested, FINEST)?;
        let coarse =
            nside_of(fits.images[0].length()).filter(|&coarse| (nside as u64).is_multiple_of(coarse));
        let coarse =
            coarse.ok_or_else(|| fault!(Malformed, "its coverage map does not fit nside {nside}"))?;
        let mut part = Part::new(header, Some(Ordering::Nested), Vec::new(), Vec::new());
        let (content, length) = match table {
            Some(table) => Self::records(fits, table, nside, &mut part)?,
            None => Self::image(fits, image.unwrap_or_default(), nside, &mut part)?,
        };
        part.is_partial = part.background.is_none();
        Ok((Self { block: (nside as u64 / coarse).pow(2), length, content }, part))
    }

    fn records(fits: &Fits, index: usize, nside: usize, part: &mut Part) -> Fallible<(Content, u64)> {
        let table = &fits.tables[index];
        let columns: Vec<_> = table.numeric_columns().filter(|column| column.repeat == 1).cloned().collect();
        let name = table.header.text("PRIMARY").unwrap_or_default();
        let primary = (columns.iter().position(|column| column.name == name))
            .or_else(|| columns.iter().position(|column| column.name.eq_ignore_ascii_case(name)))
            .ok_or_else(|| fault!(Malformed, "PRIMARY = '{name}' names no column of numbers"))?;
        let sentinel = Sentinel::new(&table.header, &columns[primary].stored_as())?;
        part.planes = columns.iter().map(|column| Plane::of(column, nside)).collect();
        part.principal = Some(primary);
        Ok((Content::Records { table: index, columns, primary, sentinel }, table.rows()))
    }

    fn image(fits: &Fits, image: usize, nside: usize, part: &mut Part) -> Fallible<(Content, u64)> {
        let own = &fits.images[image];
        let (header, length, stored_as) = (&own.header, own.length(), own.stored_as()?);
        let sentinel = Sentinel::new(header, &stored_as)?;
        let (content, length, background) = if header.truth("WIDEMASK") == Some(true) {
            let width = header.required_count("WWIDTH")?;
            if !(1..=STEP as u64).contains(&width) {
                return Err(fault!(Malformed, "WWIDTH = {width} is not the width of a mask"));
            }
            part.remarks
                .push(Remark::Assumed("that the wide mask is 1 where any bit is set, and else 0".into()));
            (Content::Flags { image, width: width as usize }, length / width, 0.0)
        } else if header.truth("BITPACK") == Some(true) {
            (Content::Bits { image }, length.saturating_mul(8), f64::from(sentinel.value == 1.0))
        } else if matches!(header.text("SENTINEL"), Some("T" | "F")) {
            (Content::Truths { image }, length, sentinel.value)
        } else {
            part.planes.push(Plane { name: "VALUE".into(), unit: None, stored_as, nside });
            return Ok((Content::Numbers { image, sentinel }, length));
        };
        part.planes.push(Plane::mask(nside));
        part.background = Some(background);
        Ok((content, length))
    }

    /// The position in SPARSE and the first pixel of each block, in the order of the file.
    fn blocks(&self, source: &Source, coverage: &Image) -> Fallible<Vec<(u64, u64)>> {
        let (mut reader, mut offsets, mut blocks) = (coverage.reader(source)?, Vec::new(), Vec::new());
        for first in (0..coverage.length()).step_by(STEP) {
            offsets.resize((coverage.length() - first).min(STEP as u64) as usize, 0.0);
            reader.read(first, &mut offsets)?;
            for (offset, coarse) in offsets.iter().zip(first..) {
                let pixel = coarse * self.block;
                let exact = offset + pixel as f64;
                let position = exact as u64;
                if position as f64 != exact
                    || !position.is_multiple_of(self.block)
                    || position.saturating_add(self.block) > self.length
                {
                    return Err(fault!(Malformed, "pixel {coarse} of its coverage map points to no block"));
                }
                blocks.extend((position > 0).then_some((position, pixel)));
            }
        }
        blocks.sort_unstable();
        Ok(blocks)
    }

    pub(super) fn pour<T: Real>(
        &self,
        source: &Source,
        fits: &Fits,
        targets: &mut [Target<T>],
    ) -> Fallible<()> {
        let (blocks, wanted) = (self.blocks(source, &fits.images[0])?, targets[0].sink.wanted());
        // The position and the pixels of each piece of at most `step` pixels.
        let pieces = |step: usize| {
            let pieces = blocks.iter().flat_map(move |&(position, pixel)| {
                let piece = move |skipped| {
                    (position + skipped, pixel + skipped..pixel + self.block.min(skipped + step as u64))
                };
                (0..self.block).step_by(step).map(piece)
            });
            pieces.filter(|(_, pixels)| pixels.start < wanted.end && pixels.end > wanted.start)
        };
        let count = |pixels: &Range<u64>| (pixels.end - pixels.start) as usize;
        let (mut values, mut primaries) = (Vec::new(), Vec::new());
        let (image, step) = match self.content {
            Content::Numbers { image, .. } | Content::Truths { image } | Content::Bits { image } => {
                (image, STEP)
            }
            Content::Flags { image, width } => (image, STEP / width),
            Content::Records { table, ref columns, primary, sentinel } => {
                let (table, mut buffer) = (&fits.tables[table], ReadBuffer::default());
                for (position, pixels) in pieces(table.chunk_length(&columns[primary])) {
                    primaries.resize(count(&pixels), 0.0);
                    values.resize(count(&pixels), 0.0);
                    table.read(source, &mut buffer, &columns[primary], position, &mut primaries)?;
                    for Target { plane, sink } in targets.iter_mut() {
                        table.read(source, &mut buffer, &columns[*plane], position, &mut values)?;
                        let marked = values
                            .iter_mut()
                            .zip(&primaries)
                            .filter(|(_, primary)| sentinel.marks(**primary));
                        marked.for_each(|(value, _)| *value = f64::NAN);
                        sink.put(pixels.start, &values)?;
                    }
                }
                return Ok(());
            }
        };
        let mut reader = fits.images[image].reader(source)?;
        for (position, pixels) in pieces(step) {
            let (first, stored) = match self.content {
                Content::Bits { .. } => (position / 8, count(&pixels).div_ceil(8)),
                Content::Flags { width, .. } => (position * width as u64, count(&pixels) * width),
                _ => (position, count(&pixels)),
            };
            values.resize(stored, 0.0);
            reader.read(first, &mut values)?;
            match self.content {
                Content::Numbers { sentinel, .. } => {
                    values
                        .iter_mut()
                        .filter(|value| sentinel.marks(**value))
                        .for_each(|value| *value = f64::NAN);
                }
                Content::Flags { width, .. } => {
                    values = values
                        .chunks(width)
                        .map(|flags| f64::from(flags.iter().any(|&flag| flag != 0.0)))
                        .collect();
                }
                _ => {}
            }
            for Target { sink, .. } in targets.iter_mut() {
                match self.content {
                    Content::Bits { .. } => pour_bits(&values, position % 8, pixels.clone(), sink)?,
                    _ => sink.put(pixels.start, &values)?,
                }
            }
        }
        Ok(())
    }
}

/// Pours the bits of `bytes`, but for the first `skipped`. Masks are mostly long runs of one value.
fn pour_bits<T: Real>(bytes: &[f64], skipped: u64, pixels: Range<u64>, sink: &mut Sink<T>) -> Fallible<()> {
    let mut pixel = pixels.start;
    for run in bytes.chunk_by(|a, b| a == b && (*a == 0.0 || *a == 255.0)) {
        let (byte, end) = (run[0] as u8 >> skipped, pixels.end.min(pixel + 8 * run.len() as u64));
        if run.len() > 1 {
            sink.fill(pixel..end, f64::from(byte & 1))?;
        } else {
            let bits: [f64; 8] = std::array::from_fn(|bit| f64::from(byte >> bit & 1));
            sink.put(pixel, &bits[..(end - pixel) as usize])?;
        }
        pixel = end;
    }
    Ok(())
}
