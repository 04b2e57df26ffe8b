//! What every job needs: safe writes, locks, checksums, text files, and work that can be cancelled.
//!
//! Nothing here knows what a set is.

pub(crate) mod checksum;
pub(crate) mod files;
pub(crate) mod job;
pub(crate) mod lock;
pub(crate) mod temporary;
pub(crate) mod text;
