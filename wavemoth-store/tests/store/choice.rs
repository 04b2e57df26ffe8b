//! When `auto` takes a set, and when it suggests one.

use wavemoth_store::{Mode, Note, Origin, Request, Store};

use crate::common::*;
use crate::server::{Answer, serve};

#[test]
fn auto_suggests_a_small_set_if_its_estimate_shows_a_gain() {
    let scratch = Scratch::new();
    let store = scratch.store("store");
    for (name, is_worthwhile) in [("healpix-128-l256", false), ("healpix-256-l512", true)] {
        let estimated = store.estimate(&set(name)).unwrap().gain;
        assert_eq!(estimated >= 1.3, is_worthwhile, "{name}: {estimated}");
        match store.operators(set(name).recipe(), Mode::Auto).unwrap().notes[..] {
            [Note::Direct { gain, .. }] => assert!(is_worthwhile && (gain - estimated).abs() < 0.1, "{gain}"),
            _ => assert!(!is_worthwhile),
        }
    }
}

#[test]
fn auto_builds_nothing_at_first_and_takes_the_set_that_it_suggested() {
    for (wanted, suggested) in [
        ("healpix-512-l1535-m31", "healpix-512-l1535-m31"),
        ("healpix-512-l1535-m31-t1e-5", "healpix-512-l1535-m31-t1e-5-f32"),
    ] {
        let scratch = Scratch::new();
        let store = scratch.store("origin");
        let (origin, notes) = transform(&store, wanted, Mode::Auto);
        assert!(matches!(&notes[..], [Note::Direct { set, .. }] if set == suggested), "{notes:?}");
        assert!(
            origin == Origin::Direct
                && !scratch.path("origin/v1").exists()
                && !scratch.path("origin/v2").exists()
        );
        assert!(store.choose(set(suggested).recipe(), Mode::Auto).unwrap().is_none());

        scratch.publish(suggested);
        assert_eq!(transform(&store, wanted, Mode::Auto), (Origin::Stored, vec![]));
        let behind = Store::new(scratch.behind("store", &[&scratch.mirror()]));
        assert_eq!(transform(&behind, wanted, Mode::Auto), (Origin::Fetched, vec![]));
    }
}

#[test]
fn only_auto_passes_over_a_set_that_is_slower_than_direct_mode() {
    // Seven of eight lanes are empty; and a set far beyond the wanted degrees.
    for (name, wanted) in [(MANY, "healpix-16-l63"), (FAST, "healpix-512-l7-t1e-8")] {
        let scratch = Scratch::new();
        scratch.publish(name);
        let server = serve(&scratch, |_| Answer::Right);
        let behind = Store::new(scratch.behind("store", &[&server.url()]));
        for (store, origin) in [(scratch.store("origin"), Origin::Stored), (behind, Origin::Fetched)] {
            assert_eq!(transform(&store, wanted, Mode::Auto), (Origin::Direct, vec![]));
            assert!(store.choose_stored(set(wanted).recipe(), Mode::Auto).unwrap().is_none());
            assert!(server.shard_requests().is_empty());
            assert_eq!(transform(&store, wanted, Mode::Build).0, origin);
            assert_eq!(transform(&store, wanted, Mode::Require).0, Origin::Stored);
        }
    }
}

#[test]
fn a_larger_set_is_charged_only_for_the_orders_in_use() {
    let scratch = Scratch::new();
    let manifest = scratch.build("store", "healpix-512-l1535-m63-t1e-8-w8");
    assert!(manifest.cost() > set(FAST).recipe().direct_cost());
    assert_eq!(transform(&scratch.store("store"), FAST, Mode::Auto), (Origin::Stored, vec![]));
}

#[test]
fn a_named_set_is_built_if_that_is_quick_and_used_however_slow() {
    let scratch = Scratch::new();
    let store = scratch.store("store");
    assert_fails(store.load_without_building(&set(MANY), &[0], Mode::Auto), "not stored");
    let plan = |name| store.plan(builder_for(&set(name)), &Request::new().set(set(name)));
    assert_eq!([MANY; 2].map(|name| plan(name).unwrap().origin), [Origin::Built, Origin::Stored]);
    assert_fails(plan("healpix-2048-l4096"), "not stored");
}
