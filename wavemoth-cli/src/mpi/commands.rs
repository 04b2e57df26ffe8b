//! `synth`, `adjoint`, `analyse` and `store build`, as one rank runs them.

use std::fmt::Debug;
use std::path::Path;
use std::time::Instant;

use wavemoth_core::{Grid, Transform};
use wavemoth_store::{Manifest, Mode};

use super::part::Part;
use super::rank::{Rank, RankPlans};
use crate::commands::{Adjoint, Sets, Synth};
use crate::data::MapOutput;
use crate::failure::{Result, failed};
use crate::options::{AnalysisOptions, OperatorOptions};
use crate::weights::Quadrature;
use crate::workload::{Workload, rows_of};

impl Rank<'_> {
    pub fn synthesise(&self, command: &Synth) -> Result<()> {
        let job = self.ranks.agree(command.resolve(self.session))?;
        let (workload, layout) = (&job.workload, &job.workload.layout);
        for (input, _) in &job.files {
            self.check_same_file(input.path(), (&input.own, &input.fields, input.has_parts(layout)))?;
        }
        let grid = self.grid_if_it_fits(workload, job.bytes())?;
        self.on_first(|| MapOutput::preflight_all(job.files.iter().map(|(_, output)| output)))?;
        let plans = self.plan(workload, &grid, &command.transform.operators)?;
        self.session.console.for_each("synthesising", job.files.iter(), |(input, output)| {
            let parts = self.read_alm(input, layout, &plans)?;
            let map = Part::of_map(plans.any(), output.fields.len(), command.transform.dtype);
            let (mut map, spins) = (self.ranks.agree(map)?, command.spins_of_maps(input));
            for ((spin, rows), Part { values: mut alm, .. }) in input.fields.groups().zip(parts) {
                let plan = plans.of_spin(spin);
                job.windows.apply(spins[rows.clone()].iter().copied(), plan.layout(), &mut alm)?;
                let shapes @ [takes, gives] = plan.shapes(command.which())?;
                let [from, to] = rows_of(shapes, rows);
                plan.apply(command.which(), alm.input(0..from.len(), takes), map.values.output(to, gives))?;
            }
            self.write_map(
                output,
                &grid,
                &map,
                job.windows.record(plans.record(workload, self.session.metadata()), "applied"),
            )
        })
    }

    /// Runs an analysis across the ranks, or without `analysis` the adjoint of synthesis.
    pub fn analyse(&self, command: &Adjoint, analysis: Option<&AnalysisOptions>) -> Result<()> {
        let job = self.ranks.agree(command.resolve(self.session))?;
        let (workload, fields, options) = (&job.workload, &job.input.fields, &command.transform);
        self.check_same_file(job.input.path(), (&job.input.shape, fields, job.input.has_parts()))?;
        let quadrature =
            analysis.map_or(Ok(Quadrature::Plain), |analysis| analysis.quadrature(&workload.shape));
        let quadrature = self.ranks.agree(quadrature)?;
        let more_bytes =
            analysis.map_or(0, |analysis| analysis.bytes(workload)) + quadrature.bytes(&workload.shape);
        let grid = self.grid_if_it_fits(workload, job.bytes() + more_bytes)?;
        self.on_first(|| job.output.preflight())?;
        let plans = self.plan(workload, &grid, &options.operators)?;
        let map = self.read_map(&job.input, &plans)?.values;
        let factors = self.ranks.agree(quadrature.own_factors(self.session, plans.any()))?;
        let transform = analysis.map_or(Transform::SYNTHESIS.adjoint(), |analysis| {
            analysis.transform(&options.operators, factors.weights(), true)
        });
        let (mut parts, mut reports) = (Vec::new(), Vec::new());
        for (spin, rows) in fields.groups() {
            let plan = plans.of_spin(spin);
            let mut alm =
                self.ranks.agree(Part::of_alm(plan, &workload.layout, rows.clone(), options.dtype))?;
            let [takes, gives] = plan.shapes(transform)?;
            let output = alm.values.output(0..rows.len(), gives);
            reports.extend(plan.apply(transform, map.input(rows, takes), output)?);
            parts.push(alm);
        }
        drop(map);
        let mut metadata = plans.record(workload, self.session.metadata());
        if let Some(analysis) = analysis {
            // The reports are the same on every rank, and so is the verdict.
            analysis.report(
                self.session,
                job.input.path(),
                fields,
                (&grid, workload.layout.lmax()),
                &reports,
            )?;
            metadata = analysis.record(metadata, &reports);
        }
        self.write_alm(&job.output, &plans, &parts, metadata)
    }

    pub fn build(&self, sets: &Sets) -> Result<()> {
        let sets = self.ranks.agree(sets.manifests(self.session))?;
        if self.ranks.alike(sets.len()).contains(&false) {
            return Err(failed!("the ranks see different manifests; use a folder that they all share"));
        }
        sets.iter().try_for_each(|set| self.build_set(set))
    }

    fn build_set(&self, set: &Manifest) -> Result<()> {
        let start = Instant::now();
        if set.is_table() {
            self.ranks.agree(self.session.with_store(|store| store.build(set, wavemoth_store::Part::ALL)))?;
        } else {
            self.session.with_store(|store| Ok(self.ranks.obtain(store, set, Mode::Build)))??;
        }
        self.session.console.done(format_args!(
            "each of {} ranks has its shards of {}, after {:.1} s",
            self.ranks.count(),
            set.name(),
            start.elapsed().as_secs_f64()
        ))
    }

    /// One path can name different files on different machines.
    fn check_same_file(&self, file: &Path, description: impl Debug) -> Result<()> {
        if self.ranks.alike(format!("{description:?}")).contains(&false) {
            return Err(failed!(
                "{}: the ranks see different files; use a folder that they all share",
                file.display()
            ));
        }
        Ok(())
    }

    fn grid_if_it_fits(&self, workload: &Workload, array_bytes: u64) -> Result<Grid> {
        self.ranks.agree(workload.grid_if_part_fits(self.session, array_bytes, self.machine_share))
    }

    fn plan(&self, workload: &Workload, grid: &Grid, options: &OperatorOptions) -> Result<RankPlans> {
        workload.warn_of_empty_spins(self.session);
        let plan = |&spin| {
            let planner = self.ranks.planner(workload.builder(self.session, grid, spin).nested(false));
            let planner = planner.mode(options.operators).tolerance(options.tolerance);
            let plan = self.session.with_store(|store| Ok(planner.store(store).build()))??;
            plan.notes().iter().for_each(|note| self.session.console.warn(note));
            Ok(plan)
        };
        Ok(RankPlans(workload.spins.iter().map(plan).collect::<Result<_>>()?))
    }
}
