//! Mapped memory, and the two ways in which threads share an array that they write.
#![allow(unsafe_code)]

mod buffer;
mod cells;
mod coming;
mod mapping;
mod ragged;

pub use buffer::Pages;
pub(crate) use buffer::{Buffer, HUGE_PAGE};
pub(crate) use cells::{Cell, cells_f32, cells_f64, stream_f64};
pub(crate) use coming::Coming;
pub(crate) use mapping::Mapping;
pub(crate) use ragged::{Columns, Ragged};
