//! Where operators live and how they are obtained.

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use serde::Deserialize;
use wavemoth_core::{JobCpus, PlanBuilder, Simd};

use super::address::Mirror;
use super::tokens::{Token, Tokens};
use crate::error::{Error, Result};
use crate::events::Note;
use crate::sets::signing::PublicKey;

/// The default limit of `auto` is the lesser of these bytes and this part of the free space.
pub(crate) const DEFAULT_AUTO_LIMIT: (u64, f64) = (4_000_000_000, 0.1);

/// How stored shards come into memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ShardAccess {
    /// From a network file system, make one copy that the user's processes on this machine share,
    /// if memory allows. Otherwise map.
    #[default]
    Auto,
    /// Map the files, so that processes share one copy.
    Map,
    /// Read the files, so that nothing that happens to them later can matter.
    Copy,
}

impl FromStr for ShardAccess {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_ascii_lowercase().as_str() {
            "auto" => Ok(Self::Auto),
            "map" => Ok(Self::Map),
            "copy" => Ok(Self::Copy),
            _ => Err(Error::Invalid(format!("shard access must be auto, map or copy, not `{text}`"))),
        }
    }
}

/// The settings of a [`Store`](crate::Store).
///
/// [`Settings::from_env`] reads the configuration file and then the environment. The `with_`
/// methods, for flags and arguments, override both.
#[derive(Clone, Debug)]
pub struct Settings {
    pub(crate) store: PathBuf,
    pub(crate) read_only_stores: Vec<PathBuf>,
    pub(crate) mirrors: Vec<Mirror>,
    pub(crate) tokens: Tokens,
    pub(crate) trusted_keys: Vec<PublicKey>,
    pub(crate) ca_file: Option<PathBuf>,
    pub(crate) offline: bool,
    pub(crate) instance_credentials: bool,
    pub(crate) threads: Option<NonZero<usize>>,
    pub(crate) cpu_sharers: usize,
    pub(crate) simd: Option<Simd>,
    pub(crate) shard_access: ShardAccess,
    pub(crate) numa: bool,
    pub(crate) build_memory: Option<u64>,
    pub(crate) auto_limit: Option<u64>,
    pub(crate) connections: usize,
    pub(crate) retries: Option<u32>,
    pub(crate) timeout: Duration,
}

impl Settings {
    /// The defaults, with this writable store. Reads neither the environment nor any file.
    pub fn new(store: impl Into<PathBuf>) -> Self {
        Self {
            store: store.into(),
            read_only_stores: Vec::new(),
            mirrors: Vec::new(),
            tokens: Tokens::default(),
            trusted_keys: Vec::new(),
            ca_file: None,
            offline: false,
            instance_credentials: false,
            threads: None,
            cpu_sharers: 1,
            simd: None,
            shard_access: ShardAccess::Auto,
            numa: true,
            build_memory: None,
            auto_limit: None,
            connections: 4,
            retries: None,
            timeout: Duration::from_secs(20),
        }
    }

    /// Sets the writable store. It is created when first written.
    pub fn with_store(self, folder: impl Into<PathBuf>) -> Self {
        Self { store: folder.into(), ..self }
    }

    /// Sets the further stores that are searched, and never written.
    pub fn with_read_only_stores(self, folders: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        Self { read_only_stores: folders.into_iter().map(Into::into).collect(), ..self }
    }

    /// Sets the mirrors, the preferred one first.
    pub fn with_mirrors(self, mirrors: impl IntoIterator<Item = Mirror>) -> Self {
        Self { mirrors: mirrors.into_iter().collect(), ..self }
    }

    /// Sets a bearer token. Only the scheme, host and port of the first web mirror receive it.
    pub fn with_token(mut self, token: impl Into<String>) -> Self {
        self.tokens.add(Token(token.into()), &[]);
        self
    }

    /// Sets the keys of which one must have signed whatever is fetched. With none, nothing is checked.
    pub fn with_trusted_keys(self, keys: impl IntoIterator<Item = PublicKey>) -> Self {
        Self { trusted_keys: keys.into_iter().collect(), ..self }
    }

    /// Trusts the certificates in this PEM file, besides the system's.
    pub fn with_ca_file(self, file: impl Into<PathBuf>) -> Self {
        Self { ca_file: Some(file.into()), ..self }
    }

    /// Offline, no socket is opened. Mirrors that are folders still work.
    pub fn with_offline(self, offline: bool) -> Self {
        Self { offline, ..self }
    }

    /// Lets buckets be asked with the role of an EC2 machine, if no other keys are found. Without
    /// this, its metadata service is never contacted.
    pub fn with_instance_credentials(self, instance_credentials: bool) -> Self {
        Self { instance_credentials, ..self }
    }

    /// Sets the threads of builds and plans. 0 stands for all CPUs that the process may use.
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads: NonZero::new(threads), ..self }
    }

    /// Sets the instruction set of builds and plans.
    pub fn with_simd(self, simd: Simd) -> Self {
        Self { simd: Some(simd), ..self }
    }

    /// Sets whether shards are mapped or copied.
    pub fn with_shard_access(self, shard_access: ShardAccess) -> Self {
        Self { shard_access, ..self }
    }

    /// Says how many processes, such as MPI ranks, have the same CPUs. Unless the threads are set,
    /// each takes its share of them.
    pub fn with_cpu_sharers(self, processes: usize) -> Self {
        Self { cpu_sharers: processes.max(1), ..self }
    }

    /// Sets whether plans may pin their workers and place their operators on NUMA nodes.
    pub fn with_numa(self, numa: bool) -> Self {
        Self { numa, ..self }
    }

    /// The most bytes of sets that [`Mode::Auto`](crate::Mode::Auto) keeps by its own decision. With 0 it
    /// builds none, and counts no work. Default: 4 GB, or a tenth of the free space if that is less.
    pub fn with_auto_limit(self, bytes: u64) -> Self {
        Self { auto_limit: Some(bytes), ..self }
    }

    /// Limits how many bands are built at once to what fits in these bytes, but at least one.
    pub fn with_build_memory(self, bytes: u64) -> Self {
        Self { build_memory: Some(bytes), ..self }
    }

    /// Sets how many shards are downloaded or uploaded at once.
    pub fn with_connections(self, connections: usize) -> Self {
        Self { connections: connections.max(1), ..self }
    }

    /// Sets how often a request that brought nothing new is repeated, on each mirror.
    ///
    /// Unless this is set, a fetch that was asked for outlasts an outage of ten minutes.
    pub fn with_retries(self, retries: u32) -> Self {
        Self { retries: Some(retries), ..self }
    }

    /// Sets how long a server may stay silent.
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.min(Duration::from_secs(86_400)), ..self }
    }

    /// The writable store.
    pub fn store(&self) -> &Path {
        &self.store
    }

    /// Whether sockets are forbidden.
    pub fn offline(&self) -> bool {
        self.offline
    }

    /// Gives a plan these threads and this instruction set, unless it has its own, and turns off
    /// its NUMA placement if that is off here.
    pub fn apply_to(&self, builder: PlanBuilder) -> PlanBuilder {
        let builder = builder.defaults(self.threads(), self.simd());
        if self.numa { builder } else { builder.numa(false) }
    }

    /// The number of threads: as set, or else one for each CPU of the job.
    pub fn threads(&self) -> usize {
        let share = || NonZero::new(JobCpus::find().count() / self.cpu_sharers);
        self.threads.or_else(share).map_or(1, NonZero::get)
    }

    /// What to tell the user if this many threads outnumber their CPUs, or if a launcher has bound
    /// them to one core beside idle ones. A store's plans and builds report it by themselves.
    #[doc(hidden)]
    pub fn cpu_note(&self, threads: usize) -> Option<Note> {
        let is_chosen = self.threads.is_some() || threads != self.threads();
        crate::system::cpu_warning(threads, is_chosen, self.cpu_sharers).map(|cause| Note::FewCpus { cause })
    }

    /// The instruction set: as set, or else the best that the CPU has.
    pub fn simd(&self) -> Simd {
        self.simd.unwrap_or_else(Simd::best)
    }
}
