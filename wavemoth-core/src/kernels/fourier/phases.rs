//! The phase that each order has at a ring's first pixel.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex;

use super::complex::{Cx, lanes, unit};
use crate::error::Result;
use crate::geometry::grid::Grid;
use crate::machine::precise::Double;
use crate::machine::simd::{Block, LANES, Vector};
use crate::machine::workers::Workers;

const FINE_STEPS: usize = 16;

/// Longitudes in one task of the set-up, and the fewest that threads are woken for.
const PER_TASK: usize = 8;
const FEWEST_SHARED: usize = 200;

/// `exp(i m phi0)`, as a product from three short tables.
pub(super) struct Phases {
    lanes: [Block; 2],
    fine: Vec<Complex<f64>>,
    coarse: Vec<Complex<f64>>,
}

impl Phases {
    fn new(first_turn: Double, groups: usize) -> Self {
        let phase = |order: usize| unit(first_turn * Double::from(order as f64));
        Self {
            lanes: lanes(phase),
            fine: (0..groups.min(FINE_STEPS)).map(|group| phase(group * LANES)).collect(),
            coarse: (0..groups).step_by(FINE_STEPS).map(|group| phase(group * LANES)).collect(),
        }
    }

    #[inline(always)]
    pub fn of_group<V: Vector>(&self, group: usize) -> Cx<V> {
        Cx::splat(self.coarse[group / FINE_STEPS] * self.fine[group % FINE_STEPS]) * Cx::load(&self.lanes)
    }
}

/// Rings with the same first longitude share their phases.
pub(super) struct PhaseTables(BTreeMap<[u64; 2], Arc<Phases>>);

fn key(turn: Double) -> [u64; 2] {
    [turn.hi.to_bits(), turn.lo.to_bits()]
}

impl PhaseTables {
    /// `groups` is the length of each of the pairs' lines, which never falls.
    pub fn new(workers: &Workers, grid: &Grid, pairs: Range<usize>, groups: &[usize]) -> Result<Self> {
        let mut wanted = BTreeMap::new();
        for (pair, &groups) in grid.pairs()[pairs].iter().zip(groups) {
            let turns = pair.rings.into_iter().flatten().map(|ring| grid.first_turn(ring));
            wanted.extend(turns.map(|turn| (key(turn), (turn, groups))));
        }
        let wanted: Vec<_> = wanted.into_values().collect();
        let tasks: Vec<_> =
            wanted.chunks(if wanted.len() < FEWEST_SHARED { FEWEST_SHARED } else { PER_TASK }).collect();
        let make = |&(turn, groups): &(Double, usize)| (key(turn), Arc::new(Phases::new(turn, groups)));
        let made = workers.map(&tasks, |task| Ok(task.iter().map(make).collect::<Vec<_>>()))?;
        Ok(Self(made.into_iter().flatten().collect()))
    }

    pub fn of(&self, grid: &Grid, ring: usize) -> Arc<Phases> {
        self.0[&key(grid.first_turn(ring))].clone()
    }
}
