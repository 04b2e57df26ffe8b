//! Tells from its headers what a FITS file holds.

use super::foreign::{CATALOGUE, are_galactic, names_a_catalogue};
use crate::alm::AlmFile;
use crate::base::error::Fallible;
use crate::base::limits::MAX_LMAX;
use crate::disk::source::{ReadBuffer, Source};
use crate::field::Role;
use crate::formats::fits::{Column, Fits, Image, Table};
use crate::map::{self, Hint, SkyCards, Unit};
use crate::spectrum::Label;

/// The first values of a column, by which it is judged.
const SAMPLE: u64 = 1024;

/// What the caller needs, which decides where a file could be either.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Expected {
    Anything,
    Map,
    Spectrum,
    Window,
}

/// Where the map is, if the file's tables hold one. `kind` is that of the first.
pub(super) fn find_map_in_tables(source: &Source, fits: &Fits, kind: Option<TableKind>) -> Option<Unit> {
    let is_map = |table: &Table| {
        !SkyCards::new(fits, &table.header).orderings().is_empty()
            && matches!(table_kind(source, fits, table), Ok(TableKind::Map))
    };
    match kind {
        _ if map::is_healsparse(fits) => Some(Unit::HealSparse),
        Some(TableKind::Map) => Some(Unit::Table(0)),
        // Gamma-ray files can have their energies first.
        Some(TableKind::Other(_)) => fits.tables.iter().position(is_map).map(Unit::Table),
        _ => None,
    }
}

/// Where the map is, if an image holds one and the first table, of this `kind`, holds nothing else.
pub(super) fn find_map_in_images(fits: &Fits, kind: Option<TableKind>, expected: Expected) -> Option<Unit> {
    let position = fits.images.iter().position(|image| is_map_image(fits, image, expected));
    position.filter(|_| matches!(kind, None | Some(TableKind::Other(_)))).map(Unit::Image)
}

/// Whether an image's first axis is not labelled as something else than multipoles.
pub(super) fn could_run_over_l(image: &Image) -> bool {
    const OTHERS: [&str; 9] = ["WAVE", "AWAV", "FREQ", "ENER", "VELO", "VRAD", "VOPT", "TIME", "RA--"];
    image.header.word("CTYPE1").is_none_or(|label| !OTHERS.iter().any(|start| label.starts_with(start)))
}

/// A window up to 3 nside - 1 can be as long as a map, and can have the cards of the map that it is for.
fn is_map_image(fits: &Fits, image: &Image, expected: Expected) -> bool {
    let cards = SkyCards::new(fits, &image.header);
    let (stated, says_order) = (cards.nsides(), !cards.orderings().is_empty());
    let Some(nside) = map::image_nside(fits, image) else {
        // Reading it as a map says what does not fit.
        return expected == Expected::Map && image.axes.len() == 1 && !stated.is_empty();
    };
    let says_map = says_order || cards.word("PIXTYPE").as_deref() == Some("HEALPIX");
    if stated.iter().any(|&(_, own)| own == nside) || (says_map && stated.is_empty()) {
        return true;
    }
    let is_picture = image.header.text("CTYPE2").is_some()
        || (image.axes.len() > 1 && image.axes.iter().all(|&axis| axis > 4));
    let is_long = nside >= 64 && stated.is_empty();
    !is_picture && (expected == Expected::Map || (expected == Expected::Anything && is_long))
}

#[derive(Clone, Copy)]
pub(super) enum TableKind {
    Map,
    Coefficients,
    Spectrum,
    Window,
    Other(&'static str),
}

fn sample(source: &Source, table: &Table, column: &Column) -> Fallible<Vec<f64>> {
    let mut values =
        vec![0.0; table.length(column).min(SAMPLE).min(table.chunk_length(column) as u64) as usize];
    table.read(source, &mut ReadBuffer::default(), column, 0, &mut values)?;
    Ok(values)
}

/// Whether the values differ, and each is l² + l + m + 1 for an m from 0. Row numbers never are.
fn are_indices(mut values: Vec<f64>) -> bool {
    let is_index = |&value: &f64| {
        let degree = (value as u64).saturating_sub(1).isqrt();
        value >= 1.0 && degree <= MAX_LMAX as u64 && value as u64 > degree * degree + degree
    };
    values.sort_by(f64::total_cmp);
    !values.is_empty() && values.iter().all(is_index) && values.windows(2).all(|pair| pair[0] != pair[1])
}

/// Whether the names show spectra. One such as `B`, `T` or `DL` among many others is a coincidence.
fn names_spectra(names: &[String], is_spectrum: impl Fn(&String) -> bool) -> bool {
    let labels: Vec<_> = names.iter().map(|name| Label::parse(name)).collect();
    let known = labels.iter().filter(|&&label| label != Label::Other).count();
    let is_telling = |name: &String| name.len() > 2 || Label::parse(name).pair().is_some() && name.len() == 2;
    let telling = names.iter().filter(|name| is_spectrum(name) && is_telling(name)).count();
    let has_multipoles = labels.iter().any(|label| matches!(label, Label::Multipole | Label::Edge(_)));
    names.iter().any(&is_spectrum)
        && (2 * known > names.len()
            || telling > 1
            || (has_multipoles && (telling > 0 || labels[0] == Label::Multipole))
            || (telling > 0 && is_spectrum(&names[0])))
}

/// What a table is that the conventions of high-energy astronomy and radio astronomy name.
fn by_title(title: &str, names: &[String]) -> Option<&'static str> {
    match title {
        "EVENTS" | "STDEVT" => Some("a list of events"),
        "BANDS" if names.iter().any(|name| Label::parse(name).is_spectrum()) => None,
        "EBOUNDS" | "ENERGIES" | "BANDS" => Some("a table of energy bands"),
        "GTI" | "STDGTI" => Some("a table of time intervals"),
        _ => names.iter().any(|name| name == "BMAJ").then_some("a table of elliptical beams"),
    }
}

/// Names count before HEALPix cards, which programs copy from a map to what they make of it.
pub(super) fn table_kind(source: &Source, fits: &Fits, table: &Table) -> Fallible<TableKind> {
    let Some(first) = table.numeric_columns().next() else {
        return Ok(TableKind::Other("a FITS table without numbers"));
    };
    let names: Vec<_> = table.columns.iter().map(|column| column.name.to_ascii_uppercase()).collect();
    let title = table.name().unwrap_or_default().to_ascii_uppercase();
    let has = |key| fits.text(table, key).is_some();
    let length = table.length(first);
    let whole_sky = map::nside_of(length);
    let says_map = has("PIXTYPE") || has("ORDERING") || has("INDXSCHM");
    let cards = SkyCards::new(fits, &table.header);
    let (stated_nside, says_order) =
        (cards.nsides().first().map(|&(_, nside)| nside), !cards.orderings().is_empty());
    let hint = table.numeric_columns().map(|column| Hint::of(&column.name)).max().filter(|_| names.len() > 1);
    let could_be_alm = AlmFile::could_be_in(table);
    let is_part = |name: &str, part: &str| {
        name.split(['_', ' ', '-']).any(|word| word.len() > 1 && part.starts_with(word))
    };

    if could_be_alm && is_part(&names[1], "REAL") && is_part(&names[2], "IMAGINARY") {
        return Ok(TableKind::Coefficients);
    }
    if let Some(description) = by_title(&title, &names)
        && (whole_sky.is_none() || table.header.text("ORDERING").is_none())
        && table.header.text("PIXTYPE").is_none()
    {
        return Ok(TableKind::Other(description));
    }
    if table.header.word("ZTABLE").as_deref() == Some("T") {
        return Ok(TableKind::Other("a tile-compressed table (funpack restores it)"));
    }
    if table.header.word("PIXTYPE").is_some_and(|pixels| pixels != "HEALPIX") {
        return Ok(TableKind::Other("a map on other pixels than HEALPix"));
    }
    let is_short = length <= MAX_LMAX as u64 + 1;
    if is_short && title.contains("POWER SPECTRUM") {
        return Ok(TableKind::Spectrum);
    }
    if whole_sky.is_some()
        && (whole_sky == stated_nside || ((says_map || says_order) && stated_nside.is_none()))
    {
        return Ok(TableKind::Map);
    }
    if says_map || map::is_multi_order(fits, table) || (has("NSIDE") && names[0] == "PIXEL") {
        return Ok(TableKind::Map);
    }
    if hint == Some(Hint::Pixels) && (stated_nside.is_some() || says_order || whole_sky.is_some()) {
        return Ok(TableKind::Map);
    }
    let l = table.column("L").filter(|column| column.is_numeric());
    let l = l.map(|column| sample(source, table, column)).transpose()?;
    if !says_order
        && (whole_sky.is_none() || stated_nside.is_none())
        && (names_a_catalogue(names.iter().map(String::as_str))
            || l.is_some_and(|l| are_galactic(&names, &l)))
    {
        let could_be_map = "a catalogue (a map with coordinates in its columns needs an NSIDE card)";
        return Ok(TableKind::Other(if whole_sky.is_some() { could_be_map } else { CATALOGUE }));
    }
    if names[0].contains("WEIGHT") {
        return Ok(TableKind::Other("quadrature weights"));
    }
    if is_short
        && ["WINDOW", "BEAM"]
            .iter()
            .any(|word| title.contains(word) || names.iter().any(|name| name.contains(word)))
    {
        return Ok(TableKind::Window);
    }
    // A spectrum up to 3 nside - 1 can be as long as a map: 768 values for nside 256 and for nside 8.
    let names_spectrum = |name: &String| match name.as_str() {
        "T" => whole_sky.is_none(),
        "TEMPERATURE" => whole_sky.is_none() || (names.len() == 1 && first.repeat == 1 && length < 49152),
        _ => Label::parse(name).is_spectrum(),
    };
    if is_short && names_spectra(&names, names_spectrum) {
        return Ok(TableKind::Spectrum);
    }
    let counts_multipoles = names[0] != "INDEX" && Label::parse(&names[0]).is_multipole();
    if says_order && !counts_multipoles {
        return Ok(TableKind::Map);
    }
    // A row numbered 1 would do as the monopole, in a table of anything.
    let is_lone_row = length == 1 && !title.is_empty() && Role::from_name(&title).is_none();
    if could_be_alm
        && hint != Some(Hint::Pixels)
        && matches!(names.len(), 3 | 5)
        && first.is_integer()
        && !table.columns[1].is_integer()
        && !counts_multipoles
        && (has("MAX-LPOL") || (!is_lone_row && are_indices(sample(source, table, first)?)))
    {
        return Ok(TableKind::Coefficients);
    }
    let is_numbered = hint == Some(Hint::Pixels)
        || (hint == Some(Hint::Numbers) && stated_nside.is_some() && names[0] != "COLUMN_1");
    Ok(if (whole_sky.is_some() || is_numbered) && !counts_multipoles {
        TableKind::Map
    } else if is_short && (counts_multipoles || names[0] == "COLUMN_1") {
        TableKind::Spectrum
    } else {
        TableKind::Other("a FITS table that is no map, coefficients or spectrum")
    })
}
