//! Pixel weights: found, else fetched, else computed and kept.
//!
//! A table is a set of one shard, which holds [`PixelWeights::table`] as little-endian doubles.

use std::io::{self, Write};

use wavemoth_core::pixels::PixelWeights;
use wavemoth_core::{COMPRESSOR_VERSION, GridKind, interruptible};

use crate::disk::claims::Claims;
use crate::disk::ledger::Ledger;
use crate::disk::store::{Store, missing_shard};
use crate::error::{At, Error, Result};
use crate::events::{Note, Task};
use crate::mirror::Patience;
use crate::sets::manifest::Manifest;
use crate::sets::pack::Packer;
use crate::sets::shard_entry::ShardEntry;
use crate::support::checksum::{Hashing, hash_file};
use crate::support::files;
use crate::support::job::Job;
use crate::support::temporary::Temporary;

/// The units in which a computation reports its progress.
const STEPS: u64 = 1000;

/// Smaller tables take a fraction of a second, so that a store which refuses them needs no note.
const NOTABLE_NSIDE: usize = 1024;

impl Store {
    /// The [`PixelWeights`] of HEALPix: from a store, else from a mirror, else computed and stored.
    ///
    /// A damaged table, a failing mirror and a store that cannot be written cost only time.
    pub fn pixel_weights(&self, nside: usize) -> Result<PixelWeights> {
        let set = &Manifest::pixel_weights(nside)?;
        self.run(|job| {
            let mut store = self.clone();
            if let Some(weights) = store.stored_table(job, set)? {
                return Ok(weights);
            }
            let mut weights = None;
            if let Err(error) = store.keep_table(job, set, &mut weights) {
                job.check()?;
                if nside >= NOTABLE_NSIDE {
                    job.note(Note::Unusable { cause: format!("{} is not kept: {error}", set.name()) });
                }
            }
            weights.map_or_else(|| self.compute_table(job, set), Ok)
        })
    }

    /// Fetches or builds the table. `weights` has it even if it could not be written.
    fn keep_table(&mut self, job: &Job, set: &Manifest, weights: &mut Option<PixelWeights>) -> Result<()> {
        let _working = self.begin_work(job, set.name())?;
        if self.has_usable_mirror() {
            match self.fetch_table(job, set) {
                Ok(()) => *weights = self.stored_table(job, set)?,
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                Err(error) => job.note(Note::MirrorFailed { cause: error.to_string() }),
            }
        }
        if weights.is_none() {
            let ledger = Ledger::new(self, set);
            ledger.check_not_displacing()?;
            self.build_table(job, set, &ledger, weights)?;
            ledger.commit_if_complete()?;
        }
        if weights.is_none() {
            *weights = self.stored_table(job, set)?;
        }
        Ok(())
    }

    fn fetch_table(&self, job: &Job, set: &Manifest) -> Result<()> {
        let mirrors = self.mirrors()?.with(Patience::None);
        let Some((_, manifest)) = mirrors.find(job, set.name())? else { return Ok(()) };
        self.fetch_shards(job, &mirrors, &manifest, &[0]).map(drop)
    }

    /// The table, if it is stored and sound. A damaged file is removed, or else distrusted.
    fn stored_table(&mut self, job: &Job, set: &Manifest) -> Result<Option<PixelWeights>> {
        let (name, own) = (set.name(), self.own(set.name()).clone());
        let read = self.stored(set).and_then(|stored| {
            let entry = &stored.shards()[0];
            let path = self.locate(name, entry).ok_or_else(|| missing_shard(name, entry))?;
            let mut bytes = Vec::new();
            let mut table = Vec::with_capacity(PixelWeights::table_len(nside_of(set)));
            let checksum = hash_file(&path, |piece| {
                bytes.extend_from_slice(piece);
                table.extend(bytes.as_chunks().0.iter().map(|word| f64::from_le_bytes(*word)));
                bytes.drain(..bytes.len() / 8 * 8);
                job.check()
            })?;
            let is_own = path == own.shard(&entry.sha256);
            if checksum != entry.sha256 {
                if !is_own || files::remove(&path).is_err() {
                    self.distrusted.push(path.clone());
                }
                let cause = format!("the SHA-256 checksum of {} does not match", path.display());
                return Err(Error::Damaged { name: name.into(), cause });
            }
            if is_own {
                files::protect(&path);
                own.record_use(name);
            }
            Ok(PixelWeights::from_table(nside_of(set), table)?)
        });
        job.check()?;
        match &read {
            Err(Error::Damaged { cause, .. }) => {
                job.note(Note::Unusable { cause: format!("{name} is damaged, and is made anew: {cause}") });
            }
            // A store that cannot be searched holds no table.
            Ok(_) | Err(Error::NotStored { .. } | Error::Io { .. }) => {}
            Err(error) => job.note(Note::Unusable { cause: format!("{name} is made anew: {error}") }),
        }
        Ok(read.ok())
    }

    fn compute_table(&self, job: &Job, set: &Manifest) -> Result<PixelWeights> {
        job.task(Task::Build, set.name(), STEPS, || {
            let (watcher, mut reported) = (job.clone(), 0);
            let progress = |part: f64| {
                let done = (part * STEPS as f64) as u64;
                job.advance(done.saturating_sub(std::mem::replace(&mut reported, done)));
            };
            let compute = || PixelWeights::compute(nside_of(set), self.settings.threads(), progress);
            let weights = interruptible(move || watcher.check().is_err(), compute);
            job.check()?;
            Ok(weights?)
        })
    }

    /// Computes `weights` and files them as a shard, unless that exists or another process does so.
    pub(super) fn build_table(
        &self,
        job: &Job,
        set: &Manifest,
        ledger: &Ledger,
        weights: &mut Option<PixelWeights>,
    ) -> Result<()> {
        let (name, own) = (set.name(), self.own(set.name()));
        let Some(_claim) = Claims::new(own, name, ledger, &[0], |_| 0).next(job)? else { return Ok(()) };
        let table = weights.insert(self.compute_table(job, set)?).table();
        let folder = own.temporaries();
        let mut plain = Hashing::new(Temporary::create(&folder, "build")?);
        let mut packed = Packer::new(Hashing::new(io::sink())).at("write in", &folder)?;
        for values in table.chunks(1 << 16) {
            job.check()?;
            let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
            plain.write_all(&bytes).and_then(|()| packed.write_all(&bytes)).at("write in", &folder)?;
        }
        let packed = packed.finish().at("write in", &folder)?;
        let entry = ShardEntry {
            orders: (0, 0),
            cost: 0,
            size: plain.size(),
            sha256: plain.checksum(),
            compressed_size: packed.size(),
            compressed_sha256: packed.checksum(),
            squared_error: 0.0,
            squared_norm: 0.0,
        };
        if set.shards().first().is_some_and(|wanted| wanted.sha256 != entry.sha256) {
            let cause = format!("the table comes out as {}", entry.sha256);
            return Err(Error::NotReproduced { name: name.into(), cause });
        }
        own.write_receipt(name, COMPRESSOR_VERSION, 0, &entry)?;
        plain.inner.persist_read_only(&own.shard(&entry.sha256))
    }
}

fn nside_of(table: &Manifest) -> usize {
    match table.recipe().grid().kind() {
        GridKind::Healpix { nside } => nside,
        _ => unreachable!("a manifest of a table on another grid is refused"),
    }
}
