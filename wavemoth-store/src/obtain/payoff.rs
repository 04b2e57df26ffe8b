//! `auto` without a set: it counts the work of direct mode, and builds the set once that would have paid
//! for it. A job then takes at most twice as long as with the best choice in hindsight.

use std::sync::Mutex;

use wavemoth_core::{OperatorSource, Operators, Recipe};

use super::estimate::nominal_build_seconds;
use super::request::{Obtained, Origin};
use crate::disk::ledger::Ledger;
use crate::disk::store::Store;
use crate::disk::tally::Tally;
use crate::error::{Error, Result};
use crate::events::Note;
use crate::sets::choice::Want;
use crate::sets::manifest::Manifest;
use crate::sets::mode::Mode;
use crate::settings::DEFAULT_AUTO_LIMIT;
use crate::support::files;
use crate::support::job::{Job, locked};
use crate::support::lock::Lock;
use crate::system::available_memory;

/// A set that is not stored is no larger than this part of the free memory, since every process may
/// build its own.
const UNSAVED_SHARE: f64 = 0.1;

/// On the core for which builds have their nominal time.
const SECONDS_PER_MULTIPLY_ADD: f64 = 5e-11;

/// How far a set can exceed its estimate.
const SIZE_MARGIN: f64 = 1.2;

pub(super) struct Payoff {
    store: Store,
    set: Manifest,
    /// The transforms after which the set would have paid for itself.
    price: f64,
    state: Mutex<State>,
}

struct State {
    /// Transforms made, by all processes or, if the store cannot be written, by this plan.
    work: f64,
    can_write: bool,
    has_given_up: bool,
}

impl Payoff {
    /// For a set that is not stored, if it is worth having and within the limit.
    pub fn new(store: &Store, wanted: &Recipe) -> Option<Self> {
        let saving = Want { recipe: wanted, mode: Mode::Auto }.worthwhile_saving()?;
        let set = Manifest::new(wanted.clone());
        let is_allowed = size(wanted) <= store.settings.auto_limit.unwrap_or(DEFAULT_AUTO_LIMIT.0);
        let mut store = store.clone();
        store.builds_unasked = true;
        is_allowed.then(|| Self {
            price: nominal_build_seconds(wanted) / (saving * SECONDS_PER_MULTIPLY_ADD),
            state: Mutex::new(State {
                work: Tally::new(&store, set.name()).work(),
                can_write: true,
                has_given_up: false,
            }),
            store,
            set,
        })
    }

    fn tally(&self) -> Tally<'_> {
        Tally::new(&self.store, self.set.name())
    }

    /// The set, if it would have paid for itself by now and can be built.
    pub fn build_if_due(&self) -> Result<Option<Obtained>> {
        self.collect(|| None)
    }

    /// The set that `stored` finds, as when another process has built it, or else the set if it is due.
    fn collect(&self, stored: impl FnOnce() -> Option<Manifest>) -> Result<Option<Obtained>> {
        let State { work, can_write, has_given_up: false } = *locked(&self.state) else { return Ok(None) };
        let stored = stored();
        if work < self.price && stored.is_none() {
            return Ok(None);
        }
        self.store.run(|job| match self.open_or_build(job, stored, work, can_write) {
            Err(Error::Cancelled) => Err(Error::Cancelled),
            Err(error) => {
                locked(&self.state).has_given_up = true;
                job.note(Note::NotBuilt { set: self.set.name().into(), cause: error.to_string() });
                Ok(None)
            }
            found => found,
        })
    }

    fn open_or_build(
        &self,
        job: &Job,
        stored: Option<Manifest>,
        work: f64,
        can_write: bool,
    ) -> Result<Option<Obtained>> {
        let (Self { store, set, .. }, tally) = (self, self.tally());
        let found = |operators, set, origin| {
            Some(Obtained { operators: Some(operators), set, origin, notes: job.notes() })
        };
        let open = |set: Manifest, origin| Ok(found(store.open(job, &set, set.shards())?, Some(set), origin));
        if let Some(set) = stored {
            return open(set, Origin::Stored);
        }
        let Ok(lock) = Lock::take(&store.auto_lock()) else { return Ok(None) };
        let _building = job.keep_alive(lock);
        // The lock's last holder may have built it.
        if let Ok(set) = store.stored(set) {
            return open(set, Origin::Stored);
        }
        for leftover in store.auto_temporaries() {
            let _ = files::remove(&leftover);
        }
        let (bytes, kept) = (size(set.recipe()), tally.bytes_kept());
        let by_space =
            tally.free_space().map_or(u64::MAX, |free| (DEFAULT_AUTO_LIMIT.1 * (free + kept) as f64) as u64);
        let limit = store.settings.auto_limit.unwrap_or(DEFAULT_AUTO_LIMIT.0.min(by_space));
        let fits_in_memory =
            |share: f64| available_memory().is_none_or(|free| bytes as f64 <= share * free as f64);
        let (ledger, was_claimed) = (Ledger::new(store, set), tally.is_claimed());
        if can_write && tally.claim().is_err() {
            // A set in memory has to pay for itself within this plan's life.
            *locked(&self.state) = State { work: 0.0, can_write: false, has_given_up: false };
            return Ok(None);
        }
        let fits = if can_write {
            kept + bytes <= limit && fits_in_memory(0.5)
        } else {
            fits_in_memory(UNSAVED_SHARE)
        };
        // What a user has begun stays theirs, and out of the reach of `gc`.
        if !was_claimed && (!fits || ledger.is_begun()) {
            tally.release();
        }
        if !fits {
            // The note of direct mode has told how to build it.
            locked(&self.state).has_given_up = true;
            return Ok(None);
        }
        let bytes = set.recipe().estimated_size();
        job.note(Note::Building {
            set: set.name().into(),
            transforms: work as u64,
            bytes,
            is_saved: can_write,
        });
        if !can_write {
            return Ok(found(store.build_in_memory(job, set)?, None, Origin::Built));
        }
        let built = store.build_shards(job, set, &ledger.all());
        if built.is_ok() {
            let _ = tally.claim();
        }
        // After a failure or a cancel too, or the next call would try again at once.
        locked(&self.state).work = 0.0;
        let _ = tally.forget_work();
        built?.manifest.map_or(Ok(None), |set| open(set, Origin::Built))
    }
}

fn size(recipe: &Recipe) -> u64 {
    (SIZE_MARGIN * recipe.estimated_size() as f64) as u64
}

impl OperatorSource for Payoff {
    fn record(&self, transforms: f64) {
        let mut state = locked(&self.state);
        if state.work < self.price {
            if state.can_write && self.tally().add_work(transforms).is_err() {
                (state.work, state.can_write) = (0.0, false);
            }
            state.work = if state.can_write { self.tally().work() } else { state.work + transforms };
        }
    }

    fn operators(&self) -> wavemoth_core::Result<Option<Operators>> {
        match self.collect(|| self.store.stored(&self.set).ok()) {
            Err(Error::Cancelled) => Err(wavemoth_core::Error::Interrupted),
            found => Ok(found.ok().flatten().and_then(|found| found.operators)),
        }
    }
}
