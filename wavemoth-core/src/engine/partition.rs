//! Which orders and which ring pairs each rank owns. A plain plan is the case of one rank.

use std::ops::Range;

use super::legendre_stage::task_width;
use crate::engine::builder::PlanBuilder;
use crate::error::{Result, check_range};
use crate::kernels::legendre::live_orders;
use crate::machine::divide::by_cost;
use crate::machine::simd::LANES;
use crate::operators::Recipe;

/// What moving one order of one pair between the stages costs, in multiply-adds.
const TRANSFER_COST: f64 = 25.0;

pub(crate) struct Partition {
    pub rank: usize,
    /// By rank. Each range starts with a group, unless it is empty.
    pub orders: Vec<Range<usize>>,
    pub pairs: Vec<Range<usize>>,
    /// For each pair, the groups that do not vanish on it.
    pub groups: Vec<usize>,
}

impl Partition {
    pub fn whole(settings: &PlanBuilder) -> Self {
        let pairs = settings.grid.pairs();
        let live = live_orders(pairs, settings.basis(), settings.lmax, settings.mmax);
        Self {
            rank: 0,
            orders: std::iter::once(0..settings.mmax + 1).collect(),
            pairs: std::iter::once(0..pairs.len()).collect(),
            groups: live.into_iter().map(|orders| orders.div_ceil(LANES)).collect(),
        }
    }

    pub fn new(settings: &PlanBuilder, recipe: Option<&Recipe>, rank: usize, ranks: usize) -> Result<Self> {
        check_range("the number of ranks", ranks, 1, 1 << 24)?;
        check_range("the rank", rank, 0, ranks - 1)?;
        // Costs are those of spin 0, so that T and Q, U fall to the same ranks.
        let (own_groups, settings) = (Self::whole(settings).groups, &settings.clone().spin(0));
        let groups = Self::whole(settings).groups;
        let (width, end) = (task_width(recipe), settings.mmax + 1);
        // A set for a larger lmax costs what its needed part does.
        let needed = recipe.map(|set| {
            let scalar =
                settings.recipe().tolerance(set.tolerance()).band_width(set.band_width()).rho(set.rho());
            if set.is_lowered() { scalar.lowered().build() } else { scalar.build() }
        });
        let needed = needed.transpose()?;
        let task_cost = |task: usize| {
            let reached = groups.len() - groups.partition_point(|&live| live * LANES <= task * width);
            let lines = (reached * width.min(end - task * width)) as f64;
            let direct = || 6.0 * lines * settings.basis().term_count(settings.lmax, task * width) as f64;
            let compressed = |set: &Recipe| set.cost_of(task * width..end.min((task + 1) * width));
            TRANSFER_COST * lines + needed.as_ref().map_or_else(direct, compressed)
        };
        let tasks = by_cost(&(0..end.div_ceil(width)).map(task_cost).collect::<Vec<_>>(), ranks);
        let orders = tasks
            .into_iter()
            .map(|tasks| (tasks.start * width).min(end)..(tasks.end * width).min(end))
            .collect();
        let pair_cost = |(pair, &groups): (&crate::geometry::grid::Pair, &usize)| {
            let lengths =
                pair.rings.into_iter().flatten().map(|ring| settings.grid.rings()[ring].pixel_count());
            lengths.map(crate::kernels::fourier::ring_cost).sum::<f64>()
                + TRANSFER_COST * (LANES * groups) as f64
        };
        let pairs =
            by_cost(&settings.grid.pairs().iter().zip(&groups).map(pair_cost).collect::<Vec<_>>(), ranks);
        Ok(Self { rank, orders, pairs, groups: own_groups })
    }

    pub fn ranks(&self) -> usize {
        self.orders.len()
    }

    pub fn own_pairs(&self) -> Range<usize> {
        self.pairs[self.rank].clone()
    }

    /// The groups of a rank's orders that do not vanish on a pair.
    pub fn segment(&self, rank: usize, pair: usize) -> Range<usize> {
        let clip = |order: usize| order.div_ceil(LANES).min(self.groups[pair]);
        clip(self.orders[rank].start)..clip(self.orders[rank].end)
    }

    /// Where each line starts in the Legendre stage's ring modes: own orders, on all pairs.
    pub fn starts_by_order(&self) -> Vec<usize> {
        running_sums((0..self.groups.len()).map(|pair| self.segment(self.rank, pair).len()))
    }

    /// Where each line starts in the Fourier stage's ring modes: all orders, on own pairs.
    pub fn starts_by_pair(&self) -> Vec<usize> {
        running_sums(self.groups[self.own_pairs()].iter().copied())
    }
}

/// 0, and then the sum up to each value.
pub(crate) fn running_sums(values: impl Iterator<Item = usize>) -> Vec<usize> {
    let sums = values.scan(0, |sum, value| {
        *sum += value;
        Some(*sum)
    });
    std::iter::once(0).chain(sums).collect()
}
