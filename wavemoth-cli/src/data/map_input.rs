//! A map that is to be read.

use std::path::Path;

use wavemoth_core::MAX_NSIDE;
use wavemoth_io::{CarFile, Dtype, Gaps, Input, MapFile, MapReader, Ordering, PixelMask, Remark, Selection};

use super::npy_rows::{NpyRows, STOKES, exact_dtype};
use super::{Extent, Fields, GridShape, Values, typed};
use crate::failure::{Result, failed, usage};
use crate::options::{FieldOptions, GridOptions, TransformOptions};
use crate::session::Session;

/// Pixel values, with zeros where they are missing.
pub struct Map {
    pub values: Values,
    /// One for each field, or none.
    pub missing: Vec<PixelMask>,
}

impl From<Values> for Map {
    fn from(values: Values) -> Self {
        Self { values, missing: Vec::new() }
    }
}

/// An open map, of which only the headers have been read.
pub struct MapInput {
    pub source: MapSource,
    pub shape: GridShape,
    pub fields: Fields,
    pub dtype: Dtype,
    /// How missing pixels count, if the file is finer or coarser than `shape`.
    averaging: Option<Gaps>,
}

pub enum MapSource {
    Fits(Box<MapFile>, Selection),
    Car(Box<CarFile>, Selection),
    Npy(Box<NpyRows>),
}

impl MapInput {
    /// The map at `path`, for a transform.
    pub fn open(
        session: &Session,
        path: &Path,
        fields: &FieldOptions,
        transform: &TransformOptions,
    ) -> Result<Self> {
        Self::new(session, Input::open_as_map(path)?, fields, &transform.grid, transform.lmax)
    }

    /// `lmax` helps to tell the grid of a flat array.
    pub fn new(
        session: &Session,
        input: Input,
        options: &FieldOptions,
        grid: &GridOptions,
        lmax: Option<usize>,
    ) -> Result<Self> {
        let map = Self::of_any_size(session, input, options, grid, lmax)?;
        match map.shape {
            GridShape::Healpix { nside, .. } if nside > MAX_NSIDE => Err(failed!(
                "{}: its nside {nside} is above the limit of {MAX_NSIDE}; average it down with --nside",
                map.path().display()
            )),
            _ => Ok(map),
        }
    }

    /// As [`Self::new`], even if no transform or picture reaches its resolution.
    pub fn of_any_size(
        session: &Session,
        input: Input,
        options: &FieldOptions,
        grid: &GridOptions,
        lmax: Option<usize>,
    ) -> Result<Self> {
        if grid.latitudes.is_some() {
            return Err(usage!("--latitudes is for maps that synth or simulate make; leave it out"));
        }
        match input {
            Input::Map(file) => Self::from_fits(session, file, options, grid),
            Input::Car(file) => Self::from_car(session, file, options, grid),
            Input::Array(file) if !file.is_complex() => {
                NpyRows::check_filled(&file)?;
                let (is_closed, mut axes) = (grid.is_closed(&file)?, file.shape().to_vec());
                let width = axes.pop().unwrap_or(1);
                axes.push(width - usize::from(is_closed));
                let (shape, own_axes) = grid.for_array(file.path(), &axes, lmax)?;
                if is_closed && grid.ring_pixels.is_none() && grid.resolution.is_none() {
                    session.console.warn(format_args!(
                        "{}: leaving out its last column, which repeats the first as if at 360 degrees; \
                         --ring-pixels {} confirms that, and --ring-pixels {width} keeps it",
                        file.path().display(),
                        width - 1
                    ));
                }
                session
                    .console
                    .note(format_args!("{}: reading it as a map ({shape})", file.path().display()));
                let file = file.threads(session.threads());
                let (rows, fields) = NpyRows::new(file, own_axes, STOKES, options, &session.console)?;
                let is_finer = matches!(shape, GridShape::Healpix { .. })
                    && rows.file.shape().last() != Some(&shape.pixels());
                let dtype = if is_finer { Dtype::F64 } else { rows.dtype() };
                Ok(Self {
                    shape,
                    fields,
                    dtype,
                    averaging: is_finer.then_some(Gaps::Skip),
                    source: MapSource::Npy(NpyRows { is_closed, ..rows }.into()),
                })
            }
            Input::Array(_) => {
                Err(input.wrong_kind("a map").with_remedy("a map is real, and this array is complex").into())
            }
            _ => Err(input.wrong_kind("a map").into()),
        }
    }

    fn from_fits(
        session: &Session,
        file: MapFile,
        options: &FieldOptions,
        grid: &GridOptions,
    ) -> Result<Self> {
        let selection = options.selection(file.fields(), file.header_value("SPIN"));
        let reader = file.select(&selection)?;
        let own = reader.nside();
        let (mut shape, nside) = match grid.nside {
            // A multi-order map has a value at any finer order too.
            Some(nside)
                if nside > own
                    && grid.grid.is_none()
                    && reader.clone().averaged(nside, Gaps::Skip).is_ok() =>
            {
                (grid.healpix(nside)?, nside)
            }
            asked => (grid.for_healpix_file(file.path(), own)?, asked.unwrap_or(own)),
        };
        if file.ordering() == Ordering::Nested {
            shape = GridShape::Healpix { nside, nested: true };
        } else if grid.nest && !file.remarks().contains(&Remark::AssumedRing) {
            return Err(usage!("{}: its header says RING order; leave out --nest", file.path().display()));
        }
        let (chosen, averaging) = (reader.fields(), (nside != own).then_some(Gaps::Skip));
        let dtype =
            if nside < own { Dtype::F64 } else { exact_dtype(chosen.iter().map(|field| field.stored_as())) };
        let fields = Fields::of_map(chosen, file.coordinates());
        let fields = fields.pair_up(options, file.header_value("SPIN"), file.path(), &session.console)?;
        let selection = selection.with_u_at(fields.positions_of_u());
        Ok(Self { source: MapSource::Fits(file.into(), selection), shape, fields, dtype, averaging })
    }

    fn from_car(
        session: &Session,
        file: CarFile,
        options: &FieldOptions,
        grid: &GridOptions,
    ) -> Result<Self> {
        // Further images, such as weights, are no part of a pair.
        let all = file.select(&Selection::all()).map(|all| all.fields()).unwrap_or_default();
        let held: Vec<_> = all.into_iter().cloned().collect();
        let selection = options.selection(&held, file.header_value("SPIN"));
        let reader = file.select(&selection)?;
        let (shape, chosen) = (grid.for_car_file(file.path(), reader.geometry())?, reader.fields());
        let dtype = exact_dtype(chosen.iter().map(|field| field.stored_as()));
        let fields = Fields::of_map(chosen, file.coordinates());
        let fields = fields.pair_up(options, file.header_value("SPIN"), file.path(), &session.console)?;
        let selection = selection.with_u_at(fields.positions_of_u());
        Ok(Self { source: MapSource::Car(file.into(), selection), shape, fields, dtype, averaging: None })
    }

    /// Lets missing pixels count as zero in an average, as they do in a mask that is not averaged.
    pub fn into_weights(self) -> Self {
        Self { averaging: self.averaging.and(Some(Gaps::Zero)), ..self.in_f64() }
    }

    #[cfg(feature = "mpi")]
    pub fn is_averaged(&self) -> bool {
        self.averaging.is_some()
    }

    /// The resolution to average to, and how.
    fn target(&self) -> Option<(usize, Gaps)> {
        let GridShape::Healpix { nside, .. } = self.shape else { return None };
        Some((nside, self.averaging?))
    }

    fn reader<'a>(&self, file: &'a MapFile, selection: &Selection) -> wavemoth_io::Result<MapReader<'a>> {
        let reader = file.select(selection)?;
        match self.target() {
            // Where the file states no order, --nest decides which pixels are neighbours.
            Some((nside, gaps)) if self.shape.is_nested() => reader.assume_nested().averaged(nside, gaps),
            Some((nside, gaps)) => reader.averaged(nside, gaps),
            None => Ok(reader),
        }
    }

    /// Reads in f64 whatever the file holds, for values that are to be changed in place.
    pub fn in_f64(self) -> Self {
        Self { dtype: Dtype::F64, ..self }
    }

    pub fn path(&self) -> &Path {
        match &self.source {
            MapSource::Fits(file, _) => file.path(),
            MapSource::Car(file, _) => file.path(),
            MapSource::Npy(rows) => rows.file.path(),
        }
    }

    pub fn extent(&self) -> Extent {
        Extent::real(self.fields.len(), self.shape.pixels(), self.dtype)
    }

    /// The extent of all the fields in an array, as it holds them.
    fn whole_extent(&self, rows: &NpyRows) -> Extent {
        Extent::real(rows.held, rows.file.value_count() as usize / rows.held, self.dtype)
    }

    /// The memory that reading takes, with a bit for each pixel that could be missing.
    pub fn bytes(&self) -> u64 {
        let whole = match &self.source {
            // A sum and a count for each value.
            _ if self.averaging.is_some() => 2 * self.extent().bytes(),
            MapSource::Npy(rows) if !rows.is_whole() => self.whole_extent(rows).bytes(),
            _ => 0,
        };
        (self.extent().bytes() + whole) / 32 * 33
    }

    /// Reads the pixels, and tells the user what was assumed or missing.
    pub fn read(&self, session: &Session) -> Result<Map> {
        let (map, mut remarks) = self.read_silently(session)?;
        remarks.retain(|remark| !(self.shape.is_nested() && *remark == Remark::AssumedRing));
        session.console.remarks(self.path(), &remarks);
        Ok(map)
    }

    pub fn read_silently(&self, session: &Session) -> Result<(Map, Vec<Remark>)> {
        let mut values = self.extent().allocate()?;
        let report = match (&self.source, self.target()) {
            (MapSource::Fits(file, selection), _) => {
                let reader = self.reader(file, selection)?.threads(session.threads());
                typed!(values => M, reader.read_into::<M>(values.all_mut()))?
            }
            (MapSource::Car(file, selection), _) => {
                let reader = file.select(selection)?.threads(session.threads());
                typed!(values => M, reader.read_into::<M>(values.all_mut()))?
            }
            (MapSource::Npy(rows), Some((nside, gaps))) => {
                let ordering = if self.shape.is_nested() { Ordering::Nested } else { Ordering::Ring };
                rows.file.read_averaged_into::<f64>(values.all_mut(), &rows.chosen, ordering, nside, gaps)?
            }
            (MapSource::Npy(rows), None) if rows.is_whole() => {
                typed!(values => M, rows.file.read_map_into::<M>(values.all_mut(), rows.held))?
            }
            (MapSource::Npy(rows), None) => {
                let mut whole = self.whole_extent(rows).allocate()?;
                let report = typed!(whole => M, rows.file.read_map_into::<M>(whole.all_mut(), rows.held))?;
                // Each run of pixels is followed by one that is left out, if the rings are closed.
                let pixels = self.shape.pixels();
                let run = if rows.is_closed { *self.shape.axes().last().unwrap_or(&1) } else { pixels };
                let held_run = run + usize::from(rows.is_closed);
                let mut missing = Vec::new();
                for (to, &from) in rows.chosen.iter().enumerate() {
                    typed!(values => M, {
                        let runs = values.row_mut::<M>(to).chunks_mut(run).zip(whole.row::<M>(from).chunks(held_run));
                        runs.for_each(|(own, held)| own.copy_from_slice(&held[..run]));
                    });
                    let mask = &report.missing()[from];
                    missing.push(match rows.is_closed {
                        true => PixelMask::from_fn(pixels, |pixel| mask.is_missing(pixel + pixel / run)),
                        false => mask.clone(),
                    });
                }
                return Ok((Map { values, missing }, report.remarks().into()));
            }
        };
        let remarks = report.remarks().into();
        Ok((Map { values, missing: report.into_missing() }, remarks))
    }
}
