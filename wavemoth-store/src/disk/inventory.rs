//! What the stores hold: listing, showing and pinning sets.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::time::SystemTime;

use serde::Serialize;

use super::layout::{Layout, Receipt};
use super::store::Store;
use crate::error::{Error, Result};
use crate::sets::manifest::Manifest;
use crate::sets::name;
use crate::sets::shard_entry::ShardEntry;
use crate::support::files::{self, modified};
use crate::support::temporary::write_text;
use crate::units::shell_word;

/// Whether a set can be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SetState {
    /// Every shard is present. Only [`Store::verify`] reads them.
    Complete,
    /// A build or fetch has begun, or took only some of the shards.
    Partial,
    /// The manifest is unreadable, or a shard is missing or has the wrong size.
    Damaged,
    /// The set is on a mirror.
    Mirrored,
}

impl fmt::Display for SetState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Complete => "complete",
            Self::Partial => "partial",
            Self::Damaged => "damaged",
            Self::Mirrored => "mirrored",
        })
    }
}

/// One line of a listing.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SetInfo {
    /// The name of the set.
    pub name: String,
    /// The folder of its store, or its mirror.
    pub location: String,
    /// Whether it can be used.
    pub state: SetState,
    /// Bytes in a store; of a partial set, so far.
    pub size: u64,
    /// Bytes on a mirror.
    pub compressed_size: u64,
    /// The number of shards; of a partial set, so far.
    pub shards: usize,
    /// The relative error that was measured when it was built.
    pub error: Option<f64>,
    /// Whether `gc` must keep it.
    pub pinned: bool,
    /// When it was last used, in seconds since 1970, to within an hour.
    pub last_used: Option<u64>,
    /// The set's manifest file, if it has one in a store.
    pub manifest_path: Option<PathBuf>,
}

/// All that one store holds under one name.
#[derive(Default)]
pub(crate) struct Holding {
    pub manifest: Option<Result<Manifest>>,
    pub receipts: Vec<(PathBuf, Option<ShardEntry>)>,
    pub last_use: Option<SystemTime>,
}

impl Holding {
    pub fn readable_manifest(&self) -> Option<&Manifest> {
        self.manifest.as_ref()?.as_ref().ok()
    }

    /// The shards that the manifest or a receipt refers to, each once.
    pub fn entries(&self) -> Vec<&ShardEntry> {
        let listed = self.readable_manifest().map_or(&[][..], Manifest::shards);
        let receipts = self.receipts.iter().filter_map(|(_, entry)| entry.as_ref());
        let further = receipts.filter(|entry| listed.iter().all(|other| other.sha256 != entry.sha256));
        listed.iter().chain(further).collect()
    }
}

/// Reads receipts before manifests, so that a set which is just being committed shows in one of them.
pub(crate) fn survey(layout: &Layout) -> Result<BTreeMap<String, Holding>> {
    let mut holdings = BTreeMap::<String, Holding>::new();
    for Receipt { set, path, .. } in layout.receipts()? {
        let holding = holdings.entry(set).or_default();
        holding.last_use = holding.last_use.max(modified(&path));
        let entry = Receipt::read(&path);
        holding.receipts.push((path, entry));
    }
    for name in layout.names()? {
        match layout.read_manifest(&name) {
            Err(error) if error.is_not_found() => {}
            manifest => holdings.entry(name).or_default().manifest = Some(manifest),
        }
    }
    for (name, holding) in &mut holdings {
        holding.last_use = holding.last_use.max(layout.last_use(name));
    }
    Ok(holdings)
}

impl Store {
    /// The sets of the writable store, and then of the others.
    pub fn list(&self) -> Result<Vec<SetInfo>> {
        let mut sets = Vec::new();
        for layout in self.layouts() {
            sets.extend(
                survey(layout)?.into_iter().map(|(name, holding)| self.describe(layout, name, &holding)),
            );
        }
        Ok(sets)
    }

    pub(crate) fn describe(&self, layout: &Layout, name: String, holding: &Holding) -> SetInfo {
        let state = match &holding.manifest {
            None => SetState::Partial,
            Some(Ok(manifest)) if self.check_complete(manifest).is_ok() => SetState::Complete,
            Some(_) => SetState::Damaged,
        };
        let entries = holding.entries();
        let since_1970 = |time: SystemTime| time.duration_since(SystemTime::UNIX_EPOCH).ok();
        SetInfo {
            location: layout.root.display().to_string(),
            state,
            size: entries.iter().map(|entry| entry.size).sum(),
            compressed_size: entries.iter().map(|entry| entry.compressed_size).sum(),
            shards: entries.len(),
            error: holding.readable_manifest().and_then(Manifest::error),
            pinned: layout.pin(&name).exists(),
            last_used: holding.last_use.and_then(since_1970).map(|time| time.as_secs()),
            manifest_path: holding.manifest.is_some().then(|| layout.manifest(&name)),
            name,
        }
    }

    /// Protects a set of the writable store from [`Store::gc`] and [`Store::remove`].
    pub fn pin(&self, name: &str) -> Result<()> {
        self.own_holding(name)?;
        self.own(name).create()?;
        write_text(&self.own(name).temporaries(), &self.own(name).pin(name), "")
    }

    /// Undoes [`Store::pin`].
    pub fn unpin(&self, name: &str) -> Result<()> {
        name::check(name)?;
        if !self.own(name).pin(name).exists() {
            self.own_holding(name)?;
        }
        files::remove(&self.own(name).pin(name))
    }

    pub(crate) fn own_holding(&self, name: &str) -> Result<Holding> {
        name::check(name)?;
        survey(self.own(name))?.remove(name).ok_or_else(|| {
            let elsewhere = self.layouts_of(name).skip(1).find(|layout| layout.manifest(name).exists());
            Error::Invalid(match elsewhere {
                Some(layout) => format!(
                    "{name} lies in the read-only store {0}; to change it there, use `--store {0}`",
                    shell_word(&layout.root.to_string_lossy())
                ),
                None => format!(
                    "{name} is not stored in {}; see `wavemoth store list`",
                    self.own(name).root.display()
                ),
            })
        })
    }
}
