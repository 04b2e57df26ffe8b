//! Each transform on a grid, written once for one process and for many.
//!
//! A `transform` is a value that knows its shapes and its adjoint, and `apply` runs it on an engine between
//! two `sides`. A new one takes a `Kind` there, an arm in `apply`, and any steps of its own, as the
//! `quadrature` and the `gradient` have. The `analysis` iterates by its `method`, and judges its
//! `conditioning`.

mod analysis;
mod apply;
pub(crate) mod conditioning;
mod gradient;
mod method;
mod quadrature;
mod sides;
mod transform;

pub use method::{Analysis, Convergence, Outcome};
pub(crate) use sides::count_fields;
pub use sides::{ArrayMut, ArrayRef, FieldShape};
pub(crate) use transform::Kind;
pub use transform::Transform;
