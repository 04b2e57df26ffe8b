//! A white picture on which lines and text are drawn with smooth edges.

use crate::base::error::{Fallible, fault};
use ab_glyph::{Font, FontRef, ScaleFont, point};

pub(super) type Colour = [u8; 3];

pub(super) const INK: Colour = [30, 30, 30];

/// Which point of a text lies at its anchor.
#[derive(Clone, Copy)]
pub(super) enum Align {
    Left,
    Centre,
    Right,
}

/// Positions and sizes are in layout units, of `scale` pixels each, from the top left.
pub(super) struct Canvas {
    width: usize,
    height: usize,
    scale: f32,
    pixels: Vec<Colour>,
    font: FontRef<'static>,
}

impl Canvas {
    pub fn new(width: f32, height: f32, scale: f32) -> Fallible<Self> {
        let (width, height) = ((width * scale).round() as usize, (height * scale).round() as usize);
        let font = FontRef::try_from_slice(dejavu::sans::regular())
            .map_err(|error| fault!(Malformed, "the built-in font is damaged ({error})"))?;
        Ok(Self { width, height, scale, pixels: vec![[255; 3]; width * height], font })
    }

    /// The pixel nearest to a position or length in layout units.
    pub fn to_pixels(&self, length: f32) -> i64 {
        (length * self.scale).round() as i64
    }

    /// Mixes `colour` into a pixel, if it is on the canvas.
    pub fn blend(&mut self, x: i64, y: i64, colour: Colour, coverage: f32) {
        if (0..self.width as i64).contains(&x) && (0..self.height as i64).contains(&y) {
            let coverage = coverage.clamp(0.0, 1.0);
            for (old, new) in self.pixels[y as usize * self.width + x as usize].iter_mut().zip(colour) {
                *old = (f32::from(*old) * (1.0 - coverage) + f32::from(new) * coverage).round() as u8;
            }
        }
    }

    /// Fills a rectangle, at least a pixel wide and high, with the colour of each share of its width.
    pub fn fill(&mut self, [left, top, right, bottom]: [f32; 4], colour_at: impl Fn(f64) -> Colour) {
        let (left, top) = (self.to_pixels(left), self.to_pixels(top));
        let (right, bottom) = (self.to_pixels(right).max(left + 1), self.to_pixels(bottom).max(top + 1));
        for x in left..right {
            let colour = colour_at(((x - left) as f64 + 0.5) / (right - left) as f64);
            (top..bottom).for_each(|y| self.blend(x, y, colour, 1.0));
        }
    }

    /// A thin horizontal or vertical line.
    pub fn rule(&mut self, [left, top, right, bottom]: [f32; 4], colour: Colour) {
        self.fill([left, top, right + 1.0, bottom + 1.0], |_| colour);
    }

    pub fn frame(&mut self, [left, top, right, bottom]: [f32; 4]) {
        for side in [
            [left, top, right, top],
            [left, bottom, right, bottom],
            [left, top, left, bottom],
            [right, top, right, bottom],
        ] {
            self.rule(side, INK);
        }
    }

    /// A line of the given thickness with round ends, between two points on the canvas.
    pub fn line(&mut self, from: [f32; 2], to: [f32; 2], thickness: f32, colour: Colour) {
        let ([x0, y0], [x1, y1]) = (from.map(|c| c * self.scale), to.map(|c| c * self.scale));
        let reach = 0.5 * thickness * self.scale + 0.5;
        let span = |a: f32, b: f32| (a.min(b) - reach) as i64..=(a.max(b) + reach) as i64;
        let (dx, dy) = (x1 - x0, y1 - y0);
        for y in span(y0, y1) {
            for x in span(x0, x1) {
                let (px, py) = (x as f32 + 0.5 - x0, y as f32 + 0.5 - y0);
                let along = ((px * dx + py * dy) / (dx * dx + dy * dy).max(1e-9)).clamp(0.0, 1.0);
                self.blend(x, y, colour, reach - (px - along * dx).hypot(py - along * dy));
            }
        }
    }

    pub fn text_width(&self, text: &str, size: f32) -> f32 {
        let font = self.font.as_scaled(size);
        text.chars().map(|character| font.h_advance(font.glyph_id(character))).sum()
    }

    /// Writes one line of text with its baseline at `y`.
    pub fn text(&mut self, text: &str, [x, y]: [f32; 2], size: f32, align: Align) {
        let text = text.replace(char::is_control, " ");
        let width = self.text_width(&text, size);
        let mut pen = self.scale
            * match align {
                Align::Left => x,
                Align::Centre => x - 0.5 * width,
                Align::Right => x - width,
            };
        let font = self.font.clone().into_scaled(size * self.scale);
        for character in text.chars() {
            let mut glyph = font.scaled_glyph(character);
            glyph.position = point(pen, (y * self.scale).round());
            pen += font.h_advance(glyph.id);
            if let Some(outline) = font.outline_glyph(glyph) {
                let corner = outline.px_bounds().min;
                outline.draw(|dx, dy, coverage| {
                    self.blend(
                        corner.x as i64 + i64::from(dx),
                        corner.y as i64 + i64::from(dy),
                        INK,
                        coverage,
                    )
                });
            }
        }
    }

    /// Writes a centred title, smaller if it is long, and cut short if it still does not fit.
    pub fn title(&mut self, title: &str, baseline: f32) {
        const MOST_CHARACTERS: usize = 140;
        let mut text: String = title.chars().take(MOST_CHARACTERS).collect();
        if text.len() < title.len() {
            text.push('\u{2026}');
        }
        let width = self.width as f32 / self.scale;
        let size = (0.96 * width / self.text_width(&text, 1.0)).min(28.0);
        self.text(&text, [0.5 * width, baseline], size, Align::Centre);
    }

    pub fn to_png(&self) -> Fallible<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, self.height as u32);
        encoder.set_color(png::ColorType::Rgb);
        let written = encoder.write_header().and_then(|mut writer| {
            writer.write_image_data(self.pixels.as_flattened())?;
            writer.finish()
        });
        written.map_err(|error| fault!(Io, "cannot encode the picture ({error})"))?;
        Ok(bytes)
    }
}
