//! The transforms, in both precisions.

use std::ptr::null_mut;

use wavemoth_core::{Analysis, Transform, Weights};

use crate::apply::{Complex32, Complex64, Report, apply};
use crate::plan::Plan;
use crate::status::Status;

/// With the plan's weights.
fn analysis(plan: Option<&Plan>, method: Analysis) -> Transform<'_> {
    Transform::analysis(method, plan.map_or(Weights::None, |plan| plan.factors.weights()))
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
    unsafe { apply(plan, Transform::SYNTHESIS, (alm, alm_len), (map, map_len), null_mut()) }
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
    unsafe { apply(plan, Transform::SYNTHESIS, (alm, alm_len), (map, map_len), null_mut()) }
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
    unsafe { apply(plan, Transform::SYNTHESIS.adjoint(), (map, map_len), (alm, alm_len), null_mut()) }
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
    unsafe { apply(plan, Transform::SYNTHESIS.adjoint(), (map, map_len), (alm, alm_len), null_mut()) }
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
    let method = Analysis::iterations(iterations);
    // SAFETY: the crate's contract.
    unsafe {
        apply(
            plan,
            analysis(plan, method.measure_residual(!reports.is_null())),
            (map, map_len),
            (alm, alm_len),
            reports,
        )
    }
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
    let method = Analysis::iterations(iterations);
    // SAFETY: the crate's contract.
    unsafe {
        apply(
            plan,
            analysis(plan, method.measure_residual(!reports.is_null())),
            (map, map_len),
            (alm, alm_len),
            reports,
        )
    }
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
    unsafe {
        apply(
            plan,
            analysis(plan, Analysis::iterations(0)).adjoint(),
            (alm, alm_len),
            (map, map_len),
            null_mut(),
        )
    }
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
    unsafe {
        apply(
            plan,
            analysis(plan, Analysis::iterations(0)).adjoint(),
            (alm, alm_len),
            (map, map_len),
            null_mut(),
        )
    }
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
    unsafe {
        apply(
            plan,
            analysis(plan, method.measure_residual(!reports.is_null())),
            (map, map_len),
            (alm, alm_len),
            reports,
        )
    }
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
    unsafe {
        apply(
            plan,
            analysis(plan, method.measure_residual(!reports.is_null())),
            (map, map_len),
            (alm, alm_len),
            reports,
        )
    }
}
