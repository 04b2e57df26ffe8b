//! The store through its public interface. One binary, since linking is the slow part.
//!
//! Ignored tests need more than Rust: `nginx`, `openssl` and `minisign`, or root to act as two users.

mod common;
mod faults;
mod formats;
mod local;
mod maintenance;
mod mirror;
#[cfg(unix)]
mod processes;
#[cfg(unix)]
mod real_tools;
mod server;
