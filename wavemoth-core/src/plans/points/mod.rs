//! Transforms at any points. `torus` has the method.
//!
//! Epsilon holds for a single mode at lmax, and white coefficients come out at about a fifth of it. The
//! adjoint is the exact transpose at any epsilon.

mod least_squares;
mod locate;
mod methods;

use std::fmt;
use std::sync::Arc;

use super::torus::{self, Images, Sorted, Torus};
use crate::engine::builder::PlanBuilder;
use crate::error::{Error, Result};
use crate::kernels::arrays::{Arrays, Real, Source, Target, complex_source, complex_target};
use crate::machine::memory::Buffer;
use crate::machine::precise::Double;
use crate::plans::on_rings::Plan;
use crate::transforms::{
    Analysis, ArrayMut, ArrayRef, Convergence, FieldShape, Kind, Transform, count_fields,
};

/// Transforms between the coefficients of real fields and their values at any points.
///
/// It wraps a [`Plan`] on evenly spaced rings, which has the limits, the spin, the threads and any
/// operators. Arrays are as there, with the points in place of the pixels.
///
/// ```
/// use wavemoth_core::{Complex, PointsPlan};
///
/// let mut points = PointsPlan::new(PointsPlan::rings(1)?.build()?, 1e-10)?;
/// points.set_points(&[0.0, 1.0], &[0.0, -7.5])?;
/// // cos(theta)
/// let alm = [0.0, (4.0 * std::f64::consts::PI / 3.0).sqrt(), 0.0].map(|re| Complex::new(re, 0.0));
/// let mut values = [0.0_f64; 2];
/// points.synthesis(&alm, &mut values)?;
/// assert!((values[1] - 1.0_f64.cos()).abs() < 1e-10);
/// # Ok::<(), wavemoth_core::Error>(())
/// ```
///
/// Threads can share it, and results do not depend on their number. A clone shares all set-up, and
/// the points until either takes others.
#[derive(Clone)]
pub struct PointsPlan {
    torus: Arc<Torus>,
    sorted: Arc<Sorted>,
}

impl PointsPlan {
    /// Starts the plan that [`new`](Self::new) takes. Its grid depends on lmax alone.
    pub fn rings(lmax: usize) -> Result<PlanBuilder> {
        torus::rings(lmax)
    }

    /// A plan without points. `epsilon`, from 1e-13 to 0.1, bounds the root-mean-square error over the
    /// sphere, relative to that of the field. Operators must have a tolerance at least as tight.
    pub fn new(rings: impl Into<Arc<Plan>>, epsilon: f64) -> Result<Self> {
        Ok(Self { torus: Arc::new(Torus::new(rings.into(), epsilon)?), sorted: Arc::default() })
    }

    /// Takes these points in place of the present ones, and keeps them sorted, in 16 bytes each.
    ///
    /// Angles are in radians: colatitudes from 0 to pi, and any finite longitudes. If one is
    /// refused, the present points stay.
    pub fn set_points<R: Real>(&mut self, theta: &[R], phi: &[R]) -> Result<()> {
        if theta.len() != phi.len() {
            let expected = format!("{}, one for each colatitude", theta.len());
            return Err(Error::WrongLength { array: "longitude", found: phi.len(), expected });
        }
        let south_pole = R::from_f64(std::f64::consts::PI).into();
        self.sort(locate::Angles { theta: R::source(theta), phi: R::source(phi), south_pole }, theta.len())
    }

    fn sort(&mut self, angles: locate::Angles, count: usize) -> Result<()> {
        let torus = &self.torus;
        let locate = |points, whole, places: &mut _| angles.locate(torus, points, whole, places);
        if let Some(own) = Arc::get_mut(&mut self.sorted) {
            return torus.sort(count, &locate, own);
        }
        let mut sorted = Sorted::default();
        torus.sort(count, &locate, &mut sorted)?;
        self.sorted = Arc::new(sorted);
        Ok(())
    }

    /// Runs any transform, as [`Plan::apply`] does. An analysis must be least squares.
    pub fn apply<'a>(
        &self,
        transform: Transform,
        input: impl Into<ArrayRef<'a>>,
        output: impl Into<ArrayMut<'a>>,
    ) -> Result<Vec<Convergence>> {
        self.run(transform, input.into(), output.into())
    }

    /// The shapes of one field of a transform's input and output. It fails if the plan's spin does not suit.
    pub fn shapes(&self, transform: Transform) -> Result<[FieldShape; 2]> {
        if let Kind::Analysis(Analysis { tolerance: None, .. }) = transform.kind {
            return Err(Error::parameter("the analysis", "by iterations", "least squares at points"));
        }
        transform.shapes(self.plan().spin(), 1, [self.plan().layout().len(), self.point_count()])
    }

    /// The number of points.
    pub fn point_count(&self) -> usize {
        self.sorted.len()
    }

    /// The coefficients of one field, all components counted.
    pub fn alm_len(&self) -> usize {
        self.plan().alm_len()
    }

    /// The values of one field, all components counted.
    pub fn values_len(&self) -> usize {
        self.plan().components() * self.point_count()
    }

    /// The plan on rings.
    pub fn plan(&self) -> &Plan {
        &self.torus.plan
    }

    fn run(&self, transform: Transform, input: ArrayRef, mut output: ArrayMut) -> Result<Vec<Convergence>> {
        let shapes @ [takes, gives] = self.shapes(transform)?;
        let fields = count_fields(shapes, input, &output)?.unwrap_or(0);
        let (mut source, target) = (input.numbers, output.numbers.target());
        let alm = if takes.is_complex { takes } else { gives };
        let batch =
            Batch { fields, stored: alm.components, interleaved: self.plan().engine().settings.interleaved };
        if let Kind::Analysis(method) = transform.kind {
            return self.solve_least_squares(method, transform.weights, batch, source, target);
        }
        // A gradient is the field of spin 1 whose E is the scalar times sqrt(l (l+1)).
        let (is_gradient, mut scaled) = (matches!(transform.kind, Kind::Gradient), Buffer::default());
        if transform.gives_values() {
            if is_gradient {
                let copy = scaled.get(fields * alm.len)?;
                Arrays::new(source, 1, copy.len(), false).read_complex(0, 0, copy);
                self.scale_to_gradient(batch, complex_target(copy));
                source = complex_source(copy);
            }
            self.synthesise(batch, source, target)?;
        } else {
            self.project(batch, source, target)?;
            if is_gradient {
                self.scale_to_gradient(batch, target);
            }
        }
        Ok(Vec::new())
    }

    fn scale_to_gradient(&self, Batch { fields, interleaved, .. }: Batch, alm: Target) {
        let layout = self.plan().layout();
        let factors: Vec<f64> = (0..=layout.lmax()).map(|l| ((l * (l + 1)) as f64).sqrt()).collect();
        let alm = Arrays::new(alm, fields, layout.len(), interleaved);
        for (field, order) in (0..fields).flat_map(|field| layout.orders().map(move |order| (field, order))) {
            alm.scale_complex(field, layout.order_start(order), factors[order..].iter().copied());
        }
    }

    /// For each block of a batch: its fields, its coefficients and its values.
    fn blocks<C: Copy, V: Copy>(
        &self,
        batch: Batch,
        alm: C,
        values: V,
    ) -> impl Iterator<Item = (usize, Arrays<C>, Arrays<V>)> {
        let (Batch { fields, stored, interleaved }, components) = (batch, self.plan().components());
        let alm = Arrays::new(alm, fields * stored, self.plan().layout().len(), interleaved);
        let alm = if stored < components { alm.without_curl() } else { alm };
        let values = Arrays::new(values, fields * components, self.point_count(), interleaved);
        let size = self.torus.block();
        let block = move |first| {
            (size.min(fields - first), alm.skip(first * stored), values.skip(first * components))
        };
        (0..fields).step_by(size).map(block)
    }

    fn synthesise(&self, batch: Batch, alm: Source, values: Target) -> Result<()> {
        self.blocks(batch, alm, values).filter(|_| self.point_count() > 0).try_for_each(
            |(fields, alm, values)| {
                self.torus.synthesise((alm, fields), Double::default(), (&self.sorted, Images::Own), values)
            },
        )
    }

    fn project(&self, batch: Batch, values: Source, alm: Target) -> Result<()> {
        self.blocks(batch, alm, values)
            .try_for_each(|(fields, alm, values)| self.torus.project(&self.sorted, values, (alm, fields)))
    }
}

#[derive(Clone, Copy)]
struct Batch {
    fields: usize,
    /// Each field's arrays of coefficients.
    stored: usize,
    interleaved: bool,
}

impl fmt::Debug for PointsPlan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("PointsPlan")
            .field("points", &self.point_count())
            .field("plan", self.plan())
            .finish()
    }
}
