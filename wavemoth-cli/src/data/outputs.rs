//! Maps and coefficients that are to be written.

use std::path::Path;

use wavemoth_core::{AlmLayout, Complex, Grid};
use wavemoth_io::{
    AlmWriter, CarWriter, Dtype, MapWriter, Metadata, MollweidePlot, NpyWriter, Ordering, Output,
};

use super::names::split_ending;
use super::{Extent, Fields, Format, GridShape, Map, Values, draw_first_field, file_name, typed};
use crate::failure::{Result, failed, usage};
use crate::session::Session;

pub struct MapOutput {
    pub output: Output,
    pub fields: Fields,
    picture: Option<Output>,
    format: Format,
    pub shape: GridShape,
    dtype: Dtype,
}

impl MapOutput {
    pub const NAMES: [&str; 3] = ["TEMPERATURE", "Q_POLARISATION", "U_POLARISATION"];

    pub fn new(
        session: &Session,
        path: &Path,
        shape: &GridShape,
        fields: Fields,
        dtype: Dtype,
    ) -> Result<Self> {
        let format = Format::of(path, "a map", Format::Npy)?;
        let refuse =
            |cause: &str, ending: &str| Err(usage!("{}: {cause}; end the name in {ending}", path.display()));
        match shape {
            _ if format == Format::Fits
                && !matches!(shape, GridShape::Healpix { .. })
                && shape.as_image().is_none() =>
            {
                return refuse("only HEALPix maps and evenly spaced rings are written as FITS", ".npy");
            }
            GridShape::Car(_) if format == Format::Npy => {
                return refuse("an array cannot say where the pixels of a CAR map lie", ".fits");
            }
            _ => {}
        }
        Ok(Self { output: session.output(path), fields, picture: None, format, shape: shape.clone(), dtype })
    }

    /// `png` is `--png`, with or without a name.
    pub fn with_picture(self, session: &Session, png: Option<Option<impl AsRef<Path>>>) -> Self {
        let beside = self.output.path().with_file_name(split_ending(self.output.path()).0 + ".png");
        let picture = png.map(|name| session.output(name.as_ref().map_or(&beside, |name| name.as_ref())));
        Self { picture, ..self }
    }

    /// The axes of an image must name a frame, even if the sky has none.
    pub fn note_assumed_frame(&self, session: &Session) {
        if self.fields.coordinates.is_none() && self.car_writer().is_some() {
            session.console.note(format_args!(
                "{}: the sky states no coordinates, so its axes are labelled RA and DEC; if it is not equatorial, give `rotate` its frame with --from",
                self.output.path().display()
            ));
        }
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        std::iter::once(&self.output).chain(&self.picture).map(Output::path)
    }

    pub fn extent(&self) -> Extent {
        Extent::real(self.fields.len(), self.shape.pixels(), self.dtype)
    }

    /// A file can hold less of the sphere than memory does.
    fn stored_extent(&self) -> Extent {
        let GridShape::Car(geometry) = &self.shape else { return self.extent() };
        Extent::real(self.fields.len(), geometry.image_size().iter().product(), self.dtype)
    }

    /// If the output is a FITS image.
    pub fn car_writer(&self) -> Option<CarWriter<'static>> {
        let geometry = self.shape.as_image().filter(|_| self.format == Format::Fits)?;
        Some(CarWriter::new(geometry, self.fields.list.iter().map(|field| &field.name)).precision(self.dtype))
    }

    /// If the output is a FITS table.
    pub fn fits_writer(&self, metadata: Metadata) -> Option<MapWriter<'static>> {
        let (Format::Fits, &GridShape::Healpix { nside, nested }) = (self.format, &self.shape) else {
            return None;
        };
        let writer = MapWriter::new(nside, self.fields.len())
            .names(self.fields.list.iter().map(|field| &field.name))
            .ordering(if nested { Ordering::Nested } else { Ordering::Ring });
        Some(writer.precision(self.dtype).metadata(self.fields.record(metadata)))
    }

    pub fn npy_writer(&self) -> NpyWriter<'static> {
        NpyWriter::new(&[self.fields.axes.clone(), self.shape.axes()].concat()).precision(self.dtype)
    }

    /// Checks that each could be written now, and that all of them fit on the disk together.
    pub fn preflight_all<'a>(outputs: impl IntoIterator<Item = &'a Self>) -> Result<()> {
        let mut bytes = 0_u64;
        outputs.into_iter().try_for_each(|each| {
            each.preflight()?;
            // What a compressed file or a replacement will take cannot be told.
            if each.output.path().exists() || file_name(each.output.path()).ends_with(".gz") {
                return Ok(());
            }
            bytes += each.stored_extent().bytes();
            each.output.preflight(bytes).map_err(|_| {
                let (path, size) = (each.output.path().display(), wavemoth_store::format_size(bytes));
                failed!("the maps up to {path} take {size}, more than is free on their disk; write fewer, or elsewhere")
            })
        })
    }

    fn preflight(&self) -> Result<()> {
        match (self.fits_writer(Metadata::new()), self.car_writer()) {
            (Some(writer), _) => writer.preflight(&self.output)?,
            (_, Some(writer)) => writer.preflight(&self.output)?,
            _ => self.npy_writer().preflight::<f64>(&self.output)?,
        }
        Ok(self.picture.iter().try_for_each(|picture| picture.preflight(0))?)
    }

    pub fn write(&self, session: &Session, grid: &Grid, map: &Map, metadata: Metadata) -> Result<()> {
        let (Map { values, missing }, threads) = (map, session.threads());
        typed!(values => M, match (self.fits_writer(metadata.clone()), self.car_writer()) {
            (Some(writer), _) => writer.missing(missing).threads(threads).write::<M>(&self.output, values.all()),
            (_, Some(writer)) => {
                let writer = writer.metadata(self.fields.record(metadata));
                writer.missing(missing).threads(threads).write::<M>(&self.output, values.all())
            }
            _ => self.npy_writer().missing(missing).threads(threads).write::<M>(&self.output, values.all()),
        })?;
        self.announce(session)?;
        let Some(picture) = &self.picture else { return Ok(()) };
        let first = &self.fields.list[0];
        let title = format!("{}: {}", file_name(self.output.path()), first.name);
        let plot = MollweidePlot::new().title(&title).unit(first.unit.as_deref());
        draw_first_field(&plot, picture, grid, self.shape.is_nested(), map)?;
        session.console.done(format_args!("wrote {}", picture.path().display()))
    }

    pub fn announce(&self, session: &Session) -> Result<()> {
        announce(session, &self.output, &self.fields, &self.shape.to_string())
    }
}

pub struct AlmOutput {
    pub output: Output,
    pub fields: Fields,
    format: Format,
    pub layout: AlmLayout,
    dtype: Dtype,
}

impl AlmOutput {
    /// `fields` are those of the map.
    pub fn new(
        session: &Session,
        path: &Path,
        layout: &AlmLayout,
        fields: &Fields,
        dtype: Dtype,
    ) -> Result<Self> {
        let (format, fields) =
            (Format::of(path, "coefficients", Format::Npy)?, fields.renamed(["T", "E", "B"]));
        Ok(Self { output: session.output(path), fields, format, layout: layout.clone(), dtype })
    }

    pub fn extent(&self) -> Extent {
        Extent::complex(self.fields.len(), self.layout.len(), self.dtype)
    }

    /// `None` if the output is an array.
    pub fn fits_writer(&self, metadata: Metadata) -> Option<AlmWriter> {
        let writer = AlmWriter::new(self.layout.lmax(), self.layout.orders().end - 1, self.fields.len())
            .names(self.fields.list.iter().map(|field| &field.name));
        (self.format == Format::Fits)
            .then(|| writer.precision(self.dtype).metadata(self.fields.record(metadata)))
    }

    pub fn npy_writer(&self) -> NpyWriter<'static> {
        NpyWriter::new(&[&self.fields.axes[..], &[self.layout.len()]].concat()).precision(self.dtype)
    }

    /// Checks that the file could be written now.
    pub fn preflight(&self) -> Result<()> {
        Ok(match self.fits_writer(Metadata::new()) {
            Some(writer) => writer.preflight(&self.output),
            None => self.npy_writer().preflight::<Complex<f64>>(&self.output),
        }?)
    }

    pub fn write(&self, session: &Session, alm: &Values, metadata: Metadata) -> Result<()> {
        typed!(alm => A, match self.fits_writer(metadata) {
            Some(writer) => writer.threads(session.threads()).write::<A>(&self.output, alm.all()),
            None => self.npy_writer().threads(session.threads()).write::<Complex<A>>(&self.output, alm.all()),
        })?;
        self.announce(session)
    }

    pub fn announce(&self, session: &Session) -> Result<()> {
        let size = format!("lmax {}, mmax {}", self.layout.lmax(), self.layout.orders().end - 1);
        announce(session, &self.output, &self.fields, &size)
    }
}

fn announce(session: &Session, output: &Output, fields: &Fields, size: &str) -> Result<()> {
    let content = match fields.len() {
        ..=3 => fields.names_by_transform().collect::<Vec<_>>().join(", "),
        count => format!("{count} fields"),
    };
    session.console.done(format_args!("wrote {}: {content} ({size})", output.path().display()))
}
