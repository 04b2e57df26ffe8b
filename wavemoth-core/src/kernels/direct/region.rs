//! Consecutive rings that run the recurrence of one basis through all of its terms.

use std::ops::Range;

use super::start::{Start, StartTables};
use super::wake::{Woken, wake};
use crate::geometry::grid::Pair;
use crate::kernels::legendre::{Basis, Form, Latitude, Sweep, Terms, Tile, Traffic, project, sum};
use crate::kernels::ring_modes::Row;
use crate::machine::simd::{Block, LANES, Simd};

pub(super) struct Region {
    basis: Basis,
    /// Its place among all rings.
    pub rings: Range<usize>,
    pub latitudes: Vec<Latitude>,
    starts: StartTables,
    /// Runs of its own rings, from the pole on.
    zones: Vec<(Range<usize>, Form)>,
}

#[derive(Default)]
pub(super) struct RegionScratch {
    starts: Vec<Start>,
    tiles: Vec<Tile>,
    room: Vec<Block>,
}

/// One group of orders, as a region meets it.
pub(super) struct Work<'a> {
    pub simd: Simd,
    pub first_order: usize,
    pub scratch: &'a mut RegionScratch,
    pub woken: Option<&'a mut Woken>,
}

/// The rows of all rings, as `[map][family]` runs of `stride`.
pub(crate) struct Rows<'a> {
    pub rows: &'a mut [Row],
    pub stride: usize,
}

impl Region {
    /// Within these angles, rings take the careful form of the recurrence.
    pub fn new(
        basis: Basis,
        [at_pole, at_equator]: [f64; 2],
        orders: usize,
        pairs: &[Pair],
        rings: Range<usize>,
    ) -> Self {
        let pairs = &pairs[rings.clone()];
        let latitudes: Vec<Latitude> = pairs.iter().map(Latitude::new).collect();
        let mut zones: Vec<(Range<usize>, Form)> = Vec::new();
        for (ring, (pair, latitude)) in pairs.iter().zip(&latitudes).enumerate() {
            let careful = pair.sin.hi < at_pole || (basis.spin == 0 && pair.cos.hi < at_equator);
            let form = Form { polar: latitude.is_polar(basis), careful };
            match zones.last_mut() {
                Some((zone, last)) if *last == form => zone.end += 1,
                _ => zones.push((ring..ring + 1, form)),
            }
        }
        Self { basis, rings, latitudes, starts: StartTables::new(basis, pairs, orders), zones }
    }

    /// Its parts of these runs of rings, counted from its own first ring.
    pub fn within(&self, runs: &[Range<usize>]) -> impl Iterator<Item = Range<usize>> {
        let own = |ring: usize| ring.clamp(self.rings.start, self.rings.end) - self.rings.start;
        runs.iter().map(move |run| own(run.start)..own(run.end)).filter(|run| !run.is_empty())
    }

    /// Sums the terms on these rings, or with `transposed` adds the rows to the projections. Within
    /// each run, the rings go from the pole to the equator.
    pub fn run(
        &self,
        work: &mut Work,
        terms: &mut Terms,
        runs: &[Range<usize>],
        rows: &mut Rows,
        transposed: bool,
    ) {
        let Work { simd, first_order, scratch: RegionScratch { starts, tiles, room }, woken } = work;
        let (simd, families) = (*simd, self.basis.families());
        if starts.len() < self.rings.len() {
            starts.resize(self.rings.len(), Start::default());
        }
        for (family, run) in (0..families).flat_map(|family| self.within(runs).map(move |run| (family, run)))
        {
            for (zone, form) in
                self.zones.iter().filter(|(zone, _)| zone.end > run.start && zone.start < run.end)
            {
                let (own, maps) = (zone.start.max(run.start)..zone.end.min(run.end), terms.maps());
                let (steps, factors) = terms.family(simd, family, *form);
                let rings = self.rings.start + own.start..self.rings.start + own.end;
                if !woken.as_ref().is_some_and(|woken| woken.recall(family, &rings, tiles)) {
                    self.starts.fill(*first_order / LANES, family, own.start, &mut starts[own.clone()]);
                    wake(simd, self.basis, &steps, &self.latitudes, starts, own, tiles);
                    woken.iter_mut().for_each(|woken| woken.keep(family, &rings, tiles));
                }
                let coming = &mut { Traffic::NOTHING };
                let sweep = &mut Sweep { steps, tiles, maps, stride: families * rows.stride, room, coming };
                let rows = &mut rows.rows[family * rows.stride + self.rings.start..];
                if transposed { project(simd, sweep, rows, factors) } else { sum(simd, sweep, factors, rows) }
            }
        }
    }
}
