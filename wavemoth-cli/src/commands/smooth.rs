//! `smooth`: analysis, a window, and synthesis.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use wavemoth_core::Transform;
use wavemoth_io::Dtype;

use super::beam::BeamOptions;
use crate::data::{Extent, Map, MapInput, MapOutput};
use crate::failure::Result;
use crate::options::{AnalysisOptions, FieldOptions, PictureOption, TransformOptions};
use crate::session::Session;
use crate::workload::Workload;

#[derive(Args, Debug)]
#[command(group(ArgGroup::new("kernel").args(["fwhm", "beam"]).required(true).multiple(true)))]
pub struct Smooth {
    /// The map, as FITS or .npy. Missing pixels count as zero, and stay missing
    #[arg(value_name = "MAP")]
    input: PathBuf,
    /// The smoothed map, on the same grid, as .fits or .npy
    #[arg(short, long, value_name = "MAP")]
    output: PathBuf,
    #[command(flatten)]
    beam: BeamOptions,
    #[command(flatten)]
    fields: FieldOptions,
    #[command(flatten)]
    picture: PictureOption,
    #[command(flatten)]
    transform: TransformOptions,
    #[command(flatten)]
    analysis: AnalysisOptions,
}

impl Smooth {
    pub fn run(&self, session: &Session) -> Result<()> {
        let Self { transform: options, analysis, .. } = self;
        let mut input = MapInput::open(session, &self.input, &self.fields, options)?;
        if options.dtype == Dtype::F64 {
            // The result takes the input's place in memory.
            input = input.in_f64();
        }
        let (fields, layout) = (&input.fields, options.layout(input.shape.natural_lmax(), None)?);
        let named = fields.recognisable(MapOutput::NAMES);
        let output = MapOutput::new(session, &self.output, &input.shape, named, options.dtype)?
            .with_picture(session, self.picture.png.clone());
        output.note_assumed_frame(session);
        let beam = self.beam.read(session, fields, &input.shape, layout.lmax())?;
        let alm = Extent::complex(fields.len(), layout.len(), Dtype::F64);
        let workload = Workload::new(input.shape.clone(), layout.clone(), fields.spins());
        let quadrature = analysis.quadrature(&input.shape)?;
        let more_bytes = analysis.bytes(&workload) + quadrature.bytes(&input.shape);
        let grid = workload.grid_if_it_fits(session, input.bytes() + alm.bytes() + more_bytes)?;
        MapOutput::preflight_all([&output])?;

        let (plans, mut map): (_, Map) = session
            .plan_and_read(|| workload.plan(session, &grid, &options.operators), || input.read(session))?;
        let mut alm = alm.allocate()?;
        let factors = quadrature.factors(session, &input.shape)?;
        let transform = analysis.transform(&options.operators, factors.weights(), false);
        let reports = plans.apply(transform, fields, &map.values, &mut alm)?;
        analysis.report(session, &self.input, fields, (&grid, layout.lmax()), &reports)?;
        beam.apply(&layout, &mut alm)?;
        plans.apply(Transform::SYNTHESIS, fields, &alm, &mut map.values)?;
        let metadata = self.beam.record(analysis.record(plans.record(session.metadata()), &reports));
        drop((alm, plans));
        output.write(session, &grid, &map, metadata)
    }
}
