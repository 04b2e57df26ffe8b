//! The C interface. `include/wavemoth.h` is generated from these sources, comments included.
//!
//! # Safety
//!
//! All functions have one contract, which the header states: each pointer is NULL or valid, that
//! is a live handle, a string that ends in a zero byte, or an array of the stated length.
#![allow(unsafe_code)]
#![allow(clippy::missing_safety_doc, reason = "one contract covers every function")]

mod apply;
mod derivatives;
mod grid;
mod notes;
mod options;
mod pixels;
mod plan;
mod pointers;
mod points;
mod points_transforms;
mod rotation;
mod status;
mod transforms;

use std::ffi::c_char;

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
