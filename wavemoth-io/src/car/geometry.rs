//! Where the pixels of an image lie on a grid of the whole sphere.

use std::ops::Range;

/// How many pixels an image may be off the grid. Some headers have only the digits of an f32.
const SLACK: f64 = 0.01;

const MOST_RINGS: f64 = (1 << 20) as f64;
const MOST_RING_PIXELS: f64 = (1 << 24) as f64;

/// How evenly spaced rings end at the poles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CarRings {
    /// On both.
    ClenshawCurtis,
    /// Half a step from both: pixell's default.
    Fejer,
    /// Half a step from the north pole, and on the south pole.
    McEwenWiaux,
    /// On the north pole, and a step from the south pole.
    DriscollHealy,
}

/// One axis of an image: its NAXIS, CRPIX, CRVAL and CDELT, in degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Axis {
    pub length: usize,
    pub reference_pixel: f64,
    pub reference_value: f64,
    pub step: f64,
}

impl Axis {
    /// The rows of a latitude axis that do not lie beyond a pole, if there are any, and how many precede them.
    pub fn between_poles(self) -> Option<(Self, usize)> {
        let (equator, reach) = (self.reference_pixel - 1.0, 90.0 / self.step.abs() + SLACK);
        let first = (equator - reach).ceil().max(0.0);
        let end = ((equator + reach).floor() + 1.0).min(self.length as f64);
        let (length, reference_pixel) = ((end - first) as usize, self.reference_pixel - first);
        (length > 0).then_some((Self { length, reference_pixel, ..self }, first as usize))
    }
}

/// The pixels of a CAR image: a grid of the whole sphere, and the part of it that the image has.
#[derive(Clone, Debug, PartialEq)]
pub struct CarGeometry {
    /// Longitude and latitude.
    pub(super) axes: [Axis; 2],
    kind: CarRings,
    rings: usize,
    ring_pixels: usize,
    first_longitude: f64,
    /// Where the image's first pixel lies: in its ring, and among the rings.
    corner: [usize; 2],
}

/// The whole number within the slack of `value`, if it is at most `most`.
fn whole(value: f64, most: f64) -> Option<usize> {
    ((value - value.round()).abs() <= SLACK && (0.0..=most).contains(&value.round()))
        .then(|| value.round() as usize)
}

impl CarGeometry {
    /// The whole sphere, laid out as pixell does: from south to north, and from longitude 180° downwards.
    /// `None` if there are too few or too many rings or pixels.
    pub fn whole_sky(kind: CarRings, rings: usize, ring_pixels: usize) -> Option<Self> {
        let [north, south] = match kind {
            CarRings::ClenshawCurtis => [0.0, 0.0],
            CarRings::Fejer => [0.5, 0.5],
            CarRings::McEwenWiaux => [0.5, 0.0],
            CarRings::DriscollHealy => [0.0, 1.0],
        };
        let (steps, width) = (rings as f64 - 1.0 + north + south, 360.0 / ring_pixels as f64);
        let reference_pixel = (ring_pixels / 2) as f64 + 0.5;
        let longitude =
            Axis { length: ring_pixels, reference_pixel, reference_value: width / 2.0, step: -width };
        let reference_pixel = 1.0 + steps / 2.0 - south;
        let latitude = Axis { length: rings, reference_pixel, reference_value: 0.0, step: 180.0 / steps };
        Self::new([longitude, latitude]).ok()
    }

    /// The error is what the image is instead.
    pub(super) fn new(axes @ [longitude, latitude]: [Axis; 2]) -> Result<Self, &'static str> {
        let ring_pixels = whole(360.0 / longitude.step.abs(), MOST_RING_PIXELS).filter(|&count| count > 0);
        let ring_pixels =
            ring_pixels.ok_or("a CAR image (WCS) whose pixels do not divide 360 degrees (resample it)")?;
        let from_zero = longitude.reference_value / 360.0 * ring_pixels as f64
            + (1.0 - longitude.reference_pixel) * longitude.step.signum();
        if !(from_zero.abs() < 1e9 && longitude.length > 0 && latitude.length > 0) {
            return Err("a CAR image (WCS) without a valid reference pixel");
        }
        let column = (from_zero + 1e-6).floor();
        let offset = if from_zero - column < 1e-6 { 0.0 } else { from_zero - column };

        const UNEVEN: &str = "a CAR image (WCS) whose rows do not go on to the poles evenly (resample it)";
        // In half steps, from the north pole: the south pole, and the image's first row.
        let south =
            whole(360.0 / latitude.step.abs(), 2.0 * MOST_RINGS).filter(|&count| count > 0).ok_or(UNEVEN)?;
        let first = south as f64 / 2.0 - 2.0 * (1.0 - latitude.reference_pixel) * latitude.step.signum();
        let last = first - 2.0 * (latitude.length - 1) as f64 * latitude.step.signum();
        if first.min(last) < -SLACK || first.max(last) > south as f64 + SLACK {
            return Err("a CAR image (WCS) with rows beyond a pole (cut them off)");
        }
        let first = whole(first, south as f64).ok_or(UNEVEN)?;
        let lacks_only_the_south_pole = latitude.length == south / 2
            && (first as f64).min(last) < 1.0
            && longitude.length >= ring_pixels
            && south > 2;
        let (kind, rings) = match (first % 2, south % 2) {
            (0, 0) if lacks_only_the_south_pole => (CarRings::DriscollHealy, south / 2),
            (0, 0) => (CarRings::ClenshawCurtis, south / 2 + 1),
            (1, 0) => (CarRings::Fejer, south / 2),
            (1, 1) => (CarRings::McEwenWiaux, south.div_ceil(2)),
            _ => return Err(UNEVEN),
        };
        Ok(Self {
            axes,
            kind,
            rings,
            ring_pixels,
            first_longitude: offset * std::f64::consts::TAU / ring_pixels as f64,
            corner: [column.rem_euclid(ring_pixels as f64) as usize, first / 2],
        })
    }

    /// The strip of rows whose centres lie between these latitudes, in degrees, if there are any.
    pub fn band(&self, south: f64, north: f64) -> Option<Self> {
        let [longitude, latitude] = self.axes;
        let margin = 1e-6 * latitude.step.abs();
        let is_inside = |&row: &usize| {
            (south - margin..=north + margin)
                .contains(&((row as f64 + 1.0 - latitude.reference_pixel) * latitude.step))
        };
        let mut rows = (0..latitude.length).filter(is_inside);
        let reference_pixel = latitude.reference_pixel - rows.next()? as f64;
        Self::new([longitude, Axis { length: 1 + rows.count(), reference_pixel, ..latitude }]).ok()
    }

    /// The whole sphere with the same pixel centres, laid out as by [`Self::whole_sky`].
    pub fn widened(&self) -> Self {
        let aligned = |whole: Self| {
            let [mut longitude, latitude] = whole.axes;
            longitude.reference_value += (self.first_longitude - whole.first_longitude).to_degrees();
            Self::new([longitude, latitude]).ok()
        };
        Self::whole_sky(self.kind, self.rings, self.ring_pixels)
            .and_then(aligned)
            .unwrap_or_else(|| self.clone())
    }

    /// How the rings of the whole sphere end.
    pub fn kind(&self) -> CarRings {
        self.kind
    }

    /// The rings of the whole sphere.
    pub fn rings(&self) -> usize {
        self.rings
    }

    /// The pixels of a whole ring.
    pub fn ring_pixels(&self) -> usize {
        self.ring_pixels
    }

    /// The longitude of each ring's first pixel in memory, in radians: from 0, and less than one pixel.
    pub fn first_longitude(&self) -> f64 {
        self.first_longitude
    }

    /// The width and the height of the image.
    pub fn image_size(&self) -> [usize; 2] {
        self.axes.map(|axis| axis.length)
    }

    /// Whether the image has every pixel of the sphere.
    pub fn is_whole_sky(&self) -> bool {
        self.axes[0].length >= self.ring_pixels && self.axes[1].length == self.rings
    }

    pub(super) fn pixels(&self) -> usize {
        self.rings * self.ring_pixels
    }

    pub(super) fn ring_of(&self, row: usize) -> usize {
        if self.axes[1].step > 0.0 { self.corner[1] - row } else { self.corner[1] + row }
    }

    /// The rings that the image has.
    pub(super) fn covered_rings(&self) -> Range<usize> {
        let ends = [self.ring_of(0), self.ring_of(self.axes[1].length - 1)];
        ends[0].min(ends[1])..ends[0].max(ends[1]) + 1
    }

    /// The place in its ring of each column, going on round the ring without end.
    pub(super) fn places(&self) -> impl Iterator<Item = usize> + use<> {
        let count = self.ring_pixels;
        let step = if self.axes[0].step > 0.0 { 1 } else { count - 1 };
        std::iter::successors(Some(self.corner[0]), move |place| {
            Some(if place + step >= count { place + step - count } else { place + step })
        })
    }
}
