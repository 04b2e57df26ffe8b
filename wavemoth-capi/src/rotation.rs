//! Rotation of coefficients.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use wavemoth_core::{Complex, Real, Rotation, RotationPlan};
use wavemoth_store::Result;

use crate::apply::{Complex32, Complex64};
use crate::options::Options;
use crate::plan::Plan;
use crate::pointers::{Array, create, destroy, required, text};
use crate::status::{Status, guard};

/// Rotates coefficients of one lmax, by any angles. Threads can share it.
pub struct Rotator {
    plan: RotationPlan,
    rings: Plan,
}

/// `options` may be NULL. Their mmax and spin do not count: a rotation fills all orders, and E and B rotate
/// as scalars do.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_rotator_new(
    lmax: usize,
    options: Option<&Options>,
    rotator: Option<&mut MaybeUninit<*mut Rotator>>,
) -> Status {
    create(rotator, || {
        let rings = Options::or_default(options, |options| Plan::new(RotationPlan::rings(lmax)?, options))?;
        Ok(Rotator { plan: RotationPlan::new(rings.plan.clone())?, rings })
    })
}

/// As `wavemoth_points_plan`.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_rotator_plan(rotator: Option<&Rotator>) -> Option<&Plan> {
    rotator.map(|rotator| &rotator.rings)
}

/// Frees a rotator, or does nothing for NULL.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_rotator_free(rotator: Option<Box<Rotator>>) {
    destroy(rotator);
}

/// # Safety
/// The crate's contract.
unsafe fn rotate<T: Real>(
    rotator: Option<&Rotator>,
    [psi, theta, phi]: [f64; 3],
    alm: *mut Complex<T>,
    len: usize,
) -> Status {
    guard(|| {
        let (rotator, mut alm) = (required("rotator", rotator)?, Array::new("coefficient", alm, len)?);
        // SAFETY: the caller's promise.
        Ok(rotator.plan.rotate(Rotation::euler(psi, theta, phi)?, unsafe { alm.write() })?)
    })
}

/// Rotates one or more arrays of coefficients in place: actively, by psi, theta and phi about the fixed z, y
/// and z axes, as healpy's `rotate_alm` does. (-phi, -theta, -psi) is the inverse, and the adjoint.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_rotate(
    rotator: Option<&Rotator>,
    psi: f64,
    theta: f64,
    phi: f64,
    alm: *mut Complex64,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { rotate(rotator, [psi, theta, phi], alm, alm_len) }
}

/// `wavemoth_rotate` on an array of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_rotate_f32(
    rotator: Option<&Rotator>,
    psi: f64,
    theta: f64,
    phi: f64,
    alm: *mut Complex32,
    alm_len: usize,
) -> Status {
    // SAFETY: the crate's contract.
    unsafe { rotate(rotator, [psi, theta, phi], alm, alm_len) }
}

/// # Safety
/// `angles` is NULL, or has room for three.
unsafe fn write_angles(rotation: Rotation, angles: *mut f64) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe { Array::new("angle", angles, 3)?.write().copy_from_slice(&rotation.angles()) };
    Ok(())
}

/// Writes psi, theta and phi of a matrix that takes each old direction to the new one. Its nine numbers come
/// row by row.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_angles_of_matrix(matrix: *const f64, angles: *mut f64) -> Status {
    guard(|| {
        let matrix = Array::new("matrix", matrix, 9)?;
        // SAFETY: the crate's contract.
        let rows = [0, 3, 6].map(|first| [0, 1, 2].map(|column| unsafe { matrix.read() }[first + column]));
        // SAFETY: as above.
        unsafe { write_angles(Rotation::matrix(rows)?, angles) }
    })
}

/// Writes psi, theta and phi of a change of coordinates. A frame is "galactic", "equatorial" or "ecliptic",
/// or "G", "C" or "E".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_angles_between(
    from: *const c_char,
    to: *const c_char,
    angles: *mut f64,
) -> Status {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        write_angles(Rotation::between(text("from", from)?.parse()?, text("to", to)?.parse()?), angles)
    })
}
