//! How the stages' work is cut into tasks, so that many threads end together.

use std::ops::Range;

use crate::machine::simd::LANES;

/// A band is cut up while it takes more than this part of a thread's share. Each piece reads all
/// of the band's matrices, so smaller pieces cost more.
const LARGEST_SHARE: f64 = 0.8;

pub(crate) const MOST_PAIRS: usize = 8;
const TASKS_PER_THREAD: usize = 16;

/// Orders that go through the Legendre stage together.
pub(crate) struct Task {
    pub orders: Range<usize>,
    pub cost: f64,
}

/// Covers the orders with runs of `width`, or if `divisible` with halves of those where the threads
/// need that. `cost` is that of one order.
pub(crate) fn of_orders(
    orders: Range<usize>,
    width: usize,
    divisible: bool,
    threads: usize,
    cost: impl Fn(usize) -> f64,
) -> Vec<Task> {
    let task = |first: usize, width: usize| {
        let orders = first.max(orders.start)..orders.end.min(first + width);
        Task { cost: orders.len() as f64 * cost(orders.start), orders }
    };
    let firsts = (orders.start / width * width..orders.end).step_by(width).filter(|_| !orders.is_empty());
    let bands: Vec<Task> = firsts.map(|first| task(first, width)).collect();
    let limit = LARGEST_SHARE * bands.iter().map(|band| band.cost).sum::<f64>() / threads as f64;
    let pieces = |band: Task| {
        let (mut width, mut cost) = (width, band.cost);
        while divisible && threads > 1 && cost > limit && width.is_multiple_of(2 * LANES) {
            (width, cost) = (width / 2, cost / 2.0);
        }
        (band.orders.start / width * width..band.orders.end)
            .step_by(width)
            .map(move |first| task(first, width))
    };
    bands.into_iter().flat_map(pieces).collect()
}

/// Ring pairs in a task of the Fourier stage.
pub(crate) fn pairs_per_task(pairs: usize, threads: usize) -> usize {
    (pairs / (threads * TASKS_PER_THREAD)).clamp(1, MOST_PAIRS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_costly_bands_are_cut_and_every_order_is_taken_once() {
        let widths = |divisible, threads| -> Vec<usize> {
            let tasks = of_orders(32..130, 32, divisible, threads, |order| (140 - order) as f64);
            assert!(tasks.iter().flat_map(|task| task.orders.clone()).eq(32..130));
            tasks.iter().map(|task| task.orders.len()).collect()
        };
        let firsts: Vec<_> =
            of_orders(40..70, 32, true, 1, |_| 1.0).iter().map(|task| task.orders.start).collect();
        assert_eq!(firsts, [40, 64]);
        assert_eq!(widths(true, 1), [32, 32, 32, 2]);
        assert_eq!(widths(false, 9), [32, 32, 32, 2]);
        assert_eq!(widths(true, 4), [8, 8, 8, 8, 16, 16, 32, 2]);
    }
}
