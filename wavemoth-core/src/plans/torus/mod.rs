//! Fields at any points, by a non-uniform FFT on the torus (Reinecke, Belkner and Carron 2023).
//!
//! Continued over the poles, a field is a Fourier series of degree lmax in theta, and mmax in phi. So
//!
//! ```text
//! f(theta, phi) = sum over i, j of w(theta - theta(i)) w(phi - phi(j)) h(i, j)
//! ```
//!
//! where w is a short `window`, and h is the series on a *fine grid*, with each coefficient divided
//! by the window's response. A plan on Fejér's rings sums over degrees, `meridians` takes each run of
//! orders to the fine rings, and a `sweep` makes their cells. Those go in `tiles` to the `sorted`
//! points, by the kernels of `patch`. Each step has its exact transpose.

mod meridians;
mod order_runs;
mod patch;
mod shape;
mod sorted;
mod sweep;
mod tiles;
mod window;

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::{Arc, Mutex};

use num_complex::Complex;

pub(super) use shape::{FRACTION_BITS, Place, Shape, position};
pub(super) use sorted::{LOCATED, Locate, Sorted};
pub(super) use tiles::Images;

use crate::engine::Engine;
use crate::engine::builder::PlanBuilder;
use crate::error::{Error, Result, check_range};
use crate::geometry::grid::{Grid, GridKind, Pair};
use crate::kernels::arrays::{Arrays, Source, Target};
use crate::kernels::fourier::FourierStage;
use crate::kernels::fourier::complex::{lanes, unit};
use crate::kernels::fourier::fft::lanewise;
use crate::kernels::legendre::{Basis, live_orders};
use crate::kernels::ring_modes::{Row, should_stream};
use crate::machine::memory::{Buffer, Ragged};
use crate::machine::precise::Double;
use crate::machine::simd::{Block, LANES};
use crate::machine::workers::lock;
use crate::operators::Operators;
use crate::plans::on_rings::Plan;
use meridians::{Factors, Lines, Meridians};
use order_runs::OrderRun;
use shape::TILE;
use sweep::{Sweep, SweepScratch};
use window::Window;

/// Beyond it, positions on the fine grid would overflow.
const MAX_LMAX: usize = 60_000;

/// Rows of ring modes for each thread. With fewer, waking a thread takes longer than its work.
const ROWS_PER_THREAD: usize = 400;

/// Maps of a batch that go together and share the points' weights: as many as have ring modes that fit
/// in these bytes, up to this number.
const BLOCK_BYTES: usize = 1 << 29;
const MOST_MAPS: usize = 4;

pub(super) struct Torus {
    pub plan: Arc<Plan>,
    pub epsilon: f64,
    pub shape: Shape,
    window: Window,
    meridians: Meridians,
    /// For one pair of fine rings, which stands for them all.
    fourier: FourierStage,
    /// Where each line of the fine ring modes starts, in groups.
    starts: Vec<usize>,
    /// By order: one over the window's response.
    gains: Vec<f64>,
    /// One for each transform that has run at the same time as others.
    idle: Mutex<Vec<Workspace>>,
}

#[derive(Default)]
struct Workspace {
    modes: Buffer<Row>,
    slab: Buffer<f64>,
    orders: Vec<(OrderRun, Buffer<Block>)>,
    sweep: Vec<SweepScratch>,
}

/// The first multiple of `step` from `least` on that the lanewise FFT takes.
fn smooth_from(least: usize, step: usize) -> usize {
    let mut len = least.next_multiple_of(step);
    while lanewise::cost(len).is_none() {
        len += step;
    }
    len
}

/// The plan that sums over degrees.
pub(super) fn rings(lmax: usize) -> Result<PlanBuilder> {
    check_range("lmax", lmax, 0, MAX_LMAX)?;
    let rings = smooth_from(lmax + 1, 4);
    Ok(Plan::builder(Grid::fejer(rings, 2 * rings)?, lmax))
}

fn tolerance(operators: Option<&Operators>) -> f64 {
    operators.map_or(0.0, |operators| operators.recipe().tolerance())
}

impl Torus {
    pub fn new(plan: Arc<Plan>, epsilon: f64) -> Result<Self> {
        check_range("epsilon", epsilon, 1e-13, 0.1)?;
        let (lmax, mmax, basis) = (plan.lmax(), plan.mmax(), Basis { spin: plan.spin() });
        check_range("lmax", lmax, 0, MAX_LMAX)?;
        let coarse = plan.grid().rings().len();
        if plan.grid().kind() != GridKind::Fejer || coarse != smooth_from(coarse.max(lmax + 1), 4) {
            let grid = format!("{:?}", plan.grid());
            return Err(Error::parameter("the plan's grid", grid, "the one that `rings` gives for its lmax"));
        }
        let tolerance = tolerance(plan.operators());
        if tolerance > epsilon {
            let cause = format!("their tolerance is {tolerance:e}, but must be at most {epsilon:e}");
            return Err(Error::UnsuitableOperators { cause });
        }

        let window = Window::new(epsilon);
        let samples = |limit: usize| ((window.oversampling * (2 * limit + 1) as f64).ceil() as usize).max(64);
        let (rings, columns) = (smooth_from(samples(lmax), 8) / 2, smooth_from(samples(mmax), TILE));
        let shape = Shape { rings, columns, reach: window.reach() };
        // A line keeps the orders that matter a window further from the pole.
        let beyond = |line: usize| {
            let (sin, cos) = (PI * (line + shape.reach + 2) as f64 / rings as f64).min(FRAC_PI_2).sin_cos();
            Pair { cos: cos.into(), sin: sin.into(), rings: [None; 2] }
        };
        let pairs: Vec<Pair> = (0..(shape.tiers() + 1) * TILE).map(beyond).collect();
        let mut starts = vec![0];
        for (line, orders) in live_orders(&pairs, basis, lmax, mmax).into_iter().enumerate() {
            starts.push(starts[line] + orders.div_ceil(LANES));
        }
        let (pair, groups) = (Grid::fejer(2, columns)?, [mmax / LANES + 1]);
        let ring_start = |ring| ring * shape.stride();
        Ok(Self {
            meridians: Meridians::new(&plan, &window, rings, pairs.len()),
            fourier: FourierStage::new(
                plan.simd(),
                &plan.engine().workers,
                &pair,
                basis,
                0..1,
                &groups,
                false,
                ring_start,
            )?,
            gains: (0..=mmax).map(|order| 1.0 / window.response(order as f64 / columns as f64)).collect(),
            idle: Mutex::default(),
            plan,
            epsilon,
            shape,
            window,
            starts,
        })
    }

    /// Takes these points in place of those in `sorted`.
    pub fn sort(&self, count: usize, locate: Locate, sorted: &mut Sorted) -> Result<()> {
        sorted.replace(&self.shape, &self.plan.engine().workers, count, locate)
    }

    /// The rows of one map's ring modes.
    fn rows(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    /// The fields of a batch that should go together.
    pub fn block(&self) -> usize {
        ((BLOCK_BYTES / (self.rows() * size_of::<Row>())).min(MOST_MAPS) / self.plan.components()).max(1)
    }

    /// The values at the points of this many fields, after these are turned east about the axis.
    pub fn synthesise(
        &self,
        (alm, fields): (Arrays<Source>, usize),
        turns: Double,
        (sorted, images): (&Sorted, Images),
        values: Arrays<Target>,
    ) -> Result<()> {
        let maps = fields * self.plan.components();
        self.with_workspace(|engine, workspace| {
            self.for_each_run(engine, workspace, maps, turns, |run, resample| {
                run.sum_degrees(engine, alm)?;
                resample(run, false)
            })?;
            let sweep = self.sweep(&mut workspace.modes, sorted, maps)?;
            sweep.synthesise(images, values, &mut workspace.slab, &mut workspace.sweep)
        })
    }

    /// The transpose of [`Self::synthesise`], without a turn or images.
    pub fn project(
        &self,
        sorted: &Sorted,
        values: Arrays<Source>,
        (alm, fields): (Arrays<Target>, usize),
    ) -> Result<()> {
        let maps = fields * self.plan.components();
        self.with_workspace(|engine, workspace| {
            let sweep = self.sweep(&mut workspace.modes, sorted, maps)?;
            sweep.project(values, &mut workspace.slab, &mut workspace.sweep)?;
            self.for_each_run(engine, workspace, maps, Double::default(), |run, resample| {
                resample(run, true)?;
                run.project_degrees(engine, alm)
            })
        })
    }

    fn with_workspace(&self, work: impl FnOnce(&Engine, &mut Workspace) -> Result<()>) -> Result<()> {
        let mut workspace = lock(&self.idle).pop().unwrap_or_default();
        workspace.orders.resize_with(self.plan.threads(), Default::default);
        workspace.sweep.resize_with(self.plan.threads(), Default::default);
        // Operators that came later can be too coarse. The plan's own sums then stay direct.
        let done = self.plan.engine_for_call().and_then(|latest| {
            let is_fine = tolerance(latest.legendre.operators()) <= self.epsilon;
            work(if is_fine { latest } else { self.plan.engine() }, &mut workspace)
        });
        self.plan.record_work();
        lock(&self.idle).push(workspace);
        done
    }

    fn sweep<'a>(&'a self, modes: &'a mut Buffer<Row>, sorted: &'a Sorted, maps: usize) -> Result<Sweep<'a>> {
        let mut rest = modes.get(self.rows() * maps)?;
        let lines = self.starts.windows(2).map_while(|ends| rest.split_off_mut(..(ends[1] - ends[0]) * maps));
        let tiles =
            tiles::Tiles { simd: self.plan.simd(), shape: &self.shape, window: &self.window, sorted, maps };
        Ok(Sweep {
            tiles,
            workers: &self.plan.engine().workers,
            fourier: &self.fourier,
            fields: maps / self.plan.components(),
            lines: lines.collect(),
            stream: should_stream(self.rows() * maps),
        })
    }

    /// Calls `work(run, resample)` for each run of orders. `resample(run, transposed)` goes between the
    /// run's lines and those of the fine grid.
    fn for_each_run(
        &self,
        engine: &Engine,
        workspace: &mut Workspace,
        depth: usize,
        turns: Double,
        work: impl Fn(&mut OrderRun, &mut dyn FnMut(&mut OrderRun, bool) -> Result<()>) -> Result<()> + Sync,
    ) -> Result<()> {
        let (rows, width) = (self.rows() * depth, engine.run_width());
        let factor = |order: usize| match self.gains.get(order) {
            Some(gain) => unit(-turns * Double::from(order as f64)) * gain,
            None => Complex::ZERO,
        };
        let groups = |first: usize| (first..self.gains.len().min(first + width)).step_by(LANES);
        let mut modes = Ragged::new(workspace.modes.get(rows)?, &self.starts, depth);
        let tasks =
            (0..self.gains.len()).step_by(width).zip(modes.strips((1..).map(|run| run * width / LANES)));
        engine.workers.for_each_near(
            &mut workspace.orders[..(rows / ROWS_PER_THREAD).clamp(1, engine.settings.threads)],
            tasks,
            |&(first, _)| engine.team_of(first),
            |(run, circles), (first, mut fine)| {
                let factors: Vec<Factors> =
                    groups(first).map(|first| lanes(|lane| factor(first + lane))).collect();
                run.select(engine, first, depth);
                work(run, &mut |run, transposed| {
                    run.with_lines(|coarse| {
                        let lines = Lines {
                            coarse,
                            fine: &mut fine,
                            depth,
                            factors: &factors,
                            stream: should_stream(rows),
                        };
                        self.meridians.resample(lines, transposed, circles)
                    })
                })
            },
        )
    }
}
