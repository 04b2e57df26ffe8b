//! Removing sets and leftovers, while others may be using the store.
//!
//! A manifest goes before its shards, so a set is never visible without them. Files are only ever
//! unlinked, which leaves a running transform's mappings intact.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Serialize;

use super::inventory::{Holding, survey};
use super::layout::Layout;
use super::store::Store;
use super::tally::Tally;
use crate::error::{Error, Result};
use crate::events::Note;
use crate::support::files::{is_older_than, modified, size_of, stems};
use crate::support::job::Job;
use crate::support::lock::Lock;
use crate::support::temporary::{for_abandoned, remove_mapped};

/// The parts of a job array may wait long in a queue, but not this long.
const PARTIAL_LIFETIME: Duration = Duration::from_secs(30 * 24 * 3600);

/// The options of [`Store::gc`].
#[derive(Clone, Debug, Default)]
pub struct GcOptions {
    max_size: Option<u64>,
    dry_run: bool,
}

impl GcOptions {
    /// Clears leftovers, and evicts no set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Also evicts the least recently used sets, until the shards take at most this many bytes.
    pub fn max_size(self, bytes: u64) -> Self {
        Self { max_size: Some(bytes), ..self }
    }

    /// Only reports what would go.
    pub fn dry_run(self, dry_run: bool) -> Self {
        Self { dry_run, ..self }
    }
}

/// What [`Store::gc`] removed, or would remove.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Collected {
    /// The evicted sets, least recently used first.
    pub evicted: Vec<String>,
    /// Files that belonged to no set.
    pub leftovers: Vec<PathBuf>,
    /// The bytes of both.
    pub freed: u64,
    /// The bytes of the sets that stay. Pinned and busy sets can keep it above the limit.
    pub remaining: u64,
}

/// Works on the sets of one format.
struct Collector<'a> {
    job: &'a Job,
    layout: &'a Layout,
    dry_run: bool,
    holdings: BTreeMap<String, Holding>,
    /// The sets of `auto`, unless it is building. It has abandoned those that are unfinished.
    auto_sets: Vec<String>,
    leftovers: Vec<PathBuf>,
    freed: u64,
}

impl Store {
    /// Clears what killed processes left in the writable store, and evicts sets down to a size.
    ///
    /// Pinned sets stay, and so do sets that are being built or fetched.
    pub fn gc(&self, options: &GcOptions) -> Result<Collected> {
        self.run(|job| {
            // Held throughout, so that `auto` begins no build among what we take for its leftovers.
            let lock = self.auto_lock();
            let mut is_auto_idle = !Lock::is_held(&lock);
            let taken = (is_auto_idle && !options.dry_run).then(|| Lock::take(&lock));
            is_auto_idle &= !matches!(taken, Some(Err(_)));
            let _idle = taken.and_then(Result::ok).map(|lock| job.keep_alive(lock));
            let (auto_sets, auto_temporaries) =
                if is_auto_idle { (self.auto_sets(), self.auto_temporaries()) } else { Default::default() };

            let mut collectors = Vec::new();
            for layout in self.own_layouts() {
                // Listed before the survey: whatever refers to a shard is written before the shard.
                let shards = stems(&layout.folder("shards"), ".shard")?;
                let mut collector = Collector::new(job, layout, options.dry_run)?;
                collector.auto_sets.clone_from(&auto_sets);
                collector.clear_leftovers()?;
                for path in auto_temporaries.iter().filter(|path| path.starts_with(layout.temporaries())) {
                    if !collector.leftovers.contains(path) {
                        collector.remove_leftover(path)?;
                    }
                }
                collector.clear_orphans(&shards)?;
                collectors.push(collector);
            }
            let sets: Vec<_> = collectors.iter().flat_map(|each| each.holdings.keys().cloned()).collect();
            for path in self.unused_grids(&sets, PARTIAL_LIFETIME)? {
                collectors[0].remove_leftover(&path)?;
            }
            let collected = evict_down_to(collectors, options.max_size.unwrap_or(u64::MAX))?;
            for name in auto_sets.iter().filter(|_| !options.dry_run) {
                if !survey_names(self.own(name))?.contains(name) {
                    // It has to pay for itself anew.
                    let tally = Tally::new(self, name);
                    tally.release();
                    let _ = tally.forget_work();
                }
            }
            Ok(collected)
        })
    }

    /// Removes a set from the writable store, and returns the bytes freed.
    pub fn remove(&self, name: &str) -> Result<u64> {
        self.own_holding(name)?;
        if self.own(name).pin(name).exists() {
            return Err(Error::Pinned { name: name.into() });
        }
        self.run(|job| {
            let mut collector = Collector::new(job, self.own(name), false)?;
            if !collector.evict(name)? {
                return Err(Error::Invalid(format!(
                    "{name} is being built or fetched; remove it afterwards"
                )));
            }
            Ok(collector.freed)
        })
    }
}

impl<'a> Collector<'a> {
    fn new(job: &'a Job, layout: &'a Layout, dry_run: bool) -> Result<Self> {
        let holdings = survey(layout)?;
        Ok(Self { job, layout, dry_run, holdings, auto_sets: Vec::new(), leftovers: Vec::new(), freed: 0 })
    }

    fn remove(&mut self, path: &Path) -> Result<()> {
        self.job.check()?;
        let size = size_of(path).unwrap_or(0);
        if self.dry_run || remove_mapped(path, &self.layout.temporaries())? {
            self.freed += size;
        }
        Ok(())
    }

    fn remove_leftover(&mut self, path: &Path) -> Result<()> {
        self.leftovers.push(path.to_owned());
        self.remove(path)
    }

    fn referenced(&self) -> HashSet<PathBuf> {
        let entries = self.holdings.values().flat_map(Holding::entries);
        entries.map(|entry| self.layout.shard(&entry.sha256)).collect()
    }

    fn clear_leftovers(&mut self) -> Result<()> {
        let layout = self.layout;
        for_abandoned(&layout.temporaries(), |path| self.remove_leftover(path))?;
        for stem in stems(&layout.folder("locks"), ".lock")? {
            let path = layout.folder("locks").join(format!("{stem}.lock"));
            // Taken while it is removed, so that nobody else comes to hold a file without a name.
            if !Lock::is_held(&path) && path.exists() && (self.dry_run || Lock::take(&path).is_ok()) {
                self.leftovers.push(path);
            }
        }
        let mut spent = Vec::new();
        for (name, holding) in &self.holdings {
            let listed = holding.readable_manifest().map_or(&[][..], |manifest| manifest.shards());
            // Beside a manifest, other receipts are of another compressor's build, which may yet go on.
            let is_old = |path| modified(path).is_some_and(|time| is_older_than(time, PARTIAL_LIFETIME));
            let receipts = holding.receipts.iter().filter(|(path, entry)| {
                entry.as_ref().is_some_and(|entry| listed.contains(entry))
                    || (!listed.is_empty() && is_old(path))
            });
            spent.extend(receipts.map(|(path, _)| (name.clone(), path.clone())));
        }
        for name in stems(&layout.folder("used"), "")? {
            if !self.holdings.contains_key(&name) && crate::sets::name::parse(&name).is_some() {
                spent.push((name.clone(), layout.use_stamp(&name)));
            }
        }
        for name in stems(&layout.folder("manifests"), ".toml.minisig")? {
            spent.extend((!layout.manifest(&name).exists()).then(|| (name.clone(), layout.signature(&name))));
        }
        for (name, path) in spent {
            if !layout.is_busy(Some(&name))? {
                self.remove_leftover(&path)?;
            }
        }
        Ok(())
    }

    fn clear_orphans(&mut self, shards: &[String]) -> Result<()> {
        let unreadable = self.holdings.iter().find(|(_, holding)| matches!(holding.manifest, Some(Err(_))));
        if let Some((name, _)) = unreadable {
            let cause = format!(
                "the manifest of {name} is unreadable, so shards without a manifest stay; \
                 run `wavemoth store verify --repair {name}`, or remove that set"
            );
            self.job.note(Note::Unusable { cause });
            return Ok(());
        }
        let orphans = |referenced: HashSet<PathBuf>| {
            let paths = shards.iter().map(|stem| self.layout.folder("shards").join(format!("{stem}.shard")));
            paths.filter(|path| !referenced.contains(path)).collect::<Vec<_>>()
        };
        for path in orphans(self.referenced()) {
            // Any build or fetch may be about to adopt it, or may just have done so.
            if self.layout.is_busy(None)? || !self.holdings.keys().eq(survey_names(self.layout)?.iter()) {
                break;
            }
            self.remove_leftover(&path)?;
        }
        Ok(())
    }

    /// Removes a set, unless it is being built or fetched.
    fn evict(&mut self, name: &str) -> Result<bool> {
        let layout = self.layout;
        if layout.is_busy(Some(name))? {
            return Ok(false);
        }
        // Announced, so that a build that starts now waits and does not count on these shards.
        let removing = (!self.dry_run).then(|| Lock::take(&layout.removal_lock(name)));
        let _removing = match removing {
            Some(Err(_)) => return Ok(false),
            Some(Ok(lock)) => Some(self.job.keep_alive(lock)),
            None => None,
        };
        if layout.is_busy(Some(name))? {
            return Ok(false);
        }
        let Some(holding) = self.holdings.remove(name) else { return Ok(true) };
        let records = [layout.manifest(name), layout.signature(name), layout.use_stamp(name)];
        for path in records.iter().chain(holding.receipts.iter().map(|(path, _)| path)) {
            self.remove(path)?;
        }
        let referenced = self.referenced();
        for entry in holding.entries() {
            let path = layout.shard(&entry.sha256);
            if !referenced.contains(&path) {
                self.remove(&path)?;
            }
        }
        Ok(true)
    }
}

/// Evicts the least recently used sets, whatever their formats.
fn evict_down_to(mut collectors: Vec<Collector>, max_size: u64) -> Result<Collected> {
    let size = |collectors: &[Collector]| {
        collectors.iter().flat_map(Collector::referenced).filter_map(|path| size_of(&path)).sum()
    };
    let mut by_age = Vec::new();
    for (index, collector) in collectors.iter().enumerate() {
        by_age
            .extend(collector.holdings.iter().map(|(name, holding)| (holding.last_use, name.clone(), index)));
    }
    by_age.sort();
    let mut report = Collected { remaining: size(&collectors), ..Collected::default() };
    for (last_use, name, index) in by_age {
        let collector = &mut collectors[index];
        // The ranks of a distributed plan use parts of a set, whoever began it.
        let is_abandoned = collector.auto_sets.contains(&name) && !collector.layout.use_stamp(&name).exists();
        let expired = collector.holdings[&name].manifest.is_none()
            && (is_abandoned || last_use.is_some_and(|time| is_older_than(time, PARTIAL_LIFETIME)));
        let must_go = expired || report.remaining > max_size;
        if must_go && !collector.layout.pin(&name).exists() && collector.evict(&name)? {
            report.evicted.push(name);
            report.remaining = size(&collectors);
        }
    }
    for collector in collectors {
        report.leftovers.extend(collector.leftovers);
        report.freed += collector.freed;
    }
    Ok(report)
}

/// The names that a survey would find now.
fn survey_names(layout: &Layout) -> Result<BTreeSet<String>> {
    let begun = layout.receipts()?.into_iter().map(|receipt| receipt.set);
    Ok(begun.chain(layout.names()?).collect())
}
