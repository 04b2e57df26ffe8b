//! What a ring carries down the tree, in memory that is used again and again.

use crate::machine::simd::{Block, Simd, Vector, dispatch};

/// One ring's sketch of one leaf, and then its seeds. It is empty if the leaf's functions vanish there.
pub(super) type Record = Box<[Block]>;

pub(super) struct Records {
    blocks: usize,
    spare: Vec<Record>,
}

impl Records {
    pub fn new(blocks: usize) -> Self {
        Self { blocks, spare: Vec::new() }
    }

    /// A record with any content.
    pub fn take(&mut self) -> Record {
        self.spare.pop().unwrap_or_else(|| vec![Block::ZERO; self.blocks].into())
    }

    pub fn give_back(&mut self, records: impl IntoIterator<Item = Record>) {
        self.spare.extend(records.into_iter().filter(|record| !record.is_empty()));
    }

    /// A record whose first blocks are the sums of those of these records.
    pub fn sum(&mut self, simd: Simd, records: &[Record], blocks: usize) -> Record {
        let mut sums = self.take();
        add_up(simd, records, &mut sums[..blocks]);
        sums
    }
}

dispatch!(fn add_up = add_up_with(records: &[Record], sums: &mut [Block]));

#[inline(always)]
fn add_up_with<V: Vector>(records: &[Record], sums: &mut [Block]) {
    sums.fill(Block::ZERO);
    for record in records {
        for (sum, block) in sums.iter_mut().zip(record) {
            (V::load(sum) + V::load(block)).store(sum);
        }
    }
}
