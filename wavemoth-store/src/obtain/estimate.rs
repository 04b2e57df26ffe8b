//! What a set will cost and gain, before it is built.

use std::io;
use std::path::Path;
use std::time::Instant;

use serde::Serialize;
use wavemoth_core::{Band, Recipe, ShardWriter};

use crate::disk::store::Store;
use crate::error::{At, Result};
use crate::events::Task;
use crate::sets::manifest::Manifest;
use crate::sets::pack::Packer;
use crate::support::checksum::Hashing;
use crate::support::files::{check_space, free_space};
use crate::support::job::Job;

/// How many evenly spaced bands are built, besides the last.
const SAMPLES: usize = 6;

/// What [`Store::estimate`] expects of a set.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The name of the set.
    pub name: String,
    /// Bytes in a store.
    pub size: u64,
    /// Bytes on a mirror.
    pub compressed_size: u64,
    /// How many shards it has, and so how many parts can share its build.
    pub shards: usize,
    /// Seconds to build it on this machine, with `threads` threads.
    pub build_seconds: f64,
    /// How many bands would be built at once.
    pub threads: usize,
    /// Bytes of memory that the build takes.
    pub build_memory: u64,
    /// Multiply-adds of the Legendre stage of one transform with the set.
    pub cost: u64,
    /// Multiply-adds of the Legendre stage of one transform in direct mode.
    pub direct_cost: u64,
    /// How many times less arithmetic the set needs: `direct_cost / cost`.
    pub gain: f64,
}

struct Sample {
    band: usize,
    size: f64,
    compressed_size: f64,
    cost: f64,
    seconds: f64,
}

impl Store {
    /// Builds a few bands in memory, and scales up their size, time and arithmetic.
    pub fn estimate(&self, set: &Manifest) -> Result<Estimate> {
        set.check_has_operators()?;
        self.run(|job| {
            let recipe = set.recipe();
            let samples = self.sample(job, set)?;
            let total = |of: fn(&Sample) -> f64| -> f64 {
                (0..recipe.band_count()).map(|band| interpolate(&samples, band, of)).sum()
            };
            let threads = self.build_workers(set)?.min(recipe.band_count());
            let cost = total(|sample| sample.cost);
            Ok(Estimate {
                name: set.name().into(),
                size: total(|sample| sample.size) as u64,
                compressed_size: total(|sample| sample.compressed_size) as u64,
                shards: set.shard_orders().len(),
                build_seconds: total(|sample| sample.seconds) / threads as f64,
                threads,
                build_memory: recipe.build_memory() * threads as u64,
                cost: cost as u64,
                direct_cost: recipe.direct_cost(),
                gain: recipe.direct_cost() as f64 / cost.max(1.0),
            })
        })
    }

    fn sample(&self, job: &Job, set: &Manifest) -> Result<Vec<Sample>> {
        let recipe = set.recipe();
        // The last band may be narrower than the others, so it stands only for itself.
        let last = recipe.band_count() - 1;
        let spaced = (0..SAMPLES).map(|step| step * last.saturating_sub(1) / (SAMPLES - 1));
        let mut bands: Vec<usize> = spaced.chain([last]).collect();
        bands.dedup();
        let workers = self.build_workers(set)?;
        job.task(Task::Estimate, set.name(), bands.len() as u64, || {
            job.map(workers, &bands, |job, &band| {
                let start = Instant::now();
                let operator = Band::compress(recipe, band, self.settings.simd())?;
                let compressed_size = packed_size(recipe, &operator).at("compress", Path::new(set.name()))?;
                job.advance(1);
                Ok(Sample {
                    band,
                    size: operator.size() as f64,
                    compressed_size: compressed_size as f64,
                    cost: operator.cost() as f64,
                    seconds: start.elapsed().as_secs_f64(),
                })
            })
        })
    }

    /// Fails now if these bands would fill the disk. Samples only when it might be close.
    pub(crate) fn foresee_space(
        &self,
        job: &Job,
        set: &Manifest,
        bands: impl Iterator<Item = usize> + Clone,
    ) -> Result<()> {
        let (recipe, folder) = (set.recipe(), &self.own(set.name()).root);
        let generous: u64 = bands.clone().map(|band| generous_size(recipe, band)).sum();
        if free_space(folder).is_none_or(|free| free > generous) {
            return Ok(());
        }
        let samples = self.sample(job, set)?;
        let needed: f64 = bands.map(|band| interpolate(&samples, band, |sample| sample.size)).sum();
        check_space(folder, set.name(), needed as u64)
    }
}

fn packed_size(recipe: &Recipe, operator: &Band) -> io::Result<u64> {
    let mut writer = ShardWriter::new(Packer::new(Hashing::new(io::sink()))?, recipe)?;
    writer.push(operator)?;
    Ok(writer.finish()?.finish()?.size())
}

/// Linear between the samples, which include the first band and the last.
fn interpolate(samples: &[Sample], band: usize, of: fn(&Sample) -> f64) -> f64 {
    let next = samples.partition_point(|sample| sample.band < band);
    let after = &samples[next];
    if after.band == band {
        return of(after);
    }
    let before = &samples[next - 1];
    let share = (band - before.band) as f64 / (after.band - before.band) as f64;
    of(before) + share * (of(after) - of(before))
}

/// Several times a band's size: each stored number serves at least one multiply-add per order.
fn generous_size(recipe: &Recipe, band: usize) -> u64 {
    (1 << 20) + 16 * recipe.band_cost(band) / recipe.band_width() as u64
}

/// Seconds that one core of today takes to build a set, from the recipe alone.
///
/// It decides whether `auto` builds a named set, so it must not depend on the machine or the thread count.
pub(crate) fn nominal_build_seconds(recipe: &Recipe) -> f64 {
    // Fitted to builds from lmax 256 to 4096. Decompositions take most, and a band shares them.
    let nanoseconds_per_multiply_add = 0.25 + 26.0 / recipe.band_width() as f64;
    1e-9 * nanoseconds_per_multiply_add * recipe.direct_cost() as f64
}
