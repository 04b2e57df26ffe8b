use std::fs;

use crate::{Folder, relative_error};

const SET: &str = "healpix-16-l40";
const SYNTH: &str = "synth alm.fits -o map.fits --nside 16 --field T --overwrite";

#[test]
fn each_mode_goes_as_far_as_it_may_and_a_larger_set_is_reused() {
    let folder = Folder::new();
    folder.run(&format!("{SYNTH} --operators none"));
    let direct = folder.map("map.fits");
    assert_eq!(folder.card("map.fits", "OPERATOR"), "none");
    folder.exits(1, &format!("{SYNTH} --operators require"));
    folder.run(SYNTH);
    assert_eq!(folder.card("map.fits", "OPERATOR"), "none");
    assert_eq!(folder.json("store list --json"), serde_json::json!([]));

    folder.run(&format!("{SYNTH} --operators build --lmax 40 --mmax 40"));
    folder.run(&format!("{SYNTH} --operators require --tolerance 1e-6"));
    assert_eq!(folder.card("map.fits", "OPERATOR"), SET);
    assert!(relative_error(&folder.map("map.fits"), &direct) < 1e-13);
}

#[test]
fn single_precision_is_asked_for_by_option_name_or_tolerance() {
    let (folder, name) = (Folder::new(), format!("{SET}-t1e-5-f32"));
    let recipe = "--nside 16 --lmax 40";
    let estimate = |options: &str| folder.json(&format!("store estimate {recipe} {options} --json"));
    let [single, double] = ["--precision f32", "--tolerance 1e-5"].map(estimate);
    assert_eq!([&single["name"], &double["name"]], [&name, &format!("{SET}-t1e-5")]);
    assert!(single["size"].as_f64().unwrap() < 0.6 * double["size"].as_f64().unwrap());
    let tight = format!("store build {recipe} --precision single --tolerance 1e-8");
    assert!(folder.exits(2, &tight).err.contains("--tolerance"));

    folder.run(&format!("{SYNTH} --operators none"));
    let direct = folder.map("map.fits");
    folder.run(&format!("{SYNTH} --operators build --lmax 40 --mmax 40 --tolerance 1e-5"));
    assert_eq!(folder.card("map.fits", "OPERATOR"), name);
    assert!(relative_error(&folder.map("map.fits"), &direct) < 1e-5);
    assert!(folder.run(&format!("store build {recipe} --precision single")).out.contains("already stored"));
    assert!(folder.run(&format!("store show {SET}-f32")).out.contains("single precision"));
    assert_eq!(folder.names("store"), ["v2"]);
}

#[test]
fn a_set_is_built_in_parts_shown_pinned_and_collected() {
    let folder = Folder::new();
    let recipe = "--nside 16 --lmax 40 --band 4";
    assert!(folder.run(&format!("store build {recipe} --part 1/2")).out.contains("still lacks"));
    assert!(folder.run(&format!("store build {recipe} --part 2/2")).out.contains("complete"));
    let name = format!("{SET}-w4");
    let [shown, estimate] =
        ["show", "estimate"].map(|verb| folder.json(&format!("store {verb} {name} --json")));
    assert!((estimate["size"].as_f64().unwrap() / shown["size"].as_f64().unwrap() - 1.0).abs() < 0.15);
    assert!(folder.run(&format!("store show {recipe}")).out.contains("band width 4"));

    folder.run(&format!("store pin {name}"));
    assert!(folder.exits(1, &format!("store remove {name}")).err.contains("unpin"));
    assert!(folder.run("store gc --max-size 0").err.contains("pinned"));
    folder.run(&format!("store unpin {name}"));
    assert!(folder.run("store gc --max-size 0 --dry-run").out.contains(&format!("would remove {name}")));
    assert!(folder.run("store list").out.contains(&name));
    folder.run(&format!("store remove {name}"));
    assert!(folder.names("store/v1/shards").is_empty());
}

#[test]
fn a_flipped_bit_stops_a_transform_until_it_is_repaired() {
    let folder = Folder::new();
    folder.run(&format!("store build {SET}"));
    let shard = folder.path("store/v1/shards").join(&folder.names("store/v1/shards")[0]);
    let mut bytes = fs::read(&shard).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::remove_file(&shard).unwrap();
    fs::write(&shard, bytes).unwrap();

    assert!(
        folder
            .exits(1, &format!("{SYNTH} --lmax 40 --mmax 40 --operators require"))
            .err
            .contains("store verify --repair")
    );
    assert!(!folder.path("map.fits").exists());
    assert!(folder.exits(1, "store verify").out.contains("damaged"));
    assert!(folder.run(&format!("store verify {SET} --repair")).out.contains("repaired"));
    folder.run(&format!("{SYNTH} --operators require"));
}

#[test]
fn a_signed_set_travels_through_a_mirror() {
    let folder = Folder::new();
    let [ours, other] = ["ours", "other"].map(|name| folder.run(&format!("store keygen {name}.key")).out);
    folder.run(&format!("store build {SET} --store source"));
    folder.run(&format!("store push {SET} --store source --to mirror --sign ours.key"));
    assert_eq!(folder.json("store list --mirror mirror --json")[0]["name"], SET);

    let fetch = |key: &str| {
        let mut command = folder.command(&format!("store fetch {SET} --mirror mirror"));
        command.env("WAVEMOTH_TRUSTED_KEYS", key.trim()).output().unwrap().status.code()
    };
    assert_eq!((fetch(&other), fetch(&ours)), (Some(1), Some(0)));
    assert_eq!(folder.names("store/v1/shards"), folder.names("source/v1/shards"));
    folder.run(&format!("{SYNTH} --operators require --store third --mirror mirror"));
}

#[test]
fn one_command_takes_many_sets_and_a_missing_one_stops_no_other() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("site")).unwrap();
    assert!(folder.exits(1, "store build site").err.contains("holds no manifest"));
    for (file, lmax) in [("a.toml", 10), ("b.toml", 9)] {
        let recipe = format!("format = 1\n[recipe]\ngrid = 'healpix'\nnside = 4\nlmax = {lmax}\n");
        std::fs::write(folder.path("site").join(file), recipe).unwrap();
    }
    std::fs::write(folder.path("site/._a.toml"), [0, 5, 22, 7]).unwrap();
    assert!(folder.exits(1, "store build site healpix-4 --store source").err.contains("healpix-4"));
    assert!(!folder.path("source").exists());
    folder.exits(2, "store build site --lmax 8");

    let built = folder.run("store build site healpix-4-l8 healpix-4-l9 --store source").out;
    assert_eq!(built.lines().count(), 3);
    let pushed = folder.run("store push site healpix-4-l8 --store source --to mirror --host github").out;
    assert!(pushed.starts_with("pushed healpix-4-l9 to mirror"), "{pushed}");
    let failure = folder.exits(1, "store fetch healpix-4-l7 site --mirror mirror").err;
    assert!(failure.ends_with("1 of 3 sets could not be fetched: healpix-4-l7\n"), "{failure}");
    assert_eq!(folder.names("store/v1/manifests").len(), 2);
    folder.run("store fetch mirror --mirror mirror");
    assert_eq!(folder.names("store/v1/shards"), folder.names("source/v1/shards"));
}

#[test]
fn all_sets_are_pushed_and_fetched_and_a_bad_one_stops_no_other() {
    let folder = Folder::new();
    assert!(folder.exits(1, "store push --all --to mirror").err.contains("no set"));
    assert!(folder.exits(1, "store fetch --all").err.contains("--mirror"));
    folder.exits(2, "store push --all healpix-4-l8 --to mirror");
    folder.exits(2, "store fetch --all --lmax 8 --mirror mirror");

    folder.run("store build healpix-4-l8 healpix-4-l8-f32 healpix-4-pixel-weights --store source");
    folder.run("store build --grid mcewen-wiaux --lmax 8 --store source");
    folder.run("store build healpix-4-l9-w1 --part 1/2 --store source");
    let names = |options: &str| {
        let sets = folder.json(&format!("store list --json {options}"));
        let sets = sets.as_array().unwrap().iter().filter(|set| set["state"] != "partial");
        sets.map(|set| set["name"].to_string()).collect::<Vec<_>>()
    };
    for (mirror, shape) in [("mirror", ""), ("flat", "--flat")] {
        let pushed = folder.run(&format!("store push --all --store source --to {mirror} {shape}"));
        assert_eq!(pushed.out.lines().count(), 4);
        assert!(pushed.err.contains("healpix-4-l9-w1 is unfinished"));
        folder.run(&format!("store fetch --all --mirror {mirror} --store from-{mirror}"));
        assert_eq!(names(&format!("--store from-{mirror}")), names("--store source"));
    }
    let again = folder.run("store fetch --all --mirror mirror --mirror flat --store from-flat").out;
    assert_eq!(again.matches("already stored").count(), 4);

    let of_rings = folder.names("mirror/manifests").pop().unwrap();
    fs::remove_file(folder.path("mirror/manifests").join(of_rings)).unwrap();
    assert!(folder.exits(1, "store fetch --all --mirror mirror").err.contains("1 of 4 sets"));
    assert_eq!(names("").len(), 3);
    fs::write(folder.path("source/v1/manifests/healpix-4-l8.toml"), "").unwrap();
    assert!(folder.exits(1, "store push --all --store source --to third").err.contains("1 of 4 sets"));
    assert_eq!(names("--mirror third").len(), 3);
}
