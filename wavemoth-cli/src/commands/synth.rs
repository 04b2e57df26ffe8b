//! `synth`: coefficients to maps.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::Args;
use wavemoth_core::Transform;
use wavemoth_io::{Dtype, Input};

use super::pixwin::PixelWindows;
use crate::data::{AlmInput, Fields, GridShape, Map, MapOutput, output_for_input};
use crate::failure::{Result, usage};
use crate::options::{FieldOptions, PictureOption, TransformOptions};
use crate::session::Session;
use crate::workload::Workload;

#[derive(Args, Debug)]
pub struct Synth {
    /// Coefficients, as FITS or .npy. Several files share one plan
    #[arg(value_name = "ALM", required = true)]
    inputs: Vec<PathBuf>,
    /// The map, as .fits or .npy. For several: a folder, or a name in which {} stands for each input's
    #[arg(short, long, value_name = "MAP")]
    output: PathBuf,
    /// Write two maps for each scalar field: d/dtheta, and d/dphi over sin(theta). Of T, E, B, the
    /// default is T
    #[arg(long)]
    gradient: bool,
    /// Apply the pixel window, so that the map holds means over its pixels
    #[arg(long)]
    pixwin: bool,
    #[command(flatten)]
    fields: FieldOptions,
    #[command(flatten)]
    picture: PictureOption,
    #[command(flatten)]
    pub transform: TransformOptions,
}

/// What the options and the headers of the inputs amount to.
pub struct Job {
    pub workload: Workload,
    pub files: Vec<(AlmInput, MapOutput)>,
    pub windows: PixelWindows,
}

impl Job {
    /// Of the largest input and its output.
    pub fn bytes(&self) -> u64 {
        let layout = &self.workload.layout;
        self.files
            .iter()
            .map(|(input, output)| input.bytes(layout) + output.extent().bytes())
            .max()
            .unwrap_or(0)
    }
}

/// A sky without coordinates takes those of the map that `--grid` names. Any other keeps its own.
fn meet_template(session: &Session, input: &mut AlmInput, frame: &str) {
    let (file, template) = (input.path().display().to_string(), Fields::new(Vec::new(), Some(frame)));
    if input.fields.coordinates.is_none() {
        session
            .console
            .note(format_args!("{file}: it states no coordinates, so taking those of --grid, {frame}"));
        input.fields.coordinates = template.coordinates;
    } else if let Some([own, _]) = input.fields.conflicting_coordinates(&template) {
        session.console.warn(format_args!(
            "{file}: the sky and --grid have different coordinates, {own} and {frame}, so the map covers another part of the sky; first run `wavemoth rotate {} -o rotated.fits --to {frame}`",
            wavemoth_store::shell_word(&file)
        ));
    }
}

impl Synth {
    pub fn run(&self, session: &Session) -> Result<()> {
        let job = self.resolve(session)?;
        let Job { workload, files, windows } = &job;
        let (layout, grid) = (&workload.layout, workload.grid_if_it_fits(session, job.bytes())?);
        MapOutput::preflight_all(files.iter().map(|(_, output)| output))?;

        let (plans, first) = session.plan_and_read(
            || workload.plan(session, &grid, &self.transform.operators),
            || files[0].0.read(session, layout),
        )?;
        let (mut first, mut spare) = (Some(first), None::<Map>);
        session.console.for_each("synthesising", files.iter(), |(input, output)| {
            // Memory that has been touched is quicker to fill than new.
            let reusable = spare.take().filter(|map| map.values.extent() == output.extent());
            let mut map = reusable.map_or_else(|| output.extent().allocate().map(Map::from), Ok)?;
            let mut alm = first.take().map_or_else(|| input.read(session, layout), Ok)?;
            windows.apply(self.spins_of_maps(input), layout, &mut alm)?;
            plans.apply(self.which(), &input.fields, &alm, &mut map.values)?;
            drop(alm);
            output.write(
                session,
                &grid,
                spare.insert(map),
                windows.record(plans.record(session.metadata()), "applied"),
            )
        })
    }

    pub fn resolve(&self, session: &Session) -> Result<Job> {
        let options = &self.transform;
        if self.inputs.len() > 1 {
            // Every input stays open. Where the limit cannot be raised, opening one too many says so.
            let _ = rlimit::increase_nofile_limit(self.inputs.len() as u64 + 1024);
        }
        let open = |path: &PathBuf| self.open(session, path);
        let mut inputs = self.inputs.iter().map(open).collect::<Result<Vec<_>>>()?;
        // A product in f32 would be rounded once more.
        inputs.iter_mut().filter(|_| self.pixwin).for_each(|input| input.dtype = Dtype::F64);
        let lmax = inputs.iter().map(|input| input.own.lmax()).max();
        let layout = options.layout(lmax, inputs.iter().map(AlmInput::mmax).max())?;
        let shape = options.grid.for_lmax(layout.lmax())?;
        if let Some(frame) = options.grid.template_coordinates()? {
            inputs.iter_mut().for_each(|input| meet_template(session, input, &frame));
        }
        let outputs =
            inputs.iter().map(|input| self.output_of(session, input, &shape)).collect::<Result<Vec<_>>>()?;
        self.check_distinct(&outputs)?;
        if let Some(frameless) = outputs.iter().find(|output| output.fields.coordinates.is_none()) {
            frameless.note_assumed_frame(session);
        }
        let of_maps = inputs.iter().flat_map(|input| self.spins_of_maps(input));
        let windows = PixelWindows::new(self.pixwin, &shape, layout.lmax(), of_maps)?;
        let spins = inputs.iter().flat_map(|input| input.fields.spins());
        let is_single = matches!(&inputs[..], [only] if only.fields.is_one_sky());
        let workload = Workload { is_single, ..Workload::new(shape, layout, spins) };
        Ok(Job { workload, files: inputs.into_iter().zip(outputs).collect(), windows })
    }

    pub fn which(&self) -> Transform<'static> {
        if self.gradient { Transform::GRADIENT } else { Transform::SYNTHESIS }
    }

    /// For each field of coefficients.
    pub fn spins_of_maps(&self, input: &AlmInput) -> Vec<usize> {
        input.fields.spins().map(|spin| spin + usize::from(self.gradient)).collect()
    }

    fn open(&self, session: &Session, path: &Path) -> Result<AlmInput> {
        let limits = [self.transform.lmax, self.transform.mmax];
        let open = |fields| AlmInput::new(session, Input::open(path)?, fields, limits);
        let input = open(&self.fields)?;
        match self.fields {
            _ if !self.gradient || input.fields.spins().all(|spin| spin == 0) => Ok(input),
            FieldOptions { field: None, spin: None } if input.fields.list[0].spin == 0 => {
                open(&FieldOptions { field: Some("T".into()), spin: Some(0) })
            }
            _ => Err(usage!(
                "{}: --gradient is for scalar fields; choose them with --field, or give --spin 0",
                path.display()
            )),
        }
    }

    fn output_of(&self, session: &Session, input: &AlmInput, shape: &GridShape) -> Result<MapOutput> {
        let name = |pattern: &Path, ending| {
            let only = || (self.inputs.len() == 1).then(|| pattern.to_owned());
            output_for_input(pattern, input.path(), ending).or_else(only).ok_or_else(|| {
                usage!("{} names one file, and there are several inputs; put {{}} in it for each input's name, as in 'map_{{}}{ending}'", pattern.display())
            })
        };
        let path = name(
            &self.output,
            if matches!(shape, GridShape::Healpix { .. } | GridShape::Car(_)) { ".fits" } else { ".npy" },
        )?;
        let png = self.picture.png.as_ref().map(|png| png.as_ref().map(|png| name(png, ".png")).transpose());
        let output = MapOutput::new(
            session,
            &path,
            shape,
            if self.gradient { input.fields.of_gradient() } else { input.fields.renamed(MapOutput::NAMES) },
            self.transform.dtype,
        )?;
        Ok(output.with_picture(session, png.transpose()?))
    }

    /// Even `--overwrite` lets no output replace an input or another output.
    fn check_distinct(&self, outputs: &[MapOutput]) -> Result<()> {
        let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.into());
        let mut taken: HashSet<_> = self.inputs.iter().map(|path| real(path)).collect();
        match outputs.iter().flat_map(MapOutput::paths).find(|path| !taken.insert(real(path))) {
            Some(path) => {
                Err(usage!("{} would replace an input or another output; choose another -o", path.display()))
            }
            None => Ok(()),
        }
    }
}
