//! Applies a band's tree, depth first, to several channels at once.
//!
//! A node's rows are `[channel][ring]`, and lie on a stack. Synthesis reads the blob forwards and
//! the adjoint backwards, and each kernel fetches the data a fixed distance further on.

use std::ops::Range;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

use super::bases::Bases;
use super::by_order::{ByOrder, LeafScratch};
use super::interpolate::{Interpolation, Parent, Wanted, anterpolate, interpolate};
use super::single::{Scales, Stored};
use super::{Body, Chunk, Leaf, MAX_CHUNK, Node, Precision};
use crate::error::Result;
use crate::kernels::legendre::{Input, Output};
use crate::kernels::lowering::{self, Lowered};
use crate::kernels::ring_modes::{Row, Strip, Window, ZERO_ROW};
use crate::machine::memory::Buffer;
use crate::machine::simd::{Block, LANES, Simd, finish_streaming};

/// Bytes: more than most matrices, and far less than the second-level cache.
const AHEAD: isize = 40 << 10;

/// Channels that share one pass over the matrices. More would push the rows out of the cache.
const CHANNELS_PER_PASS: usize = 4;

#[derive(Default)]
pub(crate) struct WalkScratch {
    pub stack: Buffer<Block>,
    work: Work,
}

#[derive(Default)]
struct Work {
    leaf: LeafScratch,
    lowered: Lowered,
    /// Rows in f64 on their way to or from the ring modes, or a leaf of a tree in f32.
    wide: Vec<Row>,
    scales: Scales,
}

fn first_rows(rows: &mut Vec<Row>, count: usize) -> &mut [Row] {
    if rows.len() < count {
        rows.resize(count, ZERO_ROW);
    }
    &mut rows[..count]
}

#[derive(Clone, Copy)]
pub(crate) enum Leaves<'a> {
    OfBases(Bases<'a>),
    ByOrder(ByOrder<'a>),
}

/// A band, as far as one transform needs it.
pub(crate) struct Walk<'a> {
    pub simd: Simd,
    pub leaves: Leaves<'a>,
    pub root: &'a Node,
    pub blob: &'a [Block],
    pub precision: Precision,
    /// The groups that are wanted.
    pub orders: Range<usize>,
    /// Subtrees beyond this many terms are skipped.
    pub terms: usize,
    /// Whether the band's groups are those of the ring modes.
    pub aligned: bool,
}

/// A walk over some of the band's groups.
struct Pass<'a, T> {
    walk: &'a Walk<'a>,
    numbers: &'a [T],
    window: Window,
    channels: usize,
    ahead: isize,
}

impl Walk<'_> {
    fn passes<T: Stored>(&self, depth: usize, ahead: isize) -> impl Iterator<Item = Pass<'_, T>> {
        let width = (CHANNELS_PER_PASS / depth).max(1) * LANES;
        self.orders.clone().step_by(width).map(move |first| {
            let orders = first..(first + width).min(self.orders.end);
            let window = Window { orders, slots: 0..depth, aligned: self.aligned };
            Pass { walk: self, numbers: cast_slice(self.blob), channels: window.channels(), window, ahead }
        })
    }

    pub fn synthesise(&self, input: &Input, strip: &mut Strip, scratch: &mut WalkScratch) -> Result<()> {
        match self.precision {
            Precision::Double => self
                .passes::<f64>(strip.depth, AHEAD)
                .try_for_each(|pass| pass.synthesise(input, strip, scratch)),
            Precision::Single => self
                .passes::<f32>(strip.depth, AHEAD)
                .try_for_each(|pass| pass.synthesise(input, strip, scratch)),
        }
    }

    pub fn project(&self, strip: &mut Strip, output: &Output, scratch: &mut WalkScratch) -> Result<()> {
        match self.precision {
            Precision::Double => self
                .passes::<f64>(strip.depth, -AHEAD)
                .try_for_each(|pass| pass.project(strip, output, scratch)),
            Precision::Single => self
                .passes::<f32>(strip.depth, -AHEAD)
                .try_for_each(|pass| pass.project(strip, output, scratch)),
        }
    }
}

impl<T: Stored> Pass<'_, T> {
    fn synthesise(&self, input: &Input, strip: &mut Strip, scratch: &mut WalkScratch) -> Result<()> {
        let (root, work) = (self.walk.root, &mut scratch.work);
        let [rows, stack] = self.root_rows(&mut scratch.stack)?;
        if let Leaves::OfBases(bases) = &self.walk.leaves {
            self.select(bases, input.layout.lmax(), &mut work.lowered)?;
            work.lowered.read(self.walk.simd, bases.roots, input);
        }
        work.scales.reset(self.channels);
        self.evaluate(root, input, rows, stack, work);
        if work.scales.adjust() {
            self.evaluate(root, input, rows, stack, work);
        }
        if self.walk.aligned {
            strip.clear(&self.window, 0..root.dropped);
        }
        for chunk in &root.chunks {
            if strip.reaches(&self.window, chunk.inputs.end - 1) {
                self.write_chunk(chunk, rows, stack, strip, work);
            }
        }
        finish_streaming();
        Ok(())
    }

    fn project(&self, strip: &mut Strip, output: &Output, scratch: &mut WalkScratch) -> Result<()> {
        let (root, work) = (self.walk.root, &mut scratch.work);
        let [rows, stack] = self.root_rows(&mut scratch.stack)?;
        let mut read = |work: &mut Work| {
            for (index, chunk) in root.chunks.iter().enumerate().rev() {
                let next = index.checked_sub(1).map_or(0..0, |next| root.chunks[next].inputs.clone());
                self.read_chunk(chunk, next, strip, stack, rows, work);
            }
        };
        work.scales.reset(self.channels);
        read(work);
        if work.scales.adjust() {
            read(work);
        }
        if let Leaves::OfBases(bases) = &self.walk.leaves {
            self.select(bases, output.layout.lmax(), &mut work.lowered)?;
        }
        self.descend(root, output, rows, stack, strip, work);
        if let Leaves::OfBases(bases) = &self.walk.leaves {
            work.lowered.write(self.walk.simd, bases.roots, output, strip);
        }
        Ok(())
    }

    fn select(&self, bases: &Bases, lmax: usize, lowered: &mut Lowered) -> Result<()> {
        lowered.select(bases.basis, lmax, bases.lowest, self.window.orders.clone(), self.window.slots.len())
    }

    /// The root's rows, and a stack that holds its subtrees or one chunk of all rings.
    fn root_rows<'s>(&self, stack: &'s mut Buffer<Block>) -> Result<[&'s mut [T::Row]; 2]> {
        let root = self.walk.root;
        let rows = root.stack_rows().max(root.ring_count + MAX_CHUNK);
        Ok(cast_slice_mut(stack.get(self.channels * rows * T::BLOCKS)?)
            .split_at_mut(self.channels * root.ring_count)
            .into())
    }

    fn interpolation<'c>(&'c self, chunk: &'c Chunk) -> Interpolation<'c, T> {
        let (skeleton, rest) = chunk.positions.split_at(chunk.skeleton.len());
        Interpolation { skeleton, rest, matrix: &self.numbers[chunk.matrix.clone()], ahead: self.ahead }
    }

    /// One channel's skeleton rows of a chunk, within the `rows` of its node.
    fn skeleton(&self, chunk: &Chunk, channel: usize, rows: &[T::Row]) -> Range<usize> {
        let first = channel * (rows.len() / self.channels);
        first + chunk.skeleton.start..first + chunk.skeleton.end
    }

    /// Interpolates a chunk of the root to the ring modes.
    fn write_chunk(
        &self,
        chunk: &Chunk,
        rows: &[T::Row],
        spare: &mut [T::Row],
        strip: &mut Strip,
        work: &mut Work,
    ) {
        let (simd, interpolation, len) = (self.walk.simd, self.interpolation(chunk), chunk.inputs.len());
        if self.window.aligned && !T::IS_SINGLE {
            for channel in 0..self.channels {
                let (offset, first_pair) = (strip.offset(&self.window) + channel, chunk.inputs.start);
                let skeleton = &rows[self.skeleton(chunk, channel, rows)];
                interpolate(
                    simd,
                    &interpolation,
                    skeleton,
                    &mut Parent::Spectra { offset, first_pair, strip },
                );
            }
            return;
        }
        let wide = first_rows(&mut work.wide, self.channels * len);
        for (channel, wide) in wide.chunks_exact_mut(len).enumerate() {
            let target = if T::IS_SINGLE { &mut spare[..len] } else { cast_slice_mut(wide) };
            let skeleton = &rows[self.skeleton(chunk, channel, rows)];
            interpolate(simd, &interpolation, skeleton, &mut Parent::Overwrite(target));
            if T::IS_SINGLE {
                work.scales.widen(simd, channel, cast_slice(&spare[..len]), wide);
            }
        }
        strip.store(simd, &self.window, chunk.inputs.clone(), wide, len);
    }

    /// Takes a chunk of the root from the strip to its skeleton, and fetches the ring modes on the `next` pairs.
    fn read_chunk(
        &self,
        chunk: &Chunk,
        next: Range<usize>,
        strip: &mut Strip,
        spare: &mut [T::Row],
        rows: &mut [T::Row],
        work: &mut Work,
    ) {
        let (simd, interpolation, len) = (self.walk.simd, self.interpolation(chunk), chunk.inputs.len());
        let wide = first_rows(&mut work.wide, self.channels * len);
        strip.load(simd, &self.window, chunk.inputs.clone(), wide, len);
        let (offset, mut wanted) =
            (strip.offset(&self.window), Vec::with_capacity(next.len() + self.channels));
        let share = |channel: usize| next.start + channel * next.len() / self.channels;
        for (channel, wide) in wide.chunks_exact(len).enumerate() {
            wanted.clear();
            for pair in share(channel)..share(channel + 1) {
                wanted.extend(strip.columns.peek(pair).iter().skip(offset).take(self.channels));
            }
            if T::IS_SINGLE {
                work.scales.narrow(simd, channel, wide, cast_slice_mut(&mut spare[..len]));
            }
            let parent = if T::IS_SINGLE { &spare[..len] } else { cast_slice(wide) };
            let skeleton = self.skeleton(chunk, channel, rows);
            anterpolate(simd, &interpolation, parent, &mut rows[skeleton], &Wanted::Scattered(&wanted));
        }
    }

    fn needed<'n>(&self, children: &'n [Node]) -> impl DoubleEndedIterator<Item = &'n Node> {
        // The lowest child stays even without terms, so that some child writes the parent's rows.
        children.iter().filter(|child| child.terms.start < self.walk.terms.max(1))
    }

    /// Leaves the node's sum in `rows`.
    fn evaluate(
        &self,
        node: &Node,
        input: &Input,
        rows: &mut [T::Row],
        stack: &mut [T::Row],
        work: &mut Work,
    ) {
        let (simd, count) = (self.walk.simd, node.ring_count);
        if let Some(leaf) = self.leaf(node) {
            let wide =
                if T::IS_SINGLE { first_rows(&mut work.wide, rows.len()) } else { cast_slice_mut(rows) };
            match self.walk.leaves {
                Leaves::OfBases(bases) => {
                    lowering::sum(simd, &bases.functions(leaf), &mut work.lowered, wide, count);
                }
                Leaves::ByOrder(by_order) => {
                    for (group, own) in by_order.groups(simd, leaf, &self.window, &mut work.leaf) {
                        group.sum(input, &mut wide[own], &mut work.leaf);
                    }
                }
            }
            for channel in (0..self.channels).filter(|_| T::IS_SINGLE) {
                let own = channel * count..(channel + 1) * count;
                work.scales.narrow(simd, channel, &work.wide[own.clone()], cast_slice_mut(&mut rows[own]));
            }
        }
        for (index, child) in self.needed(node.children()).enumerate() {
            let (child_rows, stack) = stack.split_at_mut(self.channels * child.ring_count);
            self.evaluate(child, input, child_rows, stack, work);
            if index == 0 {
                for channel in 0..self.channels {
                    rows[channel * count..][..child.dropped].fill(T::Row::zeroed());
                }
            }
            for chunk in &child.chunks {
                for channel in 0..self.channels {
                    let target = &mut rows[channel * count..][chunk.inputs.clone()];
                    let mut parent = if index == 0 { Parent::Overwrite(target) } else { Parent::Add(target) };
                    let skeleton = &child_rows[self.skeleton(chunk, channel, child_rows)];
                    interpolate(simd, &self.interpolation(chunk), skeleton, &mut parent);
                }
            }
        }
    }

    /// The transpose of [`Self::evaluate`].
    fn descend(
        &self,
        node: &Node,
        output: &Output,
        rows: &mut [T::Row],
        stack: &mut [T::Row],
        strip: &mut Strip,
        work: &mut Work,
    ) {
        let (simd, count) = (self.walk.simd, node.ring_count);
        if let Some(leaf) = self.leaf(node) {
            for channel in (0..self.channels).filter(|_| T::IS_SINGLE) {
                let (wide, own) =
                    (first_rows(&mut work.wide, rows.len()), channel * count..(channel + 1) * count);
                work.scales.widen(simd, channel, cast_slice(&rows[own.clone()]), &mut wide[own]);
            }
            let wide = if T::IS_SINGLE { &mut work.wide[..] } else { cast_slice_mut(rows) };
            match self.walk.leaves {
                Leaves::OfBases(bases) => {
                    lowering::project(simd, &bases.functions(leaf), &mut work.lowered, wide, count);
                }
                Leaves::ByOrder(by_order) => {
                    for (group, own) in by_order.groups(simd, leaf, &self.window, &mut work.leaf).rev() {
                        group.project(&mut wide[own], output, strip, &mut work.leaf);
                    }
                }
            }
        }
        for child in self.needed(node.children()).rev() {
            let (child_rows, stack) = stack.split_at_mut(self.channels * child.ring_count);
            for chunk in child.chunks.iter().rev() {
                for channel in 0..self.channels {
                    let parent = &rows[channel * count..][chunk.inputs.clone()];
                    let skeleton = self.skeleton(chunk, channel, child_rows);
                    // After the last channel comes the first, a chunk nearer to the pole.
                    let next = match channel + 1 {
                        next if next < self.channels => next * count + chunk.inputs.start,
                        _ => chunk.inputs.start.saturating_sub(chunk.inputs.len()),
                    };
                    let wanted = Wanted::From(rows[next..].as_ptr().cast());
                    anterpolate(simd, &self.interpolation(chunk), parent, &mut child_rows[skeleton], &wanted);
                }
            }
            self.descend(child, output, child_rows, stack, strip, work);
        }
    }

    fn leaf<'s>(&'s self, node: &'s Node) -> Option<Leaf<'s, T>> {
        let Body::Leaf { pairs, seeds } = &node.body else { return None };
        let terms = node.terms.start..node.terms.end.min(self.walk.terms);
        Some(Leaf { pairs, terms, seeds: &self.numbers[*seeds..], ahead: self.ahead })
    }
}
