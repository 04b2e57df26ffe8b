//! Where each pixel of the plan's grid comes from, under a turn about the y axis.
//!
//! Such a turn commutes with the reflection `y -> -y` and with the inversion. So only a quarter of the
//! pixels is located: those in the north with a longitude up to pi. The others are their images.
//!
//! An error of 1e-16 in an angle would be lmax times larger in the result. So directions are in
//! double-double, and an angle is that of a *node* in a table plus a small rest.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};
use std::ops::Range;
use std::sync::LazyLock;

use crate::machine::precise::Double;
use crate::machine::simd::{LANES, Vector, dispatch};
use crate::plans::torus::{FRACTION_BITS, Place, Shape, Torus, position};

/// Steps from 0 to pi/2. A power of two, so that each node has an exact position.
const STEPS: usize = 1024;

/// Hastings' (1955) odd polynomial for the arctangent from -1 to 1. Its error is below 1e-4.
const ARCTANGENT: [f64; 4] = [0.999_215_0, -0.321_181_9, 0.146_276_6, -0.038_992_9];

/// The sine and the cosine.
type Angle = [Double; 2];

static NODES: LazyLock<Vec<Angle>> = LazyLock::new(|| multiples(2 * STEPS).take(STEPS + 1).collect());

fn add([sin, cos]: Angle, [other_sin, other_cos]: Angle) -> Angle {
    [sin * other_cos + cos * other_sin, cos * other_cos - sin * other_sin]
}

/// The multiples of `pi / parts`, from 0.
fn multiples(parts: usize) -> impl Iterator<Item = Angle> {
    let step = (Double::PI / Double::from(parts as f64)).sin_cos().into();
    std::iter::successors(Some([Double::default(), Double::ONE]), move |&angle| Some(add(angle, step)))
}

fn sin_cos(angle: f64) -> Angle {
    let quarters = (angle / FRAC_PI_2).floor();
    let (sin, cos) = (Double::from(angle) - Double::PI * Double::from(quarters / 2.0)).sin_cos();
    [[sin, cos], [cos, -sin], [-sin, -cos], [-cos, sin]][quarters.rem_euclid(4.0) as usize]
}

pub(super) struct Origins<'a> {
    torus: &'a Torus,
    /// Of the grid, which has twice as many pixels in each.
    rings: usize,
    turn: Angle,
    /// `[sine, cosine][hi, lo][pixel]`, up to pi and a block beyond.
    longitudes: [[Vec<f64>; 2]; 2],
}

/// One ring's origins are `x = x[0] + x[1] cos(phi)`, `y = radius sin(phi)` and `z = z[0] + z[1] cos(phi)`.
struct Circle {
    x: [Double; 2],
    radius: Double,
    z: [Double; 2],
}

impl<'a> Origins<'a> {
    pub fn new(torus: &'a Torus, theta: f64) -> Self {
        let rings = torus.plan.grid().rings().len();
        let angles: Vec<Angle> = multiples(rings).take(rings + LANES).collect();
        let parts = |which: usize| {
            [
                angles.iter().map(|angle| angle[which].hi).collect(),
                angles.iter().map(|angle| angle[which].lo).collect(),
            ]
        };
        Self { torus, rings, turn: sin_cos(theta), longitudes: [parts(0), parts(1)] }
    }

    pub fn count(&self) -> usize {
        self.rings / 2 * (self.rings + 1)
    }

    /// The pixels of the four images of the point with this index.
    pub fn images(&self, index: usize) -> [usize; 4] {
        let (rings, per_ring) = (self.rings, self.rings as u32 + 1);
        let (ring, pixel) = ((index as u32 / per_ring) as usize, (index as u32 % per_ring) as usize);
        let (own, opposite) = (2 * rings * ring, 2 * rings * (rings - 1 - ring));
        let wrap = |pixel: usize| if pixel == 2 * rings { 0 } else { pixel };
        [own + pixel, own + wrap(2 * rings - pixel), opposite + wrap(rings + pixel), opposite + rings - pixel]
    }

    /// Places the points in the north, with a longitude up to pi.
    pub fn locate(&self, mut points: Range<usize>, whole: bool, mut places: &mut [Place]) {
        while !points.is_empty() {
            let (ring, first) = (points.start / (self.rings + 1), points.start % (self.rings + 1));
            let count = points.len().min(self.rings + 1 - first);
            let (pair, [sin, cos]) = (self.torus.plan.grid().pairs()[ring], self.turn);
            let circle = Circle {
                x: [-sin * pair.cos, cos * pair.sin],
                radius: pair.sin,
                z: [cos * pair.cos, sin * pair.sin],
            };
            let own = places.split_off_mut(..count).expect("there is a place for each point");
            // Double-double needs fused multiply-adds.
            place(self.torus.plan.simd().reproducible(), self, &circle, [ring, first], whole, own);
            points.start += count;
        }
    }
}

dispatch!(fn place = place_with(origins: &Origins, circle: &Circle, first: [usize; 2], whole: bool, places: &mut [Place]));

#[inline(always)]
fn place_with<V: Vector>(
    origins: &Origins,
    circle: &Circle,
    first: [usize; 2],
    whole: bool,
    places: &mut [Place],
) {
    let ([ring, first], nodes, rings) = (first, NODES.as_slice(), origins.rings);
    let Shape { rings: fine_rings, columns, .. } = origins.torus.shape;
    let [[sin_hi, sin_lo], [cos_hi, cos_lo]] = &origins.longitudes;
    for (pixel, places) in (first..).step_by(LANES).zip(places.chunks_mut(LANES)) {
        let sin = Double { hi: V::load_at(sin_hi, pixel), lo: V::load_at(sin_lo, pixel) };
        let cos = Double { hi: V::load_at(cos_hi, pixel), lo: V::load_at(cos_lo, pixel) };
        let x = cos.loose_mul(Double::splat(circle.x[1])) + Double::splat(circle.x[0]);
        // The lanes beyond the ring's half must give angles too.
        let y = sin.scaled(signs(sin.hi)).loose_mul(Double::splat(circle.radius));
        let z = cos.loose_mul(Double::splat(circle.z[1])) + Double::splat(circle.z[0]);
        let (x_signs, z_signs) = (signs(x.hi), signs(z.hi));

        let square = x.loose_mul(x).loose_add(y.loose_mul(y));
        let root = square.hi.sqrt();
        let rest =
            (root.neg_mul_add(root, square.hi) + square.lo) / (root + root + V::splat(f64::MIN_POSITIVE));
        let colatitudes = angle(nodes, Double { hi: root, lo: rest }, z.scaled(z_signs), fine_rings);
        for (place, colatitude) in places.iter_mut().zip(colatitudes) {
            place.colatitude = colatitude;
        }
        if !whole {
            continue;
        }
        let longitudes = angle(nodes, y, x.scaled(x_signs), columns / 2);
        let (is_south, is_behind) = (z_signs.to_array(), (x_signs * z_signs).to_array());
        for (lane, place) in places.iter_mut().enumerate() {
            // An origin in the south makes way for its image with the opposite x and z.
            let index = ring * (rings + 1) + pixel + lane;
            place.index = if is_south[lane] < 0.0 { rings * (rings + 1) - 1 - index } else { index } as u32;
            let half_turn = (columns as i64 / 2) << FRACTION_BITS;
            place.longitude =
                if is_behind[lane] < 0.0 { half_turn - longitudes[lane] } else { longitudes[lane] };
        }
    }
}

#[inline(always)]
fn signs<V: Vector>(values: V) -> V {
    V::zero().select_above(values, V::splat(-1.0), V::splat(1.0))
}

/// The position of `atan2(y, x)`, where neither is negative, and pi has this many cells.
#[inline(always)]
fn angle<V: Vector>(nodes: &[Angle], y: Double<V>, x: Double<V>, cells: usize) -> [i64; LANES] {
    const WHOLE: f64 = (1_u64 << 52) as f64;
    let tiny = V::splat(f64::MIN_POSITIVE);
    let slope = (y.hi - x.hi) / (y.hi + x.hi + tiny);
    let mut series = V::splat(ARCTANGENT[3]);
    for power in (0..3).rev() {
        series = series.mul_add(slope * slope, V::splat(ARCTANGENT[power]));
    }
    let rough = series.mul_add(slope, V::splat(FRAC_PI_4)).abs();
    let shifted = rough.mul_add(V::splat(STEPS as f64 / FRAC_PI_2), V::splat(WHOLE)).to_array();
    let (mut indices, mut parts) = ([0; LANES], [[0.0; LANES]; 4]);
    for lane in 0..LANES {
        indices[lane] = (shifted[lane].to_bits() as u32 as usize).min(STEPS);
        let [sin, cos] = nodes[indices[lane]];
        [parts[0][lane], parts[1][lane], parts[2][lane], parts[3][lane]] = [sin.hi, sin.lo, cos.hi, cos.lo];
    }
    let sin = Double { hi: V::load(&parts[0]), lo: V::load(&parts[1]) };
    let cos = Double { hi: V::load(&parts[2]), lo: V::load(&parts[3]) };
    let (first, second) = (y.loose_mul(cos), x.loose_mul(sin));
    let tangent =
        ((first.hi - second.hi) + (first.lo - second.lo)) / x.hi.mul_add(cos.hi, y.hi.mul_add(sin.hi, tiny));
    let square = tangent * tangent;
    let rest = (tangent * square).mul_add(square.mul_sub(V::splat(0.2), V::splat(1.0 / 3.0)), tangent);
    let (rest, step) =
        ((rest * V::splat(cells as f64 / PI)).to_array(), (cells << FRACTION_BITS) / (2 * STEPS));
    let mut positions = [0; LANES];
    for lane in 0..LANES {
        positions[lane] = (indices[lane] * step) as i64 + position(rest[lane]);
    }
    positions
}
