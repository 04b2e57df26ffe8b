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

use crate::engine::{Engine, LegendreScratch, Steps};
use crate::error::Result;
use crate::geometry::alm::AlmLayout;
use crate::kernels::arrays::{Arrays, Source, Target, complex_target};
use crate::kernels::legendre::{Input, Output};
use crate::kernels::ring_modes::{Row, Strip};
use crate::machine::simd::LANES;
use crate::machine::workers::lock;
use coefficients::Roots;
use patch::{Patch, PatchScratch};

/// The sine of the colatitude from which the scalar sums are used.
const LEAST_SINE: f64 = 1.0 / 32.0;

pub(super) struct Gradient<'a> {
    engine: &'a Engine,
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
    Arrays::new(complex_target(values), count, len, false)
}

impl<'a> Gradient<'a> {
    pub fn new(engine: &'a Engine) -> Result<Self> {
        let (pairs, lmax, mmax) = (engine.settings.grid.pairs(), engine.settings.lmax, engine.settings.mmax);
        let first_pair = pairs.partition_point(|pair| pair.sin.hi < LEAST_SINE);
        // At lmax, the partner's factor is zero.
        let groups = mmax / LANES + usize::from(mmax % 2 == 1 || mmax == lmax);
        let regions: [(Range<usize>, usize); 2] = [(0..first_pair, 0), (first_pair..pairs.len(), groups)];
        let patches = regions
            .into_iter()
            .filter(|(pairs, first_group)| !pairs.is_empty() && first_group * LANES <= mmax)
            .map(|(pairs, first_group)| Patch::new(engine, pairs, first_group))
            .collect::<Result<_>>()?;
        Ok(Self { engine, roots: Roots::new(lmax), patches, first_pair, groups, idle: Mutex::default() })
    }

    /// A scratch with room for a strip's orders, and their layout.
    fn take_scratch(&self, strip: &Strip) -> (Scratch, AlmLayout) {
        let mut scratch = lock(&self.idle).pop().unwrap_or_default();
        let layout = AlmLayout::of_orders(self.engine.settings.lmax, strip.first_order..strip.end_order);
        scratch.own.resize(strip.depth / 2 * layout.len(), Complex::ZERO);
        scratch.sums.resize(strip.depth * layout.len(), Complex::ZERO);
        (scratch, layout)
    }
}

impl Steps for Gradient<'_> {
    fn synthesise(&self, input: &Input, strip: &mut Strip, legendre: &mut LegendreScratch) -> Result<()> {
        let (mut scratch, layout) = self.take_scratch(strip);
        let (Scratch { own, sums, patch }, layout, len) = (&mut scratch, &layout, layout.len());
        for (field, (own, sums)) in own.chunks_mut(len).zip(sums.chunks_mut(2 * len)).enumerate() {
            input.arrays.read_complex(field, input.layout.order_start(strip.first_order), own);
            if strip.first_order == 0 {
                // What has no part in the gradient must not meet a factor of zero: it may be NaN.
                own[0] = Complex::ZERO;
                own[..=layout.lmax()].iter_mut().for_each(|value| value.im = 0.0);
            }
            self.roots.split(layout, own, sums);
        }
        // Order 0 holds a sum for its partner.
        let both = Input { arrays: source(sums, len).complex_at_order_zero(), layout };
        self.engine.legendre.synthesise(&both, strip, legendre)?;
        if self.patches.iter().any(|each| each.touches(strip)) {
            self.roots.scale_to_spin_one(layout, own);
            let input = Input { arrays: source(own, len).without_curl(), layout };
            self.patches.iter().try_for_each(|each| each.synthesise(&input, strip, patch))?;
        }
        lock(&self.idle).push(scratch);
        Ok(())
    }

    fn project(&self, strip: &mut Strip, output: &Output, legendre: &mut LegendreScratch) -> Result<()> {
        let (mut scratch, layout) = self.take_scratch(strip);
        let (Scratch { own, sums, patch }, layout, len) = (&mut scratch, &layout, layout.len());
        own.fill(Complex::ZERO);
        if self.patches.iter().any(|each| each.touches(strip)) {
            let output =
                Output { arrays: target(own, len).without_curl(), layout, add: true, measured: false };
            self.patches.iter().try_for_each(|each| each.project(strip, &output, patch))?;
            self.roots.scale_to_spin_one(layout, own);
        }
        let both = Output { arrays: target(sums, len), layout, add: false, measured: false };
        self.engine.legendre.project(strip, &both, legendre)?;
        for (field, (own, sums)) in own.chunks_mut(len).zip(sums.chunks(2 * len)).enumerate() {
            self.roots.join(layout, sums, own);
            output.arrays.write_complex(field, output.layout.order_start(strip.first_order), own, false);
        }
        lock(&self.idle).push(scratch);
        Ok(())
    }

    fn changes_lines(&self) -> bool {
        true
    }

    fn change_line(&self, pair: usize, line: &mut [Row], depth: usize, transposed: bool) {
        if pair >= self.first_pair {
            let end = line.len().min(self.groups * depth);
            let settings = &self.engine.settings;
            lines::combine(settings.simd, &settings.grid.pairs()[pair], &mut line[..end], transposed);
        }
    }
}
