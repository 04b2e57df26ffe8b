//! The gradient of a scalar field, from two scalar sums, and so with the operators of spin 0.
//!
//! Orders pair up as (0, 1), (2, 3) and so on. With m' the partner of m, n the lower of the two, and
//! the sign + for an even m,
//!
//! ```text
//! dP(l, m) / dtheta = ± (sqrt((l-n) (l+n+1)) P(l, m') + m cot(theta) P(l, m))
//! ```
//!
//! which needs no degree above l, and leaves order 0 without any division. So a field takes two rows of
//! the ring modes: the sums over the first term, at order m', and those of `m a(l, m)`. `coefficients`
//! prepares them, and `lines` turns them into the two derivatives.
//!
//! Two `patch`es take the functions of spin 1 instead, in direct mode: the rings around the poles,
//! where dividing by the sine would magnify errors, and a last order without a partner.

mod coefficients;
mod lines;
mod patch;

use std::ops::Range;
use std::sync::Mutex;

use num_complex::Complex;

use crate::arrays::{Arrays, Source, Target};
use crate::legendre::{Input, Output};
use crate::plan::{FieldShape, Legendre};
use crate::ring_modes::{Row, Strip};
use crate::simd::LANES;
use crate::workers::lock;
use crate::{AlmLayout, Error, Plan, Real, Result};
use coefficients::Roots;
use patch::{Patch, PatchScratch};

const SHAPE: FieldShape = FieldShape { coefficients: 1, pixels: 2 };

/// The sine of the colatitude from which the scalar sums are used.
const LEAST_SINE: f64 = 1.0 / 32.0;

impl Plan {
    /// The gradient of the scalar field with these coefficients, as two maps: `d/dtheta`, and
    /// `d/dphi` over `sin(theta)`. On a pole they are the limits along each pixel's meridian.
    ///
    /// The plan must have spin 0. A batch has two maps for each array of coefficients.
    ///
    /// ```
    /// use wavemoth_core::{Complex, Grid, Plan};
    ///
    /// // cos(theta), on one ring along the equator
    /// let plan = Plan::builder(Grid::fejer(1, 4)?, 1).build()?;
    /// let mut alm = vec![Complex::new(0.0, 0.0); plan.alm_len()];
    /// alm[1].re = (4.0 * std::f64::consts::PI / 3.0).sqrt();
    /// let mut maps = [0.0_f64; 8];
    /// plan.gradient(&alm, &mut maps)?;
    /// assert!((maps[0] + 1.0).abs() < 1e-15 && maps[4].abs() < 1e-15);
    /// # Ok::<(), wavemoth_core::Error>(())
    /// ```
    pub fn gradient<A: Real, M: Real>(&self, alm: &[Complex<A>], maps: &mut [M]) -> Result<()> {
        let gradient = Gradient::new(self)?;
        self.synthesise_variant(
            SHAPE,
            alm,
            maps,
            &|legendre, input, strip| gradient.with_scratch(|own| gradient.sum(legendre, input, strip, own)),
            Some(&|pair, line, depth| gradient.combine(pair, line, depth, false)),
        )
    }

    /// The exact transpose of [`gradient`](Self::gradient): minus the divergence, without weights.
    pub fn adjoint_gradient<M: Real, A: Real>(&self, maps: &[M], alm: &mut [Complex<A>]) -> Result<()> {
        let gradient = Gradient::new(self)?;
        self.project_variant(
            SHAPE,
            maps,
            alm,
            Some(&|pair, line, depth| gradient.combine(pair, line, depth, true)),
            &|legendre, strip, output| {
                gradient.with_scratch(|own| gradient.project(legendre, strip, output, own))
            },
        )
    }
}

struct Gradient<'a> {
    plan: &'a Plan,
    roots: Roots,
    patches: Vec<Patch>,
    /// What is left to the scalar sums: the pairs from this one on, and this many groups.
    first_pair: usize,
    groups: usize,
    idle: Mutex<Vec<Scratch>>,
}

/// One thread's coefficients, for the orders of its strip.
#[derive(Default)]
struct Scratch {
    /// `[field]`: those of the field.
    own: Vec<Complex<f64>>,
    /// `[field][row]`: those of its two sums.
    sums: Vec<Complex<f64>>,
    patch: PatchScratch,
}

fn source(values: &[Complex<f64>], len: usize) -> Arrays<Source<'_>> {
    Arrays::new(Source::F64(bytemuck::cast_slice(values)), values.len() / len, len, false)
}

fn target(values: &mut [Complex<f64>], len: usize) -> Arrays<Target<'_>> {
    let count = values.len() / len;
    Arrays::new(crate::plan::complex_target(values), count, len, false)
}

impl<'a> Gradient<'a> {
    fn new(plan: &'a Plan) -> Result<Self> {
        if plan.spin() != 0 {
            return Err(Error::parameter("the plan's spin", plan.spin(), "0 for the gradient of a scalar"));
        }
        let (pairs, lmax, mmax) = (plan.grid().pairs(), plan.lmax(), plan.mmax());
        let first_pair = pairs.partition_point(|pair| pair.sin.hi < LEAST_SINE);
        // At lmax, the partner's factor is zero.
        let groups = mmax / LANES + usize::from(mmax % 2 == 1 || mmax == lmax);
        let regions: [(Range<usize>, usize); 2] = [(0..first_pair, 0), (first_pair..pairs.len(), groups)];
        let patches = regions
            .into_iter()
            .filter(|(pairs, first_group)| !pairs.is_empty() && first_group * LANES <= mmax)
            .map(|(pairs, first_group)| Patch::new(plan, pairs, first_group))
            .collect::<Result<_>>()?;
        Ok(Self { plan, roots: Roots::new(lmax), patches, first_pair, groups, idle: Mutex::default() })
    }

    fn with_scratch(&self, work: impl FnOnce(&mut Scratch) -> Result<()>) -> Result<()> {
        let mut scratch = lock(&self.idle).pop().unwrap_or_default();
        let done = work(&mut scratch);
        lock(&self.idle).push(scratch);
        done
    }

    /// The layout of a strip's orders, for which it makes room.
    fn prepare(&self, strip: &Strip, scratch: &mut Scratch) -> AlmLayout {
        let layout = AlmLayout::of_orders(self.plan.lmax(), strip.first_order..strip.end_order);
        scratch.own.resize(strip.depth / 2 * layout.len(), Complex::ZERO);
        scratch.sums.resize(strip.depth * layout.len(), Complex::ZERO);
        layout
    }

    fn sum(
        &self,
        legendre: &mut Legendre,
        input: &Input,
        strip: &mut Strip,
        scratch: &mut Scratch,
    ) -> Result<()> {
        let layout = &self.prepare(strip, scratch);
        let (Scratch { own, sums, patch }, len) = (scratch, layout.len());
        for (field, (own, sums)) in own.chunks_mut(len).zip(sums.chunks_mut(2 * len)).enumerate() {
            input.arrays.read_complex(field, input.layout.order_start(strip.first_order), own);
            if strip.first_order == 0 {
                // What has no part in the gradient must not meet a factor of zero: it may be NaN.
                own[0] = Complex::ZERO;
                own[..=layout.lmax()].iter_mut().for_each(|value| value.im = 0.0);
            }
            self.roots.split(layout, own, sums);
        }
        legendre.synthesise(&Input { arrays: source(sums, len), layout }, strip)?;
        if self.patches.iter().any(|each| each.touches(strip)) {
            self.roots.scale_to_spin_one(layout, own);
            let input = Input { arrays: source(own, len).without_curl(), layout };
            self.patches.iter().try_for_each(|each| each.synthesise(&input, strip, patch))?;
        }
        Ok(())
    }

    /// The transpose of [`Self::sum`].
    fn project(
        &self,
        legendre: &mut Legendre,
        strip: &mut Strip,
        output: &Output,
        scratch: &mut Scratch,
    ) -> Result<()> {
        let layout = &self.prepare(strip, scratch);
        let (Scratch { own, sums, patch }, len) = (scratch, layout.len());
        own.fill(Complex::ZERO);
        if self.patches.iter().any(|each| each.touches(strip)) {
            let output =
                Output { arrays: target(own, len).without_curl(), layout, add: true, measured: false };
            self.patches.iter().try_for_each(|each| each.project(strip, &output, patch))?;
            self.roots.scale_to_spin_one(layout, own);
        }
        legendre
            .project(strip, &Output { arrays: target(sums, len), layout, add: false, measured: false })?;
        for (field, (own, sums)) in own.chunks_mut(len).zip(sums.chunks(2 * len)).enumerate() {
            self.roots.join(layout, sums, own);
            output.arrays.write_complex(field, output.layout.order_start(strip.first_order), own, false);
        }
        Ok(())
    }

    fn combine(&self, pair: usize, line: &mut [Row], depth: usize, transposed: bool) {
        if pair >= self.first_pair {
            let end = line.len().min(self.groups * depth);
            lines::combine(self.plan.simd(), &self.plan.grid().pairs()[pair], &mut line[..end], transposed);
        }
    }
}
