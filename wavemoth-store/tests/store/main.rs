//! The store through its public interface. One binary, since linking is the slow part.
//!
//! Ignored tests need more than Rust: `nginx`, `openssl`, `minisign` and `strace`, or root to act as two users.

#[cfg(unix)]
mod children;
mod choice;
mod common;
mod compressors;
mod faults;
mod flat;
mod formats;
mod hosts;
#[cfg(unix)]
mod killed;
mod local;
mod maintenance;
mod mirror;
mod outages;
mod payoff;
#[cfg(unix)]
mod processes;
// They tell variables apart by their case.
#[cfg(unix)]
mod proxies;
#[cfg(unix)]
mod real_tools;
mod server;
mod single;
mod tables;
#[cfg(unix)]
mod users;
