//! The frame of a shard: header, blobs, index, trailer. See docs/shard-format.md.
//!
//! The index comes last, so that a shard can be written, hashed and compressed as a stream.

use std::io::{self, Write};
use std::ops::Range;

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::recipe::{LOWERED_FORMAT_VERSION, SHARD_FORMAT_VERSION, SINGLE_FORMAT_VERSION};
use crate::machine::simd::Block;
use crate::operators::compress::{Band, COMPRESSOR_VERSION};
use crate::operators::recipe::Recipe;

const MAGIC: [u8; 8] = *b"WAVEMOTH";
const HEADER_BYTES: usize = 128;
/// Where the header describes the recipe.
const RECIPE_BYTES: Range<usize> = 16..96;
const ENTRY_BYTES: usize = 16;
const TRAILER_BYTES: usize = 32;

fn header(recipe: &Recipe) -> Vec<u8> {
    let mut bytes = MAGIC.to_vec();
    bytes.extend([recipe.shard_format(), COMPRESSOR_VERSION].into_iter().flat_map(u32::to_le_bytes));
    bytes.extend(recipe.grid().fingerprint().to_le_bytes());
    let sizes =
        [recipe.grid().pairs().len(), recipe.lmax(), recipe.mmax(), recipe.basis().spin, recipe.band_width()];
    bytes.extend(sizes.into_iter().flat_map(|size| (size as u64).to_le_bytes()));
    bytes.extend([recipe.tolerance(), recipe.rho()].into_iter().flat_map(f64::to_le_bytes));
    if recipe.is_lowered() {
        bytes.extend((recipe.precision().bytes() as u64).to_le_bytes());
    }
    bytes.resize(HEADER_BYTES, 0);
    bytes
}

fn frame_checksum(header: &[u8], index_and_counts: &[u8]) -> u64 {
    let mut hash = Xxh3::new();
    hash.update(header);
    hash.update(index_and_counts);
    hash.digest()
}

/// Writes consecutive bands as a shard, without seeking.
#[derive(Debug)]
pub struct ShardWriter<W> {
    output: W,
    header: Vec<u8>,
    bands: Option<Range<usize>>,
    index: Vec<u8>,
}

impl<W: Write> ShardWriter<W> {
    /// Writes the header.
    pub fn new(mut output: W, recipe: &Recipe) -> io::Result<Self> {
        let header = header(recipe);
        output.write_all(&header)?;
        Ok(Self { output, header, bands: None, index: Vec::new() })
    }

    /// Writes a band of the same recipe: any band at first, and then always the next.
    pub fn push(&mut self, band: &Band) -> io::Result<()> {
        if header(&band.recipe) != self.header {
            return Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "the band belongs to another recipe than the shard",
            ));
        }
        let bands = self.bands.get_or_insert(band.index..band.index);
        if band.index != bands.end {
            let cause = format!("band {} cannot follow band {} in a shard", band.index, bands.end - 1);
            return Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
        }
        bands.end += 1;
        let bytes: &[u8] = bytemuck::cast_slice(&band.blob);
        self.index.extend([band.size(), xxh3_64(bytes)].into_iter().flat_map(u64::to_le_bytes));
        self.output.write_all(bytes)
    }

    /// Writes the index, and gives back the output.
    pub fn finish(mut self) -> io::Result<W> {
        let bands = self.bands.unwrap_or(0..0);
        self.index
            .extend([bands.start, bands.len()].into_iter().flat_map(|count| (count as u64).to_le_bytes()));
        self.index.extend(frame_checksum(&self.header, &self.index).to_le_bytes());
        self.index.extend(MAGIC);
        self.output.write_all(&self.index)?;
        Ok(self.output)
    }
}

pub(super) struct Entry {
    pub bytes: Range<usize>,
    checksum: u64,
}

impl Entry {
    pub fn matches(&self, shard: &[u8]) -> bool {
        xxh3_64(&shard[self.bytes.clone()]) == self.checksum
    }
}

/// A checked frame. The entries lie within the shard, on boundaries of 64 bytes.
pub(super) struct Frame {
    pub first_band: usize,
    pub entries: Vec<Entry>,
    version: u32,
    recipe: Vec<u8>,
}

fn word(bytes: &[u8], index: usize) -> u64 {
    u64::from_le_bytes(bytes.as_chunks().0[index])
}

impl Frame {
    /// The error says what is wrong with the bytes.
    pub fn parse(shard: &[u8]) -> Result<Self, String> {
        if shard.len() < HEADER_BYTES + TRAILER_BYTES || !shard.starts_with(&MAGIC) {
            return Err("it does not begin as a shard does".into());
        }
        let version = word(shard, 1) as u32;
        if ![SHARD_FORMAT_VERSION, SINGLE_FORMAT_VERSION, LOWERED_FORMAT_VERSION].contains(&version) {
            return Err(format!(
                "it claims format version {version}, which only a newer Wavemoth could read"
            ));
        }
        if !shard.ends_with(&MAGIC) {
            return Err("its end is missing".into());
        }
        let trailer_start = shard.len() - TRAILER_BYTES;
        let trailer = &shard[trailer_start..];
        let bad_index = || String::from("its header or index is corrupt");
        let (first_band, count) = (word(trailer, 0), word(trailer, 1));
        if count > ((trailer_start - HEADER_BYTES) / ENTRY_BYTES) as u64 || first_band > u32::MAX.into() {
            return Err(bad_index());
        }
        let index_start = trailer_start - count as usize * ENTRY_BYTES;
        if frame_checksum(&shard[..HEADER_BYTES], &shard[index_start..trailer_start + 16]) != word(trailer, 2)
        {
            return Err(bad_index());
        }
        let (mut entries, mut end) = (Vec::new(), HEADER_BYTES);
        for entry in shard[index_start..trailer_start].chunks(ENTRY_BYTES) {
            let size = word(entry, 0);
            if size > (index_start - end) as u64 || !size.is_multiple_of(size_of::<Block>() as u64) {
                return Err(bad_index());
            }
            entries.push(Entry { bytes: end..end + size as usize, checksum: word(entry, 1) });
            end += size as usize;
        }
        if end != index_start {
            return Err(bad_index());
        }
        Ok(Self { first_band: first_band as usize, entries, version, recipe: shard[RECIPE_BYTES].to_vec() })
    }

    pub fn belongs_to(&self, recipe: &Recipe) -> bool {
        self.version == recipe.shard_format() && self.recipe == header(recipe)[RECIPE_BYTES]
    }
}
