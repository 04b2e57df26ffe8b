//! Many processes on one store: races, kills and failing writes.

use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::time::{Duration, Instant};

use wavemoth_store::{GcOptions, Mode, Store};

use crate::children::*;
use crate::common::*;
use crate::server::{Answer, Server};

#[test]
fn sixteen_racing_processes_build_or_fetch_each_shard_once() {
    let scratch = Scratch::new();
    let manifest = scratch.publish(MANY);
    for verb in ["build", "fetch", "require"] {
        let server = Server::start(scratch.path("mirror"), |_| Answer::Right);
        let start = |_| {
            Worker::start(
                command(&scratch.path(verb), &format!("{verb} {MANY}")).env("WAVEMOTH_MIRROR", server.url()),
            )
        };
        let mut workers: Vec<_> = (0..16).map(start).collect();
        workers.iter_mut().for_each(Worker::go);
        let outcomes: Vec<_> = workers.into_iter().map(Worker::outcome).collect();
        if verb != "require" {
            let made: usize = outcomes.iter().map(|count| count.parse::<usize>().expect(count)).sum();
            assert_eq!(made, manifest.shards().len(), "{verb}: {outcomes:?}");
        }
        assert_eq!(server.shard_requests().len(), if verb == "build" { 0 } else { manifest.shards().len() });
        assert_valid(&scratch.path(verb));
        assert_eq!(scratch.store(verb).show(&manifest).unwrap().1.as_toml(), manifest.as_toml());
    }
}

#[test]
fn a_wait_names_the_holder_and_survives_its_death() {
    let scratch = Scratch::new();
    scratch.publish(TINY);
    let server = Server::start(scratch.path("mirror"), |seen| match seen.is_shard() && seen.repeat == 0 {
        true => Answer::Stall(10),
        false => Answer::Right,
    });
    let fetch = || {
        let mut worker = Worker::start(
            command(&scratch.path("store"), &format!("fetch {TINY}")).env("WAVEMOTH_MIRROR", server.url()),
        );
        worker.go();
        worker
    };
    let holder = fetch();
    for _ in (0..6000).take_while(|_| server.shard_requests().is_empty()) {
        std::thread::sleep(Duration::from_millis(10));
    }
    let mut waiter = fetch();
    assert!(waiter.line().starts_with(&format!("waiting for process {} on ", holder.0.id())));
    assert_eq!(scratch.store("store").gc(&GcOptions::new().max_size(0)).unwrap().freed, 0);
    drop(holder);
    assert_eq!(waiter.outcome(), "1");
}

#[test]
fn two_hundred_seeded_kills_leave_the_store_valid() {
    let scratch = Scratch::new();
    let manifest = scratch.publish(MANY);
    let server = Server::start(scratch.path("mirror"), |_| Answer::Right);
    let (path, store) = (scratch.path("store"), Store::new(scratch.behind("store", &[&scratch.mirror()])));
    let mut random = fastrand::Rng::with_seed(4);
    // How long each command takes: learnt as we go, so that kills land inside it on any machine.
    let mut spans = [Duration::from_millis(20); 3];
    let (mut kills, mut resumed) = ([0; 3], 0);
    for round in 0..3000 {
        let kind = round % 3;
        if kills[kind] == [70, 70, 60][kind] {
            continue;
        }
        let verb = ["build", "fetch", "gc"][kind];
        if verb == "gc" {
            // Whatever was finished before the last kill is not done again.
            let finished = count_files(&path, "shard");
            let fetched = store.fetch(&set(MANY)).unwrap().shards_fetched;
            assert_eq!(fetched, manifest.shards().len() - finished);
            resumed += usize::from(finished > 0 && fetched > 0);
        } else if count_files(&path, "toml") > 0 || random.bool() {
            store.gc(&GcOptions::new().max_size(0)).unwrap();
        }
        let mut worker =
            Worker::start(command(&path, &format!("{verb} {MANY}")).env("WAVEMOTH_MIRROR", server.url()));
        let start = Instant::now();
        worker.go();
        std::thread::sleep(spans[kind].mul_f64(random.f64()));
        worker.0.kill().unwrap();
        let status = worker.0.wait().unwrap();
        if worker.1.next().is_none() {
            assert_eq!(status.signal(), Some(9));
            kills[kind] += 1;
            spans[kind] = spans[kind].mul_f64(1.1);
        } else {
            spans[kind] = spans[kind].min(start.elapsed()).mul_f64(0.8);
        }
        assert_valid(&path);
        assert!(store.verify(None, false).unwrap().iter().all(|verdict| verdict.is_sound()), "round {round}");
    }
    assert!(kills == [70, 70, 60] && resumed > 10, "{kills:?}, {resumed}");
    transform(&store, MANY, Mode::Require);
    store.gc(&GcOptions::new().max_size(0)).unwrap();
    assert_eq!(snapshot(&path).into_keys().collect::<Vec<_>>(), [""; 0].map(Path::new));
}

#[test]
fn a_failing_write_leaves_the_store_valid() {
    let scratch = Scratch::new();
    scratch.publish("healpix-32-l64");
    for verb in ["build", "fetch"] {
        // A limit on the size of files fails a write as a full disk does, and needs no root.
        let order = format!("{verb} healpix-32-l64");
        let mut limited = command_after(
            "trap '' XFSZ; ulimit -f 8",
            &std::env::current_exe().unwrap(),
            &scratch.path(verb),
            &order,
        );
        let message = run(limited.env("WAVEMOTH_MIRROR", scratch.mirror()));
        assert!(message.starts_with("cannot write") && message.contains("/v1/tmp"), "{message}");
        assert!(snapshot(&scratch.path(verb)).is_empty());
    }
}
