//! The Legendre stage one run of orders at a time, for transforms that never need all ring modes at once.

use std::ops::Range;

use crate::engine::{Engine, LegendreScratch, Steps};
use crate::error::Result;
use crate::kernels::arrays::{Arrays, Source, Target};
use crate::kernels::legendre::{Input, Output};
use crate::kernels::ring_modes::{Row, Strip};
use crate::machine::memory::{Buffer, Columns, Ragged};
use crate::machine::simd::LANES;

/// One thread's ring modes of a run of orders.
#[derive(Default)]
pub(super) struct OrderRun {
    legendre: LegendreScratch,
    rows: Buffer<Row>,
    starts: Vec<usize>,
    orders: Range<usize>,
    depth: usize,
}

impl Engine {
    /// The orders in a run: whole tasks of the Legendre stage, and an even number of groups.
    pub(super) fn run_width(&self) -> usize {
        self.legendre.task_width() * (1 + self.legendre.task_width() / LANES % 2)
    }
}

impl OrderRun {
    /// Turns to the run from `first_order`, with `depth` rows for each group.
    pub fn select(&mut self, engine: &Engine, first_order: usize, depth: usize) {
        (self.orders, self.depth) =
            (first_order..(first_order + engine.run_width()).min(engine.settings.mmax + 1), depth);
        let (first, end) = (first_order / LANES, self.orders.end.div_ceil(LANES));
        self.starts.clear();
        self.starts.push(0);
        for (pair, groups) in engine.partition.groups.iter().enumerate() {
            self.starts.push(self.starts[pair] + groups.clamp(&first, &end) - first);
        }
    }

    /// Lends the run's lines: for each ring pair, `[group][row]` as far as the orders matter.
    pub fn with_lines(&mut self, work: impl FnOnce(&mut Columns<Row>) -> Result<()>) -> Result<()> {
        let rows = self.rows.get(self.starts[self.starts.len() - 1] * self.depth)?;
        let groups = std::iter::once(self.orders.len().div_ceil(LANES));
        Ragged::new(rows, &self.starts, self.depth).strips(groups).next().as_mut().map_or(Ok(()), work)
    }

    /// Fills the lines from the coefficients.
    pub fn sum_degrees(&mut self, engine: &Engine, arrays: Arrays<Source>) -> Result<()> {
        let input = Input { arrays, layout: &engine.layout };
        self.for_each_strip(engine, |strip, scratch| engine.legendre.synthesise(&input, strip, scratch))
    }

    /// Turns the lines into coefficients; the transpose of [`Self::sum_degrees`].
    pub fn project_degrees(&mut self, engine: &Engine, arrays: Arrays<Target>) -> Result<()> {
        let output = Output { arrays, layout: &engine.layout, add: false, measured: false };
        self.for_each_strip(engine, |strip, scratch| engine.legendre.project(strip, &output, scratch))
    }

    fn for_each_strip(
        &mut self,
        engine: &Engine,
        work: impl Fn(&mut Strip, &mut LegendreScratch) -> Result<()>,
    ) -> Result<()> {
        let (Self { legendre, rows, starts, orders, depth }, width) = (self, engine.legendre.task_width());
        let mut modes = Ragged::new(rows.get(starts[starts.len() - 1] * *depth)?, starts, *depth);
        let strips = modes.strips((1..).map(|task| task * width / LANES));
        for (first_order, columns) in orders.clone().step_by(width).zip(strips) {
            let end_order = orders.end.min(first_order + width);
            let squares = &mut vec![0.0; end_order - first_order];
            work(
                &mut Strip { columns, first_order, end_order, depth: *depth, stream: false, squares },
                legendre,
            )?;
        }
        Ok(())
    }
}
