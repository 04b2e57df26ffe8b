//! Lengths `n = 8 m` with no prime factor above 5.
//!
//! Lane c of the input holds the elements `8k + c`. After eight transforms of length m, output
//! `j + m r` is the transform of length 8, across the lanes, of row j times `exp(2 pi i j c / n)`.

use std::sync::Arc;

use super::Traffic;
use super::butterflies::transform;
use super::lanewise::Lanewise;
use super::tile_starts;
use crate::kernels::fourier::complex::{Cx, Planes, Roots, lanes};
use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch};

pub(crate) struct Smooth {
    rows: Arc<Lanewise>,
    /// `[tile of eight rows][c - 1]`
    twiddles: Vec<[[Block; 2]; LANES - 1]>,
}

impl Smooth {
    pub(super) fn new(rows: Arc<Lanewise>) -> Self {
        let roots = Roots::new(LANES * rows.len());
        let tile = |first: usize| std::array::from_fn(|c| lanes(|row| roots.get((first + row) * (c + 1))));
        Self { twiddles: tile_starts(rows.len()).map(tile).collect(), rows }
    }

    pub(super) fn run(&self, simd: Simd, input: &mut Planes, output: &mut Planes, coming: &mut Traffic) {
        self.rows.transform(simd, input, coming);
        across_lanes(simd, self, input, output);
    }
}

dispatch!(fn across_lanes = across_lanes_with(plan: &Smooth, rows: &Planes, output: &mut Planes));

#[inline(always)]
fn across_lanes_with<V: Vector>(plan: &Smooth, rows: &Planes, output: &mut Planes) {
    let len = plan.rows.len();
    for (first, twiddles) in tile_starts(len).zip(&plan.twiddles) {
        let mut x = [Cx::<V>::zero(); LANES];
        for row in 0..LANES {
            x[row] = rows.get(plan.rows.positions[first + row] as usize);
        }
        x = Cx::transpose(x);
        for c in 1..LANES {
            x[c] = x[c] * Cx::load(&twiddles[c - 1]);
        }
        transform(&mut x);
        for r in 0..LANES {
            output.set_at(first + r * len, x[r]);
        }
    }
}
