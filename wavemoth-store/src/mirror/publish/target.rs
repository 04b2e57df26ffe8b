//! The files of a mirror that is being written, be it a folder or a bucket, nested or flat.
//!
//! All paths are those of a nested mirror. Every write is whole or absent.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::disk::store::Store;
use crate::error::{Error, Result};
use crate::mirror::bucket::{BucketClient, Listed};
use crate::mirror::failure::Failure;
use crate::mirror::paths::{Shape, index_path};
use crate::mirror::patience::Patience;
use crate::mirror::session::Mirrors;
use crate::sets::format::Format;
use crate::settings::{Mirror, Place};
use crate::support::checksum::{Checksum, hash_file};
use crate::support::files::{self, create_folder, create_subfolder, size_of, stems};
use crate::support::job::Job;
use crate::support::temporary::{Temporary, for_abandoned, write_text};
use crate::support::text::{decode, read_text};

pub(crate) struct Target<'a> {
    pub mirror: &'a Mirror,
    medium: Medium<'a>,
    shape: Shape,
    /// Where files are made before they are put in place.
    drafts: PathBuf,
}

enum Medium<'a> {
    Folder(&'a Path),
    Bucket(Mirrors<'a>),
}

impl<'a> Target<'a> {
    /// A mirror that exists keeps its shape. A new one is nested unless `flat`.
    pub fn open(store: &'a Store, job: &Job, mirror: &'a Mirror, flat: bool) -> Result<Self> {
        let (medium, drafts) = match &mirror.0 {
            Place::Folder(folder) => {
                (create_folder(folder).map(|()| Medium::Folder(folder))?, folder.clone())
            }
            Place::Bucket(_) if store.settings.offline => {
                return Err(Error::Invalid(
                    "offline mode forbids buckets; drop `--offline` and WAVEMOTH_OFFLINE".into(),
                ));
            }
            Place::Bucket(_) => {
                let own = &store.own_layouts()[0];
                let drafts = own.create().map_or_else(|_| std::env::temp_dir(), |()| own.temporaries());
                (Medium::Bucket(Mirrors::of(&store.settings, vec![mirror])?.with(Patience::Full)), drafts)
            }
            Place::Web(_) => {
                let remedy = "push to a folder and copy that to the server, or push to s3://BUCKET/PREFIX";
                return Err(Error::Invalid(format!("a web address cannot be written to; {remedy}")));
            }
        };
        let is_ours = |path: &Path| {
            mirror.is_folder()
                || path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"push@"))
        };
        for_abandoned(&drafts, |path| if is_ours(path) { files::remove(path).or(Ok(())) } else { Ok(()) })?;
        let mut target = Self { mirror, medium, shape: Shape::Nested, drafts };
        let has = |shape: Shape| target.exists(job, &shape.file(&index_path(Format::V1)));
        // It stays flat even if the first release has since pushed folders to it.
        let is_flat = has(Shape::Flat)?;
        if flat && !is_flat && has(Shape::Nested)? {
            return Err(Error::Invalid(format!(
                "{mirror} is a mirror with folders; give a flat one a place of its own"
            )));
        }
        if flat || is_flat {
            target.shape = Shape::Flat;
        }
        Ok(target)
    }

    pub fn is_flat(&self) -> bool {
        self.shape == Shape::Flat
    }

    /// Fails if these files, given with their sizes, would fill the disk.
    pub fn check_space(&self, name: &str, wanted: &[(String, u64)]) -> Result<()> {
        let Medium::Folder(folder) = self.medium else { return Ok(()) };
        let absent = wanted.iter().filter(|(path, _)| !folder.join(self.shape.file(path)).exists());
        files::check_space(folder, name, absent.map(|(_, size)| size).sum())
    }

    /// The sizes of all files of a flat mirror, once these have been added.
    pub fn sizes_with(&self, job: &Job, wanted: &[(String, u64)]) -> Result<Vec<u64>> {
        let present = self.files(job, "")?.into_iter().filter(|file| !file.name.ends_with(".tmp"));
        let mut sizes: BTreeMap<_, _> = present.map(|file| (file.name, file.size)).collect();
        sizes.extend(wanted.iter().map(|(path, size)| (self.shape.file(path), *size)));
        Ok(sizes.into_values().collect())
    }

    /// The files in a folder such as `manifests/`, by their names within it.
    pub fn list(&self, job: &Job, folder: &str) -> Result<Vec<Listed>> {
        let start = self.shape.file(folder);
        let within = |file: Listed| Some(Listed { name: file.name.strip_prefix(&start)?.into(), ..file });
        Ok(self.files(job, &start)?.into_iter().filter_map(within).collect())
    }

    fn exists(&self, job: &Job, file: &str) -> Result<bool> {
        Ok(self.files(job, file)?.iter().any(|found| found.name == file))
    }

    /// The files whose real names begin with `start`.
    fn files(&self, job: &Job, start: &str) -> Result<Vec<Listed>> {
        match &self.medium {
            Medium::Bucket(session) => ask(session, job, "its listing", |bucket| bucket.list(job, start))?
                .ok_or_else(|| self.no_bucket()),
            Medium::Folder(root) => {
                let folder = &start[..start.rfind('/').map_or(0, |slash| slash + 1)];
                let names = stems(&root.join(folder), "")?.into_iter().map(|name| format!("{folder}{name}"));
                let listed =
                    |name: String| Some(Listed { size: size_of(&root.join(&name))?, name, version: None });
                Ok(names.filter(|name| name.starts_with(start)).filter_map(listed).collect())
            }
        }
    }

    /// `None` if the file is missing, or is no text.
    pub fn read_text(&self, job: &Job, path: &str) -> Result<Option<String>> {
        let file = self.shape.file(path);
        match &self.medium {
            Medium::Folder(folder) => Ok(read_text(&folder.join(file)).ok()),
            Medium::Bucket(session) => {
                let bytes = ask(session, job, &file, |bucket| bucket.get(job, &file))?;
                Ok(bytes.and_then(|bytes| decode(bytes).ok()))
            }
        }
    }

    /// Writes the file unless it has this text already, and says whether it did.
    pub fn write_text(&self, job: &Job, path: &str, text: &str) -> Result<bool> {
        if self.read_text(job, path)?.is_some_and(|there| there == text) {
            return Ok(false);
        }
        let file = self.shape.file(path);
        match &self.medium {
            Medium::Folder(folder) => write_text(folder, &with_folders(folder, &file)?, text)?,
            Medium::Bucket(session) => ask(session, job, &file, |bucket| bucket.put_text(job, &file, text))?
                .ok_or_else(|| self.no_bucket())?,
        }
        Ok(true)
    }

    pub fn remove(&self, job: &Job, path: &str) -> Result<()> {
        let file = self.shape.file(path);
        match &self.medium {
            Medium::Folder(folder) => files::remove(&folder.join(file)),
            // Asked first, so that keys which may only add are enough for most pushes.
            Medium::Bucket(_) if !self.exists(job, &file)? => Ok(()),
            Medium::Bucket(session) => ask(session, job, &file, |bucket| bucket.remove(job, &file)).map(drop),
        }
    }

    /// Whether exactly this file is there.
    pub fn holds(&self, job: &Job, path: &str, size: u64, sha256: &Checksum) -> Result<bool> {
        let file = self.shape.file(path);
        match &self.medium {
            Medium::Folder(folder) => {
                let file = folder.join(file);
                Ok(size_of(&file) == Some(size) && hash_file(&file, |_| job.check())? == *sha256)
            }
            Medium::Bucket(session) => {
                Ok(ask(session, job, &file, |bucket| bucket.holds(job, &file, size, sha256))?
                    .unwrap_or(false))
            }
        }
    }

    /// An empty file to fill, and to hand to [`Target::put`].
    pub fn draft(&self) -> Result<Temporary> {
        Temporary::create(&self.drafts, "push")
    }

    pub fn put(&self, job: &Job, path: &str, draft: Temporary) -> Result<()> {
        let file = self.shape.file(path);
        match &self.medium {
            Medium::Folder(folder) => draft.persist(&with_folders(folder, &file)?),
            Medium::Bucket(session) => {
                ask(session, job, &file, |bucket| bucket.put_file(job, &file, draft.path()))?
                    .ok_or_else(|| self.no_bucket())
            }
        }
    }

    fn no_bucket(&self) -> Error {
        let cause = "it answered HTTP 404; check the bucket's name, and AWS_ENDPOINT_URL".into();
        Error::Push { what: self.mirror.to_string(), cause }
    }
}

/// The path of a file, whose folders are made with the mode of the root.
fn with_folders(root: &Path, file: &str) -> Result<PathBuf> {
    file.match_indices('/').try_for_each(|(slash, _)| create_subfolder(&root.join(&file[..slash])))?;
    Ok(root.join(file))
}

/// Repeats a request through an outage. `None` means that the file is missing.
fn ask<T>(
    session: &Mirrors,
    job: &Job,
    what: &str,
    attempt: impl Fn(&BucketClient) -> Result<T, Failure>,
) -> Result<Option<T>> {
    session.persevere(job, what, |mirror| attempt(session.bucket(mirror)?)).map_err(|error| match error {
        Error::Fetch { what, cause } => Error::Push { what, cause },
        error => error,
    })
}
