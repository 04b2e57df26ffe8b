//! Paths, mirrors, keys and instruction sets, as the configuration file and the environment both spell them.

use std::path::{Path, PathBuf};

use wavemoth_core::Simd;

use super::address::Mirror;
use crate::error::{Error, Result};
use crate::sets::signing::PublicKey;

/// Expands `~`, and takes a relative path from `base`.
pub(super) fn locate(base: &Path, path: impl Into<PathBuf>) -> PathBuf {
    let path = path.into();
    match (path.strip_prefix("~"), etcetera::home_dir()) {
        (Ok(rest), Ok(home)) => home.join(rest),
        _ => base.join(path),
    }
}

pub(super) fn mirrors(base: &Path, items: &[String]) -> Result<Vec<Mirror>> {
    let mirror = |item: &String| match item.contains("://") || item.is_empty() {
        true => item.parse(),
        false => Ok(Mirror::folder(locate(base, item))),
    };
    items.iter().map(mirror).collect()
}

pub(super) fn keys(base: &Path, items: &[String]) -> Result<Vec<PublicKey>> {
    let key = |item: &String| match locate(base, item) {
        file if item.starts_with("RW") && !file.exists() => item.parse(),
        file => PublicKey::read(file),
    };
    items.iter().map(key).collect()
}

pub(super) fn simd(word: &str) -> Result<Simd> {
    word.to_ascii_lowercase().parse().map_err(|cause| Error::Invalid(format!("{cause}")))
}
