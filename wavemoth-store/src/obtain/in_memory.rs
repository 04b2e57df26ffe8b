//! Builds a set for one plan alone, where no store can be written.

use std::io;
use std::ops::Range;
use std::path::Path;

use wavemoth_core::{Band, Operators, Pages, Recipe, Shard, ShardWriter};

use crate::disk::store::Store;
use crate::error::{At, Result};
use crate::events::Task;
use crate::sets::manifest::Manifest;
use crate::support::job::Job;

impl Store {
    /// Unlike [`Operators::build`], it keeps to the settings, reports progress and can be cancelled.
    pub(super) fn build_in_memory(&self, job: &Job, set: &Manifest) -> Result<Operators> {
        let (recipe, workers) = (set.recipe(), self.build_workers(set)?);
        let band = |job: &Job, &band: &usize| {
            let operator = Band::compress(recipe, band, self.settings.simd())?;
            job.advance(recipe.band_cost(band));
            Ok(operator)
        };
        let shard = |bands: Range<usize>| {
            let (bands, place) = (job.map(workers, &bands.collect::<Vec<_>>(), band)?, Path::new("memory"));
            let bytes = written(recipe, bands).at("write to", place)?;
            let mut pages = Pages::new(bytes.len())?;
            pages.copy_from_slice(&bytes);
            Ok(Shard::from_memory(place, pages)?)
        };
        let total = (0..recipe.band_count()).map(|band| recipe.band_cost(band)).sum();
        let shards = job
            .task(Task::Build, set.name(), total, || recipe.shard_bands().into_iter().map(shard).collect())?;
        Ok(Operators::new(recipe.clone(), shards)?)
    }
}

fn written(recipe: &Recipe, bands: Vec<Band>) -> io::Result<Vec<u8>> {
    let mut writer = ShardWriter::new(Vec::new(), recipe)?;
    bands.into_iter().try_for_each(|band| writer.push(&band))?;
    writer.finish()
}
