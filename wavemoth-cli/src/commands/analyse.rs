//! `adjoint` and `analyse`: a map to coefficients.

use std::path::PathBuf;

use clap::Args;
use wavemoth_core::{Grid, Transform};

use crate::data::{AlmOutput, Map, MapInput};
use crate::failure::Result;
use crate::options::{AnalysisOptions, FieldOptions, TransformOptions};
use crate::session::Session;
use crate::workload::{Plans, Workload};

#[derive(Args, Debug)]
pub struct Adjoint {
    /// The map, as FITS or .npy
    #[arg(value_name = "MAP")]
    input: PathBuf,
    /// The coefficients, as .fits or .npy
    #[arg(short, long, value_name = "ALM")]
    output: PathBuf,
    #[command(flatten)]
    fields: FieldOptions,
    #[command(flatten)]
    pub transform: TransformOptions,
}

#[derive(Args, Debug)]
pub struct Analyse {
    #[command(flatten)]
    pub common: Adjoint,
    #[command(flatten)]
    pub analysis: AnalysisOptions,
}

/// What the options and the header of the input amount to.
pub struct Job {
    pub workload: Workload,
    pub input: MapInput,
    pub output: AlmOutput,
}

impl Job {
    pub fn bytes(&self) -> u64 {
        self.input.bytes() + self.output.extent().bytes()
    }
}

impl Adjoint {
    pub fn run(&self, session: &Session) -> Result<()> {
        let job = self.resolve(session)?;
        let (_, plans, map) = self.plan_and_read(session, &job, 0)?;
        let mut alm = job.output.extent().allocate()?;
        plans.apply(Transform::SYNTHESIS.adjoint(), &job.input.fields, &map.values, &mut alm)?;
        drop(map);
        job.output.write(session, &alm, plans.record(session.metadata()))
    }

    pub fn resolve(&self, session: &Session) -> Result<Job> {
        let options = &self.transform;
        let input = MapInput::open(session, &self.input, &self.fields, options)?;
        let layout = options.layout(input.shape.natural_lmax(), None)?;
        let output = AlmOutput::new(session, &self.output, &layout, &input.fields, options.dtype)?;
        Ok(Job { workload: Workload::new(input.shape.clone(), layout, input.fields.spins()), input, output })
    }

    fn plan_and_read(&self, session: &Session, job: &Job, more_bytes: u64) -> Result<(Grid, Plans, Map)> {
        let Job { workload, input, output } = job;
        let grid = workload.grid_if_it_fits(session, job.bytes() + more_bytes)?;
        output.preflight()?;
        let (plans, map) = session.plan_and_read(
            || workload.plan(session, &grid, &self.transform.operators),
            || input.read(session),
        )?;
        Ok((grid, plans, map))
    }
}

impl Analyse {
    pub fn run(&self, session: &Session) -> Result<()> {
        let Self { common, analysis } = self;
        let job = common.resolve(session)?;
        let shape = &job.workload.shape;
        let quadrature = analysis.quadrature(shape)?;
        let more_bytes = analysis.bytes(&job.workload) + quadrature.bytes(shape);
        let (grid, plans, map) = common.plan_and_read(session, &job, more_bytes)?;
        let factors = quadrature.factors(session, shape)?;
        let (fields, mut alm) = (&job.input.fields, job.output.extent().allocate()?);
        let transform = analysis.transform(&common.transform.operators, factors.weights(), true);
        let reports = plans.apply(transform, fields, &map.values, &mut alm)?;
        drop((map, factors));
        analysis.report(session, &common.input, fields, (&grid, job.workload.layout.lmax()), &reports)?;
        job.output.write(session, &alm, analysis.record(plans.record(session.metadata()), &reports))
    }
}
