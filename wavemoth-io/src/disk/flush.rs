//! Flushes a file to its disk, as far as the file system can.

use std::fs::File;
use std::io;

/// Calls `sync`. That a file system cannot flush is no reason to lose a result; that it fails to write is.
pub(crate) fn flush(file: &File, sync: fn(&File) -> io::Result<()>) -> io::Result<()> {
    let outcome = sync(file);
    // On macOS the standard library asks for F_FULLFSYNC, which SMB lacks though it has fsync.
    #[cfg(unix)]
    let outcome = match outcome {
        Err(error) if is_unsupported(&error) => rustix::fs::fsync(file).map_err(io::Error::from),
        outcome => outcome,
    };
    outcome.or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}

#[cfg(unix)]
fn is_unsupported(error: &io::Error) -> bool {
    use rustix::io::Errno;
    let answers = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::INVAL, Errno::NOSYS, Errno::NOTTY];
    Errno::from_io_error(error).is_some_and(|answer| answers.contains(&answer))
}

#[cfg(not(unix))]
fn is_unsupported(error: &io::Error) -> bool {
    // ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED
    error.kind() == io::ErrorKind::Unsupported || matches!(error.raw_os_error(), Some(1 | 50))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use rustix::io::Errno;

    #[test]
    fn only_a_failure_to_write_is_an_error() {
        let file = tempfile::tempfile().unwrap();
        assert!(flush(&file, |_| Err(Errno::NOTSUP.into())).is_ok());
        assert!(flush(&file, |_| Err(Errno::IO.into())).is_err());
        assert!(flush(&file, |_| Err(Errno::NOSPC.into())).is_err());
        // A pipe cannot be flushed in any way.
        let pipe = File::from(std::os::fd::OwnedFd::from(io::pipe().unwrap().1));
        assert!(pipe.sync_all().is_err() && flush(&pipe, File::sync_all).is_ok());
    }
}
