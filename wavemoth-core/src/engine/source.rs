//! Where a plan in direct mode can get operators later on.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use crate::error::Result;
use crate::operators::Operators;

/// Hears of a plan's work in direct mode, and may supply operators once they are worth having. The plan
/// then uses them from its next transform on. `wavemoth-store` gives one to the plans of mode `auto`.
///
/// Both methods run on the threads that call the transforms.
pub trait OperatorSource: Send + Sync {
    /// Follows each call, with its Legendre sums counted in transforms of one field.
    fn record(&self, transforms: f64);

    /// Precedes each call, and can take long. An error ends that call.
    fn operators(&self) -> Result<Option<Operators>>;
}

pub(crate) struct SharedSource(pub AssertUnwindSafe<Arc<dyn OperatorSource>>);

impl Clone for SharedSource {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(self.0.0.clone()))
    }
}

impl fmt::Debug for SharedSource {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("OperatorSource")
    }
}
