//! Sexagesimal angles that are spread over several columns.

use super::heading::{Heading, Part};
use crate::points::angles::unit::AngleUnit;

/// The places of the angle's sign, of `place` itself, and of its minutes and seconds, as far as there are such.
pub(super) fn with_parts(headings: &[Heading], place: usize) -> Vec<usize> {
    let axis = headings[place].parsed.axis;
    let holds = |at: usize, part| {
        let Some(other) = headings.get(at) else { return false };
        let by_unit = match other.parsed.unit.filter(|_| other.parsed.qualifiers.is_empty()) {
            Some(AngleUnit::Arcminutes) => Some(Part::Minutes),
            Some(AngleUnit::Arcseconds) => Some(Part::Seconds),
            _ => None,
        };
        let is_bare_sign = part == Part::Sign
            && other.parsed.axis.is_none()
            && at + 1 == place
            && headings.get(place + 1).is_some_and(|next| next.part == Some(Part::Minutes));
        axis.is_some() && (other.parsed.axis == axis || is_bare_sign) && other.part.or(by_unit) == Some(part)
    };
    // Printed tables head the parts `RA m s`.
    let is_named = |at: usize, names: [&str; 2]| {
        headings.get(at).is_some_and(|other| names.contains(&other.name.as_str()))
    };
    if axis.is_some() && is_named(place + 1, ["m", "min"]) && is_named(place + 2, ["s", "sec"]) {
        return (place..place + 3).collect();
    }
    let sign = (0..headings.len())
        .filter(|&at| at != place && holds(at, Part::Sign))
        .min_by_key(|at| at.abs_diff(place));
    let sign = sign.filter(|at| at.abs_diff(place) <= 3);
    // `ra_min` before `ra_max` is a bound.
    let is_bound = headings.get(place + 2).is_some_and(|other| other.parsed.qualifiers == ["max"]);
    let smaller = [(place + 1, Part::Minutes), (place + 2, Part::Seconds)].into_iter();
    let smaller = smaller.take_while(|&(at, part)| !is_bound && holds(at, part)).map(|(at, _)| at);
    sign.into_iter().chain([place]).chain(smaller).collect()
}
