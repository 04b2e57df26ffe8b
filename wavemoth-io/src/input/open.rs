//! Opens a file that must be of one kind, and says what it is otherwise.

use super::fits_kind::Expected;
use super::{Input, windows};
use crate::alm::AlmFile;
use crate::base::error::{Result, fault, in_file};
use crate::disk::source::Source;
use crate::formats::fits::Fits;
use crate::formats::npy::NpyFile;
use crate::map::{MapFile, WeightsFile};
use crate::spectrum::{Sheet, SpectrumFile, Window};
use std::path::Path;

impl MapFile {
    /// Opens a file that must be a HEALPix map.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        match Input::open_as_map(path)? {
            Input::Map(file) => Ok(file),
            other => Err(other.wrong_kind("a HEALPix map")),
        }
    }
}

impl AlmFile {
    /// Opens a file that must hold coefficients.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        match Input::open(path)? {
            Input::Coefficients(file) => Ok(file),
            other => Err(other.wrong_kind("spherical harmonic coefficients")),
        }
    }
}

impl NpyFile {
    /// Opens a file that must be a `.npy` array.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        match Input::open(path)? {
            Input::Array(file) => Ok(file),
            other => Err(other.wrong_kind("a .npy array")),
        }
    }
}

impl SpectrumFile {
    /// Opens a file that must hold spectra.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        match Input::open_expecting(path.as_ref(), Expected::Spectrum)? {
            Input::Spectrum(file) => Ok(file),
            Input::Array(file) => Self::from_array(&file),
            other => Err(other.wrong_kind("a power spectrum")),
        }
    }
}

impl Window {
    /// Reads a FITS table, a FITS image, a text file or a `.npy` array.
    ///
    /// In a FITS file the window can follow a map. `FILE[NAME]` or `FILE[2]` chooses an extension.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let chosen = path.to_str().and_then(|text| text.strip_suffix(']')?.rsplit_once('['));
        if let Some((file, extension)) = chosen.filter(|_| !path.exists()) {
            return window_in(file.as_ref(), extension);
        }
        match Input::open_expecting(path, Expected::Window)? {
            Input::Window(window) => Ok(window),
            // Nothing tells a window from a spectrum in text, or in what healpy's write_cl writes.
            Input::Spectrum(file) => in_file(file.path(), || Self::new(&file.sheet)),
            Input::Array(file) => {
                Sheet::from_array(&file).and_then(|sheet| in_file(file.path(), || Self::new(&sheet)))
            }
            other => Err(other.wrong_kind("a beam or window function")),
        }
    }
}

impl WeightsFile {
    /// Reads the first column. As in healpy, it serves polarisation too.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut source = in_file(path, || Source::open(path))?;
        match in_file(path, || Self::find(&mut source))? {
            Some(weights) => Ok(weights),
            // Whatever else it is, or whatever is wrong with it, the general reader says.
            None => {
                Err(Input::from_source(source, Expected::Anything)?
                    .wrong_kind("HEALPix's ring or pixel weights"))
            }
        }
    }
}

/// The window in one extension of a FITS file.
fn window_in(path: &Path, extension: &str) -> Result<Window> {
    in_file(path, || {
        let mut source = Source::open(path)?;
        let mut lead = [0; 9];
        source.read_some(0, &mut lead)?;
        if lead != *b"SIMPLE  =" {
            return Err(fault!(WrongKind, "it is no FITS file, and so has no extensions")
                .remedy(format!("leave out [{extension}]")));
        }
        let fits = Fits::read(&mut source)?;
        windows::in_extension(&source, &fits, extension)
    })
}
