//! Rings of a leaf that run the recurrence of one basis.

use std::ops::Range;

use crate::kernels::legendre::{
    Basis, Degrees, Form, Latitude, Sweep, TILE, Terms, Tile, Traffic, equator, project, sum,
};
use crate::kernels::ring_modes::Row;
use crate::machine::simd::{Block, Simd};

#[derive(Default)]
pub(super) struct Rings {
    basis: Basis,
    /// Their place among the leaf's rings, and the number of those.
    pub own: Range<usize>,
    count: usize,
    pub latitudes: Vec<Latitude>,
    /// The ordinary rings, of which the first tiles have the polar form.
    pub tiles: Vec<Tile>,
    polar_tiles: usize,
    /// The seeds of the last rings, which lie next to the equator.
    pub equatorial: Vec<[Block; 2]>,
    pub terms: Terms,
    room: Vec<Block>,
}

impl Rings {
    pub fn arrange(&mut self, basis: Basis, latitudes: &[Latitude], pairs: &[u32], own: Range<usize>) {
        self.latitudes.clear();
        self.latitudes.extend(pairs[own.clone()].iter().map(|&pair| latitudes[pair as usize]));
        let ordinary = self.latitudes.partition_point(|latitude| !equator::is_near(basis, latitude));
        self.equatorial.resize(own.len() - ordinary, [Block::ZERO; 2]);
        self.tiles.clear();
        (self.basis, self.own, self.count, self.polar_tiles) = (basis, own, pairs.len(), 0);
        for first in (0..ordinary).step_by(TILE) {
            let polar = self.polar_tiles == self.tiles.len() && self.latitudes[first].is_polar(basis);
            self.polar_tiles += usize::from(polar);
            let (rings, form) = (first..ordinary.min(first + TILE), Form { polar, careful: false });
            self.tiles.push(Tile::new(basis, &self.latitudes, rings, form));
        }
    }

    #[inline(always)]
    pub fn ordinary(&self) -> usize {
        self.latitudes.len() - self.equatorial.len()
    }

    /// The rings next to the equator, and their place in a map's rows.
    fn near_equator(&self, map: usize) -> (equator::Rings<'_>, Range<usize>) {
        let rings = equator::Rings { latitudes: &self.latitudes[self.ordinary()..], seeds: &self.equatorial };
        let end = map * self.count + self.own.end;
        (rings, end - self.equatorial.len()..end)
    }

    /// Takes a map's coefficients, and at once sums them next to the equator.
    pub fn fold(&mut self, simd: Simd, degrees: &mut Degrees, map: usize, rows: &mut [Row]) {
        self.terms.fold(simd, degrees, map);
        if !self.equatorial.is_empty() {
            let (rings, place) = self.near_equator(map);
            equator::sum(simd, self.terms.ratios(), &rings, degrees.by_term(), &mut rows[place]);
        }
    }

    /// The transpose of [`Self::fold`].
    pub fn unfold(&self, simd: Simd, rows: &[Row], map: usize, degrees: &mut Degrees) {
        self.terms.unfold(simd, map, degrees);
        if !self.equatorial.is_empty() {
            let (rings, place) = self.near_equator(map);
            equator::project(simd, self.terms.ratios(), &rings, &rows[place], degrees.by_term());
        }
    }

    /// Sums a family's terms on the ordinary rings, or with `transposed` projects the rows.
    pub fn sweep(
        &mut self,
        simd: Simd,
        family: usize,
        rows: &mut [Row],
        coming: &mut Traffic,
        transposed: bool,
    ) {
        let (maps, stride) = (self.terms.maps(), self.basis.families() * self.count);
        let (polar, others) = self.tiles.split_at_mut(self.polar_tiles);
        let rows = &mut rows[family * self.count + self.own.start..];
        for (polar, tiles) in
            [(true, polar), (false, others)].into_iter().filter(|(_, tiles)| !tiles.is_empty())
        {
            let (steps, terms) = self.terms.family(simd, family, Form { polar, careful: false });
            let sweep = &mut Sweep { steps, tiles, maps, stride, room: &mut self.room, coming };
            if transposed { project(simd, sweep, rows, terms) } else { sum(simd, sweep, terms, rows) }
        }
    }
}
