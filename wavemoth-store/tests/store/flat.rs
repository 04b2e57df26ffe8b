//! Mirrors without folders, and the limits of their hosts.

use std::fs;
use std::path::Path;

use wavemoth_store::{Host, Mirror, Mode, Origin, PublicKey, PushOptions, Pushed, Result, SecretKey, Store};

use crate::common::*;
use crate::server::{Answer, serve};

const SINGLE: &str = "healpix-4-l8-t1e-5-f32";

fn push(scratch: &Scratch, name: &str, options: PushOptions) -> Result<Pushed> {
    let set = scratch.build("origin", name);
    scratch.store("origin").push_to(&set, &Mirror::folder(scratch.path("mirror")), &options)
}

#[test]
fn a_flat_mirror_is_recognised_behind_the_redirects_of_a_release_page() {
    let scratch = Scratch::new();
    let key = SecretKey::generate(scratch.path("team.key")).unwrap();
    push(&scratch, SINGLE, PushOptions::new().flat().sign(&key)).unwrap();
    let manifest = push(&scratch, MANY, PushOptions::new().sign(&key)).unwrap().manifest;
    assert!(fs::read_dir(scratch.path("mirror")).unwrap().all(|entry| entry.unwrap().path().is_file()));

    let files = serve(&scratch, |_| Answer::Right);
    let (root, elsewhere) = (scratch.path("mirror"), files.url());
    let page = serve(&scratch, move |seen| match seen.target.strip_prefix("/download/v1/") {
        Some(file) if root.join(file).is_file() => {
            Answer::Status(302, format!("Location: {elsewhere}/{file}"))
        }
        _ => Answer::Text(404, "Not Found"),
    });
    for (folder, mirror) in [("web", page.url() + "/download/v1"), ("local", scratch.mirror())] {
        let store =
            Store::new(scratch.behind(folder, &[&mirror]).with_trusted_keys([key.public_key().clone()]));
        let names: Vec<_> = store.list_mirrors().unwrap().into_iter().map(|set| set.name).collect();
        assert_eq!(names, [MANY, SINGLE]);
        assert_eq!(store.fetch(&manifest).unwrap().shards_fetched, manifest.shards().len());
        assert_eq!(transform(&store, SINGLE, Mode::Require), (Origin::Fetched, vec![]));
        assert_eq!(transform(&store, "healpix-3-l5", Mode::Auto), (Origin::Direct, vec![]));
        assert_fails(store.fetch(&set("healpix-3-l5")), "not found on mirror");
        assert_valid(&scratch.path(folder));
    }
    // Only the first request of each of the four connections can precede the knowledge of the shape.
    assert!(page.shard_requests().iter().filter(|seen| !seen.target.contains("/wavemoth-")).count() <= 4);
}

#[test]
fn a_mirror_with_folders_is_not_made_flat() {
    let scratch = Scratch::new();
    scratch.publish(TINY);
    let before = snapshot(&scratch.path("mirror"));
    assert_fails(push(&scratch, SINGLE, PushOptions::new().flat()), "a mirror with folders");
    assert_eq!(snapshot(&scratch.path("mirror")), before);
}

#[test]
fn a_push_of_the_first_release_hides_no_set_of_a_flat_mirror() {
    let scratch = Scratch::new();
    push(&scratch, SINGLE, PushOptions::new().flat()).unwrap();
    // That release knows only folders, and writes what it would write to an empty one.
    let old = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1/mirror");
    for (path, (bytes, _)) in snapshot(&old) {
        let target = scratch.path("mirror").join(path.strip_prefix(&old).unwrap_or(&path));
        fs::create_dir_all(target.parent().unwrap()).unwrap();
        fs::write(target, bytes).unwrap();
    }
    push(&scratch, MANY, PushOptions::new()).unwrap();
    push(&scratch, MANY, PushOptions::new().flat()).unwrap();
    assert!(scratch.path(&format!("mirror/wavemoth-manifests-{MANY}.toml")).exists());

    let server = serve(&scratch, |_| Answer::Right);
    for (folder, mirror) in [("web", server.url()), ("local", scratch.mirror())] {
        let store = Store::new(scratch.behind(folder, &[&mirror]));
        assert_eq!(store.list_mirrors().unwrap().len(), 4);
        // The last is served by a larger set, which only the flat index can tell.
        for name in [SINGLE, "healpix-2-l5-w4", "healpix-16-l60"] {
            assert_eq!(transform(&store, name, Mode::Require), (Origin::Fetched, vec![]));
        }
    }
}

#[test]
fn a_set_that_would_not_fit_on_the_host_is_refused_before_any_write() {
    let scratch = Scratch::new();
    let zenodo = PushOptions::new().host(Host::Zenodo);
    // The index, a manifest and a shard make the hundred full.
    fs::create_dir(scratch.path("mirror")).unwrap();
    (0..97).for_each(|number| fs::write(scratch.path(&format!("mirror/other-{number}")), "").unwrap());
    push(&scratch, TINY, zenodo).unwrap();
    let before = snapshot(&scratch.path("mirror"));
    assert_eq!(before.len(), 100);
    assert_eq!(push(&scratch, TINY, zenodo).unwrap().shards_written, 0);
    assert_fails(
        push(&scratch, "healpix-3-l5", zenodo),
        "102 files, and a Zenodo record takes 100; push it to a second",
    );
    assert_eq!(snapshot(&scratch.path("mirror")), before);
    assert_eq!(push(&scratch, "healpix-3-l5", PushOptions::new()).unwrap().too_large_for, [Host::Zenodo]);
}

#[test]
fn pushes_at_once_lose_no_set_from_the_index() {
    let scratch = Scratch::new();
    let sets: Vec<_> = (0..8).map(|lmax| scratch.build("origin", &format!("healpix-2-l{lmax}"))).collect();
    for (round, options) in [PushOptions::new(), PushOptions::new().flat()].repeat(3).iter().enumerate() {
        let (store, mirror) = (scratch.store("origin"), Mirror::folder(scratch.path(&round.to_string())));
        std::thread::scope(|scope| {
            for set in &sets {
                scope.spawn(|| store.push_to(set, &mirror, options).unwrap());
            }
        });
        assert_eq!(
            Store::new(scratch.settings("store").with_mirrors([mirror])).list_mirrors().unwrap().len(),
            8
        );
    }
}

#[test]
fn the_fixed_flat_mirror_is_read() {
    let (scratch, fixture) =
        (Scratch::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/flat"));
    let settings = scratch.settings("store").with_mirrors([Mirror::folder(fixture.join("mirror"))]);
    let store =
        Store::new(settings.with_trusted_keys([PublicKey::read(fixture.join("signer.pub")).unwrap()]));
    for name in [SINGLE, TINY] {
        assert_eq!(transform(&store, name, Mode::Require), (Origin::Fetched, vec![]));
    }
}
