//! Settings: their values, and how the configuration file and the environment give them.
//!
//! They name stores and mirrors, and touch neither.

mod address;
mod aws;
mod config_file;
mod environment;
mod listing;
mod size;
mod tokens;
mod values;
mod words;

pub use address::Mirror;
pub(crate) use address::{BucketPath, Place};
pub(crate) use aws::{Aws, KeySource, is_region};
pub use size::parse_size;
pub(crate) use tokens::Token;
pub(crate) use values::DEFAULT_AUTO_LIMIT;
pub use values::{Settings, ShardAccess};
