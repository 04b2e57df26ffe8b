//! Buckets that speak S3. `rusty-s3` signs the requests, and `web` sends them.

mod client;
mod issued;
mod keys;
mod objects;
mod process;

pub(super) use client::BucketClient;
pub(super) use objects::Listed;
