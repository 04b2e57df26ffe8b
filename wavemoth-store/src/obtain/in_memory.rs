//! Builds a set for one plan alone, where no store can be written.

use wavemoth_core::{Band, Operators};

use crate::disk::store::Store;
use crate::error::Result;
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
        let total = (0..recipe.band_count()).map(|band| recipe.band_cost(band)).sum();
        job.task(Task::Build, set.name(), total, || {
            Operators::from_bands(recipe, |bands| job.map(workers, &bands.collect::<Vec<_>>(), band))
        })
    }
}
