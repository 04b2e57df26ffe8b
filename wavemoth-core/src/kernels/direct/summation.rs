//! Sums of one group of orders on any runs of a list of rings, and their transpose.
//!
//! The rings form one `region` of the transform's own spin and, at spins 1 and 2, one that gets there
//! from the scalar functions by `legendre`'s ladder. One recurrence serves all maps.

use std::ops::Range;
use std::sync::MutexGuard;

use super::region::{Region, RegionScratch, Rows, Work};
use super::{Limits, Woken};
use crate::geometry::grid::Pair;
use crate::kernels::legendre::{Basis, Degrees, Ladder, Rungs, Terms, ladder};
use crate::machine::simd::{LANES, Simd};

pub(crate) struct Summation {
    simd: Simd,
    limits: Limits,
    own: Region,
    scalar: Option<(Region, Ladder)>,
}

#[derive(Default)]
pub(crate) struct SummationScratch {
    /// One map's coefficients, on their way in or out.
    pub degrees: Degrees,
    own: Terms,
    scalar: Terms,
    rungs: Rungs,
    region: RegionScratch,
}

/// A summation that is set up for one group.
pub(crate) struct Group<'a> {
    simd: Simd,
    first_order: usize,
    own: Option<&'a Region>,
    scalar: Option<&'a (Region, Ladder)>,
    pub scratch: &'a mut SummationScratch,
    /// Where to keep its tiles, if it will be summed again.
    pub woken: Option<MutexGuard<'a, Woken>>,
}

/// Next to a pole, and at spin 0 next to the equator, the plain recurrence is nearly degenerate: at
/// the angle a from there its error grows as lmax / a. This is the angle within which the careful
/// form takes over.
fn careful_angle(lmax: usize) -> f64 {
    if lmax < 512 { 0.0 } else { (5e-6 * lmax as f64).clamp(0.02, 0.25) }
}

impl Summation {
    /// The first `own` rings run the recurrence of their own spin. The careful form reaches at least the
    /// angle `careful` from the pole.
    pub fn new(simd: Simd, limits: Limits, rings: &[Pair], own: usize, careful: f64) -> Self {
        let Limits { basis, lmax, mmax } = limits;
        let ladder = Ladder::new(basis, lmax, LANES).filter(|_| own < rings.len());
        let angles = [careful.max(careful_angle(lmax)), careful_angle(lmax)];
        let region = |basis, own| Region::new(basis, angles, mmax + 1, rings, own);
        let scalar = ladder.map(|ladder| (region(Basis::default(), own..rings.len()), ladder));
        Self { simd, limits, own: region(basis, 0..own), scalar }
    }

    /// Sets up the recurrences that these orders need on these rings.
    pub fn group<'a>(
        &'a self,
        orders: Range<usize>,
        maps: usize,
        rings: &[Range<usize>],
        scratch: &'a mut SummationScratch,
    ) -> Group<'a> {
        let (Self { simd, limits: Limits { basis, lmax, .. }, .. }, first_order) = (self, orders.start);
        let is_needed = |region: &Region| region.within(rings).next().is_some();
        let (own, scalar) = (
            Some(&self.own).filter(|region| is_needed(region)),
            self.scalar.as_ref().filter(|(region, _)| is_needed(region)),
        );
        let terms = 0..basis.term_count(*lmax, first_order);
        scratch.degrees.select(*basis, orders, terms.clone());
        if own.is_some() {
            scratch.own.prepare(*simd, *basis, first_order, terms.clone(), maps);
        }
        if let Some((_, ladder)) = scalar {
            let terms = ladder.prepare(*simd, first_order, terms, &mut scratch.rungs);
            scratch.scalar.prepare(*simd, Basis::default(), first_order, terms, 2 * maps);
        }
        Group { simd: *simd, first_order, own, scalar, scratch, woken: None }
    }
}

impl Group<'_> {
    /// Whether the coefficients have a B part. By default they do.
    pub fn set_curl(&mut self, has_curl: bool) {
        if self.own.is_some() {
            self.scratch.own.set_curl(has_curl);
        }
    }

    /// Takes the scratch's degrees as those of this map.
    pub fn take(&mut self, map: usize) {
        let SummationScratch { degrees, own, scalar, rungs, .. } = self.scratch;
        if self.own.is_some() {
            own.fold(self.simd, degrees, map);
        }
        if let Some((_, ladder)) = self.scalar {
            ladder::lower(self.simd, ladder, degrees, rungs);
            (0..2).for_each(|family| scalar.fold(self.simd, &rungs.scalars[family], 2 * map + family));
        }
    }

    /// Sums all maps on these rings.
    pub fn sum(&mut self, rings: &[Range<usize>], rows: &mut Rows) {
        let SummationScratch { own, scalar, region: scratch, .. } = self.scratch;
        let work = &mut Work {
            simd: self.simd,
            first_order: self.first_order,
            scratch,
            woken: self.woken.as_deref_mut(),
        };
        if let Some(region) = self.own {
            region.run(work, own, rings, rows, false);
        }
        if let Some((region, _)) = self.scalar {
            region.run(work, scalar, rings, rows, false);
            self.convert(rings, rows, false);
        }
    }

    /// The transpose of [`Self::sum`]. It overwrites the rows.
    pub fn project(&mut self, rings: &[Range<usize>], rows: &mut Rows) {
        self.convert(rings, rows, true);
        let SummationScratch { own, scalar, region: scratch, .. } = self.scratch;
        let work = &mut Work {
            simd: self.simd,
            first_order: self.first_order,
            scratch,
            woken: self.woken.as_deref_mut(),
        };
        for (region, terms) in [(self.own, own), (self.scalar.map(|(region, _)| region), scalar)] {
            if let Some(region) = region {
                terms.clear();
                region.run(work, terms, rings, rows, true);
            }
        }
    }

    /// The transpose of [`Self::take`].
    pub fn give(&mut self, map: usize) {
        let SummationScratch { degrees, own, scalar, rungs, .. } = self.scratch;
        if self.own.is_some() {
            own.unfold(self.simd, map, degrees)
        } else {
            degrees.clear()
        }
        if let Some((_, ladder)) = self.scalar {
            (0..2).for_each(|family| scalar.unfold(self.simd, 2 * map + family, &mut rungs.scalars[family]));
            ladder::raise(self.simd, ladder, rungs, degrees);
        }
    }

    fn convert(&self, rings: &[Range<usize>], rows: &mut Rows, transposed: bool) {
        let Some((region, ladder)) = self.scalar else { return };
        for run in region.within(rings) {
            let own = region.rings.start + run.start..region.rings.start + run.end;
            for map in rows.rows.chunks_mut(2 * rows.stride) {
                let (first, second) = map.split_at_mut(rows.stride);
                let rows = [&mut first[own.clone()], &mut second[own.clone()]];
                ladder::convert(self.simd, ladder, &region.latitudes[run.clone()], rows, transposed);
            }
        }
    }
}
