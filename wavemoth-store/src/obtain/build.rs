//! Builds shards band by band, on all threads, straight into files.
//!
//! Each worker compresses one band, waits until the band before it is written, and writes its own.
//! So a worker never holds more than one band, and the bytes do not depend on the thread count.

use std::fmt;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::str::FromStr;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use wavemoth_core::{Band, COMPRESSOR_VERSION, ShardWriter};

use crate::disk::claims::{Claim, Claims};
use crate::disk::grids::remember_grid;
use crate::disk::ledger::Ledger;
use crate::disk::store::Store;
use crate::disk::tally::{AUTO_LABEL, Tally};
use crate::error::{At, Error, Result};
use crate::events::Task;
use crate::sets::format::Format;
use crate::sets::manifest::Manifest;
use crate::sets::pack::Packer;
use crate::sets::shard_entry::ShardEntry;
use crate::support::checksum::Hashing;
use crate::support::files;
use crate::support::job::{Job, TICK, locked};
use crate::support::temporary::{Temporary, for_abandoned};
use crate::system::available_memory;

/// One of several like shares of a build, written `I/N`, with I from 1 to N.
///
/// `0/N` is the same as `N/N`, so that a job array may count from 0 or from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    number: usize,
    count: usize,
}

impl Part {
    /// The whole build.
    pub const ALL: Self = Self { number: 1, count: 1 };

    /// Part `number` of `count`.
    pub fn new(number: usize, count: usize) -> Result<Self> {
        if count == 0 || number > count {
            return Err(Error::Invalid(format!(
                "there is no part {number}/{count}; write I/N with I from 1 to N"
            )));
        }
        Ok(Self { number, count })
    }

    fn holds(self, shard: usize) -> bool {
        (shard + 1) % self.count == self.number % self.count
    }
}

impl FromStr for Part {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers =
            text.split_once('/').and_then(|(i, n)| i.trim().parse().ok().zip(n.trim().parse().ok()));
        let (number, count) =
            numbers.ok_or_else(|| Error::Invalid(format!("`{text}` is not a part; write it like 3/16")))?;
        Self::new(number, count)
    }
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

/// What [`Store::build`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Built {
    /// The manifest, if the set is now complete.
    pub manifest: Option<Manifest>,
    /// How many shards this call built.
    pub shards_built: usize,
    /// How many shards are left to other parts.
    pub shards_missing: usize,
}

impl Store {
    /// Builds the missing shards of a set, or of one part of it.
    ///
    /// Whichever part finishes last writes the manifest. Processes that build the same shards at
    /// the same time share the work.
    pub fn build(&self, set: &Manifest, part: Part) -> Result<Built> {
        self.run(|job| {
            if let Ok(manifest) = self.stored(set) {
                return Ok(Built { manifest: Some(manifest), shards_built: 0, shards_missing: 0 });
            }
            if let Some(note) = self.settings.cpu_note(self.settings.threads()) {
                job.note(note);
            }
            let shards: Vec<usize> =
                (0..set.shard_orders().len()).filter(|&index| part.holds(index)).collect();
            self.build_shards(job, set, &shards)
        })
    }

    pub(crate) fn build_shards(&self, job: &Job, set: &Manifest, shards: &[usize]) -> Result<Built> {
        // Its shards would be filed under the name of a set that earlier releases read.
        if set.recipe().shard_format() != Format::of(set.recipe().precision()).number() {
            return Err(Error::Invalid("a store cannot hold a lowered set; use `Operators::build`".into()));
        }
        let ledger = Ledger::new(self, set);
        ledger.check_not_displacing()?;
        let _working = self.begin_work(job, set.name())?;
        Tally::new(self, set.name()).hand_over();
        remember_grid(&self.settings.store, set);
        let missing = ledger.missing(shards);
        let shards_built =
            if missing.is_empty() { 0 } else { self.build_missing(job, set, &ledger, &missing)? };
        let manifest = ledger.commit_if_complete()?;
        let shards_missing = if manifest.is_some() { 0 } else { ledger.missing(&ledger.all()).len() };
        Ok(Built { manifest, shards_built, shards_missing })
    }

    fn build_missing(&self, job: &Job, set: &Manifest, ledger: &Ledger, missing: &[usize]) -> Result<usize> {
        let (recipe, name) = (set.recipe(), set.name());
        if let Some(version) = set.compressor().filter(|&version| version != COMPRESSOR_VERSION) {
            let cause = format!("they come from compressor {version}, and this is {COMPRESSOR_VERSION}");
            return Err(Error::NotReproduced { name: name.into(), cause });
        }
        if set.is_table() {
            let mut weights = None;
            self.build_table(job, set, ledger, &mut weights)?;
            return Ok(usize::from(weights.is_some()));
        }
        let width = recipe.band_width();
        let bands =
            |index: usize| ledger.orders[index].start / width..ledger.orders[index].end.div_ceil(width);
        let workers = self.build_workers(set)?.min(missing.iter().map(|&index| bands(index).len()).sum());
        for_abandoned(&self.own(name).temporaries(), |path| {
            // What a killed build left cannot be continued, and may be filling the disk.
            if path.file_name().is_some_and(|file| file.to_string_lossy().starts_with("build@")) {
                let _ = files::remove(path);
            }
            Ok(())
        })?;
        self.foresee_space(job, set, missing.iter().flat_map(|&index| bands(index)))?;

        let weight = |index| bands(index).map(|band| recipe.band_cost(band)).sum();
        let claims = Claims::new(self.own(name), name, ledger, missing, weight);
        let total = claims.total();
        let queue = Mutex::new((claims, None::<Arc<OpenShard>>, 0..0));
        let next_band = |job: &Job| -> Result<Option<(Arc<OpenShard>, usize)>> {
            let (claims, shard, unassigned) = &mut *locked(&queue);
            if Range::is_empty(unassigned) {
                // Lets go of the last shard's lock before waiting for anybody else's.
                *shard = None;
                let Some(claim) = claims.next(job)? else { return Ok(None) };
                let its_bands = bands(claim.index);
                *shard = Some(Arc::new(OpenShard::create(self, set, claim, its_bands.clone())?));
                *unassigned = its_bands;
            }
            Ok(shard.clone().zip(unassigned.next()))
        };
        let built = AtomicUsize::new(0);
        job.task(Task::Build, name, total, || {
            job.parallel(workers, |job| {
                while let Some((shard, band)) = next_band(job)? {
                    job.check()?;
                    let operator = Band::compress(recipe, band, self.settings.simd())?;
                    if let Some(draft) = shard.push(job, band, operator)? {
                        let index = shard.claim.index;
                        self.file_shard(set, index, &ledger.orders[index], draft)?;
                        built.fetch_add(1, Relaxed);
                    }
                    job.advance(recipe.band_cost(band));
                }
                Ok(())
            })
        })?;
        Ok(built.into_inner())
    }

    /// As many threads as the settings and the memory allow.
    pub(crate) fn build_workers(&self, set: &Manifest) -> Result<usize> {
        const BUFFERS: u64 = 8 << 20;
        let needed = set.recipe().build_memory() + BUFFERS;
        let available = available_memory().unwrap_or(u64::MAX);
        if needed > available {
            return Err(Error::NoMemory { name: set.name().into(), needed, available });
        }
        // Up to lmax 8192; beyond, in step with the size of a band. Many cores come with much memory.
        let usual = f64::max(1.5e9, 0.5e9 * self.settings.threads() as f64);
        let usual = usual * (set.recipe().lmax() as f64 / 8192.0).max(1.0).powi(2);
        let budget = self.settings.build_memory.unwrap_or((usual as u64).min(available / 2));
        Ok(((budget / needed) as usize).clamp(1, self.settings.threads()))
    }

    fn file_shard(&self, set: &Manifest, index: usize, orders: &Range<usize>, draft: Draft) -> Result<()> {
        let own = self.own(set.name());
        let folder = own.temporaries();
        let Outputs { plain, packed } = draft.writer.finish().at("write in", &folder)?;
        let packed = packed.finish().at("write in", &folder)?;
        let entry = ShardEntry {
            orders: (orders.start as u32, orders.end as u32 - 1),
            cost: draft.cost,
            size: plain.size(),
            sha256: plain.checksum(),
            compressed_size: packed.size(),
            compressed_sha256: packed.checksum(),
            squared_error: draft.squared_error,
            squared_norm: draft.squared_norm,
        };
        if set
            .shards()
            .get(index)
            .is_some_and(|wanted| (&wanted.sha256, wanted.size) != (&entry.sha256, entry.size))
        {
            let cause = format!("shard {index} comes out as {}", entry.sha256);
            return Err(Error::NotReproduced { name: set.name().into(), cause });
        }
        let file =
            plain.inner.into_inner().map_err(io::IntoInnerError::into_error).at("write in", &folder)?;
        // The receipt comes first, so that `gc` never meets a shard that nothing refers to.
        own.write_receipt(set.name(), COMPRESSOR_VERSION, index, &entry)?;
        file.persist_read_only(&own.shard(&entry.sha256))
    }
}

/// The shard's file, and its compressed form, of which only the size and checksum are kept.
struct Outputs {
    plain: Hashing<BufWriter<Temporary>>,
    packed: Packer<Hashing<io::Sink>>,
}

impl Write for Outputs {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.plain.write_all(bytes)?;
        self.packed.write_all(bytes)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.plain.flush()
    }
}

struct Draft {
    writer: ShardWriter<Outputs>,
    unwritten: Range<usize>,
    cost: u64,
    squared_error: f64,
    squared_norm: f64,
}

struct OpenShard {
    claim: Claim,
    path: std::path::PathBuf,
    draft: Mutex<Option<Draft>>,
    turn: Condvar,
}

impl OpenShard {
    fn create(store: &Store, set: &Manifest, claim: Claim, bands: Range<usize>) -> Result<Self> {
        let label = if store.builds_unasked { AUTO_LABEL } else { "build" };
        let file = Temporary::create(&store.own(set.name()).temporaries(), label)?;
        let path = file.path().to_owned();
        let packed = Packer::new(Hashing::new(io::sink())).at("write", &path)?;
        let outputs = Outputs { plain: Hashing::new(BufWriter::new(file)), packed };
        let writer = ShardWriter::new(outputs, set.recipe()).at("write", &path)?;
        let draft = Draft { writer, unwritten: bands, cost: 0, squared_error: 0.0, squared_norm: 0.0 };
        Ok(Self { claim, path, draft: Mutex::new(Some(draft)), turn: Condvar::new() })
    }

    /// Writes a band when its turn has come. After the last one, returns the draft.
    fn push(&self, job: &Job, band: usize, operator: Band) -> Result<Option<Draft>> {
        let mut slot = locked(&self.draft);
        let draft = loop {
            match slot.as_mut() {
                Some(draft) if draft.unwritten.start == band => break draft,
                _ => job.check()?,
            }
            slot = self.turn.wait_timeout(slot, TICK).unwrap_or_else(PoisonError::into_inner).0;
        };
        draft.writer.push(&operator).at("write", &self.path)?;
        draft.cost += operator.cost();
        draft.squared_error += operator.squared_error();
        draft.squared_norm += operator.squared_norm();
        draft.unwritten.start += 1;
        self.turn.notify_all();
        Ok(slot.take_if(|draft| draft.unwritten.is_empty()))
    }
}
