//! D_l against l, in one panel for each spectrum, since their sizes differ by orders of magnitude.

use super::axis::Axis;
use super::canvas::{Align, Canvas, Colour, INK};
use super::{USUAL_WIDTH, check_width, typeset_unit};
use crate::error::{Fallible, Result, fault, in_file};
use crate::{Output, Pair, Quantity, Spectra};

const CURVE: Colour = [24, 95, 170];
const GRID: Colour = [228, 228, 228];
const ZERO: Colour = [160, 160, 160];
const TITLE_HEIGHT: f32 = 44.0;

/// A picture of spectra as D_l = l (l + 1) C_l / 2 pi.
#[derive(Clone, Debug)]
pub struct SpectrumPlot {
    title: String,
    width: u32,
}

impl Default for SpectrumPlot {
    fn default() -> Self {
        Self { title: String::new(), width: USUAL_WIDTH }
    }
}

impl SpectrumPlot {
    /// A picture 1200 pixels wide.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the line above the panels.
    pub fn title(mut self, title: &str) -> Self {
        self.title = title.into();
        self
    }

    /// Sets the width in pixels, from 200 to 8000.
    pub fn width(mut self, pixels: u32) -> Self {
        self.width = pixels;
        self
    }

    /// Writes the picture.
    pub fn write(&self, output: &Output, spectra: &Spectra) -> Result<()> {
        output.write(&in_file(output.path(), || self.draw(spectra)?.to_png())?)
    }

    fn draw(&self, spectra: &Spectra) -> Fallible<Canvas> {
        let count = spectra.iter().count();
        let (columns, height) = match count {
            0 => return Err(fault!(InvalidArgument, "there is no spectrum to plot")),
            1 => (1, 660.0),
            2 | 3 => (1, 340.0),
            _ => (2, 360.0),
        };
        let total_height = TITLE_HEIGHT + count.div_ceil(columns) as f32 * height;
        let mut canvas = Canvas::new(1200.0, total_height, check_width(self.width)?)?;
        canvas.title(&self.title, 38.0);
        let width = 1200.0 / columns as f32;
        let unit = spectra.unit().map(typeset_unit);
        for (index, (pair, cl)) in spectra.iter().enumerate() {
            let (left, top) =
                ((index % columns) as f32 * width, TITLE_HEIGHT + (index / columns) as f32 * height);
            draw_panel(&mut canvas, [left, top, left + width, top + height], pair, cl, unit.as_deref());
        }
        Ok(canvas)
    }
}

fn draw_panel(canvas: &mut Canvas, cell: [f32; 4], pair: Pair, cl: &[f64], unit: Option<&str>) {
    const TEXT: f32 = 18.0;
    let frame @ [left, top, right, bottom] =
        [cell[0] + 100.0, cell[1] + 42.0, cell[2] - 34.0, cell[3] - 58.0];
    let points: Vec<_> = (cl.iter().enumerate())
        .map(|(degree, cl)| (degree as f64, cl * Quantity::Dl.factor(degree)))
        .filter(|(_, value)| value.is_finite())
        .collect();
    let (low, high) =
        points.iter().fold((0f64, 0f64), |(low, high), &(_, value)| (low.min(value), high.max(value)));
    let across = Axis::new(0.0, (cl.len() - 1).max(1) as f64);
    let margin = 0.05 * high - 0.05 * low;
    let up = Axis::new(if low < 0.0 { low - margin } else { 0.0 }, high + margin);
    let x = |degree| left + across.share(degree) as f32 * (right - left);
    let y = |value| bottom - up.share(value) as f32 * (bottom - top);

    for (degree, label) in across.ticks(if right - left > 600.0 { 12 } else { 7 }, 1.0) {
        canvas.rule([x(degree), top, x(degree), bottom], GRID);
        canvas.rule([x(degree), bottom, x(degree), bottom + 5.0], INK);
        canvas.text(&label, [x(degree), bottom + 24.0], TEXT, Align::Centre);
    }
    for (value, label) in up.ticks(7, 0.0) {
        canvas.rule([left, y(value), right, y(value)], if value == 0.0 { ZERO } else { GRID });
        canvas.rule([left - 5.0, y(value), left, y(value)], INK);
        canvas.text(&label, [left - 9.0, y(value) + 6.0], TEXT, Align::Right);
    }
    // D_l vanishes at l = 0 by definition, and at l = 1 by convention: neither is a measurement.
    let first = points.iter().take(2).take_while(|(_, value)| *value == 0.0).count();
    for pair in points[first.min(points.len().saturating_sub(2))..].windows(2) {
        canvas.line([x(pair[0].0), y(pair[0].1)], [x(pair[1].0), y(pair[1].1)], 1.8, CURVE);
    }
    canvas.frame(frame);
    let unit = unit.map(|unit| format!("  [{unit}]")).unwrap_or_default();
    let mut pen = left;
    let heading = [
        (format!("{pair}:  \u{2113}(\u{2113}+1) C"), 20.0, 0.0),
        ("\u{2113}".into(), 15.0, 4.0),
        (format!(" / 2\u{3c0}{unit}"), 20.0, 0.0),
    ];
    for (text, size, drop) in heading {
        canvas.text(&text, [pen, top - 12.0 + drop], size, Align::Left);
        pen += canvas.text_width(&text, size);
    }
    canvas.text("multipole \u{2113}", [0.5 * (left + right), bottom + 48.0], TEXT, Align::Centre);
}
