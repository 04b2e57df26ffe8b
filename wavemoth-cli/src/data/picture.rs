//! Looks up a map's pixels by direction, for a picture.

use std::f64::consts::{PI, TAU};

use wavemoth_core::{Grid, GridKind, Ring, healpix_pixel};
use wavemoth_io::{MollweidePlot, Output, Real};

use super::{Map, typed};
use crate::failure::Result;

pub fn draw_first_field(
    plot: &MollweidePlot,
    output: &Output,
    grid: &Grid,
    nested: bool,
    map: &Map,
) -> Result<()> {
    let rings = NearestRing::new(grid);
    let pixel_at = |colatitude, longitude| match grid.kind() {
        GridKind::Healpix { nside } => healpix_pixel(nside, colatitude, longitude, nested).ok(),
        _ => rings.pixel(colatitude, longitude),
    };
    let is_present = |&pixel: &usize| !map.missing.first().is_some_and(|mask| mask.is_missing(pixel));
    let value = |pixel: usize| typed!(map.values => M, widen(map.values.row::<M>(0)[pixel]));
    Ok(plot.write(output, |colatitude, longitude| {
        pixel_at(colatitude, longitude).filter(is_present).map(value)
    })?)
}

fn widen(value: impl Real) -> f64 {
    value.into()
}

/// The rings by rising colatitude, each with its first pixel.
struct NearestRing(Vec<(Ring, usize)>);

impl NearestRing {
    fn new(grid: &Grid) -> Self {
        let starts = grid
            .rings()
            .iter()
            .scan(0, |next, ring| Some(std::mem::replace(next, *next + ring.pixel_count())));
        let mut rings: Vec<_> = grid.rings().iter().copied().zip(starts).collect();
        rings.sort_by(|(a, _), (b, _)| a.colatitude().total_cmp(&b.colatitude()));
        Self(rings)
    }

    /// `None` outside a strip of latitudes: further from a ring than its nearest neighbour is.
    fn pixel(&self, colatitude: f64, longitude: f64) -> Option<usize> {
        let distance = |index: usize, from: f64| {
            self.0.get(index).map_or(PI, |(ring, _)| (ring.colatitude() - from).abs())
        };
        let after = self.0.partition_point(|(ring, _)| ring.colatitude() < colatitude);
        let is_before = after == self.0.len()
            || (after > 0 && distance(after - 1, colatitude) < distance(after, colatitude));
        let index = after - usize::from(is_before);
        let (ring, start) = self.0[index];
        let gaps = [index.wrapping_sub(1), index + 1].map(|other| distance(other, ring.colatitude()));
        let reach = gaps.into_iter().filter(|&gap| gap > 0.0).fold(PI, f64::min);
        let turns = ((longitude - ring.first_longitude()) / TAU).rem_euclid(1.0);
        let nth = (turns * ring.pixel_count() as f64).round() as usize % ring.pixel_count();
        (distance(index, colatitude) <= reach).then_some(start + nth)
    }
}
