//! What every reader and writer needs: errors, remarks, limits, numbers, masks and threads.
//!
//! `mask` uses `number`; they and `parallel` use `error`. Nothing here uses the rest of the crate.

pub(crate) mod error;
pub(crate) mod limits;
pub(crate) mod mask;
pub(crate) mod number;
pub(crate) mod parallel;
pub(crate) mod remark;
