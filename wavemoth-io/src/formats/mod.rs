//! The syntax of files, without their meaning on the sky. No format uses another.

pub(crate) mod fits;
pub(crate) mod npy;
pub(crate) mod text;
