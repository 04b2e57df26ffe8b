//! The program, run as a user runs it. `tests/cli` compares it with healpy and ducc0.

#[cfg(unix)]
mod advice;
mod launchers;
mod refusals;
mod settings;
#[cfg(unix)]
mod signals;
mod store;
mod transforms;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use wavemoth_io::{AlmFile, Complex, MapFile, Selection};

/// A folder with the example files, and a store and a configuration of its own.
struct Folder(tempfile::TempDir);

struct Printed {
    out: String,
    err: String,
}

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for name in ["alm.fits", "lcdm.txt"] {
            let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/data");
            std::fs::copy(examples.join(name), folder.path(name)).unwrap();
        }
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn command(&self, line: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_wavemoth"));
        command.args(line.split_whitespace());
        command
    }

    fn program(&self, path: &str) -> Command {
        let mut command = Command::new(path);
        for (name, _) in
            std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("WAVEMOTH_"))
        {
            command.env_remove(name);
        }
        command.current_dir(self.0.path());
        command.env("WAVEMOTH_STORE", self.path("store")).env("XDG_CONFIG_HOME", self.path("config"));
        command
    }

    #[track_caller]
    fn exits(&self, code: i32, line: &str) -> Printed {
        let output = self.command(line).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(code), "{line}\n{out}{err}");
        Printed { out, err }
    }

    #[track_caller]
    fn run(&self, line: &str) -> Printed {
        self.exits(0, line)
    }

    fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(line).out).unwrap()
    }

    fn map(&self, name: &str) -> Vec<f64> {
        MapFile::open(self.path(name)).unwrap().select(&Selection::all()).unwrap().read().unwrap().0
    }

    /// Real and imaginary parts in turn.
    fn alm(&self, name: &str) -> Vec<f64> {
        let file = AlmFile::open(self.path(name)).unwrap();
        let alm: Vec<Complex<f64>> = file.select(&Selection::all()).unwrap().read().unwrap();
        bytemuck::cast_slice(&alm).into()
    }

    fn card(&self, map: &str, key: &str) -> String {
        MapFile::open(self.path(map)).unwrap().header_value(key).unwrap().into()
    }

    /// The names in a folder, sorted; none if it does not exist.
    fn names(&self, folder: &str) -> Vec<OsString> {
        let entries = std::fs::read_dir(self.path(folder)).into_iter().flatten();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name()).collect();
        names.sort();
        names
    }
}

fn relative_error(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let error: f64 = found.iter().zip(expected).map(|(a, b)| (a - b).powi(2)).sum();
    (error / expected.iter().map(|value| value * value).sum::<f64>()).sqrt()
}
