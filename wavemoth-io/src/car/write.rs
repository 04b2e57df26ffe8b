//! Writes the part of a map that a geometry covers as the primary image of a file.

use super::CarGeometry;
use super::cards::add_axes;
use crate::base::error::{Fallible, Result, check_length, fault, in_file};
use crate::base::mask::{PixelMask, check_masks, mask_of};
use crate::base::number::{ByteOrder, Dtype, Real};
use crate::base::parallel::{self, CHUNK_BYTES};
use crate::disk::output::Output;
use crate::disk::positioned::write_at;
use crate::formats::fits::{Cards, Metadata, TableLayout, begin_file, lay_out_image};

/// A keyword has room for the numbers of this many.
const MOST_FIELDS: usize = 999;

/// Writes maps in the CAR projection, as pixell reads them.
///
/// ```
/// use wavemoth_io::{CarGeometry, CarRings, CarWriter, Input, Output, Selection};
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("strip.fits");
///
/// let sky = CarGeometry::whole_sky(CarRings::Fejer, 18, 36).ok_or("no such grid")?;
/// let strip = sky.band(-60.0, 20.0).ok_or("no rows")?;
/// CarWriter::new(strip, ["T"]).write(&Output::new(&path), &[1.0; 18 * 36])?;
///
/// let Input::Car(file) = Input::open(&path)? else { panic!() };
/// let (values, _) = file.select(&Selection::default())?.read::<f64>()?;
/// assert_eq!(values.iter().sum::<f64>(), 8.0 * 36.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct CarWriter<'a> {
    geometry: CarGeometry,
    names: Vec<String>,
    dtype: Dtype,
    metadata: Metadata,
    missing: &'a [PixelMask],
    threads: usize,
}

impl<'a> CarWriter<'a> {
    /// A writer of one plane for each name, in f64.
    pub fn new<S: Into<String>>(geometry: CarGeometry, names: impl IntoIterator<Item = S>) -> Self {
        let names = names.into_iter().map(Into::into).collect();
        Self { geometry, names, dtype: Dtype::F64, metadata: Metadata::new(), missing: &[], threads: 1 }
    }

    /// Sets the width of the numbers in the file, whatever it is in memory.
    pub fn precision(self, dtype: Dtype) -> Self {
        Self { dtype, ..self }
    }

    /// Records the unit, coordinates and provenance. The coordinates also name the axes.
    pub fn metadata(self, metadata: Metadata) -> Self {
        Self { metadata, ..self }
    }

    /// Writes these pixels as NaN: one mask of the whole sphere for all fields, or one for each.
    pub fn missing(self, missing: &'a [PixelMask]) -> Self {
        Self { missing, ..self }
    }

    /// Uses up to this many threads; one by default.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Checks the settings, and that the file could be written to `output` now.
    pub fn preflight(&self, output: &Output) -> Result<()> {
        output.preflight(in_file(output.path(), || self.layout())?.file_bytes)
    }

    /// Writes `values`, which hold the fields one after another, each on the whole sphere.
    pub fn write<T: Real>(&self, output: &Output, values: &[T]) -> Result<()> {
        let (geometry, layout) = (&self.geometry, in_file(output.path(), || self.layout())?);
        let pending = begin_file(output, &layout)?;
        let ([width, height], bytes) = (geometry.image_size(), self.dtype.bytes());
        in_file(output.path(), || {
            check_length(values.len(), (self.names.len() * geometry.pixels()) as u64)?;
            check_masks(self.missing, self.names.len(), geometry.pixels())?;
            let (rows, step) = (self.names.len() * height, CHUNK_BYTES.div_ceil(width * bytes));
            parallel::for_each(self.threads, (0..rows).step_by(step), |buffer: &mut Vec<u8>, first| {
                buffer.resize(step.min(rows - first) * width * bytes, 0);
                for (row, line) in (first..).zip(buffer.chunks_mut(width * bytes)) {
                    let (field, start) =
                        (row / height, geometry.ring_of(row % height) * geometry.ring_pixels());
                    let (values, mask) = (&values[field * geometry.pixels()..], mask_of(self.missing, field));
                    let value = |place: usize| match mask {
                        Some(mask) if mask.is_missing(start + place) => f64::NAN,
                        _ => values[start + place].into(),
                    };
                    self.dtype.encode(ByteOrder::Big, geometry.places().map(value), line, bytes)?;
                }
                Ok(write_at(pending.file(), layout.data_starts[0] + (first * width * bytes) as u64, buffer)?)
            })
        })?;
        pending.commit()
    }

    fn layout(&self) -> Fallible<TableLayout> {
        let (count, [width, height], bytes) =
            (self.names.len(), self.geometry.image_size(), self.dtype.bytes());
        if !(1..=MOST_FIELDS).contains(&count) {
            return Err(fault!(InvalidArgument, "a map file holds 1 to {MOST_FIELDS} fields, not {count}"));
        }
        let mut cards = Cards::float_image(bytes, &[width, height, count][..2 + usize::from(count > 1)]);
        add_axes(&mut cards, &self.geometry, self.metadata.coordinate_system());
        for (name, number) in self.names.iter().zip(1..) {
            cards.text(&format!("FIELD{number}"), name, "name of this plane");
        }
        if let Some(unit) = &self.metadata.unit {
            cards.text("BUNIT", unit, "");
        }
        if count > 1 {
            cards.text("POLCCONV", "COSMO", "sign convention of U");
        }
        cards.metadata(&self.metadata)?;
        Ok(lay_out_image(cards, (count * height * width * bytes) as u64))
    }
}
