//! Small sets, scratch stores, and checks that do not go through the code under test.

use std::collections::BTreeMap;
use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use num_complex::Complex;
use sha2::{Digest, Sha256};
use tempfile::TempDir;
use wavemoth_core::{Plan, PlanBuilder};
use wavemoth_store::{Event, Manifest, Mirror, Mode, Note, Origin, Part, Request, Settings, Store};

/// 64 bands, and so at least 16 shards.
pub const MANY: &str = "healpix-16-l63-w1";
pub const TINY: &str = "healpix-4-l8";
/// A set whose shards have several compressed frames each.
pub const LARGE: &str = "healpix-512-l1023-m31";
/// A set that is quick to build, and far cheaper than direct mode, so `auto` takes it.
pub const FAST: &str = "healpix-512-l1535-m7-t1e-8-w8";

pub fn set(name: &str) -> Manifest {
    Store::new(Settings::new("unused")).resolve(name).unwrap()
}

/// A folder for the stores and mirrors of one test.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn settings(&self, name: &str) -> Settings {
        // More threads than CPUs would add a note.
        Settings::new(self.path(name)).with_threads(wavemoth_core::JobCpus::find().count().min(2))
    }

    pub fn store(&self, name: &str) -> Store {
        Store::new(self.settings(name))
    }

    /// The settings of a store behind these mirrors.
    pub fn behind(&self, name: &str, mirrors: &[&str]) -> Settings {
        self.settings(name).with_mirrors(mirrors.iter().map(|url| url.parse::<Mirror>().unwrap()))
    }

    pub fn build(&self, store: &str, name: &str) -> Manifest {
        self.store(store).build(&set(name), Part::ALL).unwrap().manifest.unwrap()
    }

    /// Builds a set in the store `origin`, and pushes it to the folder `mirror`.
    pub fn publish(&self, name: &str) -> Manifest {
        self.store("origin").push(&self.build("origin", name), self.path("mirror"), None).unwrap().manifest
    }

    pub fn mirror(&self) -> String {
        self.path("mirror").display().to_string()
    }

    pub fn shard(&self, store: &str, manifest: &Manifest, index: usize) -> PathBuf {
        self.path(&format!("{store}/v1/shards/{}.shard", manifest.shards()[index].sha256()))
    }

    pub fn packed_shard(&self, manifest: &Manifest, index: usize) -> PathBuf {
        self.path(&format!("mirror/shards/{}.zst", manifest.shards()[index].sha256()))
    }
}

/// Every file below a folder, with its bytes and the time of its last change.
pub fn snapshot(folder: &Path) -> BTreeMap<PathBuf, (Vec<u8>, SystemTime)> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder).into_iter().flatten() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(snapshot(&path));
        } else {
            let time = path.metadata().unwrap().modified().unwrap();
            files.insert(path.clone(), (fs::read(path).unwrap(), time));
        }
    }
    files
}

pub fn count_files(folder: &Path, extension: &str) -> usize {
    snapshot(folder).keys().filter(|path| path.extension().is_some_and(|found| found == extension)).count()
}

pub fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Every shard has the bytes that its name says, and every manifest has all its shards.
pub fn assert_valid(store: &Path) {
    for (path, (bytes, _)) in snapshot(&store.join("v1/shards")) {
        assert_eq!(path.file_stem().unwrap().to_str().unwrap(), sha256(&bytes));
    }
    for path in snapshot(&store.join("v1/manifests")).into_keys() {
        if path.extension().unwrap() == "toml" {
            for shard in Manifest::read(&path).unwrap().shards() {
                assert!(store.join(format!("v1/shards/{}.shard", shard.sha256())).exists(), "{path:?}");
            }
        }
    }
}

pub fn flip_bit(path: &Path, position: impl FnOnce(usize) -> usize) {
    let mut bytes = fs::read(path).unwrap();
    let position = position(bytes.len());
    bytes[position] ^= 0x10;
    replace(path, bytes);
}

/// Makes a new file, since a shard is read-only and may be mapped.
pub fn replace(path: &Path, bytes: impl AsRef<[u8]>) {
    fs::remove_file(path).unwrap();
    fs::write(path, bytes).unwrap();
}

pub fn builder_for(set: &Manifest) -> PlanBuilder {
    let recipe = set.recipe();
    Plan::builder(recipe.grid().clone(), recipe.lmax()).mmax(recipe.mmax()).spin(recipe.spin())
}

pub fn synthesise(plan: &Plan) -> wavemoth_core::Result<Vec<f64>> {
    let mut random = fastrand::Rng::with_seed(7);
    let components = if plan.spin() == 0 { 1 } else { 2 };
    let alm: Vec<_> = (0..components * plan.alm_len())
        .map(|_| Complex::new(random.f64() - 0.5, random.f64() - 0.5))
        .collect();
    let mut map = vec![0.0; components * plan.map_len()];
    plan.synthesis(&alm, &mut map).map(|()| map)
}

/// The plan's map agrees with that of direct mode.
pub fn assert_right(plan: &Plan, builder: PlanBuilder, tolerance: f64) {
    let (map, direct) = (synthesise(plan).unwrap(), synthesise(&builder.build().unwrap()).unwrap());
    let error: f64 = map.iter().zip(&direct).map(|(a, b)| (a - b).powi(2)).sum();
    let norm: f64 = direct.iter().map(|value| value * value).sum();
    assert!(norm > 0.0 && (error / norm).sqrt() < tolerance, "error {:e}", (error / norm).sqrt());
}

/// Makes a right map at the size of the named set, and says where the operators came from.
pub fn transform(store: &Store, name: &str, mode: Mode) -> (Origin, Vec<Note>) {
    let builder = builder_for(&set(name));
    let tolerance = set(name).recipe().tolerance();
    let prepared = store.plan(builder.clone(), &Request::new().mode(mode).tolerance(tolerance)).unwrap();
    assert_right(&prepared.plan, builder, tolerance.max(1e-12));
    (prepared.origin, prepared.notes)
}

/// A store whose events are recorded, and which cancels when `stop` says so.
pub fn recording(
    settings: Settings,
    stop: impl Fn(&Event) -> bool + Send + Sync + 'static,
) -> (Store, Arc<Mutex<Vec<Event>>>) {
    let events = Arc::new(Mutex::new(Vec::new()));
    let (record, caller) = (events.clone(), std::thread::current().id());
    let store = Store::new(settings).on_event(move |event| {
        assert_eq!(std::thread::current().id(), caller);
        record.lock().unwrap().push(event.clone());
        if stop(event) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    (store, events)
}

#[track_caller]
pub fn assert_fails<T>(result: wavemoth_store::Result<T>, words: &str) {
    let message = result.err().expect("it should fail").to_string();
    assert!(message.contains(words), "{message}");
}
