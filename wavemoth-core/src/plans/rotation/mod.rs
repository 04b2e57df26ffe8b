//! Rotation of coefficients, without Wigner's matrices and their lmax³ operations.
//!
//! The turns about the z axis are phases `exp(-i m angle)`. For the one about the y axis, `torus`
//! evaluates the field at the `origins` of the pixels of a grid, and the exact analysis on that grid
//! gives the new coefficients. E and B turn as scalars do, so no spin is needed. `levels` makes the error
//! relative to each degree. At a low lmax, `small_turn` takes small angles without the grid.

mod angles;
mod levels;
mod origins;
mod small_turn;

use std::fmt;
use std::sync::{Arc, Mutex};

use num_complex::Complex;

pub use angles::{Frame, Rotation};

use super::torus::{self, Images, Sorted, Torus};
use crate::engine::builder::PlanBuilder;
use crate::error::{Error, Result};
use crate::kernels::arrays::{Arrays, Exclusive, Real, Source, Target, complex_source};
use crate::kernels::fourier::complex::unit;
use crate::machine::memory::{Buffer, cells_f64};
use crate::machine::precise::Double;
use crate::machine::workers::lock;
use crate::plans::on_rings::Plan;
use crate::transforms::Analysis;
use levels::Largest;
use origins::Origins;

/// Coefficients that make it worth waking a thread.
const VALUES_PER_THREAD: usize = 1 << 15;

/// Rotates coefficients, for one lmax and any angles.
///
/// It wraps a [`Plan`] on evenly spaced rings, which has the threads and any operators. Those are the
/// ones that a [`PointsPlan`](crate::PointsPlan) of spin 0 takes.
///
/// ```
/// use wavemoth_core::{Complex, Frame, Rotation, RotationPlan};
///
/// let plan = RotationPlan::new(RotationPlan::rings(1)?.build()?)?;
/// // A dipole towards the Galactic north pole, which has the declination 27.128 degrees.
/// let mut alm = [0.0_f64, 1.0, 0.0].map(|re| Complex::new(re, 0.0));
/// plan.rotate(Rotation::between(Frame::Galactic, Frame::Equatorial), &mut alm)?;
/// assert!((alm[1].re.asin().to_degrees() - 27.128).abs() < 1e-3);
/// # Ok::<(), wavemoth_core::Error>(())
/// ```
///
/// Threads can share it, and results do not depend on their number.
pub struct RotationPlan {
    torus: Torus,
    /// One for each rotation that has run at the same time as others.
    idle: Mutex<Vec<Workspace>>,
}

#[derive(Default)]
struct Workspace {
    /// The turn about the y axis that the points are for.
    theta: Option<f64>,
    sorted: Sorted,
    map: Buffer<f64>,
    alm: Buffer<Complex<f64>>,
}

fn turns(angle: f64) -> Double {
    Double::from(angle) / Double::PI.scaled(2.0)
}

impl RotationPlan {
    /// Starts the plan that [`new`](Self::new) takes. Leave its spin and its mmax as they are.
    pub fn rings(lmax: usize) -> Result<PlanBuilder> {
        torus::rings(lmax)
    }

    /// The error of each degree, relative to that degree, is about 1e-13, or the tolerance of the operators
    /// if that is larger.
    pub fn new(rings: impl Into<Arc<Plan>>) -> Result<Self> {
        let rings = rings.into();
        if rings.spin() != 0 {
            return Err(Error::parameter("the plan's spin", rings.spin(), "0: E and B rotate as scalars do"));
        }
        if rings.mmax() != rings.lmax() {
            return Err(Error::parameter("mmax", rings.mmax(), "lmax, since a rotation mixes all orders"));
        }
        let pixels = rings.grid().rings()[0].pixel_count();
        if pixels != 2 * rings.grid().rings().len() {
            return Err(Error::parameter(
                "the number of pixels per ring",
                pixels,
                "the one that `rings` gives",
            ));
        }
        let tolerance = rings.operators().map_or(0.0, |operators| operators.recipe().tolerance());
        Ok(Self { torus: Torus::new(rings, tolerance.max(1e-13))?, idle: Mutex::default() })
    }

    /// Rotates coefficients in place. An array that is several times [`Plan::alm_len`] long is a batch,
    /// such as T, E and B. The imaginary parts at m = 0 are ignored, and become zero.
    pub fn rotate<A: Real>(&self, rotation: Rotation, alm: &mut [Complex<A>]) -> Result<()> {
        let (found, len) = (alm.len(), self.plan().alm_len());
        if !found.is_multiple_of(len) {
            return Err(Error::WrongLength {
                array: "coefficient",
                found,
                expected: format!("{len} for each field"),
            });
        }
        let mut workspace = lock(&self.idle).pop().unwrap_or_default();
        let done = self.rotate_each(
            rotation,
            A::exclusive(bytemuck::cast_slice_mut(alm)),
            found / len,
            &mut workspace,
        );
        lock(&self.idle).push(workspace);
        done
    }

    /// The plan on rings.
    pub fn plan(&self) -> &Plan {
        &self.torus.plan
    }

    fn rotate_each(
        &self,
        rotation: Rotation,
        mut batch: Exclusive,
        fields: usize,
        workspace: &mut Workspace,
    ) -> Result<()> {
        let (plan, [psi, theta, phi]) = (self.plan(), rotation.angles());
        let (len, interleaved) = (plan.alm_len(), plan.engine().settings.interleaved);
        let (origins, alm) = (Origins::new(&self.torus, theta), workspace.alm.get(len)?);
        let is_small = small_turn::suits(plan.lmax(), theta);
        if theta != 0.0 && !is_small && workspace.theta != Some(theta) {
            let locate = |points, whole, places: &mut _| {
                origins.locate(points, whole, places);
                Ok(())
            };
            workspace.theta = None;
            self.torus.sort(origins.count(), &locate, &mut workspace.sorted)?;
            workspace.theta = Some(theta);
        }
        for field in 0..fields {
            let largest =
                self.read(Arrays::new(batch.source(), fields, len, interleaved).skip(field), alm)?;
            let (remaining, sizes) = if theta == 0.0 {
                (turns(psi) + turns(phi), None)
            } else if is_small {
                let phases: Vec<_> =
                    (0..=plan.lmax()).map(|m| unit(-turns(psi) * Double::from(m as f64))).collect();
                small_turn::turn(plan.layout(), &phases, theta, alm);
                (turns(phi), None)
            } else {
                let [before, after] = Largest::factors(&largest);
                self.for_each_order(&mut vec![(); largest.len()], alm, |(), order, values| {
                    for (value, &factor) in values.iter_mut().zip(&before[order..]) {
                        *value = if factor == 0.0 { Complex::ZERO } else { *value * factor };
                    }
                })?;
                let map = workspace.map.get(plan.map_len())?;
                let pixels = Arrays::new(Target::F64(cells_f64(map)), 1, plan.map_len(), false);
                let points = (&workspace.sorted, Images::Four(&|index| origins.images(index)));
                let levelled = Arrays::new(complex_source(alm), 1, len, false);
                self.torus.synthesise((levelled, 1), turns(psi), points, pixels)?;
                plan.analysis::<f64, f64>(map, alm, Analysis::iterations(0).measure_residual(false))?;
                (turns(phi), Some(after))
            };
            let target = Arrays::new(batch.target(), fields, len, interleaved).skip(field);
            self.for_each_order(&mut vec![(); largest.len()], alm, |(), order, values| {
                let phase = unit(-remaining * Double::from(order as f64));
                values.iter_mut().for_each(|value| *value *= phase);
                if let Some(sizes) = &sizes {
                    values.iter_mut().zip(&sizes[order..]).for_each(|(value, size)| *value *= size);
                }
                make_real_at_order_zero(order, values);
                target.write_complex(0, plan.layout().order_start(order), values, false);
            })?;
        }
        Ok(())
    }

    /// Copies one field to `alm`, and gives the sizes that each thread has met.
    fn read(&self, source: Arrays<Source>, alm: &mut [Complex<f64>]) -> Result<Vec<Largest>> {
        let plan = self.plan();
        let mut largest =
            vec![Largest::new(plan.lmax()); (alm.len() / VALUES_PER_THREAD).clamp(1, plan.threads())];
        self.for_each_order(&mut largest, alm, |largest, order, values| {
            source.read_complex(0, plan.layout().order_start(order), values);
            make_real_at_order_zero(order, values);
            largest.include(order, values);
        })?;
        Ok(largest)
    }

    fn for_each_order<S: Send>(
        &self,
        scratch: &mut [S],
        mut alm: &mut [Complex<f64>],
        work: impl Fn(&mut S, usize, &mut [Complex<f64>]) + Sync,
    ) -> Result<()> {
        let lmax = self.plan().lmax();
        let orders = (0..=lmax).map_while(|m| Some((m, alm.split_off_mut(..lmax + 1 - m)?)));
        self.plan().engine().workers.for_each(scratch, orders, |scratch, (order, values)| {
            work(scratch, order, values);
            Ok(())
        })
    }
}

fn make_real_at_order_zero(order: usize, values: &mut [Complex<f64>]) {
    if order == 0 {
        values.iter_mut().for_each(|value| value.im = 0.0);
    }
}

impl fmt::Debug for RotationPlan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("RotationPlan").field(self.plan()).finish()
    }
}
