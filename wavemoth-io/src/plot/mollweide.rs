//! The whole sky in Mollweide's equal-area projection.
//!
//! A point (x, y) of the unit disc, with y = sin a, has sin(latitude) = (2a + sin 2a) / pi and
//! longitude = -pi x / cos a. The sign puts east on the left, as on the sky seen from inside.

use super::axis::{Axis, LARGEST};
use super::canvas::{Align, Canvas, Colour, INK};
use super::{USUAL_WIDTH, check_width, typeset_unit};
use crate::base::error::{Fallible, Result, fault, in_file};
use crate::disk::output::Output;
use std::f64::consts::{PI, TAU};

const MISSING: Colour = [128, 128, 128];

/// Each pixel averages this many samples along each side, so that fine maps do not look noisy.
const SAMPLES: usize = 2;

/// The share of the sky at each end of the range that an automatic colour bar leaves out.
const CLIPPED: f64 = 0.001;

/// A picture of a map, with a title and a colour bar.
///
/// Longitude 0 is in the middle and rises to the left. Missing pixels are grey.
#[derive(Clone, Debug)]
pub struct MollweidePlot {
    title: String,
    unit: Option<String>,
    width: u32,
    range: [Option<f64>; 2],
}

impl Default for MollweidePlot {
    fn default() -> Self {
        Self { title: String::new(), unit: None, width: USUAL_WIDTH, range: [None; 2] }
    }
}

/// What one pixel of the picture shows.
#[derive(Clone, Copy)]
struct Patch {
    /// The share of it that is on the sky.
    coverage: f32,
    value: Option<f64>,
}

impl MollweidePlot {
    /// A picture 1200 pixels wide.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the line above the map.
    pub fn title(mut self, title: &str) -> Self {
        self.title = title.into();
        self
    }

    /// Sets the unit under the colour bar. It takes a `&str` or an `Option<&str>`.
    pub fn unit<'a>(mut self, unit: impl Into<Option<&'a str>>) -> Self {
        self.unit = unit.into().map(typeset_unit);
        self
    }

    /// Sets the width in pixels, from 200 to 8000.
    pub fn width(mut self, pixels: u32) -> Self {
        self.width = pixels;
        self
    }

    /// Fixes the ends of the colour bar. An end left `None` follows the map, ignoring its most
    /// extreme 0.1%; if both are, and the map swings about zero, the bar is centred on zero.
    pub fn range(mut self, low: Option<f64>, high: Option<f64>) -> Self {
        self.range = [low, high];
        self
    }

    /// Writes the picture of `sky`, which gives the value at a colatitude in [0, pi] and a
    /// longitude in [0, 2 pi), or `None` where it is missing.
    pub fn write(&self, output: &Output, sky: impl Fn(f64, f64) -> Option<f64>) -> Result<()> {
        output.write(&in_file(output.path(), || self.draw(&sky)?.to_png())?)
    }

    fn draw(&self, sky: &dyn Fn(f64, f64) -> Option<f64>) -> Fallible<Canvas> {
        let mut canvas = Canvas::new(1200.0, 740.0, check_width(self.width)?)?;
        let [left, top, rows] = [20.0, 56.0, 580.0].map(|length| canvas.to_pixels(length));
        let patches = project(sky, rows as usize);
        let axis = self.axis(&patches)?;
        let gradient = |share| {
            // White is the middle of the diverging colours, so it must stand for zero.
            let colour = if axis.low == -axis.high {
                colorous::RED_BLUE.eval_continuous(1.0 - share)
            } else {
                colorous::VIRIDIS.eval_continuous(share)
            };
            colour.into_array()
        };
        for (patch, index) in patches.iter().zip(0..) {
            let colour = patch.value.map_or(MISSING, |value| gradient(axis.share(value)));
            canvas.blend(left + index % (2 * rows), top + index / (2 * rows), colour, patch.coverage);
        }
        let rim = |step: i32| {
            let (sine, cosine) = (step as f32).to_radians().sin_cos();
            [600.0 + 580.0 * cosine, 346.0 + 290.0 * sine]
        };
        (0..360).for_each(|step| canvas.line(rim(step), rim(step + 1), 0.8, INK));
        canvas.title(&self.title, 38.0);

        let bar @ [bar_left, _, bar_right, bar_bottom] = [280.0, 654.0, 920.0, 674.0];
        canvas.fill(bar, gradient);
        canvas.frame(bar);
        for (value, label) in axis.ticks(7, 0.0) {
            let x = bar_left + axis.share(value) as f32 * (bar_right - bar_left);
            canvas.rule([x, bar_bottom, x, bar_bottom + 5.0], INK);
            canvas.text(&label, [x, bar_bottom + 25.0], 19.0, Align::Centre);
        }
        canvas.text(self.unit.as_deref().unwrap_or_default(), [600.0, 727.0], 21.0, Align::Centre);
        Ok(canvas)
    }

    fn axis(&self, patches: &[Patch]) -> Fallible<Axis> {
        let mut values: Vec<_> = patches.iter().filter_map(|patch| patch.value).collect();
        let mut quantile = |share: f64| match values.len() {
            0 => 0.0,
            count => *values.select_nth_unstable_by(((count - 1) as f64 * share) as usize, f64::total_cmp).1,
        };
        let (mut low, mut high) = (quantile(CLIPPED), quantile(1.0 - CLIPPED));
        if low == high {
            // A few sources on an empty sky are all there is to see.
            (low, high) = (quantile(0.0), quantile(1.0));
        }
        match self.range {
            [None, None] if low < 0.0 && high > 0.0 && high.max(-low) < 3.0 * high.min(-low) => {
                Ok(Axis::new(low.min(-high), high.max(-low)))
            }
            [Some(end), _] | [_, Some(end)] if !end.is_finite() => {
                Err(fault!(InvalidArgument, "the colour bar cannot end at {end}"))
            }
            [Some(low), Some(high)] if low >= high => {
                Err(fault!(InvalidArgument, "the colour bar cannot run from {low} to {high}"))
            }
            [own_low, own_high] => {
                let low = own_low.unwrap_or(low.min(own_high.unwrap_or(high)));
                Ok(Axis::new(low, own_high.unwrap_or(high.max(low))))
            }
        }
    }
}

/// The pixels of a picture of `rows` rows and twice as many columns, row by row from the north.
fn project(sky: &dyn Fn(f64, f64) -> Option<f64>, rows: usize) -> Vec<Patch> {
    let across = |pixel: usize, sample: usize, pixels: usize| {
        1.0 - 2.0 * (pixel as f64 + (sample as f64 + 0.5) / SAMPLES as f64) / pixels as f64
    };
    let mut patches = Vec::with_capacity(2 * rows * rows);
    for row in 0..rows {
        let parallels: [_; SAMPLES] = std::array::from_fn(|sample| {
            let angle = across(row, sample, rows).asin();
            (((2.0 * angle + (2.0 * angle).sin()) / PI).clamp(-1.0, 1.0).acos(), angle.cos())
        });
        patches.extend((0..2 * rows).map(|column| {
            let (mut on_sky, mut present, mut sum) = (0, 0, 0.0);
            for (colatitude, half_width) in parallels {
                for sample in 0..SAMPLES {
                    let half_turns = across(column, sample, 2 * rows) / half_width;
                    if half_turns.abs() <= 1.0 {
                        on_sky += 1;
                        if let Some(value) = sky(colatitude, (PI * half_turns).rem_euclid(TAU))
                            .filter(|value| value.is_finite())
                        {
                            present += 1;
                            sum += value.clamp(-LARGEST, LARGEST);
                        }
                    }
                }
            }
            let value = (present > 0 && 2 * present >= on_sky).then(|| sum / f64::from(present));
            Patch { coverage: on_sky as f32 / (SAMPLES * SAMPLES) as f32, value }
        }));
    }
    patches
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_projection_keeps_areas() {
        let cap = project(&|colatitude, _| Some(f64::from(colatitude < PI / 3.0)), 200);
        let area = |weight: fn(&Patch) -> f64| {
            cap.iter().map(|patch| f64::from(patch.coverage) * weight(patch)).sum::<f64>()
        };
        let share = area(|patch| patch.value.unwrap_or(0.0)) / area(|_| 1.0);
        assert!((share - 0.25).abs() < 2e-3, "{share}");
    }
}
