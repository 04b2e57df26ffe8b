//! Takes the coefficients of every order of a band, at any spin, to two scalar orders (Slevinsky 2019).
//!
//! The functions of one order and spin are orthonormal, and are combinations of those of a lower scalar
//! order, up to the same degree. So the change of basis is a chain of plane rotations, and its adjoint is
//! that chain backwards. `spin` leads from the order m to the scalar order |m - s|, and `orders` from
//! there down to the *base* of the band's even orders, or of its odd ones. The results are `columns`.

mod columns;
mod orders;
mod spin;

use std::ops::Range;

pub(crate) use columns::{Columns, Run, SEGMENT, SIDE};
pub(crate) use orders::Roots;

use crate::error::Result;
use crate::kernels::legendre::{Basis, Degrees, Input, Output};
use crate::kernels::ring_modes::Strip;
use crate::machine::simd::{Block, LANES, Simd};

/// The orders in a band of direct mode.
pub(crate) const WIDTH: usize = 32;

/// Some groups of one band, on their way between a caller's coefficients and the band's two bases.
#[derive(Default)]
pub(crate) struct Lowered {
    /// For the even and the odd orders: a column for each group, map and family.
    pub columns: [Columns; 2],
    basis: Basis,
    lmax: usize,
    orders: Range<usize>,
    depth: usize,
    degrees: Degrees,
    /// With a spin: the two scalar fields of one map and group.
    scalars: [Vec<[Block; 2]>; 2],
    carries: Vec<[Block; 2]>,
}

impl Lowered {
    /// Turns to these orders of the band, with `depth` columns for each group, and zeroes the columns.
    pub fn select(
        &mut self,
        basis: Basis,
        lmax: usize,
        band: Range<usize>,
        orders: Range<usize>,
        depth: usize,
    ) -> Result<()> {
        for (parity, columns) in self.columns.iter_mut().enumerate() {
            let scalar = |order: usize| order.abs_diff(basis.spin);
            let base =
                band.clone().skip(parity).step_by(2).map(scalar).min().expect("a band has both parities");
            let of_group = |first: usize| {
                std::array::from_fn(|nth| {
                    Some(first + 2 * nth + parity).filter(|order| orders.contains(order)).map(scalar)
                })
            };
            let groups = orders.clone().step_by(LANES).map(of_group);
            columns.reset(base, lmax, groups.flat_map(|lanes| std::iter::repeat_n(lanes, depth)))?;
        }
        (self.basis, self.lmax, self.orders, self.depth) = (basis, lmax, orders, depth);
        Ok(())
    }

    /// Fills the columns from the coefficients, each degree times its base's `scales`.
    pub fn read(&mut self, simd: Simd, roots: &Roots, scales: [&[f64]; 2], input: &Input) {
        for (column, first_order, map) in self.fields() {
            self.select_degrees(first_order);
            self.degrees.read(simd, input, map);
            let [first, second] = self
                .degrees
                .components()
                .map(|all| all.get(self.basis.degrees_per_term()..).unwrap_or_default());
            let fields: &[&[[Block; 2]]] = if self.basis.spin == 0 {
                &[first]
            } else {
                spin::remove(simd, self.basis, first_order, [first, second], &mut self.scalars);
                &[&self.scalars[0], &self.scalars[1]]
            };
            for (family, field) in fields.iter().enumerate() {
                (0..2).for_each(|parity| self.columns[parity].take(column + family, parity, field));
            }
        }
        for (columns, scales) in self.columns.iter_mut().zip(scales) {
            orders::lower(simd, roots, scales, columns, &mut self.carries);
        }
    }

    /// Turns the columns into coefficients; the transpose of [`Self::read`].
    pub fn write(
        &mut self,
        simd: Simd,
        roots: &Roots,
        scales: [&[f64]; 2],
        output: &Output,
        strip: &mut Strip,
    ) {
        for (columns, scales) in self.columns.iter_mut().zip(scales) {
            orders::raise(simd, roots, scales, columns, &mut self.carries);
        }
        for (column, first_order, map) in self.fields() {
            self.select_degrees(first_order);
            let skipped = self.basis.degrees_per_term();
            let [first, second] =
                self.degrees.components_mut().map(|all| all.get_mut(skipped..).unwrap_or_default());
            if self.basis.spin == 0 {
                (0..2).for_each(|parity| self.columns[parity].give(column, parity, first));
            } else {
                for (family, field) in self.scalars.iter_mut().enumerate() {
                    field.clear();
                    field.resize(first.len() + spin::chains(self.basis, first_order), [Block::ZERO; 2]);
                    (0..2).for_each(|parity| self.columns[parity].give(column + family, parity, field));
                }
                spin::restore(simd, self.basis, first_order, &mut self.scalars, [first, second]);
            }
            self.degrees.write(output, map, strip);
        }
    }

    /// For each group and map: its first column, its first order, and the map.
    fn fields(&self) -> impl Iterator<Item = (usize, usize, usize)> + use<> {
        let (depth, families) = (self.depth, self.basis.families());
        self.orders.clone().step_by(LANES).enumerate().flat_map(move |(group, first_order)| {
            (0..depth / families).map(move |map| (group * depth + map * families, first_order, map))
        })
    }

    fn select_degrees(&mut self, first_order: usize) {
        let orders = first_order..self.orders.end.min(first_order + LANES);
        self.degrees.select(self.basis, orders, 0..self.basis.term_count(self.lmax, first_order));
    }
}
