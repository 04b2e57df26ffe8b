//! Damage and its repair; pins and collection.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use wavemoth_store::{GcOptions, Mode, Origin, Part, Request, SetState, Store};

use crate::common::*;

fn names(store: &Store) -> Vec<String> {
    store.list().unwrap().into_iter().map(|info| info.name).collect()
}

#[test]
fn a_damaged_shard_never_gives_a_wrong_map() {
    let scratch = Scratch::new();
    let name = "healpix-8-l40";
    let manifest = scratch.build("store", name);
    let run = || -> Result<Vec<f64>, String> {
        let prepared =
            scratch.store("store").plan(builder_for(&manifest), &Request::new().mode(Mode::Require));
        synthesise(&prepared.map_err(|error| error.to_string())?.plan).map_err(|error| error.to_string())
    };
    let right = run().unwrap();
    let path = scratch.shard("store", &manifest, 0);
    let sound = fs::read(&path).unwrap();
    let mut random = fastrand::Rng::with_seed(3);
    let mut refused = 0;
    for round in 0..400 {
        let mut bytes = sound.clone();
        let position = match round % 3 {
            0 => random.usize(..256),
            1 => bytes.len() - 1 - random.usize(..256),
            _ => random.usize(..bytes.len()),
        };
        if round % 10 == 0 {
            bytes.truncate(position)
        } else {
            bytes[position] ^= 1 << random.u8(..8)
        }
        replace(&path, bytes);
        match run() {
            Ok(map) => assert!(map == right, "byte {position}"),
            Err(message) => {
                assert!(message.contains("wavemoth store verify --repair"), "byte {position}: {message}");
                refused += 1;
            }
        }
    }
    assert!(refused > 300, "{refused}");
}

#[test]
fn repair_replaces_only_the_bad_shards_by_building_or_fetching() {
    let scratch = Scratch::new();
    let manifest = scratch.publish(MANY);
    for (name, mirrors) in [("built", &[][..]), ("fetched", &[&*scratch.mirror()])] {
        scratch.build(name, MANY);
        let (store, events) = recording(scratch.behind(name, mirrors), |_| false);
        flip_bit(&scratch.shard(name, &manifest, 1), |size| size / 2);
        replace(&scratch.shard(name, &manifest, 4), "short");
        fs::remove_file(scratch.shard(name, &manifest, 9)).unwrap();
        assert_eq!(store.list().unwrap()[0].state, SetState::Damaged);

        let before = snapshot(&scratch.path(name));
        let verdict = store.verify(None, false).unwrap().remove(0);
        assert!(verdict.damage.len() == 3 && !verdict.is_sound() && snapshot(&scratch.path(name)) == before);
        assert!(store.verify(Some(MANY), true).unwrap()[0].repaired);
        assert_valid(&scratch.path(name));
        let after = snapshot(&scratch.path(name).join("v1/shards"));
        assert_eq!(after.iter().filter(|(path, file)| before.get(*path) != Some(file)).count(), 3);
        assert_eq!(format!("{events:?}").contains("task: Build"), mirrors.is_empty());
        assert_eq!(transform(&store, MANY, Mode::Require).0, Origin::Stored);
    }
}

#[test]
fn shards_and_tables_are_read_only_however_they_arrive() {
    let scratch = Scratch::new();
    let table = "healpix-8-pixel-weights";
    let manifests = [TINY, "healpix-4-l8-f32", table].map(|name| scratch.publish(name));
    let shards = |store: &str| {
        let files = snapshot(&scratch.path(store)).into_keys();
        files.filter(|path| path.extension().is_some_and(|end| end == "shard")).collect::<Vec<_>>()
    };
    let protected = |store: &str| {
        shards(store).iter().filter(|path| path.metadata().unwrap().permissions().readonly()).count()
    };
    let fetcher = Store::new(scratch.behind("fetcher", &[&scratch.mirror()]));
    manifests.iter().for_each(|manifest| drop(fetcher.fetch(manifest).unwrap()));
    for (name, store) in [("origin", scratch.store("origin")), ("fetcher", fetcher)] {
        assert_eq!(protected(name), 3);
        // A shard of the wrong size is replaced where it stands, though it is read-only.
        let path = scratch.shard(name, &manifests[0], 0);
        let permissions = path.metadata().unwrap().permissions();
        replace(&path, "short");
        fs::set_permissions(&path, permissions).unwrap();
        assert_eq!(store.build(&set(TINY), Part::ALL).unwrap().shards_built, 1);

        shards(name).iter().for_each(|path| flip_bit(path, |size| size / 2));
        assert!(store.verify(None, true).unwrap().iter().all(|verdict| verdict.repaired));
        assert_eq!(protected(name), 3);

        // As an earlier release wrote them.
        shards(name).iter().for_each(|path| replace(path, fs::read(path).unwrap()));
        assert_eq!(protected(name), 0);
        for manifest in &manifests[..2] {
            store.load(manifest, &[0], Mode::None).unwrap();
        }
        store.pixel_weights(8).unwrap();
        assert_eq!(protected(name), 3);
        assert_eq!(store.gc(&GcOptions::new().max_size(0)).unwrap().evicted.len(), 3);
        assert!(shards(name).is_empty());
    }
}

#[test]
fn a_damaged_manifest_is_passed_over_and_repaired() {
    let scratch = Scratch::new();
    let manifest = scratch.publish(MANY);
    let path = scratch.path(&format!("origin/v1/manifests/{MANY}.toml"));
    let text = manifest.as_toml();
    let other_checksum = text.replace(manifest.shards()[2].sha256(), &"a".repeat(64));
    for damaged in [&text[..text.len() / 2], &text.replace("lmax = 63", "lmax = 73"), &other_checksum] {
        for mirrors in [&[][..], &[&*scratch.mirror()]] {
            fs::write(&path, damaged).unwrap();
            let obtained = scratch.store("origin").operators(set(MANY).recipe(), Mode::Require);
            assert_fails(obtained, "verify --repair");
            let store = Store::new(scratch.behind("origin", mirrors));
            assert!(store.verify(None, true).unwrap()[0].repaired);
            assert_eq!(fs::read_to_string(&path).unwrap(), text);
        }
    }
    fs::write(&path, "").unwrap();
    assert_eq!(scratch.store("origin").gc(&GcOptions::new()).unwrap().freed, 0);
}

#[test]
fn damage_in_a_read_only_store_is_repaired_in_the_own() {
    let scratch = Scratch::new();
    let manifest = scratch.build("site", MANY);
    flip_bit(&scratch.shard("site", &manifest, 5), |size| size / 2);
    let before = snapshot(&scratch.path("site"));
    let store = Store::new(scratch.settings("own").with_read_only_stores([scratch.path("site")]));
    assert!(store.verify(None, true).unwrap()[0].repaired);
    store.gc(&GcOptions::new()).unwrap();
    assert!(count_files(&scratch.path("own"), "shard") == 1 && snapshot(&scratch.path("site")) == before);
    assert_eq!(transform(&store, MANY, Mode::Require).0, Origin::Stored);
}

#[test]
fn gc_evicts_the_least_recently_used_and_respects_pins() {
    let scratch = Scratch::new();
    let store = scratch.store("store");
    let sets = ["healpix-4-l8", "healpix-5-l8", "healpix-6-l8", "healpix-7-l8"];
    let total: u64 = sets.map(|name| scratch.build("store", name).size()).iter().sum();
    store.pin(sets[1]).unwrap();
    let running = store.plan(builder_for(&set(sets[0])), &Request::new().mode(Mode::Require)).unwrap().plan;

    let before = snapshot(&scratch.path("store"));
    let one_less = GcOptions::new().max_size(total - 1);
    assert_eq!(store.gc(&one_less.clone().dry_run(true)).unwrap().evicted, [sets[2]]);
    assert!(store.gc(&GcOptions::new()).unwrap().freed == 0 && snapshot(&scratch.path("store")) == before);
    assert_eq!(store.gc(&one_less).unwrap().evicted, [sets[2]]);
    assert_eq!(store.gc(&GcOptions::new().max_size(0)).unwrap().evicted, [sets[3], sets[0]]);
    assert_eq!(names(&store), [sets[1]]);
    assert_right(&running, builder_for(&set(sets[0])), 1e-12);

    assert_fails(store.remove(sets[1]), "wavemoth store unpin");
    assert_fails(store.pin(sets[0]), "not stored");
    assert_fails(store.remove("../store"), "names look like");
    store.unpin(sets[1]).unwrap();
    if cfg!(windows) {
        // There a mapped shard outlasts its removal, among the temporaries.
        drop(running);
        store.gc(&GcOptions::new()).unwrap();
    }
    assert!(store.remove(sets[1]).unwrap() > 0 && snapshot(&scratch.path("store")).is_empty());
}

#[test]
fn gc_clears_leftovers_but_not_what_another_machine_may_be_writing() {
    let scratch = Scratch::new();
    let store = scratch.store("store");
    scratch.build("store", TINY);
    store.build(&set(MANY), "1/2".parse().unwrap()).unwrap();
    let age = |path: &std::path::Path, days: u64| {
        let file = File::options().append(true).create(true).open(path).unwrap();
        file.set_modified(SystemTime::now() - Duration::from_secs(days * 86_400)).unwrap();
    };
    let orphan = format!("shards/{}.shard", "0".repeat(64));
    let files = ["tmp/build@another-node@1.tmp", "tmp/build@another-node@2.tmp", &orphan]
        .map(|file| scratch.path("store/v1").join(file));
    files.iter().zip([0, 2, 0]).for_each(|(path, days)| age(path, days));
    let collected = store.gc(&GcOptions::new()).unwrap();
    assert!(collected.leftovers == files[1..] && collected.evicted.is_empty() && files[0].exists());

    snapshot(&scratch.path("store/v1/partial")).keys().for_each(|path| age(path, 31));
    assert_eq!(store.gc(&GcOptions::new()).unwrap().evicted, [MANY]);
    assert_eq!(count_files(&scratch.path("store"), "shard"), 1);
}

#[test]
fn a_list_of_rings_is_known_until_gc_finds_it_unused() {
    let scratch = Scratch::new();
    let store = scratch.store("store");
    let grid = wavemoth_core::Grid::mcewen_wiaux(9, 17).unwrap();
    let wanted = wavemoth_store::Manifest::new(wavemoth_core::Recipe::builder(grid, 8).build().unwrap());
    let other = wanted.name().replace("-l8", "-l5-s2");
    assert_fails(store.resolve(&other), "does not give its rings");
    assert_fails(store.operators(wanted.recipe(), Mode::Require), wanted.name());
    assert_eq!(store.gc(&GcOptions::new()).unwrap().freed, 0);
    let reader = Store::new(scratch.settings("reader").with_read_only_stores([scratch.path("store")]));
    assert_eq!(reader.resolve(&other).unwrap().name(), other);

    store.build(&store.resolve(&other).unwrap(), Part::ALL).unwrap();
    let list = snapshot(&scratch.path("store/grids")).into_keys().next().unwrap();
    let long_ago = SystemTime::now() - Duration::from_secs(31 * 86_400);
    File::options().append(true).open(&list).unwrap().set_modified(long_ago).unwrap();
    assert_eq!(store.gc(&GcOptions::new()).unwrap().freed, 0);
    // A stored set gives its rings too.
    fs::rename(&list, scratch.path("aside")).unwrap();
    assert_eq!(store.resolve(wanted.name()).unwrap().as_toml(), wanted.as_toml());
    fs::rename(scratch.path("aside"), &list).unwrap();
    store.remove(&other).unwrap();
    assert_eq!(store.gc(&GcOptions::new()).unwrap().leftovers, [list]);
}

#[test]
fn gc_does_not_harm_builds_and_transforms_that_run_meanwhile() {
    let scratch = Scratch::new();
    let store = scratch.store("store");
    std::thread::scope(|scope| {
        let worker = scope.spawn(|| {
            for _ in 0..10 {
                assert!(store.build(&set(MANY), Part::ALL).unwrap().manifest.is_some());
                transform(&store, MANY, Mode::Build);
            }
        });
        for _ in (0..100_000).take_while(|_| !worker.is_finished()) {
            store.gc(&GcOptions::new().max_size(0)).unwrap();
        }
    });
    assert_valid(&scratch.path("store"));
}

#[test]
fn shards_that_a_plan_has_mapped_can_be_repaired_and_removed() {
    let scratch = Scratch::new();
    let (manifest, store) = (scratch.build("store", TINY), scratch.store("store"));
    let plan = || store.plan(builder_for(&manifest), &Request::new().mode(Mode::Require)).unwrap().plan;
    flip_bit(&scratch.shard("store", &manifest, 0), |size| size / 2);
    let damaged = plan();
    assert!(store.verify(None, true).unwrap()[0].repaired);
    let sound = plan();
    store.remove(TINY).unwrap();
    store.gc(&GcOptions::new()).unwrap();
    assert_eq!(count_files(&scratch.path("store/v1/shards"), "shard"), 0);
    assert!(synthesise(&damaged).is_err());
    assert_right(&sound, builder_for(&manifest), 1e-12);
    drop((damaged, sound));
    store.gc(&GcOptions::new()).unwrap();
    assert!(snapshot(&scratch.path("store")).is_empty());
}
