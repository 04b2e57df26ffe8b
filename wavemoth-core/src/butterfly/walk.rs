//! Applies a band's tree, depth first, to several channels at once.
//!
//! A node's rows are `[channel][ring]`, and lie on a stack. Synthesis reads the blob forwards and
//! the adjoint backwards, and each kernel fetches the data a fixed distance further on.

use std::ops::Range;

use super::interpolate::{Interpolation, Parent, Wanted, anterpolate, interpolate};
use super::{Body, Chunk, MAX_CHUNK, Node};
use crate::legendre::{Basis, Input, Latitude, LeafRings, Output, Terms};
use crate::memory::{Buffer, Coming};
use crate::simd::{Block, LANES, finish_streaming};
use crate::spectra::{Row, Strip, Window, ZERO_ROW};
use crate::{Result, Simd};

/// Bytes: more than most matrices, and far less than the second-level cache.
const AHEAD: isize = 40 << 10;

/// Channels that share one pass over the matrices. More would push the rows out of the cache.
const CHANNELS_PER_PASS: usize = 4;

#[derive(Default)]
pub(crate) struct WalkScratch {
    pub stack: Buffer<Row>,
    leaf: LeafScratch,
}

#[derive(Default)]
struct LeafScratch {
    terms: Terms,
    latitudes: Vec<Latitude>,
}

/// A band, as far as one transform needs it.
pub(crate) struct Walk<'a> {
    pub simd: Simd,
    pub basis: Basis,
    pub latitudes: &'a [Latitude],
    pub root: &'a Node,
    pub blob: &'a [Block],
    /// The band's first order, and those of its groups that are wanted.
    pub first_order: usize,
    pub orders: Range<usize>,
    /// Subtrees beyond this many terms are skipped.
    pub terms: usize,
    /// Whether the band's groups are those of the spectra.
    pub aligned: bool,
}

/// A walk over some of the band's groups.
struct Pass<'a> {
    walk: &'a Walk<'a>,
    window: Window,
    channels: usize,
    ahead: isize,
}

impl Walk<'_> {
    fn passes(&self, depth: usize, ahead: isize) -> impl Iterator<Item = Pass<'_>> {
        let width = (CHANNELS_PER_PASS / depth).max(1) * LANES;
        self.orders.clone().step_by(width).map(move |first| {
            let orders = first..(first + width).min(self.orders.end);
            let window = Window { orders, slots: 0..depth, aligned: self.aligned };
            Pass { walk: self, channels: window.channels(), window, ahead }
        })
    }

    pub fn synthesise(&self, input: &Input, strip: &mut Strip, scratch: &mut WalkScratch) -> Result<()> {
        for pass in self.passes(strip.depth, AHEAD) {
            let (rows, stack) = pass.root_rows(&mut scratch.stack)?;
            pass.evaluate(self.root, input, rows, stack, &mut scratch.leaf);
            if self.aligned {
                strip.clear(&pass.window, 0..self.root.dropped);
            }
            for chunk in &self.root.chunks {
                if strip.reaches(&pass.window, chunk.inputs.end - 1) {
                    pass.write_chunk(chunk, rows, stack, strip);
                }
            }
            finish_streaming();
        }
        Ok(())
    }

    pub fn project(&self, strip: &mut Strip, output: &Output, scratch: &mut WalkScratch) -> Result<()> {
        for pass in self.passes(strip.depth, -AHEAD) {
            let (rows, stack) = pass.root_rows(&mut scratch.stack)?;
            for (index, chunk) in self.root.chunks.iter().enumerate().rev() {
                let next = index.checked_sub(1).map_or(0..0, |next| self.root.chunks[next].inputs.clone());
                pass.read_chunk(chunk, next, strip, stack, rows);
            }
            pass.project(self.root, output, rows, stack, strip, &mut scratch.leaf);
        }
        Ok(())
    }
}

impl Pass<'_> {
    /// The root's rows, and a stack that holds its subtrees or one chunk of all rings.
    fn root_rows<'s>(&self, stack: &'s mut Buffer<Row>) -> Result<(&'s mut [Row], &'s mut [Row])> {
        let root = self.walk.root;
        let rows = root.stack_rows().max(root.ring_count + MAX_CHUNK);
        Ok(stack.get(self.channels * rows)?.split_at_mut(self.channels * root.ring_count))
    }

    fn interpolation<'c>(&'c self, chunk: &'c Chunk) -> Interpolation<'c> {
        let (skeleton, rest) = chunk.positions.split_at(chunk.skeleton.len());
        let matrix = &bytemuck::cast_slice(self.walk.blob)[chunk.matrix.clone()];
        Interpolation { skeleton, rest, matrix, ahead: self.ahead }
    }

    /// One channel's skeleton rows of a chunk, within the `rows` of its node.
    fn skeleton(&self, chunk: &Chunk, channel: usize, rows: &[Row]) -> Range<usize> {
        let first = channel * (rows.len() / self.channels);
        first + chunk.skeleton.start..first + chunk.skeleton.end
    }

    /// Interpolates a chunk of the root to the spectra.
    fn write_chunk(&self, chunk: &Chunk, rows: &[Row], spare: &mut [Row], strip: &mut Strip) {
        let (interpolation, len) = (self.interpolation(chunk), chunk.inputs.len());
        for channel in 0..self.channels {
            let mut parent = if self.window.aligned {
                Parent::Spectra {
                    offset: strip.offset(&self.window) + channel,
                    first_pair: chunk.inputs.start,
                    strip,
                }
            } else {
                Parent::Overwrite(&mut spare[channel * len..][..len])
            };
            interpolate(
                self.walk.simd,
                &interpolation,
                &rows[self.skeleton(chunk, channel, rows)],
                &mut parent,
            );
        }
        if !self.window.aligned {
            strip.store(self.walk.simd, &self.window, chunk.inputs.clone(), spare);
        }
    }

    /// Its transpose, which also fetches the spectra on the `next` pairs.
    fn read_chunk(
        &self,
        chunk: &Chunk,
        next: Range<usize>,
        strip: &mut Strip,
        spare: &mut [Row],
        rows: &mut [Row],
    ) {
        let (interpolation, len) = (self.interpolation(chunk), chunk.inputs.len());
        strip.load(self.walk.simd, &self.window, chunk.inputs.clone(), &mut spare[..self.channels * len]);
        let (offset, mut wanted) = (strip.offset(&self.window), Vec::new());
        let share = |channel: usize| next.start + channel * next.len() / self.channels;
        for channel in 0..self.channels {
            wanted.clear();
            for pair in share(channel)..share(channel + 1) {
                wanted.extend(strip.columns.peek(pair).iter().skip(offset).take(self.channels));
            }
            let (parent, skeleton) = (&spare[channel * len..][..len], self.skeleton(chunk, channel, rows));
            let wanted =
                if wanted.is_empty() { Wanted::From(parent.as_ptr()) } else { Wanted::Scattered(&wanted) };
            anterpolate(self.walk.simd, &interpolation, parent, &mut rows[skeleton], &wanted);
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
        rows: &mut [Row],
        stack: &mut [Row],
        scratch: &mut LeafScratch,
    ) {
        let children = match &node.body {
            Body::Children(children) => children,
            Body::Leaf { pairs, seeds } => {
                return self.for_each_channel(
                    node,
                    pairs,
                    *seeds,
                    scratch,
                    |terms, rings, map, family, own| {
                        if family == 0 {
                            terms.read(self.walk.simd, input, map);
                        }
                        // Leaves come from the top down.
                        let array = map * self.walk.basis.families() + family;
                        rings.coefficients = terms.coming(&input.arrays, array, input.layout, true);
                        terms.sum_leaf(self.walk.simd, family, rings, &mut rows[own]);
                    },
                );
            }
        };
        for (index, child) in self.needed(children).enumerate() {
            let (child_rows, stack) = stack.split_at_mut(self.channels * child.ring_count);
            self.evaluate(child, input, child_rows, stack, scratch);
            if index == 0 {
                for channel in 0..self.channels {
                    rows[channel * node.ring_count..][..child.dropped].fill(ZERO_ROW);
                }
            }
            for chunk in &child.chunks {
                for channel in 0..self.channels {
                    let target = &mut rows[channel * node.ring_count..][chunk.inputs.clone()];
                    let mut parent = if index == 0 { Parent::Overwrite(target) } else { Parent::Add(target) };
                    let skeleton = &child_rows[self.skeleton(chunk, channel, child_rows)];
                    interpolate(self.walk.simd, &self.interpolation(chunk), skeleton, &mut parent);
                }
            }
        }
    }

    /// The transpose of [`Self::evaluate`].
    fn project(
        &self,
        node: &Node,
        output: &Output,
        rows: &[Row],
        stack: &mut [Row],
        strip: &mut Strip,
        scratch: &mut LeafScratch,
    ) {
        let children = match &node.body {
            Body::Children(children) => children,
            Body::Leaf { pairs, seeds } => {
                return self.for_each_channel(
                    node,
                    pairs,
                    *seeds,
                    scratch,
                    |terms, rings, map, family, own| {
                        let array = map * self.walk.basis.families() + family;
                        rings.coefficients = terms.coming(&output.arrays, array, output.layout, false);
                        terms.project_leaf(self.walk.simd, family, rings, &rows[own]);
                        if family + 1 == self.walk.basis.families() {
                            terms.write(output, map, strip);
                        }
                    },
                );
            }
        };
        for child in self.needed(children).rev() {
            let (child_rows, stack) = stack.split_at_mut(self.channels * child.ring_count);
            for chunk in child.chunks.iter().rev() {
                for channel in 0..self.channels {
                    let parent = &rows[channel * node.ring_count..][chunk.inputs.clone()];
                    let skeleton = self.skeleton(chunk, channel, child_rows);
                    // After the last channel comes the first, a chunk nearer to the pole.
                    let next = match channel + 1 {
                        next if next < self.channels => next * node.ring_count + chunk.inputs.start,
                        _ => chunk.inputs.start.saturating_sub(chunk.inputs.len()),
                    };
                    let wanted = Wanted::From(rows[next..].as_ptr());
                    anterpolate(
                        self.walk.simd,
                        &self.interpolation(chunk),
                        parent,
                        &mut child_rows[skeleton],
                        &wanted,
                    );
                }
            }
            self.project(child, output, child_rows, stack, strip, scratch);
        }
    }

    /// Calls `visit(terms, rings, map, family, the channel's rows)` with the recurrence prepared.
    fn for_each_channel(
        &self,
        leaf: &Node,
        pairs: &[u32],
        seeds: usize,
        scratch: &mut LeafScratch,
        mut visit: impl FnMut(&mut Terms, &mut LeafRings, usize, usize, Range<usize>),
    ) {
        let Walk { simd, basis, latitudes, blob, .. } = *self.walk;
        let (count, families, depth) = (pairs.len(), basis.families(), self.window.slots.len());
        scratch.latitudes.clear();
        scratch.latitudes.extend(pairs.iter().map(|&pair| latitudes[pair as usize]));
        let seeds = blob[seeds..].as_chunks::<2>().0;
        let orders = &self.window.orders;
        let mut groups: Vec<(usize, usize)> = orders.clone().step_by(LANES).enumerate().collect();
        if self.ahead < 0 {
            groups.reverse();
        }
        for (nth, first) in groups {
            let terms = leaf.terms.start..leaf.terms.end.min(self.walk.terms);
            scratch.terms.prepare(simd, basis, first..(first + LANES).min(orders.end), terms);
            let group = (first - self.walk.first_order) / LANES;
            for slot in 0..depth {
                let (map, family, channel) = (slot / families, slot % families, nth * depth + slot);
                let seeds = &seeds[(group * families + family) * count..][..count];
                let mut rings = LeafRings {
                    latitudes: &scratch.latitudes,
                    seeds,
                    ahead: self.ahead,
                    coefficients: Coming::NOTHING,
                };
                visit(&mut scratch.terms, &mut rings, map, family, channel * count..(channel + 1) * count);
            }
        }
    }
}
