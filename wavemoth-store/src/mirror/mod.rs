//! Mirrors: compressed shards in a folder, behind a static web server or in a bucket.

mod bucket;
mod catalogue;
mod download;
mod failure;
mod fetch;
mod index;
mod paths;
mod patience;
mod pointer;
mod publish;
mod reading;
mod session;
mod web;

pub use fetch::Fetched;
pub(crate) use patience::Patience;
pub use publish::{Host, PushOptions, Pushed};
