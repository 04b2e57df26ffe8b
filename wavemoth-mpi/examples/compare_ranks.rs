//! Compares the ranks' transforms with those of one process, and checks that they fail together.
//!
//!     mpirun -n 3 compare_ranks STORE [MESSAGE_LIMIT]

use mpi::topology::Color;
use mpi::traits::Communicator;
use wavemoth_core::{Analysis, Complex, Grid, Plan};
use wavemoth_mpi::{Error, RankPlan, Ranks, Result, mpi};
use wavemoth_store::{Mode, Request, Settings, Store};

const FIELDS: usize = 3;
const TOLERANCE: f64 = 1e-14;

fn main() {
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).expect("MPI starts once");
    let world = universe.world();
    // A rank that unwound into the end of MPI would wait there for the others.
    if let Err(error) = std::panic::catch_unwind(check_all).unwrap_or_else(|_| world.abort(1)) {
        eprintln!("{error}");
        world.abort(1);
    }
}

fn check_all() -> Result<()> {
    let mut args = std::env::args().skip(1);
    let store = Store::new(Settings::new(args.next().expect("name a store")).with_threads(2));
    let limit = args.next().map_or(usize::MAX, |bytes| bytes.parse().expect("the limit is in bytes"));
    let world = mpi::topology::SimpleCommunicator::world();
    let ranks = Ranks::new(&world).message_limit(limit);
    for spin in [0, 2] {
        compare(&ranks, &store, Grid::healpix(24)?, 50, spin, Mode::Build)?;
        compare(&ranks, &store, Grid::gauss_legendre(41, 82)?, 40, spin, Mode::Build)?;
        // Two pairs of rings and three orders leave most ranks idle.
        compare(&ranks, &store, Grid::healpix(1)?, 2, spin, Mode::Build)?;
    }
    compare(&ranks, &store, Grid::fejer(60, 75)?, 37, 3, Mode::None)?;

    // Even and odd ranks do different transforms at once, each on a communicator of their own.
    let parity = world.rank() % 2;
    let half = world.split_by_color(Color::with_value(parity)).expect("each rank has a colour");
    compare(&Ranks::new(&half), &store, Grid::healpix(16)?, 30 + parity as usize, 0, Mode::None)?;

    if ranks.count() > 1 {
        fail_together(&ranks)?;
    }
    println!("rank {} agrees", ranks.rank());
    Ok(())
}

fn compare(ranks: &Ranks, store: &Store, grid: Grid, lmax: usize, spin: usize, mode: Mode) -> Result<()> {
    let builder = Plan::builder(grid, lmax).spin(spin);
    let part = ranks.planner(builder.clone()).store(store).mode(mode).build()?;
    let whole = store.plan(builder, &Request::new().mode(mode))?.plan;
    assert_eq!(part.set().is_some(), mode != Mode::None);
    let owned = wavemoth_core::Communicator::all_gather(ranks, (part.alm_len() + part.map_len()) as f64);
    assert_eq!(owned.iter().sum::<f64>(), (whole.alm_len() + whole.map_len()) as f64);
    let check = |name: &str, found: &[f64], expected: &[f64], all: &[f64]| {
        assert_eq!(found.len(), expected.len());
        let squares: f64 = found.iter().zip(expected).map(|(a, b)| (a - b).powi(2)).sum();
        let squares: f64 = wavemoth_core::Communicator::all_gather(ranks, squares).iter().sum();
        let error = (squares / all.iter().map(|value| value * value).sum::<f64>()).sqrt();
        assert!(error <= TOLERANCE, "{name} of {whole:?} differs by {error:e}");
    };
    let check_alm = |name: &str, found: &[Complex<f64>], all: &[Complex<f64>]| {
        check(name, &reals(found), &reals(&own_orders(&part, &whole, all)), &reals(all));
    };

    let noise = |index: usize| ((index * index) as f64).sin();
    let mut alm: Vec<_> =
        (0..FIELDS * whole.alm_len()).map(|index| Complex::new(noise(index), noise(index + 7))).collect();
    let (mut map, mut own_map) = (vec![0.0; FIELDS * whole.map_len()], vec![0.0; FIELDS * part.map_len()]);
    let mut own_alm = own_orders(&part, &whole, &alm);
    whole.synthesis(&alm, &mut map)?;
    part.synthesis(&own_alm, &mut own_map)?;
    check("synthesis", &own_map, &own_rings(&part, &map), &map);
    whole.adjoint_synthesis(&map, &mut alm)?;
    part.adjoint_synthesis(&own_map, &mut own_alm)?;
    check_alm("the adjoint", &own_alm, &alm);
    for method in [Analysis::iterations(2), Analysis::least_squares(1e-9).max_iterations(3)] {
        let expected = whole.analysis(&map, &mut alm, method)?;
        let found = part.analysis(&own_map, &mut own_alm, method)?;
        check_alm("analysis", &own_alm, &alm);
        assert!(found.iter().map(|field| field.outcome()).eq(expected.iter().map(|field| field.outcome())));
    }
    Ok(())
}

fn own_orders(part: &RankPlan, whole: &Plan, alm: &[Complex<f64>]) -> Vec<Complex<f64>> {
    let index = |(l, m)| whole.layout().index(l, m).expect("the whole has every mode");
    let components = alm.chunks(whole.layout().len());
    components.flat_map(|all| part.layout().modes().map(move |mode| all[index(mode)])).collect()
}

fn own_rings(part: &RankPlan, map: &[f64]) -> Vec<f64> {
    let components = map.chunks(part.grid().pixel_count());
    components.flat_map(|all| part.pixel_ranges().into_iter().flatten().map(|pixel| all[pixel])).collect()
}

fn reals(alm: &[Complex<f64>]) -> Vec<f64> {
    alm.iter().flat_map(|value| [value.re, value.im]).collect()
}

/// The last rank makes one mistake after another, and all must hear of each.
fn fail_together(ranks: &Ranks) -> Result<()> {
    let is_last = ranks.rank() == ranks.count() - 1;
    let builder = |lmax| Ok::<_, Error>(Plan::builder(Grid::healpix(16)?, lmax).threads(1));
    let other_plan = ranks.planner(builder(32 + usize::from(is_last))?).build();
    assert!(matches!(other_plan, Err(Error::Mismatch { .. })));
    let other_layout = ranks.planner(builder(32)?.interleaved(is_last)).build();
    assert!(matches!(other_layout, Err(Error::Mismatch { .. })));

    let plan = ranks.planner(builder(32)?).build()?;
    let (mut alm, mut map) = (vec![Complex::new(0.0, 0.0); plan.alm_len()], vec![0.0; plan.map_len()]);
    let other_method = plan.analysis::<f64, f64>(&map, &mut alm, Analysis::iterations(is_last.into()));
    assert!(matches!(other_method, Err(Error::Mismatch { .. })));

    let short_map = plan.synthesis(&alm, &mut map[usize::from(is_last)..]).expect_err("a pixel is missing");
    assert!(short_map.to_string().contains("array holds"), "{short_map}");
    assert_eq!(matches!(short_map, Error::Elsewhere { .. }), !is_last);
    plan.synthesis(&alm, &mut map)
}
