//! The files of one format in one store. `docs/store-formats.md` specifies them.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::error::{Error, Result};
use crate::sets::format::Format;
use crate::sets::manifest::Manifest;
use crate::sets::name;
use crate::sets::shard_entry::ShardEntry;
use crate::support::checksum::Checksum;
use crate::support::files::{
    self, create_shared, create_subfolder, is_older_than, modified, stems, unique_word, with_suffix,
};
use crate::support::lock::Lock;
use crate::support::temporary::write_text;
use crate::support::text::{read_toml, to_toml};

const FOLDERS: [&str; 7] = ["tmp", "shards", "manifests", "partial", "locks", "pins", "used"];

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub root: PathBuf,
    pub format: Format,
}

/// The record of one finished shard of a set that has no manifest yet.
pub(crate) struct Receipt {
    pub set: String,
    pub compressor: String,
    pub path: PathBuf,
}

impl Receipt {
    pub fn read(path: &Path) -> Option<ShardEntry> {
        read_toml(path).ok().filter(ShardEntry::is_plausible)
    }
}

impl Layout {
    fn top(&self) -> PathBuf {
        self.root.join(format!("v{}", self.format.number()))
    }

    pub fn folder(&self, folder: &str) -> PathBuf {
        self.top().join(folder)
    }

    pub fn temporaries(&self) -> PathBuf {
        self.folder("tmp")
    }

    pub fn shard(&self, sha256: &Checksum) -> PathBuf {
        self.folder("shards").join(format!("{sha256}.shard"))
    }

    pub fn manifest(&self, name: &str) -> PathBuf {
        self.folder("manifests").join(format!("{name}.toml"))
    }

    pub fn signature(&self, name: &str) -> PathBuf {
        with_suffix(&self.manifest(name), ".minisig")
    }

    pub fn receipt(&self, name: &str, compressor: u32, index: usize) -> PathBuf {
        self.folder("partial").join(format!("{name}@c{compressor}@{index}.receipt"))
    }

    pub fn lock(&self, name: &str, purpose: &str) -> PathBuf {
        self.folder("locks").join(format!("{name}@{purpose}.lock"))
    }

    pub fn removal_lock(&self, name: &str) -> PathBuf {
        self.lock(name, "removal")
    }

    pub fn pin(&self, name: &str) -> PathBuf {
        self.folder("pins").join(name)
    }

    pub fn use_stamp(&self, name: &str) -> PathBuf {
        self.folder("used").join(name)
    }

    /// Creates every folder at once, with the group and the mode of the root.
    pub fn create(&self) -> Result<()> {
        let create_all = |top: &Path| {
            create_subfolder(top)?;
            FOLDERS.iter().try_for_each(|folder| create_subfolder(&top.join(folder)))
        };
        let top = self.top();
        if !top.exists() {
            // Under another name, so that neither a race nor a kill shows others a folder without its mode.
            let draft = self.root.join(format!(".v{}-{}.tmp", self.format.number(), unique_word()));
            if create_all(&draft).is_err() || fs::rename(&draft, &top).is_err() {
                let _ = fs::remove_dir_all(&draft);
            }
        }
        create_all(&top)
    }

    /// The names of the sets that have a manifest.
    pub fn names(&self) -> Result<Vec<String>> {
        set_names(&self.folder("manifests"), self.format)
    }

    pub fn read_manifest(&self, name: &str) -> Result<Manifest> {
        read_filed(&self.manifest(name), name)
    }

    pub fn receipts(&self) -> Result<Vec<Receipt>> {
        let folder = self.folder("partial");
        let receipt = |stem: String| {
            let mut words = stem.split('@').map(String::from);
            let set = words.next().filter(|set| name::is_of_format(set, self.format))?;
            Some(Receipt {
                set,
                compressor: words.next().unwrap_or_default(),
                path: folder.join(format!("{stem}.receipt")),
            })
        };
        Ok(stems(&folder, ".receipt")?.into_iter().filter_map(receipt).collect())
    }

    pub fn write_receipt(&self, name: &str, compressor: u32, index: usize, entry: &ShardEntry) -> Result<()> {
        write_text(&self.temporaries(), &self.receipt(name, compressor, index), &to_toml(entry))
    }

    /// Makes a set whose shards are all present visible.
    pub fn commit(&self, manifest: &Manifest) -> Result<()> {
        let name = manifest.name();
        let stored = self.read_manifest(name).ok();
        if let Some(signature) = manifest.signature() {
            write_text(&self.temporaries(), &self.signature(name), signature)?;
        } else if stored.is_some_and(|stored| stored.as_toml() != manifest.as_toml()) {
            files::remove(&self.signature(name))?;
        }
        write_text(&self.temporaries(), &self.manifest(name), manifest.as_toml())?;
        self.record_use(name);
        for index in 0..manifest.shards().len() {
            // What cannot be removed now is a leftover for `gc`.
            let _ = files::remove(&self.receipt(name, manifest.compressor().unwrap_or(0), index));
        }
        Ok(())
    }

    /// Whether a process is building or fetching the named set, or with `None` any set.
    pub fn is_busy(&self, name: Option<&str>) -> Result<bool> {
        let folder = self.folder("locks");
        let concerns = |stem: &&String| {
            stem.split_once("@job-").is_some_and(|(set, _)| name.is_none_or(|name| name == set))
        };
        let locks = stems(&folder, ".lock")?;
        Ok(locks.iter().filter(concerns).any(|stem| Lock::is_held(&folder.join(format!("{stem}.lock")))))
    }

    pub fn last_use(&self, name: &str) -> Option<SystemTime> {
        modified(&self.use_stamp(name)).max(modified(&self.manifest(name)))
    }

    /// Notes a use for `gc`, if that is possible and would tell it something new.
    pub fn record_use(&self, name: &str) {
        let stamp = self.use_stamp(name);
        if let Some(time) = modified(&stamp).filter(|&time| !is_older_than(time, Duration::from_secs(3600))) {
            let others = stems(&self.folder("used"), "").unwrap_or_default();
            if others.iter().all(|other| other == name || modified(&self.use_stamp(other)) < Some(time)) {
                return;
            }
        }
        // Only the owner may set a time, but anyone in the group may write.
        if let Ok(mut file) = create_shared(&stamp).or_else(|_| File::create(&stamp)) {
            let _ = file.write_all(b"\n").and_then(|()| file.set_modified(SystemTime::now()));
        }
    }
}

/// The names of the manifests in a folder.
fn set_names(folder: &Path, format: Format) -> Result<Vec<String>> {
    let mut names = stems(folder, ".toml")?;
    names.retain(|name| name::is_of_format(name, format));
    Ok(names)
}

fn read_filed(path: &Path, name: &str) -> Result<Manifest> {
    let manifest = Manifest::read(path)?;
    manifest.check_filed_as(name).map_err(|cause| Error::malformed(path.display(), cause))?;
    Ok(manifest)
}
