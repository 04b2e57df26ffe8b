//! Options that several commands share. Their comments are the text of `--help`.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};
use clap::{Args, value_parser};
use wavemoth_core::{MAX_LMAX, MAX_NSIDE};
use wavemoth_io::{Dtype, Quantity, Remark, SpectrumOptions};
use wavemoth_store::Mode;

#[derive(Args, Debug)]
#[command(next_help_heading = "General")]
pub struct GlobalOptions {
    /// Number of threads [default: WAVEMOTH_THREADS, else OMP_NUM_THREADS, else all CPUs]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// The writable store of operators [default: WAVEMOTH_STORE, else your cache folder]
    #[arg(long, global = true, value_name = "DIR")]
    pub store: Option<PathBuf>,
    /// Where to fetch operators from; can be repeated [default: WAVEMOTH_MIRROR]
    #[arg(long, global = true, value_name = "URL|DIR")]
    pub mirror: Vec<String>,
    /// Use no network
    #[arg(long, global = true)]
    pub offline: bool,
    /// Whether stored shards are mapped or copied into memory [default: WAVEMOTH_SHARD_ACCESS, else auto]
    #[arg(long, global = true, value_name = "auto|map|copy")]
    pub shard_access: Option<wavemoth_store::ShardAccess>,
    /// Neither pin threads nor place operators on NUMA nodes
    #[arg(long, global = true)]
    pub no_numa: bool,
    /// Work alone even under mpirun or srun, where each copy has files of its own
    #[arg(long, global = true)]
    pub no_mpi: bool,
    /// Replace output files that exist
    #[arg(long, global = true)]
    pub overwrite: bool,
    /// Show no notes or progress; warnings and errors remain
    #[arg(short, long, global = true)]
    pub quiet: bool,
}

#[derive(Args, Debug)]
pub struct TransformOptions {
    /// The largest degree l [default: that of the input; for a HEALPix map, 3 nside - 1]
    #[arg(long, value_name = "L", value_parser = degree())]
    pub lmax: Option<usize>,
    /// The largest order m [default: that of the input, else lmax]
    #[arg(long, value_name = "M", value_parser = degree())]
    pub mmax: Option<usize>,
    /// Precision of the output; that of the sums follows --tolerance
    #[arg(long, value_name = "TYPE", default_value = "f64", value_parser = dtype())]
    pub dtype: Dtype,
    #[command(flatten)]
    pub grid: GridOptions,
    #[command(flatten)]
    pub operators: OperatorOptions,
}

#[derive(Args, Debug, Default)]
pub struct FieldOptions {
    /// Columns or extensions to read, by name, letter or number from 0, as in Q,U; or `all`
    /// [default: I,Q,U or T,E,B or a gradient's pair where the file holds them, else the first]
    #[arg(long, value_name = "LIST")]
    pub field: Option<String>,
    /// Take the fields in pairs of this spin (of three, the first is a scalar); 0 makes each a
    /// scalar [default: 2 for Q,U and E,B, or as the header of our own file says; otherwise 0]
    #[arg(long, value_name = "S", value_parser = degree())]
    pub spin: Option<usize>,
}

#[derive(Args, Debug, Default)]
pub struct GridOptions {
    /// healpix, gauss-legendre, clenshaw-curtis, fejer, mcewen-wiaux, driscoll-healy; car, which is
    /// fejer as pixell has it; a CAR map, for its geometry; or a TOML file of rings [default: healpix]
    #[arg(long, value_name = "GRID", help_heading = "Grid")]
    pub grid: Option<PathBuf>,
    /// HEALPix resolution; a finer input map is averaged down to it [default: that of an input map]
    #[arg(long, value_name = "N", value_parser = nside(), help_heading = "Grid")]
    pub nside: Option<usize>,
    /// NESTED order, for HEALPix maps that are written, or read from a file that states no order
    #[arg(long, alias = "nested", help_heading = "Grid")]
    pub nest: bool,
    /// Rings of a named grid other than healpix [default: from the input's shape, else enough for
    /// an exact analysis]
    #[arg(long, visible_alias = "ntheta", value_name = "N", value_parser = count(1 << 20), help_heading = "Grid")]
    pub rings: Option<usize>,
    /// Pixels in each of those rings [default: from the input's shape, else 2 lmax + 2]
    #[arg(long, visible_alias = "nphi", value_name = "N", value_parser = count(1 << 24), help_heading = "Grid")]
    pub ring_pixels: Option<usize>,
    /// The side of a pixel, with its unit, in place of --rings and --ring-pixels on evenly spaced rings
    #[arg(long, value_name = "ANGLE", value_parser = angle, conflicts_with_all = ["rings", "ring_pixels"], help_heading = "Grid")]
    pub resolution: Option<f64>,
    /// Write only the rows of a CAR map between these latitudes in degrees, as in -63,23
    #[arg(long, value_name = "SOUTH,NORTH", value_parser = latitudes, allow_hyphen_values = true, help_heading = "Grid")]
    pub latitudes: Option<[f64; 2]>,
}

#[derive(Args, Debug)]
pub struct OperatorOptions {
    /// auto: a stored or mirrored set, if that is faster than computing directly; it also builds
    /// one, once enough transforms have wanted it. require: stored or mirrored.
    /// build: also build what is missing. none: compute directly
    #[arg(long, value_name = "MODE", default_value = "auto", value_parser = mode(), help_heading = "Operators")]
    pub operators: Mode,
    /// Bound on the relative L2 error of a transform that uses operators; from 1e-5 on, they may be
    /// in single precision
    #[arg(long, value_name = "T", default_value = "1e-13", value_parser = tolerance, help_heading = "Operators")]
    pub tolerance: f64,
}

#[derive(Args, Debug)]
pub struct AnalysisOptions {
    /// Jacobi iterations after the quadrature, as in healpy [default: 3, or 0 with weights for each pixel]
    #[arg(long, value_name = "N", help_heading = "Analysis")]
    pub iter: Option<usize>,
    /// Quadrature weights: HEALPix's, computed for each ring or pixel; one of its files of them; or a
    /// .npy array of factors in RING order
    #[arg(long, value_name = "none|ring|pixel|FILE", default_value = "none", help_heading = "Analysis")]
    pub weights: PathBuf,
    /// Solve the least-squares problem instead, by conjugate gradients
    #[arg(long, conflicts_with = "iter", help_heading = "Analysis")]
    pub lsq: bool,
    /// Least squares ends when its gradient has shrunk by this factor [default: 1e-10, or 10 times
    /// --tolerance if that is more]
    #[arg(long, value_name = "T", requires = "lsq", value_parser = fraction, help_heading = "Analysis")]
    pub lsq_tolerance: Option<f64>,
    /// The most iterations of least squares
    #[arg(long, value_name = "N", requires = "lsq", default_value_t = 100, help_heading = "Analysis")]
    pub max_iter: usize,
}

/// For a file of spectra that does not explain itself.
#[derive(Args, Debug)]
pub struct SpectrumFormat {
    /// Names of the spectrum file's columns, as in l,TT,EE,-,TE, where - skips one; err, or -err
    /// and +err, are the error bars of the spectrum before them
    #[arg(long, value_name = "LIST", allow_hyphen_values = true, help_heading = "Spectrum file")]
    columns: Option<String>,
    /// Whether it holds C_l or D_l = l(l+1) C_l / 2pi [default: as it says; else D_l in text with a
    /// column of l and no power at l = 0, and otherwise C_l]
    #[arg(long, value_parser = quantity(), ignore_case = true, help_heading = "Spectrum file")]
    quantity: Option<Quantity>,
}

impl SpectrumFormat {
    pub fn options(&self) -> SpectrumOptions {
        let named = self.columns.iter().fold(SpectrumOptions::new(), |options, list| options.columns(list));
        self.quantity.into_iter().fold(named, SpectrumOptions::quantity)
    }

    pub fn is_given(&self) -> bool {
        self.columns.is_some() || self.quantity.is_some()
    }

    /// Adds to each doubt the option that settles it.
    pub fn advise(remarks: Vec<Remark>) -> Vec<Remark> {
        let advised = |remark: Remark| match &remark {
            Remark::Assumed(reading) if remark.is_about_quantity() => {
                Remark::Assumed(format!("{reading}; --quantity cl or dl settles it"))
            }
            _ => remark,
        };
        remarks.into_iter().map(advised).collect()
    }
}

#[derive(Args, Debug)]
pub struct PictureOption {
    /// Also draw the map's first field [default name: the map's, ending in .png]
    #[arg(long, value_name = "FILE.png", value_parser = picture_path)]
    pub png: Option<Option<PathBuf>>,
}

pub fn degree() -> RangedU64ValueParser<usize> {
    (0..=MAX_LMAX as u64).into()
}

pub fn nside() -> RangedU64ValueParser<usize> {
    count(MAX_NSIDE as u64)
}

pub fn count(most: u64) -> RangedU64ValueParser<usize> {
    (1..=most).into()
}

fn dtype() -> impl TypedValueParser<Value = Dtype> {
    PossibleValuesParser::new(["f32", "f64"]).map(|name| if name == "f32" { Dtype::F32 } else { Dtype::F64 })
}

pub fn quantity() -> impl TypedValueParser<Value = Quantity> {
    let quantity = |name: String| if name.eq_ignore_ascii_case("cl") { Quantity::Cl } else { Quantity::Dl };
    PossibleValuesParser::new(["cl", "dl"]).map(quantity)
}

fn mode() -> impl TypedValueParser<Value = Mode> {
    PossibleValuesParser::new(["auto", "require", "build", "none"]).try_map(|name| name.parse::<Mode>())
}

pub fn tolerance(text: &str) -> Result<f64, String> {
    number_between(text, 1e-13, 1e-2)
}

fn fraction(text: &str) -> Result<f64, String> {
    number_between(text, 0.0, 1.0)
}

pub fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|number: &f64| number.is_finite()).ok_or("give a finite number")
}

pub fn number_between(text: &str, low: f64, high: f64) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number| (low..=high).contains(number));
    number.ok_or_else(|| format!("give a number from {low:?} to {high:?}"))
}

/// The ending keeps a `--png` without a name from taking an input for its own.
pub fn picture_path(text: &str) -> Result<PathBuf, &'static str> {
    text.to_lowercase().ends_with(".png").then(|| text.into()).ok_or("a picture's name must end in .png")
}

fn latitudes(text: &str) -> Result<[f64; 2], &'static str> {
    let latitude =
        |text: &str| text.trim().trim_end_matches("deg").parse().ok().filter(|own: &f64| own.abs() <= 90.0);
    let ends = text.split_once(',').and_then(|(first, second)| latitude(first).zip(latitude(second)));
    ends.map(|(a, b)| [a.min(b), a.max(b)]).ok_or("give two latitudes from -90 to 90 degrees, as in -63,23")
}

/// In radians. A bare number is refused: other tools take it as radians, degrees or arcminutes.
pub fn angle(text: &str) -> Result<f64, &'static str> {
    const UNITS: [(&[&str], f64); 4] = [
        (&["deg", "degree", "degrees", "°"], 1.0),
        (&["arcmin", "arcminute", "arcminutes", "'", "′"], 1.0 / 60.0),
        (&["arcsec", "arcsecond", "arcseconds", "\"", "″"], 1.0 / 3600.0),
        (&["rad", "radian", "radians"], 180.0 / std::f64::consts::PI),
    ];
    let text = text.trim().to_lowercase();
    let degrees = UNITS.iter().find_map(|(names, degrees)| {
        let number = |name: &&str| text.strip_suffix(name)?.trim().parse::<f64>().ok();
        Some(names.iter().find_map(number)? * degrees)
    });
    match degrees.or((text.parse() == Ok(0.0)).then_some(0.0)) {
        Some(degrees @ 0.0..=360.0) => Ok(degrees.to_radians()),
        Some(_) => Err("the angle must be from 0 to 360 degrees"),
        None => Err("give a number and its unit, as in 1deg, 5arcmin, 30arcsec or 0.01rad"),
    }
}
