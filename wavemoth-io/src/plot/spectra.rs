//! D_l against l, in one panel for each spectrum, since their sizes differ by orders of magnitude.

use super::axis::Axis;
use super::canvas::{Align, Canvas, Colour, INK};
use super::{USUAL_WIDTH, check_width, typeset_unit};
use crate::base::error::{Fallible, Result, fault, in_file};
use crate::disk::output::Output;
use crate::spectrum::{Bandpower, Bandpowers, Pair, Quantity, Spectra};

const CURVE: Colour = [24, 95, 170];
const BAR: Colour = [110, 155, 205];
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
        let point = |(degree, cl): (usize, &f64)| {
            Bandpower::new(degree as f64, cl * Quantity::Dl.factor(degree), [0.0; 2])
        };
        let panels: Vec<_> =
            spectra.iter().map(|(pair, cl)| (pair, cl.iter().enumerate().map(point).collect())).collect();
        output.write(&in_file(output.path(), || self.draw(&panels, spectra.unit(), Style::Curve)?.to_png())?)
    }

    /// Writes a picture of points with error bars.
    pub fn write_bandpowers(&self, output: &Output, bandpowers: &Bandpowers) -> Result<()> {
        let panels: Vec<_> = bandpowers.iter().map(|(pair, points)| (pair, points.into())).collect();
        output.write(&in_file(output.path(), || {
            self.draw(&panels, bandpowers.unit(), Style::Points)?.to_png()
        })?)
    }

    fn draw(&self, panels: &[(Pair, Vec<Bandpower>)], unit: Option<&str>, style: Style) -> Fallible<Canvas> {
        let count = panels.len();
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
        let unit = unit.map(typeset_unit);
        for (index, (pair, points)) in panels.iter().enumerate() {
            let (left, top) =
                ((index % columns) as f32 * width, TITLE_HEIGHT + (index / columns) as f32 * height);
            draw_panel(
                &mut canvas,
                [left, top, left + width, top + height],
                *pair,
                points,
                unit.as_deref(),
                style,
            );
        }
        Ok(canvas)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Curve,
    Points,
}

fn draw_panel(
    canvas: &mut Canvas,
    cell: [f32; 4],
    pair: Pair,
    points: &[Bandpower],
    unit: Option<&str>,
    style: Style,
) {
    const TEXT: f32 = 18.0;
    let frame @ [left, top, right, bottom] =
        [cell[0] + 100.0, cell[1] + 42.0, cell[2] - 34.0, cell[3] - 58.0];
    let last = points.iter().map(|point| point.multipole()).fold(1.0, f64::max);
    let ends = |point: &Bandpower| [point.value() - point.errors()[0], point.value() + point.errors()[1]];
    let points: Vec<_> =
        points.iter().filter(|point| ends(point).iter().all(|end| end.is_finite())).collect();
    let (low, high) = points
        .iter()
        .flat_map(|point| ends(point))
        .fold((0f64, 0f64), |(low, high), end| (low.min(end), high.max(end)));
    let across = Axis::new(0.0, if style == Style::Points { 1.03 * last } else { last });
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
    let place = |point: &Bandpower| [x(point.multipole()), y(point.value())];
    if style == Style::Curve {
        // D_l vanishes at l = 0 by definition, and at l = 1 by convention: neither is a measurement.
        let first = points.iter().take(2).take_while(|point| point.value() == 0.0).count();
        for pair in points[first.min(points.len().saturating_sub(2))..].windows(2) {
            canvas.line(place(pair[0]), place(pair[1]), 1.8, CURVE);
        }
    } else {
        // Crowded points get smaller marks, and bars without caps.
        let (dot, cap) = if points.len() as f32 * 6.0 < right - left { (6.0, 3.0) } else { (2.5, 0.0) };
        for point in points.iter().filter(|point| point.errors() != [0.0; 2]) {
            let (across, [lower, upper]) = (x(point.multipole()), ends(point).map(y));
            canvas.line([across, lower], [across, upper], 1.5, BAR);
            for end in [lower, upper] {
                canvas.line([across - cap, end], [across + cap, end], 1.5, BAR);
            }
        }
        points.iter().for_each(|point| canvas.line(place(point), place(point), dot, CURVE));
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
