//! From a field's coefficients to those of its two sums, and back.

use std::ops::Range;

use num_complex::Complex;

use crate::geometry::alm::AlmLayout;

/// The square roots of the integers up to `2 lmax + 1`.
pub(super) struct Roots(Vec<f64>);

/// For each two partners that the layout has: the lower order, and where its degrees above that order
/// lie, for itself and for its partner.
fn partners(layout: &AlmLayout) -> impl Iterator<Item = (usize, [Range<usize>; 2])> {
    let orders = layout.orders();
    (orders.start..orders.end - 1).step_by(2).map(|lower| {
        let [first, second, end] = [lower, lower + 1, lower + 2].map(|order| layout.order_start(order));
        (lower, [first + 1..second, second..end])
    })
}

fn places(layout: &AlmLayout, order: usize) -> Range<usize> {
    layout.order_start(order)..layout.order_start(order + 1)
}

impl Roots {
    pub fn new(lmax: usize) -> Self {
        Self((0..=2 * lmax + 2).map(|number| (number as f64).sqrt()).collect())
    }

    /// `sqrt((l-n) (l+n+1))` from `l = n + 1` on.
    fn factors(&self, lower: usize) -> impl Iterator<Item = f64> {
        self.0[1..].iter().zip(&self.0[2 * lower + 2..]).map(|(below, above)| below * above)
    }

    /// Fills both arrays of `sums`. The layout starts with an even order.
    pub fn split(&self, layout: &AlmLayout, own: &[Complex<f64>], sums: &mut [Complex<f64>]) {
        let (exchanged, scaled) = sums.split_at_mut(own.len());
        for order in layout.orders() {
            let places = places(layout, order);
            let unpaired = if order + 1 == layout.orders().end { places.len() } else { 1 };
            exchanged[places.start..][..unpaired].fill(Complex::ZERO);
            scaled[places.clone()]
                .iter_mut()
                .zip(&own[places])
                .for_each(|(to, from)| *to = from * order as f64);
        }
        for (lower, [even, odd]) in partners(layout) {
            for (to, from) in [(even.clone(), odd.clone()), (odd, even)] {
                let values = own[from].iter().zip(self.factors(lower));
                exchanged[to].iter_mut().zip(values).for_each(|(to, (from, factor))| *to = from * factor);
            }
        }
    }

    /// The transpose of [`Self::split`], which adds to `own`.
    pub fn join(&self, layout: &AlmLayout, sums: &[Complex<f64>], own: &mut [Complex<f64>]) {
        let (exchanged, scaled) = sums.split_at(own.len());
        for order in layout.orders() {
            let places = places(layout, order);
            own[places.clone()]
                .iter_mut()
                .zip(&scaled[places])
                .for_each(|(to, from)| *to += from * order as f64);
        }
        for (lower, [even, odd]) in partners(layout) {
            for (to, from) in [(even.clone(), odd.clone()), (odd, even)] {
                let values = exchanged[from].iter().zip(self.factors(lower));
                own[to].iter_mut().zip(values).for_each(|(to, (from, factor))| *to += from * factor);
            }
        }
    }

    /// Multiplies each field by `sqrt(l (l+1))`, which makes it the E of its gradient.
    pub fn scale_to_spin_one(&self, layout: &AlmLayout, fields: &mut [Complex<f64>]) {
        for field in fields.chunks_mut(layout.len()) {
            for order in layout.orders() {
                let values = field[places(layout, order)].iter_mut().zip(self.0[order..].windows(2));
                values.for_each(|(value, roots)| *value *= roots[0] * roots[1]);
            }
        }
    }
}
