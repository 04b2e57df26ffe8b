//! Runs the stages of a transform on a plan's threads, for a plain plan or for one rank.

use std::sync::Mutex;

use num_complex::Complex;

use super::legendre_stage::{LegendreScratch, LegendreStage};
use super::partition::{Partition, running_sums};
use super::{Communicator, PlanBuilder};
use crate::arrays::{Arrays, Source, Target};
use crate::fourier::{FourierScratch, FourierStage, Residual};
use crate::legendre::{Input, Output};
use crate::memory::{Buffer, Ragged};
use crate::numa::{self, Homes, Node};
use crate::simd::LANES;
use crate::spectra::{Row, Strip, should_stream};
use crate::workers::{Workers, lock};
use crate::{AlmLayout, Error, Placement, Real, Result};

/// Ring pairs in one task of the Fourier stage.
const PAIRS_PER_TASK: usize = 8;

/// Rows of spectra for each thread. With fewer, waking a thread takes longer than its work.
const ROWS_PER_THREAD: usize = 400;

/// Arrays of a batch that go through the stages together, and so share recurrences and matrices.
/// Each needs spectra of its own, so the wider block is for small ones, and for interleaved arrays,
/// which also share cache lines.
const BLOCK: usize = 2;
const WIDE_BLOCK: usize = 4;

pub(super) struct Engine {
    pub settings: PlanBuilder,
    pub partition: Partition,
    /// Own orders.
    pub layout: AlmLayout,
    /// Own rings, rising, and the pixel count of them all.
    pub rings: Vec<usize>,
    pixels: usize,
    pub starts_by_order: Vec<usize>,
    pub starts_by_pair: Vec<usize>,
    legendre: LegendreStage,
    fourier: FourierStage,
    workers: Workers,
    homes: Option<Homes>,
    pub notes: Vec<String>,
    /// One for each transform that has run at the same time as others.
    idle: Mutex<Vec<Workspace>>,
}

#[derive(Default)]
pub(super) struct Workspace {
    pub by_order: Buffer<Row>,
    /// A single rank uses `by_order` for both stages.
    pub by_pair: Buffer<Row>,
    pub message: Buffer<Row>,
    legendre: Vec<LegendreScratch>,
    fourier: Vec<FourierScratch>,
}

/// One call's hold on a workspace.
pub(super) struct Run<'a> {
    pub engine: &'a Engine,
    pub link: Option<&'a dyn Communicator>,
    pub workspace: Workspace,
}

pub(super) fn complex_source<A: Real>(values: &[Complex<A>]) -> Source<'_> {
    A::source(bytemuck::cast_slice(values))
}

pub(super) fn complex_target<A: Real>(values: &mut [Complex<A>]) -> Target<'_> {
    A::target(bytemuck::cast_slice_mut(values))
}

impl Engine {
    pub fn new(partition: Partition, settings: PlanBuilder) -> Result<Self> {
        Self::on_nodes(partition, settings, numa::usable_nodes)
    }

    pub fn on_nodes(
        partition: Partition,
        settings: PlanBuilder,
        nodes: impl FnOnce() -> std::io::Result<Vec<Node>>,
    ) -> Result<Self> {
        let PlanBuilder { grid, simd, nested, .. } = &settings;
        let (basis, starts_by_order) = (settings.basis(), partition.starts_by_order());
        let rows = starts_by_order[starts_by_order.len() - 1] * basis.families();
        let (workers, mut notes) = hire(&settings, rows, nodes);
        let layout = AlmLayout::of_orders(settings.lmax, partition.orders[partition.rank].clone());
        let homes = settings.operators.as_ref().map(|set| Homes::new(set, layout.orders(), &workers));
        let homes = homes.transpose()?;
        if let Some(homes) = &homes {
            notes.extend(homes.place(&workers)?);
        }
        let pairs = partition.pairs[partition.rank].clone();
        let mut rings: Vec<usize> =
            grid.pairs()[pairs.clone()].iter().flat_map(|pair| pair.rings).flatten().collect();
        rings.sort_unstable();
        let ring_starts = running_sums(rings.iter().map(|&ring| grid.rings()[ring].pixel_count()));
        let ring_start = |ring| ring_starts[rings.partition_point(|&earlier| earlier < ring)];
        Ok(Self {
            legendre: LegendreStage::new(*simd, grid, basis, &layout, settings.operators.clone())?,
            fourier: FourierStage::new(
                *simd,
                &workers,
                grid,
                basis,
                pairs.clone(),
                &partition.groups[pairs],
                *nested,
                ring_start,
            )?,
            starts_by_order,
            starts_by_pair: partition.starts_by_pair(),
            pixels: ring_starts[rings.len()],
            idle: Mutex::default(),
            settings,
            partition,
            layout,
            rings,
            workers,
            homes,
            notes,
        })
    }

    pub fn placement(&self) -> Placement {
        Placement::survey(self.homes.as_ref(), &self.workers, &self.notes)
    }

    pub fn components(&self) -> usize {
        self.settings.basis().families()
    }

    pub fn alm_len(&self) -> usize {
        self.components() * self.layout.len()
    }

    pub fn map_len(&self) -> usize {
        self.components() * self.pixels
    }

    /// The number of fields in arrays of these lengths. A rank that owns nothing cannot tell.
    pub fn count_fields(&self, alm: usize, map: usize) -> Result<Option<usize>> {
        let fields = alm.checked_div(self.alm_len()).or(map.checked_div(self.map_len()));
        let count = fields.unwrap_or(0);
        if alm != count * self.alm_len() {
            let expected = format!("{} for each field", self.alm_len());
            return Err(Error::WrongLength { array: "coefficient", found: alm, expected });
        }
        if Some(map) != count.checked_mul(self.map_len()) {
            let expected = format!("{} for each of the {count} fields of the coefficients", self.map_len());
            return Err(Error::WrongLength { array: "map", found: map, expected });
        }
        Ok(fields)
    }

    pub fn alm_arrays<V>(&self, values: V, fields: usize) -> Arrays<V> {
        Arrays::new(values, fields * self.components(), self.layout.len(), self.settings.interleaved)
    }

    pub fn map_arrays<V>(&self, values: V, fields: usize) -> Arrays<V> {
        Arrays::new(values, fields * self.components(), self.pixels, self.settings.interleaved)
    }

    /// Takes a workspace, and counts the fields.
    pub fn start<'a>(
        &'a self,
        link: Option<&'a dyn Communicator>,
        alm: usize,
        map: usize,
    ) -> Result<(Run<'a>, usize)> {
        let workspace = lock(&self.idle).pop().unwrap_or_default();
        let run = Run { engine: self, link, workspace };
        let fields = run.agree_on_fields(self.count_fields(alm, map))?;
        Ok((run, fields))
    }

    /// (arrays before it, its fields) for each block of a batch.
    fn blocks(&self, fields: usize) -> impl Iterator<Item = (usize, usize)> {
        let small = !should_stream(self.partition.groups.iter().sum());
        let size = if small || self.settings.interleaved { WIDE_BLOCK } else { BLOCK } / self.components();
        (0..fields).step_by(size).map(move |first| (first * self.components(), size.min(fields - first)))
    }

    pub fn synthesis<A: Real, M: Real>(
        &self,
        link: Option<&dyn Communicator>,
        alm: &[Complex<A>],
        map: &mut [M],
    ) -> Result<()> {
        let (mut run, fields) = self.start(link, alm.len(), map.len())?;
        let (alm, maps) =
            (self.alm_arrays(complex_source(alm), fields), self.map_arrays(M::target(map), fields));
        self.blocks(fields).try_for_each(|(before, count)| {
            run.sum_degrees(alm.skip(before), count)?;
            run.write_rings(maps.skip(before), count)
        })
    }

    pub fn adjoint_synthesis<M: Real, A: Real>(
        &self,
        link: Option<&dyn Communicator>,
        map: &[M],
        alm: &mut [Complex<A>],
    ) -> Result<()> {
        let (mut run, fields) = self.start(link, alm.len(), map.len())?;
        let (maps, alm) =
            (self.map_arrays(M::source(map), fields), self.alm_arrays(complex_target(alm), fields));
        self.blocks(fields).try_for_each(|(before, count)| {
            run.read_rings(
                &Residual { maps: Some(maps.skip(before)), subtract: false, weighted: false },
                count,
            )?;
            run.project_degrees(
                Output { arrays: alm.skip(before), layout: &self.layout, add: false, measured: false },
                count,
            )
            .map(drop)
        })
    }

    fn threads_for(&self, rows: usize) -> usize {
        (rows / ROWS_PER_THREAD).clamp(1, self.workers.count())
    }
}

/// The workers for spectra of `rows` rows, and notes. They form teams only if there are operators
/// to be near to, and work for every node.
fn hire(
    settings: &PlanBuilder,
    rows: usize,
    nodes: impl FnOnce() -> std::io::Result<Vec<Node>>,
) -> (Workers, Vec<String>) {
    let (count, busy) = (settings.threads, settings.threads.min(rows / ROWS_PER_THREAD));
    match (settings.numa && settings.operators.is_some() && busy > 1).then(nodes) {
        Some(Ok(nodes)) if nodes.len() <= busy => {
            (Workers::in_teams(count, numa::teams(nodes, count)), Vec::new())
        }
        Some(Err(cause)) => (
            Workers::new(count),
            vec![format!("the NUMA nodes cannot be read ({cause}), which may cost speed")],
        ),
        _ => (Workers::new(count), Vec::new()),
    }
}

fn spectra<'a>(
    buffer: &'a mut Buffer<Row>,
    starts: &'a [usize],
    depth: usize,
) -> Result<(Ragged<'a, Row>, usize)> {
    let rows = starts[starts.len() - 1] * depth;
    Ok((Ragged::new(buffer.get(rows)?, starts, depth), rows))
}

impl Run<'_> {
    /// The Legendre stage of a synthesis of `fields` fields.
    pub fn sum_degrees(&mut self, arrays: Arrays<Source>, fields: usize) -> Result<()> {
        let engine = self.engine;
        let input = Input { arrays, layout: &engine.layout };
        let done =
            self.for_each_strip(fields, |scratch, strip| engine.legendre.synthesise(&input, strip, scratch));
        self.transpose(done.map(drop), fields, true)
    }

    /// Its transpose, for one field, which overwrites the coefficients or adds to them. Returns
    /// this rank's part of the squared norm of the result.
    pub fn project_field(&mut self, arrays: Arrays<Target>, add: bool) -> Result<f64> {
        self.project_degrees(Output { arrays, layout: &self.engine.layout, add, measured: true }, 1)
    }

    fn project_degrees(&mut self, output: Output, fields: usize) -> Result<f64> {
        let engine = self.engine;
        self.transpose(Ok(()), fields, false)?;
        let done =
            self.for_each_strip(fields, |scratch, strip| engine.legendre.project(strip, &output, scratch));
        self.agree(done)
    }

    /// The Fourier stage of a synthesis.
    pub fn write_rings(&mut self, maps: Arrays<Target>, fields: usize) -> Result<()> {
        let fourier = &self.engine.fourier;
        let done = self.for_each_pair(fields, |scratch, pair, line, stream| {
            fourier.synthesise(pair, line, fields, &maps, stream, scratch);
            0.0
        });
        self.agree(done.map(drop))
    }

    /// Its transpose. Returns this rank's part of a weighted residual's sum of squares.
    pub fn read_rings(&mut self, residual: &Residual, fields: usize) -> Result<f64> {
        let fourier = &self.engine.fourier;
        let squares = self.for_each_pair(fields, |scratch, pair, line, stream| {
            // A line that has just been read is in the cache anyway.
            fourier.project(pair, line, fields, residual, stream && !residual.subtract, scratch)
        });
        self.agree(squares)
    }

    fn for_each_strip(
        &mut self,
        fields: usize,
        work: impl Fn(&mut LegendreScratch, &mut Strip) -> Result<()> + Sync,
    ) -> Result<f64> {
        let Self { engine, workspace, .. } = self;
        let (depth, orders) = (fields * engine.components(), engine.layout.orders());
        let (mut spectra, rows) = spectra(&mut workspace.by_order, &engine.starts_by_order, depth)?;
        let threads = engine.threads_for(rows);
        while workspace.legendre.len() < threads {
            workspace.legendre.push(engine.legendre.scratch(engine.layout.lmax()));
        }
        let (width, end) = (engine.legendre.task_width(orders.len(), threads), orders.end);
        let mut squares = vec![0.0; orders.len()];
        let strips = spectra
            .strips((1..).map(|task| task * width / LANES))
            .zip(orders.step_by(width))
            .zip(squares.chunks_mut(width));
        engine.workers.for_each_near(
            &mut workspace.legendre[..threads],
            strips,
            |((_, order), _)| engine.homes.as_ref().and_then(|homes| homes.team(*order)).unwrap_or(0),
            |scratch, ((columns, first_order), squares)| {
                let (end_order, stream) = (end.min(first_order + width), should_stream(rows));
                work(scratch, &mut Strip { columns, first_order, end_order, depth, stream, squares })
            },
        )?;
        // Any thread can meet the largest band next time, and should not have to allocate then.
        let largest =
            workspace.legendre.iter().map(|scratch| scratch.walk.stack.capacity()).max().unwrap_or(0);
        workspace.legendre.iter_mut().try_for_each(|scratch| scratch.walk.stack.get(largest).map(drop))?;
        Ok(squares.iter().sum())
    }

    /// Sums `work(scratch, own pair, its line, whether to stream)` in an order that is always the same.
    fn for_each_pair(
        &mut self,
        fields: usize,
        work: impl Fn(&mut FourierScratch, usize, &mut [Row], bool) -> f64 + Sync,
    ) -> Result<f64> {
        let Self { engine, workspace, .. } = self;
        let buffer =
            if engine.partition.ranks() == 1 { &mut workspace.by_order } else { &mut workspace.by_pair };
        let (mut spectra, rows) = spectra(buffer, &engine.starts_by_pair, fields * engine.components())?;
        let threads = engine.threads_for(rows.max(fields * engine.map_len() / 32));
        while workspace.fourier.len() < threads {
            workspace.fourier.push(engine.fourier.scratch());
        }
        let mut sums = vec![0.0; (engine.starts_by_pair.len() - 1).div_ceil(PAIRS_PER_TASK)];
        let mut lines = spectra.lines().enumerate();
        let tasks = sums.iter_mut().map(move |sum| (sum, [(); PAIRS_PER_TASK].map(|()| lines.next())));
        engine.workers.for_each(&mut workspace.fourier[..threads], tasks, |scratch, (sum, lines)| {
            *sum = lines
                .into_iter()
                .flatten()
                .map(|(pair, line)| work(scratch, pair, line, should_stream(rows)))
                .sum();
            Ok(())
        })?;
        Ok(sums.iter().sum())
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        lock(&self.engine.idle).push(std::mem::take(&mut self.workspace));
    }
}
