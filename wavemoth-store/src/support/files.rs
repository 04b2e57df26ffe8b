//! Making, listing and removing files and folders.
//!
//! Whoever may use the root of a store or mirror may use what is made below it.

use std::fs::{self, File, Metadata, Permissions};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::error::{At, Error, Result};
use crate::system::{share_file, share_folder};

/// After this many refusals to lock a new file of our own, the file system is taken to lie.
pub(crate) const LOCK_ATTEMPTS: usize = 8;

/// This machine's name, made safe for a file name.
pub(crate) fn host() -> String {
    let name = gethostname::gethostname().to_string_lossy().into_owned();
    let safe: String =
        name.chars().filter(|c| c.is_ascii_alphanumeric() || "-.".contains(*c)).take(64).collect();
    // An empty name marks a temporary that nobody holds.
    if safe.is_empty() { "unnamed".into() } else { safe }
}

/// A word that no other writer uses. The process id and the time tell forked twins apart.
pub(crate) fn unique_word() -> String {
    let nanos = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().subsec_nanos();
    format!("{}-{:016x}", std::process::id(), fastrand::u64(..) ^ u64::from(nanos))
}

pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

pub(crate) fn create_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).at("create the folder", folder)
}

/// Makes a folder, unless it exists, with the group and the mode of its parent.
pub(crate) fn create_subfolder(folder: &Path) -> Result<()> {
    let parent = parent_of(folder);
    create_folder(parent)?;
    match fs::create_dir(folder) {
        Ok(()) => share_folder(folder, parent),
        Err(_) if folder.is_dir() => {}
        Err(error) => return Err(error).at("create the folder", folder),
    }
    Ok(())
}

pub(crate) fn parent_of(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
}

/// Makes a file that did not exist, for all who may use its folder.
pub(crate) fn create_shared(path: &Path) -> io::Result<File> {
    File::create_new(path).inspect(|file| share_file(file, parent_of(path)))
}

/// Brings a file to its disk, as far as the file system can.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    let outcome = file.sync_all();
    // There `sync_all` asks for F_FULLFSYNC, which SMB and NFS lack though they have fsync.
    #[cfg(target_vendor = "apple")]
    let outcome = match outcome {
        Err(error) if is_unsupported(&error) => rustix::fs::fsync(file).map_err(io::Error::from),
        outcome => outcome,
    };
    outcome.or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}

/// Any other error of a sync means that written bytes may be lost.
fn is_unsupported(error: &io::Error) -> bool {
    #[cfg(unix)]
    if let Some(code) = rustix::io::Errno::from_io_error(error) {
        use rustix::io::Errno;
        return [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOSYS, Errno::INVAL, Errno::NOTTY].contains(&code);
    }
    error.kind() == io::ErrorKind::Unsupported
}

/// The names in a folder that end in `suffix`, without it, sorted. A missing folder is empty.
pub(crate) fn stems(folder: &Path, suffix: &str) -> Result<Vec<String>> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.at("list", folder)?,
    };
    let mut stems = Vec::new();
    for entry in entries {
        let name = entry.at("list", folder)?.file_name();
        stems.extend(name.to_str().and_then(|name| name.strip_suffix(suffix)).map(String::from));
    }
    stems.sort();
    Ok(stems)
}

/// A file's permissions, less anybody's right to write.
pub(crate) fn read_only(file: &Metadata) -> Permissions {
    let mut permissions = file.permissions();
    permissions.set_readonly(true);
    permissions
}

/// Makes a file read-only, if it is ours to change.
pub(crate) fn protect(path: &Path) {
    if let Ok(file) = fs::symlink_metadata(path)
        && file.is_file()
        && !file.permissions().readonly()
    {
        let _ = fs::set_permissions(path, read_only(&file));
    }
}

/// Removes a file, read-only or not. On some file systems, Windows needs that attribute cleared first.
pub(crate) fn unlink(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if cfg!(windows) && error.kind() == io::ErrorKind::PermissionDenied => {
            let mut permissions = fs::metadata(path)?.permissions();
            #[allow(clippy::permissions_set_readonly_false, reason = "on Windows it grants no rights")]
            permissions.set_readonly(false);
            fs::set_permissions(path, permissions).and_then(|()| fs::remove_file(path))
        }
        outcome => outcome,
    }
}

/// Removes a file; it is no fault if somebody else was faster.
pub(crate) fn remove(path: &Path) -> Result<()> {
    match unlink(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        result => result.at("remove", path),
    }
}

pub(crate) fn size_of(path: &Path) -> Option<u64> {
    fs::metadata(path).ok().map(|metadata| metadata.len())
}

pub(crate) fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|metadata| metadata.modified()).ok()
}

pub(crate) fn is_older_than(time: SystemTime, age: Duration) -> bool {
    time.elapsed().is_ok_and(|elapsed| elapsed > age)
}

/// Free bytes for an ordinary user. Some file systems do not say, or claim to have no size at all.
pub(crate) fn free_space(folder: &Path) -> Option<u64> {
    let statistics = fs4::statvfs(folder).ok()?;
    (statistics.total_space() > 0).then(|| statistics.available_space())
}

pub(crate) fn check_space(folder: &Path, name: &str, needed: u64) -> Result<()> {
    match free_space(folder) {
        Some(available) if available < needed => {
            Err(Error::NoSpace { name: name.into(), path: folder.into(), needed, available })
        }
        _ => Ok(()),
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_sync_fails_only_if_bytes_may_be_lost() {
        let device = File::open("/dev/null").unwrap();
        assert!(device.sync_all().is_err() && sync(&device).is_ok());
        let passes = |code| is_unsupported(&io::Error::from_raw_os_error(code));
        assert!([libc::ENOTSUP, libc::ENOSYS, libc::EINVAL, libc::ENOTTY].into_iter().all(passes));
        assert!(![libc::EIO, libc::ENOSPC, libc::EDQUOT, libc::ESTALE].into_iter().any(passes));
    }
}
