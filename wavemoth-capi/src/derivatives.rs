//! Gradients and fields without a curl: one array of coefficients, and two maps.

use std::ptr::null_mut;

use wavemoth_core::Transform;

use crate::apply::{Complex32, Complex64, apply};
use crate::plan::Plan;
use crate::status::Status;

/// The gradient of scalar fields, on a plan of spin 0. Each gives two maps, and so twice
/// `wavemoth_plan_map_len` values: d/dtheta, and d/dphi over sin(theta).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_gradient(
    plan: Option<&Plan>,
    alm: *const Complex64,
    alm_len: usize,
    map: *mut f64,
    map_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(plan, Transform::GRADIENT, (alm, alm_len), (map, map_len), null_mut()) }
}

/// `wavemoth_gradient` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_gradient_f32(
    plan: Option<&Plan>,
    alm: *const Complex32,
    alm_len: usize,
    map: *mut f32,
    map_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(plan, Transform::GRADIENT, (alm, alm_len), (map, map_len), null_mut()) }
}

/// The exact transpose of `wavemoth_gradient`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_adjoint_gradient(
    plan: Option<&Plan>,
    map: *const f64,
    map_len: usize,
    alm: *mut Complex64,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(plan, Transform::GRADIENT.adjoint(), (map, map_len), (alm, alm_len), null_mut()) }
}

/// `wavemoth_adjoint_gradient` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_adjoint_gradient_f32(
    plan: Option<&Plan>,
    map: *const f32,
    map_len: usize,
    alm: *mut Complex32,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(plan, Transform::GRADIENT.adjoint(), (map, map_len), (alm, alm_len), null_mut()) }
}

/// `wavemoth_synthesis` of E alone, on a plan with a spin. Each field has half of
/// `wavemoth_plan_alm_len` coefficients.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_synthesis_without_curl(
    plan: Option<&Plan>,
    alm: *const Complex64,
    alm_len: usize,
    map: *mut f64,
    map_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(plan, Transform::SYNTHESIS_WITHOUT_CURL, (alm, alm_len), (map, map_len), null_mut()) }
}

/// `wavemoth_synthesis_without_curl` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_synthesis_without_curl_f32(
    plan: Option<&Plan>,
    alm: *const Complex32,
    alm_len: usize,
    map: *mut f32,
    map_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { apply(plan, Transform::SYNTHESIS_WITHOUT_CURL, (alm, alm_len), (map, map_len), null_mut()) }
}

/// The exact transpose of `wavemoth_synthesis_without_curl`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_adjoint_synthesis_without_curl(
    plan: Option<&Plan>,
    map: *const f64,
    map_len: usize,
    alm: *mut Complex64,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe {
        apply(plan, Transform::SYNTHESIS_WITHOUT_CURL.adjoint(), (map, map_len), (alm, alm_len), null_mut())
    }
}

/// `wavemoth_adjoint_synthesis_without_curl` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_adjoint_synthesis_without_curl_f32(
    plan: Option<&Plan>,
    map: *const f32,
    map_len: usize,
    alm: *mut Complex32,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe {
        apply(plan, Transform::SYNTHESIS_WITHOUT_CURL.adjoint(), (map, map_len), (alm, alm_len), null_mut())
    }
}
