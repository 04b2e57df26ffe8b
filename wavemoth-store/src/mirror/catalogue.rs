//! Finding manifests on mirrors, and deciding whether to trust them.

use super::failure::Failure;
use super::index::{self, IndexEntry};
use super::paths::{Shape, index_path, manifest_path, signature_path};
use super::reading::garbled;
use super::session::Mirrors;
use crate::disk::grids::remember_grid;
use crate::disk::inventory::SetInfo;
use crate::disk::store::Store;
use crate::error::{Error, Result};
use crate::events::Note;
use crate::sets::choice::Want;
use crate::sets::format::Format;
use crate::sets::manifest::Manifest;
use crate::sets::mode::Mode;
use crate::sets::name::{self, name_of};
use crate::sets::signing::check_signature;
use crate::settings::Mirror;
use crate::support::job::Job;
use crate::units::shell_word;

impl Store {
    /// The sets on all mirrors. One that is down gives a note, unless all are.
    pub fn list_mirrors(&self) -> Result<Vec<SetInfo>> {
        self.run(|job| {
            let (mut sets, mut failures) = (Vec::new(), Vec::new());
            let usable = self.mirrors()?.usable;
            for &mirror in &usable {
                match self.mirrors()?.only(mirror).list(job) {
                    Ok(found) => sets.extend(found),
                    Err(error) => failures.push(error),
                }
            }
            let fatal = (failures.len() == usable.len()).then(|| failures.pop()).flatten();
            failures.iter().for_each(|error| job.note(Note::MirrorFailed { cause: error.to_string() }));
            fatal.map_or(Ok(sets), Err)
        })
    }
}

impl Mirrors<'_> {
    fn list(&self, job: &Job) -> Result<Vec<SetInfo>> {
        let path = index_path(Format::V1);
        let sets = self.persevere(job, &path, |mirror| {
            Ok(self.index(job, mirror, &Format::ALL)?.into_iter().map(|entry| entry.info(mirror)).collect())
        })?;
        sets.ok_or_else(|| self.not_found(&path, "is that the folder that the sets were pushed to?"))
    }

    /// The manifest of this name, from the first mirror that has one we can trust.
    pub(crate) fn manifest(&self, job: &Job, name: &str) -> Result<Manifest> {
        Ok(self.describe(job, name)?.1)
    }

    pub(crate) fn describe(&self, job: &Job, name: &str) -> Result<(SetInfo, Manifest)> {
        let mut remedy = format!("run `wavemoth store build {name}`");
        // Without its secret, a mirror's address would not do.
        if !self.usable.iter().any(|mirror| mirror.has_secret()) {
            let option = |mirror: &&Mirror| format!(" --mirror {}", shell_word(&mirror.to_string()));
            let options: String = self.usable.iter().map(option).collect();
            remedy = format!("see `wavemoth store list{options}`, or {remedy}");
        }
        self.find(job, name)?.ok_or_else(|| self.not_found(name, &remedy))
    }

    /// A set's listing and its manifest, from the first mirror that has one we can trust, if any does.
    pub(crate) fn find(&self, job: &Job, name: &str) -> Result<Option<(SetInfo, Manifest)>> {
        self.persevere(job, name, |mirror| {
            // A bucket denies what it lacks. If it lets us read its index, that settles it.
            let is_unlisted = || {
                let sets = self.index(job, mirror, &[name::format_of(name), Format::V1]);
                sets.is_ok_and(|sets| sets.iter().all(|set| set.name != name))
            };
            let manifest = match self.manifest_on(job, mirror, name) {
                Err(Failure::Denied(_)) if is_unlisted() => Err(Failure::Missing),
                outcome => outcome,
            }?;
            Ok((IndexEntry::of(&manifest).info(mirror), manifest))
        })
    }

    /// The manifest by which to fetch `set`: its own if it has checksums, and else a mirror's.
    pub(crate) fn vouch_for(&self, job: &Job, set: &Manifest) -> Result<Manifest> {
        remember_grid(&self.settings.store, set);
        if !set.is_exact() {
            return self.manifest(job, set.name());
        }
        let keys = &self.settings.trusted_keys;
        let Some(cause) = check_signature(set, keys).err().filter(|_| !keys.is_empty()) else {
            return Ok(set.clone());
        };
        // A file kept in git needs no signature of its own if a signed manifest names the same bytes.
        match self.manifest(job, set.name()) {
            Ok(signed) if signed.has_shards_of(set) => Ok(signed),
            Ok(_) => Err(Error::Untrusted { name: set.name().into(), cause: cause.into() }),
            Err(error) => Err(error),
        }
    }

    /// The fastest set that is of use, on the first mirror that has any.
    pub(crate) fn fastest(&self, job: &Job, want: Want) -> Result<Option<Manifest>> {
        // Nobody wants gigabytes for a small transform that could do without them.
        let is_excessive = |entry: &IndexEntry| {
            let is_far_larger = name::parse(&entry.name).is_some_and(|set| set.lmax / 2 > want.recipe.lmax());
            want.mode != Mode::Require && is_far_larger && entry.compressed_size > 1 << 30
        };
        let rank = |entry: &IndexEntry| want.rank(&entry.name, entry.cost, entry.size);
        self.persevere(job, &name_of(want.recipe), |mirror| {
            let (listed, indexed) = match self.index(job, mirror, &want.formats()) {
                Ok(listed) => (listed, true),
                Err(Failure::Missing | Failure::Denied(_) | Failure::Refused(_)) => (Vec::new(), false),
                Err(failure) => return Err(failure),
            };
            let useful = |name: &str| {
                let manifest = self.manifest_on(job, mirror, name)?;
                want.rank_of(&manifest).map(|_| manifest).ok_or(Failure::Missing)
            };
            let offers = listed.iter().filter(|entry| !is_excessive(entry));
            let mut offers: Vec<_> = offers.filter_map(|entry| Some((rank(entry)?, &entry.name))).collect();
            offers.sort();
            let mut last = Failure::Missing;
            for (_, name) in &offers {
                match useful(name) {
                    Err(Failure::Missing) => {}
                    Err(failure @ (Failure::Untrusted { .. } | Failure::Denied(_) | Failure::Refused(_))) => {
                        last = failure
                    }
                    outcome => return outcome,
                }
            }
            // The index may be missing or behind. Buckets answer 403 for what they lack.
            let twins = want.twins().into_iter().map(|twin| name_of(&twin));
            for name in twins.filter(|name| offers.iter().all(|(_, offer)| *offer != name)) {
                match useful(&name) {
                    Err(Failure::Missing) => {}
                    Err(Failure::Denied(_) | Failure::Refused(_)) if indexed => {}
                    Err(Failure::Garbled(_)) if name::format_of(&name) != Format::V1 => {}
                    Err(failure @ (Failure::Untrusted { .. } | Failure::Denied(_) | Failure::Refused(_))) => {
                        last = failure
                    }
                    outcome => return outcome,
                }
            }
            Err(last)
        })
    }

    /// The sets in the indices of these formats, which include the first. A mirror may lack the others.
    ///
    /// The first release pushes with folders even to a flat mirror, which must not hide the flat sets.
    fn index(&self, job: &Job, mirror: &Mirror, formats: &[Format]) -> Result<Vec<IndexEntry>, Failure> {
        let mut sets = self.index_under(job, mirror, formats, Shape::Nested)?;
        let link = self.link(mirror);
        if link.shape.get() == Some(&Shape::Nested)
            && let Ok(mut flat) = self.index_under(job, mirror, formats, Shape::Flat)
        {
            let _ = link.is_mixed.set(());
            flat.retain(|entry| sets.iter().all(|set| set.name != entry.name));
            sets.extend(flat);
        }
        Ok(sets)
    }

    fn index_under(
        &self,
        job: &Job,
        mirror: &Mirror,
        formats: &[Format],
        names: Shape,
    ) -> Result<Vec<IndexEntry>, Failure> {
        let mut sets = Vec::new();
        for format in Format::ALL.into_iter().filter(|format| formats.contains(format)) {
            let path = names.file(&index_path(format));
            let text = match self.read_text(job, mirror, &path) {
                // Hosts answer in all these ways for a file that they lack.
                Err(Failure::Missing | Failure::Denied(_) | Failure::Refused(_) | Failure::Garbled(_))
                    if format != Format::V1 =>
                {
                    continue;
                }
                text => text?,
            };
            let invalid = |cause| Failure::Refused(format!("its {path} is not valid: {cause}"));
            sets.extend(index::parse(&text, format).map_err(invalid)?);
        }
        Ok(sets)
    }

    fn manifest_on(&self, job: &Job, mirror: &Mirror, name: &str) -> Result<Manifest, Failure> {
        let path = manifest_path(name);
        let manifest = Manifest::from_text(self.read_text(job, mirror, &path)?)
            .and_then(|manifest| manifest.check_filed_as(name).map(|()| manifest))
            .map_err(|cause| garbled(mirror, format!("its {path} is not a valid manifest: {cause}")))?;
        let keys = &self.settings.trusted_keys;
        if keys.is_empty() {
            return Ok(manifest);
        }
        let signature = match self.read_text(job, mirror, &signature_path(name)) {
            Err(Failure::Missing | Failure::Denied(_) | Failure::Refused(_)) => None,
            signature => Some(signature?),
        };
        let manifest = manifest.with_signature(signature);
        check_signature(&manifest, keys)
            .map_err(|cause| Failure::Untrusted { name: name.into(), cause: cause.into() })?;
        Ok(manifest)
    }

    pub(super) fn not_found(&self, what: &str, remedy: &str) -> Error {
        let mirrors: Vec<_> = self.usable.iter().map(ToString::to_string).collect();
        Error::Fetch {
            what: what.into(),
            cause: format!("not found on mirror {}; {remedy}", mirrors.join(" or ")),
        }
    }
}
