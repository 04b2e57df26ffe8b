//! Arithmetic beyond f64, for ring positions and the seeds of recurrences.
//!
//! Only correctly rounded operations are used, so every machine gets the same bits.

mod double;
mod scaled;

pub(crate) use double::Double;
pub(crate) use scaled::{Scaled, power_of_two, scale_for};
