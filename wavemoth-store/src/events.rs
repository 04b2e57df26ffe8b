//! What a store tells its caller while it works.

use std::fmt;

use crate::units::{format_size, format_time};

/// What the callback of [`Store::on_event`](crate::Store::on_event) receives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// A task began, went on or ended.
    Progress(Progress),
    /// Something that the user should read.
    Note(Note),
    /// Nothing to report; a chance to cancel.
    Tick,
}

/// A kind of long work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Task {
    /// Building shards, counted in bands weighted by their cost.
    Build,
    /// Building sample bands, counted in bands.
    Estimate,
    /// Downloading, counted in compressed bytes.
    Fetch,
    /// Writing a mirror, counted in plain bytes.
    Push,
    /// Checking shards, counted in bytes.
    Verify,
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Build => "building",
            Self::Estimate => "estimating",
            Self::Fetch => "fetching",
            Self::Push => "pushing",
            Self::Verify => "verifying",
        })
    }
}

/// How far a task has come. Tasks follow one another, and never overlap.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done.
    pub task: Task,
    /// The name of the set.
    pub set: String,
    /// The work done. It starts at 0, never falls, and reaches `total` on success.
    pub done: u64,
    /// The work that was left when the task began.
    pub total: u64,
    /// Whether this is the task's last report, be it a success or not.
    pub ended: bool,
}

/// Something that the user should know, though the work goes on. `Display` gives one line.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message shows what its fields mean")]
pub enum Note {
    /// The plan computes directly, though a set would be well worth building. `gain` is how
    /// many times as fast its Legendre sums should be.
    #[non_exhaustive]
    Direct { set: String, gain: f64, build_seconds: f64 },
    /// `auto` builds a set, since the transforms made without it would have paid for that.
    #[non_exhaustive]
    Building { set: String, transforms: u64, bytes: u64, is_saved: bool },
    /// A build that `auto` began has failed, and the work goes on in direct mode.
    #[non_exhaustive]
    NotBuilt { set: String, cause: String },
    /// Another process is building or fetching what we need.
    #[non_exhaustive]
    Waiting { set: String, holder: String },
    /// A request failed, and is repeated there or on another mirror.
    #[non_exhaustive]
    Retrying { mirror: String, cause: String },
    /// A mirror has asked for a pause of so many seconds, and is left alone until then.
    #[non_exhaustive]
    Pausing { mirror: String, cause: String, seconds: f64 },
    /// A mirror keeps failing, and is tried for up to so many seconds.
    #[non_exhaustive]
    Persisting { mirror: String, cause: String, seconds: f64 },
    /// Mirrors did not deliver, and the work goes on without them.
    MirrorFailed { cause: String },
    /// A file or set is unusable, and was passed over.
    Unusable { cause: String },
    /// The store could not take a set, which is kept in memory. This version never sends it.
    NotSaved { cause: String },
    /// Workers or operators could not be placed on the NUMA nodes. Only speed can suffer.
    NotPlaced { cause: String },
    /// The threads outnumber their CPUs, or a launcher has left them few. Only speed can suffer.
    #[non_exhaustive]
    FewCpus { cause: String },
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Direct { set, gain, build_seconds } => {
                let time = format_time(*build_seconds);
                write!(
                    f,
                    "no stored operators, so computing directly; `wavemoth store build {set}` \
                     (about {time}, once) should make the Legendre sums about {gain:.1} times as fast"
                )
            }
            Self::Building { set, transforms, bytes, is_saved } => write!(
                f,
                "building the operators {set} (about {}{}), which {transforms} transforms would have paid \
                 for; WAVEMOTH_AUTO_LIMIT=0 turns this off",
                format_size(*bytes),
                if *is_saved { "" } else { ", in memory, since the store cannot be written" }
            ),
            Self::NotBuilt { set, cause } => write!(f, "going on without {set}: {cause}"),
            Self::Waiting { set, holder } => write!(f, "waiting for {holder}, which is working on {set}"),
            Self::Retrying { mirror, cause } => write!(f, "mirror {mirror}: {cause}; trying again"),
            Self::Pausing { mirror, cause, .. } => {
                write!(f, "mirror {mirror}: {cause}; waiting that long before asking it again")
            }
            Self::Persisting { mirror, cause, seconds } => {
                write!(
                    f,
                    "mirror {mirror}: {cause}; waiting up to {} for it to recover",
                    format_time(*seconds)
                )
            }
            Self::MirrorFailed { cause } => write!(f, "{cause}; going on without the mirror"),
            Self::Unusable { cause } | Self::NotPlaced { cause } | Self::FewCpus { cause } => {
                f.write_str(cause)
            }
            Self::NotSaved { cause } => write!(f, "the operators are kept in memory only: {cause}"),
        }
    }
}
