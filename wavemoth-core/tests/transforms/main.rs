//! The transforms, through the public interface.

mod accuracy;
mod analysis;
mod arrays;
mod bands;
mod derivatives;
mod distributed;
mod exact;
mod extremes;
mod gram;
mod high_degrees;
mod lowered;
mod oracle;
mod pixels;
mod points;
mod properties;
mod rotation;
mod shards;
mod support;
mod values;
