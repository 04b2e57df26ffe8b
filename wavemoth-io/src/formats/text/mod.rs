//! Tables as text: how it is decoded, split into cells, and written so that a spreadsheet shows it.
//!
//! The three modules use none of each other.

pub(crate) mod cells;
pub(crate) mod decode;
pub(crate) mod spreadsheet;
