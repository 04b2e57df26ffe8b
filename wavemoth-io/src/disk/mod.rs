//! Bytes from and to files, whatever they mean.
//!
//! A `source` can be `compressed`. An `output` is a `temporary` file until its `flush`. Both use `positioned`.

pub(crate) mod compressed;
mod flush;
pub(crate) mod output;
pub(crate) mod positioned;
pub(crate) mod source;
pub(crate) mod temporary;
