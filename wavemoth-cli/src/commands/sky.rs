//! An input that is a map or coefficients, for commands that need its coefficients.

use std::path::Path;

use wavemoth_core::{AlmLayout, Frame, Grid, Plan, PlanBuilder};
use wavemoth_io::{Dtype, Input, Metadata};
use wavemoth_store::Request;

use crate::data::{AlmInput, Extent, Fields, Map, MapInput, Values, check_memory};
use crate::failure::Result;
use crate::options::{AnalysisOptions, FieldOptions, OperatorOptions, TransformOptions};
use crate::session::Session;
use crate::workload::{Plans, Workload, set_name};

pub enum Sky {
    Map(MapInput),
    Coefficients(AlmInput),
}

/// A sky's coefficients in f64, and how they were found.
pub struct Harmonics {
    pub alm: Values,
    pub metadata: Metadata,
    /// Of a map.
    pub analysis: Option<(Grid, Plans, Map)>,
}

impl Sky {
    pub fn open(
        session: &Session,
        path: &Path,
        fields: &FieldOptions,
        options: &TransformOptions,
    ) -> Result<Self> {
        let input = Input::open_as_map(path)?;
        Ok(match &input {
            Input::Coefficients(_) => Self::Coefficients(AlmInput::new(session, input, fields, [None; 2])?),
            Input::Array(file) if file.is_complex() => {
                Self::Coefficients(AlmInput::new(session, input, fields, [options.lmax, options.mmax])?)
            }
            Input::Map(_) | Input::Car(_) | Input::Array(_) => {
                Self::Map(MapInput::new(session, input, fields, &options.grid, options.lmax)?)
            }
            _ => return Err(input.wrong_kind("a map or coefficients").into()),
        })
    }

    pub fn fields(&self) -> &Fields {
        match self {
            Self::Map(input) => &input.fields,
            Self::Coefficients(input) => &input.fields,
        }
    }

    /// As its header says.
    pub fn frame(&self) -> Option<Frame> {
        self.fields().coordinates.as_ref()?.parse().ok()
    }

    pub fn layout(&self, options: &TransformOptions) -> Result<AlmLayout> {
        match self {
            Self::Map(input) => options.layout(input.shape.natural_lmax(), None),
            Self::Coefficients(input) => options.layout(Some(input.own.lmax()), Some(input.mmax())),
        }
    }

    /// Reads or analyses it, unless that and `more_bytes` cannot fit in memory.
    pub fn harmonics(
        self,
        session: &Session,
        layout: &AlmLayout,
        (options, analysis): (&TransformOptions, &AnalysisOptions),
        more_bytes: u64,
    ) -> Result<Harmonics> {
        let input = match self {
            Self::Map(input) if options.dtype == Dtype::F64 => input.in_f64(),
            Self::Map(input) => input,
            Self::Coefficients(input) => {
                let input = AlmInput { dtype: Dtype::F64, ..input };
                check_memory(input.bytes(layout) + more_bytes)?;
                return Ok(Harmonics {
                    alm: input.read(session, layout)?,
                    metadata: session.metadata(),
                    analysis: None,
                });
            }
        };
        let (fields, alm) = (&input.fields, Extent::complex(input.fields.len(), layout.len(), Dtype::F64));
        let workload = Workload::new(input.shape.clone(), layout.clone(), fields.spins());
        let quadrature = analysis.quadrature(&input.shape)?;
        let bytes = input.bytes()
            + alm.bytes()
            + analysis.bytes(&workload)
            + quadrature.bytes(&input.shape)
            + more_bytes;
        let grid = workload.grid_if_it_fits(session, bytes)?;
        let (plans, map) = session
            .plan_and_read(|| workload.plan(session, &grid, &options.operators), || input.read(session))?;
        let (mut alm, factors) = (alm.allocate()?, quadrature.factors(session, &input.shape)?);
        let transform = analysis.transform(&options.operators, factors.weights(), false);
        let reports = plans.apply(transform, fields, &map.values, &mut alm)?;
        analysis.report(session, input.path(), fields, (&grid, layout.lmax()), &reports)?;
        let metadata = analysis.record(plans.record(session.metadata()), &reports);
        Ok(Harmonics { alm, metadata, analysis: Some((grid, plans, map)) })
    }
}

/// The plan on which points or a rotation sum over degrees, and the name of its operators.
pub fn plan_rings(
    session: &Session,
    builder: PlanBuilder,
    options: &OperatorOptions,
) -> Result<(Plan, String)> {
    let request = Request::new().mode(options.operators).tolerance(options.tolerance);
    let prepared = session.with_store(|store| store.plan(builder, &request))?;
    let name = set_name(&prepared);
    Ok((prepared.plan, name))
}

/// How COORDSYS spells a frame.
pub fn letter(frame: Frame) -> char {
    match frame {
        Frame::Galactic => 'G',
        Frame::Ecliptic => 'E',
        _ => 'C',
    }
}

/// The frame that `--from` gives, else that of the header.
pub fn frame_of(session: &Session, path: &Path, sky: &Sky, given: Option<Frame>) -> Option<Frame> {
    if let Some((given, own)) = given.zip(sky.frame()).filter(|(given, own)| given != own) {
        session
            .console
            .warn(format_args!("{}: taking it as {given}, though its header says {own}", path.display()));
    }
    given.or(sky.frame())
}
