//! The cards of the world coordinate system (WCS).

use super::CarGeometry;
use super::geometry::Axis;
use crate::base::error::Fallible;
use crate::base::number::parse_real;
use crate::base::remark::Remark;
use crate::formats::fits::{Cards, Header};

/// For each coordinate system: its letter, and the types of its axes.
const SYSTEMS: [(&str, [&str; 2]); 3] =
    [("C", ["RA---CAR", "DEC--CAR"]), ("G", ["GLON-CAR", "GLAT-CAR"]), ("E", ["ELON-CAR", "ELAT-CAR"])];

macro_rules! other_projections {
    ($($code:literal)*) => {
        [$(($code, concat!("an image in the ", $code, " projection (WCS), where only CAR is read"))),*]
    };
}

const OTHER_PROJECTIONS: [(&str, &str); 29] = other_projections!(
    "AIR" "AIT" "ARC" "AZP" "BON" "CEA" "COD" "COE" "COO" "COP" "CSC" "CYP" "GLS" "HPX" "MER" "MOL" "NCP" "PAR"
    "PCO" "QSC" "SFL" "SIN" "STG" "SZP" "TAN" "TPV" "TSC" "ZEA" "ZPN"
);

const OBLIQUE: &str = "an oblique CAR image (WCS), whose rows are not parallels (reproject it to CRVAL2 = 0)";

/// How an image lies on the sphere.
#[derive(Debug, PartialEq)]
pub(super) struct Placement {
    /// The geometry of the image's rows between the poles.
    pub geometry: CarGeometry,
    /// The axes of the image, from 0, along which longitude and latitude run.
    pub axes: [usize; 2],
    /// How many rows lie beyond a pole before the first of the geometry.
    pub margin: usize,
}

/// Whether a header describes at least two axes.
pub(super) fn has_axes(header: &Header) -> bool {
    header.text("CTYPE2").is_some()
}

/// The placement of an image with axes of these `lengths`, or else a phrase for what the image is.
pub(super) fn placement_of(
    header: &Header,
    lengths: &[u64],
    remarks: &mut Vec<Remark>,
) -> Fallible<Result<Placement, &'static str>> {
    let types: Vec<_> =
        (1..=lengths.len()).map(|n| header.word(&format!("CTYPE{n}")).unwrap_or_default()).collect();
    let is_used = |code: &str| types.iter().any(|own| own.get(5..8) == Some(code));
    if let Some((_, phrase)) = OTHER_PROJECTIONS.iter().find(|(code, _)| is_used(code)) {
        return Ok(Err(phrase));
    }
    let find = |endings: [&str; 3]| {
        types.iter().position(|own| endings.iter().any(|end| own.ends_with(end))).map(|axis| axis + 1)
    };
    let (Some(longitude), Some(latitude)) =
        (find(["RA---CAR", "LON-CAR", "LN-CAR"]), find(["DEC--CAR", "LAT-CAR", "LT-CAR"]))
    else {
        return Ok(Err("an image whose axes (WCS) are not a longitude and a latitude in the CAR projection"));
    };
    let number = |key: String, default: f64| header.real(&key).map(|value| value.unwrap_or(default));
    let parameter = |nth: usize| format!("PV{longitude}_{nth}");
    for key in [format!("CRVAL{latitude}"), "LONPOLE".into(), parameter(1), parameter(2), parameter(3)] {
        if number(key, 0.0)?.abs() > 1e-12 || number("LATPOLE".into(), 90.0)? < 0.0 {
            return Ok(Err(OBLIQUE));
        }
    }
    let is_foreign = |n| header.word(&format!("CUNIT{n}")).is_some_and(|unit| !unit.starts_with("DEG"));
    if is_foreign(longitude) || is_foreign(latitude) {
        return Ok(Err("a CAR image (WCS) whose axes are not in degrees (convert its header)"));
    }
    let [[a, b], [c, d]] = steps(header, [longitude, latitude], remarks)?;
    // A quarter turn only exchanges the axes.
    let (along, steps) = match (b.abs().max(c.abs()) <= 1e-12, a.abs().max(d.abs()) <= 1e-12) {
        (true, _) => ([longitude, latitude], [a, d]),
        (_, true) => ([latitude, longitude], [b, c]),
        _ => return Ok(Err(OBLIQUE)),
    };
    let axis = |nth: usize, n: usize| -> Fallible<Axis> {
        Ok(Axis {
            length: lengths[along[nth] - 1] as usize,
            reference_pixel: number(format!("CRPIX{}", along[nth]), 0.0)?,
            reference_value: number(format!("CRVAL{n}"), 0.0)?,
            step: steps[nth],
        })
    };
    let (columns, all_rows) = (axis(0, longitude)?, axis(1, latitude)?);
    let (rows, margin) = all_rows.between_poles().unwrap_or((all_rows, 0));
    Ok(CarGeometry::new([columns, rows]).map(|geometry| {
        if rows.length < all_rows.length {
            remarks.push(Remark::Ignored("the empty rows beyond the poles".into()));
        }
        if columns.length > geometry.ring_pixels() {
            remarks.push(Remark::Ignored("the columns that repeat others, from 360 degrees on".into()));
        }
        if !geometry.is_whole_sky() {
            remarks.push(Remark::Converted("a part of the sky, with zeros around it".into()));
        }
        Placement { geometry, axes: along.map(|n| n - 1), margin }
    }))
}

/// The degrees by which each of two coordinates grows along each of their axes. As in WCSLIB, PC with CDELT
/// comes first, then CD, then CROTA with CDELT.
fn steps(header: &Header, axes: [usize; 2], remarks: &mut Vec<Remark>) -> Fallible<[[f64; 2]; 2]> {
    let matrix = |name: &str| -> Fallible<Option<[[Option<f64>; 2]; 2]>> {
        let row = |n| -> Fallible<_> {
            Ok([header.matrix_element(name, n, axes[0])?, header.matrix_element(name, n, axes[1])?])
        };
        Ok(Some([row(axes[0])?, row(axes[1])?]).filter(|rows| rows.iter().flatten().any(Option::is_some)))
    };
    let scale = |n: usize| header.real(&format!("CDELT{n}")).map(|value| value.unwrap_or(1.0));
    let scales = [scale(axes[0])?, scale(axes[1])?];
    let each = |element: &dyn Fn(usize, usize) -> f64| [0, 1].map(|i| [0, 1].map(|j| element(i, j)));
    let by_pc = matrix("PC")?.map(|pc| each(&|i, j| scales[i] * pc[i][j].unwrap_or(f64::from(i == j))));
    let by_cd = matrix("CD")?.map(|cd| {
        // A coordinate of which CD says nothing keeps its CDELT.
        let is_left_out = |i: usize| cd[i].iter().all(|element| element.is_none_or(|value| value == 0.0));
        each(&|i, j| cd[i][j].unwrap_or(if i == j && is_left_out(i) { scales[i] } else { 0.0 }))
    });
    if let Some((pc, cd)) = by_pc.zip(by_cd) {
        let pairs = pc.as_flattened().iter().zip(cd.as_flattened());
        if pairs.into_iter().any(|(pc, cd)| (pc - cd).abs() > 1e-6 * pc.abs() + 1e-12) {
            remarks.push(Remark::Assumed("the axes that PC and CDELT give, though CD gives others".into()));
        }
    }
    let (sine, cosine) = header.real(&format!("CROTA{}", axes[1]))?.unwrap_or(0.0).to_radians().sin_cos();
    let by_angle = [[scales[0] * cosine, -scales[1] * sine], [scales[0] * sine, scales[1] * cosine]];
    Ok(by_pc.or(by_cd).unwrap_or(by_angle))
}

/// The letter of the coordinate system that the axes name.
pub(super) fn coordinates_of(header: &Header) -> Option<&'static str> {
    let types: Vec<_> = (1..=9).filter_map(|n| header.word(&format!("CTYPE{n}"))).collect();
    SYSTEMS.iter().find(|(_, own)| types.iter().any(|kind| kind == own[0])).map(|&(letter, _)| letter)
}

/// The warning for equatorial axes that are not those of J2000, to which points and rotations refer.
pub(super) fn old_equinox(header: &Header) -> Option<Remark> {
    let system = header.word("RADESYS").or(header.word("RADECSYS")).unwrap_or_default();
    let year = header.text("EQUINOX").and_then(|year| parse_real(year.trim_start_matches(['B', 'J'])));
    let stated = match year.filter(|&year| year > 0.0 && year != 2000.0 && system != "ICRS") {
        Some(year) => format!("the equinox {year}"),
        None => system.starts_with("FK4").then_some(system)?,
    };
    Some(Remark::Assumed(format!(
        "RA and Dec of J2000, though the header has {stated}; reproject the map before it meets points or other skies"
    )))
}

/// Axes are equatorial unless `coordinates` names another system.
pub(super) fn add_axes(cards: &mut Cards, geometry: &CarGeometry, coordinates: Option<&str>) {
    let name = coordinates.unwrap_or_default().to_ascii_uppercase();
    let named = SYSTEMS.iter().find(|(letter, _)| name.starts_with(letter) && !name.starts_with("EQ"));
    let (letter, types) = named.unwrap_or(&SYSTEMS[0]);
    cards.count("WCSAXES", 2, "");
    for ((axis, kind), n) in geometry.axes.iter().zip(types).zip(1..) {
        cards.text(&format!("CTYPE{n}"), kind, "plate carree");
        cards.text(&format!("CUNIT{n}"), "deg", "");
        cards.real(&format!("CRPIX{n}"), axis.reference_pixel, "");
        cards.real(&format!("CRVAL{n}"), axis.reference_value, "");
        cards.real(&format!("CDELT{n}"), axis.step, "");
    }
    if *letter == "C" {
        cards.text("RADESYS", "ICRS", "");
    }
}
