//! How the store's commands are told which sets are meant.

use std::path::Path;

use clap::{Args, ValueEnum};
use wavemoth_core::{Precision, Recipe};
use wavemoth_store::Manifest;

use crate::failure::{Result, failed, usage};
use crate::options::{GridOptions, count, degree, finite, tolerance};
use crate::session::Session;

const RECIPE: [&str; 13] = [
    "lmax",
    "mmax",
    "spin",
    "tolerance",
    "band",
    "rho",
    "precision",
    "grid",
    "nside",
    "rings",
    "ring_pixels",
    "resolution",
    "latitudes",
];

#[derive(Args, Debug)]
pub struct Set {
    /// A name such as healpix-2048-l4096, or a manifest's path; or give the recipe by options
    #[arg(conflicts_with_all = RECIPE)]
    set: Option<String>,
    #[command(flatten)]
    recipe: RecipeOptions,
}

#[derive(Args, Debug)]
pub struct Sets {
    /// Names such as healpix-2048-l4096, manifests, or folders of manifests; or give one recipe by options
    #[arg(value_name = "SET", conflicts_with_all = RECIPE)]
    sets: Vec<String>,
    #[command(flatten)]
    recipe: RecipeOptions,
}

/// The sets of a push or a fetch.
#[derive(Args, Debug)]
pub struct SetsOrAll {
    #[command(flatten)]
    pub sets: Sets,
    /// Every set: to push, all that are stored; to fetch, all that the mirrors list
    #[arg(long, conflicts_with = "sets", conflicts_with_all = RECIPE)]
    pub all: bool,
}

#[derive(Args, Debug)]
#[command(mut_arg("nest", |arg| arg.hide(true)), mut_arg("nside", |arg| arg.help("HEALPix resolution")))]
#[command(mut_arg("rings", |arg| arg.help("Rings of a gauss-legendre, clenshaw-curtis or fejer grid [default: as in synth]")))]
#[command(mut_arg("ring_pixels", |arg| arg.hide(true)))]
struct RecipeOptions {
    /// The largest degree l [default: 3 nside - 1]
    #[arg(long, value_name = "L", value_parser = degree(), help_heading = "Recipe")]
    lmax: Option<usize>,
    /// The largest order m [default: lmax]
    #[arg(long, value_name = "M", value_parser = degree(), help_heading = "Recipe")]
    mmax: Option<usize>,
    /// The spin; polarisation needs a set of spin 2 beside that of spin 0 [default: 0]
    #[arg(long, value_name = "S", value_parser = degree(), help_heading = "Recipe")]
    spin: Option<usize>,
    /// Bound on the relative L2 error; a larger one gives a smaller set [default: 1e-13, or
    /// 1e-5 in single precision]
    #[arg(long, value_name = "T", value_parser = tolerance, help_heading = "Recipe")]
    tolerance: Option<f64>,
    /// How many orders share their matrices; 1 is one operator for each m
    #[arg(long, value_name = "W", value_parser = count(256), help_heading = "Recipe")]
    band: Option<usize>,
    /// The cost of interpolation over that of recurrence; more gives less data and more arithmetic
    #[arg(long, value_name = "R", value_parser = finite, help_heading = "Recipe")]
    rho: Option<f64>,
    /// Single precision halves a set and is faster, for a tolerance of 1e-5 or more [default: double]
    #[arg(long, value_name = "P", help_heading = "Recipe")]
    precision: Option<SetPrecision>,
    #[command(flatten)]
    grid: GridOptions,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum SetPrecision {
    #[value(alias = "f32")]
    Single,
    #[value(alias = "f64")]
    Double,
}

impl RecipeOptions {
    fn manifest(&self) -> Result<Manifest> {
        let lmax = self.lmax.or(self.grid.nside.map(|nside| 3 * nside - 1)).ok_or_else(|| {
            usage!(
                "name a set, such as healpix-2048-l4096, or give its recipe, as in --nside 2048 --lmax 4096"
            )
        })?;
        let mut recipe = Recipe::builder(self.grid.for_lmax(lmax)?.grid()?, lmax)
            .mmax(self.mmax.unwrap_or(lmax))
            .spin(self.spin.unwrap_or(0));
        if let Some(tolerance) = self.tolerance {
            recipe = recipe.tolerance(tolerance);
        }
        if self.precision == Some(SetPrecision::Single) {
            let tolerance = self.tolerance.unwrap_or(1e-5);
            if Precision::for_tolerance(tolerance) != Precision::Single {
                return Err(usage!(
                    "--precision single needs a --tolerance of 1e-5 or more, not {tolerance:e}"
                ));
            }
            recipe = recipe.tolerance(tolerance).precision(Precision::Single);
        }
        if let Some(band) = self.band {
            recipe = recipe.band_width(band);
        }
        if let Some(rho) = self.rho {
            recipe = recipe.rho(rho);
        }
        Ok(recipe.build()?.into())
    }

    fn is_given(&self) -> bool {
        let sizes = [self.lmax, self.mmax, self.spin, self.band, self.grid.nside, self.grid.rings];
        self.grid.grid.is_some()
            || self.precision.is_some()
            || self.tolerance.or(self.rho).is_some()
            || sizes.iter().any(Option::is_some)
    }
}

impl Set {
    pub fn manifest(&self, session: &Session) -> Result<Manifest> {
        match &self.set {
            Some(set) => session.with_store(|store| store.resolve(set)),
            None => self.recipe.manifest(),
        }
    }

    /// Needs no manifest where a name is given, so that a set with a damaged one can be handled.
    pub fn name(&self, session: &Session) -> Result<String> {
        match (self.manifest(session), &self.set) {
            (Ok(set), _) => Ok(set.name().into()),
            (Err(_), Some(name))
                if session.with_store(|store| store.list())?.iter().any(|set| set.name == *name) =>
            {
                Ok(name.clone())
            }
            (Err(failure), _) => Err(failure),
        }
    }

    pub fn is_given(&self) -> bool {
        self.set.is_some() || self.recipe.is_given()
    }
}

impl Sets {
    /// All are read before any work begins, so that a slip of the pen costs no time.
    pub fn manifests(&self, session: &Session) -> Result<Vec<Manifest>> {
        if self.sets.is_empty() {
            return Ok(vec![self.recipe.manifest()?]);
        }
        let mut manifests = Vec::<Manifest>::new();
        for set in &self.sets {
            let found = match session.with_store(|store| store.resolve(set)) {
                Err(_) if Path::new(set).is_dir() => manifests_in(Path::new(set))?,
                manifest => vec![manifest?],
            };
            for manifest in found {
                if !manifests
                    .iter()
                    .any(|earlier| (earlier.name(), earlier.shards()) == (manifest.name(), manifest.shards()))
                {
                    manifests.push(manifest);
                }
            }
        }
        Ok(manifests)
    }
}

/// The small sets come first.
fn manifests_in(folder: &Path) -> Result<Vec<Manifest>> {
    let unreadable = |cause| failed!("cannot list {}: {cause}", folder.display());
    let mut manifests = Vec::new();
    for entry in std::fs::read_dir(folder).map_err(unreadable)? {
        let path = entry.map_err(unreadable)?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        // Editors and macOS leave hidden twins, and a flat mirror has its indices beside its manifests.
        let is_index = name.starts_with("wavemoth-") && name.ends_with("-index.toml");
        if name.ends_with(".toml") && !name.starts_with('.') && !is_index {
            manifests.push(Manifest::read(&path)?);
        }
    }
    if manifests.is_empty() {
        return Err(failed!(
            "{} holds no manifest; name a folder of .toml files, such as manifests/",
            folder.display()
        ));
    }
    manifests.sort_by_cached_key(|manifest| (manifest.recipe().lmax(), manifest.name().to_owned()));
    Ok(manifests)
}
