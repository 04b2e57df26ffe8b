//! `spectrum`: auto and cross spectra, of maps or coefficients.

use std::path::{Path, PathBuf};

use clap::Args;
use wavemoth_core::{AlmLayout, Complex, Grid, sky};
use wavemoth_io::{Dtype, Metadata, Pair, Quantity, Role, Spectra, SpectrumWriter};

use super::mask::{Mask, MaskOptions};
use super::pixwin::PixelWindows;
use super::sky::Sky;
use crate::console::print_result;
use crate::data::{Extent, Format, MapInput, Values, check_memory, typed};
use crate::failure::{Result, failed, usage};
use crate::options::{AnalysisOptions, FieldOptions, TransformOptions, quantity};
use crate::session::Session;
use crate::weights::Quadrature;
use crate::workload::{Plans, Workload};

#[derive(Args, Debug)]
pub struct Spectrum {
    /// A map or coefficients, as FITS or .npy
    #[arg(value_name = "MAP|ALM")]
    first: PathBuf,
    /// Another, for cross spectra. TE is then T of the first with E of the second
    second: Option<PathBuf>,
    /// The spectra, as .fits (C_l) or .txt [default: text on standard output]
    #[arg(short, long, value_name = "CL")]
    output: Option<PathBuf>,
    /// Whether text holds C_l or D_l = l(l+1) C_l / 2pi [default: dl]
    #[arg(long, value_parser = quantity(), ignore_case = true)]
    quantity: Option<Quantity>,
    /// Divide out the pixel window of each map; for coefficients, that of --nside
    #[arg(long)]
    pixwin: bool,
    #[command(flatten)]
    fields: FieldOptions,
    #[command(flatten)]
    transform: TransformOptions,
    #[command(flatten)]
    mask: MaskOptions,
    #[command(flatten)]
    analysis: AnalysisOptions,
}

impl Sky {
    fn as_map(&self) -> Option<&MapInput> {
        match self {
            Self::Map(input) => Some(input),
            Self::Coefficients(_) => None,
        }
    }

    /// T, E or B for each field. Coefficients that are named E or B stay so, even alone.
    fn letters(&self) -> Vec<char> {
        let fields = self.fields();
        let roles = fields.list.iter().zip(fields.harmonic_roles()).map(|(field, by_spin)| match self {
            Self::Coefficients(_) if field.spin == 0 => field.role.unwrap_or(by_spin),
            _ => by_spin,
        });
        let letter = |role| match role {
            Role::E => 'E',
            Role::B => 'B',
            _ => 'T',
        };
        roles.map(letter).collect()
    }

    /// Of the maps that each field comes from.
    fn spins(&self) -> Vec<usize> {
        let spin = |(own, letter)| if own == 0 && letter != 'T' { 2 } else { own };
        self.fields().spins().zip(self.letters()).map(spin).collect()
    }
}

/// A sky whose coefficients are about to be read or computed.
struct Job {
    sky: Sky,
    /// Of a map.
    workload: Option<(Workload, Grid, Quadrature)>,
    /// What undoes the pixel window.
    windows: Option<PixelWindows>,
}

impl Spectrum {
    pub fn run(&self, session: &Session) -> Result<()> {
        let format = self.format()?;
        let skies = [&self.first]
            .into_iter()
            .chain(&self.second)
            .map(|path| self.open(session, path))
            .collect::<Result<Vec<_>>>()?;
        let layout = self.layout(&skies)?;
        let mask =
            self.mask.open(session, &skies.iter().map(Sky::as_map).collect::<Vec<_>>(), &self.transform)?;
        let jobs = self.check_fit(session, skies, mask.as_ref(), &layout)?;
        let output = self.output.as_ref().map(|path| session.output(path));
        output.iter().try_for_each(|output| output.preflight(250 * layout.lmax() as u64))?;

        let (mut metadata, mut sky_fraction, mut alms) = (session.metadata(), None, Vec::new());
        let mut planned: Option<(&Workload, Plans)> = None;
        for Job { sky, workload, .. } in &jobs {
            let (input, (workload, grid, quadrature)) = match (sky, workload) {
                (Sky::Map(input), Some(workload)) => (input, workload),
                (Sky::Coefficients(input), _) => {
                    alms.push(input.read(session, &layout)?);
                    continue;
                }
                (Sky::Map(_), None) => unreachable!("each map has a transform"),
            };
            let reusable = planned.take().filter(|(earlier, _)| *earlier == workload);
            let (plans, mut map) = session.plan_and_read(
                || {
                    reusable.map_or_else(
                        || workload.plan(session, grid, &self.transform.operators),
                        |(_, plans)| Ok(plans),
                    )
                },
                || input.read(session),
            )?;
            sky_fraction = self.mask.apply(session, mask.as_ref(), grid, input, &mut map)?;
            let mut alm = Extent::complex(input.fields.len(), layout.len(), Dtype::F64).allocate()?;
            let factors = quadrature.factors(session, &input.shape)?;
            let transform = self.analysis.transform(&self.transform.operators, factors.weights(), false);
            let reports = plans.apply(transform, &input.fields, &map.values, &mut alm)?;
            self.analysis.report(session, input.path(), &input.fields, (grid, layout.lmax()), &reports)?;
            metadata = self.analysis.record(plans.record(metadata), &reports);
            alms.push(alm);
            planned = Some((workload, plans));
        }

        for (job, alm) in jobs.iter().zip(&mut alms) {
            if let Some(windows) = &job.windows {
                windows.apply(job.sky.spins(), &layout, alm)?;
                metadata = windows.record(metadata, "divided out");
            }
        }
        let ends = [0, jobs.len() - 1].map(|index| (&jobs[index].sky, &alms[index]));
        let spectra = self.correlate(session, &layout, ends, self.mask.scale(session, sky_fraction))?;
        let metadata: Metadata =
            self.mask.record(metadata, sky_fraction).coordinates(ends[0].0.fields().coordinates.as_deref());
        let writer = SpectrumWriter::new().precision(self.transform.dtype).metadata(metadata);
        let quantity =
            self.quantity.unwrap_or(if format == Format::Fits { Quantity::Cl } else { Quantity::Dl });
        let Some(output) = output else { return print_result(writer.to_text(&spectra, quantity).trim_end()) };
        match format {
            Format::Fits => writer.write_fits(&output, &spectra)?,
            _ => writer.write_text(&output, &spectra, quantity)?,
        }
        let names: Vec<_> = spectra.iter().map(|(pair, _)| pair.to_string()).collect();
        let quantity = if quantity == Quantity::Cl { "C_l" } else { "D_l" };
        session.console.done(format_args!(
            "wrote {}: {} ({quantity}, lmax {})",
            output.path().display(),
            names.join(", "),
            layout.lmax()
        ))
    }

    fn format(&self) -> Result<Format> {
        let format = self
            .output
            .as_ref()
            .map_or(Ok(Format::Text), |path| Format::of(path, "spectra", Format::Text))?;
        if format == Format::Fits && self.quantity == Some(Quantity::Dl) {
            return Err(usage!("FITS spectra hold C_l; for --quantity dl, end the name in .txt"));
        }
        Ok(format)
    }

    fn open(&self, session: &Session, path: &Path) -> Result<Sky> {
        let sky = match Sky::open(session, path, &self.fields, &self.transform)? {
            Sky::Map(map) if self.mask.changes_pixels() => Sky::Map(map.in_f64()),
            sky => sky,
        };
        let letters = sky.letters();
        if (1..letters.len()).any(|nth| letters[..nth].contains(&letters[nth])) {
            return Err(usage!(
                "{}: its {} fields are not one sky; choose a scalar, a pair, or a scalar and a pair with --field and --spin",
                path.display(),
                letters.len()
            ));
        }
        Ok(sky)
    }

    /// By default, as far as both skies reach.
    fn layout(&self, skies: &[Sky]) -> Result<AlmLayout> {
        let lmax = skies.iter().filter_map(|sky| match sky {
            Sky::Map(input) => input.shape.natural_lmax(),
            Sky::Coefficients(input) => Some(input.own.lmax()),
        });
        let mmax = skies.iter().filter_map(|sky| match sky {
            Sky::Map(_) => None,
            Sky::Coefficients(input) => Some(input.mmax()),
        });
        self.transform.layout(lmax.min(), mmax.min())
    }

    /// Maps are analysed one at a time, while the coefficients of both skies stay.
    fn check_fit(
        &self,
        session: &Session,
        skies: Vec<Sky>,
        mask: Option<&Mask>,
        layout: &AlmLayout,
    ) -> Result<Vec<Job>> {
        let alm_bytes = |sky: &Sky| match sky {
            Sky::Map(input) => Extent::complex(input.fields.len(), layout.len(), Dtype::F64).bytes(),
            Sky::Coefficients(input) => input.bytes(layout),
        };
        let shared = skies.iter().map(alm_bytes).sum::<u64>() + mask.map_or(0, Mask::bytes);
        check_memory(shared)?;
        let job = |sky: Sky| {
            let workload = sky.as_map().map(|input| -> Result<_> {
                let workload = Workload::new(input.shape.clone(), layout.clone(), input.fields.spins());
                let quadrature = self.analysis.quadrature(&input.shape)?;
                let more_bytes = self.analysis.bytes(&workload) + quadrature.bytes(&input.shape);
                let grid = workload.grid_if_it_fits(session, shared + input.bytes() + more_bytes)?;
                Ok((workload, grid, quadrature))
            });
            let windows = self.pixwin.then(|| self.inverse_windows(&sky, layout.lmax())).transpose()?;
            Ok(Job { workload: workload.transpose()?, windows, sky })
        };
        skies.into_iter().map(job).collect()
    }

    fn inverse_windows(&self, sky: &Sky, lmax: usize) -> Result<PixelWindows> {
        let shape = match (sky, self.transform.grid.nside) {
            (Sky::Map(input), _) => input.shape.clone(),
            (Sky::Coefficients(_), Some(nside)) => self.transform.grid.healpix(nside)?,
            (Sky::Coefficients(input), None) => {
                return Err(usage!(
                    "{}: coefficients have no pixels; give --pixwin their --nside",
                    input.path().display()
                ));
            }
        };
        Ok(PixelWindows::new(true, &shape, lmax, sky.spins())?.inverse())
    }

    fn correlate(
        &self,
        session: &Session,
        layout: &AlmLayout,
        skies: [(&Sky, &Values); 2],
        scale: f64,
    ) -> Result<Spectra> {
        let [(first, a), (second, b)] = skies;
        if let Some([one, other]) = first.fields().conflicting_coordinates(second.fields()) {
            session.console.warn(format_args!(
                "the two skies have different coordinates, {one} and {other}, and neither was rotated"
            ));
        }
        let unit = first.fields().unit().zip(second.fields().unit()).map(|(one, other)| match one {
            _ if one != other => format!("{one} {other}"),
            _ if one.chars().all(|c| c.is_alphabetic() || c == '_') => format!("{one}^2"),
            _ => format!("({one})^2"),
        });
        let mut spectra = Spectra::new().with_unit(unit.as_deref());
        for &pair in Pair::ALL {
            let name: Vec<char> = pair.to_string().chars().collect();
            let row = |sky: &Sky, nth: usize| sky.letters().iter().position(|&letter| letter == name[nth]);
            let mirrors_another = self.second.is_none() && matches!(pair, Pair::ET | Pair::BT | Pair::BE);
            if let (Some(i), Some(j), false) = (row(first, 0), row(second, 1), mirrors_another) {
                let cl = typed!(a => A, typed!(b => B, sky::cross_spectrum(layout, a.row::<Complex<A>>(i), b.row::<Complex<B>>(j))))?;
                if let Some(l) = cl.iter().position(|value| !value.is_finite()) {
                    return Err(failed!(
                        "{pair} overflows at l = {l}; rescale the input, or use fewer iterations"
                    ));
                }
                spectra = spectra.with(pair, cl.iter().map(|value| value * scale).collect());
            }
        }
        Ok(spectra)
    }
}
