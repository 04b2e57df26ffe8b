//! Times building a set against fetching it, and reports how well it compresses.
//!
//! Usage: `fetch_against_build SET FOLDER [URL]`. `FOLDER` gets two stores and `FOLDER/mirror`.
//! `URL` must serve that mirror; without one, the folder is read directly.

use std::error::Error;
use std::path::PathBuf;
use std::time::Instant;

use wavemoth_store::{Mirror, Part, Settings, Store};

fn timed<T>(
    label: &str,
    work: impl FnOnce() -> wavemoth_store::Result<T>,
) -> wavemoth_store::Result<(T, f64)> {
    let start = Instant::now();
    let value = work()?;
    let seconds = start.elapsed().as_secs_f64();
    println!("{label:<9}{seconds:8.2} s");
    Ok((value, seconds))
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let (name, folder) =
        arguments.next().zip(arguments.next().map(PathBuf::from)).ok_or("usage: SET FOLDER [URL]")?;
    let mirror = arguments.next().map_or(Ok(Mirror::folder(folder.join("mirror"))), |url| url.parse())?;
    let settings = Settings::from_env()?.with_read_only_stores([""; 0]).with_mirrors([mirror]);
    let [builder, fetcher] =
        ["built", "fetched"].map(|store| Store::new(settings.clone().with_store(folder.join(store))));
    if !(builder.list()?.is_empty() && fetcher.list()?.is_empty()) {
        return Err("the folder has been used before; give an empty one".into());
    }
    let set = builder.resolve(&name)?;

    let (estimate, _) = timed("estimate", || builder.estimate(&set))?;
    let (_, build) = timed("build", || builder.build(&set, Part::ALL))?;
    timed("push", || builder.push(&set, folder.join("mirror"), None))?;
    let (fetched, fetch) = timed("fetch", || fetcher.fetch(&set))?;

    let (size, compressed) = (fetched.manifest.size() as f64, fetched.manifest.compressed_size() as f64);
    println!(
        "{name}, {} threads: fetching is {:.1} times faster than building",
        settings.threads(),
        build / fetch
    );
    println!("{:.1} MB, and {:.1}% less on the mirror", size / 1e6, 100.0 * (1.0 - compressed / size));
    println!("estimated: {:.1} MB, built in {:.2} s", estimate.size as f64 / 1e6, estimate.build_seconds);
    Ok(())
}
