//! Errors that name the file, the cause and the remedy.

use std::path::{Path, PathBuf};
use std::{fmt, io};

/// The result of reading or writing a file.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, for callers that react to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The file, or the folder of an output, does not exist.
    NotFound,
    /// The operating system refused to read or write.
    Io,
    /// The file holds less than its header claims.
    Truncated,
    /// The file breaks the rules of its format.
    Malformed,
    /// The file holds something other than what was asked for.
    WrongKind,
    /// The file is valid, in a form that cannot be read.
    Unsupported,
    /// A size is above one of the limits.
    Limit,
    /// Memory could not be allocated.
    OutOfMemory,
    /// The file has no field of the name or number asked for.
    NoSuchField,
    /// A value is infinite, out of range or given twice.
    BadValue,
    /// The file can be read in several ways, and the caller must choose.
    Ambiguous,
    /// The output exists, and overwriting was not allowed.
    Exists,
    /// The output does not fit on its disk.
    NoSpace,
    /// The caller gave a wrong length, range or parameter.
    InvalidArgument,
}

impl ErrorKind {
    fn usual_remedy(self) -> &'static str {
        match self {
            Self::NotFound => "check the path",
            Self::Io => "check the path, its permissions and the disk",
            Self::Truncated => "copy or download the file again",
            Self::Malformed => "copy the file again, or write it anew with the tool that made it",
            Self::WrongKind => "check that this is the file you meant",
            Self::Unsupported => "convert the file to a supported form",
            Self::Limit => "check the size for a mistake, or use a lower resolution",
            Self::OutOfMemory => "read fewer fields, or use a machine with more memory",
            Self::NoSuchField => "choose fields that the file holds",
            Self::BadValue => "correct the value",
            Self::Ambiguous => "name the file's columns, as in l,TT,EE,BB,TE",
            Self::Exists => "choose another name, or allow overwriting",
            Self::NoSpace => "free some space, or write to another disk",
            Self::InvalidArgument => "correct the argument",
        }
    }
}

/// A failure to read or write a file. It displays as `path: cause; remedy`.
#[derive(Debug)]
pub struct Error {
    path: PathBuf,
    fault: Fault,
}

impl Error {
    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.fault.kind
    }

    /// The file concerned.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What is wrong.
    pub fn reason(&self) -> &str {
        &self.fault.reason
    }

    /// What the user can do about it.
    pub fn remedy(&self) -> &str {
        &self.fault.remedy
    }

    /// Replaces the remedy, so that a program can name its own flag.
    pub fn with_remedy(mut self, remedy: impl Into<String>) -> Self {
        self.fault.remedy = remedy.into();
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}; {}", self.path.display(), self.reason(), self.remedy())
    }
}

impl std::error::Error for Error {}

/// An error that lacks only its path, so that parsers need not carry one.
#[derive(Debug)]
pub(crate) struct Fault {
    kind: ErrorKind,
    reason: String,
    remedy: String,
}

pub(crate) type Fallible<T> = std::result::Result<T, Fault>;

impl Fault {
    pub fn new(kind: ErrorKind, reason: String) -> Self {
        Self { kind, reason, remedy: kind.usual_remedy().into() }
    }

    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Adds why another reading of the file, which `reading` names, failed too.
    pub fn also(mut self, reading: &str, other: &Self) -> Self {
        self.reason = format!("{} ({reading}, {})", self.reason, other.reason);
        self
    }

    pub fn remedy(mut self, remedy: impl Into<String>) -> Self {
        self.remedy = remedy.into();
        self
    }

    pub fn in_file(self, path: &Path) -> Error {
        Error { path: path.into(), fault: self }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        let kind = match error.kind() {
            io::ErrorKind::NotFound => ErrorKind::NotFound,
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => ErrorKind::NoSpace,
            _ => ErrorKind::Io,
        };
        Self::new(kind, error.to_string())
    }
}

/// Runs `work`, and names `path` in its error.
pub(crate) fn in_file<T>(path: &Path, work: impl FnOnce() -> Fallible<T>) -> Result<T> {
    work().map_err(|fault| fault.in_file(path))
}

/// A [`Fault`] of the given kind, with a formatted reason.
macro_rules! fault {
    ($kind:ident, $($reason:tt)+) => {
        $crate::base::error::Fault::new($crate::base::error::ErrorKind::$kind, format!($($reason)+))
    };
}
pub(crate) use fault;

/// Refuses a caller's slice of the wrong length.
pub(crate) fn check_length(given: usize, needed: u64) -> Fallible<()> {
    if given as u64 == needed {
        return Ok(());
    }
    Err(fault!(InvalidArgument, "the array has {given} values where {needed} are needed"))
}
