//! Records each step of a scalar job on one core, and prints a line of JSON for it: its seconds, those
//! projected for each number of workers, and the memory of real runs on one thread and on the most.
//!
//!     replay NSIDE LMAX WORKERS...

use std::error::Error;
use std::time::{Duration, Instant};

use wavemoth_core::{Band, Complex, Grid, Plan, PlanBuilder, Recipe, Schedule, Simd};
use wavemoth_store::{Manifest, Mode, Request, Store};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Rounds are made until these seconds have passed, and at least twice.
const SECONDS: f64 = 2.0;

fn report(name: &str, alone: Duration, projected: impl Iterator<Item = Duration>, memory: &[usize]) {
    let (alone, projected): (_, Vec<_>) =
        (alone.as_secs_f64(), projected.map(|time| time.as_secs_f64()).collect());
    println!(r#"{{"name": {name:?}, "alone": {alone}, "projected": {projected:?}, "memory": {memory:?}}}"#);
}

/// Reports `record(index)` for each of `count` numbers of workers, of which the first is 1.
fn project(
    name: &str,
    count: usize,
    memory: &[usize],
    mut record: impl FnMut(usize) -> Result<Schedule>,
) -> Result<()> {
    let begun = Instant::now();
    let mut least = (0..count).map(&mut record).collect::<Result<Vec<_>>>()?;
    loop {
        for (index, schedule) in least.iter_mut().enumerate() {
            *schedule = record(index)?.least(schedule);
        }
        if begun.elapsed().as_secs_f64() > SECONDS {
            report(name, least[0].total(), least[1..].iter().map(Schedule::projected), memory);
            return Ok(());
        }
    }
}

fn recorded<T>(work: impl FnOnce() -> wavemoth_core::Result<T>) -> Result<Schedule> {
    let (result, schedule) = Schedule::record(work);
    result?;
    Ok(schedule)
}

fn private_bytes() -> Result<usize> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).ok_or("this needs Linux")?;
    Ok(1024 * line.trim_end_matches("kB").trim().parse::<usize>()?)
}

/// A build hands out its bands in order.
fn project_build(recipe: &Recipe, workers: &[usize]) -> Result<()> {
    let time = |band| {
        let start = Instant::now();
        Band::compress(recipe, band, Simd::best()).map(|_| start.elapsed())
    };
    let times = (0..recipe.band_count()).map(time).collect::<wavemoth_core::Result<Vec<_>>>()?;
    let replay = |&workers: &usize| {
        let mut ends = vec![Duration::ZERO; workers];
        for &time in &times {
            ends.sort();
            ends[0] += time;
        }
        ends.into_iter().max().unwrap_or_default()
    };
    report("build", times.iter().sum(), workers.iter().map(replay), &[]);
    Ok(())
}

fn main() -> Result<()> {
    let numbers =
        std::env::args().skip(1).map(|word| word.parse()).collect::<std::result::Result<Vec<usize>, _>>()?;
    let [nside, lmax, more @ ..] = &numbers[..] else { return Err("give NSIDE LMAX WORKERS...".into()) };
    let workers = [&[1], more].concat();
    let direct = Plan::builder(Grid::healpix(*nside)?, *lmax).numa(false);
    let set = Manifest::new(direct.recipe().build()?);
    let open = || -> Result<PlanBuilder> {
        let stored =
            Store::from_env()?.plan(direct.clone(), &Request::new().mode(Mode::Build).set(set.clone()))?.plan;
        Ok(direct.clone().operators(stored.operators().ok_or("no set was built")?.clone()))
    };
    // Later plans share this one's tables, so its memory counts for each.
    let before = private_bytes()?;
    let sizes = direct.clone().threads(1).build()?;
    let tables = private_bytes()?.saturating_sub(before);
    let alm: Vec<_> = (0..sizes.alm_len()).map(|index| Complex::cis(index as f64)).collect();
    let (mut map, mut back) = (vec![1.0; sizes.map_len()], alm.clone());

    for (mode, builder) in [("", open()?), (", direct", direct.clone())] {
        let (mut plans, mut memory, mut results) = (Vec::new(), Vec::new(), Vec::new());
        for &threads in &workers {
            let before = private_bytes()?;
            plans.push(builder.clone().threads(threads).build()?);
            plans[plans.len() - 1].synthesis(&alm, &mut map)?;
            plans[plans.len() - 1].adjoint_synthesis(&map, &mut back)?;
            memory.push(tables + private_bytes()?.saturating_sub(before));
            results.push(back.clone());
        }
        if results.iter().any(|result| *result != results[0]) {
            return Err("the bits depend on the number of threads".into());
        }
        let memory = [memory[0], memory[memory.len() - 1]];
        project(&format!("synthesis{mode}"), plans.len(), &memory, |index| {
            recorded(|| plans[index].synthesis(&alm, &mut map))
        })?;
        project(&format!("adjoint{mode}"), plans.len(), &[], |index| {
            recorded(|| plans[index].adjoint_synthesis(&map, &mut back))
        })?;
    }
    drop(sizes);
    project("new plan, checksums and first synthesis", workers.len(), &[], |index| {
        let builder = open()?.threads(workers[index]);
        recorded(|| builder.build()?.synthesis(&alm, &mut map))
    })?;
    project_build(set.recipe(), more)
}
