//! Pairs of rings that mirror each other in the equator, and so share their Legendre functions.

use std::f64::consts::{FRAC_PI_2, PI};

use xxhash_rust::xxh3::Xxh3;

use super::Ring;
use crate::machine::precise::Double;

/// One and a half units in the last place of a southern colatitude.
const MIRROR_SLACK: f64 = 7e-16;

/// A northern latitude, with the grid's ring on it, on its mirror image, or on both.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pair {
    pub cos: Double,
    pub sin: Double,
    /// Indices of the northern and the southern ring.
    pub rings: [Option<usize>; 2],
}

impl Pair {
    /// `1 - cos`, without cancellation near the pole.
    pub fn versine(&self) -> Double {
        self.sin * self.sin / (Double::ONE + self.cos)
    }
}

/// Completes a symmetric grid from its northern half, given as (ring, cos, sin) from the pole on.
pub(super) fn mirror_north(
    ring_count: usize,
    north: impl Iterator<Item = (Ring, Double, Double)>,
) -> (Vec<Ring>, Vec<Pair>) {
    let mut rings = vec![Ring::new(0.0, 0, 0.0); ring_count];
    let mut pairs = Vec::new();
    for (index, (ring, cos, sin)) in north.enumerate() {
        let mirror = ring_count - 1 - index;
        rings[mirror] = Ring { colatitude: libm::atan2(sin.hi, -cos.hi).min(PI), ..ring };
        rings[index] = Ring { colatitude: libm::atan2(sin.hi, cos.hi), ..ring };
        pairs.push(Pair { cos, sin, rings: [Some(index), (mirror != index).then_some(mirror)] });
    }
    (rings, pairs)
}

/// Pairs up any list of rings.
pub(super) fn match_mirrors(rings: &[Ring]) -> Vec<Pair> {
    let mut halves: [Vec<(Double, usize)>; 2] = Default::default();
    for (index, ring) in rings.iter().enumerate() {
        let angle = Double::from(ring.colatitude.abs());
        if ring.colatitude <= FRAC_PI_2 {
            halves[0].push((angle, index));
        } else {
            halves[1].push((Double::PI - angle, index));
        }
    }
    let [mut north, mut south] = halves.map(|mut half| {
        half.sort_by(|a, b| a.0.hi.total_cmp(&b.0.hi));
        half.into_iter().peekable()
    });
    let mut pairs = Vec::new();
    loop {
        let members = match (north.peek(), south.peek()) {
            (Some(n), Some(s)) if (n.0 - s.0).hi.abs() <= MIRROR_SLACK => [north.next(), south.next()],
            (Some(n), Some(s)) if s.0 < n.0 => [None, south.next()],
            (Some(_), _) => [north.next(), None],
            (None, _) => [None, south.next()],
        };
        // The northern angle is the smaller number, and so the more precise one.
        let Some((angle, _)) = members[0].or(members[1]) else { return pairs };
        let (sin, cos) = angle.sin_cos();
        pairs.push(Pair { cos, sin, rings: members.map(|member| member.map(|(_, index)| index)) });
    }
}

pub(super) fn fingerprint(pairs: &[Pair]) -> u128 {
    let mut hash = Xxh3::new();
    for pair in pairs {
        for part in [pair.cos.hi, pair.cos.lo, pair.sin.hi, pair.sin.lo] {
            // Adding zero turns -0 into 0.
            hash.update(&(part + 0.0).to_le_bytes());
        }
    }
    hash.digest128()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mirrors_are_found_in_any_order() {
        let rings = [PI - 0.3, 1.0, 2.5, 0.3, 0.0, PI].map(|angle| Ring::new(angle, 4, 0.0));
        let members: Vec<_> = match_mirrors(&rings).iter().map(|pair| pair.rings).collect();
        assert_eq!(members, [[Some(4), Some(5)], [Some(3), Some(0)], [None, Some(2)], [Some(1), None]]);
    }
}
