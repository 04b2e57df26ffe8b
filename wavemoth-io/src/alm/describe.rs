//! What a coefficient file holds.

use super::{Extent, degree_and_order};
use crate::base::error::{Fallible, fault};
use crate::base::remark::Remark;
use crate::disk::compressed::Compression;
use crate::disk::source::{ReadBuffer, Source};
use crate::field::{Field, Role};
use crate::formats::fits::{Fits, Table};
use std::path::Path;

/// Tables up to this length are searched for their extent even if they look complete.
const ALWAYS_SEARCHED: u64 = 1 << 16;

/// An open file of coefficients, one field in each extension.
#[derive(Debug)]
pub struct AlmFile {
    pub(super) source: Source,
    pub(super) fits: Fits,
    pub(super) fields: Vec<Field>,
    /// Where each of `fields` lies.
    pub(super) places: Vec<Place>,
    remarks: Vec<Remark>,
}

#[derive(Debug)]
pub(super) struct Place {
    pub table: usize,
    /// The extent of the rows that are present.
    pub rows: Extent,
    /// The extent of the rows, or the header's if that is more: zero rows can be left out.
    pub extent: Extent,
}

impl AlmFile {
    /// Whether `table` starts with three columns that could be index, real and imaginary part.
    pub(crate) fn could_be_in(table: &Table) -> bool {
        matches!(&table.columns[..], [index, real, imaginary, ..]
            if [index, real, imaginary].iter().all(|column| column.is_numeric() && column.repeat == index.repeat))
    }

    pub(crate) fn new(source: Source, fits: Fits) -> Fallible<Self> {
        let (mut fields, mut places, mut remarks) = (Vec::new(), Vec::new(), Vec::new());
        for (index, table) in fits.tables.iter().enumerate() {
            if !Self::could_be_in(table)
                || (index > 0 && !table.columns[0].is_integer() && fits.tables[0].columns[0].is_integer())
            {
                remarks.push(Remark::Ignored(format!("{}, which holds no coefficients", table.title())));
                continue;
            }
            let rows = extent_of_rows(&source, table)?;
            let stated = |key| table.header.count(key).ok().flatten().map_or(0, |value| value as usize);
            let mut extent = rows.union(Extent { lmax: stated("MAX-LPOL"), mmax: stated("MAX-MPOL") });
            extent.mmax = extent.mmax.min(extent.lmax);
            places.push(Place { table: index, rows, extent: extent.checked()? });
            fields.push(Field {
                name: table.name().map_or_else(|| format!("extension {}", table.number), Into::into),
                extension: table.name().map(Into::into),
                role: table.name().and_then(Role::from_name),
                unit: table.columns[1].unit.clone(),
                stored_as: match [1, 2].map(|part| table.columns[part].stored_as()) {
                    [real, imaginary] if real == imaginary => real,
                    both => both.join(" and "),
                },
            });
        }
        let are_scalars =
            fits.tables.first().is_some_and(|table| matches!(table.header.count("SPIN"), Ok(Some(0))));
        if fields.iter().all(|field| field.role.is_none()) && fields.len() == 3 && !are_scalars {
            for (field, role) in fields.iter_mut().zip([Role::Intensity, Role::E, Role::B]) {
                field.role = Some(role);
            }
        }
        for field in &mut fields {
            match field.role {
                Some(Role::Intensity) => field.name = "T".into(),
                Some(role) => field.name = format!("{role:?}"),
                None => {}
            }
        }
        Ok(Self { source, fits, fields, places, remarks })
    }

    /// The path as given.
    pub fn path(&self) -> &Path {
        self.source.path()
    }

    /// How the file is packed.
    pub fn compression(&self) -> Compression {
        self.source.compression()
    }

    /// The largest degree in any field.
    pub fn lmax(&self) -> usize {
        self.extent_of(0..self.places.len()).lmax
    }

    /// The largest order in any field.
    pub fn mmax(&self) -> usize {
        self.extent_of(0..self.places.len()).mmax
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

    pub(super) fn extent_of(&self, fields: impl Iterator<Item = usize>) -> Extent {
        fields.map(|index| self.places[index].extent).fold(Extent::default(), Extent::union)
    }
}

fn extent_of_rows(source: &Source, table: &Table) -> Fallible<Extent> {
    let column = &table.columns[0];
    let length = table.length(column);
    let mut buffer = ReadBuffer::default();
    if length == 0 && table.header.text("MAX-LPOL").is_none() {
        return Err(fault!(Malformed, "{} holds no coefficients", table.title()));
    }
    if length > ALWAYS_SEARCHED {
        // A complete table, m-major or l-major, ends with (lmax, mmax). Reading checks this guess.
        let mut last = [0.0];
        table.read(source, &mut buffer, column, length - 1, &mut last)?;
        let (lmax, mmax) = degree_and_order(last[0])?;
        if (Extent { lmax, mmax }).count() == length {
            return Ok(Extent { lmax, mmax });
        }
    }
    let step = table.chunk_length(column);
    let (mut extent, mut indices) = (Extent::default(), Vec::new());
    for first in (0..length).step_by(step) {
        indices.resize(step.min((length - first) as usize), 0.0);
        table.read(source, &mut buffer, column, first, &mut indices)?;
        for &index in &indices {
            let (lmax, mmax) = degree_and_order(index)?;
            extent = extent.union(Extent { lmax, mmax });
        }
    }
    Ok(extent)
}
