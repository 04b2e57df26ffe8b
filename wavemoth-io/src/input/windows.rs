//! Finds a beam among the extensions of a file, as Planck's maps and instrument models have them.

use crate::base::error::{Fallible, fault};
use crate::base::limits::MAX_LMAX;
use crate::base::remark::Remark;
use crate::disk::source::Source;
use crate::formats::fits::{Fits, Header, Image, Table};
use crate::map::{SkyCards, nside_of};
use crate::spectrum::{Sheet, Window};

enum Unit<'a> {
    Table(&'a Table),
    Image(&'a Image),
}

impl Unit<'_> {
    fn header(&self) -> &Header {
        match self {
            Self::Table(table) => &table.header,
            Self::Image(image) => &image.header,
        }
    }

    fn number(&self) -> usize {
        match self {
            Self::Table(table) => table.number,
            Self::Image(image) => image.number,
        }
    }

    /// The extension's name, or else its number.
    fn title(&self) -> String {
        self.header().extension_name().map_or_else(|| self.number().to_string(), Into::into)
    }

    /// A map of a beam can have the same names, and its length tells it.
    fn is_window(&self, fits: &Fits) -> bool {
        let (length, is_named) = match self {
            Self::Table(table) => (
                table.numeric_columns().next().map_or(0, |column| table.length(column)),
                table.columns.iter().any(|column| names_a_window(&column.name)),
            ),
            Self::Image(image) if image.axes.iter().filter(|&&axis| axis > 4).count() > 1 => (0, false),
            Self::Image(image) => (image.axes.iter().copied().max().unwrap_or(0), false),
        };
        let is_map = self.header().text("INDXSCHM") == Some("EXPLICIT")
            || SkyCards::new(fits, self.header())
                .nsides()
                .iter()
                .any(|&(_, own)| nside_of(length) == Some(own));
        (is_named || names_a_window(&self.title())) && (1..=MAX_LMAX as u64 + 1).contains(&length) && !is_map
    }

    fn read(&self, source: &Source, fits: &Fits) -> Fallible<Window> {
        match self {
            Self::Table(table) => Window::from_table(source, fits, table),
            Self::Image(image) => Window::new(&Sheet::from_image(source, image)?.ok_or_else(|| {
                fault!(WrongKind, "extension {} is an image, not a beam or window function", self.title())
            })?),
        }
    }
}

pub(super) fn names_a_window(name: &str) -> bool {
    let name = name.to_ascii_uppercase();
    name.contains("BEAM")
        || name.contains("WINDOW")
        || ["BL", "B_L", "B_ELL", "WL", "W_L"].contains(&name.as_str())
}

fn units(fits: &Fits) -> Vec<Unit<'_>> {
    let mut units: Vec<_> =
        fits.tables.iter().map(Unit::Table).chain(fits.images.iter().map(Unit::Image)).collect();
    units.sort_by_key(Unit::number);
    units
}

fn titles(units: &[Unit]) -> String {
    units.iter().map(Unit::title).collect::<Vec<_>>().join(", ")
}

/// The window in the extension of this name or number.
pub(super) fn in_extension(source: &Source, fits: &Fits, wanted: &str) -> Fallible<Window> {
    let units = units(fits);
    let is_wanted =
        |unit: &&Unit| unit.title().eq_ignore_ascii_case(wanted) || wanted.parse() == Ok(unit.number());
    let unit = units.iter().find(is_wanted).ok_or_else(|| {
        fault!(NoSuchField, "it has no extension '{wanted}'")
            .remedy(format!("choose among {}", titles(&units)))
    })?;
    match (unit, Window::from_matrix(source, fits)?) {
        (Unit::Table(table), Some(_)) if table.columns.iter().any(|column| column.name.contains("_2_")) => {
            Err(fault!(WrongKind, "extension {} is one row of a matrix of squared beams", unit.title())
                .remedy(format!("leave out [{wanted}]")))
        }
        _ => unit.read(source, fits),
    }
}

/// The window that an extension's names show, if there is one. Of several, only one that opens the file is taken.
pub(super) fn find(source: &Source, fits: &Fits) -> Fallible<Option<Window>> {
    let mut units = units(fits);
    let opening = units.first().map(Unit::number);
    units.retain(|unit| unit.is_window(fits));
    let Some(first) = units.first() else { return Ok(None) };
    let choice = |unit: &Unit| format!("{}[{}]", source.path().display(), unit.title());
    let remark = match (Some(first.number()) == opening, units.get(1)) {
        (true, None) => None,
        (false, None) => Some(Remark::Converted(format!("the window in extension {}", first.title()))),
        (true, Some(second)) => Some(Remark::Assumed(format!(
            "that the first of its {} windows is meant; name another as in '{}'",
            units.len(),
            choice(second)
        ))),
        (false, Some(_)) => {
            return Err(fault!(Ambiguous, "it holds several windows, in the extensions {}", titles(&units))
                .remedy(format!("name one, as in '{}'", choice(first))));
        }
    };
    Ok(Some(first.read(source, fits)?.with_remark(remark)))
}
