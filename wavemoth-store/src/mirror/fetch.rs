//! Fetching the missing shards of a set.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use super::download::Download;
use super::failure::Failure;
use super::paths::shard_path;
use super::patience::Patience;
use super::session::Mirrors;
use crate::disk::claims::Claims;
use crate::disk::grids::remember_grid;
use crate::disk::ledger::Ledger;
use crate::disk::store::Store;
use crate::disk::tally::Tally;
use crate::error::Result;
use crate::events::Task;
use crate::sets::manifest::Manifest;
use crate::support::files::check_space;
use crate::support::job::{Job, locked};

/// What [`Store::fetch`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fetched {
    /// The manifest of the set, which is now complete.
    pub manifest: Manifest,
    /// How many shards this call fetched.
    pub shards_fetched: usize,
    /// The compressed size of the shards.
    pub bytes: u64,
}

impl Store {
    /// Downloads the shards of a set that no store has. If `set` has checksums, exactly those bytes.
    pub fn fetch(&self, set: &Manifest) -> Result<Fetched> {
        self.run(|job| {
            if let Ok(manifest) = self.stored(set) {
                return Ok(Fetched { manifest, shards_fetched: 0, bytes: 0 });
            }
            let mirrors = self.mirrors()?.with(Patience::Full);
            let manifest = mirrors.vouch_for(job, set)?;
            self.fetch_shards(job, &mirrors, &manifest, &Ledger::new(self, &manifest).all())
        })
    }

    /// Fetches those of `shards` that are missing, and commits the set if that completes it.
    pub(crate) fn fetch_shards(
        &self,
        job: &Job,
        mirrors: &Mirrors,
        manifest: &Manifest,
        shards: &[usize],
    ) -> Result<Fetched> {
        let (name, entries) = (manifest.name(), manifest.shards());
        let own = self.own(name);
        let ledger = Ledger::new(self, manifest);
        ledger.check_not_displacing()?;
        let _working = self.begin_work(job, name)?;
        Tally::new(self, name).hand_over();
        remember_grid(&self.settings.store, manifest);
        let missing = ledger.missing(shards);
        check_space(&own.root, name, missing.iter().map(|&index| entries[index].size).sum())?;

        let claims = Claims::new(own, name, &ledger, &missing, |index| entries[index].compressed_size);
        let total = claims.total();
        let claims = Mutex::new(claims);
        let (count, bytes) = (AtomicUsize::new(0), AtomicU64::new(0));
        let fetch_claimed = |job: &Job| loop {
            let Some(claim) = locked(&claims).next(job)? else { return Ok(()) };
            let (index, entry) = (claim.index, &entries[claim.index]);
            let path = shard_path(name, &entry.sha256);
            let what = format!("{path} of {name}");
            let mut download = Download::resume(job, &own.temporaries(), entry)?;
            let mut claim = Some(claim);
            let fetched = mirrors.persevere(job, &what, |mirror| {
                if claim.is_none() {
                    claim = Claims::new(own, name, &ledger, &[index], |_| 0).next(job)?;
                }
                if claim.is_none() {
                    return Ok(false);
                }
                let outcome = download.attempt(job, mirrors, mirror, &path);
                // A process with less patience, or with a better mirror, must not wait for ours.
                if matches!(outcome, Err(Failure::Outage(..))) {
                    claim = None;
                }
                outcome.map(|()| true)
            })?;
            if !fetched.ok_or_else(|| mirrors.not_found(&what, "push the set there again"))? {
                job.advance(entry.compressed_size.saturating_sub(download.discard()));
                continue;
            }
            own.write_receipt(name, manifest.compressor().unwrap_or(0), index, entry)?;
            download.persist(&own.shard(&entry.sha256))?;
            count.fetch_add(1, Relaxed);
            bytes.fetch_add(entry.compressed_size, Relaxed);
        };
        if !missing.is_empty() {
            let workers = self.settings.connections.min(missing.len());
            job.task(Task::Fetch, name, total, || job.parallel(workers, fetch_claimed))?;
        }
        let manifest = ledger.commit_if_complete()?.unwrap_or_else(|| manifest.clone());
        if shards.len() == entries.len() {
            self.check_complete(&manifest)?;
        }
        Ok(Fetched { manifest, shards_fetched: count.into_inner(), bytes: bytes.into_inner() })
    }
}
