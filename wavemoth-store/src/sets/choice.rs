//! Which way to do a transform should be fastest: one of several sets, or direct mode.
//!
//! Times are counted in multiply-adds, so that a choice depends on no machine.

use wavemoth_core::{GridKind, Precision, Recipe};

use super::format::Format;
use super::manifest::Manifest;
use super::mode::Mode;
use super::name;
use super::recipe_table::RecipeTable;

/// `auto` takes a set whose effort is below this many times the multiply-adds of direct mode, which
/// has more work beside them.
const BREAK_EVEN: f64 = 1.15;

/// A smaller gain is not worth telling the user to build a set.
const WORTHWHILE_GAIN: f64 = 1.3;

/// The time of a multiply-add of a set in single precision. Only its interpolation runs in f32.
const SINGLE_WEIGHT: f64 = 0.7;

/// The time of a byte from memory.
const BYTE_WEIGHT: f64 = 3.0;

/// Of two sets that are about as fast, the smaller is less to fetch and to keep in memory.
const WHOLE_WEIGHT: f64 = 0.2;

const LANES: usize = 8;

/// A transform that is looking for a set.
#[derive(Clone, Copy)]
pub(crate) struct Want<'a> {
    pub recipe: &'a Recipe,
    pub mode: Mode,
}

impl Want<'_> {
    /// The formats in which a set can be accurate enough, the fastest first.
    pub fn formats(self) -> Vec<Format> {
        self.precisions().into_iter().map(Format::of).collect()
    }

    fn precisions(self) -> Vec<Precision> {
        let mut precisions = vec![Precision::for_tolerance(self.recipe.tolerance()), Precision::Double];
        precisions.dedup();
        precisions
    }

    /// The recipes that differ from the wanted one at most in their precision, the fastest first.
    pub fn twins(self) -> Vec<Recipe> {
        let twin = |precision| {
            let table = RecipeTable::of(self.recipe).with_precision(precision);
            table.recipe_on(self.recipe.grid().clone()).ok()
        };
        self.precisions().into_iter().filter_map(twin).collect()
    }

    /// Orders sets by name, cost and size: the least is the best. `None` is for one that is of no use.
    pub fn rank(self, name: &str, cost: u64, size: u64) -> Option<u64> {
        let set = name::serving(name, self.recipe)?;
        let whole = arithmetic(&set, cost as f64) + BYTE_WEIGHT * size as f64;
        let effort = whole * used_share(&set, self.recipe);
        (self.mode != Mode::Auto || self.gain(effort) > 1.0).then_some((effort + WHOLE_WEIGHT * whole) as u64)
    }

    pub fn rank_of(self, set: &Manifest) -> Option<u64> {
        self.rank(set.name(), set.cost(), set.size())
    }

    /// Whether the set of a twin, of which only the recipe is known, should be of use.
    pub fn would_take(self, twin: &Recipe) -> bool {
        self.mode != Mode::Auto || self.gain(foreseen_effort(twin)) > 1.0
    }

    /// The gain of the wanted set, if that is worth its build.
    pub fn worthwhile_gain(self) -> Option<f64> {
        Some(self.gain(foreseen_effort(self.recipe))).filter(|&gain| gain >= WORTHWHILE_GAIN)
    }

    /// The multiply-adds that the wanted set saves in each transform, if that is worth its build.
    pub fn worthwhile_saving(self) -> Option<f64> {
        self.worthwhile_gain().map(|gain| (gain - 1.0) * foreseen_effort(self.recipe))
    }

    fn gain(self, effort: f64) -> f64 {
        BREAK_EVEN * self.recipe.direct_cost() as f64 / effort.max(1.0)
    }
}

/// The time of a set's multiply-adds. Those of empty vector lanes count too.
fn arithmetic(set: &Recipe, cost: f64) -> f64 {
    let width = set.band_width();
    let weight = if set.precision() == Precision::Single { SINGLE_WEIGHT } else { 1.0 };
    weight * cost * width.next_multiple_of(LANES) as f64 / width as f64
}

fn foreseen_effort(set: &Recipe) -> f64 {
    let cost: f64 = (0..set.band_count()).map(|band| set.band_cost(band) as f64).sum();
    // Each stored number serves four multiply-adds or more for every order of its band.
    let bytes = if set.precision() == Precision::Single { size_of::<f32>() } else { size_of::<f64>() };
    let traffic = BYTE_WEIGHT * bytes as f64 * cost / (4 * set.band_width()) as f64;
    (arithmetic(set, cost) + traffic) / overestimate(set)
}

/// How far a recipe's own estimate exceeds the effort of the built set. It is fitted to HEALPix in
/// double precision, where it is about 1.35 at nside 128, 1.2 at 256 and 1.07 at 512.
fn overestimate(set: &Recipe) -> f64 {
    match (set.grid().kind(), set.precision()) {
        (GridKind::Healpix { nside }, Precision::Double) => 1.0 + 45.0 / nside.max(128) as f64,
        _ => 1.0,
    }
}

/// The part of a set's work that a transform with lower limits does. It skips the orders beyond its
/// own, and the subtrees of higher degrees, but not the nodes near the root.
fn used_share(set: &Recipe, wanted: &Recipe) -> f64 {
    const NEAR_ROOT: f64 = 0.25;
    if (set.lmax(), set.mmax()) == (wanted.lmax(), wanted.mmax()) {
        return 1.0;
    }
    let (mut used, mut whole) = (0.0, 0.0);
    for band in 0..set.band_count() {
        let (orders, cost) = (set.band_orders(band), set.band_cost(band) as f64);
        let kept = |wanted: usize, own: usize| (wanted + 1).saturating_sub(orders.start) as f64 / own as f64;
        let degrees = kept(wanted.lmax(), set.lmax() + 1 - orders.start);
        used += cost * kept(wanted.mmax(), orders.len()).min(1.0) * (NEAR_ROOT + (1.0 - NEAR_ROOT) * degrees);
        whole += cost;
    }
    used / whole
}
