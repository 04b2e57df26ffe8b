//! Keeping sets on disk: the [`Store`](store::Store), its folders, its unfinished work and its clearing.
//!
//! Nothing here builds a shard or asks a mirror.

pub(crate) mod claims;
pub(crate) mod gc;
pub(crate) mod grids;
pub(crate) mod inventory;
pub(crate) mod layout;
pub(crate) mod ledger;
pub(crate) mod store;
pub(crate) mod tally;
