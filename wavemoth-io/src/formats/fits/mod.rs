//! The part of FITS that maps, coefficients and spectra need: headers, tables and images.

mod card;
mod column;
mod header;
mod image;
mod scaling;
mod table;
mod tiles;
mod write;

pub(crate) use card::Cards;
pub use card::Metadata;
pub(crate) use column::Column;
pub(crate) use header::Header;
pub(crate) use image::{Image, ImageReader};
pub(crate) use table::Table;
pub(crate) use write::{NewColumn, TableLayout, begin_file, lay_out, lay_out_image};

use crate::base::error::{Fallible, fault};
use crate::base::limits::MAX_HEADER_BYTES;
use crate::disk::source::Source;

const BLOCK: usize = 2880;
const CARD: usize = 80;

/// The headers of a file, each checked against the file's length.
#[derive(Debug)]
pub(crate) struct Fits {
    pub primary: Header,
    /// The images with any pixels, in the primary unit or an extension.
    pub images: Vec<Image>,
    pub tables: Vec<Table>,
}

impl Fits {
    pub fn read(source: &mut Source) -> Fallible<Self> {
        let mut fits = Self { primary: Header::default(), images: Vec::new(), tables: Vec::new() };
        let mut header_allowance = MAX_HEADER_BYTES;
        let mut offset = 0;
        for number in 0.. {
            let Some((header, start)) = Header::read(source, offset, &mut header_allowance)? else {
                break;
            };
            let axes = header.axes("NAXIS")?;
            let end = data_bytes(&header, &axes)?
                .checked_add(start)
                .filter(|&end| end < 1 << 62)
                .ok_or_else(|| fault!(Malformed, "the header claims an impossible size"))?;
            offset = end.next_multiple_of(BLOCK as u64);
            if end > start {
                source.require(end, offset)?;
            }
            if number == 0 {
                fits.primary = header.clone();
            }
            match header.word("XTENSION").as_deref() {
                Some("BINTABLE" | "A3DTABLE" | "TABLE") => {
                    let table = Table::new(header, number, start..end, &axes)?;
                    match table.header.word("ZIMAGE").as_deref() {
                        Some("T") => fits.images.push(Image::tiled(table)?),
                        _ => fits.tables.push(table),
                    }
                }
                _ if end > start => fits.images.push(Image::plain(header, number, start, axes)),
                _ => {}
            }
            if source.ends_at(offset) || source.ends_at(end) {
                break;
            }
        }
        if fits.tables.iter().any(Table::has_long_rows) || fits.images.iter().any(Image::is_tiled) {
            source.allow_random_access()?;
        }
        Ok(fits)
    }

    /// A keyword's text in `table`, or else in the primary header.
    pub fn text<'a>(&'a self, table: &'a Table, key: &str) -> Option<&'a str> {
        table.header.text(key).or_else(|| self.primary.text(key))
    }
}

fn data_bytes(header: &Header, axes: &[u64]) -> Fallible<u64> {
    if axes.is_empty() {
        return Ok(0);
    }
    let bits = header.real("BITPIX")?.map(f64::abs).filter(|bits| [8.0, 16.0, 32.0, 64.0].contains(bits));
    let bits = bits.ok_or_else(|| fault!(Malformed, "the header has no valid BITPIX"))?;
    let values = axes.iter().fold(1u64, |product, &axis| product.saturating_mul(axis));
    let heap = header.count("PCOUNT")?.unwrap_or(0);
    Ok(values.saturating_add(heap).saturating_mul(bits as u64 / 8))
}
