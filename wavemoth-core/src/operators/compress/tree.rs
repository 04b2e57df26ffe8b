//! The tree while it is built. Rings trickle down it, so only a chunk or so waits at each node.

use std::ops::Range;

use super::decompose::decompose;
use super::sketch::RingRecord;
use crate::kernels::butterfly::{BlobWriter, Precision};
use crate::machine::simd::{Block, LANES, Simd};
use crate::operators::recipe::Recipe;
use crate::operators::shape::Shape;

pub(super) struct Builder<'a> {
    context: Context<'a>,
    root: Node,
}

struct Context<'a> {
    shape: &'a Shape,
    simd: Simd,
    channels: usize,
    precision: Precision,
}

struct Waiting {
    record: RingRecord,
    /// The sum of the sketches of the node's leaves.
    sketch: Vec<f64>,
}

struct Node {
    terms: Range<usize>,
    leaf_count: usize,
    /// The lower terms first.
    children: Vec<Node>,
    threshold: f64,

    waiting: Vec<Waiting>,
    dropped: usize,
    chunks: Vec<Vec<bool>>,
    matrices: Vec<f64>,
    /// `[ring][channel][2][lane]`
    seeds: Vec<f64>,
}

impl<'a> Builder<'a> {
    pub fn new(recipe: &Recipe, shape: &'a Shape, band: usize, simd: Simd) -> Self {
        let extent = recipe.extent(band);
        let root = Node::new(recipe, shape, &recipe.band_orders(band), 0..extent.terms);
        Self {
            context: Context { shape, simd, channels: extent.channels, precision: extent.precision },
            root,
        }
    }

    /// Takes the next ring pair. Only the first ones can be without a record.
    pub fn push(&mut self, record: Option<RingRecord>) {
        match record {
            Some(record) => self.root.push(&self.context, record),
            None => self.root.dropped += 1,
        }
    }

    pub fn finish(self) -> Vec<Block> {
        let mut writer = BlobWriter::new(self.context.precision);
        self.root.finish(&self.context, &mut writer);
        writer.finish()
    }
}

impl Node {
    fn new(recipe: &Recipe, shape: &Shape, orders: &Range<usize>, terms: Range<usize>) -> Self {
        let halves =
            shape.split(&terms).into_iter().flat_map(|middle| [terms.start..middle, middle..terms.end]);
        let children: Vec<Self> = halves.map(|half| Self::new(recipe, shape, orders, half)).collect();
        let leaf_count = children.iter().map(|child| child.leaf_count).sum::<usize>().max(1);
        let basis = recipe.basis();
        let degrees = |order: usize| {
            let first = basis.lowest_degree(order) + terms.start * basis.degrees_per_term();
            (recipe.lmax() + 1).saturating_sub(first).min(terms.len() * basis.degrees_per_term())
        };
        let functions = orders.clone().map(degrees).sum::<usize>() * basis.families();
        Self {
            threshold: shape.threshold(functions),
            terms,
            leaf_count,
            children,
            waiting: Vec::new(),
            dropped: 0,
            chunks: Vec::new(),
            matrices: Vec::new(),
            seeds: Vec::new(),
        }
    }

    fn push(&mut self, context: &Context, record: RingRecord) {
        let mut sketch = vec![0.0; context.shape.sketch_rows];
        for leaf in &record.leaves {
            sketch.iter_mut().zip(leaf).for_each(|(sum, value)| *sum += value);
        }
        let nothing_yet = self.waiting.is_empty() && self.chunks.is_empty();
        if nothing_yet && sketch.iter().map(|value| value * value).sum::<f64>().sqrt() <= self.threshold {
            self.dropped += 1;
            return;
        }
        self.waiting.push(Waiting { record, sketch });
        // Half a chunk stays behind, so that the last one is never tiny.
        if self.waiting.len() >= context.shape.chunk_size * 3 / 2 {
            self.cut(context, context.shape.chunk_size);
        }
    }

    /// Makes a chunk of the first waiting rings, or several if the sketch cannot vouch for one.
    fn cut(&mut self, context: &Context, count: usize) {
        let columns: Vec<&[f64]> = self.waiting[..count].iter().map(|ring| ring.sketch.as_slice()).collect();
        let Some(found) = decompose(context.simd, &columns, self.threshold) else {
            self.cut(context, count / 2);
            return self.cut(context, count - count / 2);
        };
        let step = context.shape.matrix_step;
        self.matrices.extend(found.matrix.iter().map(|entry| (entry / step).round_ties_even() * step + 0.0));
        for (ring, _) in self.waiting.drain(..count).zip(&found.in_skeleton).filter(|(_, kept)| **kept) {
            let mut record = ring.record;
            if let [lower, upper] = &mut self.children[..] {
                upper.push(context, RingRecord { leaves: record.leaves.split_off(lower.leaf_count) });
                lower.push(context, record);
            } else {
                let seeds = &record.leaves[0][context.shape.sketch_rows..];
                self.seeds.extend(seeds.iter().map(|&seed| round_relative(seed, context.shape.seed_step)));
            }
        }
        self.chunks.push(found.in_skeleton);
    }

    fn finish(mut self, context: &Context, writer: &mut BlobWriter) {
        if !self.waiting.is_empty() {
            self.cut(context, self.waiting.len());
        }
        writer.structure(
            self.children.first().map_or(0, |lower| lower.terms.len()),
            self.dropped,
            &self.chunks,
        );
        for child in self.children.into_iter().rev() {
            child.finish(context, writer);
        }
        let per_channel = 2 * LANES;
        let of_channel =
            |channel| self.seeds.chunks(per_channel).skip(channel).step_by(context.channels).flatten();
        writer.seeds((0..context.channels).flat_map(of_channel).copied());
        writer.numbers(self.matrices.into_iter());
    }
}

/// Rounds to a relative step, a power of two, by clearing the last bits.
fn round_relative(value: f64, step: f64) -> f64 {
    let unit = (step / f64::EPSILON).max(1.0) as u64;
    f64::from_bits((value.to_bits() + unit / 2) & !(unit - 1)) + 0.0
}
