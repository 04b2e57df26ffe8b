//! The CAR images of a file, and the choice among their planes.

use super::CarGeometry;
use super::cards::has_axes;
use super::layer::Layer;
use super::rows::{Plane, clear_outside};
use crate::base::error::{Fallible, Result, check_length, fault, in_file};
use crate::base::number::{Real, zeros};
use crate::base::remark::Remark;
use crate::disk::compressed::Compression;
use crate::disk::source::Source;
use crate::field::{Convention, Field, Role, Selection, assign_stokes_roles, fields_used};
use crate::formats::fits::Fits;
use crate::map::MapReport;
use std::collections::HashSet;
use std::path::Path;

const POLARISATION: [Role; 2] = [Role::Q, Role::U];

/// An open map in the CAR projection, of which no value has been read.
#[derive(Debug)]
pub struct CarFile {
    source: Source,
    fits: Fits,
    layers: Vec<Layer>,
    fields: Vec<Field>,
    /// The layer of each of `fields`, and its plane there.
    places: Vec<[usize; 2]>,
    remarks: Vec<Remark>,
}

/// A read of some planes of a [`CarFile`].
///
/// Fields come one after another, each on the whole sphere as its [`CarGeometry`] describes it. Pixels
/// that are missing, or outside the image, are zero. U is in the COSMO convention.
#[derive(Clone, Debug)]
pub struct CarReader<'a> {
    file: &'a CarFile,
    chosen: Vec<usize>,
    /// The factor for each of them that is U.
    signs: Vec<Option<f64>>,
    threads: usize,
}

/// The first CAR image of a file, from which [`CarFile::new`] goes on.
pub(crate) struct FirstImage(Layer);

impl FirstImage {
    /// `None` if no image has axes, and a phrase for the first that has if none is a CAR map.
    pub fn find(fits: &Fits) -> Fallible<Option<std::result::Result<Self, &'static str>>> {
        let inherits = has_axes(&fits.primary) && fits.images.first().is_some_and(|image| image.number > 0);
        let mut refusal = None;
        for (index, image) in fits.images.iter().enumerate() {
            if has_axes(&image.header) || (inherits && image.axes.len() > 1) {
                match Layer::new(fits, index, None)? {
                    Ok(layer) => return Ok(Some(Ok(Self(layer)))),
                    Err(description) => refusal = refusal.or(Some(Err(description))),
                }
            }
        }
        Ok(refusal)
    }
}

impl CarFile {
    /// The planes of the first CAR image, and of the later ones in the same coordinates.
    pub(crate) fn new(source: Source, fits: Fits, FirstImage(first): FirstImage) -> Self {
        let (start, mut layers, mut remarks) = (first.image, vec![first], Vec::new());
        for (index, image) in fits.images.iter().enumerate().filter(|&(index, _)| index != start) {
            match Layer::new(&fits, index, Some(&fits.images[start])) {
                // Borrowed axes suit only an image of the same size.
                Ok(Ok(layer))
                    if layer.coordinates == layers[0].coordinates
                        && (has_axes(&image.header) || layer.placement == layers[0].placement) =>
                {
                    layers.push(layer)
                }
                _ => remarks.push(Remark::Ignored(format!(
                    "extension {}, which is no CAR map in the same coordinates",
                    image.number
                ))),
            }
        }
        let (mut fields, mut places) = (Vec::<Field>::new(), Vec::new());
        let mut taken = HashSet::new();
        for (nth, layer) in layers.iter().enumerate() {
            let repeats = layer.fields.iter().any(|field| taken.contains(&field.name));
            for (plane, field) in layer.fields.iter().enumerate() {
                let suffix = repeats.then(|| format!("_{}", fits.images[layer.image].number));
                fields
                    .push(Field { name: field.name.clone() + &suffix.unwrap_or_default(), ..field.clone() });
                places.push([nth, plane]);
            }
            taken.extend(layer.fields.iter().map(|field| &field.name));
        }
        assign_stokes_roles(&mut fields);
        Self { source, fits, layers, fields, places, remarks }
    }

    /// The path as given.
    pub fn path(&self) -> &Path {
        self.source.path()
    }

    /// How the file is packed.
    pub fn compression(&self) -> Compression {
        self.source.compression()
    }

    /// Where the pixels of its first image lie.
    pub fn geometry(&self) -> &CarGeometry {
        &self.layers[0].placement.geometry
    }

    /// The coordinate system: COORDSYS, else `C`, `G` or `E` as the axes are named.
    pub fn coordinates(&self) -> Option<&str> {
        self.header_value("COORDSYS").or(self.layers[0].coordinates)
    }

    /// The value of a card in the first image's header, or else the primary one.
    pub fn header_value(&self, key: &str) -> Option<&str> {
        self.fits.images[self.layers[0].image].header.text(key).or(self.fits.primary.text(key))
    }

    /// Every plane of every image, numbered from 0.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// Chooses the fields to read, which must have one geometry. The default and `all` choose in the first
    /// image or, if that has one plane, among all such images of its geometry. The name of an extension
    /// stands for the fields that would be read if it were alone.
    pub fn select(&self, selection: &Selection) -> Result<CarReader<'_>> {
        in_file(self.path(), || {
            let chosen = self.resolve(selection)?;
            let geometry = |field: usize| &self.layer(field).placement.geometry;
            if let Some(&other) = chosen.iter().find(|&&field| geometry(field) != geometry(chosen[0])) {
                let [name, other] = [chosen[0], other].map(|field| &self.fields[field].name);
                return Err(fault!(InvalidArgument, "{name} and {other} lie on different pixels")
                    .remedy("choose fields of one geometry"));
            }
            let sign = |(nth, &field): (usize, &usize)| {
                let is_u = selection.takes_as_u(nth, &self.fields[field]);
                is_u.then(|| self.layer(field).convention.sign_of_u()).transpose()
            };
            let signs = chosen.iter().enumerate().map(sign).collect::<Fallible<_>>()?;
            Ok(CarReader { file: self, chosen, signs, threads: 1 })
        })
    }

    fn layer(&self, field: usize) -> &Layer {
        &self.layers[self.places[field][0]]
    }

    fn resolve(&self, selection: &Selection) -> Fallible<Vec<usize>> {
        let among = |selection: &Selection, is_open: &dyn Fn(&Layer) -> bool| -> Fallible<Vec<usize>> {
            let open: Vec<_> = (0..self.fields.len()).filter(|&field| is_open(self.layer(field))).collect();
            let fields: Vec<_> = open.iter().map(|&field| self.fields[field].clone()).collect();
            Ok(selection.resolve(&fields, POLARISATION)?.into_iter().map(|nth| open[nth]).collect())
        };
        let first = &self.layers[0];
        let is_aligned = |layer: &Layer| layer.placement.geometry == first.placement.geometry;
        if selection.is_all() || selection.names().is_empty() {
            // Either one image holds I, Q and U, or each has its own.
            let are_single = |layer: &Layer| first.fields.len() == 1 && layer.fields.len() == 1;
            return among(selection, &|layer| {
                layer.image == first.image || (are_single(layer) && is_aligned(layer))
            });
        }
        let mut chosen = Vec::new();
        for wanted in selection.names() {
            let is_wanted = |name: &String| name.eq_ignore_ascii_case(wanted);
            let extension = (self.layers.iter())
                .find(|layer| layer.fields[0].extension.as_ref().is_some_and(is_wanted))
                .filter(|_| !self.fields.iter().any(|field| is_wanted(&field.name)));
            chosen.extend(match extension {
                Some(named) => among(&Selection::default(), &|layer| layer.image == named.image)?,
                None => Selection::of([wanted]).resolve(&self.fields, POLARISATION)?,
            });
        }
        Ok(chosen)
    }
}

impl<'a> CarReader<'a> {
    /// Uses up to this many threads; one by default.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// The chosen fields, in the order in which they are read.
    pub fn fields(&self) -> Vec<&'a Field> {
        self.chosen.iter().map(|&field| &self.file.fields[field]).collect()
    }

    /// Where the pixels of the chosen fields lie.
    pub fn geometry(&self) -> &'a CarGeometry {
        &self.file.layer(self.chosen[0]).placement.geometry
    }

    /// The number of values in all chosen fields together.
    pub fn value_count(&self) -> u64 {
        (self.chosen.len() as u64).saturating_mul(self.geometry().pixels() as u64)
    }

    /// Reads into new memory.
    pub fn read<T: Real>(&self) -> Result<(Vec<T>, MapReport)> {
        let mut values = in_file(self.file.path(), || zeros(self.value_count()))?;
        let report = self.read_into(&mut values)?;
        Ok((values, report))
    }

    /// Reads into `values`, which must hold [`value_count`](Self::value_count) of them. The report's
    /// masks include the pixels outside the image, and its remarks do not count those.
    pub fn read_into<T: Real>(&self, values: &mut [T]) -> Result<MapReport> {
        let (CarFile { source, fits, fields, places, .. }, geometry) = (self.file, self.geometry());
        in_file(source.path(), || {
            check_length(values.len(), self.value_count())?;
            let (mut remarks, mut missing) = (self.remarks(), Vec::new());
            let chosen = self.chosen.iter().zip(&self.signs);
            for ((&field, sign), values) in chosen.zip(values.chunks_mut(geometry.pixels())) {
                let layer = self.file.layer(field);
                let plane = Plane::new(source, &fits.images[layer.image], &layer.placement, places[field][1]);
                let mut mask = plane.read(sign.unwrap_or(1.0), values, self.threads)?;
                let [width, height] = geometry.image_size();
                let (count, total) = (mask.count(), (width.min(geometry.ring_pixels()) * height) as u64);
                remarks.extend((count > 0).then(|| Remark::MissingPixels {
                    field: fields[field].name.clone(),
                    count,
                    total,
                }));
                clear_outside(geometry, values, &mut mask);
                missing.push(mask);
            }
            source.verify()?;
            Ok(MapReport { missing, remarks })
        })
    }

    fn remarks(&self) -> Vec<Remark> {
        let (file, mut remarks) = (self.file, self.file.remarks.clone());
        let has_u = self.signs.iter().any(Option::is_some)
            || file.fields.iter().any(|field| field.role == Some(Role::U));
        for (&field, sign) in self.chosen.iter().zip(&self.signs) {
            let layer = file.layer(field);
            let is_unconverted = layer.convention == Convention::Iau
                && !has_u
                && file.fields.len() > 1
                && file.fields[field].role.is_none();
            let own = (layer.remarks.iter().cloned())
                .chain(sign.and(layer.doubt_of_u.clone()))
                .chain((*sign == Some(-1.0)).then_some(Remark::ConvertedFromIau))
                .chain(is_unconverted.then_some(Remark::IauWithoutU));
            for remark in own {
                if !remarks.contains(&remark) {
                    remarks.push(remark);
                }
            }
        }
        remarks.extend(fields_used(&file.fields, &self.chosen));
        remarks
    }
}
