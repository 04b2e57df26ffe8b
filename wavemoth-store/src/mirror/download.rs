//! One shard on its way in: decompressed and hashed as it arrives, and resumable.
//!
//! The temporary holds the plain bytes so far. Behind the place of the shard's last byte, a
//! bookmark says how many there are and where the next frame begins in the compressed file. A later
//! run copies that much. Nothing is taken on trust: the SHA-256 covers the copy too.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::failure::Failure;
use super::reading::garbled;
use super::session::Mirrors;
use crate::error::{At, Result};
use crate::sets::pack::{BLOCK, Unpacker};
use crate::sets::shard_entry::ShardEntry;
use crate::settings::Mirror;
use crate::support::checksum::Hashing;
use crate::support::files::{self, stems};
use crate::support::job::Job;
use crate::support::temporary::{Temporary, for_abandoned};

pub(super) struct Download<'a> {
    entry: &'a ShardEntry,
    folder: PathBuf,
    file: Hashing<Temporary>,
    unpacker: Unpacker,
    /// Compressed bytes consumed, and the most that there have been.
    offset: u64,
    furthest: u64,
}

#[derive(Clone, Copy)]
struct Bookmark {
    plain: u64,
    compressed: u64,
}

impl<'a> Download<'a> {
    fn empty(folder: &Path, entry: &'a ShardEntry) -> Result<Self> {
        let file = Hashing::new(Temporary::create(folder, entry.sha256.as_str())?);
        let unpacker = Unpacker::new(entry.size).at("decompress into", folder)?;
        Ok(Self { entry, folder: folder.into(), file, unpacker, offset: 0, furthest: 0 })
    }

    /// Begins where the furthest earlier download of this shard ended.
    pub fn resume(job: &Job, folder: &Path, entry: &'a ShardEntry) -> Result<Self> {
        let earlier =
            stems(folder, ".tmp")?.into_iter().filter(|stem| stem.starts_with(entry.sha256.as_str()));
        let earlier = earlier.filter_map(|stem| read_bookmark(&folder.join(format!("{stem}.tmp")), entry));
        let earlier = earlier.max_by_key(|(_, bookmark)| bookmark.plain);
        let mut download = Self::empty(folder, entry)?;
        if let Some((file, bookmark)) = earlier
            && download.copy(file, bookmark).is_err()
        {
            download = Self::empty(folder, entry)?;
        }
        for_abandoned(folder, |path| {
            if path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(entry.sha256.as_str()))
            {
                let _ = files::remove(path);
            }
            Ok(())
        })?;
        job.advance(download.offset);
        Ok(download)
    }

    fn copy(&mut self, mut earlier: File, bookmark: Bookmark) -> io::Result<()> {
        earlier.rewind()?;
        let mut block = vec![0; BLOCK];
        while self.file.size() < bookmark.plain {
            earlier.read_exact(&mut block)?;
            self.file.write_all(&block)?;
        }
        self.unpacker = Unpacker::new(self.entry.size - bookmark.plain)?;
        (self.offset, self.furthest) = (bookmark.compressed, bookmark.compressed);
        self.write_bookmark()
    }

    /// Asks one mirror for the rest. On success the temporary holds exactly the shard.
    pub fn attempt(
        &mut self,
        job: &Job,
        mirrors: &Mirrors,
        mirror: &Mirror,
        path: &str,
    ) -> Result<(), Failure> {
        let (start, furthest) = (self.offset, self.furthest);
        let mut outcome = mirrors.read(job, mirror, path, start, &mut |piece| {
            self.take(piece)?;
            job.advance(self.offset.saturating_sub(self.furthest));
            self.furthest = self.furthest.max(self.offset);
            Ok(())
        });
        if self.file.size() == self.entry.size
            && !matches!(outcome, Err(Failure::Local(_) | Failure::WrongBytes(_)))
        {
            if self.file.checksum() == self.entry.sha256 {
                return Ok(());
            }
            outcome = Err(Failure::WrongBytes("its SHA-256 checksum does not match".into()));
        }
        Err(
            match outcome.err().unwrap_or_else(|| garbled(mirror, "its file of a shard is cut short".into()))
            {
                Failure::WrongBytes(cause) => {
                    self.file.inner.keep = false;
                    *self = Self { furthest: self.furthest, ..Self::empty(&self.folder, self.entry)? };
                    let cause = format!("a shard arrived damaged: {cause}");
                    // If this attempt built on earlier bytes, those may have been the bad ones.
                    if start > 0 { Failure::Garbled(cause) } else { garbled(mirror, cause) }
                }
                Failure::Garbled(cause) | Failure::Outage(_, cause) if self.furthest > furthest => {
                    Failure::Advanced(cause)
                }
                failure => failure,
            },
        )
    }

    fn take(&mut self, mut piece: &[u8]) -> Result<(), Failure> {
        while !piece.is_empty() {
            let before = piece.len();
            let block = self.unpacker.feed(&mut piece).map_err(Failure::WrongBytes)?;
            self.offset += (before - piece.len()) as u64;
            if let Some(block) = block {
                let written = self.file.write_all(block).and_then(|()| self.write_bookmark());
                // What fills a disk is not worth keeping.
                self.file.inner.keep &= written.is_ok();
                written.at("write", self.file.inner.path())?;
            }
        }
        Ok(())
    }

    fn write_bookmark(&mut self) -> io::Result<()> {
        let plain = self.file.size();
        if plain < self.entry.size {
            let mut file = self.file.inner.file();
            file.seek(SeekFrom::Start(self.entry.size))?;
            file.write_all([plain, self.offset].map(u64::to_le_bytes).as_flattened())?;
            file.seek(SeekFrom::Start(plain))?;
            self.file.inner.keep = true;
        }
        Ok(())
    }

    /// For when another process has finished the shard. Returns the bytes already counted as progress.
    pub fn discard(mut self) -> u64 {
        self.file.inner.keep = false;
        self.furthest
    }

    pub fn persist(mut self, target: &Path) -> Result<()> {
        let temporary = &mut self.file.inner;
        temporary.keep = false;
        temporary.file().set_len(self.entry.size).at("write", target)?;
        temporary.persist_read_only(target)
    }
}

fn read_bookmark(path: &Path, entry: &ShardEntry) -> Option<(File, Bookmark)> {
    let mut file = File::open(path).ok()?;
    let mut words = [[0; 8]; 2];
    file.seek(SeekFrom::Start(entry.size)).and_then(|_| file.read_exact(words.as_flattened_mut())).ok()?;
    let [plain, compressed] = words.map(u64::from_le_bytes);
    let is_possible = plain < entry.size && plain % BLOCK as u64 == 0 && compressed < entry.compressed_size;
    is_possible.then_some((file, Bookmark { plain, compressed }))
}
