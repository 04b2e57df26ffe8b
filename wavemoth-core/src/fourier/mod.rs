//! The Fourier stage: between the spectra of `spectra` and the pixels of each ring.

mod complex;
mod fft;
mod pixels;
mod wrap;

use std::ops::Range;

use num_complex::Complex;

use crate::arrays::{Arrays, Located, Source, Target};
use crate::legendre::Basis;
use crate::memory::Coming;
use crate::simd::Block;
use crate::spectra::{Row, ZERO_ROW};
use crate::workers::Workers;
use crate::{Grid, Result, Simd};
use complex::Planes;
use fft::{Fft, Work};
use pixels::{Pixels, RingPart};
use wrap::{Phases, Signal, Wrap, Write, collect, spread};

/// One complex FFT of a pair.
struct Transform {
    signal: Signal,
    len: usize,
    fft: usize,
    phases: Phases,
    /// The rings that are its real and its imaginary part.
    parts: [Option<RingPart>; 2],
}

pub(crate) struct FourierStage {
    simd: Simd,
    families: usize,
    pixels: Pixels,
    ffts: Vec<Fft>,
    /// At most two for each pair.
    transforms: Vec<Vec<Transform>>,
    /// Blocks in each plane of a thread's scratch.
    plane_blocks: usize,
}

pub(crate) struct FourierScratch {
    planes: Vec<Block>,
    interleaved: Vec<Complex<f64>>,
    indices: Vec<usize>,
}

/// The spectrum, the work array, and the pixels of two transforms.
const ARRAYS: usize = 4;

struct Views<'a> {
    spectrum: Planes<'a>,
    work: Work<'a>,
    pixels: [Planes<'a>; 2],
    indices: &'a mut Vec<usize>,
}

impl FourierScratch {
    fn views(&mut self) -> Views<'_> {
        let len = self.planes.len() / ARRAYS;
        let mut arrays = self.planes.chunks_exact_mut(len).map(|array| array.split_at_mut(len / 2));
        let [spectrum, planes, first, second] = [(); ARRAYS].map(|()| {
            let (re, im) = arrays.next().expect("one chunk per array");
            Planes { re, im }
        });
        Views {
            spectrum,
            work: Work { planes, interleaved: &mut self.interleaved, coming: [Coming::NOTHING; 2] },
            pixels: [first, second],
            indices: &mut self.indices,
        }
    }
}

/// What the adjoint direction transforms.
#[derive(Clone, Copy)]
pub(crate) struct Residual<'a> {
    /// Taken as zero if there are none.
    pub maps: Option<Arrays<Source<'a>>>,
    /// Whether to subtract the synthesis of the spectra first.
    pub subtract: bool,
    /// Whether to apply the quadrature weights.
    pub weighted: bool,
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
        let transform = |signal, ring: usize, groups, parts: [Option<(usize, usize)>; 2]| {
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
                phases: Phases::new(grid.first_turn(ring), groups),
                parts: parts.map(|member| member.map(part)),
            }
        };
        let of_pair = |(pair, &groups): (&crate::grid::Pair, &usize)| -> Vec<Transform> {
            let shape =
                |ring: usize| (grid.rings()[ring].pixel_count(), grid.rings()[ring].first_longitude());
            let sides = pair.rings.into_iter().enumerate().filter_map(|(side, ring)| Some((side, ring?)));
            match pair.rings {
                _ if basis.spin > 0 => sides
                    .map(|(side, ring)| {
                        transform(Signal::Spinning(side), ring, groups, [Some((ring, 0)), Some((ring, 1))])
                    })
                    .collect(),
                [Some(north), Some(south)] if shape(north) == shape(south) => {
                    vec![transform(
                        Signal::NorthAndSouth,
                        north,
                        groups,
                        [Some((north, 0)), Some((south, 0))],
                    )]
                }
                _ => sides
                    .map(|(side, ring)| {
                        transform(
                            Signal::NorthAndSouth,
                            ring,
                            groups,
                            [0, 1].map(|part| (part == side).then_some((ring, 0))),
                        )
                    })
                    .collect(),
            }
        };
        let longest = lengths.iter().map(|&len| wrap::spectrum_blocks(len).max(fft::work_blocks(len))).max();
        Ok(Self {
            simd,
            families: basis.families(),
            pixels: Pixels {
                nested_nside: nested.then(|| grid.nested_nside()).transpose()?,
                components: basis.families(),
            },
            transforms: grid.pairs()[pairs].iter().zip(groups).map(of_pair).collect(),
            ffts: fft::plan(simd, workers, &lengths)?,
            // Planes that are not a whole number of pages apart do not compete for cache sets.
            plane_blocks: longest.unwrap_or(0).next_multiple_of(64) + 9,
        })
    }

    /// About the bytes of the stage's tables.
    pub fn table_bytes(grid: &Grid, pairs: Range<usize>) -> usize {
        ring_lengths(grid, pairs).into_iter().map(fft::table_bytes).sum()
    }

    pub fn scratch(&self) -> FourierScratch {
        FourierScratch {
            planes: vec![Block::ZERO; 2 * ARRAYS * self.plane_blocks],
            interleaved: vec![Complex::ZERO; self.ffts.iter().map(Fft::interleaved_len).max().unwrap_or(0)],
            indices: Vec::new(),
        }
    }

    fn wrap<'a>(&self, transform: &'a Transform, maps: usize, map: usize) -> Wrap<'a> {
        let Transform { signal, len, phases, .. } = transform;
        Wrap { signal: *signal, len: *len, phases, depth: maps * self.families, slot: map * self.families }
    }

    /// Leaves the pixels of each of the pair's transforms in the scratch.
    fn to_pixels(&self, pair: usize, line: &[Row], maps: usize, map: usize, views: &mut Views) {
        for (transform, pixels) in self.transforms[pair].iter().zip(&mut views.pixels) {
            spread(self.simd, &self.wrap(transform, maps, map), line, &mut views.spectrum);
            self.ffts[transform.fft].run(self.simd, &mut views.spectrum, pixels, &mut views.work);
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
        let mut views = scratch.views();
        // The next pair's line follows this one, and is about as long.
        views.work.coming[0] = halves(line.as_ptr_range().end, line.len());
        for map in 0..count {
            if !stream {
                views.work.coming[1] = self.coming_pixels(&self.transforms[pair][0], map, maps);
            }
            self.to_pixels(pair, line, count, map, &mut views);
            for (transform, pixels) in self.transforms[pair].iter().zip(&mut views.pixels) {
                for (part, values) in transform.parts.iter().zip(pixels.parts()) {
                    if let Some(part) = part {
                        self.pixels.write(part, map, &values[..transform.len], maps, stream, views.indices);
                    }
                }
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
        let (mut views, transforms, mut squares) = (scratch.views(), &self.transforms[pair], 0.0);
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
            for (index, (transform, pixels)) in transforms.iter().zip(&mut views.pixels).enumerate() {
                for (part, values) in transform.parts.iter().zip(pixels.parts()) {
                    let (values, spare) = (
                        &mut values[..transform.len],
                        &mut bytemuck::cast_slice_mut(views.spectrum.re)[..transform.len],
                    );
                    match part {
                        Some(part) => {
                            squares += self.pixels.residual(part, map, residual, values, spare, views.indices)
                        }
                        None => values.fill(0.0),
                    }
                }
                if let (Some(maps), Some((next, map))) = (&residual.maps, self.after(pair, index, map, count))
                {
                    views.work.coming[0] = self.coming_pixels(next, map, maps);
                }
                self.ffts[transform.fft].run(
                    self.simd,
                    &mut pixels.swapped(),
                    &mut views.spectrum.swapped(),
                    &mut views.work,
                );
                let write = match transform.signal {
                    Signal::NorthAndSouth if index > 0 => Write::Add,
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
