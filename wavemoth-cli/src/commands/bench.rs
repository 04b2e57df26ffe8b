//! `bench`: warm transforms in memory, with operators and in direct mode.

use std::time::Instant;

use clap::Args;
use serde_json::json;
use wavemoth_core::sky::GaussianSky;
use wavemoth_core::{AlmLayout, Complex, NodePlacement, Placement, Plan, PlanBuilder, Precision};
use wavemoth_store::{Error, Mode, Prepared, Request, Store, format_size};

use crate::console::{print_result, table};
use crate::data::typed;
use crate::data::{Extent, Values};
use crate::failure::{Result, usage};
use crate::options::{OperatorOptions, TransformOptions, count, degree};
use crate::session::Session;
use crate::workload::{Workload, set_name};

#[derive(Args, Debug)]
#[command(mut_arg("lmax", |arg| arg.help("The largest degree l [default: 2 nside]")))]
#[command(mut_arg("dtype", |arg| arg.help("Precision of maps and coefficients")))]
pub struct Bench {
    /// The spin; polarisation has 2
    #[arg(long, value_name = "S", default_value_t = 0, value_parser = degree())]
    spin: usize,
    /// Fields in each call; times are per field
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = count(1 << 16))]
    batch: usize,
    /// Timed calls after a first that warms up; the best counts
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = count(1 << 20))]
    repeat: usize,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    transform: TransformOptions,
}

/// Seconds per field.
struct Timing {
    synthesis: f64,
    adjoint: f64,
}

impl Bench {
    pub fn run(&self, session: &Session) -> Result<()> {
        let options = &self.transform;
        let lmax = options.lmax.or(options.grid.nside.map(|nside| 2 * nside));
        let layout = options.layout(
            Some(lmax.ok_or_else(|| usage!("give the size, as in --nside 512 --lmax 1024"))?),
            None,
        )?;
        let workload = Workload::new(options.grid.for_lmax(layout.lmax())?, layout.clone(), [self.spin]);
        let rows = self.batch * (self.spin.min(1) + 1);
        let alm = Extent::complex(rows, layout.len(), options.dtype);
        let map = Extent::real(rows, workload.shape.pixels(), options.dtype);
        let grid = workload.grid_if_it_fits(session, 2 * (alm.bytes() + map.bytes()))?;

        workload.warn_of_empty_spins(session);
        let builder = workload.builder(session, &grid, self.spin);
        let prepared =
            session.with_store(|store| plan_with_a_set(store, builder.clone(), &options.operators))?;
        let alm = white_noise(session, &layout, alm, rows)?;
        let set = prepared.plan.operators().map(|_| set_name(&prepared));
        let compressed = set.as_ref().map(|_| self.measure(&prepared.plan, &alm, map)).transpose()?;
        let placement = set.as_ref().map(|_| prepared.plan.placement());
        drop(prepared);
        let (direct, reference) = self.measure(&builder.build()?, &alm, map)?;
        let difference = compressed
            .as_ref()
            .map(|(_, map)| typed!(map => M, relative_difference::<M>(map.all(), reference.all())));
        let compressed = compressed.map(|(timing, _)| timing);

        let (threads, simd) = (session.threads(), session.settings().simd().to_string());
        if self.json {
            let seconds = |timing: &Timing| json!({"synthesis_seconds": timing.synthesis, "adjoint_seconds": timing.adjoint});
            let report = json!({
                "version": env!("CARGO_PKG_VERSION"), "grid": workload.shape.to_string(), "nside": options.grid.nside,
                "lmax": layout.lmax(), "mmax": layout.orders().end - 1, "spin": self.spin, "batch": self.batch,
                "threads": threads, "simd": simd, "set": set, "operators": compressed.as_ref().map(seconds),
                "direct": seconds(&direct), "relative_difference": difference,
                "placement": placement.as_ref().map(placement_json),
            });
            return print_result(format_args!("{report:#}"));
        }
        let milliseconds = |seconds: f64| format!("{:.3} ms", 1e3 * seconds);
        let row = |name: &str, timing: &Timing| {
            [name.into(), milliseconds(timing.synthesis), milliseconds(timing.adjoint)]
        };
        let mut rows = vec![["", "synthesis", "adjoint"].map(String::from), row("direct", &direct)];
        if let Some((set, timing)) = set.zip(compressed) {
            let gains = [direct.synthesis / timing.synthesis, direct.adjoint / timing.adjoint];
            rows.extend([
                row(&set, &timing),
                ["speed-up".into(), format!("{:.2}", gains[0]), format!("{:.2}", gains[1])],
            ]);
        }
        print_result(format_args!(
            "{}, lmax {}, spin {}, threads {threads}, {simd}; per field, best of {}\n{}",
            workload.shape,
            layout.lmax(),
            self.spin,
            self.repeat,
            table(&rows)
        ))?;
        if let Some(placement) = placement.filter(|found| found.nodes.len() > 1) {
            print_result(format_args!("{}", placement_table(&placement)))?;
        }
        difference.map_or(Ok(()), |difference| {
            print_result(format_args!("the two maps differ by {difference:.1e} (relative L2)"))
        })
    }

    /// Times the plan's transforms, and returns the synthesised map too.
    fn measure(&self, plan: &Plan, alm: &Values, map: Extent) -> Result<(Timing, Values)> {
        let (mut map, mut back) = (map.allocate()?, alm.extent().allocate()?);
        let timing = typed!(alm => T, Timing {
            synthesis: self.best(|| plan.synthesis::<T, T>(alm.all(), map.all_mut()))?,
            adjoint: self.best(|| plan.adjoint_synthesis::<T, T>(map.all(), back.all_mut()))?,
        });
        Ok((timing, map))
    }

    fn best(&self, mut call: impl FnMut() -> wavemoth_core::Result<()>) -> Result<f64> {
        call()?;
        (0..self.repeat).try_fold(f64::INFINITY, |best, _| {
            let start = Instant::now();
            call()?;
            Ok(best.min(start.elapsed().as_secs_f64() / self.batch as f64))
        })
    }
}

/// A comparison needs a set, so here `auto` takes a slow one too, and builds a small one.
fn plan_with_a_set(
    store: &Store,
    builder: PlanBuilder,
    options: &OperatorOptions,
) -> wavemoth_store::Result<Prepared> {
    let tolerance = options.tolerance;
    let request = Request::new().mode(options.operators).tolerance(tolerance);
    if options.operators == Mode::Auto {
        let wanted =
            builder.recipe().tolerance(tolerance).precision(Precision::for_tolerance(tolerance)).build()?;
        let set = store.choose_stored(&wanted, Mode::Require)?.unwrap_or_else(|| wanted.into());
        let outcome = store.plan(builder.clone(), &request.clone().set(set));
        if matches!(outcome, Ok(_) | Err(Error::Cancelled)) {
            return outcome;
        }
    }
    store.plan(builder, &request)
}

fn placement_json(placement: &Placement) -> serde_json::Value {
    let node = |node: &NodePlacement| {
        json!({
            "node": node.id, "workers": node.workers, "assigned_bytes": node.assigned_bytes,
            "resident_bytes": node.resident_bytes, "local_bytes": node.local_bytes,
            "local_tasks": node.local_tasks, "stolen_tasks": node.stolen_tasks,
        })
    };
    let nodes: Vec<_> = placement.nodes.iter().map(node).collect();
    json!({"nodes": nodes, "absent_bytes": placement.absent_bytes, "notes": placement.notes})
}

fn placement_table(placement: &Placement) -> String {
    let header = ["node", "workers", "assigned", "resident", "local", "own tasks", "stolen"];
    let mut rows = vec![header.map(String::from)];
    rows.extend(placement.nodes.iter().map(|node| {
        [
            node.id.to_string(),
            node.workers.to_string(),
            format_size(node.assigned_bytes),
            format_size(node.resident_bytes),
            format_size(node.local_bytes),
            node.local_tasks.to_string(),
            node.stolen_tasks.to_string(),
        ]
    }));
    [table(&rows)].iter().chain(&placement.notes).cloned().collect::<Vec<_>>().join("\n")
}

fn white_noise(session: &Session, layout: &AlmLayout, extent: Extent, rows: usize) -> Result<Values> {
    let (sky, mut alm) =
        (GaussianSky::new(1, layout.lmax(), |_, _, _| 1.0)?.threads(session.threads()), extent.allocate()?);
    for row in 0..rows {
        typed!(alm => A, sky.draw(row as u32, layout, alm.row_mut::<Complex<A>>(row)))?;
    }
    Ok(alm)
}

fn relative_difference<T: Copy + Into<f64>>(found: &[T], reference: &[T]) -> f64 {
    let error: f64 = found.iter().zip(reference).map(|(&a, &b)| (a.into() - b.into()).powi(2)).sum();
    let norm: f64 = reference.iter().map(|&value| value.into().powi(2)).sum();
    if error == 0.0 { 0.0 } else { (error / norm).sqrt() }
}
