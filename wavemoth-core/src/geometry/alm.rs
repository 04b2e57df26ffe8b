//! The order of coefficients in an array.

use std::ops::Range;

use crate::error::{Result, check_range};
use crate::geometry::limits::MAX_LMAX;

/// Where each coefficient a(l, m) lies: healpy's order, by m and then by l, for m >= 0.
///
/// ```
/// let layout = wavemoth_core::AlmLayout::new(3, 3)?;
/// assert_eq!((layout.len(), layout.index(2, 1)), (10, Some(5)));
/// # Ok::<(), wavemoth_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AlmLayout {
    lmax: usize,
    orders: Range<usize>,
}

impl AlmLayout {
    /// Degrees up to `lmax`, and orders up to `mmax`.
    pub fn new(lmax: usize, mmax: usize) -> Result<Self> {
        check_range("lmax", lmax, 0, MAX_LMAX)?;
        check_range("mmax", mmax, 0, lmax)?;
        Ok(Self::of_orders(lmax, 0..mmax + 1))
    }

    pub(crate) fn of_orders(lmax: usize, orders: Range<usize>) -> Self {
        Self { lmax, orders }
    }

    /// The largest degree.
    pub fn lmax(&self) -> usize {
        self.lmax
    }

    /// The orders that the array holds.
    pub fn orders(&self) -> Range<usize> {
        self.orders.clone()
    }

    /// The number of coefficients.
    pub fn len(&self) -> usize {
        self.order_start(self.orders.end)
    }

    /// Whether the array holds no order, as on an idle rank of a distributed plan.
    pub fn is_empty(&self) -> bool {
        self.orders.is_empty()
    }

    /// The position of a(l, m), if the array holds it.
    pub fn index(&self, l: usize, m: usize) -> Option<usize> {
        (self.orders.contains(&m) && (m..=self.lmax).contains(&l)).then(|| self.order_start(m) + l - m)
    }

    /// (l, m) of each coefficient in turn.
    pub fn modes(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let lmax = self.lmax;
        self.orders().flat_map(move |m| (m..=lmax).map(move |l| (l, m)))
    }

    /// The position of a(m, m).
    pub(crate) fn order_start(&self, m: usize) -> usize {
        let before = |m: usize| m * (2 * self.lmax + 3 - m) / 2;
        before(m) - before(self.orders.start)
    }
}
