//! Times warm scalar transforms with stored operators, and prints the best seconds as JSON.
//!
//!     mpirun -n 2 time_ranks NSIDE LMAX REPEATS
//!
//! A single rank times an ordinary plan. The environment gives the store and the threads.

use std::time::Instant;

use wavemoth_core::{Communicator, Complex, Grid, Plan};
use wavemoth_mpi::{Ranks, Result, mpi};
use wavemoth_store::{Mode, Request, Store};

fn main() -> Result<()> {
    let numbers: Vec<usize> = std::env::args().skip(1).filter_map(|word| word.parse().ok()).collect();
    let [nside, lmax, repeats] = numbers[..].try_into().expect("give NSIDE LMAX REPEATS");
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).expect("MPI starts once");
    let ranks = Ranks::new(&universe.world());
    let store = ranks.agree(Store::from_env().map_err(wavemoth_mpi::Error::from))?;
    let builder = Plan::builder(Grid::healpix(nside)?, lmax);

    // The slowest rank counts. The first call warms up.
    let best = |call: &mut dyn FnMut() -> Result<()>| -> Result<f64> {
        call()?;
        (0..repeats).try_fold(f64::INFINITY, |best, _| {
            let start = Instant::now();
            call()?;
            Ok(best.min(ranks.all_gather(start.elapsed().as_secs_f64()).into_iter().fold(0.0, f64::max)))
        })
    };
    let arrays = |alm: usize, map: usize| {
        let noise = (0..alm).map(|index| Complex::cis(index as f64 * index as f64));
        (noise.collect::<Vec<_>>(), vec![0.0_f64; map])
    };
    let (synthesis, adjoint) = if ranks.count() == 1 {
        let plan = store.plan(builder, &Request::new().mode(Mode::Require))?.plan;
        let (mut alm, mut map) = arrays(plan.alm_len(), plan.map_len());
        let synthesis = best(&mut || Ok(plan.synthesis(&alm, &mut map)?))?;
        (synthesis, best(&mut || Ok(plan.adjoint_synthesis(&map, &mut alm)?))?)
    } else {
        let plan = ranks.planner(builder).store(&store).mode(Mode::Require).build()?;
        let (mut alm, mut map) = arrays(plan.alm_len(), plan.map_len());
        (best(&mut || plan.synthesis(&alm, &mut map))?, best(&mut || plan.adjoint_synthesis(&map, &mut alm))?)
    };
    if ranks.rank() == 0 {
        println!(r#"{{"synthesis": {synthesis}, "adjoint": {adjoint}}}"#);
    }
    Ok(())
}
