//! The one way from a C function to a transform, and the reports of an analysis.

use wavemoth_core::{ArrayMut, ArrayRef, Complex, Convergence, Result, Transform};

use crate::pointers::{Array, required};
use crate::status::{Status, guard};

pub(crate) type Complex64 = Complex<f64>;
pub(crate) type Complex32 = Complex<f32>;

/// How an analysis ended. Later versions may add values.
#[repr(C)]
#[allow(non_camel_case_types, reason = "these are the names in C")]
pub enum Outcome {
    /// The quadrature is exact, or least squares reached its tolerance.
    WAVEMOTH_CONVERGED = 0,
    /// The iterations that were asked for ran, with no sign of trouble.
    WAVEMOTH_COMPLETED = 1,
    /// Iterations gain little any more, or least squares ran out of them.
    WAVEMOTH_STALLED = 2,
    /// Iterations make the residual worse, or the map is not finite.
    WAVEMOTH_DIVERGED = 3,
}

/// The report on the analysis of one field.
#[repr(C)]
pub struct Report {
    pub outcome: Outcome,
    pub iterations: usize,
    /// The norm of the map less the synthesis of the result, over that of the map.
    pub residual: f64,
}

impl From<&Convergence> for Report {
    fn from(report: &Convergence) -> Self {
        let outcome = match report.outcome() {
            wavemoth_core::Outcome::Converged => Outcome::WAVEMOTH_CONVERGED,
            wavemoth_core::Outcome::Stalled => Outcome::WAVEMOTH_STALLED,
            wavemoth_core::Outcome::Diverged => Outcome::WAVEMOTH_DIVERGED,
            _ => Outcome::WAVEMOTH_COMPLETED,
        };
        Self { outcome, iterations: report.iterations(), residual: report.residual().unwrap_or(f64::NAN) }
    }
}

/// A plan on a grid, or at points.
pub(crate) trait Handle {
    /// What messages call its array of real numbers.
    const VALUES: &str;

    fn apply(&self, transform: Transform, input: ArrayRef, output: ArrayMut) -> Result<Vec<Convergence>>;
}

/// Checks the handle and both arrays, each a start and a length, and runs the transform on them.
///
/// # Safety
/// The crate's contract: `reports` is NULL, or has room for each field.
pub(crate) unsafe fn apply<H: Handle, I, O>(
    handle: Option<&H>,
    transform: Transform,
    input: (*const I, usize),
    output: (*mut O, usize),
    reports: *mut Report,
) -> Status
where
    for<'a> &'a [I]: Into<ArrayRef<'a>>,
    for<'a> &'a mut [O]: Into<ArrayMut<'a>>,
{
    guard(|| {
        let handle = required("plan", handle)?;
        let [takes, gives] =
            if transform.gives_values() { ["coefficient", H::VALUES] } else { [H::VALUES, "coefficient"] };
        let (input, mut output) =
            (Array::new(takes, input.0, input.1)?, Array::new(gives, output.0, output.1)?);
        // SAFETY: the caller's promise.
        let (input, output) = unsafe { input.with_output(&mut output) }?;
        let found = handle.apply(transform, input.into(), output.into())?;
        for (field, report) in found.iter().enumerate().filter(|_| !reports.is_null()) {
            // SAFETY: the caller's promise.
            unsafe { reports.add(field).write_unaligned(report.into()) };
        }
        Ok(())
    })
}
