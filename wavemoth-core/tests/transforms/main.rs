//! The transforms, through the public interface.

mod accuracy;
mod analysis;
mod arrays;
mod distributed;
mod oracle;
mod properties;
mod shards;
mod support;
