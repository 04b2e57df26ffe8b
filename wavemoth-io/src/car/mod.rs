//! Maps in the plate carrée (CAR) projection, as FITS images.
//!
//! In memory such a map always covers the sphere, with rings from north to south and pixels by rising
//! longitude. The image is a window on that, whose axes can run either way.
//!
//! Each uses only those before it: `geometry`; `cards`; `layer`, `rows` and `write`; `read`.

mod cards;
mod geometry;
mod layer;
mod read;
mod rows;
mod write;

pub use geometry::{CarGeometry, CarRings};
pub(crate) use read::FirstImage;
pub use read::{CarFile, CarReader};
pub use write::CarWriter;
