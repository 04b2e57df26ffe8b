//! A rank's part of a map or of coefficients, and its way to and from a whole array on the first rank.

use std::ops::Range;

use wavemoth_core::{AlmLayout, Communicator, Real};
use wavemoth_io::Dtype;
use wavemoth_mpi::{RankPlan, Ranks};

use crate::data::{Extent, Values, typed};
use crate::failure::Result;

/// The numbers of a row that are staged at a time, for a file or for another rank.
pub const PIECE: usize = 1 << 21;

/// Some ranges of some rows of an array. They count real numbers, two to a coefficient.
pub struct Part {
    pub rows: Range<usize>,
    pub ranges: Vec<Range<usize>>,
    /// Each row holds its ranges one after another.
    pub values: Values,
}

impl Part {
    pub fn of_map(plan: &RankPlan, rows: usize, dtype: Dtype) -> Result<Self> {
        Self::new(0..rows, plan.pixel_ranges(), dtype)
    }

    pub fn of_alm(plan: &RankPlan, whole: &AlmLayout, rows: Range<usize>, dtype: Dtype) -> Result<Self> {
        let (own, order) = (plan.layout(), plan.layout().orders().start);
        let start = whole.index(order, order).unwrap_or(whole.len());
        Self::new(rows, std::iter::once(2 * start..2 * (start + own.len())).collect(), dtype)
    }

    fn new(rows: Range<usize>, ranges: Vec<Range<usize>>, dtype: Dtype) -> Result<Self> {
        let values = Extent::real(rows.len(), ranges.iter().map(Range::len).sum(), dtype).allocate()?;
        Ok(Self { rows, ranges, values })
    }

    /// Fills each rank's part from the array that the first rank has.
    pub fn scatter(&mut self, ranks: &Ranks, whole: Option<&Values>) {
        for (rank, row, (there, here)) in self.transfers(ranks) {
            let from = whole.map(|whole| (whole, self.rows.start + row, there.start));
            let to = (rank == ranks.rank()).then_some((&mut self.values, row, here.start));
            relay(ranks, [0, rank], here.len(), from, to);
        }
    }

    /// Collects the ranks' parts into `whole`, on the first rank.
    pub fn gather(&self, ranks: &Ranks, mut whole: Option<&mut Values>) {
        for (rank, row, (there, here)) in self.transfers(ranks) {
            let from = (rank == ranks.rank()).then_some((&self.values, row, here.start));
            let to = whole.as_deref_mut().map(|whole| (whole, self.rows.start + row, there.start));
            relay(ranks, [rank, 0], here.len(), from, to);
        }
    }

    /// The rank, the row and the piece of everything that passes through this rank.
    fn transfers(&self, ranks: &Ranks) -> Vec<(usize, usize, Piece)> {
        let own: Vec<usize> = self.ranges.iter().flat_map(|range| [range.start, range.end]).collect();
        let mut transfers = Vec::new();
        for rank in 0..ranks.count() {
            let bytes = ranks.broadcast(rank, bytemuck::cast_slice(&own).into());
            if [0, rank].contains(&ranks.rank()) {
                let ends =
                    bytes.chunks(size_of::<[usize; 2]>()).map(bytemuck::pod_read_unaligned::<[usize; 2]>);
                let ranges: Vec<_> = ends.map(|[start, end]| start..end).collect();
                for row in 0..self.rows.len() {
                    transfers.extend(pieces(&ranges, PIECE).into_iter().map(|piece| (rank, row, piece)));
                }
            }
        }
        transfers
    }
}

/// Where a run of numbers lies in a row of the whole array, and where in one of a part.
pub type Piece = (Range<usize>, Range<usize>);

/// Cuts ranges into pieces of at most `most` numbers.
pub fn pieces(ranges: &[Range<usize>], most: usize) -> Vec<Piece> {
    let mut end = 0;
    let starts = ranges.iter().flat_map(|range| range.clone().step_by(most).map(|start| (start, range.end)));
    let piece = |(start, limit): (usize, usize)| {
        let length = most.min(limit - start);
        end += length;
        (start..start + length, end - length..end)
    };
    starts.map(piece).collect()
}

/// Copies numbers from an array, row and position on one rank to those on another, or on the same.
fn relay(
    ranks: &Ranks,
    [sender, receiver]: [usize; 2],
    count: usize,
    from: Option<(&Values, usize, usize)>,
    to: Option<(&mut Values, usize, usize)>,
) {
    fn widen<T: Real + Into<f64>>(numbers: &[T]) -> Vec<f64> {
        numbers.iter().map(|&number| number.into()).collect()
    }
    let mut staged = match from {
        Some((values, row, start)) => typed!(values => T, widen(&values.row::<T>(row)[start..][..count])),
        None => vec![0.0; count],
    };
    let Some((values, row, start)) = to else {
        return ranks.send_receive(receiver, &staged, receiver, &mut []);
    };
    if sender != receiver {
        ranks.send_receive(sender, &[], sender, &mut staged);
    }
    typed!(values => T, {
        let slots = values.row_mut::<T>(row)[start..].iter_mut();
        slots.zip(staged).for_each(|(slot, number)| *slot = <T as wavemoth_io::Real>::from_f64(number));
    });
}
