//! Takes the coefficients of every order of a band, at any spin, to two scalar orders (Slevinsky 2019).
//!
//! The functions of one order and spin are orthonormal, and are combinations of those of a lower scalar
//! order, up to the same degree. So the change of basis is a chain of plane rotations, and its adjoint is
//! that chain backwards. `spin` leads from the order m to the scalar order |m - s|, and `orders` from
//! there down to the *base* of the band's even orders, or of its odd ones. The results are `columns`.
//! Their `sums` on rings are a `product` with the bases' `functions`.

mod columns;
mod functions;
mod orders;
mod product;
mod spin;
mod sums;

use std::ops::Range;

use bytemuck::Zeroable;

use columns::{Columns, Run, UNUSED};
pub(crate) use columns::{SEGMENT, SIDE};
pub(crate) use functions::{Firsts, OnRings, Recurrence, Tile, Values, numbers};
pub(crate) use orders::Roots;
pub(crate) use sums::{Functions, project, sum};

use crate::error::Result;
use crate::kernels::legendre::{Basis, Degrees, Input, Output};
use crate::kernels::ring_modes::Strip;
use crate::machine::simd::{Block, LANES, Simd};

/// The orders that share one recurrence: a band of direct mode, or a task of a set's wider band.
pub(crate) const WIDTH: usize = 32;

/// The lowest of the scalar orders that these orders come to without their spin.
pub(crate) fn lowest_scalar(basis: Basis, orders: Range<usize>) -> usize {
    basis.spin.clamp(orders.start, orders.end - 1).abs_diff(basis.spin)
}

/// Some groups of one band, on their way between a caller's coefficients and the band's two bases.
#[derive(Default)]
pub(crate) struct Lowered {
    /// For the even and the odd orders: a column for each group, map and family.
    columns: [Columns; 2],
    recurrences: [Recurrence; 2],
    basis: Basis,
    lmax: usize,
    orders: Range<usize>,
    depth: usize,
    degrees: Degrees,
    /// With a spin: the two scalar fields of one map and group.
    scalars: [Vec<[Block; 2]>; 2],
    carries: Vec<[Block; 2]>,
    /// One tile's, as `[parity of the order][parity of the degree][column]`.
    sums: Vec<Run>,
    values: Vec<Values>,
}

impl Lowered {
    /// Turns to these orders, with `depth` columns for each group, and zeroes the columns. The bases are
    /// the scalar orders `lowest` and `lowest + 1`.
    pub fn select(
        &mut self,
        basis: Basis,
        lmax: usize,
        lowest: usize,
        orders: Range<usize>,
        depth: usize,
    ) -> Result<()> {
        for (parity, columns) in self.columns.iter_mut().enumerate() {
            let scalar = |order: usize| order.abs_diff(basis.spin);
            let base = lowest + (lowest + orders.start + parity + basis.spin) % 2;
            let of_group = |first: usize| {
                std::array::from_fn(|nth| {
                    let order = first + 2 * nth + parity;
                    if orders.contains(&order) { scalar(order) as isize } else { UNUSED }
                })
            };
            let groups = orders.clone().step_by(LANES).map(of_group);
            columns.reset(base, lmax, groups.flat_map(|lanes| std::iter::repeat_n(lanes, depth)))?;
            self.recurrences[parity].compute(base, columns.degrees);
        }
        self.sums.resize(4 * self.columns[0].count(), Zeroable::zeroed());
        self.values.resize_with(1, Zeroable::zeroed);
        (self.basis, self.lmax, self.orders, self.depth) = (basis, lmax, orders, depth);
        Ok(())
    }

    /// Fills the columns from the coefficients.
    pub fn read(&mut self, simd: Simd, roots: &Roots, input: &Input) {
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
        for (columns, recurrence) in self.columns.iter_mut().zip(&self.recurrences) {
            orders::lower(simd, roots, &recurrence.scales, columns, &mut self.carries);
        }
    }

    /// Turns the columns into coefficients; the transpose of [`Self::read`].
    pub fn write(&mut self, simd: Simd, roots: &Roots, output: &Output, strip: &mut Strip) {
        for (columns, recurrence) in self.columns.iter_mut().zip(&self.recurrences) {
            orders::raise(simd, roots, &recurrence.scales, columns, &mut self.carries);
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
