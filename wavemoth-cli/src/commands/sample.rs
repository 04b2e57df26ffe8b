//! `sample`: the values of a sky at any points.

use std::path::{Path, PathBuf};

use clap::Args;
use wavemoth_core::{AlmLayout, Complex, Frame, PointsPlan, Rotation};
use wavemoth_io::{AngleUnit, Dtype, NpyWriter, Points, PointsFrame, PointsOptions, ValuesWriter};

use super::sky::{Harmonics, Sky, frame_of, letter, plan_rings};
use crate::data::{Extent, Fields, Format, MapOutput, Values, file_name};
use crate::failure::{Result, usage};
use crate::options::{AnalysisOptions, FieldOptions, TransformOptions, number_between};
use crate::session::Session;

/// The working memory: of each sorted point, and for a pair of maps over lmax squared.
const POINT_BYTES: u64 = 18;
const SCRATCH_BYTES: u64 = 40;

#[derive(Args, Debug)]
pub struct Sample {
    /// Coefficients, or a map that is analysed first, as FITS or .npy
    #[arg(value_name = "ALM|MAP")]
    input: PathBuf,
    /// A .npy array of shape (n, 2) with theta and phi in radians, or a table (FITS, VOTable, CSV, IPAC
    /// or other text) with columns such as RA and DEC, GLON and GLAT, or theta and phi
    points: PathBuf,
    /// The values, in the order of the points, as .npy, .fits, .csv or .txt
    #[arg(short, long, value_name = "VALUES")]
    output: PathBuf,
    /// Bound on the root-mean-square error, relative to the field's [default: 1e-10, or --tolerance if
    /// that is more]
    #[arg(long, value_name = "E", value_parser = |text: &str| number_between(text, 1e-13, 0.1))]
    epsilon: Option<f64>,
    /// The table's columns of longitude and latitude, in degrees unless they state a unit
    #[arg(long, value_name = "LON,LAT", value_parser = two_names)]
    columns: Option<(String, String)>,
    /// The unit of the points' angles: deg, rad, hour (with the latitude in degrees), or one for each, as in
    /// arcmin,deg [default: as the table says]
    #[arg(long, value_name = "UNIT", value_parser = two_units)]
    points_unit: Option<(AngleUnit, AngleUnit)>,
    /// The frame of the points: equatorial, galactic, ecliptic, supergalactic, or an equinox such as B1950
    /// [default: as the table says, else the sky's]
    #[arg(long, value_name = "FRAME")]
    points_frame: Option<PointsFrame>,
    /// Give NaN for a point whose angle is blank, null or NaN, instead of refusing the table
    #[arg(long)]
    allow_missing: bool,
    /// The sky's coordinates, to which points in others are converted [default: its COORDSYS]
    #[arg(long, value_name = "FRAME")]
    from: Option<Frame>,
    #[command(flatten)]
    fields: FieldOptions,
    #[command(flatten)]
    transform: TransformOptions,
    #[command(flatten)]
    analysis: AnalysisOptions,
}

fn two_names(text: &str) -> std::result::Result<(String, String), &'static str> {
    let names = text.split_once(',').filter(|(_, second)| !second.contains(','));
    names
        .map(|(first, second)| (first.trim().into(), second.trim().into()))
        .ok_or("give two names, as in RA,DEC")
}

fn two_units(text: &str) -> std::result::Result<(AngleUnit, AngleUnit), &'static str> {
    if let Some((east, north)) = text.split_once(',') {
        return Ok((east.parse()?, north.parse()?));
    }
    let unit = text.parse()?;
    Ok((unit, if unit == AngleUnit::Hours { AngleUnit::Degrees } else { unit }))
}

/// `None` stands for CSV.
fn format_of(path: &Path) -> Result<Option<Format>> {
    if file_name(path).to_lowercase().trim_end_matches(".gz").ends_with(".csv") {
        return Ok(None);
    }
    let format =
        Format::of(path, "values", Format::Npy).or_else(|_| Format::of(path, "values", Format::Text));
    format
        .map(Some)
        .map_err(|_| usage!("{}: values are written as .npy, .fits, .csv or .txt", path.display()))
}

impl Sample {
    pub fn run(&self, session: &Session) -> Result<()> {
        let (options, format) = (&self.transform, format_of(&self.output)?);
        let epsilon = self.epsilon.unwrap_or(options.operators.tolerance.max(1e-10));
        if epsilon < options.operators.tolerance {
            return Err(usage!("--epsilon {epsilon:e} needs a --tolerance that is at least as small"));
        }
        let sky = Sky::open(session, &self.input, &self.fields, options)?;
        let (layout, frame) = (sky.layout(options)?, frame_of(session, &self.input, &sky, self.from));
        let mut fields = sky.fields().clone();
        if matches!(sky, Sky::Coefficients(_)) {
            fields = fields.renamed(MapOutput::NAMES);
        }
        fields.coordinates = frame.map(|frame| letter(frame).into()).or(fields.coordinates);
        let points = self.read_points(session, frame, &fields)?;
        let (count, output) = (points.theta.len(), session.output(&self.output));
        let extent = Extent::real(fields.len(), count, Dtype::F64);
        output.preflight(Extent::real(fields.len(), count, options.dtype).bytes())?;

        let bytes = extent.bytes() + POINT_BYTES * count as u64 + SCRATCH_BYTES * layout.lmax().pow(2) as u64;
        let Harmonics { alm, metadata, analysis } =
            sky.harmonics(session, &layout, (options, &self.analysis), bytes)?;
        drop(analysis);
        let mut values = extent.allocate()?;
        let sets = self.evaluate(session, (&fields, &layout, &alm), (&points, epsilon), &mut values)?;

        let metadata = fields.record(metadata).real("EPSILON", epsilon, "relative error, at most");
        let metadata = metadata.text("RINGSET", &sets.join(", "), "operator sets of the points");
        let table = ValuesWriter::new(fields.list.iter().map(|field| &field.name), count);
        let (table, values) = (table.precision(options.dtype).metadata(metadata), values.all::<f64>());
        match format {
            Some(Format::Npy) => NpyWriter::new(&[&fields.axes[..], &[count]].concat())
                .precision(options.dtype)
                .write(&output, values),
            Some(Format::Fits) => table.write_fits(&output, values),
            Some(Format::Text) => table.write_text(&output, values),
            None => table.write_csv(&output, values),
        }?;
        let names = fields.names_by_transform().take(3).collect::<Vec<_>>().join(", ");
        let content = if fields.len() > 3 { format!("{} fields", fields.len()) } else { names };
        session.console.done(format_args!("wrote {}: {content} ({count} points)", self.output.display()))
    }

    /// In the sky's coordinates.
    fn read_points(&self, session: &Session, frame: Option<Frame>, fields: &Fields) -> Result<Points> {
        let mut options = PointsOptions::new().allow_missing(self.allow_missing).flags([
            "--columns",
            "--points-unit",
            "--points-frame",
            "--allow-missing",
        ]);
        options = self.columns.iter().fold(options, |options, (east, north)| options.columns(east, north));
        options = self.points_unit.iter().fold(options, |options, &(east, north)| options.units(east, north));
        options = self.points_frame.iter().cloned().fold(options, PointsOptions::frame);
        options = frame.map(letter).into_iter().fold(options, PointsOptions::prefer);
        let mut points = Points::read(&self.points, &options)?;
        let (console, path) = (&session.console, self.points.display());
        console.remarks(&self.points, &points.remarks);
        if !points.missing.is_empty() {
            let (missing, count) = (points.missing.len(), points.theta.len());
            console.note(format_args!("{path}: {missing} of {count} points lack an angle, and get NaN"));
        }
        match (points.coordinates.and_then(|own| own.to_string().parse::<Frame>().ok()), frame) {
            (Some(own), None) => console.warn(format_args!(
                "{}: assuming that it is {own}, as the points are; --from settles it",
                self.input.display()
            )),
            (Some(own), Some(frame)) if own != frame => {
                let rotation = Rotation::between(own, frame);
                for (theta, phi) in points.theta.iter_mut().zip(&mut points.phi) {
                    (*theta, *phi) = rotation.turn(*theta, *phi);
                }
                console.note(format_args!("{path}: converting the points from {own} to {frame}"));
                if fields.spins().any(|spin| spin > 0) {
                    console.warn(format_args!(
                        "Q and U refer to the {frame} meridians; for others, rotate the sky first"
                    ));
                }
            }
            _ => {}
        }
        Ok(points)
    }

    /// Returns the names of the operator sets.
    fn evaluate(
        &self,
        session: &Session,
        (fields, layout, alm): (&Fields, &AlmLayout, &Values),
        (points, epsilon): (&Points, f64),
        values: &mut Values,
    ) -> Result<Vec<String>> {
        let of_group = |(spin, rows): (usize, std::ops::Range<usize>)| {
            let builder = PointsPlan::rings(layout.lmax())?.mmax(layout.orders().end - 1).spin(spin);
            let (rings, set) = plan_rings(session, builder, &self.transform.operators)?;
            let mut plan = PointsPlan::new(rings, epsilon)?;
            plan.set_points(&points.theta, &points.phi)?;
            plan.synthesis(alm.rows::<Complex<f64>>(rows.clone()), values.rows_mut::<f64>(rows))?;
            Ok(set)
        };
        let mut sets = fields.groups().map(of_group).collect::<Result<Vec<_>>>()?;
        for row in 0..fields.len() {
            let row = values.row_mut::<f64>(row);
            points.missing.iter().for_each(|&point| row[point] = f64::NAN);
        }
        sets.sort();
        sets.dedup();
        Ok(sets)
    }
}
