//! Building, finding and planning, without a mirror.

use std::fs;

use wavemoth_core::{Grid, Plan, Recipe, Simd};
use wavemoth_store::{
    Error, Event, Manifest, Mode, Note, Origin, Part, Request, SetState, ShardAccess, Store, Task,
};

use crate::common::*;

#[test]
fn the_four_modes() {
    let scratch = Scratch::new();
    let store = scratch.store("store");
    assert_eq!(transform(&store, TINY, Mode::None), (Origin::Direct, vec![]));
    let require = Request::new().mode(Mode::Require);
    assert_fails(store.plan(builder_for(&set(TINY)), &require), "wavemoth store build healpix-4-l8");
    assert_eq!(transform(&store, TINY, Mode::Auto), (Origin::Direct, vec![]));
    assert!(!scratch.path("store").exists());

    assert_eq!(transform(&store, TINY, Mode::Build), (Origin::Built, vec![]));
    assert_eq!(transform(&store, "healpix-5-l9-s2", Mode::Build).0, Origin::Built);
    for mode in [Mode::Require, Mode::Build] {
        assert_eq!(transform(&store, TINY, mode), (Origin::Stored, vec![]));
    }
    assert_eq!(transform(&store, TINY, Mode::None).0, Origin::Direct);

    let slow = store.operators(set("healpix-2048-l4096").recipe(), Mode::Auto).unwrap();
    assert!(slow.operators.is_none() && matches!(slow.notes[..], [Note::Direct { gain, .. }] if gain > 2.0));
    assert!(slow.notes[0].to_string().contains("`wavemoth store build healpix-2048-l4096`"));
    assert_valid(&scratch.path("store"));
}

#[test]
fn the_cheapest_adequate_set_is_reused() {
    let scratch = Scratch::new();
    for name in
        ["healpix-32-l95", "healpix-32-l64", "healpix-32-l40-t1e-6", "healpix-32-l40-s2", "healpix-16-l40"]
    {
        scratch.build("store", name);
    }
    for (lmax, mmax, tolerance, expected) in [
        (30, 30, 1e-5, Some("healpix-32-l40-t1e-6")),
        (30, 7, 1e-10, Some("healpix-32-l64")),
        (65, 65, 1e-5, Some("healpix-32-l95")),
        (96, 96, 1e-5, None),
    ] {
        let builder = Plan::builder(Grid::healpix(32).unwrap(), lmax).mmax(mmax);
        let request = Request::new().mode(Mode::Require).tolerance(tolerance);
        let prepared = scratch.store("store").plan(builder.clone(), &request).ok();
        assert_eq!(prepared.as_ref().map(|found| found.set.as_ref().unwrap().name()), expected);
        prepared.inspect(|found| assert_right(&found.plan, builder, tolerance));
    }
}

#[test]
fn other_grids_share_sets_whatever_their_pixel_counts() {
    let scratch = Scratch::new();
    let store = scratch.store("store");
    let rings = |pixels: usize| {
        let tables: String = [10, 45, 90, 100, 180]
            .map(|theta| format!("[[ring]]\ncolatitude = {theta}\npixels = {pixels}\n"))
            .concat();
        fs::write(scratch.path("rings.toml"), format!("unit = 'degrees'\n{tables}")).unwrap();
        wavemoth_store::read_rings(scratch.path("rings.toml")).unwrap()
    };
    let grids: [&dyn Fn(usize) -> Grid; 4] = [
        &|pixels| Grid::gauss_legendre(13, pixels).unwrap(),
        &|pixels| Grid::clenshaw_curtis(13, pixels).unwrap(),
        &|pixels| Grid::fejer(13, pixels).unwrap(),
        &rings,
    ];
    for grid in grids {
        for (pixels, origin) in [(25, Origin::Built), (40, Origin::Stored)] {
            let builder = Plan::builder(grid(pixels), 12);
            let prepared = store.plan(builder.clone(), &Request::new().mode(Mode::Build)).unwrap();
            assert_eq!(prepared.origin, origin);
            assert_right(&prepared.plan, builder, 1e-12);
            let stored = prepared.set.unwrap();
            let rebuilt =
                scratch.store("other").build(&store.resolve(stored.name()).unwrap(), Part::ALL).unwrap();
            assert_eq!(rebuilt.manifest.unwrap().as_toml(), stored.as_toml());
        }
    }
}

#[test]
fn bytes_depend_on_neither_threads_nor_instruction_set() {
    let scratch = Scratch::new();
    for name in [MANY, "healpix-96-l250-m70-s2-t1e-8"] {
        let expected = scratch.build("first", name);
        for (simd, threads) in Simd::available().into_iter().zip([1, 5, 3, 8]) {
            let store = Store::new(scratch.settings(&simd.to_string()).with_threads(threads).with_simd(simd));
            let built = store.build(&set(name), Part::ALL).unwrap();
            assert_eq!(built.manifest.unwrap().as_toml(), expected.as_toml(), "{simd}, {threads} threads");
            assert_valid(&scratch.path(&simd.to_string()));
        }
    }
}

#[test]
fn parts_add_up_to_the_same_set_whether_counted_from_0_or_1() {
    let scratch = Scratch::new();
    let whole = scratch.build("whole", MANY);
    for parts in [["1/3", "3/3", "2/3"], ["0/3", "1/3", "2/3"]] {
        let store = scratch.store(&parts[0][..1]);
        let mut built = 0;
        for part in parts {
            assert!(store.list().unwrap().iter().all(|info| info.state == SetState::Partial));
            store.gc(&Default::default()).unwrap();
            let outcome = store.build(&set(MANY), part.parse().unwrap()).unwrap();
            built += outcome.shards_built;
            assert_eq!(outcome.shards_missing, whole.shards().len() - built);
        }
        assert_eq!(store.show(&set(MANY)).unwrap().1.as_toml(), whole.as_toml());
    }
    assert!(["4/3", "1/0", "1", "a/b"].iter().all(|text| text.parse::<Part>().is_err()));
}

#[test]
fn shards_of_another_compressor_are_not_mixed_in() {
    let scratch = Scratch::new();
    let store = scratch.store("store");
    store.build(&set(MANY), "1/2".parse().unwrap()).unwrap();
    for path in snapshot(&scratch.path("store/v1/partial")).into_keys() {
        let name = path.file_name().unwrap().to_str().unwrap();
        fs::rename(&path, path.with_file_name(name.replace("@c", "@c99"))).unwrap();
    }
    let built = store.build(&set(MANY), Part::ALL).unwrap();
    let manifest = built.manifest.unwrap();
    assert_eq!(built.shards_built, manifest.shards().len());

    let foreign =
        Manifest::from_toml(&manifest.as_toml().replace("compressor = ", "compressor = 99")).unwrap();
    assert_fails(scratch.store("other").build(&foreign, Part::ALL), "compressor 99");
    let altered = manifest.as_toml().replace(manifest.shards()[3].sha256(), &"0".repeat(64));
    assert_fails(scratch.store("other").build(&Manifest::from_toml(&altered).unwrap(), Part::ALL), "shard 3");
}

#[test]
fn a_rank_builds_and_maps_only_its_own_shards() {
    let scratch = Scratch::new();
    let store = scratch.store("node");
    let chosen = store.choose(set(MANY).recipe(), Mode::Build).unwrap().unwrap();
    let received = Manifest::from_toml(chosen.as_toml()).unwrap();
    assert_fails(store.load(&received, &[2, 5], Mode::Require), "not stored");
    store.load(&received, &[5, 2], Mode::Build).unwrap();
    assert_eq!(count_files(&scratch.path("node"), "shard"), 2);

    assert!(store.choose(set(MANY).recipe(), Mode::Require).unwrap().is_some());
    let operators = store.load(&received, &[2, 5], Mode::Require).unwrap();
    assert!(builder_for(&received).operators(operators).build().is_err());
    store.load(&received, &[], Mode::Require).unwrap();
    assert_fails(store.load(&received, &[999], Mode::Build), "no shard 999");
}

#[test]
fn progress_rises_to_its_total_and_a_cancel_keeps_finished_shards() {
    let scratch = Scratch::new();
    let (store, events) = recording(scratch.settings("store"), |_| false);
    let manifest = store.build(&set(MANY), Part::ALL).unwrap().manifest.unwrap();
    let reports: Vec<_> = (events.lock().unwrap().iter())
        .filter_map(|event| if let Event::Progress(progress) = event { Some(progress.clone()) } else { None })
        .collect();
    let (first, last) = (&reports[0], reports.last().unwrap());
    assert!(first.task == Task::Build && first.done == 0 && first.total > 0);
    assert!(last.ended && last.done == first.total && reports.is_sorted_by_key(|report| report.done));

    // With one shard held elsewhere, the build cannot end before the cancel.
    fs::create_dir_all(scratch.path("second/v1/locks")).unwrap();
    let lock = scratch.path(&format!("second/v1/locks/{MANY}@3.lock"));
    fs::write(&lock, "process 7 on another-node").unwrap();
    let waits = |event: &Event| matches!(event, Event::Note(Note::Waiting { holder, .. }) if holder.contains("another-node"));
    let (store, _) = recording(scratch.settings("second"), waits);
    assert!(matches!(store.build(&set(MANY), Part::ALL), Err(Error::Cancelled)));
    assert_eq!(count_files(&scratch.path("second"), "tmp"), 0);
    fs::remove_file(lock).unwrap();
    let finished = count_files(&scratch.path("second"), "shard");
    let built = scratch.store("second").build(&set(MANY), Part::ALL).unwrap();
    assert!(finished > 0 && built.shards_built == manifest.shards().len() - finished);
}

#[test]
fn a_hit_writes_nothing() {
    let scratch = Scratch::new();
    scratch.build("site", MANY);
    let before = snapshot(&scratch.path("site"));
    for access in [ShardAccess::Map, ShardAccess::Copy] {
        let settings =
            scratch.settings("own").with_read_only_stores([scratch.path("absent"), scratch.path("site")]);
        let store = Store::new(settings.with_shard_access(access));
        assert_eq!(transform(&store, MANY, Mode::Require), (Origin::Stored, vec![]));
        assert_fails(store.remove(MANY), "read-only store");
    }
    assert_eq!(transform(&scratch.store("site"), MANY, Mode::Require).0, Origin::Stored);
    assert!(!scratch.path("own").exists() && snapshot(&scratch.path("site")) == before);
}

#[test]
fn a_plan_tells_of_more_threads_than_cpus() {
    let (scratch, cpus) = (Scratch::new(), std::thread::available_parallelism().unwrap().get());
    let notes =
        |threads| transform(&Store::new(scratch.settings("store").with_threads(threads)), TINY, Mode::None).1;
    assert!(notes(cpus).is_empty() && matches!(notes(cpus + 1)[..], [Note::FewCpus { .. }]));
}

#[test]
fn auto_works_without_a_usable_store() {
    let scratch = Scratch::new();
    fs::write(scratch.path("file"), "").unwrap();
    let store = scratch.store("file/store");
    let (origin, notes) = transform(&store, TINY, Mode::Auto);
    assert_eq!(origin, Origin::Direct);
    // Windows calls a folder below a file missing, as it does any new store.
    assert_eq!(matches!(notes.last(), Some(Note::Unusable { .. })), !cfg!(windows));
    assert_fails(store.build(&set(TINY), Part::ALL), "file/store");
}

#[test]
fn narrow_bands_lose_to_wide_ones_despite_less_arithmetic() {
    let scratch = Scratch::new();
    let [narrow, wide] = ["healpix-32-l64-w1", "healpix-32-l64"].map(|name| scratch.build("store", name));
    assert!(narrow.cost() < wide.cost());
    let prepared =
        scratch.store("store").plan(builder_for(&wide), &Request::new().mode(Mode::Require)).unwrap();
    assert_eq!(prepared.set.unwrap().name(), wide.name());
}

#[test]
fn a_named_set_is_used_or_refused() {
    let scratch = Scratch::new();
    let store = scratch.store("store");
    scratch.build("store", TINY);
    let larger = scratch.build("store", "healpix-4-l11-t1e-8");
    let prepared = store.plan(builder_for(&set(TINY)), &Request::new().set(larger.clone())).unwrap();
    assert_eq!(prepared.set.unwrap().name(), larger.name());
    let request = Request::new().set(larger).tolerance(1e-13);
    assert_fails(store.plan(builder_for(&set(TINY)), &request), "cannot do");
    assert_fails(store.resolve("healpix-4"), "names look like");
    assert_fails(store.resolve("absent.toml"), "cannot read absent.toml");
}

#[test]
fn the_estimate_is_within_15_per_cent() {
    let scratch = Scratch::new();
    for (lmax, spin, width) in [(300, 0, 8), (200, 2, 32), (5, 0, 32)] {
        let recipe = Recipe::builder(Grid::healpix(128).unwrap(), lmax).spin(spin).band_width(width);
        let set = Manifest::new(recipe.build().unwrap());
        let estimate = scratch.store("store").estimate(&set).unwrap();
        let manifest = scratch.store("store").build(&set, Part::ALL).unwrap().manifest.unwrap();
        for (estimated, real) in [
            (estimate.size, manifest.size()),
            (estimate.compressed_size, manifest.compressed_size()),
            (estimate.cost, manifest.cost()),
        ] {
            assert!(
                (estimated as f64 / real as f64 - 1.0).abs() < 0.15,
                "{}: {estimated}, {real}",
                set.name()
            );
        }
        assert_eq!(estimate.shards, manifest.shards().len());
    }
}

#[test]
fn a_lowered_set_is_not_filed_under_the_name_of_another() {
    let scratch = Scratch::new();
    let recipe = Recipe::builder(Grid::healpix(4).unwrap(), 8).lowered().build().unwrap();
    assert_fails(scratch.store("store").build(&Manifest::new(recipe), Part::ALL), "Operators::build");
    assert!(!scratch.path("store").exists());
}
