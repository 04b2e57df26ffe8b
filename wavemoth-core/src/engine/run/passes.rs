//! Each stage's tasks, as they go to the threads.

use std::ops::Range;

use super::call::Run;
use crate::engine::tasks::{MOST_PAIRS, Task, pairs_per_task};
use crate::engine::{Engine, LegendreScratch, Steps};
use crate::error::Result;
use crate::kernels::arrays::{Arrays, Source, Target};
use crate::kernels::fourier::{FourierScratch, Residual};
use crate::kernels::legendre::{Input, Output};
use crate::kernels::ring_modes::{Row, Strip, ZERO_ROW, should_stream};
use crate::machine::memory::{Buffer, HUGE_PAGE, Ragged};
use crate::machine::simd::LANES;

/// The parts in which a synthesis releases its ring modes, if it does.
const RELEASES: usize = 16;

fn modes<'a>(
    buffer: &'a mut Buffer<Row>,
    starts: &'a [usize],
    depth: usize,
) -> Result<(Ragged<'a, Row>, usize)> {
    let rows = starts[starts.len() - 1] * depth;
    Ok((Ragged::new(buffer.get(rows)?, starts, depth), rows))
}

impl Run<'_> {
    /// The Legendre stage of a synthesis of `fields` fields.
    pub fn sum_degrees(&mut self, steps: &dyn Steps, arrays: Arrays<Source>, fields: usize) -> Result<()> {
        let engine = self.engine;
        let input = Input { arrays, layout: &engine.layout };
        let done = self.touch_new_modes(fields).and_then(|()| {
            let tasks = |threads| engine.legendre.tasks(&engine.layout, threads);
            self.for_each_strip(fields, tasks, |scratch, strip| steps.synthesise(&input, strip, scratch))
        });
        self.transpose(done.map(drop), fields, true)
    }

    /// Every strip crosses all pages of the ring modes, so on new ones all threads would wait for the
    /// same page faults.
    fn touch_new_modes(&mut self, fields: usize) -> Result<()> {
        let (engine, buffer) = (self.engine, &mut self.workspace.by_order);
        let [rows, _] = engine.rows(fields * engine.components());
        if rows <= buffer.capacity() {
            return Ok(());
        }
        let pages = buffer.get(rows)?.chunks_mut(HUGE_PAGE / size_of::<Row>());
        engine.workers.for_each(
            &mut vec![(); engine.threads_for(rows).min(pages.len())],
            pages,
            |(), page| {
                page[0] = ZERO_ROW;
                Ok(())
            },
        )
    }

    /// The transpose of [`Self::sum_degrees`]. If the output is measured, returns this rank's part of the
    /// squared norm of what it found.
    pub fn project_degrees(&mut self, steps: &dyn Steps, output: Output, fields: usize) -> Result<f64> {
        let engine = self.engine;
        self.transpose(Ok(()), fields, false)?;
        let tasks = |threads| engine.legendre.tasks(&engine.layout, threads);
        let done =
            self.for_each_strip(fields, tasks, |scratch, strip| steps.project(strip, &output, scratch));
        self.agree(done)
    }

    /// The Fourier stage of a synthesis.
    pub fn write_rings(&mut self, steps: &dyn Steps, maps: Arrays<Target>, fields: usize) -> Result<()> {
        let first_pair = self.engine.partition.own_pairs().start;
        let Engine { fourier, settings, starts_by_pair: starts, .. } = self.engine;
        let (pairs, depth) = (starts.len() - 1, fields * self.engine.components());
        let release = settings.release_scratch && should_stream(starts[pairs] * depth);
        let parts = if release { RELEASES } else { 1 };
        let done = (0..parts).try_for_each(|part| {
            let own = part * pairs / parts..(part + 1) * pairs / parts;
            self.for_each_pair(own.clone(), fields, |scratch, pair, line, stream| {
                steps.change_line(first_pair + pair, line, depth, false);
                fourier.synthesise(pair, line, fields, &maps, stream, scratch);
                0.0
            })?;
            if release {
                self.workspace.for_fourier(self.engine.partition.ranks()).0.release(starts[own.end] * depth);
            }
            Ok(())
        });
        self.agree(done)
    }

    /// The transpose of [`Self::write_rings`]. Returns this rank's part of a weighted residual's sum of squares.
    pub fn read_rings(&mut self, steps: &dyn Steps, residual: &Residual, fields: usize) -> Result<f64> {
        let first_pair = self.engine.partition.own_pairs().start;
        let depth = fields * self.engine.components();
        let (fourier, pairs) = (&self.engine.fourier, 0..self.engine.starts_by_pair.len() - 1);
        let squares = self.for_each_pair(pairs, fields, |scratch, pair, line, stream| {
            // A line that has just been read is in the cache anyway.
            let stream = stream && !residual.subtract && !steps.changes_lines();
            let squares = fourier.project(pair, line, fields, residual, stream, scratch);
            steps.change_line(first_pair + pair, line, depth, true);
            squares
        });
        self.agree(squares)
    }

    /// `tasks(threads)` cover the own orders. Those that cost nothing are left out.
    pub fn for_each_strip(
        &mut self,
        fields: usize,
        tasks: impl FnOnce(usize) -> Vec<Task>,
        work: impl Fn(&mut LegendreScratch, &mut Strip) -> Result<()> + Sync,
    ) -> Result<f64> {
        let Self { engine, workspace, .. } = self;
        let (depth, orders) = (fields * engine.components(), engine.layout.orders());
        let (mut modes, rows) = modes(&mut workspace.by_order, &engine.starts_by_order, depth)?;
        let threads = engine.threads_for(rows);
        workspace.legendre.resize_with(threads.max(workspace.legendre.len()), Default::default);
        let tasks = tasks(threads);
        let mut squares = vec![0.0; orders.len()];
        let (mut rest, stream) = (squares.as_mut_slice(), should_stream(rows));
        let ends = tasks.iter().map(|task| (task.orders.end - orders.start).div_ceil(LANES));
        let mut strips: Vec<_> = (modes.strips(ends).zip(&tasks))
            .map(|(columns, task)| {
                let squares = rest.split_off_mut(..task.orders.len()).expect("the tasks cover the orders");
                let Range { start: first_order, end: end_order } = task.orders;
                (task.cost, Strip { columns, first_order, end_order, depth, stream, squares })
            })
            .filter(|(cost, _)| *cost > 0.0)
            .collect();
        strips.sort_by(|a, b| b.0.total_cmp(&a.0));
        engine.workers.for_each_near(
            &mut workspace.legendre[..threads],
            strips.into_iter().map(|(_, strip)| strip),
            |strip| engine.team_of(strip.first_order),
            |scratch, mut strip| work(scratch, &mut strip),
        )?;
        // Any thread can meet the largest band next time, and should not have to allocate then.
        let largest =
            workspace.legendre.iter().map(|scratch| scratch.walk.stack.capacity()).max().unwrap_or(0);
        workspace.legendre.iter_mut().try_for_each(|scratch| scratch.walk.stack.get(largest).map(drop))?;
        Ok(squares.iter().sum())
    }

    /// Sums `work(scratch, own pair, its line, whether to stream)` in an order that is always the same.
    pub fn for_each_pair(
        &mut self,
        pairs: Range<usize>,
        fields: usize,
        work: impl Fn(&mut FourierScratch, usize, &mut [Row], bool) -> f64 + Sync,
    ) -> Result<f64> {
        let Self { engine, workspace, .. } = self;
        let (buffer, scratch) = workspace.for_fourier(engine.partition.ranks());
        let (mut modes, rows) = modes(buffer, &engine.starts_by_pair, fields * engine.components())?;
        let threads = engine.threads_for(rows.max(fields * engine.map_len() / 32));
        scratch.resize_with(threads.max(scratch.len()), Default::default);
        let (mut sums, size) = (vec![0.0; pairs.len()], pairs_per_task(pairs.len(), threads));
        let mut lines = modes.lines().enumerate().skip(pairs.start);
        let tasks = sums.chunks_mut(size).map(move |sums| {
            let own: [_; MOST_PAIRS] =
                std::array::from_fn(|nth| if nth < sums.len() { lines.next() } else { None });
            (own, sums)
        });
        engine.workers.for_each(&mut scratch[..threads], tasks, |scratch, (lines, sums)| {
            for ((pair, line), sum) in lines.into_iter().flatten().zip(sums) {
                *sum = work(scratch, pair, line, should_stream(rows));
            }
            Ok(())
        })?;
        Ok(sums.iter().sum())
    }
}
