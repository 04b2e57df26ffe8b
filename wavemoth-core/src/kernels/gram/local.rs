//! The excess on groups of orders that need only a few rings, which they sum on directly.

use std::ops::Range;
use std::sync::Mutex;

use super::defect::{Defect, Rule};
use crate::error::Result;
use crate::geometry::grid::Pair;
use crate::kernels::direct::{DirectScratch, Group, Limits, Rows, Summation, SummationScratch, Woken};
use crate::kernels::legendre::ladder::LEAST_SINE;
use crate::kernels::legendre::{Degrees, Input, live_orders};
use crate::kernels::ring_modes::{Row, Strip, Window};
use crate::machine::simd::{LANES, Simd};
use crate::machine::workers::lock;

/// Multiply-adds per term, beside those of the rings, for reading and writing coefficients and for
/// the recurrence's tables.
const TERM_COST: f64 = 60.0;

/// The defect's weights are large and alternate, so the sums next to the pole need every digit.
const CAREFUL_ANGLE: f64 = 0.25;

pub(crate) struct Locals {
    simd: Simd,
    limits: Limits,
    groups: Vec<Local>,
    /// On the polar nodes, the pairs with aliases, and the nodes at the kink.
    summation: Summation,
    rings: usize,
    /// The grid's number of each of those pairs.
    pairs: Vec<usize>,
    polar_areas: Vec<f64>,
    rules: Vec<Rule>,
    /// From an area to the factor of a row.
    gain: f64,
}

struct Local {
    /// Runs of the summation's rings.
    aliased: Vec<Range<usize>>,
    /// Whether it matters on the nodes at the pole, and at the kink.
    on_nodes: [bool; 2],
    cost: f64,
    woken: Mutex<Woken>,
}

/// The groups that matter on the nodes at the pole, and at the kink.
fn reaches(Limits { basis, lmax, mmax }: Limits, defect: &Defect) -> [usize; 2] {
    let last_nodes = [defect.polar.last().map(|node| node.0), defect.kink.last().copied()];
    last_nodes.map(|last| live_orders(last.as_slice(), basis, lmax, mmax).pop().unwrap_or(0).div_ceil(LANES))
}

/// About the multiply-adds in one direction, if each group were local.
pub(super) fn costs(limits: Limits, defect: &Defect, spans: &[Range<usize>]) -> Vec<f64> {
    let Limits { basis, lmax, mmax } = limits;
    let mut rings = vec![0; (mmax + 1).div_ceil(LANES)];
    spans.iter().for_each(|span| rings[span.clone()].iter_mut().for_each(|count| *count += 1));
    for (reach, nodes) in reaches(limits, defect).into_iter().zip([defect.polar.len(), defect.kink.len()]) {
        rings[..reach].iter_mut().for_each(|count| *count += nodes);
    }
    let cost = |(group, rings): (usize, usize)| {
        let terms = (LANES * (basis.term_count(lmax, group * LANES) + 1) * basis.families()) as f64;
        let per_ring = if basis.has_ladder() { 2.5 } else { 6.0 };
        terms * (TERM_COST * rings.min(1) as f64 + RING_SHARE * per_ring * rings as f64)
    };
    rings.into_iter().enumerate().map(cost).collect()
}

/// On rings with aliases, many terms come before the functions wake.
const RING_SHARE: f64 = 0.7;

impl Locals {
    /// For as many groups as there are `costs`.
    pub(super) fn new(
        simd: Simd,
        limits: Limits,
        pairs: &[Pair],
        defect: Defect,
        spans: &[Range<usize>],
        costs: &[f64],
        gain: f64,
    ) -> Self {
        let reaches = reaches(limits, &defect);
        let local = |(group, &cost)| Local {
            aliased: Vec::new(),
            woken: Mutex::default(),
            on_nodes: reaches.map(|reach| group < reach),
            cost,
        };
        let mut groups: Vec<Local> = costs.iter().enumerate().map(local).collect();
        let own_span = |pair: usize| spans[pair].start..spans[pair].end.min(costs.len());
        let taking_part: Vec<usize> = (0..pairs.len()).filter(|&pair| !own_span(pair).is_empty()).collect();
        let Defect { polar, kink, rules } = defect;
        for (nth, &pair) in taking_part.iter().enumerate() {
            let (ring, follows) = (polar.len() + nth, nth > 0 && taking_part[nth - 1] + 1 == pair);
            for Local { aliased, .. } in &mut groups[own_span(pair)] {
                match aliased.last_mut() {
                    Some(run) if follows && run.end == ring => run.end += 1,
                    _ => aliased.push(ring..ring + 1),
                }
            }
        }
        let (mut rings, polar_areas): (Vec<Pair>, Vec<f64>) = polar.into_iter().unzip();
        rings.extend(taking_part.iter().map(|&pair| pairs[pair]).chain(kink));
        let near_pole = taking_part.partition_point(|&pair| pairs[pair].sin.hi < LEAST_SINE);
        let own = if limits.has_ladder() { polar_areas.len() + near_pole } else { rings.len() };
        let summation = Summation::new(simd, limits, &rings, own, CAREFUL_ANGLE);
        Self {
            simd,
            limits,
            groups,
            summation,
            rings: rings.len(),
            pairs: taking_part,
            polar_areas,
            rules,
            gain,
        }
    }

    /// About the multiply-adds of this order's group.
    pub fn cost(&self, order: usize) -> f64 {
        self.groups[order / LANES].cost
    }

    pub(super) fn has_aliases(&self, order: usize) -> bool {
        !self.groups[order / LANES].aliased.is_empty()
    }

    fn group<'a>(
        &'a self,
        strip: &Strip,
        runs: &[Range<usize>],
        scratch: &'a mut SummationScratch,
    ) -> Group<'a> {
        let mut group = self.summation.group(strip.first_order..strip.end_order, 1, runs, scratch);
        group.woken = Some(lock(&self.groups[strip.first_order / LANES].woken));
        group
    }

    /// Sums a group on its rings with aliases.
    pub fn synthesise(&self, input: &Input, strip: &mut Strip, scratch: &mut DirectScratch) -> Result<()> {
        let aliased = &self.groups[strip.first_order / LANES].aliased;
        let mut group = self.group(strip, aliased, &mut scratch.summation);
        let (rows, stride, window) =
            (scratch.rows.get(strip.depth * self.rings)?, self.rings, Window::of_group(strip));
        group.scratch.degrees.read(self.simd, input, 0);
        group.take(0);
        group.sum(aliased, &mut Rows { rows, stride });
        for run in aliased {
            strip.store(self.simd, &window, self.pairs_of(run), &rows[run.start..], stride);
        }
        Ok(())
    }

    /// Sets up a group, whose coefficients `read` then gives.
    pub fn excess<'a>(
        &'a self,
        strip: &Strip,
        scratch: &'a mut DirectScratch,
        read: impl FnOnce(&mut Degrees),
    ) -> Result<Excess<'a>> {
        let local = &self.groups[strip.first_order / LANES];
        let runs: Vec<_> = self.nodes(local, 0.0).map(|(run, _)| run).chain(local.aliased.clone()).collect();
        let group = self.group(strip, &runs, &mut scratch.summation);
        read(&mut group.scratch.degrees);
        Ok(Excess { locals: self, local, group, rows: scratch.rows.get(strip.depth * self.rings)? })
    }

    /// The runs of nodes that give a group's defect to within `error`, with their areas.
    fn nodes(&self, local: &Local, error: f64) -> impl Iterator<Item = (Range<usize>, &[f64])> {
        let kink = self.polar_areas.len() + self.pairs.len()..self.rings;
        let rule = self.rules.iter().find(|rule| rule.error <= error).or(self.rules.last());
        let areas = rule.map_or(&[][..], |rule| &rule.areas);
        let unused = (kink.len() - areas.len()) / 2;
        let sets = [
            (0..self.polar_areas.len(), &self.polar_areas[..]),
            (kink.start + unused..kink.end - unused, areas),
        ];
        sets.into_iter().zip(local.on_nodes).filter_map(|(set, matters)| matters.then_some(set))
    }

    fn pairs_of(&self, run: &Range<usize>) -> Range<usize> {
        let first = self.pairs[run.start - self.polar_areas.len()];
        first..first + run.len()
    }
}

/// One group's coefficients, while -E is applied to them.
pub(crate) struct Excess<'a> {
    locals: &'a Locals,
    local: &'a Local,
    group: Group<'a>,
    rows: &'a mut [Row],
}

impl Excess<'_> {
    pub fn coefficients(&self) -> &Degrees {
        &self.group.scratch.degrees
    }

    /// Replaces the coefficients d by `-E d`, with an E that may be off by `error`. The strip holds their
    /// folded aliases, if they have any.
    pub fn apply(&mut self, strip: &mut Strip, error: f64) -> &Degrees {
        let (locals, stride, window) = (self.locals, self.locals.rings, Window::of_group(strip));
        let mut runs: Vec<_> = locals.nodes(self.local, error).map(|(run, _)| run).collect();
        if !runs.is_empty() {
            self.group.take(0);
            self.group.sum(&runs, &mut Rows { rows: self.rows, stride });
        }
        for (ring, area) in locals.nodes(self.local, error).flat_map(|(run, areas)| run.zip(areas)) {
            let blocks = self.rows[ring..].iter_mut().step_by(stride).flatten();
            blocks.for_each(|block| block.0 = block.map(|sum| -locals.gain * area * sum));
        }
        for run in &self.local.aliased {
            strip.load(locals.simd, &window, locals.pairs_of(run), &mut self.rows[run.start..], stride);
            runs.push(run.clone());
        }
        self.group.project(&runs, &mut Rows { rows: self.rows, stride });
        self.group.give(0);
        self.group.scratch.degrees.clip(locals.limits.lmax);
        self.coefficients()
    }
}
