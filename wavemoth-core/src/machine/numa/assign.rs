//! Dividing workers and shards among nodes in proportion.

use std::cmp::Reverse;

/// The node of each worker. Every node gets one before any gets two, and however many of the first
/// workers are taken, they are spread about as the weights are.
pub(crate) fn seats(weights: &[usize], workers: usize) -> Vec<usize> {
    let mut taken = vec![0; weights.len()];
    let seat = |_| {
        let node = least(weights, |node| taken[node]);
        taken[node] += 1;
        node
    };
    (0..workers).map(seat).collect()
}

/// The node of each shard: the dearest first, each to the node that would finish it soonest.
pub(crate) fn shards(costs: &[u64], workers: &[usize]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..costs.len()).collect();
    order.sort_by_key(|&shard| Reverse(costs[shard]));
    let (mut homes, mut loads) = (vec![0; costs.len()], vec![0; workers.len()]);
    for shard in order {
        let cost = u128::from(costs[shard]);
        homes[shard] = least(workers, |node| loads[node] + cost);
        loads[homes[shard]] += cost;
    }
    homes
}

/// The first node with the least load per weight.
fn least(weights: &[usize], load: impl Fn(usize) -> u128) -> usize {
    let scaled = |node, other: usize| load(node) * weights[other] as u128;
    (0..weights.len()).min_by(|&a, &b| scaled(a, b).cmp(&scaled(b, a))).expect("there is a node")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::grid::Grid;
    use crate::operators::Recipe;

    /// The time of each node, if none helped another.
    fn times(costs: &[u64], workers: &[usize]) -> Vec<f64> {
        let mut times = vec![0.0; workers.len()];
        for (node, &cost) in shards(costs, workers).into_iter().zip(costs) {
            times[node] += cost as f64 / workers[node] as f64;
        }
        times
    }

    fn ideal(costs: &[u64], workers: &[usize]) -> f64 {
        costs.iter().sum::<u64>() as f64 / workers.iter().sum::<usize>() as f64
    }

    #[test]
    fn small_cases_come_out_as_by_hand() {
        assert_eq!(shards(&[5, 4, 3, 2], &[1, 1]), [0, 1, 1, 0]);
        assert_eq!(shards(&[1, 1, 1, 1], &[1, 3]), [1, 1, 0, 1]);
        assert_eq!(seats(&[4, 2], 6), [0, 1, 0, 0, 1, 0]);
    }

    #[test]
    fn standard_sets_divide_evenly_among_2_4_and_8_nodes() {
        for (nside, lmax) in [(1024, 2048), (2048, 4096), (4096, 12287)] {
            let recipe = Recipe::builder(Grid::healpix(nside).unwrap(), lmax).build().unwrap();
            let cost = |bands: std::ops::Range<usize>| bands.map(|band| recipe.band_cost(band)).sum();
            let costs: Vec<u64> = recipe.shard_bands().into_iter().map(cost).collect();
            for workers in [&[16; 2][..], &[12; 4], &[16; 8], &[24, 8], &[16, 16, 8, 8]] {
                let slowest = times(&costs, workers).into_iter().fold(0.0, f64::max);
                let excess = slowest / ideal(&costs, workers);
                assert!(excess < 1.15, "nside {nside} on {workers:?}: {excess}");
            }
        }
    }

    #[test]
    fn no_node_is_more_than_one_shard_behind() {
        let mut random = fastrand::Rng::with_seed(1);
        for nodes in [2, 4, 8].repeat(100) {
            let workers: Vec<usize> = (0..nodes).map(|_| random.usize(1..40)).collect();
            let costs: Vec<u64> = (0..random.usize(1..80)).map(|_| random.u64(1..1 << 40)).collect();
            let (times, dearest) = (times(&costs, &workers), *costs.iter().max().unwrap() as f64);
            for (time, workers) in times.iter().zip(&workers) {
                let limit = (time + dearest / *workers as f64) * (1.0 + 1e-12);
                assert!(times.iter().all(|&other| other <= limit), "{times:?}");
            }
        }
    }
}
