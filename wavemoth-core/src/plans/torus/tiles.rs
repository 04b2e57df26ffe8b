//! Between the rows of the fine grid that exist, the *slab*, and the points of each tile.
//!
//! The slab is `[row, cyclic][map][hemisphere][column]`. A line ends with a copy of its first columns.

use std::ops::Range;

use super::patch::{self, BATCH, Batch, Patch, SIDE, Weights};
use super::shape::{Shape, TILE};
use super::sorted::{Point, Sorted};
use super::window::Window;
use crate::kernels::arrays::{Arrays, Source, Target};
use crate::machine::memory::Columns;
use crate::machine::simd::{Block, Simd};

/// Tiers in the slab. Their windows reach into the rows of one more.
pub(super) const TIERS: usize = 4;
pub(super) const SLAB_ROWS: usize = (TIERS + 1) * TILE;

/// Scattered values that the adjoint reads at a time, so that their walks of the page table overlap.
const READ: usize = 16 * BATCH;

/// The values that a synthesis gives for each point.
#[derive(Clone, Copy)]
pub(crate) enum Images<'a> {
    /// Its own, for each map.
    Own,
    /// Of one map, at `(theta, phi)`, `(theta, -phi)`, `(pi - theta, pi + phi)` and `(pi - theta, pi - phi)`.
    /// The function tells where those belong, for each index.
    Four(&'a (dyn Fn(usize) -> [usize; 4] + Sync)),
}

#[derive(Default)]
pub(super) struct TileScratch {
    patches: Vec<Patch>,
    weights: Box<[Weights; BATCH]>,
    /// By map.
    own: Vec<[f64; READ]>,
}

#[derive(Clone, Copy)]
pub(super) struct Tiles<'a> {
    pub simd: Simd,
    pub shape: &'a Shape,
    pub window: &'a Window,
    pub sorted: &'a Sorted,
    pub maps: usize,
}

impl Tiles<'_> {
    pub fn row_len(&self) -> usize {
        self.maps * 2 * self.shape.stride()
    }

    pub fn count(&self, tiers: &Range<usize>) -> usize {
        let per_tier = 2 * self.shape.tiles();
        self.sorted.range(tiers.start * per_tier..tiers.end * per_tier).len()
    }

    /// For each row that a belt's windows reach, the slab's line of the first map.
    fn lines(&self, belt: usize) -> ([usize; SIDE], usize) {
        let line = |row: usize| (belt / 2 * TILE + row) % SLAB_ROWS * 2 * self.maps + belt % 2;
        (std::array::from_fn(line), TILE + self.window.width - 1)
    }

    /// The tiles that have points, each with the range of those.
    fn occupied(&self, belt: usize, tiles: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        let first = belt * self.shape.tiles();
        let of_tile = move |tile| (tile, self.sorted.range(first + tile..first + tile + 1));
        tiles.map(of_tile).filter(|(_, points)| !points.is_empty())
    }

    pub fn interpolate(
        &self,
        belt: usize,
        tiles: Range<usize>,
        slab: &[f64],
        images: Images,
        values: &Arrays<Target>,
        TileScratch { patches, weights, .. }: &mut TileScratch,
    ) {
        let (simd, window, stride) = (self.simd, self.window, self.shape.stride());
        let (lines, height) = self.lines(belt);
        let rows = &lines.map(|line| line * stride)[..height];
        let patches = cleared(patches, if matches!(images, Images::Own) { self.maps } else { 4 });
        let (mut places, mut sums) = ([[0; 4]; BATCH], [0.0; BATCH]);
        for (tile, points) in self.occupied(belt, tiles) {
            for (nth, patch) in patches.iter_mut().enumerate() {
                let (start, reversed) = match images {
                    Images::Own => (2 * nth * stride + tile * TILE, false),
                    Images::Four(_) => (self.image_start(tile, nth), nth % 2 == 1),
                };
                patch::fill(simd, slab, rows, start, reversed, patch);
            }
            for points in self.sorted.points()[points].chunks(BATCH) {
                patch::weigh(simd, window, points, weights);
                for (places, point) in places.iter_mut().zip(points) {
                    match images {
                        Images::Own => places[0] = point.index(),
                        Images::Four(images) => *places = images(point.index()),
                    }
                }
                for (nth, patch) in patches.iter().enumerate() {
                    let (map, image) = if matches!(images, Images::Own) { (nth, 0) } else { (0, nth) };
                    let elements = places[..points.len()].iter().map(|places| places[image]);
                    values.fetch(map, elements.clone());
                    patch::gather(simd, &Batch { width: window.width, points, weights }, patch, &mut sums);
                    values.write_scattered(map, elements, &sums[..points.len()]);
                }
            }
        }
    }

    /// Where the patch of one of [`Images::Four`] starts in a row, for a tile in the north.
    fn image_start(&self, tile: usize, image: usize) -> usize {
        let (columns, hemisphere) = (self.shape.columns, image / 2);
        let own = if image % 2 == 1 { 2 * columns - tile * TILE - (SIDE - 1) } else { tile * TILE };
        hemisphere * self.shape.stride() + (own + hemisphere * columns / 2) % columns
    }

    /// `slab` starts at the first of the tiles.
    pub fn spread(
        &self,
        belt: usize,
        tiles: Range<usize>,
        values: &Arrays<Source>,
        slab: &mut Columns<f64>,
        TileScratch { patches, weights, own }: &mut TileScratch,
    ) {
        let (simd, window, all) = (self.simd, self.window, self.sorted.points());
        let ((lines, height), patches) = (self.lines(belt), cleared(patches, self.maps));
        own.resize(self.maps, [0.0; READ]);
        let end = self.sorted.range(0..belt * self.shape.tiles() + tiles.end).end;
        let mut read = 0..0;
        for (tile, range) in self.occupied(belt, tiles.clone()) {
            for first in range.clone().step_by(BATCH) {
                let points = &all[first..range.end.min(first + BATCH)];
                if first + points.len() > read.end {
                    read = first..end.min(first + READ);
                    for (map, own) in own.iter_mut().enumerate() {
                        values.read_scattered(map, all[read.clone()].iter().copied().map(Point::index), own);
                    }
                }
                patch::weigh(simd, window, points, weights);
                for (own, patch) in own.iter().zip(&mut *patches) {
                    let own = &own[first - read.start..][..points.len()];
                    patch::scatter(simd, &Batch { width: window.width, points, weights }, own, patch);
                }
            }
            for (map, patch) in patches.iter_mut().enumerate() {
                let lines = lines.map(|line| line + 2 * map);
                patch::drain(simd, patch, &lines[..height], (tile - tiles.start) * TILE, slab);
            }
        }
    }
}

/// A NaN that an earlier call left beside the columns that matter would survive a weight of zero.
fn cleared(patches: &mut Vec<Patch>, count: usize) -> &mut [Patch] {
    patches.clear();
    patches.resize(count, [[Block::ZERO; _]; _]);
    patches
}
