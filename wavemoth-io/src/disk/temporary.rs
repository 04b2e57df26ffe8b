//! The temporary files of unfinished outputs, listed so that a program that is ending can remove them.

use crate::base::parallel::lock;
use std::fs::{self, File};
use std::io;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use tempfile::NamedTempFile;

static PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Removes the temporary file of every [`PendingFile`](crate::PendingFile) of this process.
///
/// It is for a thread that is about to end the process, as on Ctrl-C. Until the returned guard is
/// dropped, threads that begin or finish an output wait.
#[must_use = "other threads can begin new files once the guard is dropped"]
pub fn discard_pending_files() -> impl Sized {
    let paths = lock(&PATHS);
    for path in paths.iter() {
        // It may just have got its final name.
        let _ = fs::remove_file(path);
    }
    paths
}

/// Dropping it removes the file, and then its entry in the list.
#[derive(Debug)]
pub(crate) struct Temporary(NamedTempFile, Listed);

#[derive(Debug)]
pub(crate) struct Listed(PathBuf);

impl Temporary {
    pub fn create(folder: &Path) -> io::Result<Self> {
        // Opened by us, so that the user's umask sets the permissions, as for any other output.
        let create = |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
        let mut paths = lock(&PATHS);
        let file = tempfile::Builder::new().prefix(".wavemoth-").suffix(".tmp").make_in(folder, create)?;
        paths.push(file.path().into());
        let listed = Listed(file.path().into());
        Ok(Self(file, listed))
    }

    pub fn into_parts(self) -> (NamedTempFile, Listed) {
        (self.0, self.1)
    }
}

impl Deref for Temporary {
    type Target = NamedTempFile;

    fn deref(&self) -> &NamedTempFile {
        &self.0
    }
}

impl Drop for Listed {
    fn drop(&mut self) {
        lock(&PATHS).retain(|path| *path != self.0);
    }
}
