//! Coefficients by degree, for orders of one parity, laid out for a matrix product.
//!
//! A *column* has a block for each degree from the base up: four orders of one group, each as (re, im).
//! Degrees come in segments, and within those the even and the odd ones apart.

use crate::error::Result;
use crate::machine::memory::Buffer;
use crate::machine::simd::{Block, LANES};

/// The degrees of one parity in a segment. It is also the number of rings that meet them at a time.
pub(crate) const SIDE: usize = 48;
pub(crate) const SEGMENT: usize = 2 * SIDE;

/// One column's degrees of one parity in a segment, or its sums on as many rings.
pub(crate) type Run = [Block; SIDE];

/// The scalar order that each pair of a column's lanes starts with, or [`UNUSED`].
pub(super) type Lanes = [isize; LANES / 2];

/// Below every order. With an `Option`, the compiler compares the unset bytes of `None`, which valgrind reports.
pub(super) const UNUSED: isize = -1;

#[derive(Default)]
pub(crate) struct Columns {
    /// The order that all lanes are lowered to, and so the first degree.
    pub base: usize,
    /// From the base to lmax.
    pub degrees: usize,
    pub(super) lanes: Vec<Lanes>,
    /// `[segment][parity][column]`
    runs: Buffer<Run>,
    len: usize,
}

impl Columns {
    pub(super) fn reset(
        &mut self,
        base: usize,
        lmax: usize,
        lanes: impl Iterator<Item = Lanes>,
    ) -> Result<()> {
        (self.base, self.degrees) = (base, (lmax + 1).saturating_sub(base));
        self.lanes.clear();
        self.lanes.extend(lanes);
        self.len = self.degrees.div_ceil(SEGMENT) * 2 * self.lanes.len();
        bytemuck::fill_zeroes(self.runs.get(self.len)?);
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.lanes.len()
    }

    /// Each segment as `[parity][column]`.
    #[inline(always)]
    pub fn segments(&mut self) -> std::slice::ChunksExactMut<'_, Run> {
        self.runs.get(self.len).expect("`reset` has made room").chunks_exact_mut(2 * self.lanes.len())
    }

    /// Fills a column from the lanes of this parity of a field, whose degrees start at each lane's order.
    pub(super) fn take(&mut self, column: usize, parity: usize, field: &[[Block; 2]]) {
        self.for_each_run(column, |nth, blocks, first| {
            let lane = (2 * nth + parity) % LANES;
            for (block, [re, im]) in blocks.iter_mut().zip(field[first..].iter().step_by(2)) {
                block.as_chunks_mut().0[nth] = [re[lane], im[lane]];
            }
        });
    }

    /// Copies a column to the lanes of this parity of a field; the transpose of [`Self::take`].
    pub(super) fn give(&mut self, column: usize, parity: usize, field: &mut [[Block; 2]]) {
        self.for_each_run(column, |nth, blocks, first| {
            let lane = (2 * nth + parity) % LANES;
            for (block, [re, im]) in blocks.iter().zip(field[first..].iter_mut().step_by(2)) {
                [re[lane], im[lane]] = block.as_chunks().0[nth];
            }
        });
    }

    /// Calls `visit(pair of lanes, its blocks in a run, the first one's degree above its order)` up to lmax.
    #[inline(always)]
    fn for_each_run(&mut self, column: usize, mut visit: impl FnMut(usize, &mut [Block], usize)) {
        let (base, degrees, count, lanes) = (self.base, self.degrees, self.count(), self.lanes[column]);
        for (start, segment) in (0..).step_by(SEGMENT).zip(self.segments()) {
            for nth in 0..LANES / 2 {
                let Some(shift) = usize::try_from(lanes[nth]).ok().map(|order| order - base) else {
                    continue;
                };
                for odd in 0..2 {
                    let steps = |degree: usize| degree.saturating_sub(start + odd).div_ceil(2).min(SIDE);
                    let own = steps(shift)..steps(degrees);
                    if !own.is_empty() {
                        visit(
                            nth,
                            &mut segment[odd * count + column][own.clone()],
                            start + odd + 2 * own.start - shift,
                        );
                    }
                }
            }
        }
    }
}
