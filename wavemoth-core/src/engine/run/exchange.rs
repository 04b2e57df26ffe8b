//! What the ranks of a distributed plan tell each other.
//!
//! Between the two stages each rank sends every other the ring modes of its own orders on that rank's
//! rings. Before any step that needs the others, the ranks learn whether one of them has failed, so
//! that none is left waiting.

use std::ops::Range;

use super::call::Run;
use crate::error::{Error, Result};
use crate::kernels::ring_modes::{Row, should_stream, stream_rows};
use crate::machine::simd::Simd;

/// The rows in a message, at most: 1 MiB, which bounds the buffers and stays in the cache.
const MESSAGE_ROWS: usize = 1 << 12;

impl Run<'_> {
    /// Every rank's value, or the error of this or the first other rank that has one.
    fn gather(&self, own: Result<f64>) -> Result<Vec<f64>> {
        let Some(link) = self.link else { return Ok(vec![own?]) };
        let values = link.all_gather(own.as_ref().map_or(f64::NAN, |&value| value));
        own?;
        if values.len() != self.engine.partition.ranks() {
            return Err(Error::parameter(
                "the communicator's size",
                values.len(),
                self.engine.partition.ranks(),
            ));
        }
        match values.iter().position(|value| value.is_nan()) {
            Some(rank) => Err(Error::RankFailed { rank }),
            None => Ok(values),
        }
    }

    /// Fails on all ranks if it did on one.
    pub fn agree<T>(&self, own: Result<T>) -> Result<T> {
        let mut kept = None;
        self.gather(own.map(|value| kept = Some(value)).map(|()| 0.0))?;
        Ok(kept.expect("gather passes the error on"))
    }

    pub fn agree_on_fields(&self, own: Result<Option<usize>>) -> Result<usize> {
        let counts = self.gather(own.map(|fields| fields.map_or(-1.0, |count| count as f64)))?;
        let fields = counts.iter().copied().fold(0.0, f64::max);
        match counts.iter().position(|&count| count >= 0.0 && count != fields) {
            Some(rank) => Err(Error::parameter(
                format!("the number of fields on rank {rank}"),
                counts[rank],
                format!("{fields}, as on another"),
            )),
            None => Ok(fields as usize),
        }
    }

    /// Whether all ranks give the same value.
    pub fn all_equal(&self, own: f64) -> bool {
        self.link.is_none_or(|link| link.all_gather(own).iter().all(|&value| value == own))
    }

    /// The sum over the ranks, with the same bits on each.
    pub fn sum(&self, own: f64) -> f64 {
        self.link.map_or(own, |link| link.all_gather(own).iter().sum())
    }

    /// The largest over the ranks.
    pub fn max(&self, own: f64) -> f64 {
        self.link.map_or(own, |link| link.all_gather(own).into_iter().fold(own, f64::max))
    }

    /// Moves the ring modes from the Legendre stage's ranks to the Fourier stage's, or back, once all
    /// have reported how the last step went.
    pub fn transpose(&mut self, last_step: Result<()>, fields: usize, to_pairs: bool) -> Result<()> {
        let (engine, depth) = (self.engine, fields * self.engine.components());
        let partition = &engine.partition;
        let Some(link) = self.link.filter(|_| partition.ranks() > 1) else { return last_step };
        let mut workspace = std::mem::take(&mut self.workspace);
        let buffers = last_step.and_then(|()| workspace.for_exchange(engine.rows(depth), MESSAGE_ROWS));
        let done = self.agree(buffers).map(|[by_order, by_pair, message]| {
            let (rank, ranks) = (partition.rank, partition.ranks());
            let stream = should_stream(by_pair.len()).then_some(engine.settings.simd);
            for shift in 0..ranks {
                // Own orders on one rank's pairs are one run; another's orders on own pairs are many.
                let (pair_owner, order_owner) = ((rank + shift) % ranks, (rank + ranks - shift) % ranks);
                let pairs = &partition.pairs[pair_owner];
                let run = &mut by_order
                    [engine.starts_by_order[pairs.start] * depth..engine.starts_by_order[pairs.end] * depth];
                let pieces =
                    partition.pairs[rank].clone().zip(&engine.starts_by_pair).map(|(pair, start)| {
                        let groups = partition.segment(order_owner, pair);
                        (start + groups.start) * depth..(start + groups.end) * depth
                    });
                let mut scattered = Scattered::new(by_pair, pieces);
                if shift == 0 {
                    scattered.copy(run, to_pairs, stream);
                    continue;
                }
                let mut parts = run.chunks_mut(MESSAGE_ROWS);
                while scattered.left > 0 || parts.len() > 0 {
                    let (part, packed) =
                        (parts.next().unwrap_or_default(), &mut message[..scattered.left.min(MESSAGE_ROWS)]);
                    if to_pairs {
                        link.send_receive(
                            pair_owner,
                            bytemuck::cast_slice(part),
                            order_owner,
                            bytemuck::cast_slice_mut(packed),
                        );
                        scattered.copy(packed, true, stream);
                    } else {
                        scattered.copy(packed, false, None);
                        link.send_receive(
                            order_owner,
                            bytemuck::cast_slice(packed),
                            pair_owner,
                            bytemuck::cast_slice_mut(part),
                        );
                    }
                }
            }
        });
        self.workspace = workspace;
        done
    }

    /// As [`Self::transpose`] for one field, but only with these groups of each pair.
    pub fn transpose_some(
        &mut self,
        last_step: Result<()>,
        groups: impl Fn(usize) -> Range<usize> + Copy,
        to_pairs: bool,
    ) -> Result<()> {
        let (engine, depth) = (self.engine, self.engine.components());
        let (partition, rank, ranks) = (&engine.partition, engine.partition.rank, engine.partition.ranks());
        let Some(link) = self.link.filter(|_| ranks > 1) else { return last_step };
        let mut workspace = std::mem::take(&mut self.workspace);
        let buffers = last_step.and_then(|()| workspace.for_exchange(engine.rows(depth), 2 * MESSAGE_ROWS));
        let done = self.agree(buffers).map(|[by_order, by_pair, message]| {
            // The rows of one rank's orders on a pair whose line has its `first` group at `start`.
            let piece = move |owner: usize, pair: usize, start: usize, first: usize| {
                let (own, wanted) = (partition.segment(owner, pair), groups(pair));
                let place = |group: usize| (start + group.clamp(own.start, own.end) - first) * depth;
                place(wanted.start)..place(wanted.end)
            };
            let (outgoing, incoming) = message.split_at_mut(MESSAGE_ROWS);
            for shift in 0..ranks {
                let (pair_owner, order_owner) = ((rank + shift) % ranks, (rank + ranks - shift) % ranks);
                let own_orders = partition.pairs[pair_owner].clone().map(|pair| {
                    piece(rank, pair, engine.starts_by_order[pair], partition.segment(rank, pair).start)
                });
                let own_pairs = partition.pairs[rank].clone().zip(&engine.starts_by_pair);
                let own_pairs = own_pairs.map(|(pair, &start)| piece(order_owner, pair, start, 0));
                let mut sides = [
                    (pair_owner, Scattered::new(by_order, own_orders.collect::<Vec<_>>().into_iter())),
                    (order_owner, Scattered::new(by_pair, own_pairs.collect::<Vec<_>>().into_iter())),
                ];
                sides.rotate_left(usize::from(!to_pairs));
                let [(to, source), (from, target)] = &mut sides;
                while source.left > 0 || target.left > 0 {
                    let outgoing = &mut outgoing[..source.left.min(MESSAGE_ROWS)];
                    let incoming = &mut incoming[..target.left.min(MESSAGE_ROWS)];
                    source.copy(outgoing, false, None);
                    if shift > 0 {
                        link.send_receive(
                            *to,
                            bytemuck::cast_slice(outgoing),
                            *from,
                            bytemuck::cast_slice_mut(incoming),
                        );
                    }
                    target.copy(if shift > 0 { incoming } else { outgoing }, true, None);
                }
            }
        });
        self.workspace = workspace;
        done
    }
}

/// Pieces of an array, taken as one sequence.
struct Scattered<'a, I> {
    rows: &'a mut [Row],
    pieces: I,
    current: Range<usize>,
    left: usize,
}

impl<'a, I: Iterator<Item = Range<usize>> + Clone> Scattered<'a, I> {
    fn new(rows: &'a mut [Row], pieces: I) -> Self {
        Self { rows, left: pieces.clone().map(|piece| piece.len()).sum(), pieces, current: 0..0 }
    }

    /// Copies the next rows from `packed`, or to it. With `stream`, they go past the caches.
    fn copy(&mut self, mut packed: &mut [Row], unpack: bool, stream: Option<Simd>) {
        self.left -= packed.len();
        while !packed.is_empty() {
            if self.current.is_empty() {
                self.current = self.pieces.next().expect("the pieces hold `left` rows");
            }
            let (part, rest) = packed.split_at_mut(self.current.len().min(packed.len()));
            let piece = &mut self.rows[self.current.start..][..part.len()];
            self.current.start += part.len();
            let (from, to) = if unpack { (part, piece) } else { (piece, part) };
            match stream {
                Some(simd) => stream_rows(simd, from, to),
                None => to.copy_from_slice(from),
            }
            packed = rest;
        }
    }
}
