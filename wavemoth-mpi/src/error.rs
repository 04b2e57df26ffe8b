//! Why the ranks stopped.

/// The result of a collective call. It is an error on every rank, or on none.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a collective call failed. Each rank's message gives the cause, so one rank can print for all.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// This rank's plan or transform failed.
    #[error(transparent)]
    Core(#[from] wavemoth_core::Error),

    /// This rank's store failed.
    #[error(transparent)]
    Store(#[from] wavemoth_store::Error),

    /// Another rank failed.
    #[error("rank {rank} on {host}: {message}")]
    #[non_exhaustive]
    Elsewhere {
        /// The first rank that failed.
        rank: usize,
        /// Its machine.
        host: String,
        /// Its error.
        message: String,
    },

    /// The ranks were not asked for the same thing.
    #[error("ranks 0 and {rank} differ in {what}; make the same call on every rank")]
    #[non_exhaustive]
    Mismatch {
        /// The first rank that differs from rank 0.
        rank: usize,
        /// In what.
        what: &'static str,
    },
}
