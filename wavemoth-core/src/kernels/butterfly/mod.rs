//! The compressed operator of one band of orders, and its application.
//!
//! A node of the tree stands for a range of terms, and holds their sum on its *skeleton* rings
//! only. Chunk by chunk, a small matrix interpolates from those to the other rings of its parent,
//! for every order of the band at once. A leaf makes its sum by recurrence from stored seeds:
//! those of the band's two `bases`, or in formats 1 and 2 those of each order (`by_order`).

mod bases;
mod blob;
mod by_order;
mod interpolate;
mod single;
mod walk;

use std::ops::Range;

pub(crate) use bases::{Bases, SEEDS_PER_RING};
pub(crate) use blob::{BlobWriter, MAX_CHUNK};
pub(crate) use by_order::ByOrder;
pub(crate) use walk::{Leaves, Walk, WalkScratch};

/// The numbers that an operator set is stored and interpolated in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Precision {
    /// f64, for any tolerance.
    #[default]
    Double,
    /// f32, which halves a set and is faster. It takes a tolerance of at least 1e-5.
    Single,
}

impl Precision {
    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::Double => size_of::<f64>(),
            Self::Single => size_of::<f32>(),
        }
    }
}

/// Interpolation on a run of consecutive rings of the parent.
pub(crate) struct Chunk {
    /// The parent's rings.
    inputs: Range<usize>,
    /// The node's own rings.
    skeleton: Range<usize>,
    /// Positions within `inputs`: of the skeleton, then of the rest, both rising.
    positions: Box<[u8]>,
    /// Where the matrix, `[rest][skeleton]`, lies in the blob, counted in numbers.
    matrix: Range<usize>,
}

pub(crate) struct Node {
    terms: Range<usize>,
    /// How many of the parent's rings, from the pole, the node's functions vanish on.
    dropped: usize,
    chunks: Vec<Chunk>,
    ring_count: usize,
    body: Body,
}

enum Body {
    /// The highest terms first.
    Children(Vec<Node>),
    Leaf {
        pairs: Vec<u32>,
        /// Where the seeds start in the blob, counted in numbers.
        seeds: usize,
    },
}

/// A leaf, as far as one transform needs it.
struct Leaf<'a, T> {
    pairs: &'a [u32],
    terms: Range<usize>,
    /// The blob's numbers, from its seeds on.
    seeds: &'a [T],
    /// How many bytes from the seeds lie the data that will be needed next.
    ahead: isize,
}

/// What the structure of a blob must agree with.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub pairs: usize,
    pub terms: usize,
    /// The numbers that a leaf stores for each ring.
    pub seeds: usize,
    pub precision: Precision,
}

impl Node {
    /// Rows that one channel needs while this node and those below it are at work.
    fn stack_rows(&self) -> usize {
        self.ring_count + self.children().iter().map(Self::stack_rows).max().unwrap_or(0)
    }

    fn children(&self) -> &[Node] {
        match &self.body {
            Body::Children(children) => children,
            Body::Leaf { .. } => &[],
        }
    }

    /// About the multiply-adds per lane of one channel. `leaf` gives those on one ring of a leaf with these terms.
    pub fn cost(&self, leaf: &dyn Fn(&Range<usize>) -> usize) -> u64 {
        let entries: usize = self.chunks.iter().map(|chunk| chunk.matrix.len()).sum();
        let sums = if self.children().is_empty() { self.ring_count * leaf(&self.terms) } else { 0 };
        (4 * entries + sums) as u64 + self.children().iter().map(|child| child.cost(leaf)).sum::<u64>()
    }
}
