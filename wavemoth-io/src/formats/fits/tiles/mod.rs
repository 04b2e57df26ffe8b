//! Tile-compressed images (FITS 4.0, section 10). A tile can be as large as a map, so it is streamed.

mod codec;
mod quantised;
mod rice;

use super::scaling::Scaling;
use super::{Column, Table};
use crate::base::error::{Fallible, Fault, fault};
use crate::base::number::{ByteOrder, Stored};
use crate::disk::source::{ReadBuffer, Source};
use codec::Codec;
use quantised::Quantised;
use std::io::{self, Read};

/// How an image is cut up and packed. Each tile is a run of the image's values.
pub(super) struct Tiles<'a> {
    table: &'a Table,
    codec: Codec,
    stored: Stored,
    scaling: Scaling,
    /// The values in a tile, but for the last of each `span`.
    length: u64,
    /// The values after which the tiling starts anew: a row, or a plane.
    span: u64,
}

impl<'a> Tiles<'a> {
    pub fn new(table: &'a Table, axes: &[u64], stored: Stored, scaling: Scaling) -> Fallible<Self> {
        let unpack = "unpack it with funpack";
        let (width, height) = (axes.first().copied().unwrap_or(0), axes.get(1).copied().unwrap_or(1));
        for axis in 3..=axes.len() {
            if table.header.count(&format!("ZTILE{axis}"))?.unwrap_or(1).min(axes[axis - 1]) > 1 {
                return Err(fault!(Unsupported, "its tiles span several planes").remedy(unpack));
            }
        }
        let across = table.header.count("ZTILE1")?.unwrap_or(width).min(width);
        let down = table.header.count("ZTILE2")?.unwrap_or(1).min(height);
        let (length, span) = match down {
            1 => (across, width),
            _ if across == width => (width.saturating_mul(down), width.saturating_mul(height)),
            _ => return Err(fault!(Unsupported, "its tiles are {across} by {down} values").remedy(unpack)),
        };
        let total = axes.iter().fold(1, |product: u64, &axis| product.saturating_mul(axis));
        if length == 0 || total >= 1 << 59 || total / span.max(1) * span.div_ceil(length) != table.rows() {
            return Err(fault!(Malformed, "its {} tiles do not make up its image", table.rows()));
        }
        Ok(Self { table, codec: Codec::new(&table.header)?, stored, scaling, length, span })
    }
}

pub(super) struct TileReader<'a> {
    source: &'a Source,
    tiles: Tiles<'a>,
    open: Option<OpenTile<'a>>,
    rows: ReadBuffer,
    bytes: Vec<u8>,
}

struct OpenTile<'a> {
    number: u64,
    /// The position in the image of the next value, and of the one after the last.
    position: u64,
    end: u64,
    /// Big-endian numbers of the type `stored`.
    stream: Box<dyn Read + 'a>,
    stored: Stored,
    quantised: Option<Quantised>,
}

impl<'a> TileReader<'a> {
    pub fn new(source: &'a Source, tiles: Tiles<'a>) -> Self {
        Self { source, tiles, open: None, rows: ReadBuffer::default(), bytes: Vec::new() }
    }

    pub fn read(&mut self, mut first: u64, mut values: &mut [f64]) -> Fallible<()> {
        while !values.is_empty() {
            let mut tile = match self.open.take() {
                Some(tile) if (tile.position..tile.end).contains(&first) => tile,
                _ => self.open_tile(first)?,
            };
            while tile.position < first {
                let mut skipped = vec![0.0; (first - tile.position).min(1 << 15) as usize];
                self.decode(&mut tile, &mut skipped)?;
            }
            let (run, rest) = values.split_at_mut((tile.end - first).min(values.len() as u64) as usize);
            self.decode(&mut tile, run)?;
            (first, values) = (tile.position, rest);
            self.open = Some(tile);
        }
        Ok(())
    }

    fn decode(&mut self, tile: &mut OpenTile, values: &mut [f64]) -> Fallible<()> {
        let width = tile.stored.bytes();
        self.bytes.resize(values.len() * width, 0);
        tile.stream.read_exact(&mut self.bytes).map_err(|error| damaged(tile.number, &error))?;
        tile.position += values.len() as u64;
        // Reading past the end also checks the checksum of gzip.
        if tile.position == tile.end
            && tile.stream.read(&mut [0]).map_err(|error| damaged(tile.number, &error))? > 0
        {
            return Err(fault!(Malformed, "tile {} holds more values than its header says", tile.number + 1));
        }
        match &mut tile.quantised {
            Some(quantised) => {
                tile.stored.decode(ByteOrder::Big, &self.bytes, width, values);
                quantised.restore(values, self.tiles.stored);
                self.tiles.scaling.apply(values);
            }
            None => self.tiles.scaling.decode(tile.stored, &self.bytes, width, values),
        }
        Ok(())
    }

    fn open_tile(&mut self, position: u64) -> Fallible<OpenTile<'a>> {
        let Tiles { table, codec, stored, length, span, .. } = self.tiles;
        let (row, nth) = (position / span, position % span / length);
        let number = row * span.div_ceil(length) + nth;
        let start = row * span + nth * length;
        let end = (start + length).min((row + 1) * span);
        // A tile that could not be quantised lies in another column, without loss.
        let columns = [
            ("COMPRESSED_DATA", codec, true),
            ("GZIP_COMPRESSED_DATA", Codec::Gzip, false),
            ("UNCOMPRESSED_DATA", Codec::None, false),
        ];
        for (name, codec, may_be_quantised) in columns {
            let Some(column) = table.column(name) else { continue };
            let bytes = table.heap_array(self.source, &mut self.rows, column, number)?;
            if bytes.is_empty() {
                continue;
            }
            let quantised = match may_be_quantised && !stored.is_integer() {
                true => Quantised::new(&table.header, number, |name| self.parameter(name, number))?,
                false => None,
            };
            let stored = codec.stored(if quantised.is_some() { Stored::I32 } else { stored })?;
            let stream = codec
                .open(self.source, bytes, end - start, stored.bytes())
                .map_err(|error| damaged(number, &error))?;
            return Ok(OpenTile { number, position: start, end, stream, stored, quantised });
        }
        Err(fault!(Malformed, "tile {} has no data", number + 1))
    }

    /// A number that each tile has in a column, or all share in a card.
    fn parameter(&mut self, name: &str, tile: u64) -> Fallible<Option<f64>> {
        let table = self.tiles.table;
        let is_scalar = |column: &&Column| column.is_numeric() && column.repeat == 1;
        let Some(column) = table.column(name).filter(is_scalar) else { return table.header.real(name) };
        let mut value = [0.0];
        table.read(self.source, &mut self.rows, column, tile, &mut value)?;
        Ok(Some(value[0]))
    }
}

fn damaged(tile: u64, error: &io::Error) -> Fault {
    fault!(Malformed, "tile {} of its compressed image is damaged ({error})", tile + 1)
}
