//! Streams an image, plain or tile-compressed, as one sequence of values with the first axis fastest.

use super::Header;
use super::scaling::Scaling;
use super::table::Table;
use super::tiles::{TileReader, Tiles};
use crate::base::error::{Fallible, fault};
use crate::base::number::Stored;
use crate::disk::source::{ReadBuffer, Source};

#[derive(Debug)]
pub(crate) struct Image {
    pub header: Header,
    /// The unit's number in the file, from 0.
    pub number: usize,
    /// The fastest axis comes first.
    pub axes: Vec<u64>,
    data: Data,
}

#[derive(Debug)]
enum Data {
    Plain { start: u64 },
    Tiled(Box<Table>),
}

impl Image {
    pub fn plain(header: Header, number: usize, start: u64, axes: Vec<u64>) -> Self {
        Self { header, number, axes, data: Data::Plain { start } }
    }

    /// The image whose tiles are the rows of `table`.
    pub fn tiled(table: Table) -> Fallible<Self> {
        let (header, number) = (table.header.clone(), table.number);
        Ok(Self { axes: header.axes("ZNAXIS")?, header, number, data: Data::Tiled(table.into()) })
    }

    pub fn is_tiled(&self) -> bool {
        matches!(self.data, Data::Tiled(_))
    }

    /// The number of values.
    pub fn length(&self) -> u64 {
        self.axes.iter().fold(1, |product: u64, &axis| product.saturating_mul(axis))
    }

    pub fn stored(&self) -> Fallible<Stored> {
        let key = if self.is_tiled() { "ZBITPIX" } else { "BITPIX" };
        Ok(match self.header.real(key)?.map(|bits| bits as i64) {
            Some(8) => Stored::U8,
            Some(16) => Stored::I16,
            Some(32) => Stored::I32,
            Some(64) => Stored::I64,
            Some(-32) => Stored::F32,
            Some(-64) => Stored::F64,
            _ => return Err(fault!(Malformed, "the header has no valid {key}")),
        })
    }

    pub fn stored_as(&self) -> Fallible<String> {
        Ok(self.scaling()?.type_name(self.stored()?))
    }

    fn scaling(&self) -> Fallible<Scaling> {
        let null = if self.header.text("BLANK").is_some() { "BLANK" } else { "ZBLANK" };
        let integer = Some(self.stored()?).filter(|stored| stored.is_integer());
        Scaling::new(&self.header, ["BSCALE", "BZERO", null], integer)
    }

    pub fn reader<'a>(&'a self, source: &'a Source) -> Fallible<ImageReader<'a>> {
        let (stored, scaling) = (self.stored()?, self.scaling()?);
        Ok(ImageReader(match &self.data {
            &Data::Plain { start } => {
                Reader::Plain { source, start, stored, scaling, buffer: ReadBuffer::default() }
            }
            Data::Tiled(table) => {
                Reader::Tiled(TileReader::new(source, Tiles::new(table, &self.axes, stored, scaling)?).into())
            }
        }))
    }
}

pub(crate) struct ImageReader<'a>(Reader<'a>);

enum Reader<'a> {
    Plain { source: &'a Source, start: u64, stored: Stored, scaling: Scaling, buffer: ReadBuffer },
    Tiled(Box<TileReader<'a>>),
}

impl ImageReader<'_> {
    /// Fills `values` from position `first`. The image must hold that many. Reads are cheapest in rising order.
    pub fn read(&mut self, first: u64, values: &mut [f64]) -> Fallible<()> {
        match &mut self.0 {
            Reader::Plain { source, start, stored, scaling, buffer } => {
                let address = |position: u64| *start + position * stored.bytes() as u64;
                let bytes = buffer.get(source, address(first)..address(first + values.len() as u64))?;
                scaling.decode(*stored, bytes, stored.bytes(), values);
                Ok(())
            }
            Reader::Tiled(tiles) => tiles.read(first, values),
        }
    }
}
