//! Eight independent transforms of one length, one in each lane, so that nothing is shuffled.
//!
//! Decimation in frequency works in place, and leaves its output in digit-reversed order. A
//! convolution never sorts it: decimation in time takes it back.

use num_complex::Complex;

use super::Traffic;
use super::butterflies::transform;
use crate::kernels::fourier::complex::{Cx, Planes, root};
use crate::machine::simd::{Register, Simd, Vector, dispatch, prefetch};

/// Blocks that stay in the first-level cache through all remaining stages.
const CACHED: usize = 160;

struct Stage {
    radix: usize,
    stride: usize,
    /// `[position within the stride][output - 1]`
    twiddles: Vec<Complex<f64>>,
}

pub(crate) struct Lanewise {
    /// The widest first. The last has stride 1.
    stages: Vec<Stage>,
    /// Where each frequency ends up.
    pub positions: Vec<u32>,
}

/// The radices of a length, as far as its prime factors are at most 5. Without `eights`, radix 8
/// only stands in for a last 2.
fn radices(mut len: usize, eights: bool) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let twos = len.trailing_zeros();
        let power =
            if twos == 3 || (eights && twos.is_multiple_of(3) && twos > 0) { 8 } else { 1 << twos.min(2) };
        let radix = [5, 3, power].into_iter().find(|&radix| radix > 1 && len.is_multiple_of(radix))?;
        len /= radix;
        Some(radix)
    })
}

/// Roughly the cycles that a transform of this length takes, if there is one.
pub(crate) fn cost(len: usize) -> Option<usize> {
    let add = |(product, sum), radix| (product * radix, sum + if radix > 4 { 6 } else { 4 });
    let (product, per_block) = radices(len, true).fold((1, 0), add);
    (product == len).then_some(len * per_block)
}

impl Lanewise {
    pub fn new(simd: Simd, len: usize) -> Self {
        let (mut stages, mut positions, mut stride) = (Vec::new(), vec![0], len);
        // Radix 8 takes more than 16 registers.
        for radix in radices(len, simd.registers() > 16) {
            stride /= radix;
            let twiddles =
                (0..stride).flat_map(|j| (1..radix).map(move |r| root(j * r, stride * radix))).collect();
            stages.push(Stage { radix, stride, twiddles });
            positions = (0..radix)
                .flat_map(|digit| positions.iter().map(move |low| low + (digit * stride) as u32))
                .collect();
        }
        Self { stages, positions }
    }

    pub fn len(&self) -> usize {
        self.positions.len()
    }

    /// The stages that span more than the cache, the others, and the span of those.
    fn by_reach(&self) -> (&[Stage], &[Stage], usize) {
        let (wide, narrow) =
            self.stages.split_at(self.stages.partition_point(|stage| stage.radix * stage.stride > CACHED));
        (wide, narrow, narrow[0].radix * narrow[0].stride)
    }

    pub fn transform(&self, simd: Simd, data: &mut Planes, coming: &mut Traffic) {
        let (wide, narrow, span) = self.by_reach();
        wide.iter().for_each(|stage| split(simd, stage, coming, &mut data.blocks(0..self.len())));
        for start in (0..self.len()).step_by(span) {
            narrow.iter().for_each(|stage| split(simd, stage, coming, &mut data.blocks(start..start + span)));
        }
    }

    /// Transforms, multiplies by a filter given in the same order, and transforms back. The filter
    /// has one value for the lower four lanes and one for the upper. The length divides by 8.
    pub fn convolve(
        &self,
        simd: Simd,
        filter: &[[Complex<f64>; 2]],
        data: &mut Planes,
        coming: &mut Traffic,
    ) {
        let (wide, narrow, span) = self.by_reach();
        let (narrow, last) = narrow.split_at(narrow.len() - 1);
        wide.iter().for_each(|stage| split(simd, stage, coming, &mut data.blocks(0..self.len())));
        for start in (0..self.len()).step_by(span) {
            let mut part = data.blocks(start..start + span);
            narrow.iter().for_each(|stage| split(simd, stage, coming, &mut part));
            apply_filter(simd, last[0].radix, &filter[start..start + span], &mut part);
            narrow.iter().rev().for_each(|stage| merge(simd, stage, coming, &mut part.swapped()));
        }
        wide.iter()
            .rev()
            .for_each(|stage| merge(simd, stage, coming, &mut data.blocks(0..self.len()).swapped()));
    }
}

dispatch!(fn split = split_with(stage: &Stage, coming: &mut Traffic, data: &mut Planes));

#[inline(always)]
fn split_with<V: Vector>(stage: &Stage, coming: &mut Traffic, data: &mut Planes) {
    any_radix::<V::Register, false>(stage, coming, data);
}

dispatch!(fn merge = merge_with(stage: &Stage, coming: &mut Traffic, data: &mut Planes));

#[inline(always)]
fn merge_with<V: Vector>(stage: &Stage, coming: &mut Traffic, data: &mut Planes) {
    any_radix::<V::Register, true>(stage, coming, data);
}

#[inline(always)]
fn any_radix<P: Register, const MERGE: bool>(stage: &Stage, coming: &mut Traffic, data: &mut Planes) {
    match stage.radix {
        2 => pass::<P, 2, MERGE>(stage, coming, data),
        3 => pass::<P, 3, MERGE>(stage, coming, data),
        4 => pass::<P, 4, MERGE>(stage, coming, data),
        5 => pass::<P, 5, MERGE>(stage, coming, data),
        _ => pass::<P, 8, MERGE>(stage, coming, data),
    }
}

#[inline(always)]
fn pass<P: Register, const R: usize, const MERGE: bool>(
    stage: &Stage,
    coming: &mut Traffic,
    data: &mut Planes,
) {
    // A copy stays in registers.
    let (stride, mut ahead) = (stage.stride, *coming);
    for (re, im) in data.re.chunks_exact_mut(R * stride).zip(data.im.chunks_exact_mut(R * stride)) {
        let mut data = Planes { re, im };
        for (j, twiddles) in stage.twiddles.chunks_exact(R - 1).enumerate() {
            ahead[0].fetch((R / 4).max(1));
            ahead[1].fetch((R / 4).max(1));
            for part in 0..P::PARTS {
                let mut x = [Cx::<P>::zero(); R];
                for r in 0..R {
                    x[r] = data.get_part(j + r * stride, part);
                }
                if !MERGE {
                    transform(&mut x);
                }
                if j > 0 {
                    for r in 1..R {
                        x[r] = x[r] * Cx::splat(twiddles[r - 1]);
                    }
                }
                if MERGE {
                    transform(&mut x);
                }
                for r in 0..R {
                    data.set_part(j + r * stride, part, x[r]);
                }
            }
        }
    }
    *coming = ahead;
}

dispatch!(
    /// The last stage, the filter, and the first stage back, in one pass.
    fn apply_filter = apply_filter_with(radix: usize, filter: &[[Complex<f64>; 2]], data: &mut Planes)
);

#[inline(always)]
fn apply_filter_with<V: Vector>(radix: usize, filter: &[[Complex<f64>; 2]], data: &mut Planes) {
    #[inline(always)]
    fn run<P: Register, const R: usize>(filter: &[[Complex<f64>; 2]], data: &mut Planes) {
        for (index, filter) in filter.as_chunks::<R>().0.iter().enumerate() {
            let mut data = data.blocks(index * R..(index + 1) * R);
            for line in 0..R / 2 {
                prefetch(filter.as_ptr().wrapping_add(2 * line + CACHED));
            }
            for part in 0..P::PARTS {
                let mut x = [Cx::<P>::zero(); R];
                for r in 0..R {
                    x[r] = data.get_part(r, part);
                }
                transform(&mut x);
                for r in 0..R {
                    let [low, high] = filter[r];
                    let factor =
                        Cx { re: P::half(low.re, high.re, part), im: P::half(low.im, high.im, part) };
                    x[r] = (x[r] * factor).swapped();
                }
                transform(&mut x);
                for r in 0..R {
                    data.set_part(r, part, x[r].swapped());
                }
            }
        }
    }
    if radix == 4 { run::<V::Register, 4>(filter, data) } else { run::<V::Register, 8>(filter, data) }
}
