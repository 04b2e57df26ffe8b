//! The transforms, in both precisions.

use wavemoth_core::{Analysis, Complex, Convergence, Real};

use crate::plan::Plan;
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

/// # Safety
/// `reports` is NULL, or has room for all that were found.
pub(crate) unsafe fn fill_in(reports: *mut Report, found: &[Convergence]) {
    for (field, report) in found.iter().enumerate().filter(|_| !reports.is_null()) {
        // SAFETY: the caller's promise.
        unsafe { reports.add(field).write_unaligned(report.into()) };
    }
}

/// Checks the plan and both arrays, each a name, a start and a length, and runs `transform` on them.
///
/// # Safety
/// The crate's contract.
pub(crate) unsafe fn run<I, O>(
    plan: Option<&Plan>,
    input: (&str, *const I, usize),
    output: (&str, *mut O, usize),
    transform: impl FnOnce(&wavemoth_core::Plan, &[I], &mut [O]) -> wavemoth_core::Result<()>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe { run_on(plan.map(|plan| &*plan.plan), input, output, transform) }
}

/// The same for any kind of plan.
///
/// # Safety
/// The crate's contract.
pub(crate) unsafe fn run_on<P, I, O>(
    plan: Option<&P>,
    input: (&str, *const I, usize),
    output: (&str, *mut O, usize),
    transform: impl FnOnce(&P, &[I], &mut [O]) -> wavemoth_core::Result<()>,
) -> Status {
    guard(|| {
        let plan = required("plan", plan)?;
        let input = Array::new(input.0, input.1, input.2)?;
        let mut output = Array::new(output.0, output.1, output.2)?;
        // SAFETY: the caller's promise.
        let (input, output) = unsafe { input.with_output(&mut output) }?;
        Ok(transform(plan, input, output)?)
    })
}

/// # Safety
/// The crate's contract: `reports` is NULL, or has room for each field.
unsafe fn analyse<T: Real>(
    plan: Option<&Plan>,
    map: (*const T, usize),
    alm: (*mut Complex<T>, usize),
    method: Analysis,
    reports: *mut Report,
) -> Status {
    let transform = |plan: &Plan, map: &[T], alm: &mut [Complex<T>]| {
        let method = method.measure_residual(!reports.is_null());
        let found = plan.plan.weighted_analysis(map, alm, method, plan.factors.weights())?;
        plan.note_if_ill_posed(&found);
        // SAFETY: the caller's promise.
        unsafe { fill_in(reports, &found) };
        Ok(())
    };
    // SAFETY: the caller's promise.
    unsafe { run_on(plan, ("map", map.0, map.1), ("coefficient", alm.0, alm.1), transform) }
}

/// # Safety
/// The crate's contract.
unsafe fn adjoint_analysis<T: Real>(
    plan: Option<&Plan>,
    alm: (*const Complex<T>, usize),
    map: (*mut T, usize),
    scale: impl Fn(&mut T, f64),
) -> Status {
    let transform = |plan: &Plan, alm: &[Complex<T>], map: &mut [T]| {
        plan.plan.adjoint_analysis(alm, map)?;
        plan.factors.apply(plan.plan.grid(), map, scale)
    };
    // SAFETY: the caller's promise.
    unsafe { run_on(plan, ("coefficient", alm.0, alm.1), ("map", map.0, map.1), transform) }
}

/// Computes maps from coefficients, which are in healpy's order: a(l, m) lies at
/// m (2 lmax + 1 - m) / 2 + l. Lengths count values, a complex number as one. Arrays that are several
/// times `wavemoth_plan_alm_len` and `wavemoth_plan_map_len` long are a batch. They must not overlap.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_synthesis(
    plan: Option<&Plan>,
    alm: *const Complex64,
    alm_len: usize,
    map: *mut f64,
    map_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { run(plan, ("coefficient", alm, alm_len), ("map", map, map_len), wavemoth_core::Plan::synthesis) }
}

/// `wavemoth_synthesis` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_synthesis_f32(
    plan: Option<&Plan>,
    alm: *const Complex32,
    alm_len: usize,
    map: *mut f32,
    map_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { run(plan, ("coefficient", alm, alm_len), ("map", map, map_len), wavemoth_core::Plan::synthesis) }
}

/// The exact transpose of `wavemoth_synthesis`: a sum over pixels without weights.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_adjoint_synthesis(
    plan: Option<&Plan>,
    map: *const f64,
    map_len: usize,
    alm: *mut Complex64,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe {
        run(
            plan,
            ("map", map, map_len),
            ("coefficient", alm, alm_len),
            wavemoth_core::Plan::adjoint_synthesis,
        )
    }
}

/// `wavemoth_adjoint_synthesis` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_adjoint_synthesis_f32(
    plan: Option<&Plan>,
    map: *const f32,
    map_len: usize,
    alm: *mut Complex32,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe {
        run(
            plan,
            ("map", map, map_len),
            ("coefficient", alm, alm_len),
            wavemoth_core::Plan::adjoint_synthesis,
        )
    }
}

/// Finds coefficients by quadrature and Jacobi iterations, as healpy's `iter`, of which 3 are usual.
/// An exact quadrature is used alone. `reports` is NULL, or has room for one report per field, which
/// costs one more synthesis. A stall or divergence shows only there: the status is WAVEMOTH_OK.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_analysis(
    plan: Option<&Plan>,
    map: *const f64,
    map_len: usize,
    alm: *mut Complex64,
    alm_len: usize,
    iterations: usize,
    reports: *mut Report,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { analyse(plan, (map, map_len), (alm, alm_len), Analysis::iterations(iterations), reports) }
}

/// `wavemoth_analysis` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_analysis_f32(
    plan: Option<&Plan>,
    map: *const f32,
    map_len: usize,
    alm: *mut Complex32,
    alm_len: usize,
    iterations: usize,
    reports: *mut Report,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { analyse(plan, (map, map_len), (alm, alm_len), Analysis::iterations(iterations), reports) }
}

/// The exact transpose of `wavemoth_analysis` without iterations, with the plan's weights.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_adjoint_analysis(
    plan: Option<&Plan>,
    alm: *const Complex64,
    alm_len: usize,
    map: *mut f64,
    map_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { adjoint_analysis(plan, (alm, alm_len), (map, map_len), |value, factor| *value *= factor) }
}

/// `wavemoth_adjoint_analysis` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_adjoint_analysis_f32(
    plan: Option<&Plan>,
    alm: *const Complex32,
    alm_len: usize,
    map: *mut f32,
    map_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { adjoint_analysis(plan, (alm, alm_len), (map, map_len), |value, factor| *value *= factor as f32) }
}

/// As `wavemoth_analysis`, by least squares, until the gradient is `tolerance` times its first size.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_least_squares(
    plan: Option<&Plan>,
    map: *const f64,
    map_len: usize,
    alm: *mut Complex64,
    alm_len: usize,
    tolerance: f64,
    max_iterations: usize,
    reports: *mut Report,
) -> Status {
    let method = Analysis::least_squares(tolerance).max_iterations(max_iterations);
    // SAFETY: the crate's contract.
    unsafe { analyse(plan, (map, map_len), (alm, alm_len), method, reports) }
}

/// `wavemoth_least_squares` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_least_squares_f32(
    plan: Option<&Plan>,
    map: *const f32,
    map_len: usize,
    alm: *mut Complex32,
    alm_len: usize,
    tolerance: f64,
    max_iterations: usize,
    reports: *mut Report,
) -> Status {
    let method = Analysis::least_squares(tolerance).max_iterations(max_iterations);
    // SAFETY: the crate's contract.
    unsafe { analyse(plan, (map, map_len), (alm, alm_len), method, reports) }
}
