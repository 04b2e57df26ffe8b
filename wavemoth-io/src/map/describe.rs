//! What the headers of a map file say.

use super::forms::{Form, Part, Plane, Unit};
use super::{Ordering, pixel_count};
use crate::base::error::Fallible;
use crate::base::mask::{PixelRule, UNSEEN};
use crate::base::remark::Remark;
use crate::disk::compressed::Compression;
use crate::disk::source::Source;
use crate::field::{Convention, Field, Role, assign_stokes_roles, iau_in_comments, weighting};
use crate::formats::fits::Fits;
use std::path::Path;

/// An open HEALPix map, of which no value has been read.
#[derive(Debug)]
pub struct MapFile {
    pub(super) source: Source,
    pub(super) fits: Fits,
    /// The units of the file that hold fields.
    pub(super) parts: Vec<(Form, Part)>,
    pub(super) fields: Vec<Field>,
    /// Where each of `fields` lies.
    pub(super) places: Vec<Place>,
    nside: usize,
    ordering: Ordering,
    remarks: Vec<Remark>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    pub part: usize,
    pub plane: usize,
    pub rule: PixelRule,
}

impl MapFile {
    /// The map in `first`, with the fields that other units of its kind add.
    pub(crate) fn new(source: Source, fits: Fits, first: Unit) -> Fallible<Self> {
        let (form, part) = Form::describe(&source, &fits, first)?;
        let (number, others): (_, Vec<_>) = match first {
            Unit::Table(own) => {
                let others = fits.tables.iter().enumerate().filter(|&(index, _)| index != own);
                (
                    fits.tables[own].number,
                    others.map(|(index, table)| (Unit::Table(index), table.number, table.title())).collect(),
                )
            }
            Unit::Image(own) => {
                let others = fits.images.iter().enumerate().filter(|&(index, _)| index != own);
                (
                    fits.images[own].number,
                    others
                        .map(|(index, image)| {
                            (Unit::Image(index), image.number, format!("extension {}", image.number))
                        })
                        .collect(),
                )
            }
            Unit::HealSparse => (1, Vec::new()),
        };
        let mut file = Self {
            source,
            fits,
            parts: Vec::new(),
            fields: Vec::new(),
            places: Vec::new(),
            nside: part.nside(),
            ordering: part.ordering.unwrap_or_default(),
            remarks: part.ordering.map_or(vec![Remark::AssumedRing], |_| Vec::new()),
        };
        file.add_part(form, part, number)?;
        for (unit, number, title) in others {
            match Form::describe(&file.source, &file.fits, unit) {
                // An extension that states no ordering shares that of the first.
                Ok((form, part))
                    if part.nside() == file.nside && part.ordering.is_none_or(|own| own == file.ordering) =>
                {
                    file.add_part(form, part, number)?
                }
                _ => file
                    .remarks
                    .push(Remark::Ignored(format!("{title}, which is not a map on the same pixels"))),
            }
        }
        assign_stokes_roles(&mut file.fields);
        file.assign_roles_by_position();
        let has_u = file.fields.iter().any(|field| field.role == Some(Role::U));
        if !has_u && file.fields.len() > 1 && file.convention(0) == Convention::Iau {
            file.remarks.push(Remark::IauWithoutU);
        }
        let doubt = iau_in_comments(&[&file.parts[0].1.header, &file.fits.primary]);
        file.remarks.extend(doubt.filter(|_| has_u));
        Ok(file)
    }

    /// `number` is that of the unit in the file.
    fn add_part(&mut self, form: Form, part: Part, number: usize) -> Fallible<()> {
        let is_first = self.parts.is_empty();
        let bad_data = part.header.real("BAD_DATA")?.filter(|mark| mark.is_finite()).unwrap_or(UNSEEN);
        let extension = part.header.extension_name();
        for (position, plane) in part.planes.iter().enumerate() {
            let extension_role = extension.filter(|_| position == 0).and_then(Role::from_name);
            // Where each extension holds one component, all their columns can be named T.
            let role = match (Role::from_name(&plane.name), extension_role) {
                (None | Some(Role::Intensity), Some(role)) => Some(role),
                (role, _) => role,
            };
            let repeated = !is_first && self.fields.iter().any(|field| field.name == plane.name);
            self.fields.push(Field {
                name: if repeated { format!("{}_{number}", plane.name) } else { plane.name.clone() },
                extension: extension.map(Into::into),
                role,
                unit: plane.unit.clone().or(part.header.text("BUNIT").map(Into::into)),
                stored_as: plane.stored_as.clone(),
            });
            let rule = PixelRule { bad_data, sign: 1.0 };
            self.places.push(Place { part: self.parts.len(), plane: position, rule });
        }
        let weighted = weighting(&[&part.header, &self.fits.primary]);
        for remark in part.remarks.iter().chain(&weighted) {
            if !self.remarks.contains(remark) && (is_first || !matches!(remark, Remark::InferredNside(_))) {
                self.remarks.push(remark.clone());
            }
        }
        self.parts.push((form, part));
        Ok(())
    }

    pub(super) fn part(&self, place: &Place) -> &Part {
        &self.parts[place.part].1
    }

    pub(super) fn plane(&self, field: usize) -> &Plane {
        &self.part(&self.places[field]).planes[self.places[field].plane]
    }

    /// Finds I, Q and U where the names do not: in cut-sky files, and under POLAR = T.
    fn assign_roles_by_position(&mut self) {
        if self.fields.iter().any(|field| matches!(field.role, Some(Role::Q | Role::U))) {
            return;
        }
        let is_signal = |&index: &usize| self.plane(index).name.eq_ignore_ascii_case("SIGNAL");
        let signals: Vec<_> = (0..self.fields.len()).filter(is_signal).collect();
        let polar = self.header_value("POLAR") == Some("T");
        let chosen = if signals.len() == 3 {
            signals
        } else if polar
            && self.fields.len() == 3
            && self.fields[1..].iter().all(|field| {
                field.role.is_none()
                    && field.stored_as == self.fields[0].stored_as
                    && field.unit == self.fields[0].unit
            })
            && signals.is_empty()
        {
            vec![0, 1, 2]
        } else {
            return;
        };
        let names: Vec<_> = chosen.iter().map(|&index| self.fields[index].name.as_str()).collect();
        if !(polar && self.parts[0].1.is_partial) {
            self.remarks.push(Remark::Assumed(format!("that {} are I, Q, U", names.join(", "))));
        }
        for (index, role) in chosen.into_iter().zip([Role::Intensity, Role::Q, Role::U]) {
            self.fields[index].role = Some(role);
        }
    }

    pub(super) fn convention(&self, part: usize) -> Convention {
        let headers = [&self.parts[part].1.header, &self.fits.primary, &self.parts[0].1.header];
        Convention::stated(&headers).unwrap_or(Convention::Cosmo)
    }

    /// The path as given.
    pub fn path(&self) -> &Path {
        self.source.path()
    }

    /// How the file is packed.
    pub fn compression(&self) -> Compression {
        self.source.compression()
    }

    /// The resolution. Where a file has several, this is the finest.
    pub fn nside(&self) -> usize {
        self.nside
    }

    /// The number of pixels on the whole sky, 12 nside².
    pub fn pixels(&self) -> u64 {
        pixel_count(self.nside)
    }

    /// The order of the pixels, both in the file and as they are read.
    pub fn ordering(&self) -> Ordering {
        self.ordering
    }

    /// Whether the file lists its pixels by number. Those it leaves out are missing.
    pub fn is_partial(&self) -> bool {
        self.parts.iter().any(|(_, part)| part.is_partial)
    }

    /// Whether the file is a table that is not compressed, of which [ranges](crate::MapReader::pixels)
    /// are cheap to read.
    pub fn has_random_access(&self) -> bool {
        self.compression() == Compression::None
            && self.parts.iter().all(|(form, _)| matches!(form, Form::Table(_)))
    }

    /// The coordinate system (COORDSYS), as the file spells it.
    pub fn coordinates(&self) -> Option<&str> {
        self.header_value("COORDSYS")
    }

    /// The value of a card in the map's header, or else the primary one.
    pub fn header_value(&self, key: &str) -> Option<&str> {
        self.parts[0].1.header.text(key).or(self.fits.primary.text(key))
    }

    /// Every field in the file, numbered from 0.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// What was assumed in reading the headers.
    pub fn remarks(&self) -> &[Remark] {
        &self.remarks
    }
}
