//! Which pixel of a coarser HEALPix map holds a pixel of a finer one, in the same order.
//!
//! Pixel edges form two families of diagonals (Górski et al. 2005), and a map that is k times
//! coarser keeps every k-th of each. So a pixel's parent follows from dividing its two counts by k.

use super::{Ordering, check_nside, pixel_count};
use crate::base::error::{Fallible, fault};
use crate::base::limits::MAX_FILE_NSIDE;
use crate::base::remark::Remark;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Coarsening {
    fine: u64,
    coarse: u64,
    ordering: Ordering,
}

impl Coarsening {
    pub fn new(fine: usize, coarse: usize, ordering: Ordering) -> Fallible<Self> {
        check_nside(fine as u64, ordering, MAX_FILE_NSIDE)?;
        if coarse == 0 || !fine.is_multiple_of(coarse) {
            return Err(fault!(
                InvalidArgument,
                "a map of nside {fine} cannot be averaged down to nside {coarse}"
            )
            .remedy(format!("choose an nside that divides {fine}")));
        }
        Ok(Self { fine: fine as u64, coarse: coarse as u64, ordering })
    }

    /// Leaves a map as it is.
    pub fn none(nside: usize) -> Self {
        Self { fine: nside as u64, coarse: nside as u64, ordering: Ordering::Ring }
    }

    pub fn remark(self) -> Option<Remark> {
        (self.fine > self.coarse)
            .then(|| Remark::Averaged { from: self.fine_nside(), to: self.coarse_nside() })
    }

    pub fn coarse_nside(self) -> usize {
        self.coarse as usize
    }

    pub fn fine_nside(self) -> usize {
        self.fine as usize
    }

    /// The number of fine pixels in a coarse one.
    pub fn children(self) -> u64 {
        (self.fine / self.coarse).pow(2)
    }

    /// The parent of `pixel`, and how many pixels in a row, from this one on, are sure to share it.
    pub fn parent(self, pixel: u64) -> (u64, u64) {
        let (n, m, k) = (self.fine, self.coarse, self.fine / self.coarse);
        if self.ordering == Ordering::Nested {
            return (pixel / (k * k), k * k - pixel % (k * k));
        }
        let before = |ring: u64| 2 * ring * (ring - 1);
        let from_end = pixel_count(n as usize) - 1 - pixel;
        if pixel.min(from_end) < before(n) {
            // In a cap, rings count from the pole, and edges from the sides of a quadrant.
            let ring = (2 * pixel.min(from_end) + 1).isqrt().div_ceil(2);
            let is_north = pixel < from_end;
            let column = if is_north { pixel - before(ring) } else { before(ring + 1) - 1 - from_end };
            let (west, east) = (column % ring, ring - 1 - column % ring);
            let own = west / k + east / k + 1;
            let start = if is_north { before(own) } else { pixel_count(m as usize) - before(own + 1) };
            return (start + column / ring * own + west / k, (k - west % k).min(east % k + 1));
        }
        let (row, column) = ((pixel - before(n)) / (4 * n), (pixel - before(n)) % (4 * n));
        let (rising, falling) = (column + n - row / 2 - row % 2, column + row / 2);
        let own_row = m + falling / k - rising / k;
        let own_column = (falling / k + 4 * m - own_row / 2) % (4 * m);
        let run = (k - rising % k).min(k - falling % k).min(4 * n - column);
        (before(m) + own_row * 4 * m + own_column, run)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_parent_has_its_children_and_runs_stay_within_it() {
        for (fine, coarse) in [(1, 1), (2, 1), (5, 5), (8, 2), (12, 4), (15, 3), (32, 16)] {
            let coarsening = Coarsening::new(fine, coarse, Ordering::Ring).unwrap();
            let mut counts = vec![0; 12 * coarse * coarse];
            for pixel in 0..pixel_count(fine) {
                let (parent, run) = coarsening.parent(pixel);
                counts[parent as usize] += 1;
                assert_eq!(coarsening.parent(pixel + run - 1).0, parent);
                assert!(fine != coarse || parent == pixel);
            }
            assert!(counts.iter().all(|&count| count == coarsening.children()), "{fine} to {coarse}");
        }
    }
}
