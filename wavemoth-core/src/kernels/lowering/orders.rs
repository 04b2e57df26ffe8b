//! From scalar orders to the base, two at a time.
//!
//! A *step* from m + 2 to m goes down the degrees of each parity with a carry t, which starts at zero and
//! ends as the coefficient of l = m or m + 1. With n = l - m - 2,
//!
//! ```text
//! a(l), t  =  c t - s a(l),  c a(l) + s t
//! s = sqrt((n+1) (n+2) / D),    c = sqrt((2m+2) (2n+2m+5) / D),    D = (n+2m+3) (n+2m+4)
//! ```
//!
//! That matrix is symmetric, so the adjoint does the same upwards. Lanes whose own order is lower take
//! c = 0 and s = -1, which leaves them alone. All steps pass over a segment while it is in the cache.

use super::columns::{Columns, Lanes, Run, SEGMENT, SIDE};
use crate::machine::simd::{Block, LANES, Vector, dispatch};

/// The square roots that c and s are products of, for k from 0.
pub(crate) struct Roots {
    /// `sqrt((k+1) (k+2))`, and one over that.
    products: Vec<f64>,
    inverses: Vec<f64>,
    /// `sqrt(2k+1)`
    odd: Vec<f64>,
}

impl Roots {
    pub fn new(lmax: usize) -> Self {
        let numbers = || (0..2 * (lmax + SEGMENT + LANES)).map(|k| k as f64);
        let products: Vec<f64> = numbers().map(|k| ((k + 1.0) * (k + 2.0)).sqrt()).collect();
        let inverses = products.iter().map(|root| root.recip()).collect();
        Self { products, inverses, odd: numbers().map(|k| (2.0 * k + 1.0).sqrt()).collect() }
    }
}

/// One step's rotations in one segment.
struct Rotations {
    cosines: [f64; SEGMENT + LANES],
    sines: [f64; SEGMENT + LANES],
    /// The first degree that has one, counted within the segment. It is even.
    first: usize,
}

impl Rotations {
    /// For the step that ends at `order`, in the segment that starts at the degree `start`.
    #[inline(always)]
    fn fill<V: Vector>(&mut self, roots: &Roots, order: usize, start: usize) {
        self.first = (order + 2).saturating_sub(start).min(SEGMENT);
        let factor = V::splat(((2 * order + 2) as f64).sqrt());
        for index in (self.first..SEGMENT).step_by(LANES) {
            let degree = start + index;
            let inverse = V::load_at(&roots.inverses, degree + order);
            (factor * V::load_at(&roots.odd, degree) * inverse).store_at(&mut self.cosines, index);
            (V::load_at(&roots.products, degree - order - 2) * inverse).store_at(&mut self.sines, index);
        }
    }

    #[inline(always)]
    fn apply<V: Vector, const UP: bool, const MASKED: bool>(
        &self,
        mask: V,
        runs: [&mut Run; 2],
        carries: &mut [Block; 2],
    ) {
        let (mut carry, idle) = ([V::load(&carries[0]), V::load(&carries[1])], mask - V::splat(1.0));
        let first = self.first / 2;
        for done in first..SIDE {
            let index = if UP { done } else { SIDE - 1 - (done - first) };
            for odd in 0..2 {
                let (mut c, mut s) =
                    (V::splat(self.cosines[2 * index + odd]), V::splat(self.sines[2 * index + odd]));
                if MASKED {
                    (c, s) = (c * mask, s.mul_add(mask, idle));
                }
                let own = V::load(&runs[odd][index]);
                c.mul_sub(carry[odd], s * own).store(&mut runs[odd][index]);
                carry[odd] = s.mul_add(carry[odd], c * own);
            }
        }
        (0..2).for_each(|odd| carries[odd] = Block(carry[odd].to_array()));
    }
}

/// 1 in the lanes that take the step to this order.
fn mask(lanes: &Lanes, order: usize) -> Block {
    Block(std::array::from_fn(|lane| f64::from(lanes[lane / 2] > order as isize)))
}

dispatch!(
    /// Takes all lanes to the base, and multiplies each degree by its scale.
    pub(super) fn lower = lower_with(roots: &Roots, scales: &[f64], columns: &mut Columns, carries: &mut Vec<[Block; 2]>)
);
dispatch!(
    /// The transpose of [`lower`], but for the degrees below each lane's order, which mean nothing.
    pub(super) fn raise = raise_with(roots: &Roots, scales: &[f64], columns: &mut Columns, carries: &mut Vec<[Block; 2]>)
);

#[inline(always)]
fn lower_with<V: Vector>(
    roots: &Roots,
    scales: &[f64],
    columns: &mut Columns,
    carries: &mut Vec<[Block; 2]>,
) {
    pass::<V, false>(roots, scales, columns, carries);
}

#[inline(always)]
fn raise_with<V: Vector>(
    roots: &Roots,
    scales: &[f64],
    columns: &mut Columns,
    carries: &mut Vec<[Block; 2]>,
) {
    pass::<V, true>(roots, scales, columns, carries);
}

#[inline(always)]
fn pass<V: Vector, const UP: bool>(
    roots: &Roots,
    scales: &[f64],
    columns: &mut Columns,
    carries: &mut Vec<[Block; 2]>,
) {
    let (base, count, lanes) = (columns.base, columns.count(), columns.lanes.clone());
    let steps =
        (lanes.iter().flatten().fold(base as isize, |highest, &own| highest.max(own)) as usize - base) / 2;
    let masks: Vec<Block> =
        (0..steps).flat_map(|step| lanes.iter().map(move |own| mask(own, base + 2 * step))).collect();
    carries.clear();
    carries.resize(steps * count, [Block::ZERO; 2]);
    let mut rotations = Rotations { cosines: [0.0; _], sines: [0.0; _], first: 0 };
    let mut segments = columns.segments().enumerate();
    while let Some((nth, segment)) = if UP { segments.next() } else { segments.next_back() } {
        if UP {
            scale::<V>(&scales[nth * SEGMENT..], segment);
        }
        for done in 0..steps {
            let step = if UP { done } else { steps - 1 - done };
            // The step's carry belongs to this segment and place.
            let (home, place) = (step / SIDE, step % SIDE);
            if home > nth {
                continue;
            }
            rotations.fill::<V>(roots, base + 2 * step, base + nth * SEGMENT);
            let (even, odd) = segment.split_at_mut(count);
            for column in 0..count {
                let (mask, carries) = (&masks[step * count + column], &mut carries[step * count + column]);
                if *mask == Block::ZERO {
                    continue;
                }
                let runs = [&mut even[column], &mut odd[column]];
                if UP && home == nth {
                    *carries = [runs[0][place], runs[1][place]];
                }
                if *mask == Block([1.0; LANES]) {
                    rotations.apply::<V, UP, false>(V::load(mask), runs, carries);
                } else {
                    rotations.apply::<V, UP, true>(V::load(mask), runs, carries);
                }
                if !UP && home == nth {
                    (V::load(&even[column][place]) + V::load(&carries[0])).store(&mut even[column][place]);
                    (V::load(&odd[column][place]) + V::load(&carries[1])).store(&mut odd[column][place]);
                }
            }
        }
        if !UP {
            scale::<V>(&scales[nth * SEGMENT..], segment);
        }
    }
}

#[inline(always)]
fn scale<V: Vector>(scales: &[f64], segment: &mut [Run]) {
    let (count, scales) = (segment.len() / 2, &scales[..SEGMENT]);
    for (nth, run) in segment.iter_mut().enumerate() {
        for index in 0..SIDE {
            (V::load(&run[index]) * V::splat(scales[2 * index + usize::from(nth >= count)]))
                .store(&mut run[index]);
        }
    }
}
