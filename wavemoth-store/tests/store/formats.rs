//! The text formats under mutation, the standard recipes, and fixed files of each format.

use std::fs;
use std::path::{Path, PathBuf};

use wavemoth_core::{Grid, Plan};
use wavemoth_store::{Manifest, Mode, Origin, PublicKey, Store, read_rings, standard_sets};

use crate::common::*;

fn in_crate(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Changes a byte, a number or a line, or cuts the text short.
fn mutate(text: &str, random: &mut fastrand::Rng) -> String {
    const VALUES: [&str; 14] = [
        "0",
        "-1",
        "1",
        "4294967295",
        "9223372036854775807",
        "1e308",
        "nan",
        "inf",
        "5e-324",
        "''",
        "'../../x'",
        "[]",
        "[0, 4294967295]",
        "[9, 3]",
    ];
    let mut lines: Vec<String> = text.lines().map(String::from).collect();
    // Half of all changes hit the recipe, which is a small part of the text.
    let reach = if random.bool() { lines.len().min(18) } else { lines.len() };
    let (line, other) = (random.usize(..reach), random.usize(..lines.len()));
    match random.u8(..6) {
        0 => drop(lines.remove(line)),
        1 => lines.insert(line, lines[other].clone()),
        2 => lines.truncate(line + 1),
        3 if !lines[line].is_empty() => {
            let position = random.usize(..lines[line].len());
            lines[line].replace_range(position..=position, &char::from(random.u8(..128)).to_string());
        }
        _ => {
            let key = lines[line].split(" = ").next().unwrap();
            lines[line] = format!("{key} = {}", random.choice(VALUES).unwrap());
        }
    }
    lines.join("\n") + "\n"
}

#[test]
fn mutated_manifests_are_refused_or_give_the_right_map() {
    let scratch = Scratch::new();
    let store = scratch.store("store");
    let mut random = fastrand::Rng::with_seed(5);
    let (mut refused, mut used) = (0, 0);
    for name in [MANY, "gauss-legendre-9-l8-m5-s1-t1e-8"] {
        let manifest = scratch.build("store", name);
        let request = wavemoth_store::Request::new().mode(Mode::Require).tolerance(1e-8);
        let run = || synthesise(&store.plan(builder_for(&manifest), &request).ok()?.plan).ok();
        let right = run().unwrap();
        for _ in 0..2500 {
            let mut text = mutate(manifest.as_toml(), &mut random);
            if random.u8(..4) == 0 {
                text = mutate(&text, &mut random);
            }
            let Ok(mutant) = Manifest::from_toml(&text) else {
                refused += 1;
                continue;
            };
            for shard in mutant.shards() {
                assert!(
                    shard.sha256().len() == 64 && shard.sha256().bytes().all(|byte| byte.is_ascii_hexdigit())
                );
            }
            fs::write(scratch.path(&format!("store/v1/manifests/{name}.toml")), &text).unwrap();
            assert!(!store.list().unwrap().is_empty());
            if let Some(map) = run() {
                assert!(map == right, "{text}");
                used += 1;
            }
        }
    }
    assert!(refused > 3000 && used > 100, "{refused} refused, {used} used");
}

#[test]
fn a_mutated_index_never_gives_another_set() {
    let scratch = Scratch::new();
    scratch.publish("healpix-4-l6");
    let adequate = scratch.publish(TINY);
    let store = Store::new(scratch.behind("store", &[&scratch.mirror()]));
    let index = fs::read_to_string(scratch.path("mirror/index.toml")).unwrap();
    let mut random = fastrand::Rng::with_seed(6);
    for _ in 0..500 {
        fs::write(scratch.path("mirror/index.toml"), mutate(&index, &mut random)).unwrap();
        let chosen = store.choose(adequate.recipe(), Mode::Require).unwrap().unwrap();
        assert_eq!(chosen.as_toml(), adequate.as_toml());
    }
}

#[test]
fn a_file_of_rings_is_read_in_radians_or_degrees() {
    let scratch = Scratch::new();
    let read = |text: &str| {
        fs::write(scratch.path("rings.toml"), text).unwrap();
        read_rings(scratch.path("rings.toml"))
    };
    let in_degrees =
        "unit = 'degrees'\nring = [{colatitude = 90, pixels = 3, first_longitude = 45, weight = 2}]";
    let in_radians =
        "[[ring]]\ntheta = 1.5707963267948966\nnphi = 3\nphi0 = 0.7853981633974483\nweight = 2.0";
    for text in [in_degrees, in_radians] {
        let grid = read(text).unwrap();
        let ring = &grid.rings()[0];
        let expected = (std::f64::consts::FRAC_PI_2, 3, std::f64::consts::FRAC_PI_4, Some(2.0));
        assert_eq!((ring.colatitude(), ring.pixel_count(), ring.first_longitude(), ring.weight()), expected);
    }
    assert_fails(read("[[ring]]\ncolatitude = 90\npixels = 3"), "unit = \"degrees\"");
    assert_fails(read("[[ring]]\ncolatitude = 1\npixels = 3\nwieght = 1"), "line 4: unknown field `wieght`");
    assert_fails(read("[[ring]]\ncolatitude = 1\npixels = 0"), "rings.toml");
    assert_fails(read("ring = []"), "rings.toml");
}

#[test]
fn the_standard_recipes_are_the_files_in_manifests() {
    let folder = in_crate("../manifests");
    for name in standard_sets() {
        let file = Manifest::read(folder.join(format!("{name}.toml"))).unwrap();
        assert_eq!((file.name(), file.as_toml()), (&*name, set(&name).as_toml()));
    }
    assert_eq!((standard_sets().len(), count_files(&folder, "toml")), (32, 32));
}

/// The fixtures are never written anew. Their bytes are those of compressor 1, and not of today's.
#[test]
fn stores_and_mirrors_of_every_format_still_work() {
    check_fixture("v1", ["healpix-2-l5-w4", "gauss-legendre-5-l4-s2-t1e-8-w4"], 1e-8);
    check_fixture("v2", ["healpix-24-l140-m3-t1e-5-w4-f32", "gauss-legendre-5-l4-s2-t1e-5-w4-f32"], 1e-5);
}

fn check_fixture(format: &str, names: [&str; 2], tolerance: f64) {
    let fixture = in_crate("tests/fixtures").join(format);
    let scratch = Scratch::new();
    let in_place = Store::new(scratch.settings("own").with_read_only_stores([fixture.join("store")]));
    let mirrored = scratch.behind("fetched", &[fixture.join("mirror").to_str().unwrap()]);
    let mirrored =
        Store::new(mirrored.with_trusted_keys([PublicKey::read(fixture.join("signer.pub")).unwrap()]));
    for (store, origin) in [(in_place, Origin::Stored), (mirrored, Origin::Fetched)] {
        for name in names {
            let request = wavemoth_store::Request::new().mode(Mode::Require).tolerance(tolerance);
            let prepared = store.plan(builder_for(&set(name)), &request).unwrap();
            assert_eq!(prepared.origin, origin);
            assert_right(&prepared.plan, builder_for(&set(name)), tolerance);
        }
        assert_eq!(store.verify(None, false).unwrap().iter().filter(|verdict| verdict.is_sound()).count(), 2);
    }
}

/// These are found by the fingerprints of their rings, which no later version may change.
#[test]
fn stored_sets_of_grids_without_a_name_are_still_found() {
    let (scratch, fixture) = (Scratch::new(), in_crate("tests/fixtures/rings/store"));
    let store = Store::new(scratch.settings("own").with_read_only_stores([fixture]));
    for grid in [Grid::mcewen_wiaux(9, 18), Grid::driscoll_healy(18, 18)] {
        let builder = Plan::builder(grid.unwrap(), 8);
        let prepared =
            store.plan(builder.clone(), &wavemoth_store::Request::new().mode(Mode::Require)).unwrap();
        assert_right(&prepared.plan, builder, 1e-12);
    }
}
