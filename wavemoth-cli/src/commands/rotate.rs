//! `rotate`: coefficients, or a map by way of its coefficients.

use std::f64::consts::TAU;
use std::path::PathBuf;

use clap::{ArgGroup, Args};
use wavemoth_core::{AlmLayout, Complex, Frame, Rotation, RotationPlan, Transform};

use super::sky::{Harmonics, Sky, frame_of, letter, plan_rings};
use crate::data::{AlmOutput, Fields, GridShape, MapOutput};
use crate::failure::{Result, usage};
use crate::options::{AnalysisOptions, FieldOptions, PictureOption, TransformOptions, angle};
use crate::session::Session;

/// The working memory of a rotation, over lmax squared.
const SCRATCH_BYTES: u64 = 70;

#[derive(Args, Debug)]
#[command(group(ArgGroup::new("rotation").args(["to", "euler"]).required(true)))]
pub struct Rotate {
    /// A map or coefficients, as FITS or .npy. Missing pixels count as zero
    #[arg(value_name = "MAP|ALM")]
    input: PathBuf,
    /// The result, of the same kind and on the same grid, as .fits or .npy. Part of a CAR map becomes the
    /// whole sky
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The new coordinates: galactic, equatorial or ecliptic
    #[arg(long, value_name = "FRAME")]
    to: Option<Frame>,
    /// The present coordinates [default: the input's COORDSYS]
    #[arg(long, value_name = "FRAME", requires = "to", conflicts_with = "euler")]
    from: Option<Frame>,
    /// Turn the sky about the fixed z, y and z axes, as healpy's rotate_alm does. Angles are in radians,
    /// or have a unit, as in 30deg
    #[arg(long, value_name = "PSI,THETA,PHI", allow_hyphen_values = true, value_parser = euler)]
    euler: Option<Rotation>,
    #[command(flatten)]
    fields: FieldOptions,
    #[command(flatten)]
    picture: PictureOption,
    #[command(flatten)]
    transform: TransformOptions,
    #[command(flatten)]
    analysis: AnalysisOptions,
}

fn euler(text: &str) -> std::result::Result<Rotation, String> {
    let one = |word: &str| match (word.trim().parse::<f64>(), word.trim().strip_prefix('-')) {
        (Ok(radians), _) if radians.abs() < TAU + 0.01 => Ok(radians),
        (Ok(_), _) => Err("a plain number is in radians, from -2 pi to 2 pi; write degrees as in 30deg"),
        (_, Some(size)) => angle(size).map(|size| -size),
        _ => angle(word),
    };
    match text.split(',').map(one).collect::<std::result::Result<Vec<_>, _>>()?[..] {
        [psi, theta, phi] => Rotation::euler(psi, theta, phi).map_err(|error| error.to_string()),
        _ => Err("give three angles, as in 0.1,0.2,0.3".into()),
    }
}

enum Output {
    Map(MapOutput),
    Coefficients(AlmOutput),
}

impl Rotate {
    pub fn run(&self, session: &Session) -> Result<()> {
        let options = &self.transform;
        let sky = Sky::open(session, &self.input, &self.fields, options)?;
        let (rotation, lmax) = (self.rotation(session, &sky)?, sky.layout(options)?.lmax());
        let (layout, rings) = (AlmLayout::new(lmax, lmax)?, RotationPlan::rings(lmax)?);
        let fields =
            Fields { coordinates: self.to.map(|frame| letter(frame).into()), ..sky.fields().clone() };
        let output = self.output(session, &sky, &layout, &fields)?;

        let scratch = SCRATCH_BYTES * (lmax * lmax) as u64;
        let Harmonics { mut alm, metadata, analysis } =
            sky.harmonics(session, &layout, (options, &self.analysis), scratch)?;
        let (rings, set) = plan_rings(session, rings, &options.operators)?;
        RotationPlan::new(rings)?.rotate(rotation, alm.all_mut::<Complex<f64>>())?;
        let [psi, theta, phi] = rotation.angles();
        let metadata = metadata
            .real("ROTPSI", psi, "[rad] first turn, about z")
            .real("ROTTHETA", theta, "[rad] second turn, about y")
            .real("ROTPHI", phi, "[rad] third turn, about z")
            .text("RINGSET", &set, "operator set of the rotation");
        match (output, analysis) {
            (Output::Map(output), Some((grid, plans, mut map))) => {
                plans.apply(Transform::SYNTHESIS, &fields, &alm, &mut map.values)?;
                drop((alm, plans));
                // The gaps have moved.
                map.missing.clear();
                output.write(session, &grid, &map, metadata)
            }
            (Output::Coefficients(output), _) => output.write(session, &alm, metadata),
            (Output::Map(_), None) => unreachable!("a map is analysed"),
        }
    }

    fn rotation(&self, session: &Session, sky: &Sky) -> Result<Rotation> {
        let between = || Some(Rotation::between(frame_of(session, &self.input, sky, self.from)?, self.to?));
        self.euler.or_else(between).ok_or_else(|| {
            let cause = match &sky.fields().coordinates {
                Some(name) => format!("its coordinates {name:?} are unknown"),
                None => "it does not state its coordinates".into(),
            };
            usage!("{}: {cause}; give --from galactic, equatorial or ecliptic", self.input.display())
        })
    }

    fn output(&self, session: &Session, sky: &Sky, layout: &AlmLayout, fields: &Fields) -> Result<Output> {
        let (path, options) = (&self.output, &self.transform);
        let own_mmax =
            if let Sky::Coefficients(input) = sky { input.mmax().min(layout.lmax()) } else { layout.lmax() };
        if options.mmax.is_some_and(|mmax| mmax < own_mmax) {
            return Err(usage!("a rotation mixes all orders; leave out --mmax"));
        }
        match sky {
            Sky::Map(input) => {
                let shape = match &input.shape {
                    GridShape::Car(part) if !part.is_whole_sky() => {
                        session.console.note(format_args!(
                            "{}: writing the whole sky, since a rotation moves the map out of its rows and columns",
                            path.display()
                        ));
                        GridShape::Car(part.widened())
                    }
                    whole => whole.clone(),
                };
                let named = fields.recognisable(MapOutput::NAMES);
                let output = MapOutput::new(session, path, &shape, named, options.dtype)?
                    .with_picture(session, self.picture.png.clone());
                output.note_assumed_frame(session);
                MapOutput::preflight_all([&output]).map(|()| Output::Map(output))
            }
            Sky::Coefficients(_) if self.picture.png.is_some() => {
                Err(usage!("{}: --png draws a map, and these are coefficients", self.input.display()))
            }
            Sky::Coefficients(_) => {
                let mut output = AlmOutput::new(session, path, layout, fields, options.dtype)?;
                if fields.spins().all(|spin| spin == 0)
                    && fields.list.iter().all(|field| field.role.is_some())
                {
                    // A lone E stays E.
                    output.fields = fields.clone();
                }
                output.preflight().map(|()| Output::Coefficients(output))
            }
        }
    }
}
