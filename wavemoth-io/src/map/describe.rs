//! What the headers of a map file say.

use super::{MapReader, Ordering, check_nside, nside_of, pixel_count};
use crate::error::{Fallible, Result, fault};
use crate::fits::{Column, Fits, Table};
use crate::mask::PixelRule;
use crate::source::Source;
use crate::{Compression, Field, Input, Remark, Role, Selection, UNSEEN};
use std::path::Path;

/// An open HEALPix map, of which only the headers have been read.
#[derive(Debug)]
pub struct MapFile {
    pub(super) source: Source,
    pub(super) fits: Fits,
    pub(super) fields: Vec<Field>,
    /// Where each of `fields` lies.
    pub(super) places: Vec<Place>,
    nside: usize,
    ordering: Ordering,
    remarks: Vec<Remark>,
}

#[derive(Debug)]
pub(super) struct Place {
    pub table: usize,
    pub column: Column,
    /// Whether the table's first column numbers the pixels.
    pub explicit: bool,
    pub rule: PixelRule,
}

/// The pixels that one table covers.
#[derive(Clone, Copy)]
struct Sky {
    nside: usize,
    ordering: Ordering,
    explicit: bool,
}

impl MapFile {
    /// Opens a file that must be a HEALPix map.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        match Input::open(path)? {
            Input::Map(file) => Ok(file),
            other => Err(other.wrong_kind("a HEALPix map")),
        }
    }

    pub(crate) fn new(source: Source, fits: Fits) -> Fallible<Self> {
        let sky = Sky::of(&fits, &fits.tables[0])?;
        let mut remarks = Vec::new();
        if ordering_word(&fits, &fits.tables[0]).is_none() {
            remarks.push(Remark::AssumedRing);
        }
        if fits.text(&fits.tables[0], "NSIDE").is_none() {
            remarks.push(Remark::InferredNside(sky.nside));
        }
        let mut file = Self {
            source,
            fits,
            fields: Vec::new(),
            places: Vec::new(),
            nside: sky.nside,
            ordering: sky.ordering,
            remarks,
        };
        for index in 0..file.fits.tables.len() {
            let table = &file.fits.tables[index];
            // An extension that states no ordering shares that of the first.
            let unstated = ordering_word(&file.fits, table).is_none();
            match Sky::of(&file.fits, table) {
                Ok(own) if own.nside == sky.nside && (unstated || own.ordering == sky.ordering) => {
                    file.add_fields(index, own)?
                }
                _ => file.remarks.push(Remark::Ignored(format!(
                    "{}, which is not a map on the same pixels",
                    table.title()
                ))),
            }
        }
        file.assign_roles_by_position();
        file.apply_sign_convention()?;
        Ok(file)
    }

    fn add_fields(&mut self, index: usize, sky: Sky) -> Fallible<()> {
        let table = &self.fits.tables[index];
        let bad_data = table.header.real("BAD_DATA")?.filter(|mark| mark.is_finite()).unwrap_or(UNSEEN);
        for (position, column) in table.columns.iter().skip(sky.explicit.into()).enumerate() {
            if !sky.is_covered_by(table, column) {
                self.remarks.push(Remark::Ignored(format!(
                    "column {}, which has not one number for each pixel",
                    column.name
                )));
                continue;
            }
            let extension_role = table.name().filter(|_| position == 0).and_then(Role::from_name);
            // Where each extension holds one component, all their columns can be named T.
            let role = match (Role::from_name(&column.name), extension_role) {
                (None | Some(Role::Intensity), Some(role)) => Some(role),
                (role, _) => role,
            };
            let repeated = self.fields.iter().any(|field| field.name == column.name);
            self.fields.push(Field {
                name: if repeated && index > 0 {
                    format!("{}_{}", column.name, table.number)
                } else {
                    column.name.clone()
                },
                extension: table.name().map(Into::into),
                role,
                unit: column.unit.clone(),
                stored_as: column.stored_as(),
            });
            let rule = PixelRule { bad_data, sign: 1.0 };
            self.places.push(Place { table: index, column: column.clone(), explicit: sky.explicit, rule });
        }
        Ok(())
    }

    /// Finds I, Q and U where the names do not: in cut-sky files, and under POLAR = T.
    fn assign_roles_by_position(&mut self) {
        if self.fields.iter().any(|field| matches!(field.role, Some(Role::Q | Role::U))) {
            return;
        }
        let is_signal = |&index: &usize| self.places[index].column.name.eq_ignore_ascii_case("SIGNAL");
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
        if !(polar && self.places[0].explicit) {
            self.remarks.push(Remark::Assumed(format!("that {} are I, Q, U", names.join(", "))));
        }
        for (index, role) in chosen.into_iter().zip([Role::Intensity, Role::Q, Role::U]) {
            self.fields[index].role = Some(role);
        }
    }

    fn apply_sign_convention(&mut self) -> Fallible<()> {
        let convention = |table: usize| {
            let stated = |table| {
                ["POLCCONV", "POLCONV"].iter().find_map(|key| self.fits.text(&self.fits.tables[table], key))
            };
            stated(table).or(stated(0)).map(str::to_ascii_uppercase)
        };
        let mut has_u = false;
        for (field, place) in self.fields.iter().zip(&mut self.places) {
            if field.role == Some(Role::U) {
                has_u = true;
                match convention(place.table).as_deref() {
                    None | Some("COSMO" | "HEALPIX") => {}
                    Some("IAU") => place.rule.sign = -1.0,
                    Some(other) => {
                        return Err(fault!(Unsupported, "POLCCONV = '{other}' leaves the sign of U unknown")
                            .remedy("set it to COSMO or IAU"));
                    }
                }
            }
        }
        if !has_u && self.fields.len() > 1 && convention(0).as_deref() == Some("IAU") {
            self.remarks.push(Remark::IauWithoutU);
        }
        Ok(())
    }

    /// The path as given.
    pub fn path(&self) -> &Path {
        self.source.path()
    }

    /// How the file is packed.
    pub fn compression(&self) -> Compression {
        self.source.compression()
    }

    /// The resolution.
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
        self.places.iter().any(|place| place.explicit)
    }

    /// The coordinate system (COORDSYS), as the file spells it.
    pub fn coordinates(&self) -> Option<&str> {
        self.header_value("COORDSYS")
    }

    /// The value of a card in the first table's header, or else the primary one.
    pub fn header_value(&self, key: &str) -> Option<&str> {
        self.fits.text(&self.fits.tables[0], key)
    }

    /// Every field in the file, numbered from 0.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// What was assumed in reading the headers.
    pub fn remarks(&self) -> &[Remark] {
        &self.remarks
    }

    /// Chooses the fields to read.
    pub fn select(&self, selection: &Selection) -> Result<MapReader<'_>> {
        let chosen = selection
            .resolve(&self.fields, [Role::Q, Role::U])
            .map_err(|fault| fault.in_file(self.path()))?;
        Ok(MapReader::new(self, chosen))
    }
}

fn ordering_word(fits: &Fits, table: &Table) -> Option<String> {
    fits.text(table, "ORDERING").map(str::to_ascii_uppercase)
}

impl Sky {
    fn of(fits: &Fits, table: &Table) -> Fallible<Self> {
        let ordering = match ordering_word(fits, table).as_deref() {
            None | Some("RING") => Ordering::Ring,
            Some("NESTED" | "NEST") => Ordering::Nested,
            Some("NUNIQ" | "RANGE") => {
                return Err(
                    fault!(Unsupported, "it is a multi-order map").remedy("flatten it to a single nside")
                );
            }
            Some(other) => {
                return Err(fault!(Malformed, "ORDERING = '{other}' is not a pixel order")
                    .remedy("set it to RING or NESTED"));
            }
        };
        let scheme = table.header.word("INDXSCHM");
        let numbered = table.columns.len() > 1
            && table.columns[0].is_integer()
            && table.columns[0].name.eq_ignore_ascii_case("PIXEL");
        let explicit = numbered
            || scheme.as_deref() == Some("EXPLICIT")
            || (scheme.is_none() && table.header.word("OBJECT").as_deref() == Some("PARTIAL"));
        let longest = table.numeric_columns().map(|column| table.length(column)).max().unwrap_or(0);
        let nside = match table.header.count("NSIDE")?.or(fits.primary.count("NSIDE")?) {
            Some(nside) => Some(nside),
            None if explicit => None,
            None => table.numeric_columns().find_map(|column| nside_of(table.length(column))),
        };
        let nside = nside.ok_or_else(|| {
            fault!(Malformed, "the header has no NSIDE, and none follows from a table of {longest} values")
                .remedy("add NSIDE to the header")
        })?;
        let sky = Self { nside: check_nside(nside, ordering)?, ordering, explicit };
        if table.columns.iter().skip(explicit.into()).any(|column| sky.is_covered_by(table, column)) {
            Ok(sky)
        } else if explicit {
            Err(fault!(
                Malformed,
                "a partial map needs a column of pixel numbers, then one of as many values"
            ))
        } else {
            let pixels = pixel_count(sky.nside);
            Err(fault!(Malformed, "NSIDE = {nside} needs {pixels} pixels, but the table has {longest}")
                .remedy("get the whole map, or correct NSIDE"))
        }
    }

    fn is_covered_by(self, table: &Table, column: &Column) -> bool {
        let pixels = pixel_count(self.nside);
        column.is_numeric()
            && if self.explicit {
                table.columns[0].is_numeric() && table.columns[0].repeat == column.repeat
            } else {
                // The last row may be padded, but not so far that it is a map of another nside.
                let length = table.length(column);
                length == pixels
                    || (length > pixels && length - pixels < column.repeat && nside_of(length).is_none())
            }
    }
}
