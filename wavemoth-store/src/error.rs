//! What can go wrong, each with its remedy.

use std::io;
use std::path::{Path, PathBuf};

use crate::units::format_size;

/// The result of anything that a store does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed. The message is complete: it names the file, the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message shows what its fields mean")]
pub enum Error {
    /// A wrong recipe or plan, or a damaged shard.
    #[error(transparent)]
    Core(#[from] wavemoth_core::Error),

    /// The operating system refused something.
    #[error("cannot {action} {}: {cause}{}", path.display(), io_remedy(cause))]
    #[non_exhaustive]
    Io { action: &'static str, path: PathBuf, cause: io::Error },

    /// A manifest, configuration file, ring list or key is not well formed.
    #[error("{file}: {cause}")]
    #[non_exhaustive]
    Malformed { file: String, cause: String },

    /// A wrong argument or environment variable.
    #[error("{0}")]
    Invalid(String),

    /// No store holds the set.
    #[error(
        "the operator set {name} is not stored; get it with `wavemoth store build {name}`, \
         or fetch it from a mirror that `--mirror` or WAVEMOTH_MIRROR names"
    )]
    #[non_exhaustive]
    NotStored { name: String },

    /// Shards of a stored set are missing or damaged.
    #[error("the operator set {name} is damaged: {cause}; run `wavemoth store verify --repair {name}`")]
    #[non_exhaustive]
    Damaged { name: String, cause: String },

    /// No mirror could deliver.
    #[error("cannot fetch {what}: {cause}")]
    #[non_exhaustive]
    Fetch { what: String, cause: String },

    /// A mirror did not take what was pushed, or its host would not.
    #[error("cannot push {what}: {cause}")]
    #[non_exhaustive]
    Push { what: String, cause: String },

    /// Trusted keys are configured, and none of them has signed this manifest.
    #[error(
        "the manifest of {name} is refused: {cause}; have it pushed with `--sign`, and put that key in WAVEMOTH_TRUSTED_KEYS"
    )]
    #[non_exhaustive]
    Untrusted { name: String, cause: String },

    /// The work would fill the disk.
    #[error(
        "{} has {} free, but {name} needs {}; free some with `wavemoth store gc`, \
         whose `--max-size` also evicts sets, or choose another folder",
        path.display(), format_size(*available), format_size(*needed)
    )]
    #[non_exhaustive]
    NoSpace { name: String, path: PathBuf, needed: u64, available: u64 },

    /// Building one band takes more memory than the process may use.
    #[error(
        "building {name} takes {} of memory, but {} is available; build it on a larger machine",
        format_size(*needed), format_size(*available)
    )]
    #[non_exhaustive]
    NoMemory { name: String, needed: u64, available: u64 },

    /// A plan's working memory is more than the process may use.
    #[error(
        "this plan takes {} of working memory, but {} is available: use a smaller grid or lmax",
        format_size(*needed), format_size(*available)
    )]
    #[non_exhaustive]
    PlanTooLarge { needed: u64, available: u64 },

    /// A pinned set would be removed or replaced.
    #[error("the operator set {name} is pinned; run `wavemoth store unpin {name}` first")]
    #[non_exhaustive]
    Pinned { name: String },

    /// The bytes that a manifest names cannot be built by this version.
    #[error("cannot build the exact shards of this manifest of {name}: {cause}; fetch them from a mirror")]
    #[non_exhaustive]
    NotReproduced { name: String, cause: String },

    /// The callback asked to stop. Finished shards are kept.
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    pub(crate) fn malformed(file: impl ToString, cause: impl ToString) -> Self {
        Self::Malformed { file: file.to_string(), cause: cause.to_string() }
    }

    pub(crate) fn is_not_found(&self) -> bool {
        matches!(self, Self::Io { cause, .. } if cause.kind() == io::ErrorKind::NotFound)
    }
}

fn io_remedy(cause: &io::Error) -> &'static str {
    use io::ErrorKind::{PermissionDenied, QuotaExceeded, ReadOnlyFilesystem, StorageFull};
    match cause.kind() {
        StorageFull | QuotaExceeded => {
            "; free some space, for example with `wavemoth store gc` and its `--max-size`, and run again"
        }
        PermissionDenied | ReadOnlyFilesystem => "; check its permissions, or choose another folder",
        _ => "",
    }
}

/// Adds the action and the path to an I/O error.
pub(crate) trait At<T> {
    fn at(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::Io { action, path: path.to_owned(), cause })
    }
}
