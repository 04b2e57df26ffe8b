//! Describing sets: their names, manifests, signatures and compressed form, and which is fastest.
//!
//! Nothing here knows where a set is kept.

pub(crate) mod choice;
mod document;
pub(crate) mod format;
pub(crate) mod manifest;
pub(crate) mod mode;
pub(crate) mod name;
pub(crate) mod pack;
pub(crate) mod recipe_table;
pub(crate) mod rings;
pub(crate) mod shard_entry;
pub(crate) mod signing;
