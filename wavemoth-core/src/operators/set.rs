//! A recipe with its open shards.

use std::io;
use std::path::Path;
use std::sync::Arc;

use crate::butterfly::Node;
use crate::memory::Mapping;
use crate::simd::Block;
use crate::workers::{Workers, default_threads};
use crate::{Band, Error, Recipe, Result, Shard, ShardWriter, Simd};

/// An operator set that plans can use. Clones share the shards.
#[derive(Clone, Debug)]
pub struct Operators(Arc<Set>);

#[derive(Debug)]
struct Set {
    recipe: Recipe,
    /// By their first band.
    shards: Vec<Shard>,
}

impl Operators {
    /// Gathers a recipe's shards, in any order. Those that no plan will need can be left out.
    pub fn new(recipe: Recipe, mut shards: Vec<Shard>) -> Result<Self> {
        shards.iter().try_for_each(|shard| shard.check_recipe(&recipe))?;
        shards.sort_by_key(|shard| (shard.bands().start, shard.bands().end));
        Ok(Self(Arc::new(Set { recipe, shards })))
    }

    /// Builds a set in memory, on all CPUs. To keep it for later runs, use `wavemoth-store`.
    pub fn build(recipe: &Recipe) -> Result<Self> {
        let workers = Workers::new(default_threads());
        let mut shards = Vec::new();
        for bands in recipe.shard_bands() {
            let bands = workers
                .map(&bands.collect::<Vec<_>>(), |&band| Band::compress(recipe, band, Simd::best()))?;
            shards.push(Shard::new(Path::new("a shard in memory"), assemble(recipe, bands))?);
        }
        Self::new(recipe.clone(), shards)
    }

    /// What the set was built from.
    pub fn recipe(&self) -> &Recipe {
        &self.0.recipe
    }

    pub(crate) fn shard(&self, band: usize) -> Result<&Shard> {
        let before = self.0.shards.partition_point(|shard| shard.bands().start <= band);
        self.0.shards[..before].last().filter(|shard| shard.bands().contains(&band)).ok_or_else(|| {
            let cause = format!("the shard with order {} is missing", self.recipe().band_orders(band).start);
            Error::UnsuitableOperators { cause }
        })
    }

    pub(crate) fn band(&self, band: usize) -> Result<(&Node, &[Block])> {
        self.shard(band)?.band(self.recipe(), band)
    }
}

fn assemble(recipe: &Recipe, bands: Vec<Band>) -> io::Result<Mapping> {
    let mut writer = ShardWriter::new(Vec::new(), recipe)?;
    bands.into_iter().try_for_each(|band| writer.push(&band))?;
    let bytes = writer.finish()?;
    Mapping::copied(bytes.as_slice(), bytes.len())
}
