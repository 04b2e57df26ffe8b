//! One error for all parts.

use std::fmt;

/// A result into which `?` turns the failure of any call of this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The failure of any part of Wavemoth. The message gives the cause and the remedy.
///
/// `Debug` prints that message too, so that `main` can return it.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A grid, plan or transform was refused or failed, even if by way of a store or of MPI.
    #[error(transparent)]
    Core(#[from] wavemoth_core::Error),

    /// A file could not be read or written.
    #[cfg(feature = "io")]
    #[error(transparent)]
    Io(#[from] wavemoth_io::Error),

    /// Operators could not be found, fetched, built or kept.
    #[cfg(feature = "store")]
    #[error(transparent)]
    Store(wavemoth_store::Error),

    /// Another rank failed, or the ranks disagree.
    #[cfg(feature = "mpi")]
    #[error(transparent)]
    Mpi(wavemoth_mpi::Error),
}

impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

#[cfg(feature = "store")]
impl From<wavemoth_store::Error> for Error {
    fn from(error: wavemoth_store::Error) -> Self {
        match error {
            wavemoth_store::Error::Core(cause) => Self::Core(cause),
            own => Self::Store(own),
        }
    }
}

#[cfg(feature = "mpi")]
impl From<wavemoth_mpi::Error> for Error {
    fn from(error: wavemoth_mpi::Error) -> Self {
        match error {
            wavemoth_mpi::Error::Core(cause) => Self::Core(cause),
            wavemoth_mpi::Error::Store(cause) => cause.into(),
            own => Self::Mpi(own),
        }
    }
}
