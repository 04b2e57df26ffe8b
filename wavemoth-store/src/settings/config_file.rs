//! The configuration file.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use serde::Deserialize;

use super::size::parse_size;
use super::tokens::{Token, Tokens};
use super::values::{Settings, ShardAccess};
use super::words::{keys, locate, mirrors, simd};
use crate::error::{Error, Result};

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a string in quotes, or a list of them")]
enum Strings {
    One(String),
    Many(Vec<String>),
}

impl Strings {
    fn into_vec(self) -> Vec<String> {
        match self {
            Self::One(item) => vec![item],
            Self::Many(items) => items,
        }
    }
}

/// Untagged, like [`Secrets`], since serde would otherwise quote a value of the wrong type.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a token in quotes")]
enum Secret {
    Text(String),
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a table with lines such as \"https://HOST\" = \"TOKEN\"")]
enum Secrets {
    Table(BTreeMap<String, String>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ConfigFile {
    store: Option<String>,
    store_path: Option<Strings>,
    #[serde(alias = "mirrors")]
    mirror: Option<Strings>,
    token: Option<Secret>,
    tokens: Option<Secrets>,
    trusted_keys: Option<Strings>,
    ca_file: Option<String>,
    #[serde(default)]
    offline: bool,
    #[serde(default)]
    instance_credentials: bool,
    #[serde(default)]
    threads: usize,
    simd: Option<String>,
    #[serde(default)]
    shard_access: ShardAccess,
    numa: Option<bool>,
    build_memory: Option<String>,
    auto_limit: Option<String>,
    connections: Option<usize>,
    retries: Option<u32>,
    timeout: Option<f64>,
}

impl ConfigFile {
    pub fn apply(self, mut settings: Settings, base: &Path) -> Result<Settings> {
        let list = |strings: Option<Strings>| strings.map(Strings::into_vec).unwrap_or_default();
        if let Some(folder) = self.store {
            settings.store = locate(base, folder);
        }
        settings.read_only_stores = list(self.store_path).iter().map(|path| locate(base, path)).collect();
        settings.mirrors = mirrors(base, &list(self.mirror))?;
        let token = self.token.map(|Secret::Text(token)| Token(token));
        let table = self.tokens.into_iter().flat_map(|Secrets::Table(table)| table);
        let table = table.map(|(key, token)| (key, Token(token))).collect();
        settings.tokens = Tokens::of_file(token, table, &settings.mirrors);
        settings.trusted_keys = keys(base, &list(self.trusted_keys))?;
        settings.ca_file = self.ca_file.map(|file| locate(base, file));
        settings.offline = self.offline;
        settings.instance_credentials = self.instance_credentials;
        settings.simd = self.simd.as_deref().map(simd).transpose()?;
        settings.shard_access = self.shard_access;
        settings.numa = self.numa.unwrap_or(settings.numa);
        let size = |key: &str, text: Option<String>| {
            text.as_deref()
                .map(parse_size)
                .transpose()
                .map_err(|cause| Error::Invalid(format!("{key}: {cause}")))
        };
        settings.build_memory = size("build_memory", self.build_memory)?;
        settings.auto_limit = size("auto_limit", self.auto_limit)?;
        settings.retries = self.retries;
        if let Some(connections) = self.connections {
            settings = settings.with_connections(connections);
        }
        if let Some(seconds) = self.timeout {
            let timeout = Duration::try_from_secs_f64(seconds).ok().filter(|time| !time.is_zero());
            let wrong = || Error::Invalid("`timeout` must be a positive number of seconds".into());
            settings = settings.with_timeout(timeout.ok_or_else(wrong)?);
        }
        Ok(settings.with_threads(self.threads))
    }
}
