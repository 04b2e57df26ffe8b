//! Stands in for `system.rs` and `openmp.rs` outside Linux, where no nodes or places are found.

use std::io::{ErrorKind::Unsupported, Result};

pub(crate) fn page_size() -> usize {
    4096
}

pub(crate) fn thread_cpus() -> Result<Vec<usize>> {
    Err(Unsupported.into())
}

pub(crate) fn cpus_of(_: u32) -> Result<Vec<usize>> {
    Err(Unsupported.into())
}

pub(crate) fn set_thread_cpus(_: &[usize]) -> Result<()> {
    Err(Unsupported.into())
}

pub(crate) fn pin_thread(_: &[usize]) -> Result<()> {
    Err(Unsupported.into())
}

pub(crate) fn has_memory_policy() -> bool {
    false
}

pub(crate) fn bind(_: &[usize], _: usize) -> Result<()> {
    Err(Unsupported.into())
}

pub(crate) fn locate(_: &[usize]) -> Result<Vec<Option<usize>>> {
    Err(Unsupported.into())
}

pub(crate) fn migrate(_: &[usize], _: usize) -> Result<()> {
    Err(Unsupported.into())
}

pub(super) type Place = Vec<usize>;

pub(crate) fn is_runtime(_: &str) -> bool {
    false
}

pub(crate) fn places() -> Vec<Vec<Place>> {
    Vec::new()
}
