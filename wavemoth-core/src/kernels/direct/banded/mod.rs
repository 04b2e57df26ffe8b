//! Direct sums for a band of orders at once: one recurrence for each of its two bases, then a matrix product.
//!
//! `lowering` takes all orders and any spin to the bases. For each tile of rings, their `functions` are then
//! made a segment at a time, and meet all columns in a `product`. That takes 2 multiply-adds for each
//! order, degree and scalar field, where a recurrence for each order takes 3, and at most spins 6.
//!
//! A strip may hold any groups of a band. Each order gets the same bits whichever they are.

mod functions;
mod product;

use std::ops::Range;

use super::cost::Limits;
use super::region::Rows;
use super::start::{Start, StartTables};
use crate::error::Result;
use crate::geometry::grid::Pair;
use crate::kernels::legendre::{Basis, Input, Output};
use crate::kernels::lowering::{Lowered, Roots, Run, SEGMENT, SIDE, WIDTH};
use crate::kernels::ring_modes::{Row, Strip};
use crate::machine::memory::Buffer;
use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch};
use functions::{Recurrence, Tile, Values};

pub(super) struct Banded {
    simd: Simd,
    limits: Limits,
    rings: Vec<Pair>,
    starts: StartTables,
    roots: Roots,
}

#[derive(Default)]
pub(super) struct BandedScratch {
    lowered: Lowered,
    recurrences: [Recurrence; 2],
    /// One tile's, as `[parity of the order][parity of the degree][column]`.
    sums: Buffer<Run>,
    values: Buffer<Values>,
}

/// What a kernel needs of the scratch.
struct Work<'a> {
    lowered: &'a mut Lowered,
    recurrences: &'a [Recurrence; 2],
    sums: &'a mut [Run],
    values: &'a mut Values,
}

impl Banded {
    pub fn new(simd: Simd, limits: Limits, rings: &[Pair]) -> Self {
        Self {
            simd,
            limits,
            rings: rings.into(),
            starts: StartTables::new(Basis::default(), rings, limits.mmax.max(limits.basis.spin) + 2),
            roots: Roots::new(limits.lmax),
        }
    }

    /// Sums these orders of one band on the rings from `first_ring` on. Rows are `[group][depth]`.
    pub fn sum(
        &self,
        input: &Input,
        orders: Range<usize>,
        depth: usize,
        first_ring: usize,
        rows: &mut Rows,
        scratch: &mut BandedScratch,
    ) -> Result<()> {
        let mut work = self.prepare(orders, depth, scratch)?;
        work.lowered.read(
            self.simd,
            &self.roots,
            work.recurrences.each_ref().map(|own| &own.scales[..]),
            input,
        );
        sum_tiles(self.simd, self, first_ring, &mut work, rows);
        Ok(())
    }

    /// Turns the rows into coefficients; the transpose of [`Self::sum`].
    pub fn project(
        &self,
        rows: &mut Rows,
        first_ring: usize,
        orders: Range<usize>,
        output: &Output,
        strip: &mut Strip,
        scratch: &mut BandedScratch,
    ) -> Result<()> {
        let mut work = self.prepare(orders, strip.depth, scratch)?;
        project_tiles(self.simd, self, first_ring, &mut work, rows);
        work.lowered.write(
            self.simd,
            &self.roots,
            work.recurrences.each_ref().map(|own| &own.scales[..]),
            output,
            strip,
        );
        Ok(())
    }

    fn prepare<'a>(
        &self,
        orders: Range<usize>,
        depth: usize,
        scratch: &'a mut BandedScratch,
    ) -> Result<Work<'a>> {
        let (BandedScratch { lowered, recurrences, sums, values }, first) =
            (scratch, orders.start / WIDTH * WIDTH);
        lowered.select(self.limits.basis, self.limits.lmax, first..first + WIDTH, orders, depth)?;
        for (recurrence, columns) in recurrences.iter_mut().zip(&lowered.columns) {
            recurrence.compute(columns.base, columns.degrees);
        }
        Ok(Work {
            sums: sums.get(4 * lowered.columns[0].count())?,
            values: &mut values.get(1)?[0],
            lowered,
            recurrences,
        })
    }

    /// From the equator, so that a tile that is not full has the rings that matter least.
    fn tiles(&self, first_ring: usize) -> impl Iterator<Item = Range<usize>> {
        let ends = (first_ring + 1..=self.rings.len()).rev().step_by(SIDE);
        ends.map(move |end| end.saturating_sub(SIDE).max(first_ring)..end)
    }

    /// Goes through all degrees of both bases on one tile.
    #[inline(always)]
    fn sweep<V: Vector, const ADJOINT: bool>(&self, rings: Range<usize>, work: &mut Work) {
        let mut starts = [Start::default(); SIDE];
        for parity in 0..2 {
            let columns = &mut work.lowered.columns[parity];
            let (base, degrees, count) = (columns.base, columns.degrees, columns.count());
            self.starts.fill(base / LANES, 0, rings.start, &mut starts[..rings.len()]);
            let mut tile = Tile::new(&self.rings[rings.clone()], &starts, base % LANES);
            for (nth, segment) in columns.segments().enumerate() {
                let Some(firsts) = tile.advance::<V>(&work.recurrences[parity], nth, work.values) else {
                    continue;
                };
                for odd in 0..2 {
                    let own = (degrees - nth * SEGMENT + 1 - odd) / 2;
                    let (runs, sums) = (
                        &mut segment[odd * count..][..count],
                        &mut work.sums[(2 * parity + odd) * count..][..count],
                    );
                    let coming = runs.as_ptr_range().end;
                    let (sources, targets) = if ADJOINT { (sums, runs) } else { (runs, sums) };
                    product::multiply::<V, ADJOINT>(
                        &work.values[odd],
                        &firsts,
                        own,
                        sources,
                        targets,
                        coming,
                    );
                }
            }
        }
    }
}

dispatch!(fn sum_tiles = sum_with(banded: &Banded, first_ring: usize, work: &mut Work, rows: &mut Rows));

#[inline(always)]
fn sum_with<V: Vector>(banded: &Banded, first_ring: usize, work: &mut Work, rows: &mut Rows) {
    let (count, families) = (work.sums.len() / 4, banded.limits.basis.families());
    for rings in banded.tiles(first_ring) {
        bytemuck::fill_zeroes(work.sums);
        banded.sweep::<V, false>(rings.clone(), work);
        for column in (0..count).step_by(families) {
            for (place, ring) in (SIDE - rings.len()..SIDE).zip(rings.clone()) {
                let first = by_order::<V>(work.sums, column, place);
                if families == 1 {
                    store(first, &mut rows.rows[column * rows.stride + ring]);
                    continue;
                }
                // Even and odd sums give the north and the south of `Q - iU`, and of `Q + iU` mirrored.
                let ([a, b, c, d], [e, f, g, h]) = (first, by_order::<V>(work.sums, column + 1, place));
                store([e - g, f - h, a - c, b - d], &mut rows.rows[column * rows.stride + ring]);
                store([a + c, b + d, e + g, f + h], &mut rows.rows[(column + 1) * rows.stride + ring]);
            }
        }
    }
}

dispatch!(fn project_tiles = project_with(banded: &Banded, first_ring: usize, work: &mut Work, rows: &Rows));

#[inline(always)]
fn project_with<V: Vector>(banded: &Banded, first_ring: usize, work: &mut Work, rows: &Rows) {
    let (count, families) = (work.sums.len() / 4, banded.limits.basis.families());
    for rings in banded.tiles(first_ring) {
        if rings.len() < SIDE {
            bytemuck::fill_zeroes(work.sums);
        }
        for column in (0..count).step_by(families) {
            for (place, ring) in (SIDE - rings.len()..SIDE).zip(rings.clone()) {
                let first = load::<V>(&rows.rows[column * rows.stride + ring]);
                if families == 1 {
                    by_parity(first, work.sums, column, place);
                    continue;
                }
                let ([a, b, c, d], [e, f, g, h]) =
                    (first, load::<V>(&rows.rows[(column + 1) * rows.stride + ring]));
                by_parity([e + c, f + d, e - c, f - d], work.sums, column, place);
                by_parity([g + a, h + b, g - a, h - b], work.sums, column + 1, place);
            }
        }
        banded.sweep::<V, true>(rings, work);
    }
}

#[inline(always)]
fn load<V: Vector>(row: &Row) -> [V; 4] {
    [V::load(&row[0]), V::load(&row[1]), V::load(&row[2]), V::load(&row[3])]
}

#[inline(always)]
fn store<V: Vector>(values: [V; 4], row: &mut Row) {
    for index in 0..4 {
        values[index].store(&mut row[index]);
    }
}

/// From the even and the odd orders, each as (re, im), to the real and the imaginary parts of all, or back.
#[inline(always)]
fn exchange<V: Vector>(
    [a, b, c, d, e, f, g, h]: [f64; LANES],
    [i, j, k, l, m, n, o, p]: [f64; LANES],
) -> [V; 2] {
    [V::load(&[a, i, c, k, e, m, g, o]), V::load(&[b, j, d, l, f, n, h, p])]
}

/// A column's sums on one ring, as a row has them.
#[inline(always)]
fn by_order<V: Vector>(sums: &[Run], column: usize, place: usize) -> [V; 4] {
    let count = sums.len() / 4;
    let [even_re, even_im] = exchange(*sums[column][place], *sums[2 * count + column][place]);
    let [odd_re, odd_im] = exchange(*sums[count + column][place], *sums[3 * count + column][place]);
    [even_re, even_im, odd_re, odd_im]
}

/// Sets a column's sums on one ring from a row; the inverse of [`by_order`].
#[inline(always)]
fn by_parity<V: Vector>(row: [V; 4], sums: &mut [Run], column: usize, place: usize) {
    let count = sums.len() / 4;
    for odd in 0..2 {
        let orders = exchange::<V>(row[2 * odd].to_array(), row[2 * odd + 1].to_array());
        for parity in 0..2 {
            sums[(2 * parity + odd) * count + column][place] = Block(orders[parity].to_array());
        }
    }
}
