//! Sums and updates of one field's coefficients in f64, whose components are stacked.

use std::ops::Range;

use num_complex::Complex;

use crate::engine::Engine;
use crate::engine::run::Run;
use crate::error::Result;
use crate::kernels::arrays::Arrays;
use crate::machine::simd::LANES;

/// Elements for each thread. With fewer, waking a thread takes longer than its work.
const ELEMENTS_PER_THREAD: usize = 1 << 15;

/// Orders in a piece, which all belong to one group. Four vectors of them stay in the cache.
const PIECE_ORDERS: usize = 2;

/// Some orders of one component. Order 0, which counts half in sums, is a piece of its own.
pub(super) struct Piece {
    pub component: usize,
    pub order: usize,
    pub elements: Range<usize>,
}

impl Engine {
    pub(super) fn stacked<V>(&self, values: V) -> Arrays<V> {
        Arrays::new(values, self.components(), self.layout.len(), false)
    }

    /// The pieces of the own groups whose orders are `wanted`, rising.
    pub(super) fn pieces(&self, wanted: impl Fn(usize) -> bool) -> Vec<Piece> {
        let orders = self.layout.orders();
        let firsts = orders
            .clone()
            .filter(|&order| (order == 1 || order.is_multiple_of(PIECE_ORDERS)) && wanted(order));
        let piece = |component, order: usize| {
            let end = if order == 0 { 1 } else { (order + 1).next_multiple_of(PIECE_ORDERS).min(orders.end) };
            Piece { component, order, elements: self.layout.order_start(order)..self.layout.order_start(end) }
        };
        (0..self.components())
            .flat_map(|component| firsts.clone().map(move |order| piece(component, order)))
            .collect()
    }
}

impl Run<'_> {
    /// Gives `work` each piece of the vectors. Returns this rank's sum of its results, in which each
    /// m > 0 counts twice, with the same bits on any number of threads.
    pub(super) fn sweep<const N: usize>(
        &self,
        pieces: &[Piece],
        mut vectors: [&mut [Complex<f64>]; N],
        work: impl Fn(&Piece, [&mut [Complex<f64>]; N]) -> f64 + Sync,
    ) -> Result<f64> {
        let (workers, len) = (&self.engine.workers, self.engine.layout.len());
        let (mut sums, mut passed) = (vec![0.0; pieces.len()], 0);
        let tasks = pieces.iter().zip(&mut sums).map(move |(piece, sum)| {
            let start = piece.component * len + piece.elements.start;
            let skipped = start - std::mem::replace(&mut passed, start + piece.elements.len());
            let parts = vectors.each_mut().map(|rest| {
                let front = rest.split_off_mut(..skipped + piece.elements.len());
                &mut front.expect("the pieces lie within the vectors")[skipped..]
            });
            (piece, parts, sum)
        });
        let elements: usize = pieces.iter().map(|piece| piece.elements.len()).sum();
        let threads = &mut vec![(); (N * elements / ELEMENTS_PER_THREAD).clamp(1, workers.count())];
        self.agree(workers.for_each(threads, tasks, |(), (piece, parts, sum)| {
            *sum = work(piece, parts) * if piece.order == 0 { 1.0 } else { 2.0 };
            Ok(())
        }))?;
        Ok(sums.iter().sum())
    }
}

/// The real part of the inner product.
pub(super) fn dot(first: &[Complex<f64>], second: &[Complex<f64>]) -> f64 {
    let [(first, first_tail), (second, second_tail)] =
        [first, second].map(|values| bytemuck::cast_slice::<_, f64>(values).as_chunks::<LANES>());
    // Independent sums, which the compiler can keep in vector registers.
    let mut sums = [0.0; LANES];
    for (first, second) in first.iter().zip(second) {
        (0..LANES).for_each(|lane| sums[lane] += first[lane] * second[lane]);
    }
    sums.iter().sum::<f64>() + first_tail.iter().zip(second_tail).map(|(a, b)| a * b).sum::<f64>()
}

pub(super) fn squared_norm(values: &[Complex<f64>]) -> f64 {
    dot(values, values)
}
