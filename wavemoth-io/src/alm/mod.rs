//! Spherical harmonic coefficients in FITS tables.
//!
//! A row holds index = l² + l + m + 1 and the real and imaginary parts of a_lm. In memory, each
//! order m holds its degrees l = m..=lmax, and the orders follow one another.
//!
//! `read` uses `describe`, and `write` neither.

mod describe;
mod read;
mod write;

pub use describe::AlmFile;
pub use read::AlmReader;
pub use write::AlmWriter;

use crate::base::error::{Fallible, fault};
use crate::base::limits::MAX_LMAX;

/// The largest degree and order of a set of coefficients.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Extent {
    lmax: usize,
    mmax: usize,
}

impl Extent {
    fn checked(self) -> Fallible<Self> {
        let Self { lmax, mmax } = self;
        if lmax > MAX_LMAX {
            return Err(fault!(Limit, "lmax {lmax} is above the limit of {MAX_LMAX}"));
        }
        if mmax > lmax {
            return Err(fault!(InvalidArgument, "mmax {mmax} is above lmax {lmax}"));
        }
        Ok(self)
    }

    fn union(self, other: Self) -> Self {
        Self { lmax: self.lmax.max(other.lmax), mmax: self.mmax.max(other.mmax) }
    }

    /// The position of a_mm in m-major order.
    fn start_of(self, order: usize) -> u64 {
        order as u64 * (2 * self.lmax as u64 + 3 - order as u64) / 2
    }

    fn count(self) -> u64 {
        self.start_of(self.mmax + 1)
    }

    fn degrees_in(self, order: usize) -> usize {
        self.lmax + 1 - order
    }

    /// Refuses orders above mmax or given twice, and returns how many coefficients they hold.
    fn count_in(self, orders: &[usize]) -> Fallible<u64> {
        let mut seen = vec![false; self.mmax + 1];
        for &order in orders {
            if seen.get_mut(order).is_none_or(|seen| std::mem::replace(seen, true)) {
                return Err(fault!(
                    InvalidArgument,
                    "order {order} is given twice, or is above mmax {}",
                    self.mmax
                ));
            }
        }
        Ok(orders.iter().map(|&order| self.degrees_in(order) as u64).sum())
    }
}

fn index_of(degree: usize, order: usize) -> u64 {
    let degree = degree as u64;
    degree * degree + degree + order as u64 + 1
}

/// The degree and order that `index` stands for.
#[inline]
fn degree_and_order(index: f64) -> Fallible<(usize, usize)> {
    let whole = index as i64;
    if whole < 1 || whole as f64 != index {
        return Err(fault!(BadValue, "the index {index} is not l*l + l + m + 1 for any l and m")
            .remedy("check that the first column holds that index"));
    }
    // Exact for every degree within the limit.
    let degree = (index - 1.0).sqrt() as i64;
    if degree > MAX_LMAX as i64 {
        return Err(fault!(Limit, "the index {index} has a degree above the limit of {MAX_LMAX}"));
    }
    let order = whole - 1 - degree * degree - degree;
    if order < 0 {
        return Err(fault!(Unsupported, "the index {index} stands for l = {degree}, m = {order}")
            .remedy("give the coefficients of a real field, for m >= 0, with index = l*l + l + m + 1"));
    }
    Ok((degree as usize, order as usize))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn indices_invert_up_to_the_limit() {
        for degree in [0, 1, 2, 46340, 46341, MAX_LMAX] {
            for order in [0, degree / 2, degree] {
                assert_eq!(degree_and_order(index_of(degree, order) as f64).unwrap(), (degree, order));
            }
        }
        for index in [0.0, 2.0, 3.5, -1.0, f64::NAN, 1e300] {
            assert!(degree_and_order(index).is_err(), "{index}");
        }
    }
}
