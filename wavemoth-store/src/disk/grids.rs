//! The lists of rings that a store has met, in `STORE/grids`. With them, a name is enough to build a set.

use std::path::{Path, PathBuf};
use std::time::Duration;

use wavemoth_core::Grid;

use super::store::Store;
use crate::error::Result;
use crate::sets::manifest::Manifest;
use crate::sets::name;
use crate::support::files::{self, create_subfolder, is_older_than, modified, stems};
use crate::support::temporary::{for_abandoned, write_text};

/// A list that is met again is written anew after this long, which keeps it from `gc`.
const RENEWAL: Duration = Duration::from_secs(24 * 3600);

fn folder(store: &Path) -> PathBuf {
    store.join("grids")
}

fn file(store: &Path, rings: &str) -> PathBuf {
    folder(store).join(format!("{rings}.toml"))
}

/// Keeps the rings of a set whose name does not give them, if the store can be written.
pub(crate) fn remember_grid(store: &Path, set: &Manifest) {
    let Some(rings) = name::list_of_rings(set.name()) else { return };
    let path = file(store, rings);
    let is_recent = modified(&path).is_some_and(|time| !is_older_than(time, RENEWAL));
    if !(is_recent && read_grid(&path, rings).is_some()) {
        let _ = create_subfolder(&folder(store))
            .and_then(|()| files::remove(&path))
            .and_then(|()| write_text(&folder(store), &path, set.unbuilt().as_toml()));
    }
}

/// The grid of a manifest, if it has these rings.
fn read_grid(path: &Path, rings: &str) -> Option<Grid> {
    let set = Manifest::read(path).ok()?;
    (name::list_of_rings(set.name()) == Some(rings)).then(|| set.recipe().grid().clone())
}

impl Store {
    /// The set of this name, if the name spells it out or a store knows its rings.
    pub(crate) fn known_set(&self, name: &str) -> Result<Option<Manifest>, String> {
        let Some(values) = name::parse(name) else { return Ok(None) };
        let Some(rings) = name::list_of_rings(name) else { return Manifest::of_values(values).map(Some) };
        let mut files = self.layouts().iter().flat_map(|layout| {
            let names = layout.names().unwrap_or_default().into_iter();
            let sets = names.filter(|other| name::list_of_rings(other) == Some(rings));
            sets.map(|set| layout.manifest(&set)).chain([file(&layout.root, rings)])
        });
        let grid = files.find_map(|path| read_grid(&path, rings));
        grid.map(|grid| values.recipe_on(grid).map(Manifest::new)).transpose()
    }

    /// The lists that have not been met for this long and belong to none of `sets`, and abandoned drafts.
    pub(super) fn unused_grids(&self, sets: &[String], age: Duration) -> Result<Vec<PathBuf>> {
        let store = &self.settings.store;
        let mut lists = stems(&folder(store), ".toml")?;
        lists.retain(|rings| sets.iter().all(|set| name::list_of_rings(set) != Some(rings)));
        let mut paths: Vec<_> = lists.iter().map(|rings| file(store, rings)).collect();
        paths.retain(|path| modified(path).is_some_and(|time| is_older_than(time, age)));
        for_abandoned(&folder(store), |path| {
            paths.push(path.to_owned());
            Ok(())
        })?;
        Ok(paths)
    }
}
