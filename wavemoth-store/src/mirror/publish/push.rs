//! Writing a set into a mirror.

use std::io::Write;
use std::path::Path;

use super::hosts::Host;
use super::indexer::Indexer;
use super::options::PushOptions;
use super::target::Target;
use crate::disk::grids::remember_grid;
use crate::disk::store::{Store, missing_shard};
use crate::error::{At, Error, Result};
use crate::events::Task;
use crate::mirror::paths::{index_path, manifest_path, shard_path, signature_path};
use crate::sets::format::Format;
use crate::sets::manifest::Manifest;
use crate::sets::name::format_of;
use crate::sets::pack::Packer;
use crate::sets::shard_entry::ShardEntry;
use crate::sets::signing::{SecretKey, check_signature};
use crate::settings::Mirror;
use crate::support::checksum::{Hashing, hash_file};
use crate::support::job::Job;

/// What [`Store::push`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pushed {
    /// The manifest on the mirror.
    pub manifest: Manifest,
    /// How many shards were missing or damaged there, and were written.
    pub shards_written: usize,
    /// Whether the mirror holds a signature of the manifest.
    pub signed: bool,
    /// The hosts whose limits the mirror now exceeds, if it is flat and no host was named.
    pub too_large_for: Vec<Host>,
}

impl Store {
    /// Writes a stored set into the mirror in `folder`. [`Store::push_to`] also takes buckets and options.
    pub fn push(&self, set: &Manifest, folder: impl AsRef<Path>, key: Option<&SecretKey>) -> Result<Pushed> {
        let folder = folder.as_ref();
        if folder.to_string_lossy().contains("://") {
            return Err(Error::Invalid("`push` takes a folder, not a URL; `push_to` takes a bucket".into()));
        }
        let options = key.into_iter().fold(PushOptions::new(), PushOptions::sign);
        self.push_to(set, &Mirror::folder(folder), &options)
    }

    /// Writes a stored set into a folder or a bucket: what it lacks, and the manifest last.
    ///
    /// Without a key, a signature that the same manifest already has there or here is kept.
    pub fn push_to(&self, set: &Manifest, mirror: &Mirror, options: &PushOptions) -> Result<Pushed> {
        self.run(|job| {
            let stored = self.stored(set).inspect_err(|_| remember_grid(&self.settings.store, set))?;
            let (name, format) = (stored.name(), format_of(stored.name()));
            let target = Target::open(self, job, mirror, options.flat)?;
            let too_large_for = options.check_fit(job, &target, name, &files_of(&stored, options))?;

            let workers =
                if mirror.is_folder() { self.settings.threads() } else { self.settings.connections };
            let push = |job: &Job, entry: &ShardEntry| self.push_shard(job, name, entry, &target);
            let outcomes =
                job.task(Task::Push, name, stored.size(), || job.map(workers, stored.shards(), push))?;
            let shards_written = outcomes.iter().flatten().count();
            let entries = outcomes
                .into_iter()
                .zip(stored.shards())
                .map(|(new, old)| new.unwrap_or_else(|| old.clone()));
            let manifest = stored.with_shards(entries.collect());

            let signature = signature_for(job, &manifest, &target, options.key)?;
            match &signature {
                Some(signature) => drop(target.write_text(job, &signature_path(name), signature)?),
                None => target.remove(job, &signature_path(name))?,
            }
            // Without the first index, readers of format 1 would take the folder for no mirror.
            if format != Format::V1 && target.read_text(job, &index_path(Format::V1))?.is_none() {
                Indexer::new(&target, Format::V1).settle(job)?;
            }
            let mut indexer = Indexer::new(&target, format);
            indexer.announce(job, &manifest)?;
            target.write_text(job, &manifest_path(name), manifest.as_toml())?;
            // Writes only if another push has come between.
            indexer.settle(job)?;
            Ok(Pushed { manifest, shards_written, signed: signature.is_some(), too_large_for })
        })
    }

    /// Returns the entry of the file that was written, or `None` if the mirror's was good.
    fn push_shard(
        &self,
        job: &Job,
        name: &str,
        entry: &ShardEntry,
        target: &Target,
    ) -> Result<Option<ShardEntry>> {
        let path = shard_path(name, &entry.sha256);
        if target.holds(job, &path, entry.compressed_size, &entry.compressed_sha256)? {
            job.advance(entry.size);
            return Ok(None);
        }
        let source = self.locate(name, entry).ok_or_else(|| missing_shard(name, entry))?;
        let draft = target.draft()?;
        let place = draft.path().to_owned();
        let mut packer = Packer::new(Hashing::new(draft)).at("write", &place)?;
        // An upload takes longer than the compression before it, and is counted when it is done.
        let is_local = target.mirror.is_folder();
        let checksum = hash_file(&source, |piece| {
            job.advance(if is_local { piece.len() as u64 } else { 0 });
            job.check().and_then(|()| packer.write_all(piece).at("write", &place))
        })?;
        if checksum != entry.sha256 {
            let cause = format!("the SHA-256 checksum of {} does not match", source.display());
            return Err(Error::Damaged { name: name.into(), cause });
        }
        let packed = packer.finish().at("write", &place)?;
        // Another version of zstd than the builder's may give other bytes.
        let written = ShardEntry {
            compressed_size: packed.size(),
            compressed_sha256: packed.checksum(),
            ..entry.clone()
        };
        target.put(job, &path, packed.inner)?;
        job.advance(if is_local { 0 } else { entry.size });
        Ok(Some(written))
    }
}

/// The paths that a push of this set fills, with their sizes. Those of the small texts are generous.
fn files_of(set: &Manifest, options: &PushOptions) -> Vec<(String, u64)> {
    const TEXT: u64 = 1 << 16;
    let name = set.name();
    let mut files = vec![(manifest_path(name), set.as_toml().len() as u64), (index_path(Format::V1), TEXT)];
    files.extend((format_of(name) != Format::V1).then(|| (index_path(format_of(name)), TEXT)));
    files.extend((options.key.is_some() || set.signature().is_some()).then(|| (signature_path(name), TEXT)));
    files.extend(set.shards().iter().map(|entry| (shard_path(name, &entry.sha256), entry.compressed_size)));
    files
}

fn signature_for(
    job: &Job,
    manifest: &Manifest,
    target: &Target,
    key: Option<&SecretKey>,
) -> Result<Option<String>> {
    let mut candidates = vec![manifest.clone()];
    if target
        .read_text(job, &manifest_path(manifest.name()))?
        .is_some_and(|there| there == manifest.as_toml())
    {
        candidates.insert(
            0,
            manifest.clone().with_signature(target.read_text(job, &signature_path(manifest.name()))?),
        );
    }
    let is_by_key = |signed: &&Manifest| {
        key.is_none_or(|key| check_signature(signed, std::slice::from_ref(key.public_key())).is_ok())
    };
    match candidates.iter().filter(is_by_key).find_map(Manifest::signature) {
        Some(kept) => Ok(Some(kept.into())),
        None => key.map(|key| key.sign(manifest)).transpose(),
    }
}
