//! The handle through which everything is done, and how it finds sets and shards.

use std::collections::HashMap;
use std::fmt;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use wavemoth_core::{JobCpus, Operators, Shard};

use super::layout::Layout;
use crate::error::{Error, Result};
use crate::events::{Event, Note};
use crate::sets::choice::Want;
use crate::sets::format::Format;
use crate::sets::manifest::Manifest;
use crate::sets::name;
use crate::sets::shard_entry::ShardEntry;
use crate::settings::{Settings, ShardAccess};
use crate::support::files::{LOCK_ATTEMPTS, protect, size_of, unique_word};
use crate::support::job::{Callback, Job, TICK, supervise};
use crate::support::lock::{Lock, SILENCE};
use crate::system;

/// A writable store, with the read-only stores and the mirrors behind it.
///
/// It holds only settings, so it is cheap to make and to clone. Any number of threads, processes,
/// users and machines may work on the same folders at once.
#[derive(Clone)]
pub struct Store {
    pub(crate) settings: Settings,
    /// Every format of the writable store, then of the others.
    layouts: Vec<Layout>,
    /// Shard files that are known to be damaged but cannot be removed.
    pub(crate) distrusted: Vec<PathBuf>,
    /// Whether this handle builds by the decision of `auto`, and not at a caller's request.
    pub(crate) builds_unasked: bool,
    callback: Option<Arc<Callback>>,
}

/// What the stores hold for one transform.
pub(crate) enum Found {
    /// The fastest complete set that is of use.
    Fastest(Manifest),
    /// The wanted set is complete, but loses to direct mode, as all others do.
    TooSlow,
    Nothing,
}

impl Found {
    pub fn fastest(self) -> Option<Manifest> {
        if let Self::Fastest(set) = self { Some(set) } else { None }
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("settings", &self.settings).finish_non_exhaustive()
    }
}

impl Store {
    /// A store with these settings. No file is touched yet.
    pub fn new(settings: Settings) -> Self {
        let mut layouts: Vec<Layout> = Vec::new();
        for root in std::iter::once(&settings.store).chain(&settings.read_only_stores) {
            if layouts.iter().all(|layout| layout.root != *root) {
                layouts.extend(Format::ALL.map(|format| Layout { root: root.clone(), format }));
            }
        }
        Self { settings, layouts, distrusted: Vec::new(), builds_unasked: false, callback: None }
    }

    /// The store that the environment and the configuration file describe.
    pub fn from_env() -> Result<Self> {
        Settings::from_env().map(Self::new)
    }

    /// Reports progress and notes to `callback`.
    ///
    /// It runs on the thread that called the store, about every 50 ms while work goes on. If it
    /// returns `Break`, the call ends with [`Error::Cancelled`] as soon as the bands in hand are done.
    pub fn on_event(self, callback: impl Fn(&Event) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { callback: Some(Arc::new(callback)), ..self }
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub(crate) fn run<T: Send>(&self, work: impl FnOnce(&Job) -> Result<T> + Send) -> Result<T> {
        supervise(self.callback.as_deref(), |job| {
            JobCpus::find().enter();
            work(job)
        })
    }

    pub(crate) fn layouts(&self) -> &[Layout] {
        &self.layouts
    }

    pub(crate) fn own_layouts(&self) -> &[Layout] {
        &self.layouts[..Format::ALL.len()]
    }

    /// Where the named set may lie: in the writable store, then in the others.
    pub(crate) fn layouts_of(&self, name: &str) -> impl Iterator<Item = &Layout> + use<'_> {
        let format = name::format_of(name);
        self.layouts.iter().filter(move |layout| layout.format == format)
    }

    /// Where the named set is written.
    pub(crate) fn own(&self, name: &str) -> &Layout {
        self.layouts_of(name).next().expect("the writable store has every format")
    }

    /// Prepares the store for writing, and keeps `gc` off the set while the result lives.
    pub(crate) fn begin_work(&self, job: &Job, name: &str) -> Result<Option<Arc<Lock>>> {
        self.own(name).create()?;
        // A collector may seize the new file before we do.
        let working = (0..LOCK_ATTEMPTS).find_map(|_| {
            let lock = Lock::take(&self.own(name).lock(name, &format!("job-{}", unique_word()))).ok()?;
            (!lock.is_unlinked()).then(|| job.keep_alive(lock))
        });
        // Each side announces itself and then looks for the other, so one of them gives way.
        let start = Instant::now();
        while Lock::is_held(&self.own(name).removal_lock(name)) && start.elapsed() < SILENCE {
            job.sleep(TICK)?;
        }
        Ok(working)
    }

    /// The first store's file of this shard that has the right size.
    pub(crate) fn locate(&self, name: &str, entry: &ShardEntry) -> Option<PathBuf> {
        let mut paths = self.layouts_of(name).map(|layout| layout.shard(&entry.sha256));
        paths.find(|path| size_of(path) == Some(entry.size) && !self.distrusted.contains(path))
    }

    pub(crate) fn check_complete(&self, manifest: &Manifest) -> Result<()> {
        match manifest.shards().iter().find(|entry| self.locate(manifest.name(), entry).is_none()) {
            Some(entry) => Err(missing_shard(manifest.name(), entry)),
            None => Ok(()),
        }
    }

    pub(crate) fn manifests_named(&self, name: &str) -> impl Iterator<Item = Manifest> {
        self.layouts_of(name).filter_map(move |layout| layout.read_manifest(name).ok())
    }

    /// The complete stored set that `set` stands for.
    pub(crate) fn stored(&self, set: &Manifest) -> Result<Manifest> {
        let mut failure = Error::NotStored { name: set.name().into() };
        for layout in self.layouts_of(set.name()) {
            match layout.read_manifest(set.name()) {
                Ok(manifest) if set.is_exact() && !set.has_shards_of(&manifest) => {}
                Ok(manifest) => match self.check_complete(&manifest) {
                    Ok(()) => return Ok(manifest),
                    Err(error) => failure = error,
                },
                Err(error) if error.is_not_found() => {}
                Err(error) => failure = unreadable_manifest(set.name(), error),
            }
        }
        Err(failure)
    }

    /// Reads the manifests of all stored sets that serve a transform, and chooses among them.
    pub(crate) fn search(&self, job: &Job, want: Want) -> Found {
        let unusable = |error: Error| {
            if !error.is_not_found() {
                job.note(Note::Unusable { cause: error.to_string() });
            }
        };
        let mut adequate = Vec::new();
        for layout in self.layouts.iter().filter(|layout| want.formats().contains(&layout.format)) {
            let names = layout.names().map_err(unusable).unwrap_or_default();
            for name in names.into_iter().filter(|name| name::serving(name, want.recipe).is_some()) {
                match layout.read_manifest(&name) {
                    Ok(manifest) => adequate.push(manifest),
                    Err(error) => unusable(unreadable_manifest(&name, error)),
                }
            }
        }
        // Sets of one name keep the order of their stores, since the first may be the repair of another.
        let rank = |set: &Manifest| want.rank_of(adequate.iter().find(|first| first.name() == set.name())?);
        let mut useful: Vec<_> = adequate.iter().filter_map(|set| Some((rank(set)?, set))).collect();
        useful.sort_by_key(|&(rank, _)| rank);
        if let Some((_, set)) =
            useful.iter().find(|(_, set)| self.check_complete(set).map_err(unusable).is_ok())
        {
            return Found::Fastest((*set).clone());
        }
        let wanted = name::name_of(want.recipe);
        let is_stored = adequate.iter().any(|set| set.name() == wanted && self.check_complete(set).is_ok());
        if is_stored { Found::TooSlow } else { Found::Nothing }
    }

    /// Brings these shards of a set into memory.
    pub(crate) fn open(&self, job: &Job, set: &Manifest, entries: &[ShardEntry]) -> Result<Operators> {
        let locate = |entry| self.locate(set.name(), entry).ok_or_else(|| missing_shard(set.name(), entry));
        let paths = entries.iter().map(locate).collect::<Result<Vec<_>>>()?;
        let mut copies = self.machine_copies(job, set.name(), &paths)?;
        let mut shards = Vec::new();
        for (entry, path) in entries.iter().zip(&paths) {
            job.check()?;
            // Earlier releases left their shards writable, and so do some tools that copy a store.
            if path.starts_with(self.own(set.name()).folder("shards")) {
                protect(path);
            }
            let open = || match self.settings.shard_access {
                ShardAccess::Copy => Shard::read(path),
                _ => Shard::open(path),
            };
            match copies.remove(path.as_path()).map_or_else(open, Ok) {
                Err(_) if !path.exists() => return Err(missing_shard(set.name(), entry)),
                shard => shards.push(shard?),
            }
        }
        let operators = Operators::new(set.recipe().clone(), shards)?;
        if entries.iter().any(|entry| self.own(set.name()).shard(&entry.sha256).exists()) {
            self.own(set.name()).record_use(set.name());
        }
        Ok(operators)
    }

    /// This machine's copies of those shards that lie on a network, as far as they can be had.
    fn machine_copies<'a>(
        &self,
        job: &Job,
        name: &str,
        paths: &'a [PathBuf],
    ) -> Result<HashMap<&'a Path, Shard>> {
        let mut remote: Vec<_> = self.layouts_of(name).map(|layout| layout.folder("shards")).collect();
        remote.retain(|folder| {
            self.settings.shard_access == ShardAccess::Auto && system::is_on_network(folder)
        });
        let paths = paths.iter().filter(|path| remote.iter().any(|folder| path.starts_with(folder)));
        let paths: Vec<_> = paths.map(PathBuf::as_path).collect();
        let fits = |bytes| system::available_memory().is_some_and(|free| bytes < free / 2);
        let copies = system::shared_copies(&paths, fits, SILENCE, || job.check())?;
        Ok(paths.into_iter().zip(copies).filter_map(|(path, copy)| Some((path, copy?))).collect())
    }
}

pub(crate) fn unreadable_manifest(name: &str, error: Error) -> Error {
    match error {
        Error::Malformed { .. } => Error::Damaged { name: name.into(), cause: error.to_string() },
        error => error,
    }
}

pub(crate) fn missing_shard(name: &str, entry: &ShardEntry) -> Error {
    let cause = format!("{}.shard is missing or has the wrong size", entry.sha256);
    Error::Damaged { name: name.into(), cause }
}
