//! Sky pixels in the plane that touches the sphere, as in the event lists of Chandra and XMM-Newton.

use crate::base::error::{Fallible, fault};
use crate::formats::fits::Table;
use crate::points::angles::frame::Family;
use crate::points::angles::notation::Angles;
use crate::points::columns::heading::Heading;

/// The family of a column of pixels on the sky, and whether it runs along the latitude.
pub fn axis(table: &Table, place: usize) -> Option<(Family, bool)> {
    let kind = table.header.word(&format!("TCTYP{}", place + 1))?;
    // Some tables put these cards on columns that already hold angles.
    if kind.len() < 8 || Heading::new(&table.columns[place].name).is_position() {
        return None;
    }
    match kind.get(..4)? {
        own @ ("RA--" | "DEC-") => Some((Family::Equatorial, own == "DEC-")),
        own @ ("GLON" | "GLAT") => Some((Family::Galactic, own == "GLAT")),
        _ => None,
    }
}

/// Turns pixels into degrees, if the columns at `places` hold pixels.
pub fn deproject(table: &Table, places: [usize; 2], [east, north]: &mut [Angles; 2]) -> Fallible<()> {
    if places.iter().all(|&place| axis(table, place).is_none()) {
        return Ok(());
    }
    let (header, numbers) = (&table.header, places.map(|place| place + 1));
    let names = places.map(|place| table.columns[place].name.as_str()).join(" and ");
    let refuse = |reason: &str| {
        fault!(Unsupported, "{names} are pixels {reason}").remedy("add columns of RA and DEC in degrees")
    };
    let word = |stem: &str, number: usize| header.word(&format!("{stem}{number}"));
    for number in numbers {
        if !word("TCTYP", number).is_some_and(|kind| kind.ends_with("-TAN")) {
            return Err(refuse("in another projection than TAN"));
        }
        let has_matrix =
            ["TP", "TPC", "TC", "TCD"].iter().any(|stem| word(&format!("{stem}{number}_"), number).is_some());
        if has_matrix || word("TCUNI", number).is_some_and(|unit| !unit.starts_with("DEG")) {
            return Err(refuse("with a matrix, or with a scale that is not in degrees"));
        }
    }
    let both = |stem: &str| -> Fallible<[f64; 2]> {
        let [x, y] = numbers.map(|number| header.real(&format!("{stem}{number}")));
        x?.zip(y?).map(Into::into).ok_or_else(|| refuse(&format!("without {stem}")))
    };
    let (origin, step, centre) = (both("TCRPX")?, both("TCDLT")?, both("TCRVL")?);
    let (sin_turn, cos_turn) =
        header.real(&format!("TCROT{}", numbers[1]))?.unwrap_or(0.0).to_radians().sin_cos();
    let (sin, cos) = centre[1].to_radians().sin_cos();
    for (east, north) in east.values.iter_mut().zip(&mut north.values) {
        let [u, v] = [(*east - origin[0]) * step[0], (*north - origin[1]) * step[1]].map(f64::to_radians);
        let (x, y) = (u * cos_turn - v * sin_turn, u * sin_turn + v * cos_turn);
        let outward = cos - y * sin;
        *east = (centre[0] + x.atan2(outward).to_degrees()).rem_euclid(360.0);
        *north = (sin + y * cos).atan2(x.hypot(outward)).to_degrees();
    }
    Ok(())
}
