//! The one way in which files are written: whole or not at all.

use crate::base::error::{Fallible, Fault, Result, fault, in_file};
use crate::disk::flush::flush;
use crate::disk::positioned::write_at;
use crate::disk::temporary::Temporary;
use flate2::write::GzEncoder;
use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};

/// Where a file is to be written, and whether it may replace another.
///
/// A name that ends in `.gz` gets a gzip file.
#[derive(Clone, Debug)]
pub struct Output {
    path: PathBuf,
    overwrite: bool,
}

impl Output {
    /// An output that replaces nothing.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), overwrite: false }
    }

    /// Allows an existing file to be replaced.
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.overwrite = overwrite;
        self
    }

    /// The path as given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Checks, before any long work, that a file of `bytes` could be written here now.
    pub fn preflight(&self, bytes: u64) -> Result<()> {
        self.begin(bytes).map(drop)
    }

    /// Makes the checks of [`preflight`](Self::preflight), and opens an empty temporary file
    /// beside the target.
    pub fn begin(&self, bytes: u64) -> Result<PendingFile> {
        in_file(&self.path, || {
            let target = self.target()?;
            let temporary = temporary_file_in(folder_of(&target))?;
            check_space(folder_of(&target), bytes)?;
            Ok(PendingFile { output: self.clone(), target, temporary })
        })
    }

    /// Writes a whole file from memory.
    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        let pending = self.begin(bytes.len() as u64)?;
        in_file(&self.path, || Ok(write_at(pending.file(), 0, bytes)?))?;
        pending.commit()
    }

    /// The file to create or replace: a symbolic link is followed, not replaced.
    fn target(&self) -> Fallible<PathBuf> {
        let name_a_file = "give the name of a file";
        let text = self.path.to_string_lossy();
        if self.path.file_name().is_none() || text.ends_with(std::path::is_separator) {
            return Err(fault!(InvalidArgument, "the output has no file name").remedy(name_a_file));
        }
        if text == "-" {
            return Err(
                fault!(InvalidArgument, "this output cannot go to standard output").remedy(name_a_file)
            );
        }
        if has_extension(&self.path, "zip") {
            return Err(fault!(Unsupported, "zip archives are not written")
                .remedy("end the name in .gz for a compressed file"));
        }
        match fs::metadata(&self.path) {
            Ok(found) if !found.is_file() => {
                Err(fault!(InvalidArgument, "the output is a folder, device or pipe").remedy(name_a_file))
            }
            Ok(_) if self.overwrite => Ok(fs::canonicalize(&self.path)?),
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error.into()),
            _ if !self.overwrite && self.path.symlink_metadata().is_ok() => Err(exists()),
            _ => Ok(self.path.clone()),
        }
    }
}

/// A file being written under a temporary name. Dropping it removes the file.
#[derive(Debug)]
#[must_use = "the file is removed unless it is committed"]
pub struct PendingFile {
    output: Output,
    target: PathBuf,
    temporary: Temporary,
}

impl PendingFile {
    /// The open file.
    pub fn file(&self) -> &File {
        self.temporary.as_file()
    }

    /// The temporary name, by which other processes can write their parts.
    pub fn temporary_path(&self) -> &Path {
        self.temporary.path()
    }

    /// Flushes the file to disk, gives it its name, and flushes the folder.
    pub fn commit(self) -> Result<()> {
        let Self { output, target, mut temporary } = self;
        in_file(&output.path, || {
            let folder = folder_of(&target);
            if has_extension(&output.path, "gz") {
                temporary = gzip(&temporary, folder)?;
            }
            if let Ok(replaced) = fs::metadata(&target) {
                // Some file systems have no permissions to keep.
                let _ = temporary.as_file().set_permissions(replaced.permissions());
            }
            flush(temporary.as_file(), File::sync_all)?;
            rename(temporary, &target, output.overwrite)?;
            // The file is whole and in place, and not every system can flush a folder.
            let _ = File::open(folder).and_then(|folder| folder.sync_all());
            Ok(())
        })
    }
}

/// Lets `write` fill a part of another process's [`PendingFile`], which has `length` bytes.
pub(crate) fn write_part(
    path: &Path,
    length: u64,
    write: impl FnOnce(&File) -> Fallible<()>,
) -> Fallible<()> {
    let file = File::options().write(true).open(path)?;
    let found = file.metadata()?.len();
    if found != length {
        return Err(fault!(InvalidArgument, "the file has {found} bytes, not {length}")
            .remedy("use the same settings as the writer that began the file"));
    }
    write(&file)?;
    // The process that commits cannot flush what is cached on another machine.
    Ok(flush(&file, File::sync_data)?)
}

fn rename(temporary: Temporary, target: &Path, overwrite: bool) -> Fallible<()> {
    let (temporary, _listed) = temporary.into_parts();
    let temporary = if overwrite {
        temporary
    } else {
        match temporary.persist_noclobber(target) {
            Ok(_) => return Ok(()),
            Err(_) if target.symlink_metadata().is_ok() => return Err(exists()),
            // The file system has neither an exclusive rename nor hard links.
            Err(failure) => failure.file,
        }
    };
    temporary.persist(target).map_err(|failure| failure.error)?;
    Ok(())
}

fn gzip(plain: &Temporary, folder: &Path) -> Fallible<Temporary> {
    let packed = temporary_file_in(folder)?;
    let mut encoder = GzEncoder::new(packed.as_file(), flate2::Compression::new(3));
    io::copy(&mut BufReader::with_capacity(1 << 18, plain.reopen()?), &mut encoder)?;
    encoder.finish()?;
    Ok(packed)
}

fn temporary_file_in(folder: &Path) -> Fallible<Temporary> {
    let made = Temporary::create(folder);
    let folder = folder.display();
    made.map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => {
            fault!(NotFound, "the folder {folder} does not exist").remedy("create it, or write elsewhere")
        }
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => error.into(),
        _ => fault!(Io, "cannot write in the folder {folder} ({error})")
            .remedy("check its permissions, or write elsewhere"),
    })
}

fn check_space(folder: &Path, bytes: u64) -> Fallible<()> {
    match fs4::statvfs(folder) {
        // Some network file systems report no size at all.
        Ok(disk) if disk.total_space() > 0 && disk.available_space() < bytes => {
            let (needed, free) = (bytes.div_ceil(1_000_000), disk.available_space() / 1_000_000);
            Err(fault!(NoSpace, "the file needs {needed} MB, and its disk has {free} MB free"))
        }
        _ => Ok(()),
    }
}

fn exists() -> Fault {
    fault!(Exists, "the file exists already")
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}
