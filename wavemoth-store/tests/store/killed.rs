//! What `auto` leaves when its process is killed in a build.

use std::fs;
use std::time::Duration;

use wavemoth_store::{GcOptions, Origin, Part, SetState, Store};

use crate::children::*;
use crate::common::*;
use crate::payoff::{credit, prepare};

/// Of two shards.
const KILLED: &str = "healpix-512-l1535-m255";
const SMALL: &str = "healpix-512-l1535-m31";

/// A store in which `auto` was killed after its first shard, and the bytes of that.
fn after_a_kill() -> (Scratch, u64) {
    let scratch = Scratch::new();
    credit(&scratch, KILLED, 1000);
    // Another machine seems to build the second shard, which keeps the set unfinished.
    let lock = scratch.path(&format!("store/v1/locks/{KILLED}@1.lock"));
    fs::create_dir_all(lock.parent().unwrap()).unwrap();
    let mut worker = Worker::start(&mut command(&scratch.path("store"), &format!("auto {KILLED}")));
    let shards = || snapshot(&scratch.path("store/v1/shards"));
    let mut keep_lock = (0..6000).map(|_| fs::write(&lock, "process 7 on another-node").unwrap());
    keep_lock.next();
    worker.go();
    while shards().is_empty() {
        keep_lock.next().expect("no shard appears");
        std::thread::sleep(Duration::from_millis(20));
    }
    let collected = scratch.store("store").gc(&GcOptions::new()).unwrap();
    assert!(collected.freed == 0 && collected.evicted.is_empty(), "it is still building: {collected:?}");
    drop(worker);
    fs::remove_file(lock).unwrap();
    // As if it had been killed on another machine before, in both precisions.
    for format in ["v1", "v2"] {
        fs::create_dir_all(scratch.path(&format!("store/{format}/tmp"))).unwrap();
        fs::write(scratch.path(&format!("store/{format}/tmp/auto@another-node@7-1.tmp")), "half").unwrap();
    }
    let bytes = shards().values().map(|(bytes, _)| bytes.len() as u64).sum();
    (scratch, bytes)
}

#[test]
fn gc_clears_all_of_it_at_once() {
    let (scratch, bytes) = after_a_kill();
    let (store, before) = (scratch.store("store"), snapshot(&scratch.path("store")));
    let foreseen = store.gc(&GcOptions::new().dry_run(true)).unwrap();
    assert!(snapshot(&scratch.path("store")) == before);
    let collected = store.gc(&GcOptions::new()).unwrap();
    assert!(collected.evicted == [KILLED] && collected.freed > bytes && collected.freed == foreseen.freed);
    let left: Vec<_> = snapshot(&scratch.path("store")).into_keys().collect();
    assert!(left.is_empty(), "{left:?}");
}

#[test]
fn it_counts_against_the_limit_until_a_user_takes_it_over() {
    let (scratch, bytes) = after_a_kill();
    credit(&scratch, SMALL, 1000);
    let limit = set(SMALL).recipe().estimated_size() * 6 / 5 + bytes / 2;
    let store = Store::new(scratch.settings("store").with_auto_limit(limit));
    assert_eq!(prepare(&store, 31).origin, Origin::Direct);
    assert_eq!(count_files(&scratch.path("store"), "tmp"), 0);
    assert_eq!(count_files(&scratch.path("store"), "built"), 1);

    store.build(&set(KILLED), Part::new(1, 3).unwrap()).unwrap();
    assert!(store.gc(&GcOptions::new()).unwrap().evicted.is_empty());
    assert_eq!(store.list().unwrap()[0].state, SetState::Partial);
    assert_eq!(prepare(&store, 31).origin, Origin::Built);
}
