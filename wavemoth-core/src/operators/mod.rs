//! Operator sets: their recipes, the shards that hold them, and a set ready for plans.
//!
//! Each module uses only those before it: the `shape` of a tree, the `recipe`, `compress`, the
//! `shard_format`, a `shard`, and the `set`.

pub(crate) mod compress;
mod recipe;
mod set;
mod shape;
mod shard;
mod shard_format;

pub use recipe::{Recipe, RecipeBuilder, SHARD_FORMAT_VERSION};
pub use set::Operators;
pub use shard::Shard;
pub use shard_format::ShardWriter;
