//! Sky maps, harmonic coefficients and spectra in the files that cosmologists use.
//!
//! [`Input::open`] tells what a file holds from its headers, so that a job can be sized before
//! anything large is read. Values are then streamed, by several threads, straight into one
//! array. Nothing is printed: what the user should know comes back as [`Remark`]s. Every file
//! is written through an [`Output`], whole or not at all.
//!
//! ```
//! use wavemoth_io::{MapFile, MapWriter, Metadata, Output, Selection};
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("sky.fits");
//!
//! let sky = vec![2.725; 12 * 4 * 4];
//! MapWriter::new(4, 1)
//!     .metadata(Metadata::new().unit("K"))
//!     .write(&Output::new(&path), &sky)?;
//!
//! let file = MapFile::open(&path)?;
//! let (values, report) = file.select(&Selection::default())?.threads(2).read::<f64>()?;
//! assert_eq!((file.nside(), values), (4, sky));
//! for remark in report.remarks() {
//!     eprintln!("{remark}");
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

// Each floor uses only those before it: `base`; `disk`; `formats`; `field`; `map`; `alm`, `car`, `points` and
// `spectrum`; `input` and `plot`.
mod alm;
mod base;
mod car;
mod disk;
mod field;
mod formats;
mod input;
mod map;
mod plot;
mod points;
mod spectrum;

pub use alm::{AlmFile, AlmReader, AlmWriter};
pub use base::error::{Error, ErrorKind, Result};
pub use base::mask::{PixelMask, UNSEEN};
pub use base::number::{Dtype, Real};
pub use base::remark::Remark;
pub use car::{CarFile, CarGeometry, CarReader, CarRings, CarWriter};
pub use disk::compressed::Compression;
pub use disk::output::{Output, PendingFile};
pub use disk::temporary::discard_pending_files;
pub use field::{Field, Role, Selection};
pub use formats::fits::Metadata;
pub use formats::npy::{Element, NpyFile, NpyWriter};
pub use input::{Input, OtherFile};
pub use map::{Gaps, MapFile, MapReader, MapReport, MapWriter, Ordering, WeightsFile};
pub use num_complex::Complex;
pub use plot::{MollweidePlot, SpectrumPlot};
pub use points::{AngleUnit, Points, PointsFrame, PointsOptions, ValuesWriter};
pub use spectrum::{
    Bandpower, Bandpowers, Pair, PixelWindowWriter, Quantity, Spectra, SpectrumFile, SpectrumOptions,
    SpectrumWriter, Window,
};

/// Another name for [`Dtype`].
///
/// ```
/// use wavemoth_io::Precision::*;
///
/// assert_eq!([F32, F64], [wavemoth_io::Dtype::F32, wavemoth_io::Precision::default()]);
/// ```
#[doc(no_inline)]
pub use base::number::Dtype as Precision;
