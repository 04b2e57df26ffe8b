//! Opens any file and tells, by its content, what it holds.

use crate::error::{Error, Fallible, Result, fault, in_file};
use crate::fits::{Fits, Table};
use crate::limits::MAX_LMAX;
use crate::source::Source;
use crate::spectrum::{Label, Sheet};
use crate::{AlmFile, Compression, MapFile, NpyFile, SpectrumFile, Window, map, npy};
use std::path::{Path, PathBuf};

/// An open file of any kind. Opening reads no map, coefficient or array values.
#[derive(Debug)]
#[non_exhaustive]
pub enum Input {
    /// A HEALPix map.
    Map(MapFile),
    /// Spherical harmonic coefficients.
    Coefficients(AlmFile),
    /// Power spectra. Any text file with columns of numbers counts as this.
    Spectrum(SpectrumFile),
    /// A beam or pixel window in a FITS file.
    Window(Window),
    /// A NumPy array.
    Array(NpyFile),
    /// Something else.
    Other(OtherFile),
}

/// A file that holds nothing this crate reads.
#[derive(Debug)]
pub struct OtherFile {
    path: PathBuf,
    compression: Compression,
    description: &'static str,
}

impl Input {
    /// Opens a plain, gzip or zip file, and checks its headers against its length.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        in_file(path.as_ref(), || {
            let source = Source::open(path.as_ref())?;
            let mut lead = [0; 1024];
            let count = source.read_some(0, &mut lead)?;
            let lead = &lead[..count];
            if lead.starts_with(b"SIMPLE  =") {
                Self::from_fits(source)
            } else if lead.starts_with(npy::MAGIC) {
                NpyFile::new(source).map(Self::Array)
            } else if let Some(description) = foreign_format(lead) {
                Ok(Self::other(&source, description))
            } else {
                Ok(match Sheet::from_text(&source)? {
                    Some(sheet) => Self::Spectrum(SpectrumFile::new(sheet)),
                    None => Self::other(&source, "text with no columns of numbers"),
                })
            }
        })
    }

    /// The path as given.
    pub fn path(&self) -> &Path {
        match self {
            Self::Map(file) => file.path(),
            Self::Coefficients(file) => file.path(),
            Self::Spectrum(file) => file.path(),
            Self::Window(window) => window.path(),
            Self::Array(file) => file.path(),
            Self::Other(file) => &file.path,
        }
    }

    /// How the file is packed.
    pub fn compression(&self) -> Compression {
        match self {
            Self::Map(file) => file.compression(),
            Self::Coefficients(file) => file.compression(),
            Self::Spectrum(file) => file.compression(),
            Self::Window(window) => window.compression(),
            Self::Array(file) => file.compression(),
            Self::Other(file) => file.compression,
        }
    }

    /// What the file holds, as a phrase such as "a HEALPix map".
    pub fn description(&self) -> &'static str {
        match self {
            Self::Map(_) => "a HEALPix map",
            Self::Coefficients(_) => "spherical harmonic coefficients",
            Self::Spectrum(_) => "a power spectrum",
            Self::Window(_) => "a beam or window function",
            Self::Array(_) => "a .npy array",
            Self::Other(file) => file.description,
        }
    }

    /// The error for a caller that needs what the phrase `wanted` names, and not this.
    pub fn wrong_kind(&self, wanted: &str) -> Error {
        fault!(WrongKind, "it holds {}, not {wanted}", self.description()).in_file(self.path())
    }

    fn other(source: &Source, description: &'static str) -> Self {
        Self::Other(OtherFile { path: source.path().into(), compression: source.compression(), description })
    }

    fn from_fits(mut source: Source) -> Fallible<Self> {
        let fits = Fits::read(&mut source)?;
        let kind = fits.tables.first().map(|table| table_kind(&fits, table));
        Ok(match (kind, &fits.image) {
            (Some(TableKind::Map), _) => Self::Map(MapFile::new(source, fits)?),
            (Some(TableKind::Coefficients), _) => Self::Coefficients(AlmFile::new(source, fits)?),
            (_, Some(image)) if image.header.text("CTYPE2").is_some() => {
                Self::other(&source, "an image in a flat projection (WCS)")
            }
            (Some(TableKind::Spectrum), _) => {
                Self::Spectrum(SpectrumFile::new(Sheet::from_table(&source, &fits.tables[0])?))
            }
            (Some(TableKind::Window), _) => {
                Self::Window(Window::new(&Sheet::from_table(&source, &fits.tables[0])?)?)
            }
            (Some(TableKind::Other(description)), _) => Self::other(&source, description),
            (None, Some(image)) => match Sheet::from_image(&source, image)? {
                Some(sheet) => Self::Window(Window::new(&sheet)?),
                None => Self::other(&source, "a FITS image"),
            },
            (None, None) => Self::other(&source, "a FITS header and no data, as if it were cut short"),
        })
    }
}

enum TableKind {
    Map,
    Coefficients,
    Spectrum,
    Window,
    Other(&'static str),
}

/// Names count before HEALPix cards, which programs copy from a map to what they make of it.
fn table_kind(fits: &Fits, table: &Table) -> TableKind {
    let Some(first) = table.numeric_columns().next() else {
        return TableKind::Other("a FITS table without numbers");
    };
    let names: Vec<_> = table.columns.iter().map(|column| column.name.to_ascii_uppercase()).collect();
    let title = table.name().unwrap_or_default().to_ascii_uppercase();
    let has = |key| fits.text(table, key).is_some();
    let length = table.length(first);
    let whole_sky = map::nside_of(length);
    let says_map = has("PIXTYPE") || has("ORDERING") || has("INDXSCHM");
    let stated_nside = table.header.count("NSIDE").ok().flatten();
    let could_be_alm = AlmFile::could_be_in(table);
    let is_part = |name: &str, part: &str| {
        name.split(['_', ' ', '-']).any(|word| word.len() > 1 && part.starts_with(word))
    };

    if could_be_alm && is_part(&names[1], "REAL") && is_part(&names[2], "IMAGINARY") {
        return TableKind::Coefficients;
    }
    if table.header.word("ZIMAGE").as_deref() == Some("T") {
        return TableKind::Other("a tile-compressed FITS image");
    }
    if table.header.word("ZTABLE").as_deref() == Some("T") {
        return TableKind::Other("a tile-compressed table (funpack restores it)");
    }
    if table.header.word("PIXTYPE").is_some_and(|pixels| pixels != "HEALPIX") {
        return TableKind::Other("a map on other pixels than HEALPix");
    }
    let is_short = length <= MAX_LMAX as u64 + 1;
    if is_short && title.contains("POWER SPECTRUM") {
        return TableKind::Spectrum;
    }
    if whole_sky.is_some() && (whole_sky == stated_nside || (says_map && stated_nside.is_none())) {
        return TableKind::Map;
    }
    if says_map || (has("NSIDE") && names[0] == "PIXEL") {
        return TableKind::Map;
    }
    if names[0].contains("WEIGHT") {
        return TableKind::Other("quadrature weights");
    }
    if is_short
        && ["WINDOW", "BEAM"]
            .iter()
            .any(|word| title.contains(word) || names.iter().any(|name| name.contains(word)))
    {
        return TableKind::Window;
    }
    // A spectrum up to 3 nside - 1 can be as long as a map: 768 values for nside 256 and for nside 8.
    let names_spectrum = |name: &String| match name.as_str() {
        "T" => whole_sky.is_none(),
        "TEMPERATURE" => whole_sky.is_none() || (names.len() == 1 && first.repeat == 1 && length < 49152),
        _ => Label::parse(name).is_spectrum(),
    };
    if is_short && names.iter().any(names_spectrum) {
        return TableKind::Spectrum;
    }
    let counts_multipoles = names[0] != "INDEX" && Label::parse(&names[0]).is_multipole();
    if could_be_alm
        && matches!(names.len(), 3 | 5)
        && first.is_integer()
        && !table.columns[1].is_integer()
        && !counts_multipoles
    {
        return TableKind::Coefficients;
    }
    if whole_sky.is_some() && !counts_multipoles {
        TableKind::Map
    } else if is_short && (counts_multipoles || names[0] == "COLUMN_1") {
        TableKind::Spectrum
    } else {
        TableKind::Other("a FITS table that is no map, coefficients or spectrum")
    }
}

/// What the first bytes show a file to be, unless it is text.
fn foreign_format(lead: &[u8]) -> Option<&'static str> {
    const SIGNATURES: [(&[u8], &str); 7] = [
        (b"\x89PNG", "a PNG picture"),
        (b"\x89HDF", "HDF5 data"),
        (b"%PDF", "a PDF document"),
        (b"BZh", "bzip2 data (decompress it first)"),
        (b"\xfd7zXZ", "xz data (decompress it first)"),
        (b"\x28\xb5\x2f\xfd", "zstd data (decompress it first)"),
        (b"version https://git-lfs", "a Git LFS pointer (git lfs pull fetches the file)"),
    ];
    if lead.is_empty() {
        return Some("nothing");
    }
    if let Some((_, description)) = SIGNATURES.iter().find(|(signature, _)| lead.starts_with(signature)) {
        return Some(description);
    }
    let text = crate::spectrum::decode_text(lead);
    text.contains('\0').then_some("binary data of an unknown format")
}
