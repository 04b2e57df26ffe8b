//! `simulate`: Gaussian skies from spectra.

use std::path::PathBuf;

use clap::{Args, value_parser};
use wavemoth_core::sky::GaussianSky;
use wavemoth_core::{Complex, Transform};
use wavemoth_io::{Dtype, Pair, Spectra, SpectrumFile};

use super::beam::BeamOptions;
use super::pixwin::PixelWindows;
use crate::data::{AlmOutput, Extent, Field, Fields, Map, MapOutput, numbered};
use crate::failure::{Result, failed, usage};
use crate::options::{PictureOption, SpectrumFormat, TransformOptions};
use crate::session::Session;
use crate::workload::Workload;

/// The lower triangle of the covariance of T, E and B.
const COVARIANCE: [&[Pair]; 3] = [&[Pair::TT], &[Pair::TE, Pair::EE], &[Pair::TB, Pair::EB, Pair::BB]];

#[derive(Args, Debug)]
#[command(mut_arg("lmax", |arg| arg.help("The largest degree l [default: that of the spectra, but at most 3 nside - 1]")))]
pub struct Simulate {
    /// Spectra, as FITS, text or .npy
    #[arg(value_name = "CL")]
    input: PathBuf,
    /// The map, as .fits or .npy. With --count, each sky's number replaces {} or precedes the ending
    #[arg(short, long, value_name = "MAP")]
    output: PathBuf,
    /// A seed gives the same coefficients at any lmax and thread count [default: a random one]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// How many independent skies to draw
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = value_parser!(u32).range(1..=1_000_000))]
    count: u32,
    /// The number of the first sky, so that jobs can share the skies of one seed [default: 0]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(..=4_000_000_000))]
    first: Option<u32>,
    /// T, or Q,U, or T,Q,U [default: all that the spectra describe]
    #[arg(long, value_name = "LIST")]
    field: Option<String>,
    #[command(flatten)]
    beam: BeamOptions,
    /// Apply the pixel window, so that the map holds means over its pixels
    #[arg(long)]
    pixwin: bool,
    /// Also write the coefficients, after the beam and the window, as .fits or .npy
    #[arg(long, value_name = "FILE")]
    alm: Option<PathBuf>,
    #[command(flatten)]
    picture: PictureOption,
    #[command(flatten)]
    transform: TransformOptions,
    #[command(flatten)]
    format: SpectrumFormat,
}

impl Simulate {
    pub fn run(&self, session: &Session) -> Result<()> {
        let options = &self.transform;
        let (spectra, remarks) = SpectrumFile::open(&self.input)?.read(&self.format.options())?;
        session.console.remarks(&self.input, &SpectrumFormat::advise(remarks));
        let shape = options.grid.for_lmax(options.lmax.unwrap_or(spectra.lmax()))?;
        let layout =
            options.layout(Some(spectra.lmax().min(shape.natural_lmax().unwrap_or(usize::MAX))), None)?;
        // Where only Q and U are wanted, T is drawn too, so that they are those of the whole sky.
        let wanted = self.components(&spectra)?;
        let sky = self.gaussian_sky(session, &spectra, wanted.end, layout.lmax())?;
        let field = |nth: usize| Field {
            name: MapOutput::NAMES[nth].into(),
            role: None,
            unit: spectra.map_unit().map(Into::into),
            spin: 2 * nth.min(1),
        };
        let fields =
            Fields::new(wanted.clone().map(field).collect(), options.grid.template_coordinates()?.as_deref());
        let beam = self.beam.read(session, &fields, &shape, layout.lmax())?;
        let windows = PixelWindows::new(self.pixwin, &shape, layout.lmax(), fields.spins())?;

        let outputs_of = |number| -> Result<_> {
            let name = |pattern: &PathBuf| numbered(pattern, number, self.count > 1 || self.first.is_some());
            let map = MapOutput::new(session, &name(&self.output), &shape, fields.clone(), options.dtype)?
                .with_picture(session, self.picture.png.as_ref().map(|png| png.as_ref().map(name)));
            let alm = self
                .alm
                .as_ref()
                .map(|path| AlmOutput::new(session, &name(path), &layout, &fields, options.dtype));
            Ok((number, map, alm.transpose()?))
        };
        if self.alm.as_ref() == Some(&self.output) {
            return Err(usage!("--alm and -o name the same file"));
        }
        let first = self.first.unwrap_or(0);
        let outputs = (first..first + self.count).map(outputs_of).collect::<Result<Vec<_>>>()?;
        outputs[0].1.note_assumed_frame(session);
        let (alm, map) = (Extent::complex(wanted.end, layout.len(), Dtype::F64), outputs[0].1.extent());
        let workload = Workload::new(shape.clone(), layout.clone(), fields.spins());
        let grid = workload.grid_if_it_fits(session, alm.bytes() + map.bytes())?;
        MapOutput::preflight_all(outputs.iter().map(|(_, map, _)| map))?;
        outputs.iter().filter_map(|(_, _, alm)| alm.as_ref()).try_for_each(AlmOutput::preflight)?;

        let seed = self.seed.unwrap_or_else(|| {
            let seed = fastrand::u64(..1 << 53);
            session.console.note(format_args!("using --seed {seed}"));
            seed
        });
        let sky = sky.seed(seed).threads(session.threads());
        let plans = workload.plan(session, &grid, &options.operators)?;
        let metadata = windows.record(self.beam.record(plans.record(session.metadata())), "applied").text(
            "SEED",
            &seed.to_string(),
            "of the random numbers",
        );
        let (mut alm, mut map) = (alm.allocate()?, Map::from(map.allocate()?));
        session.console.for_each("simulating", outputs.iter(), |(number, map_output, alm_output)| {
            alm.skip_rows(0);
            sky.draw(*number, &layout, alm.all_mut::<Complex<f64>>())?;
            alm.skip_rows(wanted.start);
            beam.apply(&layout, &mut alm)?;
            windows.apply(fields.spins(), &layout, &mut alm)?;
            plans.apply(Transform::SYNTHESIS, &fields, &alm, &mut map.values)?;
            let metadata =
                metadata.clone().integer("SKY", (*number).into(), "number among the skies of the seed");
            alm_output.iter().try_for_each(|output| output.write(session, &alm, metadata.clone()))?;
            map_output.write(session, &grid, &map, metadata)
        })
    }

    /// Which of T, E, B to synthesise.
    fn components(&self, spectra: &Spectra) -> Result<std::ops::Range<usize>> {
        let has = |pair| spectra.get(pair).is_some();
        let (temperature, polarisation) = (has(Pair::TT), has(Pair::EE) || has(Pair::BB));
        let asked = self.field.as_deref().unwrap_or("all").to_uppercase().replace([',', ' '], "");
        let wanted = match asked.as_str() {
            "ALL" => usize::from(polarisation && !temperature)..if polarisation { 3 } else { 1 },
            "T" | "I" | "0" => 0..1,
            "QU" | "EB" | "12" => 1..3,
            "TQU" | "IQU" | "TEB" | "012" => 0..3,
            _ => return Err(usage!("--field of simulate is T, or Q,U, or T,Q,U")),
        };
        let lacking = match (wanted.start, wanted.end) {
            (0, _) if !temperature => "TT",
            (_, 3) if !polarisation => "EE or BB",
            _ => return Ok(wanted),
        };
        Err(failed!(
            "{}: it holds no {lacking} spectrum; check --field, or name its columns with --columns",
            self.input.display()
        ))
    }

    fn gaussian_sky(
        &self,
        session: &Session,
        spectra: &Spectra,
        components: usize,
        lmax: usize,
    ) -> Result<GaussianSky> {
        let file = self.input.display();
        if lmax > spectra.lmax() {
            session.console.warn(format_args!(
                "{file}: it ends at l = {}, so the sky has no power from there to lmax {lmax}",
                spectra.lmax()
            ));
        }
        if components > 1 && spectra.get(Pair::ET).is_some() {
            session
                .console
                .warn(format_args!("{file}: these are cross spectra of two maps; ignoring ET, BT and BE"));
        }
        let covariance = |l: usize, row: usize, column: usize| {
            // Polarisation has no monopole or dipole.
            let cl = spectra.get(COVARIANCE[row][column]).filter(|_| row == 0 || l >= 2);
            cl.and_then(|cl| cl.get(l).copied()).unwrap_or(0.0)
        };
        // healpy's write_cl labels the columns in another order than that of its anafast.
        let remedy = match spectra.get(Pair::EB).and(spectra.get(Pair::TB)) {
            Some(_) if components > 1 => {
                ". If healpy's write_cl wrote it from anafast, give --columns TT,EE,BB,TE,EB,TB"
            }
            _ => "",
        };
        let word = wavemoth_store::shell_word(&file.to_string());
        GaussianSky::new(components, lmax, covariance).map_err(|error| {
            failed!("{file}: {error}; see how it is read with `wavemoth info {word}`{remedy}")
        })
    }
}
