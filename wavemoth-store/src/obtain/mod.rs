//! Obtaining sets: finding, building and repairing them, with the disk and the mirrors below.

pub(crate) mod build;
pub(crate) mod estimate;
mod in_memory;
mod lookup;
mod payoff;
mod plans;
pub(crate) mod request;
mod search;
mod tables;
pub(crate) mod verify;
