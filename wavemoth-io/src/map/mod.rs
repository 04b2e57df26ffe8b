//! HEALPix maps in FITS files and arrays, and HEALPix's files of `weights`.
//!
//! Each uses only those before it: `coarsen`, `sink`, `forms`, `describe`, `read`, `array`. `write` and
//! `weights` use none.

mod array;
mod coarsen;
mod describe;
mod forms;
mod read;
mod sink;
mod weights;
mod write;

use coarsen::Coarsening;
pub use describe::MapFile;
pub(crate) use forms::{Hint, SkyCards, Unit, image_nside, is_healsparse, is_multi_order};
pub use read::{MapReader, MapReport};
pub use sink::Gaps;
use sink::{Gathering, Sink};
pub use weights::WeightsFile;
pub use write::MapWriter;

use crate::base::error::{Fallible, fault};
use std::fmt;

/// The numbering of a HEALPix map's pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ordering {
    /// Ring by ring, from the north pole.
    #[default]
    Ring,
    /// Along the quadtree of each base pixel.
    Nested,
}

impl fmt::Display for Ordering {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ring => "RING",
            Self::Nested => "NESTED",
        })
    }
}

fn pixel_count(nside: usize) -> u64 {
    12 * (nside as u64).pow(2)
}

/// The nside of a whole sky of `pixels` pixels, if there is one.
pub(crate) fn nside_of(pixels: u64) -> Option<u64> {
    let nside = (pixels / 12).isqrt();
    (nside > 0 && 12 * nside * nside == pixels).then_some(nside)
}

fn check_nside(nside: u64, ordering: Ordering, most: usize) -> Fallible<usize> {
    if !(1..=most as u64).contains(&nside) {
        return Err(fault!(Limit, "nside {nside} is not between 1 and {most}"));
    }
    if ordering == Ordering::Nested && !nside.is_power_of_two() {
        return Err(fault!(BadValue, "nside {nside} is not a power of two, as NESTED order needs")
            .remedy("use RING order, or correct the nside"));
    }
    Ok(nside as usize)
}
