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

mod alm;
mod car;
mod compressed;
mod error;
mod field;
mod fits;
mod flush;
mod input;
mod limits;
mod map;
mod mask;
mod npy;
mod number;
mod output;
mod parallel;
mod plot;
mod points;
mod positioned;
mod remark;
mod source;
mod spectrum;
mod spreadsheet;
mod temporary;
mod weights;

pub use alm::{AlmFile, AlmReader, AlmWriter};
pub use car::{CarFile, CarGeometry, CarReader, CarRings, CarWriter};
pub use error::{Error, ErrorKind, Result};
pub use field::{Field, Role, Selection};
pub use fits::Metadata;
pub use input::{Input, OtherFile};
pub use map::{Gaps, MapFile, MapReader, MapReport, MapWriter, Ordering};
pub use mask::{PixelMask, UNSEEN};
pub use npy::{Element, NpyFile, NpyWriter};
pub use num_complex::Complex;
pub use number::{Precision, Real};
pub use output::{Output, PendingFile};
pub use plot::{MollweidePlot, SpectrumPlot};
pub use points::{AngleUnit, Points, PointsFrame, PointsOptions, ValuesWriter};
pub use remark::Remark;
pub use source::Compression;
pub use spectrum::{
    Bandpower, Bandpowers, Pair, PixelWindowWriter, Quantity, Spectra, SpectrumFile, SpectrumOptions,
    SpectrumWriter, Window,
};
pub use temporary::discard_pending_files;
pub use weights::WeightsFile;
