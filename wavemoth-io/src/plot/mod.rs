//! PNG pictures of maps and spectra.

mod axis;
mod canvas;
mod mollweide;
mod spectra;

pub use mollweide::MollweidePlot;
pub use spectra::SpectrumPlot;

/// The width of a picture unless another is asked for. Lengths in the layouts are for this width.
const USUAL_WIDTH: u32 = 1200;

/// Narrower pictures have no room for their text.
const WIDTHS: std::ops::RangeInclusive<u32> = 200..=8000;

fn check_width(width: u32) -> crate::base::error::Fallible<f32> {
    if !WIDTHS.contains(&width) {
        return Err(crate::base::error::fault!(
            InvalidArgument,
            "a picture is {} to {} pixels wide, not {width}",
            WIDTHS.start(),
            WIDTHS.end()
        ));
    }
    Ok(width as f32 / USUAL_WIDTH as f32)
}

/// A unit as it is printed: `uK^2` becomes `µK²`.
fn typeset_unit(unit: &str) -> String {
    unit.replace("muK", "uK").replace("uK", "\u{b5}K").replace("^2", "\u{b2}")
}
