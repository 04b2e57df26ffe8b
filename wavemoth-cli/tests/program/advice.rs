//! Each command that a message advises is run by a shell, as it is printed, and must help.

use std::fs;

use crate::Folder;

/// Not the store of the environment, and in need of quotes.
const STORE: &str = "--store \"Jo's sets\"";

impl Folder {
    /// Whether the line succeeds, and its messages.
    fn shell(&self, line: &str) -> (bool, String) {
        let script = format!("wavemoth() {{ \"$0\" \"$@\"; }}; {line}");
        let mut shell = self.program("/bin/sh");
        let output = shell.args(["-c", &script, env!("CARGO_BIN_EXE_wavemoth")]).output().unwrap();
        (output.status.success(), String::from_utf8(output.stderr).unwrap())
    }

    #[track_caller]
    fn succeeds(&self, line: &str) {
        let (is_done, messages) = self.shell(&format!("wavemoth {line} {STORE}"));
        assert!(is_done, "{line}\n{messages}");
    }

    /// The commands that this one advises.
    #[track_caller]
    fn advice(&self, line: &str) -> Vec<String> {
        let messages = self.shell(&format!("wavemoth {line} {STORE}")).1;
        let quoted = messages.split('`').skip(1).step_by(2);
        let commands: Vec<_> =
            quoted.filter(|text| text.starts_with("wavemoth ")).map(String::from).collect();
        assert!(!commands.is_empty(), "{line}\n{messages}");
        commands
    }

    #[track_caller]
    fn follow(&self, line: &str) {
        for command in self.advice(line) {
            let (is_done, messages) = self.shell(&command);
            assert!(is_done, "{line}\n{command}\n{messages}");
        }
    }

    #[track_caller]
    fn is_mended(&self, line: &str) {
        self.follow(line);
        self.succeeds(line);
    }
}

#[test]
fn a_missing_set_is_built_on_every_kind_of_grid() {
    let folder = Folder::new();
    let rings = [20, 70, 100].map(|theta| format!("[[ring]]\ncolatitude = {theta}\npixels = 20\n"));
    fs::write(folder.path("rings.toml"), format!("unit = 'degrees'\n{}", rings.concat())).unwrap();
    let named = ["healpix --nside 4", "gauss-legendre", "fejer", "clenshaw-curtis"];
    for grid in named.into_iter().chain(["mcewen-wiaux", "driscoll-healy", "rings.toml"]) {
        for options in ["--field T --tolerance 1e-4", "--field E,B --mmax 5"] {
            let synth = "synth alm.fits -o map.npy --overwrite --lmax 8 --operators require";
            folder.is_mended(&format!("{synth} --grid {grid} {options}"));
        }
    }
    assert!(!folder.path("store").exists());
}

#[test]
fn the_stores_commands_advise_what_works_for_a_list_of_rings() {
    let folder = Folder::new();
    let set = |lmax: usize| format!("--grid mcewen-wiaux --lmax {lmax}");
    folder.follow("store list");
    folder.follow(&format!("store verify {}", set(3)));
    folder.follow(&format!("store remove {}", set(3)));
    folder.is_mended(&format!("store show {}", set(4)));
    folder.is_mended(&format!("store push {} --to 'a mirror'", set(5)));
    folder.is_mended(&format!("store fetch {} --mirror 'a mirror'", set(6)));
    folder.succeeds(&format!("store pin {}", set(6)));
    folder.is_mended(&format!("store remove {}", set(6)));
    folder.follow(&format!("store push {} --to other --sign lcdm.txt", set(5)));
    folder.succeeds(&format!("store push {} --to other --sign new.key", set(5)));

    let unknown = format!("store build rings-{:032x}-l5 --mirror other", 7);
    let message = folder.exits(1, &unknown).err;
    assert!(message.contains("--grid") && !message.contains("`wavemoth"), "{message}");
}

#[test]
fn the_set_that_direct_mode_misses_is_known_by_its_name() {
    let folder = Folder::new();
    let synth =
        "synth alm.fits -o map.npy --field T --grid mcewen-wiaux --lmax 2047 --mmax 31 --ring-pixels 64";
    let advice = folder.advice(synth);
    assert!(advice[0].starts_with("wavemoth store build rings-"), "{advice:?}");
    assert!(folder.shell(&advice[0]).0);
    folder.succeeds(&format!("{synth} --overwrite --operators require"));
}

#[test]
fn damage_is_repaired_in_the_store_that_has_it() {
    let folder = Folder::new();
    let set = "--grid driscoll-healy --lmax 8";
    let synth = format!("synth alm.fits -o map.npy --overwrite --field T {set} --operators require");
    folder.succeeds(&format!("store build {set}"));
    for (kind, kept, line) in [
        ("shards", true, &*synth),
        ("shards", false, &synth),
        ("shards", true, "store verify"),
        ("shards", true, &format!("store push {set} --to mirror")),
        ("manifests", false, &synth),
        ("manifests", false, "store gc"),
    ] {
        let files = format!("Jo's sets/v1/{kind}");
        let path = folder.path(&files).join(&folder.names(&files)[0]);
        let size = if kept { path.metadata().unwrap().len() } else { 3 };
        fs::remove_file(&path).unwrap();
        fs::write(&path, vec![b'x'; size as usize]).unwrap();
        folder.is_mended(line);
        folder.succeeds("store verify");
    }
}

#[test]
fn a_full_disk_is_met_with_gc() {
    let folder = Folder::new();
    folder.succeeds("store build healpix-4-l8");
    let files = "Jo's sets/v1/manifests";
    let text = fs::read_to_string(folder.path(files).join(&folder.names(files)[0])).unwrap();
    // Many shards of the largest size that a manifest allows.
    let (head, shard) = text.split_once("[[shard]]").unwrap();
    let head = head.replace("max = 8", "max = 9999").replace("band_width = 32", "band_width = 1");
    let rest = shard.lines().filter(|line| !line.starts_with("orders") && !line.starts_with("size"));
    let rest = rest.collect::<Vec<_>>().join("\n");
    let shards =
        (0..10_000).map(|m| format!("[[shard]]\norders = [{m}, {m}]\nsize = {}{rest}\n", 1_u64 << 40));
    fs::write(folder.path("huge.toml"), head + &shards.collect::<String>()).unwrap();
    assert!(folder.advice("store fetch huge.toml --mirror .")[0].starts_with("wavemoth store gc"));
    folder.follow("store fetch huge.toml --mirror .");
}

#[test]
fn the_advice_on_files_runs() {
    let folder = Folder::new();
    folder.succeeds("rotate alm.fits -o 'the galaxy.fits' --from equatorial --to galactic");
    folder.succeeds("synth alm.fits -o car.fits --grid car --field T");
    folder.follow("synth 'the galaxy.fits' -o map.fits --grid car.fits --field T");

    folder.succeeds("pixwin --nside 4 -o other.fits");
    folder.follow("simulate lcdm.txt -o sky.fits --nside 8 --lmax 8 --beam other.fits");
    folder.succeeds("simulate lcdm.txt -o sky.fits --nside 8 --lmax 8 --beam pixwin-8.fits");

    fs::write(folder.path("my cl.txt"), "# ell TT\n0 1\n1 1\n2 -1\n3 1\n").unwrap();
    folder.follow("simulate 'my cl.txt' -o negative.fits --nside 2");
}
