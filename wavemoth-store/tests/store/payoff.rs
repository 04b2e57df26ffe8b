//! When `auto` builds a set by its own decision.

use std::fs;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use num_complex::Complex;
use wavemoth_core::{Error, Grid, Plan};
use wavemoth_store::{Event, Note, Origin, Prepared, Request, Settings, Store};

use crate::common::*;

const NAME: &str = "healpix-512-l1535-m31";

/// More than any set of these tests needs to pay for itself.
const MANY_CALLS: usize = 150;

fn listening(settings: Settings) -> (Store, Arc<Mutex<Vec<Note>>>) {
    let notes = Arc::new(Mutex::new(Vec::new()));
    let heard = notes.clone();
    let store = Store::new(settings).on_event(move |event| {
        if let Event::Note(note @ (Note::Building { .. } | Note::NotBuilt { .. })) = event {
            heard.lock().unwrap().push(note.clone());
        }
        ControlFlow::Continue(())
    });
    (store, notes)
}

pub fn prepare(store: &Store, mmax: usize) -> Prepared {
    store.plan(Plan::builder(Grid::healpix(512).unwrap(), 1535).mmax(mmax), &Request::new()).unwrap()
}

fn synthesis(plan: &Plan) -> wavemoth_core::Result<Vec<f64>> {
    let alm: Vec<_> = (0..plan.alm_len()).map(|index| Complex::cis(index as f64)).collect();
    let mut map = vec![0.0; plan.map_len()];
    plan.synthesis(&alm, &mut map).map(|()| map)
}

/// The calls that the plan makes in direct mode, if they come to an end.
fn direct_calls(plan: &Plan) -> Option<usize> {
    (0..MANY_CALLS).position(|_| synthesis(plan).map(|_| plan.operators().is_some()).unwrap())
}

/// As if other runs had done this much.
pub fn credit(scratch: &Scratch, name: &str, transforms: usize) {
    fs::create_dir_all(scratch.path("store/auto")).unwrap();
    fs::write(scratch.path(&format!("store/auto/{name}.work")), format!("{transforms}\n\0\0\0\nnan\n"))
        .unwrap();
}

#[test]
fn one_plan_and_many_runs_build_after_the_same_work() {
    let scratch = Scratch::new();
    let (store, notes) = listening(scratch.settings("one"));
    let plan = prepare(&store, 31).plan;
    let before = synthesis(&plan).unwrap();
    let calls = 1 + direct_calls(&plan).unwrap();
    assert!(calls > 10, "{calls}");
    assert!(synthesis(&plan).unwrap().iter().zip(before).all(|(a, b)| (a - b).abs() < 1e-9));
    let notes = notes.lock().unwrap();
    assert!(matches!(&notes[..], [Note::Building { set, is_saved: true, .. }] if set == NAME), "{notes:?}");
    let (stored, estimate) = (prepare(&store, 31), set(NAME).recipe().estimated_size() as f64);
    assert_eq!(stored.origin, Origin::Stored);
    assert!((0.6..1.2).contains(&(stored.set.unwrap().size() as f64 / estimate)));

    let run = |_| {
        let Prepared { plan, origin, .. } = prepare(&scratch.store("many"), 31);
        synthesis(&plan).map(|_| origin == Origin::Built).unwrap()
    };
    assert_eq!((0..MANY_CALLS).position(run), Some(calls));

    store.remove(NAME).unwrap();
    assert_eq!(prepare(&store, 31).origin, Origin::Direct);
}

#[test]
fn the_limit_holds_for_all_sets_together() {
    let scratch = Scratch::new();
    let limited = |bytes| Store::new(scratch.settings("store").with_auto_limit(bytes));
    synthesis(&prepare(&limited(0), 31).plan).unwrap();
    assert!(!scratch.path("store").exists());

    let other = "healpix-512-l1535-m63";
    [NAME, other].iter().for_each(|name| credit(&scratch, name, 1000));
    let enough_for_either = set(other).recipe().estimated_size() * 5 / 4;
    assert_eq!(prepare(&limited(1000), 31).origin, Origin::Direct);
    assert_eq!(prepare(&limited(enough_for_either), 31).origin, Origin::Built);
    assert_eq!(prepare(&limited(enough_for_either), 63).origin, Origin::Direct);
    scratch.store("store").remove(NAME).unwrap();
    assert_eq!(prepare(&limited(enough_for_either), 63).origin, Origin::Built);
}

#[test]
fn others_go_on_while_one_builds_and_then_take_its_set() {
    let scratch = Scratch::new();
    let waiting = Arc::new(prepare(&scratch.store("store"), 31).plan);
    credit(&scratch, NAME, 1000);
    // The builder's lock, as a process on another machine would hold it.
    fs::write(scratch.path("store/auto/build.lock"), "process 7 on another-node").unwrap();
    for _ in 0..3 {
        synthesis(&waiting).unwrap();
    }
    assert!(waiting.operators().is_none() && !scratch.path("store/v1").exists());
    fs::remove_file(scratch.path("store/auto/build.lock")).unwrap();

    let (store, notes) = listening(scratch.settings("store"));
    std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(|| prepare(&store, 31))));
    assert_eq!((notes.lock().unwrap().len(), direct_calls(&waiting)), (1, Some(0)));
}

#[test]
fn without_a_writable_store_the_set_is_kept_in_memory() {
    let scratch = Scratch::new();
    fs::write(scratch.path("file"), "").unwrap();
    let (store, notes) = listening(scratch.settings("file/store"));
    assert!(direct_calls(&prepare(&store, 31).plan).is_some_and(|calls| calls > 10));
    assert!(matches!(&notes.lock().unwrap()[..], [Note::Building { is_saved: false, .. }]));
}

#[test]
fn a_cancelled_or_failed_build_leaves_the_plan_working() {
    let scratch = Scratch::new();
    let cancels = AtomicUsize::new(1);
    let store = scratch.store("store").on_event(move |event| match event {
        Event::Note(Note::Building { .. }) if cancels.swap(0, Relaxed) > 0 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    });
    let plan = prepare(&store, 31).plan;
    credit(&scratch, NAME, 1000);
    synthesis(&plan).unwrap();
    assert!(matches!(synthesis(&plan), Err(Error::Interrupted)));
    synthesis(&plan).unwrap();

    let scratch = Scratch::new();
    credit(&scratch, NAME, 1000);
    fs::write(scratch.path("store/v1"), "not a folder").unwrap();
    let (store, notes) = listening(scratch.settings("store"));
    let Prepared { plan, origin: Origin::Direct, .. } = prepare(&store, 31) else {
        panic!("it has operators")
    };
    synthesis(&plan).unwrap();
    assert!(matches!(&notes.lock().unwrap()[..], [Note::Building { .. }, Note::NotBuilt { .. }]));
}
