//! Plans for any points.

use std::mem::MaybeUninit;

use wavemoth_core::{
    Analysis, ArrayMut, ArrayRef, Complex, Convergence, PointsPlan, Real, Result, Transform, Weights,
};

use crate::apply::{Complex32, Complex64, Handle, Report, apply};
use crate::options::Options;
use crate::plan::Plan;
use crate::pointers::{Array, create, destroy, required};
use crate::status::{Status, guard};

/// Transforms at any points. Threads can share it, except while it takes new points.
pub struct Points {
    points: PointsPlan,
    rings: Plan,
}

/// Sets up a plan without points. `epsilon`, from 1e-13 to 0.1, bounds the root-mean-square error over the
/// sphere, relative to that of the field. `options` may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_points_new(
    lmax: usize,
    epsilon: f64,
    options: Option<&Options>,
    points: Option<&mut MaybeUninit<*mut Points>>,
) -> Status {
    create(points, || {
        Options::or_default(options, |options| {
            let builder = PointsPlan::rings(lmax)?.mmax(options.mmax.unwrap_or(lmax)).spin(options.spin);
            let rings = Plan::new(builder, options)?;
            Ok(Points { points: PointsPlan::new(rings.plan.clone(), epsilon)?, rings })
        })
    })
}

/// Takes these points in place of the present ones, which stay if one is refused. Angles are in radians:
/// colatitudes from 0 to pi, and any finite longitudes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_set(
    points: Option<&mut Points>,
    theta: *const f64,
    phi: *const f64,
    count: usize,
) -> Status {
    guard(|| {
        let (theta, phi) = (Array::new("colatitude", theta, count)?, Array::new("longitude", phi, count)?);
        // SAFETY: the crate's contract.
        let (theta, phi) = unsafe { (theta.read(), phi.read()) };
        Ok(required("points", points)?.points.set_points(theta, phi)?)
    })
}

/// Its plan on evenly spaced rings, which tells the number of coefficients, the operators and the notes.
/// That lives as long as `points`, and must not be freed. NULL gives NULL.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_points_plan(points: Option<&Points>) -> Option<&Plan> {
    points.map(|points| &points.rings)
}

/// Frees a plan for points, or does nothing for NULL.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_points_free(points: Option<Box<Points>>) {
    destroy(points);
}

impl Handle for Points {
    const VALUES: &str = "value";

    fn apply(&self, transform: Transform, input: ArrayRef, output: ArrayMut) -> Result<Vec<Convergence>> {
        self.points.apply(transform, input, output).inspect(|reports| self.rings.note_if_ill_posed(reports))
    }
}

/// # Safety
/// The crate's contract: `weights` is NULL or has one for each point, and `reports` is NULL or has room for
/// each field.
unsafe fn least_squares<T: Real>(
    points: Option<&Points>,
    values: (*const T, usize),
    alm: (*mut Complex<T>, usize),
    (weights, tolerance, max_iterations): (*const f64, f64, usize),
    reports: *mut Report,
) -> Status {
    // SAFETY: the caller's promise. A copy can neither be misaligned nor overlap the output.
    let weight = |index| unsafe { weights.add(index).read_unaligned() };
    let own: Option<Vec<f64>> = points
        .filter(|_| !weights.is_null())
        .map(|points| (0..points.points.point_count()).map(weight).collect());
    let method = Analysis::least_squares(tolerance).max_iterations(max_iterations);
    let transform = Transform::analysis(method, own.as_deref().map_or(Weights::None, Weights::Pixels));
    // SAFETY: the caller's promise.
    unsafe { apply(points, transform, values, alm, reports) }
}

/// As `wavemoth_least_squares`. `weights` is NULL, or has for each point a factor on its squared residual.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_least_squares(
    points: Option<&Points>,
    values: *const f64,
    values_len: usize,
    alm: *mut Complex64,
    alm_len: usize,
    weights: *const f64,
    tolerance: f64,
    max_iterations: usize,
    reports: *mut Report,
) -> Status {
    let method = (weights, tolerance, max_iterations);
    // SAFETY: the crate's contract.
    unsafe { least_squares(points, (values, values_len), (alm, alm_len), method, reports) }
}

/// `wavemoth_points_least_squares` on arrays of single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_points_least_squares_f32(
    points: Option<&Points>,
    values: *const f32,
    values_len: usize,
    alm: *mut Complex32,
    alm_len: usize,
    weights: *const f64,
    tolerance: f64,
    max_iterations: usize,
    reports: *mut Report,
) -> Status {
    let method = (weights, tolerance, max_iterations);
    // SAFETY: the crate's contract.
    unsafe { least_squares(points, (values, values_len), (alm, alm_len), method, reports) }
}
