//! A tree as bytes: 64-bit words that give its structure, then the numbers in the order in which
//! synthesis uses them. docs/shard-format.md has the details.

use std::ops::Range;

use super::single::SEED_EXPONENT;
use super::{Body, Chunk, Extent, Node, Precision};
use crate::machine::precise::power_of_two;
use crate::machine::simd::{Block, LANES};

/// The most rings in a chunk: a position fits in a byte.
pub(crate) const MAX_CHUNK: usize = 256;
const MAX_DEPTH: usize = 40;

/// Collects a tree: structure from the root down, numbers from the leaves up.
pub(crate) struct BlobWriter {
    precision: Precision,
    words: Vec<u64>,
    numbers: Vec<u8>,
}

impl BlobWriter {
    pub fn new(precision: Precision) -> Self {
        Self { precision, words: Vec::new(), numbers: Vec::new() }
    }

    /// Opens a node. `lower_terms` is 0 for a leaf, and all of its terms if it has one child.
    /// A chunk is given as whether each of its rings is in the skeleton.
    pub fn structure(&mut self, lower_terms: usize, dropped: usize, chunks: &[Vec<bool>]) {
        self.words.extend([lower_terms, dropped, chunks.len()].map(|word| word as u64));
        for chunk in chunks {
            self.words.push(chunk.len() as u64);
            let masks = chunk
                .chunks(64)
                .map(|bits| bits.iter().rev().fold(0, |mask, &bit| mask << 1 | u64::from(bit)));
            self.words.extend(masks);
        }
    }

    /// Appends a leaf's seeds.
    pub fn seeds(&mut self, seeds: impl Iterator<Item = f64>) {
        let factor = power_of_two(if self.precision == Precision::Single { SEED_EXPONENT } else { 0 });
        self.numbers(&seeds.map(|seed| seed * factor).collect::<Vec<_>>());
    }

    /// Appends the seeds of a leaf's bases, which are doubles in any precision.
    pub fn doubles(&mut self, seeds: impl Iterator<Item = f64>) {
        self.numbers.extend(seeds.flat_map(f64::to_le_bytes));
    }

    /// Appends a node's matrices.
    pub fn numbers(&mut self, numbers: &[f64]) {
        let normal = |number: f32| if number.is_subnormal() { 0.0 } else { number + 0.0 };
        match self.precision {
            Precision::Double => self.numbers.extend(bytemuck::cast_slice(numbers)),
            Precision::Single => {
                self.numbers.extend(numbers.iter().flat_map(|&number| normal(number as f32).to_le_bytes()))
            }
        }
        self.numbers.resize(self.numbers.len().next_multiple_of(size_of::<Block>()), 0);
    }

    pub fn finish(mut self) -> Vec<Block> {
        let header_words = (self.words.len() + 1).next_multiple_of(LANES);
        self.words.insert(0, header_words as u64);
        let mut blob = vec![Block::ZERO; header_words / LANES + self.numbers.len() / size_of::<Block>()];
        let (header, numbers) = blob.split_at_mut(header_words / LANES);
        bytemuck::cast_slice_mut(header)[..self.words.len()].copy_from_slice(&self.words);
        bytemuck::cast_slice_mut(numbers).copy_from_slice(&self.numbers);
        blob
    }
}

struct Parser<'a> {
    words: std::slice::Iter<'a, u64>,
    /// The next unclaimed number.
    position: usize,
    end: usize,
    per_block: usize,
    seeds: usize,
}

impl Node {
    /// Reads a blob's structure. In what is accepted, every index and range is in bounds.
    pub fn parse(blob: &[Block], extent: Extent) -> Option<Self> {
        let words: &[u64] = bytemuck::cast_slice(blob);
        let header_words =
            usize::try_from(*words.first()?).ok().filter(|count| count.is_multiple_of(LANES))?;
        let per_block = size_of::<Block>() / extent.precision.bytes();
        let mut parser = Parser {
            words: words.get(1..header_words)?.iter(),
            position: header_words / LANES * per_block,
            end: blob.len() * per_block,
            per_block,
            seeds: extent.seeds,
        };
        let pairs: Vec<u32> = (0..extent.pairs as u32).collect();
        let root = parser.node(0..extent.terms, &pairs, 0)?;
        (parser.position == parser.end).then_some(root)
    }
}

impl Parser<'_> {
    fn at_most(&mut self, limit: usize) -> Option<usize> {
        usize::try_from(*self.words.next()?).ok().filter(|&word| word <= limit)
    }

    fn claim(&mut self, numbers: usize) -> Option<Range<usize>> {
        let start = self.position;
        self.position = start.checked_add(numbers).filter(|&end| end <= self.end)?;
        Some(start..self.position)
    }

    fn chunk(&mut self, first_input: usize, parent_pairs: &[u32], pairs: &mut Vec<u32>) -> Option<Chunk> {
        let len = self.at_most(MAX_CHUNK.min(parent_pairs.len() - first_input)).filter(|&len| len > 0)?;
        let mut masks = [0; MAX_CHUNK / 64];
        for mask in &mut masks[..len.div_ceil(64)] {
            *mask = *self.words.next()?;
        }
        let with_bit = |bit| (0..len).filter(move |&i| masks[i / 64] >> (i % 64) & 1 == bit);
        let first_ring = pairs.len();
        pairs.extend(with_bit(1).map(|i| parent_pairs[first_input + i]));
        Some(Chunk {
            inputs: first_input..first_input + len,
            skeleton: first_ring..pairs.len(),
            positions: with_bit(1).chain(with_bit(0)).map(|i| i as u8).collect(),
            matrix: 0..0,
        })
    }

    fn node(&mut self, terms: Range<usize>, parent_pairs: &[u32], depth: usize) -> Option<Node> {
        let lower_terms = self.at_most(if depth < MAX_DEPTH { terms.len() } else { 0 })?;
        let dropped = self.at_most(parent_pairs.len())?;
        let (mut chunks, mut pairs, mut covered) = (Vec::new(), Vec::new(), dropped);
        for _ in 0..self.at_most(parent_pairs.len())? {
            let chunk = self.chunk(covered, parent_pairs, &mut pairs)?;
            covered = chunk.inputs.end;
            chunks.push(chunk);
        }
        if covered != parent_pairs.len() {
            return None;
        }
        let ring_count = pairs.len();
        let body = if lower_terms == 0 {
            Body::Leaf { seeds: self.claim(self.seeds * ring_count)?.start, pairs }
        } else {
            let split = terms.start + lower_terms;
            let halves = [split..terms.end, terms.start..split].into_iter().filter(|half| !half.is_empty());
            Body::Children(halves.map(|half| self.node(half, &pairs, depth + 1)).collect::<Option<_>>()?)
        };
        for chunk in &mut chunks {
            chunk.matrix = self.claim((chunk.inputs.len() - chunk.skeleton.len()) * chunk.skeleton.len())?;
        }
        self.claim(self.position.next_multiple_of(self.per_block) - self.position)?;
        Some(Node { terms, dropped, chunks, ring_count, body })
    }
}
