//! How evenly spaced rings lie between the poles.

use std::f64::consts::PI;

use super::GridKind;

/// Where the last ring that counts lies, seen from a pole.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum End {
    OnPole,
    HalfStep,
    /// A ring on the pole, if there is one, has no weight.
    WholeStep,
}

#[derive(Clone, Copy)]
pub(crate) struct Spacing {
    /// North and south.
    pub ends: [End; 2],
    /// From pole to pole.
    pub steps: f64,
}

impl Spacing {
    pub fn of(kind: GridKind, rings: usize) -> Option<Self> {
        let (ends, fewer) = match kind {
            GridKind::ClenshawCurtis => ([End::OnPole; 2], 1.0),
            GridKind::Fejer => ([End::HalfStep; 2], 0.0),
            GridKind::McEwenWiaux => ([End::HalfStep, End::OnPole], 0.5),
            GridKind::DriscollHealy => ([End::WholeStep; 2], 0.0),
            GridKind::Healpix { .. } | GridKind::GaussLegendre | GridKind::Rings => return None,
        };
        Some(Self { ends, steps: rings as f64 - fewer })
    }

    pub fn step(self) -> f64 {
        PI / self.steps
    }

    /// A ring's distance from the north pole, in steps.
    pub fn position(self, ring: usize) -> f64 {
        ring as f64 + if self.ends[0] == End::HalfStep { 0.5 } else { 0.0 }
    }

    /// Its angles from both poles.
    pub fn angles(self, ring: usize) -> [f64; 2] {
        [self.position(ring), self.steps - self.position(ring)].map(|steps| steps * self.step())
    }

    /// The number that its mirror image has, or would have, if both ends are alike.
    pub fn mirror(self, ring: usize) -> usize {
        (self.steps - self.position(ring) - self.position(0)) as usize
    }

    /// The largest degree of both the cosines and the sines that the rings determine.
    pub fn largest_degree(self) -> usize {
        (self.steps.ceil() as usize).saturating_sub(if self.ends[0] == End::WholeStep { 2 } else { 1 })
    }
}
