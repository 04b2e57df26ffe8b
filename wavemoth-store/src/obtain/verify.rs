//! Checking every byte of stored sets, and replacing the shards that fail.

use std::path::PathBuf;

use serde::Serialize;

use crate::disk::inventory::{Holding, survey};
use crate::disk::layout::Layout;
use crate::disk::ledger::Ledger;
use crate::disk::store::Store;
use crate::error::{Error, Result};
use crate::events::{Note, Task};
use crate::sets::manifest::Manifest;
use crate::sets::name;
use crate::sets::shard_entry::ShardEntry;
use crate::support::checksum::hash_file;
use crate::support::files::{self, size_of};
use crate::support::job::Job;
use crate::support::temporary::remove_mapped;

/// A file that is not what it should be.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Damage {
    /// The shard or manifest.
    pub path: PathBuf,
    /// What is wrong with it.
    pub cause: String,
}

/// The verdict of [`Store::verify`] on one set in one store.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Verified {
    /// The name of the set.
    pub name: String,
    /// The folder of its store.
    pub location: PathBuf,
    /// How many shards were checked.
    pub shards: usize,
    /// What was found wrong, before any repair.
    pub damage: Vec<Damage>,
    /// Whether all of it has been repaired.
    pub repaired: bool,
    /// Why a repair failed.
    pub repair_error: Option<String>,
}

impl Verified {
    /// Whether the set is now free of damage.
    pub fn is_sound(&self) -> bool {
        self.damage.is_empty() || self.repaired
    }
}

impl Store {
    /// Checks the SHA-256 of every shard of the named set, or of all sets, in all stores.
    ///
    /// With `repair`, only the bad shards are fetched again, or else rebuilt. Replacements for those
    /// of a read-only store go to the writable one, which is searched first.
    pub fn verify(&self, name: Option<&str>, repair: bool) -> Result<Vec<Verified>> {
        name.map(name::check).transpose()?;
        self.run(|job| {
            let mut verdicts = Vec::new();
            for layout in self.layouts() {
                for (set, holding) in survey(layout)? {
                    if name.is_none_or(|name| name == set) {
                        verdicts.push(self.verify_set(job, layout, set, &holding, repair)?);
                    }
                }
            }
            match name {
                Some(name) if verdicts.is_empty() => Err(Error::NotStored { name: name.into() }),
                _ => Ok(verdicts),
            }
        })
    }

    fn verify_set(
        &self,
        job: &Job,
        layout: &Layout,
        name: String,
        holding: &Holding,
        repair: bool,
    ) -> Result<Verified> {
        let mut entries = holding.entries();
        // A receipt is written before its shard, so a missing one is unfinished and not damaged.
        let listed = holding.readable_manifest().map_or(&[][..], Manifest::shards);
        entries.retain(|entry| listed.contains(entry) || layout.shard(&entry.sha256).exists());
        let mut damage = self.find_damage(job, layout, &name, &entries)?;
        if let Some(Err(error)) = &holding.manifest {
            let cause = match error {
                Error::Malformed { cause, .. } => cause.clone(),
                error => error.to_string(),
            };
            damage.push(Damage { path: layout.manifest(&name), cause });
        }
        let (mut repaired, mut repair_error) = (!damage.is_empty() && self.is_replaced(holding), None);
        if repair && !damage.is_empty() && !repaired {
            match self.repair(job, &name, holding, &damage) {
                Ok(()) => repaired = true,
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                Err(error) => repair_error = Some(error.to_string()),
            }
        }
        Ok(Verified {
            name,
            location: layout.root.clone(),
            shards: entries.len(),
            damage,
            repaired,
            repair_error,
        })
    }

    /// Whether an earlier store holds other shards under the same name. That is how a set of another
    /// compressor in a read-only store is repaired.
    fn is_replaced(&self, holding: &Holding) -> bool {
        holding.readable_manifest().is_some_and(|damaged| {
            let mut earlier =
                self.manifests_named(damaged.name()).take_while(|set| !set.has_shards_of(damaged));
            earlier.any(|set| self.check_complete(&set).is_ok())
        })
    }

    /// Checks the files that a transform would open.
    fn find_damage(
        &self,
        job: &Job,
        layout: &Layout,
        name: &str,
        entries: &[&ShardEntry],
    ) -> Result<Vec<Damage>> {
        let check = |job: &Job, entry: &&ShardEntry| {
            let path = self.locate(name, entry).unwrap_or_else(|| layout.shard(&entry.sha256));
            let count = |piece: &[u8]| {
                job.advance(piece.len() as u64);
                job.check()
            };
            let cause = match size_of(&path) {
                None => "it is missing".into(),
                Some(size) if size != entry.size => format!("it has {size} bytes, not {}", entry.size),
                Some(_) => match hash_file(&path, count) {
                    Ok(checksum) if checksum == entry.sha256 => return Ok(None),
                    Ok(_) => "its SHA-256 checksum does not match".into(),
                    Err(Error::Io { cause, .. }) => format!("it cannot be read: {cause}"),
                    Err(error) => return Err(error),
                },
            };
            Ok(Some(Damage { path, cause }))
        };
        let total = entries.iter().map(|entry| entry.size).sum();
        let found =
            job.task(Task::Verify, name, total, || job.map(self.settings.threads(), entries, check))?;
        Ok(found.into_iter().flatten().collect())
    }

    fn repair(&self, job: &Job, name: &str, holding: &Holding, damage: &[Damage]) -> Result<()> {
        let _working = self.begin_work(job, name)?;
        let mut store = self.clone();
        let mut damage = damage.to_vec();
        // A replacement can uncover another bad copy behind it, in a further store.
        for _ in 0..=self.layouts_of(name).count() {
            for Damage { path, .. } in &damage {
                if path.starts_with(self.own(name).folder("shards")) {
                    remove_mapped(path, &self.own(name).temporaries())?;
                    // Beside a manifest, older versions take a receipt without its shard for damage.
                    for (receipt, entry) in &holding.receipts {
                        if entry.as_ref().is_some_and(|entry| self.own(name).shard(&entry.sha256) == *path) {
                            let _ = files::remove(receipt);
                        }
                    }
                } else {
                    store.distrusted.push(path.clone());
                }
            }
            let recipe = match &holding.manifest {
                // The build or fetch will do the missing shards when it is continued.
                None if store.distrusted.is_empty() => return Ok(()),
                None => return Err(Error::Invalid("it is unfinished, and lies in a read-only store".into())),
                Some(Ok(manifest)) => manifest.unbuilt(),
                Some(Err(_)) => self.known_set(name).ok().flatten().ok_or_else(|| {
                    Error::Invalid(format!(
                        "its rings are unknown; remove {name}, and build or fetch it again"
                    ))
                })?,
            };
            let manifest = store.restore(job, holding.readable_manifest(), &recipe)?;
            // Shards that were taken over unread, under a lost manifest, are still to be checked.
            let is_new = |entry: &&ShardEntry| {
                let was_bad = damage.iter().any(|bad| bad.path.ends_with(format!("{}.shard", entry.sha256)));
                was_bad || !holding.entries().contains(entry)
            };
            let unchecked: Vec<_> = manifest.shards().iter().filter(is_new).collect();
            damage = store.find_damage(job, self.own(name), name, &unchecked)?;
            if damage.is_empty() {
                return Ok(());
            }
        }
        Err(Error::Invalid(format!("{name} is damaged again as soon as it is written; check the disk")))
    }

    /// Completes the set from a mirror, or else by building.
    fn restore(&self, job: &Job, stored: Option<&Manifest>, recipe: &Manifest) -> Result<Manifest> {
        if self.has_usable_mirror() {
            let fetched = self.mirrors().and_then(|mirrors| {
                // The stored manifest is trusted already, whether or not it is signed.
                let manifest = stored.cloned().map_or_else(|| mirrors.manifest(job, recipe.name()), Ok)?;
                self.fetch_shards(job, &mirrors, &manifest, &Ledger::new(self, &manifest).all())?;
                Ok(manifest)
            });
            match fetched {
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                Err(error) => job.note(Note::MirrorFailed { cause: error.to_string() }),
                manifest => return manifest,
            }
        }
        let built = self.build_shards(job, recipe, &Ledger::new(self, recipe).all())?;
        built.manifest.ok_or_else(|| Error::NotStored { name: recipe.name().into() })
    }
}
