//! The mirrors during one call: what is known of each, and retrying across all of them.

use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::bucket::BucketClient;
use super::failure::Failure;
use super::paths::Shape;
use super::patience::{Patience, Streak};
use super::web::Web;
use crate::disk::store::Store;
use crate::error::{Error, Result};
use crate::events::Note;
use crate::settings::{Mirror, Place, Settings};
use crate::support::job::{Job, locked};
use crate::units::format_time;

/// A shorter pause needs no word of its own.
const NOTABLE: Duration = Duration::from_millis(1500);

pub(crate) struct Mirrors<'a> {
    pub(super) settings: &'a Settings,
    pub(super) usable: Vec<&'a Mirror>,
    patience: Patience,
    health: Vec<Mutex<Health>>,
    links: Vec<Link>,
    pub(super) web: Option<Web>,
}

/// What the first requests of a call settle about one mirror.
#[derive(Default)]
pub(super) struct Link {
    pub(super) shape: OnceLock<Shape>,
    /// Set if it has files of both shapes.
    pub(super) is_mixed: OnceLock<()>,
    bucket: OnceLock<Result<BucketClient, String>>,
}

/// What all requests of a call know of one mirror.
struct Health {
    /// Since its last success. The healthiest mirror is asked first.
    failures: u32,
    has_answered: bool,
    /// The end of the pause that it has asked for.
    reopens: Instant,
}

impl Store {
    fn usable_mirrors(&self) -> impl Iterator<Item = &Mirror> {
        self.settings.mirrors.iter().filter(|mirror| !self.settings.offline || mirror.is_folder())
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
                false => {
                    "offline mode forbids web mirrors and buckets; drop `--offline` and WAVEMOTH_OFFLINE"
                }
            })));
        }
        Mirrors::of(settings, usable)
    }
}

/// One mirror's standing during one request.
struct Standing {
    index: usize,
    failures: u32,
    first_failure: Option<Instant>,
    ready: Instant,
}

impl<'a> Mirrors<'a> {
    pub(super) fn of(settings: &'a Settings, usable: Vec<&'a Mirror>) -> Result<Self> {
        let web = usable
            .iter()
            .any(|mirror| mirror.url().is_some())
            .then(|| Web::new(settings, settings.ca_file.as_deref()))
            .transpose()?;
        let healthy = || Health { failures: 0, has_answered: false, reopens: Instant::now() };
        let health = usable.iter().map(|_| Mutex::new(healthy())).collect();
        let links = usable.iter().map(|_| Link::default()).collect();
        Ok(Self { links, settings, usable, patience: Patience::Brief, health, web })
    }

    pub(super) fn only(self, mirror: &'a Mirror) -> Self {
        Self { usable: vec![mirror], ..self }
    }

    pub(crate) fn with(self, patience: Patience) -> Self {
        Self { patience, ..self }
    }

    /// Runs `attempt` on one mirror after another, with growing pauses, until one succeeds.
    ///
    /// `None` means that every mirror has answered, and that none has the file.
    pub(super) fn persevere<T>(
        &self,
        job: &Job,
        what: &str,
        mut attempt: impl FnMut(&Mirror) -> Result<T, Failure>,
    ) -> Result<Option<T>> {
        let start = Instant::now();
        let fresh = |index| Standing { index, failures: 0, first_failure: None, ready: start };
        let mut hopeful: Vec<_> = (0..self.usable.len()).map(fresh).collect();
        hopeful.sort_by_cached_key(|standing| locked(&self.health[standing.index]).failures);
        let ready = |standing: &Standing| standing.ready.max(locked(&self.health[standing.index]).reopens);
        let mut given_up: Vec<(&Mirror, Failure)> = Vec::new();
        while let Some(position) = (0..hopeful.len()).min_by_key(|&position| ready(&hopeful[position])) {
            let mut standing = hopeful.remove(position);
            let (mirror, health) = (self.usable[standing.index], &self.health[standing.index]);
            job.sleep(ready(&standing).saturating_duration_since(Instant::now()))?;
            match attempt(mirror) {
                Ok(value) => {
                    let mut health = locked(health);
                    (health.failures, health.has_answered) = (0, true);
                    for (mirror, failure) in
                        given_up.iter().filter(|(_, failure)| !matches!(failure, Failure::Missing))
                    {
                        job.note(Note::Retrying { mirror: mirror.to_string(), cause: failure.cause() });
                    }
                    return Ok(Some(value));
                }
                Err(Failure::Local(error)) => return Err(error),
                Err(failure) => match self.reschedule(job, &mut standing, failure) {
                    Ok(()) => hopeful.push(standing),
                    Err(failure) => given_up.push((mirror, failure)),
                },
            }
        }
        verdict(what, &given_up).map_or(Ok(None), Err)
    }

    /// Sets the time of the next attempt and tells the user, or gives the failure back as final.
    fn reschedule(&self, job: &Job, standing: &mut Standing, mut failure: Failure) -> Result<(), Failure> {
        let (now, retries) = (Instant::now(), self.settings.retries);
        let mut health = locked(&self.health[standing.index]);
        health.failures += 1;
        health.has_answered |= failure.is_answer();
        (standing.failures, standing.first_failure) = match failure {
            Failure::Advanced(_) => (0, None),
            _ => (standing.failures + 1, standing.first_failure.or(Some(now))),
        };
        let lasted = now - standing.first_failure.unwrap_or(now);
        let streak = Streak { failures: standing.failures, lasted, has_answered: health.has_answered };
        let Some(pause) = self.patience.pause(retries, &failure, streak) else {
            if let (Failure::Outage(_, cause), Patience::Full) = (&mut failure, self.patience) {
                if lasted > NOTABLE {
                    *cause += &format!(" (tried for {})", format_time(lasted.as_secs_f64()));
                }
                *cause += "; a later run keeps what has arrived";
            }
            return Err(failure);
        };
        standing.ready = now + pause;

        let (mirror, cause) = (self.usable[standing.index].to_string(), failure.cause());
        let endurance = self.patience.endurance(retries, &failure, streak);
        if let Some(wait) = failure.stated_wait().filter(|&wait| wait > NOTABLE) {
            // The other connections hear of the same pause, a moment later.
            if now + wait > health.reopens + NOTABLE {
                job.note(Note::Pausing { mirror, cause, seconds: wait.as_secs_f64() });
            }
            health.reopens = health.reopens.max(now + wait);
        } else if pause > NOTABLE && !endurance.is_zero() {
            job.note(Note::Persisting { mirror, cause, seconds: endurance.as_secs_f64() });
        } else {
            job.note(Note::Retrying { mirror, cause });
        }
        Ok(())
    }

    pub(super) fn link(&self, mirror: &Mirror) -> &Link {
        let position = self.usable.iter().position(|usable| *usable == mirror);
        &self.links[position.expect("only usable mirrors are asked")]
    }

    pub(super) fn bucket(&self, mirror: &Mirror) -> Result<&BucketClient, Failure> {
        let client = self.link(mirror).bucket.get_or_init(|| match &mirror.0 {
            Place::Bucket(place) => BucketClient::new(self.settings, place),
            _ => Err("it is no bucket".into()),
        });
        client.as_ref().map_err(|cause| Failure::Refused(cause.clone()))
    }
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
