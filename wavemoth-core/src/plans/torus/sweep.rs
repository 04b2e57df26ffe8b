//! From the poles to the equator, a few tiers of tiles at a time. Only their rows of the fine grid
//! exist, in the *slab*, so that they stay in the cache.
//!
//! In the adjoint, every second strip of columns goes at once, so that all sums have a fixed order.

use std::ops::Range;

use super::patch::SIDE;
use super::shape::TILE;
use super::tiles::{Images, SLAB_ROWS, TIERS, TileScratch, Tiles};
use crate::error::Result;
use crate::kernels::arrays::{Arrays, Source, Target};
use crate::kernels::fourier::{FourierScratch, FourierStage, Residual};
use crate::kernels::ring_modes::{Row, ZERO_ROW};
use crate::machine::memory::{Buffer, Ragged, cells_f64};
use crate::machine::workers::Workers;

/// A belt has at least this many strips, unless that leaves them narrower than a tile.
const FEWEST_STRIPS: usize = 32;
const WIDEST_STRIP: usize = 8;

/// The cells that make it worth waking a thread. A point counts as fifty.
const WORK_PER_THREAD: usize = 1 << 15;

#[derive(Default)]
pub(super) struct SweepScratch {
    fourier: FourierScratch,
    tiles: TileScratch,
}

pub(super) struct Sweep<'a> {
    pub tiles: Tiles<'a>,
    pub workers: &'a Workers,
    pub fourier: &'a FourierStage,
    pub fields: usize,
    /// The fine grid's ring modes.
    pub lines: Vec<&'a mut [Row]>,
    pub stream: bool,
}

impl Sweep<'_> {
    pub fn synthesise(
        mut self,
        images: Images,
        values: Arrays<Target>,
        slab: &mut Buffer<f64>,
        scratch: &mut [SweepScratch],
    ) -> Result<()> {
        let Self { tiles: tiles @ Tiles { shape, maps, .. }, workers, fourier, fields, .. } = self;
        let (slab, width) = (slab.get(SLAB_ROWS * tiles.row_len())?, 2 * self.strip());
        for first in (0..shape.tiers()).step_by(TIERS) {
            let tiers = first..shape.tiers().min(first + TIERS);
            let new = if first == 0 { 0 } else { first + 1 }..tiers.end + 1;
            self.for_each_row(new, slab, scratch, |scratch, is_needed, modes, row| {
                if is_needed {
                    let rings = Arrays::new(Target::F64(cells_f64(row)), maps, 2 * shape.stride(), false);
                    fourier.synthesise(0, modes, fields, &rings, false, scratch);
                    row.chunks_exact_mut(shape.stride())
                        .for_each(|line| line.copy_within(..SIDE, shape.columns));
                }
            })?;
            let tasks = (0..shape.tiles()).step_by(width).flat_map(|tile| {
                (2 * tiers.start..2 * tiers.end)
                    .map(move |belt| (belt, tile..shape.tiles().min(tile + width)))
            });
            let threads = self.threads_for_points(&tiers, scratch.len());
            workers.for_each(&mut scratch[..threads], tasks, |scratch, (belt, own)| {
                tiles.interpolate(belt, own, slab, images, &values, &mut scratch.tiles);
                Ok(())
            })?;
        }
        Ok(())
    }

    pub fn project(
        mut self,
        values: Arrays<Source>,
        slab: &mut Buffer<f64>,
        scratch: &mut [SweepScratch],
    ) -> Result<()> {
        let Self { tiles: tiles @ Tiles { shape, maps, .. }, workers, fourier, fields, stream, .. } = self;
        let slab = slab.get(SLAB_ROWS * tiles.row_len())?;
        let starts: Vec<usize> = (0..=SLAB_ROWS * 2 * maps).map(|line| line * shape.stride()).collect();
        self.for_each_row(0..TIERS.min(shape.tiers()) + 1, slab, scratch, |_, _, _, row| row.fill(0.0))?;
        for first in (0..shape.tiers()).step_by(TIERS) {
            let (tiers, strip) = (first..shape.tiers().min(first + TIERS), self.strip());
            let threads = self.threads_for_points(&tiers, scratch.len());
            for colour in 0..2 {
                let mut lines = Ragged::new(slab, &starts, 1);
                let strips = lines.strips((0..).map(|nth| (2 * nth + colour) * strip * TILE)).skip(1);
                let tasks = (colour * strip..shape.tiles()).step_by(2 * strip).zip(strips);
                workers.for_each(&mut scratch[..threads], tasks, |scratch, (tile, mut columns)| {
                    for belt in 2 * tiers.start..2 * tiers.end {
                        let own = tile..shape.tiles().min(tile + strip);
                        tiles.spread(belt, own, &values, &mut columns, &mut scratch.tiles);
                    }
                    Ok(())
                })?;
            }
            let complete = first..tiers.end + usize::from(tiers.end == shape.tiers());
            self.for_each_row(complete, slab, scratch, |scratch, is_needed, modes, row| {
                if !is_needed {
                    return modes.fill(ZERO_ROW);
                }
                for line in row.chunks_exact_mut(shape.stride()) {
                    (0..SIDE).for_each(|column| line[column] += line[shape.columns + column]);
                }
                let rings = Arrays::new(Source::F64(row), maps, 2 * shape.stride(), false);
                fourier.project(0, modes, fields, &Residual::of(rings), stream, scratch);
                row.fill(0.0);
            })?;
        }
        Ok(())
    }

    /// Calls `work(scratch, whether any point reaches it, its modes, its cells)` for each row of these tiers.
    fn for_each_row(
        &mut self,
        tiers: Range<usize>,
        slab: &mut [f64],
        scratch: &mut [SweepScratch],
        work: impl Fn(&mut FourierScratch, bool, &mut [Row], &mut [f64]) + Sync,
    ) -> Result<()> {
        let (tiles, rows) = (self.tiles, tiers.start * TILE..tiers.end * TILE);
        let (end, start) = slab.split_at_mut(rows.start % SLAB_ROWS * tiles.row_len());
        let cells = start.chunks_exact_mut(tiles.row_len()).chain(end.chunks_exact_mut(tiles.row_len()));
        let threads = (rows.len() * tiles.row_len() / WORK_PER_THREAD).clamp(1, scratch.len());
        let tasks = rows.clone().zip(&mut self.lines[rows]).zip(cells);
        self.workers.for_each(&mut scratch[..threads], tasks, |scratch, ((row, modes), cells)| {
            let is_needed = tiles.count(&((row / TILE).saturating_sub(1)..row / TILE + 1)) > 0;
            work(&mut scratch.fourier, is_needed, modes, cells);
            Ok(())
        })
    }

    /// In tiles.
    fn strip(&self) -> usize {
        (self.tiles.shape.tiles() / FEWEST_STRIPS).clamp(1, WIDEST_STRIP)
    }

    fn threads_for_points(&self, tiers: &Range<usize>, most: usize) -> usize {
        (50 * self.tiles.count(tiers) * self.tiles.maps / WORK_PER_THREAD).clamp(1, most)
    }
}
