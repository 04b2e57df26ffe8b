//! The transforms at any points, in both precisions.

use std::ptr::null_mut;

use wavemoth_core::Transform;

use crate::apply::{Complex32, Complex64, apply};
use crate::points::Points;
use crate::status::Status;

/// As `wavemoth_synthesis`, with one value for each point and component.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_synthesis(
    points: Option<&Points>,
    alm: *const Complex64,
    alm_len: usize,
    values: *mut f64,
    values_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(points, Transform::SYNTHESIS, (alm, alm_len), (values, values_len), null_mut()) }
}

/// `wavemoth_points_synthesis` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_synthesis_f32(
    points: Option<&Points>,
    alm: *const Complex32,
    alm_len: usize,
    values: *mut f32,
    values_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(points, Transform::SYNTHESIS, (alm, alm_len), (values, values_len), null_mut()) }
}

/// The exact transpose of `wavemoth_points_synthesis`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_adjoint_synthesis(
    points: Option<&Points>,
    values: *const f64,
    values_len: usize,
    alm: *mut Complex64,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(points, Transform::SYNTHESIS.adjoint(), (values, values_len), (alm, alm_len), null_mut()) }
}

/// `wavemoth_points_adjoint_synthesis` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_adjoint_synthesis_f32(
    points: Option<&Points>,
    values: *const f32,
    values_len: usize,
    alm: *mut Complex32,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(points, Transform::SYNTHESIS.adjoint(), (values, values_len), (alm, alm_len), null_mut()) }
}

/// As `wavemoth_synthesis_without_curl`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_synthesis_without_curl(
    points: Option<&Points>,
    alm: *const Complex64,
    alm_len: usize,
    values: *mut f64,
    values_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe {
        apply(points, Transform::SYNTHESIS_WITHOUT_CURL, (alm, alm_len), (values, values_len), null_mut())
    }
}

/// `wavemoth_points_synthesis_without_curl` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_synthesis_without_curl_f32(
    points: Option<&Points>,
    alm: *const Complex32,
    alm_len: usize,
    values: *mut f32,
    values_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe {
        apply(points, Transform::SYNTHESIS_WITHOUT_CURL, (alm, alm_len), (values, values_len), null_mut())
    }
}

/// The exact transpose of `wavemoth_points_synthesis_without_curl`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_adjoint_synthesis_without_curl(
    points: Option<&Points>,
    values: *const f64,
    values_len: usize,
    alm: *mut Complex64,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe {
        apply(
            points,
            Transform::SYNTHESIS_WITHOUT_CURL.adjoint(),
            (values, values_len),
            (alm, alm_len),
            null_mut(),
        )
    }
}

/// `wavemoth_points_adjoint_synthesis_without_curl` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_adjoint_synthesis_without_curl_f32(
    points: Option<&Points>,
    values: *const f32,
    values_len: usize,
    alm: *mut Complex32,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe {
        apply(
            points,
            Transform::SYNTHESIS_WITHOUT_CURL.adjoint(),
            (values, values_len),
            (alm, alm_len),
            null_mut(),
        )
    }
}

/// As `wavemoth_gradient`, but it needs spin 1, which is that of the result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_gradient(
    points: Option<&Points>,
    alm: *const Complex64,
    alm_len: usize,
    values: *mut f64,
    values_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(points, Transform::GRADIENT, (alm, alm_len), (values, values_len), null_mut()) }
}

/// `wavemoth_points_gradient` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_gradient_f32(
    points: Option<&Points>,
    alm: *const Complex32,
    alm_len: usize,
    values: *mut f32,
    values_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(points, Transform::GRADIENT, (alm, alm_len), (values, values_len), null_mut()) }
}

/// The exact transpose of `wavemoth_points_gradient`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_adjoint_gradient(
    points: Option<&Points>,
    values: *const f64,
    values_len: usize,
    alm: *mut Complex64,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(points, Transform::GRADIENT.adjoint(), (values, values_len), (alm, alm_len), null_mut()) }
}

/// `wavemoth_points_adjoint_gradient` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_adjoint_gradient_f32(
    points: Option<&Points>,
    values: *const f32,
    values_len: usize,
    alm: *mut Complex32,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(points, Transform::GRADIENT.adjoint(), (values, values_len), (alm, alm_len), null_mut()) }
}
