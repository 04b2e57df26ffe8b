//! Where numbers lie: pixels on a `grid`, and coefficients in an array (`alm`), both within the `limits`.

pub(crate) mod alm;
pub(crate) mod grid;
pub(crate) mod limits;
