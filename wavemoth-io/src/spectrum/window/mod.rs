//! Beams and pixel windows. `read` chooses among `columns`; `write` uses neither.

mod columns;
mod read;
mod write;

pub use read::Window;
pub(crate) use read::is_pixel_window;
pub use write::PixelWindowWriter;
