//! The points of a text table.
//!
//! The formats in `described` announce themselves. Any other table is `delimited`, under a `header`, and
//! can hold `summaries` among its `lines`.

mod delimited;
mod described;
mod header;
mod lines;
mod summaries;

use super::catalogue::Catalogue;
use super::options::PointsOptions;
use crate::base::error::Fallible;

pub(super) fn read(text: &str, options: &PointsOptions) -> Fallible<Catalogue> {
    for read in [described::ipac, described::cds, described::tdat, described::sextractor] {
        if let Some(catalogue) = read(text, options)? {
            return Ok(catalogue);
        }
    }
    delimited::read(text, options)
}
