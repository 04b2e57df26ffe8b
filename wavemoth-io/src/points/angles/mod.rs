//! Angles as catalogues write them: their units, their notation and their frames.

pub(super) mod frame;
pub(super) mod notation;
mod precession;
pub(super) mod unit;
