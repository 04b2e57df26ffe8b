//! The two stages on many threads and ranks, for whichever transform runs on them.
//!
//! A synthesis is a Legendre stage, in parallel over orders, which fills the ring modes, and then a
//! Fourier stage, in parallel over rings. The adjoint runs their transposes in the other order.
//!
//! From the ground up: the options (`source`, `builder`); the division of work (`tasks`, `homes`,
//! `placement`, `legendre_stage`, `partition`); the [`Engine`], which holds what has been set up; and a
//! `run` on it, with its `workspace`.

pub(crate) mod builder;
mod homes;
mod legendre_stage;
mod partition;
pub(crate) mod placement;
pub(crate) mod run;
pub(crate) mod source;
mod tasks;
mod workspace;

use std::sync::{Mutex, OnceLock};

pub(crate) use legendre_stage::{LegendreScratch, Steps, task_width};
pub(crate) use partition::Partition;
pub(crate) use tasks::Task;

use crate::error::Result;
use crate::geometry::alm::AlmLayout;
use crate::kernels::direct::Limits;
use crate::kernels::fourier::FourierStage;
use crate::kernels::gram::Gram;
use crate::kernels::meridian::Meridian;
use crate::machine::numa::{self, Node};
use crate::machine::workers::Workers;
use builder::PlanBuilder;
use homes::Homes;
use legendre_stage::LegendreStage;
use partition::running_sums;
use placement::Placement;
use workspace::Workspace;

/// Rows of ring modes for each thread. With fewer, waking a thread takes longer than its work.
const ROWS_PER_THREAD: usize = 400;

/// What a plain plan or one rank has set up: its share of the work, its stages and its threads.
pub(crate) struct Engine {
    pub settings: PlanBuilder,
    pub partition: Partition,
    /// Own orders.
    pub layout: AlmLayout,
    /// Own rings, rising, and the pixel count of them all.
    pub rings: Vec<usize>,
    pub pixels: usize,
    pub starts_by_order: Vec<usize>,
    pub starts_by_pair: Vec<usize>,
    pub legendre: LegendreStage,
    pub fourier: FourierStage,
    /// Made by the first analysis that iterates.
    pub gram: OnceLock<Option<Gram>>,
    pub meridian: OnceLock<Meridian>,
    pub workers: Workers,
    pub homes: Option<Homes>,
    pub notes: Vec<String>,
    /// One for each transform that has run at the same time as others.
    pub idle: Mutex<Vec<Workspace>>,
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
        let homes = settings
            .operators
            .as_ref()
            .map(|set| Homes::new(set, settings.basis(), layout.orders(), &workers));
        let homes = homes.transpose()?;
        if let Some(homes) = &homes {
            notes.extend(homes.place(&workers)?);
        }
        let pairs = partition.own_pairs();
        let mut rings: Vec<usize> =
            grid.pairs()[pairs.clone()].iter().flat_map(|pair| pair.rings).flatten().collect();
        rings.sort_unstable();
        let ring_starts = running_sums(rings.iter().map(|&ring| grid.rings()[ring].pixel_count()));
        let limits = Limits { basis, lmax: settings.lmax, mmax: settings.mmax };
        let ring_start = |ring| ring_starts[rings.partition_point(|&earlier| earlier < ring)];
        Ok(Self {
            legendre: LegendreStage::new(*simd, &workers, grid, limits, &layout, settings.operators.clone())?,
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
            gram: OnceLock::new(),
            idle: Mutex::default(),
            meridian: OnceLock::new(),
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

    /// The team of workers that is near this order's operators.
    pub fn team_of(&self, order: usize) -> usize {
        self.homes.as_ref().and_then(|homes| homes.team(order)).unwrap_or(0)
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

    /// The rows of the ring modes, by order and by pair.
    pub fn rows(&self, depth: usize) -> [usize; 2] {
        [&self.starts_by_order, &self.starts_by_pair].map(|starts| starts[starts.len() - 1] * depth)
    }

    pub fn threads_for(&self, rows: usize) -> usize {
        (rows / ROWS_PER_THREAD).clamp(1, self.workers.count())
    }
}

/// The workers for ring modes of `rows` rows, and notes. They form teams only if there are operators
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
