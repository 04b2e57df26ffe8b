//! From a wanted transform to operators: find, else fetch, else build or go without.

use wavemoth_core::{Operators, Recipe};

use super::estimate::nominal_build_seconds;
use super::request::{Obtained, Origin};
use crate::disk::grids::remember_grid;
use crate::disk::ledger::Ledger;
use crate::disk::store::{Found, Store};
use crate::error::{Error, Result};
use crate::events::Note;
use crate::mirror::Patience;
use crate::sets::choice::Want;
use crate::sets::manifest::Manifest;
use crate::sets::mode::Mode;
use crate::sets::name::name_of;
use crate::support::job::Job;

/// `auto` builds a set that its caller names, if that takes one core at most this long.
const QUICK_BUILD_SECONDS: f64 = 7.0;

/// How far to go for the missing shards of one set.
#[derive(Clone, Copy)]
struct Reach {
    mode: Mode,
    may_build: bool,
}

impl Reach {
    fn for_named(set: &Manifest, mode: Mode) -> Self {
        let is_quick = || nominal_build_seconds(set.recipe()) <= QUICK_BUILD_SECONDS;
        Self { mode, may_build: mode == Mode::Build || (mode == Mode::Auto && is_quick()) }
    }

    fn without_building(mode: Mode) -> Self {
        Self { mode, may_build: false }
    }
}

impl Store {
    /// Finds or fetches the fastest set that serves `wanted`, in any precision, or builds `wanted`.
    pub fn operators(&self, wanted: &Recipe, mode: Mode) -> Result<Obtained> {
        if mode == Mode::None {
            return Ok(Obtained { operators: None, set: None, origin: Origin::Direct, notes: Vec::new() });
        }
        let want = Want { recipe: wanted, mode };
        self.run(|job| {
            // A set may be collected between finding and opening it. Then another will do.
            let mut found = Found::Nothing;
            for _ in 0..3 {
                found = self.search(job, want);
                let Found::Fastest(set) = &found else { break };
                match self.open(job, set, set.shards()) {
                    Err(Error::Damaged { .. }) => {}
                    operators => {
                        return Ok(obtained(job, Some(operators?), Some(set.clone()), Origin::Stored));
                    }
                }
            }
            if let Some(set) = self.find_mirrored(job, want)? {
                match self.obtain_set(job, &set, None, Reach::without_building(mode)) {
                    Err(error) => tolerate(job, mode, error)?,
                    done => return done,
                }
            }
            match self.last_resort(job, want, &found)? {
                Some(set) => self.build_and_open(job, &set, &Ledger::new(self, &set).all()),
                None => Ok(obtained(job, None, None, Origin::Direct)),
            }
        })
    }

    /// Decides which set [`Store::operators`] would use, without fetching or building a shard.
    ///
    /// `None` stands for direct mode. In a distributed plan, one rank chooses and sends
    /// [`Manifest::as_toml`] to the others; each then calls [`Store::load`] for its own shards.
    pub fn choose(&self, wanted: &Recipe, mode: Mode) -> Result<Option<Manifest>> {
        if mode == Mode::None {
            return Ok(None);
        }
        let want = Want { recipe: wanted, mode };
        self.run(|job| {
            let found = self.search(job, want);
            if let Found::Fastest(set) = found {
                return Ok(Some(set));
            }
            if let Some(set) = self.find_mirrored(job, want)? {
                return Ok(Some(set));
            }
            match (mode == Mode::Require).then(|| self.begun(want)).flatten() {
                None => self.last_resort(job, want, &found),
                set => Ok(set),
            }
        })
    }

    /// Chooses a transform's set among those of which all or some shards are stored, as on a node
    /// that holds just those of its ranks. It reports nothing.
    #[doc(hidden)]
    pub fn choose_stored(&self, wanted: &Recipe, mode: Mode) -> Result<Option<Manifest>> {
        if mode == Mode::None {
            return Ok(None);
        }
        let (want, silent) = (Want { recipe: wanted, mode }, Self::new(self.settings.clone()));
        silent.run(|job| Ok(silent.search(job, want).fastest().or_else(|| silent.begun(want))))
    }

    /// Opens only these shards of a set, counted as in [`Manifest::shard_orders`].
    ///
    /// Missing shards are fetched, or built if `mode` allows; [`Mode::None`] allows neither.
    /// No others are touched. [`Mode::Auto`] allows a build that takes a few seconds.
    pub fn load(&self, set: &Manifest, shards: &[usize], mode: Mode) -> Result<Operators> {
        self.load_within(set, shards, Reach::for_named(set, mode))
    }

    /// Opens only these shards of a set. Unlike [`Store::load`], it builds none in any mode.
    #[doc(hidden)]
    pub fn load_without_building(&self, set: &Manifest, shards: &[usize], mode: Mode) -> Result<Operators> {
        self.load_within(set, shards, Reach::without_building(mode))
    }

    fn load_within(&self, set: &Manifest, shards: &[usize], reach: Reach) -> Result<Operators> {
        let count = set.shard_orders().len();
        let mut shards = shards.to_vec();
        shards.sort_unstable();
        shards.dedup();
        if let Some(index) = shards.last().filter(|&&index| index >= count) {
            return Err(Error::Invalid(format!(
                "{} has {count} shards, and so no shard {index}",
                set.name()
            )));
        }
        let obtained = self.run(|job| self.obtain_set(job, set, Some(&shards), reach))?;
        obtained.operators.ok_or_else(|| self.explain_absence(set))
    }

    /// All of the set that a caller names, and no other.
    pub(super) fn obtain_named(&self, set: &Manifest, mode: Mode) -> Result<Obtained> {
        self.run(|job| self.obtain_set(job, set, None, Reach::for_named(set, mode)))
    }

    /// Opens some or all shards of exactly this set.
    fn obtain_set(
        &self,
        job: &Job,
        set: &Manifest,
        shards: Option<&[usize]>,
        reach: Reach,
    ) -> Result<Obtained> {
        set.check_has_operators()?;
        let Reach { mode, may_build } = reach;
        // A recipe may be stored or mirrored with another compressor's division into shards.
        let mut orders = set.shard_orders();
        if let Some(shards) = shards {
            orders = shards.iter().map(|&index| orders[index].clone()).collect();
        }
        let chosen = |set: &Manifest| set.shards_with(&orders);
        let open = |set: &Manifest, origin| -> Result<Option<Obtained>> {
            let Some(entries) = Ledger::new(self, set).entries(&chosen(set)) else { return Ok(None) };
            match self.open(job, set, &entries) {
                // Collected since we looked.
                Err(Error::Damaged { .. }) => Ok(None),
                operators => Ok(Some(obtained(job, Some(operators?), Some(set.clone()), origin))),
            }
        };
        let stored = self.stored(set).ok();
        if let Some(found) = open(stored.as_ref().unwrap_or(set), Origin::Stored)? {
            return Ok(found);
        }
        // A build must finish a set of its own compressor, and so takes no other's shards.
        if shards.is_some()
            && !(may_build || set.is_exact())
            && let Some(entries) = Ledger::new(self, set).covering(&orders)
        {
            return Ok(obtained(
                job,
                Some(self.open(job, set, &entries)?),
                Some(set.clone()),
                Origin::Stored,
            ));
        }
        if mode != Mode::None && self.has_usable_mirror() {
            let fetched = self.mirrors().and_then(|mirrors| {
                let mirrors = mirrors.with(Patience::of(mode));
                let manifest = mirrors.vouch_for(job, set)?;
                let _working = self.begin_work(job, set.name())?;
                self.fetch_shards(job, &mirrors, &manifest, &chosen(&manifest))?;
                open(&manifest, Origin::Fetched)
            });
            match fetched {
                Ok(Some(found)) => return Ok(found),
                Ok(None) => {}
                Err(error) => tolerate(job, if may_build { Mode::Build } else { Mode::Require }, error)?,
            }
        }
        if !may_build {
            return Err(self.explain_absence(set));
        }
        self.build_and_open(job, set, &chosen(set))
    }

    fn build_and_open(&self, job: &Job, set: &Manifest, shards: &[usize]) -> Result<Obtained> {
        let _working = self.begin_work(job, set.name())?;
        let built = self.build_shards(job, set, shards)?;
        let entries = Ledger::new(self, set).entries(shards).ok_or_else(|| self.explain_absence(set))?;
        let operators = self.open(job, set, &entries)?;
        Ok(obtained(job, Some(operators), built.manifest, Origin::Built))
    }

    fn find_mirrored(&self, job: &Job, want: Want) -> Result<Option<Manifest>> {
        if !self.has_usable_mirror() {
            return Ok(None);
        }
        let found =
            self.mirrors().and_then(|mirrors| mirrors.with(Patience::of(want.mode)).fastest(job, want));
        found.or_else(|error| tolerate(job, want.mode, error).map(|()| None))
    }

    fn explain_absence(&self, set: &Manifest) -> Error {
        remember_grid(&self.settings.store, set);
        self.stored(set).err().unwrap_or_else(|| Error::NotStored { name: set.name().into() })
    }

    /// The wanted recipe in a precision of which some shards are stored.
    fn begun(&self, want: Want) -> Option<Manifest> {
        let twins = want.twins().into_iter().filter(|twin| want.would_take(twin));
        twins.map(Manifest::new).find(|set| Ledger::new(self, set).is_begun())
    }

    /// Without a stored or mirrored set: the set to build, or `None` for direct mode.
    fn last_resort(&self, job: &Job, want: Want, found: &Found) -> Result<Option<Manifest>> {
        let set = || Manifest::new(want.recipe.clone());
        match want.mode {
            Mode::Build => Ok(Some(set())),
            Mode::Require => {
                let mut absences = want.twins().into_iter().map(|twin| self.explain_absence(&twin.into()));
                let damage = absences.find(|error| !matches!(error, Error::NotStored { .. }));
                Err(damage.unwrap_or_else(|| Error::NotStored { name: name_of(want.recipe) }))
            }
            _ => {
                // A set that is stored has been passed over, and building it again would not help.
                if let Some(gain) = want.worthwhile_gain().filter(|_| !matches!(found, Found::TooSlow)) {
                    self.note_direct(job, &set(), gain);
                }
                Ok(None)
            }
        }
    }

    fn note_direct(&self, job: &Job, set: &Manifest, gain: f64) {
        let recipe = set.recipe();
        let threads = self.build_workers(set).unwrap_or(1).min(recipe.band_count());
        let build_seconds = nominal_build_seconds(recipe) / threads as f64;
        remember_grid(&self.settings.store, set);
        job.note(Note::Direct { set: set.name().into(), gain, build_seconds });
    }
}

fn obtained(job: &Job, operators: Option<Operators>, set: Option<Manifest>, origin: Origin) -> Obtained {
    Obtained { operators, set, origin, notes: job.notes() }
}

/// A failed fetch is only a warning where there is another way.
fn tolerate(job: &Job, mode: Mode, error: Error) -> Result<()> {
    if mode == Mode::Require || matches!(error, Error::Cancelled) {
        return Err(error);
    }
    job.note(Note::MirrorFailed { cause: error.to_string() });
    Ok(())
}
