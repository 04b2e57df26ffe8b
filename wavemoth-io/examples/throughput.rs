//! Times the reading and writing of a map at nside 2048 and of coefficients at lmax 4096:
//! `cargo run --release --example throughput FOLDER THREADS`.

use std::time::Instant;
use wavemoth_io::{
    AlmFile, AlmWriter, Complex, MapFile, MapWriter, NpyFile, NpyWriter, Output, Result, Selection,
};

const NSIDE: usize = 2048;
const LMAX: usize = 4096;

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [folder, threads] = &arguments[..] else {
        return Err("usage: throughput FOLDER THREADS".into());
    };
    let (folder, threads) = (tempfile::tempdir_in(folder)?, threads.parse()?);
    let output = Output::new(folder.path().join("timed")).overwrite(true);
    let all = Selection::all();

    let mut map: Vec<f64> = (0..12 * NSIDE * NSIDE).map(|pixel| pixel as f64).collect();
    time("write map", || MapWriter::new(NSIDE, 1).threads(threads).write(&output, &map))?;
    time("read map, new memory", || {
        MapFile::open(output.path())?.select(&all)?.threads(threads).read::<f64>()
    })?;
    time("read map, own memory", || {
        MapFile::open(output.path())?.select(&all)?.threads(threads).read_into(&mut map)
    })?;
    time("write .npy", || NpyWriter::new(&[map.len()]).threads(threads).write(&output, &map))?;
    time("read .npy, own memory", || NpyFile::open(output.path())?.threads(threads).read_into(&mut map))?;

    let mut alm = vec![Complex::new(1.0, 2.0); (LMAX + 1) * (LMAX + 2) / 2];
    time("write coefficients", || AlmWriter::new(LMAX, LMAX, 1).threads(threads).write(&output, &alm))?;
    time("read coefficients, new memory", || {
        AlmFile::open(output.path())?.select(&all)?.threads(threads).read::<f64>()
    })?;
    time("read coefficients, own memory", || {
        AlmFile::open(output.path())?.select(&all)?.threads(threads).read_into(&mut alm)
    })?;
    Ok(())
}

/// Prints the best of three runs.
fn time<T>(name: &str, mut work: impl FnMut() -> Result<T>) -> Result<()> {
    let mut best = f64::INFINITY;
    for _ in 0..3 {
        let start = Instant::now();
        let _result = work()?;
        best = best.min(start.elapsed().as_secs_f64());
    }
    println!("{name:<32}{best:.3} s");
    Ok(())
}
