//! The mirrors during one call: reading a file from one, and retrying across all of them.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use reqwest::Url;
use reqwest::blocking::Client;

use super::web::{self, Get};
use super::{Mirror, Place};
use crate::error::{Error, Result};
use crate::events::Note;
use crate::job::Job;
use crate::settings::{Settings, Token};
use crate::store::Store;
use crate::text::{TEXT_LIMIT, decode};

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// Why one attempt on one mirror failed.
pub(super) enum Failure {
    /// The mirror answers, and does not have the file.
    Missing,
    /// Asking again will not help.
    Refused(String),
    Untrusted {
        name: String,
        cause: String,
    },
    Unreachable(String),
    Transient {
        cause: String,
        retry_after: Option<Duration>,
    },
    /// What has arrived so far must be thrown away.
    WrongBytes(String),
    /// The transfer broke off, but came further than any before it.
    Advanced(String),
    /// No mirror is to blame.
    Local(Error),
}

impl Failure {
    pub fn transient(cause: impl Into<String>) -> Self {
        Self::Transient { cause: cause.into(), retry_after: None }
    }

    pub fn cause(&self) -> String {
        match self {
            Self::Missing => "not found".into(),
            Self::Local(error) => error.to_string(),
            Self::Refused(cause)
            | Self::Untrusted { cause, .. }
            | Self::Unreachable(cause)
            | Self::Transient { cause, .. }
            | Self::WrongBytes(cause)
            | Self::Advanced(cause) => cause.clone(),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Local(error)
    }
}

pub(super) type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<(), Failure>;

/// How long to keep trying.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Patience {
    /// The user has asked for the mirror's data.
    Full,
    /// The transform can do without, so a mirror that is down should cost little time.
    Little,
}

pub(crate) struct Mirrors<'a> {
    pub(super) settings: &'a Settings,
    pub(super) usable: Vec<&'a Mirror>,
    /// Each mirror's failures since its last success. The healthiest is asked first.
    failures: Vec<AtomicU32>,
    client: Option<Client>,
}

impl Store {
    fn usable_mirrors(&self) -> impl Iterator<Item = &Mirror> {
        self.settings.mirrors.iter().filter(|mirror| !self.settings.offline || mirror.url().is_none())
    }

    pub(crate) fn has_usable_mirror(&self) -> bool {
        self.usable_mirrors().next().is_some()
    }

    /// Connections are never kept between calls, so none is shared with a forked child.
    pub(crate) fn mirrors(&self) -> Result<Mirrors<'_>> {
        let settings = &self.settings;
        let usable: Vec<_> = self.usable_mirrors().collect();
        if usable.is_empty() {
            return Err(Error::Invalid(String::from(match settings.mirrors.is_empty() {
                true => "no mirror is configured; give `--mirror URL`, or set WAVEMOTH_MIRROR",
                false => "offline mode forbids web mirrors; drop `--offline` and WAVEMOTH_OFFLINE",
            })));
        }
        let client =
            usable.iter().any(|mirror| mirror.url().is_some()).then(|| web::client(settings)).transpose()?;
        let failures = usable.iter().map(|_| AtomicU32::new(0)).collect();
        Ok(Mirrors { settings, usable, failures, client })
    }
}

/// One mirror's standing during one request.
struct Standing {
    index: usize,
    failures: u32,
    ready: Instant,
}

impl<'a> Mirrors<'a> {
    pub(super) fn only(self, mirror: &'a Mirror) -> Self {
        Self { usable: vec![mirror], ..self }
    }

    /// Runs `attempt` on one mirror after another, with growing pauses, until one succeeds.
    ///
    /// `None` means that every mirror has answered, and that none has the file.
    pub(super) fn persevere<T>(
        &self,
        job: &Job,
        what: &str,
        patience: Patience,
        mut attempt: impl FnMut(&Mirror) -> Result<T, Failure>,
    ) -> Result<Option<T>> {
        let (retries, longest_wait) = match patience {
            Patience::Full => (self.settings.retries, Duration::from_secs(600)),
            Patience::Little => (self.settings.retries.min(2), Duration::from_secs(10)),
        };
        let start = Instant::now();
        let mut hopeful: Vec<_> =
            (0..self.usable.len()).map(|index| Standing { index, failures: 0, ready: start }).collect();
        hopeful.sort_by_key(|standing| self.failures[standing.index].load(Relaxed));
        let mut given_up: Vec<(&Mirror, Failure)> = Vec::new();
        while let Some(position) = (0..hopeful.len()).min_by_key(|&position| hopeful[position].ready) {
            let mut standing = hopeful.remove(position);
            let (mirror, health) = (self.usable[standing.index], &self.failures[standing.index]);
            job.sleep(standing.ready.saturating_duration_since(Instant::now()))?;
            let failure = match attempt(mirror) {
                Ok(value) => {
                    health.store(0, Relaxed);
                    for (mirror, failure) in
                        given_up.iter().filter(|(_, failure)| !matches!(failure, Failure::Missing))
                    {
                        job.note(Note::Retrying { mirror: mirror.to_string(), cause: failure.cause() });
                    }
                    return Ok(Some(value));
                }
                Err(Failure::Local(error)) => return Err(error),
                Err(failure) => failure,
            };
            health.fetch_add(1, Relaxed);
            standing.failures =
                if matches!(failure, Failure::Advanced(_)) { 0 } else { standing.failures + 1 };
            let pause = match &failure {
                _ if standing.failures > retries => None,
                Failure::Advanced(_) => Some(Duration::ZERO),
                Failure::Transient { retry_after: Some(time), .. } => {
                    (*time <= longest_wait).then(|| backoff(standing.failures).max(*time))
                }
                Failure::Transient { .. } => Some(backoff(standing.failures)),
                Failure::Unreachable(_) if patience == Patience::Full => Some(backoff(standing.failures)),
                _ => None,
            };
            match pause {
                Some(pause) => {
                    job.note(Note::Retrying { mirror: mirror.to_string(), cause: failure.cause() });
                    hopeful.push(Standing { ready: Instant::now() + pause, ..standing });
                }
                None => given_up.push((mirror, failure)),
            }
        }
        verdict(what, &given_up).map_or(Ok(None), Err)
    }

    /// Shows `sink` a mirror's file from `offset` on.
    pub(super) fn read(
        &self,
        job: &Job,
        mirror: &Mirror,
        path: &str,
        offset: u64,
        sink: Sink,
    ) -> Result<(), Failure> {
        match (&mirror.0, &self.client) {
            (Place::Folder(folder), _) => read_in_folder(job, folder, path, offset, sink),
            (Place::Web(base), Some(client)) => {
                let mut url = base.clone();
                url.set_path(&format!("{}/{path}", base.path().trim_end_matches('/')));
                Get { client: client.clone(), url, token: self.token_for(base).cloned(), offset }
                    .run(job, sink)
            }
            (Place::Web(_), None) => Err(Failure::Refused("it is not among the usable mirrors".into())),
        }
    }

    pub(super) fn read_text(&self, job: &Job, mirror: &Mirror, path: &str) -> Result<String, Failure> {
        let mut bytes = Vec::new();
        self.read(job, mirror, path, 0, &mut |piece| {
            bytes.extend_from_slice(piece);
            match bytes.len() as u64 > TEXT_LIMIT {
                true => Err(Failure::Refused(format!("its {path} is far too large"))),
                false => Ok(()),
            }
        })?;
        decode(bytes).map_err(|cause| garbled(mirror, format!("{path}: {cause}")))
    }

    /// A fallback on another host must not learn the token of the first.
    fn token_for(&self, url: &Url) -> Option<&Token> {
        let first = self.settings.mirrors.iter().find_map(Mirror::url)?;
        let general = self.settings.token.as_ref().filter(|_| first.host_str() == url.host_str());
        general.or_else(|| self.settings.tokens_by_host.get(url.host_str()?))
    }
}

/// Bad content may be the network's doing, but a folder would give the same again.
pub(super) fn garbled(mirror: &Mirror, cause: String) -> Failure {
    if mirror.url().is_some() { Failure::transient(cause) } else { Failure::Refused(cause) }
}

/// Jittered, so that jobs which started together do not come back together.
fn backoff(failures: u32) -> Duration {
    let pause = (FIRST_PAUSE * (1 << failures.saturating_sub(1).min(10))).min(LONGEST_PAUSE);
    pause.mul_f64(0.75 + fastrand::f64() / 2.0)
}

fn verdict(what: &str, failures: &[(&Mirror, Failure)]) -> Option<Error> {
    let mut causes = Vec::new();
    for (mirror, failure) in failures {
        if let Failure::Untrusted { name, cause } = failure {
            return Some(Error::Untrusted {
                name: name.clone(),
                cause: format!("on mirror {mirror}, {cause}"),
            });
        }
        causes.push(format!("mirror {mirror}: {}", failure.cause()));
    }
    let all_answered = failures.iter().all(|(_, failure)| matches!(failure, Failure::Missing));
    (!all_answered).then(|| Error::Fetch { what: what.into(), cause: causes.join("; ") })
}

fn read_in_folder(job: &Job, folder: &Path, path: &str, offset: u64, sink: Sink) -> Result<(), Failure> {
    let failed = |cause: io::Error| match cause.kind() {
        io::ErrorKind::NotFound if folder.is_dir() => Failure::Missing,
        io::ErrorKind::NotFound => Failure::Refused("there is no such folder".into()),
        _ => Failure::Refused(format!("cannot read {path}: {cause}")),
    };
    let mut file = File::open(folder.join(path)).map_err(failed)?;
    file.seek(SeekFrom::Start(offset)).map_err(failed)?;
    let mut buffer = vec![0; 1 << 20];
    loop {
        job.check()?;
        match file.read(&mut buffer).map_err(failed)? {
            0 => return Ok(()),
            count => sink(&buffer[..count])?,
        }
    }
}
