//! The Legendre stage of a plan: which orders form a task, and by which method they are summed.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::tasks::{self, Task};
use crate::error::Result;
use crate::geometry::alm::AlmLayout;
use crate::geometry::grid::{Grid, Pair};
use crate::kernels::butterfly::{Bases, ByOrder, Leaves, Walk, WalkScratch};
use crate::kernels::direct::{Direct, DirectScratch, Limits};
use crate::kernels::legendre::{Basis, Degrees, Input, Ladder, Latitude, Output};
use crate::kernels::lowering::{Roots, WIDTH};
use crate::kernels::ring_modes::{Row, Strip, Window};
use crate::machine::simd::{LANES, Simd};
use crate::machine::workers::Workers;
use crate::operators::{Operators, Recipe};

/// What writing and reading one order's modes on one pair costs, in multiply-adds.
const MOVING_COST: f64 = 30.0;

enum Method {
    Direct(Box<Direct>),
    Butterfly(Box<Butterfly>),
}

struct Butterfly {
    operators: Operators,
    grid: Grid,
    tables: Tables,
}

/// What the leaves of a set need.
enum Tables {
    OfBases(Roots),
    ByOrder(Vec<Latitude>, Option<Ladder>),
}

pub(crate) struct LegendreStage {
    simd: Simd,
    basis: Basis,
    method: Method,
    /// The degrees that direct mode has summed, and those of one transform.
    summed: (AtomicUsize, usize),
}

#[derive(Default)]
pub(crate) struct LegendreScratch {
    pub direct: DirectScratch,
    /// The sum of a group's corrections.
    pub corrections: Degrees,
    pub walk: WalkScratch,
}

/// The orders in a task: whole groups, and whole bands unless those are lowered.
pub(crate) fn task_width(recipe: Option<&Recipe>) -> usize {
    let width = recipe.map_or(LANES, |set| if set.is_lowered() { WIDTH } else { set.band_width() });
    width * (LANES >> width.trailing_zeros().min(LANES.ilog2()))
}

impl LegendreStage {
    pub fn new(
        simd: Simd,
        workers: &Workers,
        grid: &Grid,
        limits: Limits,
        layout: &AlmLayout,
        operators: Option<Operators>,
    ) -> Result<Self> {
        let basis = limits.basis;
        let method = match operators {
            Some(operators) => {
                let recipe = operators.recipe();
                recipe
                    .bands_of(basis, layout.orders())
                    .try_for_each(|band| operators.shard(band).map(drop))?;
                let tables = match recipe.is_lowered() {
                    true => Tables::OfBases(Roots::new(limits.lmax)),
                    false => Tables::ByOrder(
                        grid.pairs().iter().map(Latitude::new).collect(),
                        Ladder::new(basis, limits.lmax, recipe.band_width()),
                    ),
                };
                Method::Butterfly(Box::new(Butterfly { operators, grid: grid.clone(), tables }))
            }
            None => Method::Direct(Direct::new(simd, workers, limits, grid.pairs())?.into()),
        };
        Ok(Self { simd, basis, method, summed: (AtomicUsize::new(0), basis.families() * layout.len()) })
    }

    /// The work of direct mode since the last call, in transforms of one field.
    pub fn take_direct_work(&self) -> f64 {
        self.summed.0.swap(0, Relaxed) as f64 / self.summed.1.max(1) as f64
    }

    fn count(&self, lmax: usize, strip: &Strip) {
        let degrees = AlmLayout::of_orders(lmax, strip.first_order..strip.end_order).len();
        self.summed.0.fetch_add(strip.depth * degrees, Relaxed);
    }

    pub fn operators(&self) -> Option<&Operators> {
        match &self.method {
            Method::Butterfly(butterfly) => Some(&butterfly.operators),
            Method::Direct(_) => None,
        }
    }

    /// The orders that share their work.
    pub fn task_width(&self) -> usize {
        match &self.method {
            Method::Butterfly(butterfly) => task_width(Some(butterfly.operators.recipe())),
            Method::Direct(direct) => direct.width(),
        }
    }

    pub fn tasks(&self, layout: &AlmLayout, threads: usize) -> Vec<Task> {
        let (width, divisible) = (self.task_width(), self.operators().is_none_or(is_aligned));
        // With or without operators, the cost falls a little faster than the number of degrees.
        let cost = |order: usize| {
            let degrees = (layout.lmax() + 1 - order) as f64;
            degrees * degrees.sqrt().sqrt()
        };
        tasks::of_orders(layout.orders(), width, divisible, threads, cost)
    }

    /// About the multiply-adds of each group of orders, and what moving its ring modes costs.
    pub fn group_costs(&self, limits: Limits, pairs: &[Pair]) -> Vec<f64> {
        let (Limits { basis, lmax, mmax }, firsts) = (limits, (0..=limits.mmax).step_by(LANES));
        let degrees = |lmax: usize, order: usize| (lmax + 1 - order) as f64;
        let rings = |order: usize| (1.0 - (order as f64 / (lmax + 1) as f64).powi(2)).sqrt();
        let shape = |order: usize| degrees(lmax, order) * rings(order);
        let direct = limits.cheapest(pairs, limits.is_banded(pairs.len())).1 as f64
            / firsts.clone().map(shape).sum::<f64>();
        let sums = |order: usize| match self.operators().map(Operators::recipe) {
            None => direct * shape(order),
            Some(set) => {
                let share = LANES.min(mmax + 1 - order) as f64
                    / set.band_orders(order / set.band_width()).len() as f64;
                set.band_cost(order / set.band_width()) as f64 * share * degrees(lmax, order)
                    / degrees(set.lmax(), order)
            }
        };
        let modes = (LANES * basis.families() * pairs.len()) as f64;
        firsts.map(|order| sums(order) + MOVING_COST * modes * rings(order)).collect()
    }

    /// Calls `visit` with the walk of each band that the orders need.
    fn for_each_walk(
        &self,
        Butterfly { operators, grid, tables }: &Butterfly,
        lmax: usize,
        Range { start: mut first, end }: Range<usize>,
        mut visit: impl FnMut(Walk) -> Result<()>,
    ) -> Result<()> {
        let (&Self { simd, basis, .. }, recipe, aligned) = (self, operators.recipe(), is_aligned(operators));
        while first < end {
            let band = recipe.band_of(basis, first);
            let orders =
                first..(first..end).find(|&order| recipe.band_of(basis, order) != band).unwrap_or(end);
            let ((root, blob), lowest) = (operators.band(band)?, recipe.stored_orders(band).start);
            let leaves = match tables {
                Tables::OfBases(roots) => {
                    Leaves::OfBases(Bases { basis, pairs: grid.pairs(), roots, lowest })
                }
                Tables::ByOrder(latitudes, ladder) => Leaves::ByOrder(ByOrder {
                    basis,
                    latitudes,
                    ladder: ladder.as_ref(),
                    first_order: lowest,
                }),
            };
            let (precision, terms) = (recipe.precision(), recipe.terms(band, lmax));
            first = orders.end;
            visit(Walk { simd, leaves, root, blob, precision, orders, terms, aligned })?;
        }
        Ok(())
    }
}

/// What a transform does to the ring modes. In a synthesis that is the Legendre stage alone, and other
/// transforms put steps of their own around it.
pub(crate) trait Steps: Sync {
    /// Fills a strip from the coefficients.
    fn synthesise(&self, input: &Input, strip: &mut Strip, scratch: &mut LegendreScratch) -> Result<()>;

    /// Turns a strip into coefficients; the transpose of [`Self::synthesise`].
    fn project(&self, strip: &mut Strip, output: &Output, scratch: &mut LegendreScratch) -> Result<()>;

    /// Whether [`Self::change_line`] does anything.
    fn changes_lines(&self) -> bool {
        false
    }

    /// Acts between the stages on the line of one of the grid's pairs, with `depth` rows for each group.
    fn change_line(&self, _pair: usize, _line: &mut [Row], _depth: usize, _transposed: bool) {}
}

impl Steps for LegendreStage {
    fn synthesise(&self, input: &Input, strip: &mut Strip, scratch: &mut LegendreScratch) -> Result<()> {
        let butterfly = match &self.method {
            Method::Butterfly(butterfly) => butterfly,
            Method::Direct(direct) => {
                self.count(input.layout.lmax(), strip);
                return direct.synthesise(input, strip, &mut scratch.direct);
            }
        };
        let orders = strip.first_order..strip.end_order;
        if !is_aligned(&butterfly.operators) {
            strip.clear(
                &Window { orders: orders.clone(), slots: 0..strip.depth, aligned: true },
                0..butterfly.grid.pairs().len(),
            );
        }
        self.for_each_walk(butterfly, input.layout.lmax(), orders, |walk| {
            walk.synthesise(input, strip, &mut scratch.walk)
        })
    }

    fn project(&self, strip: &mut Strip, output: &Output, scratch: &mut LegendreScratch) -> Result<()> {
        let orders = strip.first_order..strip.end_order;
        output.zero_below_spin(self.basis, orders.clone(), strip.depth);
        match &self.method {
            Method::Direct(direct) => {
                self.count(output.layout.lmax(), strip);
                direct.project(strip, output, &mut scratch.direct)
            }
            Method::Butterfly(butterfly) => {
                self.for_each_walk(butterfly, output.layout.lmax(), orders, |walk| {
                    walk.project(strip, output, &mut scratch.walk)
                })
            }
        }
    }
}

/// Whether no group is divided between bands.
fn is_aligned(operators: &Operators) -> bool {
    operators.recipe().is_lowered() || operators.recipe().band_width().is_multiple_of(LANES)
}
