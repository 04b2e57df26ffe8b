//! The one way to write a file: a temporary of our own, fsync, rename, fsync of the folder.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::files::{
    LOCK_ATTEMPTS, create_folder, create_shared, create_subfolder, host, is_older_than, modified, parent_of,
    read_only, remove, stems, sync, unique_word, unlink,
};
use crate::error::{At, Result};
use crate::system::{is_running, try_lock, try_lock_shared, unlock};

/// How long a temporary of a writer whom we cannot see is presumed to be in use.
const PRESUMED_ALIVE: Duration = Duration::from_secs(24 * 3600);

/// Stands for the host in the name of a temporary that its writer has left for others.
const NOBODY: &str = "";

/// A file in the making, named `LABEL@HOST@UNIQUE.tmp`. It is removed when dropped.
pub(crate) struct Temporary {
    file: File,
    path: PathBuf,
    /// Whether to leave it, when dropped, for a later run to continue from.
    pub keep: bool,
}

impl Temporary {
    pub fn create(folder: &Path, label: &str) -> Result<Self> {
        create_folder(folder)?;
        let attempt = || {
            let path = folder.join(format!("{label}@{}@{}.tmp", host(), unique_word()));
            let file = create_shared(&path).at("create a file in", folder)?;
            // The lock tells a collector that we live. One may have come before we took it.
            let is_safe = !matches!(try_lock(&file), Err(TryLockError::WouldBlock)) && path.exists();
            Ok((Self { file, path, keep: false }, is_safe))
        };
        for _ in 0..LOCK_ATTEMPTS {
            if let (temporary, true) = attempt()? {
                return Ok(temporary);
            }
        }
        attempt().map(|(temporary, _)| temporary)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn persist(&self, target: &Path) -> Result<()> {
        sync(&self.file).at("write", target)?;
        self.rename_to(target)
    }

    /// Puts in place a file that nobody may write to, since transforms map it.
    pub fn persist_read_only(&self, target: &Path) -> Result<()> {
        sync(&self.file).at("write", target)?;
        // Some file systems have no modes.
        let _ = self.file.metadata().and_then(|made| self.file.set_permissions(read_only(&made)));
        self.rename_to(target)
    }

    fn rename_to(&self, target: &Path) -> Result<()> {
        let folder = parent_of(target);
        create_subfolder(folder)?;
        replace(&self.path, target).at("write", target)?;
        // Not every file system can sync a folder, and a lost rename costs only the work.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

impl Write for Temporary {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        let left = self.path.with_file_name(name.replace(&format!("@{}@", host()), &format!("@{NOBODY}@")));
        let _ = if self.keep { fs::rename(&self.path, left) } else { unlink(&self.path) };
        // Closing would not do: a forked child may share the descriptor.
        let _ = unlock(&self.file);
    }
}

/// Puts `text` at `target`, whole or not at all, unless it is there already.
pub(crate) fn write_text(temporaries: &Path, target: &Path, text: &str) -> Result<()> {
    if fs::read(target).is_ok_and(|bytes| bytes == text.as_bytes()) {
        return Ok(());
    }
    let mut temporary = Temporary::create(temporaries, "text")?;
    temporary.write_all(text.as_bytes()).at("write", target)?;
    temporary.persist(target)
}

/// Shows `each` the temporaries in a folder whose writers are gone.
pub(crate) fn for_abandoned(folder: &Path, mut each: impl FnMut(&Path) -> Result<()>) -> Result<()> {
    let here = host();
    for stem in stems(folder, ".tmp")? {
        let [_, writer_host, unique] = stem.split('@').collect::<Vec<_>>()[..] else { continue };
        let path = folder.join(format!("{stem}.tmp"));
        let Ok(file) = File::open(&path) else { continue };
        let is_old = modified(&path).is_some_and(|time| is_older_than(time, PRESUMED_ALIVE));
        let has_ended = writer_host == here && !unique.split('-').next().is_some_and(is_running);
        let abandoned = match try_lock_shared(&file) {
            Err(TryLockError::WouldBlock) => false,
            _ if writer_host == NOBODY => true,
            // A free lock alone proves nothing: it may not reach other machines, or may lie.
            Ok(()) => has_ended || is_old,
            Err(TryLockError::Error(_)) => is_old,
        };
        if abandoned {
            each(&path)?;
        }
    }
    Ok(())
}

/// Removes a file that a process may have mapped, and says whether its space is free.
pub(crate) fn remove_mapped(path: &Path, temporaries: &Path) -> Result<bool> {
    if !cfg!(windows) {
        return remove(path).map(|()| true);
    }
    match set_aside(path, temporaries) {
        Some(is_gone) => Ok(is_gone),
        None => remove(path)
            .map(|()| true)
            .or_else(|error| if path.starts_with(temporaries) { Ok(false) } else { Err(error) }),
    }
}

/// Windows keeps a file that is in use under its name, but lets it be renamed. Among the temporaries
/// it is removed now or by a later `gc`. Says whether it is gone, unless it cannot be moved.
fn set_aside(path: &Path, temporaries: &Path) -> Option<bool> {
    let aside = temporaries.join(format!("old@{NOBODY}@{}.tmp", unique_word()));
    path.is_file().then(|| fs::rename(path, &aside).ok())??;
    Some(remove(&aside).is_ok() && !aside.exists())
}

/// On Windows, a `target` that is open or read-only cannot be replaced. After a wait, it is set aside.
fn replace(temporary: &Path, target: &Path) -> io::Result<()> {
    // ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION and ERROR_USER_MAPPED_FILE
    let is_in_use = |error: &io::Error| cfg!(windows) && matches!(error.raw_os_error(), Some(5 | 32 | 1224));
    for attempt in 0..100 {
        match fs::rename(temporary, target) {
            Err(error) if is_in_use(&error) => {
                std::thread::sleep(Duration::from_millis(fastrand::u64(1..20)))
            }
            outcome => return outcome,
        }
        if attempt >= 20 {
            set_aside(target, parent_of(temporary));
        }
    }
    fs::rename(temporary, target)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_living_writer_keeps_its_file_even_if_its_lock_does_not_show() {
        let folder = tempfile::tempdir().unwrap();
        let abandoned = || {
            let mut found = Vec::new();
            for_abandoned(folder.path(), |path| {
                found.push(path.to_owned());
                Ok(())
            })
            .unwrap();
            found.len()
        };
        let mut temporary = Temporary::create(folder.path(), "test").unwrap();
        unlock(temporary.file()).unwrap();
        assert_eq!(abandoned(), 0);
        temporary.keep = true;
        drop(temporary);
        assert_eq!(abandoned(), 1);
    }
}
