//! The fine grid, its tiles, and positions on it.
//!
//! Ring i lies at `theta = pi (i + 1/2) / rings`, and column j at `phi = 2 pi j / columns`. Each
//! hemisphere counts its *rows* from `reach` rings beyond its own pole. A *tier* is the rows of one tile,
//! and a *belt* is a tier in one hemisphere. A point belongs to the tile in which its window starts.

/// Positions are whole numbers with this many binary places of a cell. Rounding to them makes an error
/// of 3e-14 at the band limit.
pub(crate) const FRACTION_BITS: u32 = 44;

/// The rows and the columns of a tile.
pub(super) const TILE: usize = 16;
pub(super) const TILE_BITS: u32 = FRACTION_BITS + TILE.ilog2();

/// A window starts at a multiple of this many columns, so that its loads and stores are aligned.
pub(super) const ALIGNMENT: usize = 4;

/// A point on the fine grid.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    /// From 0 to the number of rings.
    pub colatitude: i64,
    /// From 0 to the number of columns, give or take half a cell.
    pub longitude: i64,
    /// Where its value belongs.
    pub index: u32,
}

/// A position from less than a hundred cells.
#[inline(always)]
pub(crate) fn position(cells: f64) -> i64 {
    // The last place of this number is that of a position, so the sum does the rounding.
    const OFFSET: f64 = (3_u64 << (51 - FRACTION_BITS)) as f64;
    (cells + OFFSET).to_bits() as i64 - OFFSET.to_bits() as i64
}

#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub rings: usize,
    /// Whole tiles.
    pub columns: usize,
    /// The cells on each side of a window's middle one.
    pub(super) reach: usize,
}

impl Shape {
    pub(super) fn tiers(&self) -> usize {
        self.rings / 2 / TILE + 1
    }

    /// In each belt.
    pub(super) fn tiles(&self) -> usize {
        self.columns / TILE
    }

    /// The cells of a line: its columns and two more tiles, in an odd number of cache lines, so that
    /// the lines of a tile do not compete for cache sets.
    pub(super) fn stride(&self) -> usize {
        self.columns + 2 * TILE + 8
    }

    /// The belt, and the row at which the window starts.
    pub(super) fn first_row(&self, colatitude: i64) -> (usize, i64) {
        let from_south = ((self.rings as i64) << FRACTION_BITS) - colatitude;
        let row = colatitude.min(from_south).max(0);
        (2 * (row >> TILE_BITS) as usize + usize::from(from_south < colatitude), row)
    }

    pub(super) fn first_column(&self, longitude: i64) -> i64 {
        let column = longitude + ((1 - 2 * self.reach as i64) << (FRACTION_BITS - 1));
        column + if column < 0 { (self.columns as i64) << FRACTION_BITS } else { 0 }
    }
}
