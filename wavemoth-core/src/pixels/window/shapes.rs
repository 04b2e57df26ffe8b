//! The shapes of HEALPix's pixels, after the equations of Górski et al. (2005).
//!
//! A point has a *depth* r, which is the number of the ring on a ring, and a *skew* d, which counts
//! half pixels east of the middle of a face. The map to the sphere keeps areas:
//!
//! ```text
//! r <= nside:  1 - cos(theta) = r^2 / (3 nside^2),          phi = pi d / (4 r)
//! r >= nside:  1 - cos(theta) = (2 r - nside) / (3 nside),  phi = pi d / (4 nside)
//! ```
//!
//! A pixel is the diamond within 1 of its centre. Its shape is a smooth function of that centre,
//! so a sum over pixels is a Gaussian rule, whose nodes need not be pixels of the grid.

use std::f64::consts::FRAC_PI_4;

use super::gauss::Rule;

pub(super) type Vector3 = [f64; 3];

pub(super) fn dot(first: &Vector3, second: &Vector3) -> f64 {
    first[0] * second[0] + first[1] * second[1] + first[2] * second[2]
}

pub(super) struct Shape {
    nside: f64,
    depth: f64,
    skew: f64,
}

/// Shapes that stand for all pixels, with their shares. `order` is that of the rules.
pub(super) fn sample(nside: usize, order: usize) -> Vec<(Shape, f64)> {
    let n = nside as f64;
    let mut shapes = Vec::new();
    let mut add =
        |depth, skew, pixels: f64| shapes.push((Shape { nside: n, depth, skew }, pixels / (12.0 * n * n)));
    // Shapes change fastest at the pole, so runs of rings grow from there. The last ring has a kink.
    let mut first = 1;
    while first <= nside {
        let count = if first < order { 1 } else { first.min(nside - first).max(1) };
        for (depth, share) in Rule::points(order / 2, count, first as f64 + 0.5 * (count - 1) as f64, 1.0).0 {
            for (skew, part) in eastern_half(Rule::fractional_points(order.min(first), depth)) {
                add(depth, skew, 8.0 * depth * count as f64 * share * part);
            }
        }
        first += count;
    }
    for (height, share) in eastern_half(Rule::points(2 * order, 2 * nside - 1, 0.0, 1.0)) {
        add(2.0 * n - height, 0.0, 4.0 * n * (2.0 * n - 1.0) * share);
    }
    shapes
}

/// The nodes from the middle on, which stand for their mirror images too.
fn eastern_half(Rule(nodes): Rule) -> impl Iterator<Item = (f64, f64)> {
    let count = nodes.len();
    let half = nodes.into_iter().enumerate().skip(count / 2);
    half.map(move |(index, (node, weight))| {
        (node, if 2 * index + 1 == count { weight } else { 2.0 * weight })
    })
}

impl Shape {
    /// The point at an offset from the centre, and the directions south and east there.
    fn frame_at(&self, down: f64, across: f64) -> [Vector3; 3] {
        let (depth, n) = (self.depth + down, self.nside);
        let versine = if depth < n { depth * depth / (3.0 * n * n) } else { (2.0 * depth - n) / (3.0 * n) };
        let (cos, sin) = (1.0 - versine, (versine * (2.0 - versine)).sqrt());
        let (y, x) = libm::sincos(FRAC_PI_4 * (self.skew + across) / depth.min(n));
        [[sin * x, sin * y, cos], [cos * x, cos * y, -sin], [-y, x, 0.0]]
    }

    pub fn frame(&self) -> [Vector3; 3] {
        self.frame_at(0.0, 0.0)
    }

    /// Points around the pixel, each with its step along the outline.
    pub fn outline(&self, rule: &Rule) -> Vec<(Vector3, Vector3)> {
        let mut points = Vec::new();
        for (down, across) in [(1.0, 1.0), (1.0, -1.0), (-1.0, -1.0), (-1.0, 1.0)] {
            for &(node, weight) in &rule.0 {
                let offset = (0.5 * (node * down - across), 0.5 * (node * across + down));
                let [point, south, east] = self.frame_at(offset.0, offset.1);
                let (depth, skew, n) = (self.depth + offset.0, self.skew + offset.1, self.nside);
                let sin = -south[2];
                let southward = 2.0 * depth.min(n) / (3.0 * n * n) * down / sin;
                let shear = if depth < n { skew / depth * down } else { 0.0 };
                let eastward = FRAC_PI_4 * (across - shear) / depth.min(n) * sin;
                points.push((
                    point,
                    [0, 1, 2].map(|axis| weight * (southward * south[axis] + eastward * east[axis])),
                ));
            }
        }
        points
    }

    /// Points in the pixel, each with its share of the area.
    pub fn inside(&self, rule: &Rule) -> Vec<(Vector3, f64)> {
        // At the pole and on the kink, the map is smooth only on each of two triangles.
        let is_split = self.depth < 1.5 || (self.depth - self.nside).abs() < 0.5;
        let mut points = Vec::new();
        for &(first, first_weight) in &rule.0 {
            for &(second, second_weight) in &rule.0 {
                let mut add = |down, across, scale: f64| {
                    points.push((self.frame_at(down, across)[0], scale * first_weight * second_weight));
                };
                if is_split {
                    let width = 0.5 * (1.0 + first);
                    add(1.0 - width, width * second, width);
                    add(width - 1.0, width * second, width);
                } else {
                    add(0.5 * (first + second), 0.5 * (first - second), 1.0);
                }
            }
        }
        points
    }
}
