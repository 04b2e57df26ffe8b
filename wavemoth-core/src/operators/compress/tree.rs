//! The tree while it is built. Rings trickle down it, so only a chunk or so waits at each node.

use std::ops::Range;

use bytemuck::cast_slice;

use super::decompose::decompose;
use super::records::{Record, Records};
use crate::kernels::butterfly::{BlobWriter, Precision, SEEDS_PER_RING};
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
    /// The channels of each leaf's seeds, unless those are of the bases.
    channels: Option<usize>,
    precision: Precision,
    /// Their place in a record.
    seeds: Range<usize>,
    records: Records,
}

struct Waiting {
    /// Of each of the node's leaves.
    records: Vec<Record>,
    /// The sum of the sketches of the node's leaves.
    sketch: Record,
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
    /// Ring after ring.
    seeds: Vec<f64>,
}

impl<'a> Builder<'a> {
    pub fn new(recipe: &Recipe, shape: &'a Shape, band: usize, simd: Simd) -> Self {
        let extent = recipe.extent(band);
        let root = Node::new(recipe, shape, &recipe.stored_orders(band), 0..extent.terms);
        let channels = (!recipe.is_lowered()).then_some(extent.seeds / (2 * LANES));
        let seeds = shape.sketch_rows..shape.sketch_rows + channels.map_or(SEEDS_PER_RING, |_| extent.seeds);
        let records = Records::new(seeds.end.div_ceil(LANES));
        Self { context: Context { shape, simd, channels, precision: extent.precision, seeds, records }, root }
    }

    pub fn records(&mut self) -> &mut Records {
        &mut self.context.records
    }

    /// Leaves out the first pairs, on which the band vanishes.
    pub fn skip(&mut self, pairs: usize) {
        self.root.dropped += pairs;
    }

    /// Takes the next pair's record of each leaf.
    pub fn push(&mut self, records: Vec<Record>) {
        self.root.push(&mut self.context, records);
    }

    pub fn finish(mut self) -> Vec<Block> {
        let mut writer = BlobWriter::new(self.context.precision);
        self.root.finish(&mut self.context, &mut writer);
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
            let first = basis.lowest_degree(order) + terms.start * shape.degrees_per_term;
            (recipe.lmax() + 1).saturating_sub(first).min(terms.len() * shape.degrees_per_term)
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

    fn push(&mut self, context: &mut Context, records: Vec<Record>) {
        let rows = context.shape.sketch_rows;
        let sketch = context.records.sum(context.simd, &records, rows.div_ceil(LANES));
        let size =
            || cast_slice::<_, f64>(&sketch)[..rows].iter().map(|value| value * value).sum::<f64>().sqrt();
        if self.waiting.is_empty() && self.chunks.is_empty() && size() <= self.threshold {
            self.dropped += 1;
            return context.records.give_back(records.into_iter().chain([sketch]));
        }
        self.waiting.push(Waiting { records, sketch });
        // Half a chunk stays behind, so that the last one is never tiny.
        if self.waiting.len() >= context.shape.chunk_size * 3 / 2 {
            self.cut(context, context.shape.chunk_size);
        }
    }

    /// Makes a chunk of the first waiting rings, or several if the sketch cannot vouch for one.
    fn cut(&mut self, context: &mut Context, count: usize) {
        let columns: Vec<&[Block]> = self.waiting[..count].iter().map(|ring| &*ring.sketch).collect();
        let Some(found) = decompose(context.simd, &columns, context.shape.sketch_rows, self.threshold) else {
            self.cut(context, count / 2);
            return self.cut(context, count - count / 2);
        };
        let step = context.shape.matrix_step;
        self.matrices.extend(found.matrix.iter().map(|&entry| round_absolute(entry, step)));
        for (Waiting { mut records, sketch }, &is_kept) in self.waiting.drain(..count).zip(&found.in_skeleton)
        {
            context.records.give_back([sketch]);
            if let (true, [lower, upper]) = (is_kept, &mut self.children[..]) {
                upper.push(context, records.split_off(lower.leaf_count));
                lower.push(context, records);
                continue;
            }
            if is_kept {
                let seeds: &[f64] = &cast_slice(&records[0])[context.seeds.clone()];
                self.seeds.extend(seeds.iter().map(|&seed| round_relative(seed, context.shape.seed_step)));
            }
            context.records.give_back(records);
        }
        self.chunks.push(found.in_skeleton);
    }

    fn finish(mut self, context: &mut Context, writer: &mut BlobWriter) {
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
        let gathered = |count: usize, size: usize| {
            let seeds = &self.seeds;
            (0..count).flat_map(move |nth| seeds.chunks(size).skip(nth).step_by(count).flatten()).copied()
        };
        match context.channels {
            None => writer.doubles(gathered(SEEDS_PER_RING, 1)),
            Some(channels) => writer.seeds(gathered(channels, 2 * LANES)),
        }
        writer.numbers(&self.matrices);
    }
}

/// Rounds to a multiple of a power of two. Without SSE4, `round_ties_even` is a call into a library.
fn round_absolute(value: f64, step: f64) -> f64 {
    let shift = (step / f64::EPSILON).copysign(value);
    if value.abs() < shift.abs() { (value + shift) - shift } else { value }
}

/// Rounds to a relative step, a power of two, by clearing the last bits.
fn round_relative(value: f64, step: f64) -> f64 {
    let unit = (step / f64::EPSILON).max(1.0) as u64;
    f64::from_bits((value.to_bits() + unit / 2) & !(unit - 1)) + 0.0
}
