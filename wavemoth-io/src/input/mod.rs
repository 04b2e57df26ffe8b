//! Opens any file and tells, by its content, what it holds.
//!
//! `fits_kind` and `foreign` weigh the evidence, `windows` finds a beam among extensions, and `open` asks
//! for one kind.

mod fits_kind;
mod foreign;
mod open;
mod windows;

use crate::alm::AlmFile;
use crate::base::error::{Error, Fallible, Result, fault, in_file};
use crate::car::{CarFile, FirstImage};
use crate::disk::compressed::Compression;
use crate::disk::source::Source;
use crate::formats::fits::Fits;
use crate::formats::npy::{self, NpyFile};
use crate::formats::text::decode::{decode_text, read_text};
use crate::map::MapFile;
use crate::spectrum::{Label, Sheet, SpectrumFile, Window, is_pixel_window};
use fits_kind::{Expected, TableKind, could_run_over_l, find_map_in_images, find_map_in_tables, table_kind};
use std::path::{Path, PathBuf};

/// An open file of any kind. Opening holds no map, coefficient or array values in memory.
#[derive(Debug)]
#[non_exhaustive]
pub enum Input {
    /// A HEALPix map.
    Map(MapFile),
    /// Spherical harmonic coefficients.
    Coefficients(AlmFile),
    /// Power spectra. Text with columns of numbers counts as this, unless it shows itself to be something else.
    Spectrum(SpectrumFile),
    /// A beam or pixel window in a FITS file, or in text that says so.
    Window(Window),
    /// A NumPy array.
    Array(NpyFile),
    /// Something else.
    Other(OtherFile),
    /// A map in the CAR projection.
    Car(CarFile),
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
        Self::open_expecting(path.as_ref(), Expected::Anything)
    }

    /// As [`open`](Self::open), but an image that could be a map or a window is a map.
    pub fn open_as_map(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_expecting(path.as_ref(), Expected::Map)
    }

    fn open_expecting(path: &Path, expected: Expected) -> Result<Self> {
        Self::from_source(in_file(path, || Source::open(path))?, expected)
    }

    fn from_source(source: Source, expected: Expected) -> Result<Self> {
        let path = source.path().to_owned();
        in_file(&path, || {
            let mut lead = [0; 1024];
            let count = source.read_some(0, &mut lead)?;
            let lead = &lead[..count];
            if lead.starts_with(b"SIMPLE  =") {
                Self::from_fits(source, expected)
            } else if lead.starts_with(npy::MAGIC) {
                NpyFile::new(source).map(Self::Array)
            } else if let Some(description) = foreign_format(lead) {
                Ok(Self::other(&source, description))
            } else {
                Self::from_text(&source, expected)
            }
        })
    }

    /// The path as given.
    pub fn path(&self) -> &Path {
        match self {
            Self::Map(file) => file.path(),
            Self::Car(file) => file.path(),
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
            Self::Car(file) => file.compression(),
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
            Self::Car(_) => "a map in the CAR projection (WCS)",
            Self::Coefficients(_) => "spherical harmonic coefficients",
            Self::Spectrum(file) if file.is_evident() => "a power spectrum",
            Self::Spectrum(_) => "columns of numbers",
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

    fn from_text(source: &Source, expected: Expected) -> Fallible<Self> {
        let text = decode_text(&read_text(source)?);
        if let Some(description) = foreign::text_by_keywords(&text) {
            return Ok(Self::other(source, description));
        }
        let Some(sheet) = Sheet::from_text(source, &text)? else {
            return Ok(Self::other(source, "text with no columns of numbers"));
        };
        if let Some(description) = foreign::text_by_columns(&sheet) {
            return Ok(Self::other(source, description));
        }
        let is_named = sheet.names.iter().any(|name| windows::names_a_window(name))
            && !sheet.names.iter().any(|name| Label::parse(name).is_spectrum());
        Ok(match is_pixel_window(&sheet) || (is_named && expected == Expected::Anything) {
            true => Self::Window(Window::new(&sheet)?),
            false => Self::Spectrum(SpectrumFile::new(sheet)),
        })
    }

    fn from_fits(mut source: Source, expected: Expected) -> Fallible<Self> {
        let fits = Fits::read(&mut source)?;
        let kind = fits.tables.first().map(|table| table_kind(&source, &fits, table)).transpose()?;
        if matches!(kind, Some(TableKind::Other(_) | TableKind::Window))
            && let Some(window) = Window::from_matrix(&source, &fits)?
        {
            return Ok(Self::Window(window));
        }
        if expected == Expected::Window
            && let Some(window) = windows::find(&source, &fits)?
        {
            return Ok(Self::Window(window));
        }
        if let Some(unit) = find_map_in_tables(&source, &fits, kind) {
            return MapFile::new(source, fits, unit).map(Self::Map);
        }
        // Axes on the sky outweigh whatever the tables beside the image resemble.
        let refusal = match FirstImage::find(&fits)? {
            Some(Ok(first)) => return Ok(Self::Car(CarFile::new(source, fits, first))),
            Some(Err(description)) => Some(description),
            None => None,
        };
        if let Some(unit) = find_map_in_images(&fits, kind, expected) {
            return MapFile::new(source, fits, unit).map(Self::Map);
        }
        Ok(match (kind, refusal, fits.images.first()) {
            (Some(TableKind::Coefficients), ..) => Self::Coefficients(AlmFile::new(source, fits)?),
            (_, Some(description), _) | (Some(TableKind::Other(description)), ..) => {
                Self::other(&source, description)
            }
            (Some(TableKind::Spectrum), ..) => {
                Self::Spectrum(SpectrumFile::new(Sheet::from_table(&source, &fits.tables[0])?))
            }
            (Some(TableKind::Window), ..) => {
                Self::Window(Window::from_table(&source, &fits, &fits.tables[0])?)
            }
            (.., Some(image)) => match Sheet::from_image(&source, image)?.filter(|_| could_run_over_l(image))
            {
                Some(sheet) if expected == Expected::Spectrum => Self::Spectrum(SpectrumFile::new(sheet)),
                Some(sheet) => Self::Window(Window::new(&sheet)?),
                None => Self::other(&source, "a FITS image"),
            },
            (.., None) => Self::other(&source, "a FITS header and no data, as if it were cut short"),
        })
    }
}

/// What the first bytes show a file to be, unless it is text.
fn foreign_format(lead: &[u8]) -> Option<&'static str> {
    const SIGNATURES: [(&[u8], &str); 8] = [
        (b"PAR1", "a Parquet table (write it as FITS)"),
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
    let text = decode_text(lead);
    // A table with a stray NUL is still text, and its reader names the line.
    let is_odd = |c: char| c.is_control() && !c.is_whitespace() && c != '\0';
    let is_text =
        !text.contains(is_odd) && text.contains(['\n', '\r']) && text.contains(|c: char| c.is_ascii_digit());
    (text.contains('\0') && !is_text).then_some("binary data of an unknown format")
}
