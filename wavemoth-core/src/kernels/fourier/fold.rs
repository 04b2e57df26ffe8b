//! From a pair's ring modes to those of its weighted pixels, without the FFTs there and back.

use std::ops::Range;

use super::wrap::{Signal, Wrap, Write, collect, spread};
use super::{FourierScratch, FourierStage};
use crate::kernels::ring_modes::{Row, ZERO_ROW};

/// Which of a pair's groups take part. They become the negated modes of the weighted pixels, the
/// lower ones without each order's own part.
pub(crate) struct Fold {
    pub groups: Range<usize>,
    /// Those between the groups with aliases and the whole ones, which nobody has summed.
    gap: Range<usize>,
    /// The first group that keeps its own part.
    first_whole: usize,
    /// The factor of a row in its own result.
    own: f64,
}

impl Fold {
    /// The groups with aliases, and those that are wanted whole, which end the line.
    pub fn new(aliased: Range<usize>, whole: Range<usize>, own: f64) -> Self {
        let has_gap = !aliased.is_empty() && !whole.is_empty() && aliased.end < whole.start;
        let gap = if has_gap { aliased.end..whole.start } else { 0..0 };
        let groups = match (aliased.is_empty(), whole.is_empty()) {
            (_, true) => aliased,
            (true, false) => whole.clone(),
            (false, false) => aliased.start.min(whole.start)..whole.end,
        };
        Self { first_whole: whole.start.clamp(groups.start, groups.end), groups, gap, own }
    }
}

impl FourierStage {
    /// For one field on a grid whose mirrored rings are alike. A ring on the equator counts as two halves.
    pub fn fold(&self, pair: usize, fold: &Fold, line: &mut [Row], scratch: &mut FourierScratch) {
        if fold.groups.is_empty() {
            return;
        }
        let (mut views, depth) = (self.views(scratch, 1), self.families);
        line[fold.gap.start * depth..fold.gap.end * depth].fill(ZERO_ROW);
        let rows = &mut line[fold.groups.start * depth..fold.groups.end * depth];
        // `spread` and `collect` together multiply a row by 2 at spin 0, and otherwise by 1/2.
        let (signals, factor) = match depth {
            1 => (&[Signal::NorthAndSouth][..], -fold.own / 2.0),
            _ => (&[Signal::Spinning(0), Signal::Spinning(1)][..], -fold.own * 2.0),
        };
        for &signal in signals {
            let wrap = |first_group| Wrap {
                signal,
                first_group,
                factor,
                ..self.wrap(&self.transforms[pair][0], 1, 0)
            };
            spread(self.simd, &wrap(fold.groups.start), rows, &mut views.spectrum);
            let (lower, whole) = rows.split_at_mut((fold.first_whole - fold.groups.start) * depth);
            collect(
                self.simd,
                &wrap(fold.groups.start),
                &mut views.spectrum,
                lower,
                Write::AddScaled(fold.own),
            );
            collect(self.simd, &wrap(fold.first_whole), &mut views.spectrum, whole, Write::Store);
        }
    }
}
