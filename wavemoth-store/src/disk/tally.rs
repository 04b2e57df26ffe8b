//! What `auto` keeps in `STORE/auto`: the work done without each set, and which sets it has built.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use super::inventory::survey;
use super::store::Store;
use crate::error::{At, Result};
use crate::support::files::{self, create_shared, create_subfolder, size_of, stems};

/// The label of the temporaries of `auto`'s builds.
pub(crate) const AUTO_LABEL: &str = "auto";

impl Store {
    fn auto_folder(&self) -> PathBuf {
        self.settings.store.join("auto")
    }

    /// The lock of whoever builds for `auto`. It is one for all sets, since they share the limit.
    pub(crate) fn auto_lock(&self) -> PathBuf {
        self.auto_folder().join("build.lock")
    }

    /// The sets that `auto` has built or begun.
    pub(crate) fn auto_sets(&self) -> Vec<String> {
        stems(&self.auto_folder(), ".built").unwrap_or_default()
    }

    /// The temporaries of `auto`'s builds. To the holder of its lock, they are all left by killed ones.
    pub(crate) fn auto_temporaries(&self) -> Vec<PathBuf> {
        let mut paths = Vec::new();
        for folder in self.own_layouts().iter().map(|layout| layout.temporaries()) {
            let mut names = stems(&folder, "").unwrap_or_default();
            names.retain(|name| name.split_once('@').is_some_and(|(label, _)| label == AUTO_LABEL));
            paths.extend(names.iter().map(|name| folder.join(name)));
        }
        paths
    }
}

pub(crate) struct Tally<'a> {
    store: &'a Store,
    name: &'a str,
}

impl<'a> Tally<'a> {
    pub fn new(store: &'a Store, name: &'a str) -> Self {
        Self { store, name }
    }

    fn file(&self, kind: &str) -> PathBuf {
        self.store.auto_folder().join(format!("{}.{kind}", self.name))
    }

    /// The transforms that all processes have made without the set. Lines that are no count are passed over.
    pub fn work(&self) -> f64 {
        let bytes = fs::read(self.file("work")).unwrap_or_default();
        let text = String::from_utf8_lossy(&bytes);
        let counts = text.lines().filter_map(|line| line.trim().parse::<f64>().ok());
        counts.filter(|count| count.is_finite() && *count > 0.0).sum()
    }

    /// Appending needs no lock. Where a network file system loses a line, the build only comes later.
    pub fn add_work(&self, transforms: f64) -> Result<()> {
        let path = self.file("work");
        let open = || File::options().append(true).open(&path);
        let file = open().or_else(|_| {
            let _ = create_subfolder(&self.store.auto_folder()).map(|()| create_shared(&path));
            open()
        });
        file.and_then(|mut file| file.write_all(format!("{transforms:.4}\n").as_bytes())).at("write", &path)
    }

    /// Counts the set against the limit from now on. If it is ever removed, it has to pay for itself anew.
    pub fn claim(&self) -> Result<()> {
        let path = self.file("built");
        create_subfolder(&self.store.auto_folder())?;
        create_shared(&path).or_else(|_| File::create(&path)).map(drop).at("write", &path)
    }

    pub fn is_claimed(&self) -> bool {
        self.file("built").exists()
    }

    /// Undoes [`Self::claim`].
    pub fn release(&self) {
        let _ = files::remove(&self.file("built"));
    }

    /// Hands an unfinished set to a user who asks for it, so that `gc` leaves their work alone.
    pub fn hand_over(&self) {
        if !self.store.builds_unasked && !self.store.own(self.name).manifest(self.name).exists() {
            self.release();
        }
    }

    pub fn forget_work(&self) -> Result<()> {
        files::remove(&self.file("work"))
    }

    /// The bytes of the other sets that `auto` has built or begun, as far as they are still there.
    pub fn bytes_kept(&self) -> u64 {
        let (names, mut bytes) = (self.store.auto_sets(), 0);
        for layout in self.store.own_layouts() {
            let holdings = survey(layout).unwrap_or_default();
            let others = names.iter().filter(|name| *name != self.name).filter_map(|name| holdings.get(name));
            let entries = others.flat_map(|holding| holding.entries());
            bytes += entries.filter_map(|entry| size_of(&layout.shard(&entry.sha256))).sum::<u64>();
        }
        bytes
    }

    /// Free bytes on the store's file system, though the store need not exist yet.
    pub fn free_space(&self) -> Option<u64> {
        let folder = std::path::absolute(&self.store.settings.store).ok()?;
        folder.ancestors().find_map(files::free_space)
    }
}
