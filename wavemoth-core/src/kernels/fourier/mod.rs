//! The Fourier stage: between the `ring_modes` and the pixels of each ring.

pub(crate) mod complex;
pub(crate) mod fft;
mod fold;
mod phases;
mod pixels;
mod weights;
mod wrap;

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex;

use crate::error::Result;
use crate::geometry::grid::Grid;
use crate::kernels::arrays::{Arrays, Located, Source, Target};
use crate::kernels::legendre::Basis;
use crate::kernels::ring_modes::{Row, ZERO_ROW};
use crate::machine::memory::Coming;
use crate::machine::simd::{Block, Simd};
use crate::machine::workers::Workers;
use complex::Planes;
use fft::{Fft, Ffts, Work};
pub(crate) use fold::Fold;
use phases::{PhaseTables, Phases};
use pixels::{Pixels, RingPart, RingPlanes};
pub use weights::Weights;
use wrap::{Signal, Wrap, Write, collect, spread};

/// Pixels of each interleaved map that are moved at a time.
const RUN: usize = 128;

/// One complex FFT of a pair.
struct Transform {
    signal: Signal,
    len: usize,
    fft: usize,
    phases: Arc<Phases>,
    /// The rings that are its real and its imaginary part.
    parts: [Option<RingPart>; 2],
}

pub(crate) struct FourierStage {
    simd: Simd,
    families: usize,
    pixels: Pixels,
    ffts: Arc<Ffts>,
    /// At most two for each pair.
    transforms: Vec<Vec<Transform>>,
    /// Blocks in each plane of a thread's scratch.
    plane_blocks: usize,
    most_transforms: usize,
}

#[derive(Default)]
pub(crate) struct FourierScratch {
    planes: Vec<Block>,
    interleaved: Vec<Complex<f64>>,
    indices: Vec<usize>,
}

struct Views<'a> {
    spectrum: Planes<'a>,
    work: Work<'a>,
    pixels: RingPlanes<'a>,
    indices: &'a mut Vec<usize>,
}

/// What the adjoint direction transforms.
#[derive(Clone, Copy)]
pub(crate) struct Residual<'a> {
    /// Taken as zero if there are none.
    pub maps: Option<Arrays<Source<'a>>>,
    /// Whether to subtract the synthesis of the ring modes first.
    pub subtract: bool,
    /// If the quadrature weights are to be applied, the factors on them.
    pub weights: Option<Weights<'a>>,
    /// Whether pixels with HEALPix's mark for missing ones count as zero. It needs weights.
    pub drop_unseen: bool,
    /// Powers of two on the maps and on the weights, which keep sums of squares in the range of f64.
    pub map_scale: f64,
    pub weight_scale: f64,
}

impl<'a> Residual<'a> {
    /// No maps, and the grid's own weights.
    pub const QUADRATURE: Self = Self {
        maps: None,
        subtract: false,
        weights: Some(Weights::None),
        drop_unseen: false,
        map_scale: 1.0,
        weight_scale: 1.0,
    };

    /// The maps themselves, as an adjoint takes them.
    pub fn of(maps: Arrays<Source<'a>>) -> Self {
        Self { maps: Some(maps), weights: None, ..Self::QUADRATURE }
    }
}

impl FourierStage {
    /// `groups` is the length of each of the pairs' lines. `ring_start` places a ring in a map.
    #[allow(clippy::too_many_arguments, reason = "the stage's whole description")]
    pub fn new(
        simd: Simd,
        workers: &Workers,
        grid: &Grid,
        basis: Basis,
        pairs: Range<usize>,
        groups: &[usize],
        nested: bool,
        ring_start: impl Fn(usize) -> usize + Sync,
    ) -> Result<Self> {
        let lengths = ring_lengths(grid, pairs.clone());
        let phases = PhaseTables::new(workers, grid, pairs.clone(), groups)?;
        let transform = |signal, ring: usize, parts: [Option<(usize, usize)>; 2]| {
            let len = grid.rings()[ring].pixel_count();
            let part = |(ring, component)| RingPart {
                ring,
                component,
                start: ring_start(ring),
                weight: grid.pixel_weight(ring),
            };
            Transform {
                signal,
                len,
                fft: lengths.partition_point(|&shorter| shorter < len),
                phases: phases.of(grid, ring),
                parts: parts.map(|member| member.map(part)),
            }
        };
        let of_pair = |pair: &crate::geometry::grid::Pair| -> Vec<Transform> {
            let shape =
                |ring: usize| (grid.rings()[ring].pixel_count(), grid.rings()[ring].first_longitude());
            let sides = pair.rings.into_iter().enumerate().filter_map(|(side, ring)| Some((side, ring?)));
            match pair.rings {
                _ if basis.spin > 0 => sides
                    .map(|(side, ring)| {
                        transform(Signal::Spinning(side), ring, [Some((ring, 0)), Some((ring, 1))])
                    })
                    .collect(),
                [Some(north), Some(south)] if shape(north) == shape(south) => {
                    vec![transform(Signal::NorthAndSouth, north, [Some((north, 0)), Some((south, 0))])]
                }
                _ => sides
                    .map(|(side, ring)| {
                        transform(
                            Signal::NorthAndSouth,
                            ring,
                            [0, 1].map(|part| (part == side).then_some((ring, 0))),
                        )
                    })
                    .collect(),
            }
        };
        let longest = lengths.iter().map(|&len| wrap::spectrum_blocks(len).max(fft::work_blocks(len))).max();
        let transforms: Vec<_> = grid.pairs()[pairs].iter().map(of_pair).collect();
        Ok(Self {
            simd,
            families: basis.families(),
            pixels: Pixels {
                nested_nside: nested.then(|| grid.nested_nside()).transpose()?,
                components: basis.families(),
            },
            most_transforms: transforms.iter().map(Vec::len).max().unwrap_or(0),
            transforms,
            ffts: Ffts::shared(simd, workers, lengths)?,
            // Planes that are not a whole number of pages apart do not compete for cache sets.
            plane_blocks: longest.unwrap_or(0).next_multiple_of(64) + 9,
        })
    }

    /// About the bytes of the stage's tables.
    pub fn table_bytes(grid: &Grid, pairs: Range<usize>) -> usize {
        ring_lengths(grid, pairs).into_iter().map(fft::table_bytes).sum()
    }

    /// The spectrum, the work array, and the pixels of a pair for this many maps at once.
    fn views<'a>(&self, scratch: &'a mut FourierScratch, maps: usize) -> Views<'a> {
        let (array, per_map) = (2 * self.plane_blocks, self.most_transforms);
        if scratch.planes.len() < (2 + maps * per_map) * array {
            scratch.planes.resize((2 + maps * per_map) * array, Block::ZERO);
            scratch
                .interleaved
                .resize(self.ffts.each.iter().map(Fft::interleaved_len).max().unwrap_or(0), Complex::ZERO);
        }
        let (spectrum, rest) = scratch.planes.split_at_mut(array);
        let (work, blocks) = rest.split_at_mut(array);
        Views {
            spectrum: Planes::halves(spectrum),
            work: Work {
                planes: Planes::halves(work),
                interleaved: &mut scratch.interleaved,
                coming: [Coming::NOTHING; 2],
            },
            pixels: RingPlanes { blocks, array, per_map, maps },
            indices: &mut scratch.indices,
        }
    }

    fn wrap<'a>(&self, transform: &'a Transform, maps: usize, map: usize) -> Wrap<'a> {
        let Transform { signal, len, phases, .. } = transform;
        Wrap {
            signal: *signal,
            len: *len,
            phases,
            depth: maps * self.families,
            slot: map * self.families,
            first_group: 0,
            factor: 1.0,
        }
    }

    /// Leaves the pixels of each of the pair's transforms in the scratch.
    fn to_pixels(&self, pair: usize, line: &[Row], maps: usize, map: usize, views: &mut Views) {
        for (index, transform) in self.transforms[pair].iter().enumerate() {
            spread(self.simd, &self.wrap(transform, maps, map), line, &mut views.spectrum);
            self.ffts.each[transform.fft].run(
                self.simd,
                &mut views.spectrum,
                &mut views.pixels.get(map, index),
                &mut views.work,
            );
        }
    }

    /// Calls `visit(part, map, pixels, their values)` for all rings and maps of a pair, in runs so short
    /// that interleaved maps find their cache lines still there.
    fn for_each_run(
        &self,
        pair: usize,
        pixels: &mut RingPlanes,
        mut visit: impl FnMut(&RingPart, usize, usize, &mut [f64]),
    ) {
        for (index, transform) in self.transforms[pair].iter().enumerate() {
            for first in (0..transform.len).step_by(RUN) {
                for map in 0..pixels.maps {
                    for (part, values) in transform.parts.iter().zip(pixels.get(map, index).parts()) {
                        if let Some(part) = part {
                            visit(part, map, first, &mut values[first..transform.len.min(first + RUN)]);
                        }
                    }
                }
            }
        }
    }

    /// Writes one pair's rings of `count` maps.
    pub fn synthesise(
        &self,
        pair: usize,
        line: &[Row],
        count: usize,
        maps: &Arrays<Target>,
        stream: bool,
        scratch: &mut FourierScratch,
    ) {
        let together = self.pixels.go_together(maps, count);
        let mut views = self.views(scratch, if together { count } else { 1 });
        // The next pair's line follows this one, and is about as long.
        views.work.coming[0] = halves(line.as_ptr_range().end, line.len());
        for map in 0..count {
            if (together && map == 0) || (!together && !stream) {
                views.work.coming[1] = self.coming_pixels(&self.transforms[pair][0], map, maps);
            }
            self.to_pixels(pair, line, count, map, &mut views);
            for (index, transform) in self.transforms[pair].iter().enumerate().filter(|_| !together) {
                for (part, values) in transform.parts.iter().zip(views.pixels.get(map, index).parts()) {
                    if let Some(part) = part {
                        self.pixels.write(part, map, &values[..transform.len], maps, stream, views.indices);
                    }
                }
            }
        }
        if together {
            self.for_each_run(pair, &mut views.pixels, |part, map, first, values| {
                maps.write(map * self.families + part.component, part.start + first, values, false);
            });
        }
    }

    /// Multiplies one pair's rings of `count` maps by a caller's factors.
    pub fn weigh(&self, pair: usize, weights: Weights, count: usize, maps: &Arrays<Target>) {
        for transform in &self.transforms[pair] {
            for part in transform.parts.iter().flatten() {
                self.pixels.weigh(part, transform.len, weights, count, maps);
            }
        }
    }

    fn coming_pixels<V: Located>(&self, transform: &Transform, map: usize, maps: &Arrays<V>) -> Coming<2> {
        let [first, second] = transform
            .parts
            .each_ref()
            .map(|part| part.as_ref().map(|part| (map * self.families + part.component, part.start)));
        match (first.or(second), second.or(first), self.pixels.nested_nside) {
            (Some(first), Some(second), None) => maps.coming([first, second], transform.len, 1),
            _ => Coming::NOTHING,
        }
    }

    /// The transform and the map that follow these, of `count` maps.
    fn after(&self, pair: usize, index: usize, map: usize, count: usize) -> Option<(&Transform, usize)> {
        match self.transforms[pair].get(index + 1) {
            Some(transform) => Some((transform, map)),
            None => Some((&self.transforms.get(pair + (map + 1) / count)?[0], (map + 1) % count)),
        }
    }

    /// Replaces one pair's line by the adjoint of the residual of `count` maps. If that is weighted,
    /// returns its weighted sum of squares.
    pub fn project(
        &self,
        pair: usize,
        line: &mut [Row],
        count: usize,
        residual: &Residual,
        stream: bool,
        scratch: &mut FourierScratch,
    ) -> f64 {
        let together = residual.maps.filter(|maps| {
            !residual.subtract && residual.weights.is_none() && self.pixels.go_together(maps, count)
        });
        let mut views = self.views(scratch, if together.is_some() { count } else { 1 });
        if let Some(maps) = together {
            self.for_each_run(pair, &mut views.pixels, |part, map, first, values| {
                maps.read(map * self.families + part.component, part.start + first, values);
            });
        }
        let (transforms, mut squares) = (&self.transforms[pair], 0.0);
        if !stream {
            views.work.coming[1] = halves(line.as_ptr(), line.len());
        }
        for map in 0..count {
            if residual.subtract {
                self.to_pixels(pair, line, count, map, &mut views);
            }
            if self.families == 2 && transforms.len() == 1 {
                // No transform writes the sums of the missing ring.
                line.chunks_mut(2 * count).for_each(|rows| rows[2 * map..][..2].fill(ZERO_ROW));
            }
            for (index, transform) in transforms.iter().enumerate() {
                let mut pixels = views.pixels.get(map, index);
                for (part, values) in transform.parts.iter().zip(pixels.parts()) {
                    let (values, spare) = (
                        &mut values[..transform.len],
                        &mut bytemuck::cast_slice_mut(views.spectrum.re)[..transform.len],
                    );
                    match part {
                        Some(_) if together.is_some() => {}
                        Some(part) => {
                            squares += self.pixels.residual(part, map, residual, values, spare, views.indices)
                        }
                        None => values.fill(0.0),
                    }
                }
                // Interleaved maps come all at once, behind the transforms of the pair before.
                let next = match together {
                    Some(_) if (map, index) == (0, 0) => {
                        self.transforms.get(pair + 1).map(|next| (&next[0], 0))
                    }
                    Some(_) => None,
                    None => self.after(pair, index, map, count),
                };
                if let (Some(maps), Some((next, map))) = (&residual.maps, next) {
                    views.work.coming[0] = self.coming_pixels(next, map, maps);
                }
                self.ffts.each[transform.fft].run(
                    self.simd,
                    &mut pixels.swapped(),
                    &mut views.spectrum.swapped(),
                    &mut views.work,
                );
                let write = match transform.signal {
                    Signal::NorthAndSouth if index > 0 => Write::AddScaled(1.0),
                    _ if stream => Write::Stream,
                    _ => Write::Store,
                };
                collect(self.simd, &self.wrap(transform, count, map), &mut views.spectrum, line, write);
            }
        }
        squares
    }
}

fn halves(start: *const Row, rows: usize) -> Coming<2> {
    let (start, half) = (start.cast::<u8>(), rows * size_of::<Row>() / 2);
    Coming::new([start, start.wrapping_add(half)], half)
}

/// The distinct lengths of these pairs' rings, rising.
fn ring_lengths(grid: &Grid, pairs: Range<usize>) -> Vec<usize> {
    let rings = grid.pairs()[pairs].iter().flat_map(|pair| pair.rings).flatten();
    let mut lengths: Vec<usize> = rings.map(|ring| grid.rings()[ring].pixel_count()).collect();
    lengths.sort_unstable();
    lengths.dedup();
    lengths
}

/// About the cost of a ring of this length, in multiply-adds.
pub(crate) fn ring_cost(len: usize) -> f64 {
    len as f64 * if fft::is_smooth(len) { 30.0 } else { 80.0 }
}
