//! `plot`: a picture of a map or of spectra.

use std::path::PathBuf;

use clap::{Args, value_parser};
use wavemoth_io::{Bandpowers, Input, MollweidePlot, Output, Pair, Spectra, SpectrumFile, SpectrumPlot};

use crate::data::{MapInput, array_as_spectra, check_memory, draw_first_field, file_name};
use crate::failure::{Result, failed, usage};
use crate::options::{FieldOptions, GridOptions, SpectrumFormat, degree, finite, picture_path};
use crate::session::Session;

#[derive(Args, Debug)]
pub struct Plot {
    /// A map or spectra
    #[arg(value_name = "MAP|CL")]
    input: PathBuf,
    /// The picture
    #[arg(short, long, value_name = "PNG", value_parser = picture_path)]
    output: PathBuf,
    /// The map's field, or spectra as in TT,TE [default: I or else the first field; all spectra]
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
    /// The title [default: the file's name]
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// The unit to show; no value is converted [default: the file's]
    #[arg(long, value_name = "TEXT")]
    unit: Option<String>,
    /// The lower end of a map's colour bar [default: from the map]
    #[arg(long, value_name = "X", allow_hyphen_values = true, value_parser = finite)]
    min: Option<f64>,
    /// The upper end
    #[arg(long, value_name = "X", allow_hyphen_values = true, value_parser = finite)]
    max: Option<f64>,
    /// The largest multipole of spectra to show
    #[arg(long, value_name = "L", value_parser = degree())]
    lmax: Option<usize>,
    /// Width in pixels
    #[arg(long, value_name = "N", default_value_t = 1200, value_parser = value_parser!(u32).range(200..=8000))]
    width: u32,
    #[command(flatten)]
    grid: GridOptions,
    #[command(flatten)]
    format: SpectrumFormat,
}

impl Plot {
    pub fn run(&self, session: &Session) -> Result<()> {
        let (input, output) = (Input::open_as_map(&self.input)?, session.output(&self.output));
        output.preflight(0)?;
        let array = match &input {
            Input::Array(file) => array_as_spectra(file, &self.grid, self.format.is_given())?,
            _ => None,
        };
        match (&input, &array) {
            (Input::Spectrum(file), _) | (_, Some(file)) => self.spectra(session, file, &output)?,
            (Input::Map(_) | Input::Car(_) | Input::Array(_), _) => self.map(session, input, &output)?,
            _ => return Err(input.wrong_kind("a map or spectra").into()),
        }
        session.console.done(format_args!("wrote {}", self.output.display()))
    }

    fn map(&self, session: &Session, input: Input, output: &Output) -> Result<()> {
        if self.lmax.is_some() {
            return Err(usage!("--lmax is for spectra, and {} is a map", self.input.display()));
        }
        let first = match &input {
            Input::Map(file) => file.select(&Default::default())?.fields()[0].name().to_owned(),
            Input::Car(file) => file.select(&Default::default())?.fields()[0].name().to_owned(),
            _ => "0".into(),
        };
        let fields = FieldOptions { field: self.field.clone().or(Some(first)), spin: Some(0) };
        let input = MapInput::new(session, input, &fields, &self.grid, None)?;
        let [field] = &input.fields.list[..] else {
            return Err(usage!("a picture shows one field; name one with --field"));
        };
        check_memory(input.bytes())?;
        let title =
            self.title.clone().unwrap_or_else(|| format!("{}: {}", file_name(&self.input), field.name));
        let unit = self.unit.as_deref().or(field.unit.as_deref());
        let plot = MollweidePlot::new().title(&title).unit(unit).width(self.width).range(self.min, self.max);
        let (map, mut remarks) = input.read_silently(session)?;
        // They are grey, and do not count as zero.
        remarks.retain(|remark| !matches!(remark, wavemoth_io::Remark::MissingPixels { .. }));
        session.console.remarks(&self.input, &remarks);
        draw_first_field(&plot, output, &input.shape.grid()?, input.shape.is_nested(), &map)
    }

    fn spectra(&self, session: &Session, file: &SpectrumFile, output: &Output) -> Result<()> {
        if self.min.or(self.max).is_some() {
            return Err(usage!("--min and --max are for maps, and {} holds spectra", self.input.display()));
        }
        let (options, lmax) = (self.format.options(), self.lmax.unwrap_or(usize::MAX));
        let title = self.title.clone().unwrap_or_else(|| file_name(&self.input));
        let plot = SpectrumPlot::new().title(&title).width(self.width);
        if let Some((held, remarks)) = file.bandpowers(&options)? {
            session.console.remarks(&self.input, &SpectrumFormat::advise(remarks));
            let mut shown = Bandpowers::new().with_unit(self.unit.as_deref().or(held.unit()));
            for (pair, points) in self.chosen(held.iter().collect())? {
                shown = shown.with(
                    pair,
                    points.iter().copied().filter(|point| point.multipole() <= lmax as f64).collect(),
                );
            }
            return Ok(plot.write_bandpowers(output, &shown)?);
        }
        let (held, remarks) = file.read(&options)?;
        session.console.remarks(&self.input, &SpectrumFormat::advise(remarks));
        let mut shown = Spectra::new().with_unit(self.unit.as_deref().or(held.unit()));
        for (pair, cl) in self.chosen(held.iter().collect())? {
            shown = shown.with(pair, cl[..=held.lmax().min(lmax)].into());
        }
        Ok(plot.write(output, &shown)?)
    }

    /// The spectra that `--field` names.
    fn chosen<T: Copy>(&self, held: Vec<(Pair, T)>) -> Result<Vec<(Pair, T)>> {
        let Some(list) = self.field.as_deref().filter(|list| !list.eq_ignore_ascii_case("all")) else {
            return Ok(held);
        };
        let find = |name: &str| {
            held.iter().copied().find(|&(pair, _)| Some(pair) == Pair::from_name(name.trim())).ok_or_else(
                || {
                    let all: Vec<_> = held.iter().map(|(pair, _)| pair.to_string()).collect();
                    failed!(
                        "{}: it has no spectrum '{name}'; choose among {}",
                        self.input.display(),
                        all.join(", ")
                    )
                },
            )
        };
        list.split(',').map(find).collect()
    }
}
