//! Finding the set that a user names, in the stores and then on the mirrors.

use std::path::Path;

use crate::disk::grids::remember_grid;
use crate::disk::inventory::{SetInfo, survey};
use crate::disk::store::{Store, unreadable_manifest};
use crate::error::{Error, Result};
use crate::sets::manifest::Manifest;
use crate::sets::name;

impl Store {
    /// What a user means by `set`: a name such as `healpix-2048-l4096`, or the path of a manifest.
    ///
    /// A name gives only a recipe. It cannot hold the latitudes of a list of rings, so those are
    /// looked up in the stores, which keep the lists that they have met, and then on the mirrors.
    pub fn resolve(&self, set: &str) -> Result<Manifest> {
        let path = Path::new(set);
        let looks_like_path = path.components().count() > 1 || set.ends_with(".toml");
        if name::parse(set).is_none() && (looks_like_path || path.exists()) {
            return Manifest::read(path);
        }
        name::check(set)?;
        if let Some(known) = self.known_set(set).map_err(|cause| Error::Invalid(format!("{set}: {cause}")))? {
            return Ok(known);
        }
        let mirrored = if self.settings.mirrors.is_empty() {
            None
        } else {
            self.run(|job| self.mirrors()?.find(job, set))?
        };
        mirrored.map(|(_, manifest)| manifest.unbuilt()).ok_or_else(|| {
            Error::Invalid(format!(
                "{set} is neither stored nor mirrored, and its name does not give its rings; \
                 describe the set with `--grid FILE --lmax L`, or with the grid's name and `--rings`"
            ))
        })
    }

    /// The manifest of a set and where it is: in the first store that has it, or else on a mirror.
    pub fn show(&self, set: &Manifest) -> Result<(SetInfo, Manifest)> {
        let mut failure = Error::NotStored { name: set.name().into() };
        for layout in self.layouts_of(set.name()) {
            let Some(holding) = survey(layout)?.remove(set.name()) else { continue };
            let info = self.describe(layout, set.name().into(), &holding);
            match holding.manifest {
                Some(Ok(manifest)) if set.is_exact() && !set.has_shards_of(&manifest) => {}
                Some(Ok(manifest)) => return Ok((info, manifest)),
                Some(Err(error)) => failure = unreadable_manifest(set.name(), error),
                None => return Ok((info, set.clone())),
            }
        }
        remember_grid(&self.settings.store, set);
        if !self.has_usable_mirror() {
            return Err(failure);
        }
        self.run(|job| self.mirrors()?.describe(job, set.name()))
    }
}
