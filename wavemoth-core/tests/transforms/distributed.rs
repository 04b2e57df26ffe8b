//! Distributed plans, with threads for ranks.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use wavemoth_core::{
    Analysis, Communicator, Complex, DistributedPlan, Error, Grid, Operators, Plan, PlanBuilder, Transform,
    Weights,
};

use crate::support::*;

#[derive(Default)]
struct Channels {
    senders: Vec<Sender<Vec<f64>>>,
    receivers: Vec<Receiver<Vec<f64>>>,
}

impl Channels {
    fn receive(&self, from: usize) -> Vec<f64> {
        self.receivers[from].recv_timeout(Duration::from_secs(120)).unwrap()
    }
}

impl Communicator for Channels {
    fn send_receive(&self, to: usize, outgoing: &[f64], from: usize, incoming: &mut [f64]) {
        if !outgoing.is_empty() {
            self.senders[to].send(outgoing.to_vec()).unwrap();
        }
        if !incoming.is_empty() {
            incoming.copy_from_slice(&self.receive(from));
        }
    }

    fn all_gather(&self, value: f64) -> Vec<f64> {
        self.senders.iter().for_each(|sender| sender.send(vec![value]).unwrap());
        (0..self.receivers.len()).map(|from| self.receive(from)[0]).collect()
    }
}

fn on_ranks(builder: &PlanBuilder, ranks: usize, work: impl Fn(usize, &DistributedPlan, &Channels) + Sync) {
    let mut links: Vec<Channels> = (0..ranks).map(|_| Channels::default()).collect();
    for (from, to) in (0..ranks * ranks).map(|index| (index / ranks, index % ranks)) {
        let (sender, receiver) = channel();
        links[from].senders.push(sender);
        links[to].receivers.push(receiver);
    }
    std::thread::scope(|scope| {
        for (rank, link) in links.into_iter().enumerate() {
            let work = &work;
            scope.spawn(move || work(rank, &builder.clone().build_distributed(rank, ranks).unwrap(), &link));
        }
    });
}

fn own_alm(whole: &Plan, part: &DistributedPlan, alm: &[Complex<f64>]) -> Alm {
    let of_array = |array: &[Complex<f64>]| {
        part.layout().modes().map(|(l, m)| array[whole.layout().index(l, m).unwrap()]).collect::<Alm>()
    };
    alm.chunks(whole.layout().len()).flat_map(of_array).collect()
}

#[test]
fn ranks_together_give_the_single_result() {
    let narrow = healpix(12, 70)
        .operators(Operators::build(&healpix(12, 90).recipe().band_width(3).build().unwrap()).unwrap());
    let lowered = healpix(48, 140).recipe().lowered().band_width(64).build().unwrap();
    let lowered = healpix(48, 140).spin(5).operators(Operators::build(&lowered).unwrap());
    let irregular = Plan::builder(Random::new(1).rings(20), 30).spin(1);
    // The first needs several messages and goes past the caches, and the last leaves ranks idle.
    let few_rings = Plan::builder(Grid::clenshaw_curtis(42, 81).unwrap(), 40).spin(2);
    let iterating = [healpix(96, 287), compressed(&healpix(64, 150).spin(2))];
    for builder in
        [healpix(256, 511), compressed(&healpix(24, 100).spin(2)), narrow, irregular, healpix(1, 2)]
            .into_iter()
            .chain(iterating)
            .chain([few_rings, lowered])
    {
        let whole = builder.clone().build().unwrap();
        let alm: Alm = (0..5).flat_map(|seed| Random::new(seed).alm(&whole)).collect();
        let maps = synthesis(&whole, &alm);
        let (back, first, mut solved) =
            (adjoint(&whole, &maps), &maps[..whole.map_len()], alm[..whole.alm_len()].to_vec());
        let method = if whole.spin() == 0 {
            Analysis::iterations(2)
        } else {
            Analysis::least_squares(0.0).max_iterations(2)
        };
        let report = whole.analysis(first, &mut solved, method).unwrap().remove(0);
        for ranks in [1, 2, 5] {
            on_ranks(&builder, ranks, |_, part, link| {
                let (mut own_alm_values, expected) =
                    (own_alm(&whole, part, &alm), crate::oracle::sample(&whole, &maps, part.rings()));
                let mut own_maps = vec![f64::NAN; 5 * part.map_len()];
                part.synthesis(link, &own_alm_values, &mut own_maps).unwrap();
                assert!(own_maps == expected);
                part.adjoint_synthesis(link, &own_maps, &mut own_alm_values).unwrap();
                assert!(own_alm_values == own_alm(&whole, part, &back));
                let found = &mut own_alm_values[..part.alm_len()];
                let reports = part.analysis(link, &own_maps[..part.map_len()], found, method).unwrap();
                assert!(error(parts(found), parts(&own_alm(&whole, part, &solved))) < 1e-14);
                assert!((reports[0].residual().unwrap() - report.residual().unwrap()).abs() < 1e-14);
            });
        }
    }
}

#[test]
fn ranks_together_give_every_other_transform() {
    let few_rings = Plan::builder(Grid::fejer(41, 81).unwrap(), 40);
    // The last order of the first has no partner, and the last leaves ranks idle.
    for builder in [
        healpix(40, 90).mmax(48),
        compressed(&healpix(24, 70)),
        few_rings,
        healpix(8, 30).spin(2),
        healpix(1, 2),
    ] {
        let whole = builder.clone().build().unwrap();
        let factors: Vec<f64> =
            (0..whole.grid().rings().len()).map(|ring| 1.0 + 0.01 * ring as f64).collect();
        let iterated = [Weights::None, Weights::Rings(&factors)]
            .map(|weights| Transform::analysis(Analysis::iterations(2), weights));
        let own = if whole.spin() == 0 { Transform::GRADIENT } else { Transform::SYNTHESIS_WITHOUT_CURL };
        for transform in [own, iterated[0].adjoint(), iterated[1].adjoint()] {
            let [takes, gives] = whole.shapes(transform).unwrap();
            let alm: Alm =
                (0..3).flat_map(|seed| Random::new(seed).alm(&whole)[..takes.size()].to_vec()).collect();
            let (mut maps, mut back) = (vec![0.0; 3 * gives.size()], alm.clone());
            whole.apply(transform, &alm[..], &mut maps[..]).unwrap();
            whole.apply(transform.adjoint(), &maps[..], &mut back[..]).unwrap();
            on_ranks(&builder, 3, |_, part, link| {
                let mut own_alm_values = own_alm(&whole, part, &alm);
                let mut own_maps = vec![f64::NAN; 3 * part.shapes(transform).unwrap()[1].size()];
                part.apply(link, transform, &own_alm_values[..], &mut own_maps[..]).unwrap();
                assert!(own_maps == crate::oracle::sample(&whole, &maps, part.rings()), "{transform:?}");
                part.apply(link, transform.adjoint(), &own_maps[..], &mut own_alm_values[..]).unwrap();
                assert!(error(parts(&own_alm_values), parts(&own_alm(&whole, part, &back))) < 1e-14);
            });
        }
    }
}

#[test]
fn an_error_on_one_rank_ends_all() {
    on_ranks(&healpix(8, 40), 3, |rank, part, link| {
        let alm = vec![Complex::<f64>::ZERO; part.alm_len() + usize::from(rank == 1)];
        match part.synthesis(link, &alm, &mut vec![0.0; part.map_len()]) {
            Err(Error::WrongLength { .. }) => assert_eq!(rank, 1),
            other => assert!(matches!(other, Err(Error::RankFailed { rank: 1, .. })), "{other:?}"),
        }
    });
}

#[test]
fn sets_of_any_band_width_divide_among_ranks() {
    let builder = healpix(4, 600);
    for width in [1, 33, 255] {
        let orders =
            builder.orders_by_rank(2, Some(&builder.recipe().band_width(width).build().unwrap())).unwrap();
        assert_eq!([orders[0].start, orders[0].end, orders[1].end], [0, orders[1].start, 601]);
    }
}
