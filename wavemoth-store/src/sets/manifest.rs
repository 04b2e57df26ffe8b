//! Manifests: a recipe, and once it is built the checksums of its shards.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use wavemoth_core::{COMPRESSOR_VERSION, Recipe};

use super::document::{BuildTable, Document};
use super::name::name_in;
use super::recipe_table::RecipeTable;
pub use super::shard_entry::ShardEntry;
use crate::error::{Error, Result};
use crate::support::files::with_suffix;
use crate::support::text::{read_text, to_toml};

/// Describes an operator set: its recipe, and optionally the exact bytes of its shards.
///
/// Without shards it stands for any set of that recipe. With them, whatever is fetched, built or
/// loaded from it has exactly those bytes. It is cheap to clone, and serialises like its TOML form.
#[derive(Clone, Debug)]
pub struct Manifest(Arc<Inner>);

#[derive(Clone, Debug)]
struct Inner {
    name: String,
    recipe: Recipe,
    document: Document,
    /// Kept as read, since signatures cover it.
    text: String,
    signature: Option<String>,
}

impl Manifest {
    /// Stands for the set of this recipe, whatever its bytes.
    pub fn new(recipe: Recipe) -> Self {
        Self::compose(RecipeTable::of(&recipe), recipe, None, Vec::new())
    }

    /// Stands for the table of [`Store::pixel_weights`](crate::Store::pixel_weights), which is
    /// built, fetched, pushed and checked as a set of operators is.
    pub fn pixel_weights(nside: usize) -> Result<Self> {
        Self::of_values(RecipeTable::of_pixel_weights(nside)).map_err(Error::Invalid)
    }

    pub(crate) fn of_values(values: RecipeTable) -> Result<Self, String> {
        let recipe = values.recipe()?;
        Ok(match values.table {
            Some(_) => Self::compose(values, recipe, None, Vec::new()),
            None => Self::new(recipe),
        })
    }

    /// Whether it holds a table, and no operators. Its recipe then gives only the grid and lmax.
    pub fn is_table(&self) -> bool {
        self.0.document.recipe.table.is_some()
    }

    pub(crate) fn check_has_operators(&self) -> Result<()> {
        if self.is_table() {
            return Err(Error::Invalid(format!("{} is a table; name a set of operators", self.name())));
        }
        Ok(())
    }

    /// Stands for this set's recipe, whatever the bytes of its shards.
    pub(crate) fn unbuilt(&self) -> Self {
        self.recomposed(None, Vec::new())
    }

    /// Reads a manifest file, and its signature if `PATH.minisig` exists.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let manifest = Self::from_text(read_text(path)?)
            .map_err(|cause| Error::malformed(path.display(), format!("not a valid manifest: {cause}")))?;
        Ok(manifest.with_signature(read_text(&with_suffix(path, ".minisig")).ok()))
    }

    /// Reads what [`Manifest::as_toml`] gave, for example in another process.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::from_text(text.to_owned()).map_err(|cause| Error::malformed("manifest", cause))
    }

    /// The text of the manifest file.
    pub fn as_toml(&self) -> &str {
        &self.0.text
    }

    /// The name of the set, such as `healpix-2048-l4096`.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// What the set is built from. Only the latitudes of its grid have meaning.
    pub fn recipe(&self) -> &Recipe {
        &self.0.recipe
    }

    /// The shards by rising order; none if this is only a recipe.
    pub fn shards(&self) -> &[ShardEntry] {
        &self.0.document.shard
    }

    /// The orders of each shard, which are known before the set is built.
    pub fn shard_orders(&self) -> Vec<Range<usize>> {
        if self.is_exact() {
            return self.shards().iter().map(ShardEntry::orders).collect();
        }
        let recipe = self.recipe();
        let orders = |bands: Range<usize>| {
            recipe.band_orders(bands.start).start..recipe.band_orders(bands.end - 1).end
        };
        recipe.shard_bands().into_iter().map(orders).collect()
    }

    /// The relative error that was measured when the set was built.
    pub fn error(&self) -> Option<f64> {
        self.0.document.build.as_ref().filter(|_| !self.is_table()).map(|build| build.error)
    }

    /// The version of the compressor that built the set.
    pub(crate) fn compressor(&self) -> Option<u32> {
        self.0.document.build.as_ref().map(|build| build.compressor)
    }

    /// Bytes of all shards in a store.
    pub fn size(&self) -> u64 {
        self.total(ShardEntry::size)
    }

    /// Bytes of all shards on a mirror.
    pub fn compressed_size(&self) -> u64 {
        self.total(ShardEntry::compressed_size)
    }

    /// Multiply-adds per transform, over all shards.
    pub fn cost(&self) -> u64 {
        self.total(ShardEntry::cost)
    }

    fn total(&self, of: fn(&ShardEntry) -> u64) -> u64 {
        self.shards().iter().map(of).fold(0, u64::saturating_add)
    }

    pub(crate) fn is_exact(&self) -> bool {
        !self.shards().is_empty()
    }

    /// The indices of the shards that hold any of these orders.
    pub(crate) fn shards_with(&self, orders: &[Range<usize>]) -> Vec<usize> {
        let held = self.shard_orders();
        (0..held.len()).filter(|&index| overlaps(&held[index], orders)).collect()
    }

    pub(crate) fn has_shards_of(&self, other: &Self) -> bool {
        self.shards().iter().map(ShardEntry::sha256).eq(other.shards().iter().map(ShardEntry::sha256))
    }

    pub(crate) fn signature(&self) -> Option<&str> {
        self.0.signature.as_deref()
    }

    pub(crate) fn with_signature(mut self, signature: Option<String>) -> Self {
        Arc::make_mut(&mut self.0).signature = signature;
        self
    }

    /// The manifest of shards that this version has built.
    pub(crate) fn built(&self, shards: Vec<ShardEntry>) -> Self {
        let squared_error: f64 = shards.iter().map(|shard| shard.squared_error).sum();
        let squared_norm: f64 = shards.iter().map(|shard| shard.squared_norm).sum();
        let error = if squared_norm > 0.0 { (squared_error / squared_norm).sqrt() } else { 0.0 };
        let shard_format = self.0.document.shard_format(self.recipe());
        self.recomposed(Some(BuildTable { compressor: COMPRESSOR_VERSION, shard_format, error }), shards)
    }

    pub(crate) fn with_shards(&self, shards: Vec<ShardEntry>) -> Self {
        if shards == self.shards() {
            return self.clone();
        }
        self.recomposed(self.0.document.build.clone(), shards)
    }

    fn recomposed(&self, build: Option<BuildTable>, shards: Vec<ShardEntry>) -> Self {
        Self::compose(self.0.document.recipe.clone(), self.recipe().clone(), build, shards)
    }

    fn compose(
        values: RecipeTable,
        recipe: Recipe,
        build: Option<BuildTable>,
        shard: Vec<ShardEntry>,
    ) -> Self {
        let name = name_in(&values, &recipe);
        let kind = if values.table.is_some() { "table" } else { "operator set" };
        let document = Document { format: values.format().number(), recipe: values, build, shard };
        let text = format!("# Wavemoth {kind} {name}\n{}", to_toml(&document));
        Self(Arc::new(Inner { name, recipe, document, text, signature: None }))
    }

    pub(crate) fn from_text(text: String) -> Result<Self, String> {
        let (document, recipe) = Document::parse(&text)?;
        let name = name_in(&document.recipe, &recipe);
        Ok(Self(Arc::new(Inner { name, recipe, document, text, signature: None })))
    }

    /// A store or mirror must hold under a name the built set of that name, and no other.
    pub(crate) fn check_filed_as(&self, name: &str) -> Result<(), String> {
        if self.name() != name {
            Err(format!("it describes {}, not {name}", self.name()))
        } else if !self.is_exact() {
            Err("it lists no shards".into())
        } else {
            Ok(())
        }
    }
}

impl From<Recipe> for Manifest {
    fn from(recipe: Recipe) -> Self {
        Self::new(recipe)
    }
}

impl Serialize for Manifest {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.document.serialize(serializer)
    }
}

pub(crate) fn overlaps(held: &Range<usize>, orders: &[Range<usize>]) -> bool {
    orders.iter().any(|orders| held.start.max(orders.start) < held.end.min(orders.end))
}
