//! One ring's pixels, to and from the caller's maps.

use super::complex::Planes;
use super::{Residual, Weights};
use crate::geometry::grid::nested_indices;
use crate::kernels::arrays::{Arrays, Source, Target};
use crate::machine::simd::{Block, LANES};

/// One component of one ring.
pub(super) struct RingPart {
    pub ring: usize,
    pub component: usize,
    /// Its first pixel, unless the order is NESTED.
    pub start: usize,
    pub weight: f64,
}

/// The pixels of a pair's transforms, for one map after another or for several at once.
pub(super) struct RingPlanes<'a> {
    pub blocks: &'a mut [Block],
    /// The blocks of one transform, and the transforms of one map.
    pub array: usize,
    pub per_map: usize,
    pub maps: usize,
}

impl RingPlanes<'_> {
    pub fn get(&mut self, map: usize, transform: usize) -> Planes<'_> {
        let map = if self.maps > 1 { map } else { 0 };
        Planes::halves(&mut self.blocks[(map * self.per_map + transform) * self.array..][..self.array])
    }
}

pub(super) struct Pixels {
    pub nested_nside: Option<usize>,
    pub components: usize,
}

impl Pixels {
    /// Whether several maps share their cache lines, and so are best moved together.
    pub fn go_together<V>(&self, maps: &Arrays<V>, count: usize) -> bool {
        count > 1 && maps.are_interleaved() && self.nested_nside.is_none()
    }

    pub fn write(
        &self,
        part: &RingPart,
        map: usize,
        values: &[f64],
        maps: &Arrays<Target>,
        stream: bool,
        indices: &mut Vec<usize>,
    ) {
        let array = map * self.components + part.component;
        match self.nested_nside {
            Some(nside) => {
                nested_indices(nside, part.ring, indices);
                maps.write_scattered(array, indices.iter().copied(), values);
            }
            None => maps.write(array, part.start, values, stream),
        }
    }

    fn read(
        &self,
        part: &RingPart,
        map: usize,
        maps: &Arrays<Source>,
        values: &mut [f64],
        indices: &mut Vec<usize>,
    ) {
        let array = map * self.components + part.component;
        match self.nested_nside {
            Some(nside) => {
                nested_indices(nside, part.ring, indices);
                maps.read_scattered(array, indices.iter().copied(), values);
            }
            None => maps.read(array, part.start, values),
        }
    }

    /// Multiplies a ring of `len` pixels of these maps by a caller's factors.
    pub fn weigh(&self, part: &RingPart, len: usize, weights: Weights, count: usize, maps: &Arrays<Target>) {
        let (mut factors, mut indices) = (vec![1.0; len], (part.start..part.start + len).collect());
        self.nested_nside.inspect(|&nside| nested_indices(nside, part.ring, &mut indices));
        match weights {
            Weights::None => {}
            Weights::Rings(all) => factors.fill(all[part.ring]),
            Weights::Pixels(all) => {
                factors.iter_mut().zip(&indices).for_each(|(own, &pixel)| *own = all[pixel])
            }
            Weights::Healpix(table) => table.fill_ring(part.ring, &mut factors),
        }
        for map in 0..count {
            maps.scale_scattered(map * self.components + part.component, indices.iter().copied(), &factors);
        }
    }

    /// Replaces `values`, which hold a synthesis if that is to be subtracted, by the residual. If
    /// that is weighted, returns its weighted sum of squares.
    pub fn residual(
        &self,
        part: &RingPart,
        map: usize,
        residual: &Residual,
        values: &mut [f64],
        spare: &mut [f64],
        indices: &mut Vec<usize>,
    ) -> f64 {
        let mut read = |maps, pixels: &mut [f64]| {
            self.read(part, map, maps, pixels, indices);
            if residual.drop_unseen {
                drop_unseen(pixels);
            }
            if residual.map_scale != 1.0 {
                pixels.iter_mut().for_each(|pixel| *pixel *= residual.map_scale);
            }
        };
        match &residual.maps {
            Some(maps) if residual.subtract => {
                read(maps, spare);
                values.iter_mut().zip(&*spare).for_each(|(value, pixel)| *value = *pixel - *value);
            }
            Some(maps) => read(maps, values),
            None => values.iter_mut().for_each(|value| *value = -*value),
        }
        let weight = part.weight * residual.weight_scale;
        match residual.weights {
            None => 0.0,
            Some(Weights::None) => weigh_evenly(values, weight),
            Some(Weights::Rings(factors)) => weigh_evenly(values, weight * factors[part.ring]),
            Some(Weights::Pixels(factors)) => {
                let factors = Arrays::new(Source::F64(factors), 1, factors.len(), false);
                self.read(&RingPart { component: 0, ..*part }, 0, &factors, spare, indices);
                weigh(values, weight, spare)
            }
            Some(Weights::Healpix(table)) => {
                table.fill_ring(part.ring, spare);
                weigh(values, weight, spare)
            }
        }
    }
}

fn drop_unseen(pixels: &mut [f64]) {
    const UNSEEN: f64 = -1.6375e30;
    for pixel in pixels {
        *pixel = if (*pixel - UNSEEN).abs() <= -1e-5 * UNSEEN { 0.0 } else { *pixel };
    }
}

/// Multiplies the values by the weight, and returns their weighted sum of squares. Values of no weight may be NaN.
fn weigh_evenly(values: &mut [f64], weight: f64) -> f64 {
    if weight == 0.0 {
        values.fill(0.0);
    }
    // Independent sums, which the compiler can keep in vector registers.
    let mut squares = [0.0; LANES];
    let weigh = |(value, square): (&mut f64, &mut f64)| {
        *square += *value * *value;
        *value *= weight;
    };
    let (blocks, tail) = values.as_chunks_mut::<LANES>();
    blocks.iter_mut().for_each(|block| block.iter_mut().zip(&mut squares).for_each(weigh));
    tail.iter_mut().zip(&mut squares).for_each(weigh);
    weight * squares.iter().sum::<f64>()
}

/// Multiplies each value by the weight and its factor, and returns their weighted sum of squares.
fn weigh(values: &mut [f64], weight: f64, factors: &[f64]) -> f64 {
    let mut squares = [0.0; LANES];
    let mut weigh = |values: &mut [f64], factors: &[f64]| {
        for ((value, factor), square) in values.iter_mut().zip(factors).zip(&mut squares) {
            let counted = if weight * factor == 0.0 { 0.0 } else { *value };
            *value = counted * (weight * factor);
            *square += counted * *value;
        }
    };
    let ((blocks, tail), (factors, last)) = (values.as_chunks_mut::<LANES>(), factors.as_chunks::<LANES>());
    blocks.iter_mut().zip(factors).for_each(|(values, factors)| weigh(values, factors));
    weigh(tail, last);
    squares.iter().sum()
}
