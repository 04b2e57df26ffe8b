//! A longitude and the latitude that belongs to it.

use super::heading::{Heading, Standing};
use crate::points::angles::frame::Family;
use crate::points::angles::unit::AngleUnit;

pub(super) struct Pair {
    pub places: [usize; 2],
    pub family: Family,
    pub standing: Standing,
}

impl Pair {
    /// A longitude with the nearest latitude that is named alike.
    pub fn of(headings: &[Heading], east: usize, known: &[usize]) -> Option<Self> {
        let first = &headings[east];
        let family = first.parsed.axis.filter(|axis| !axis.is_latitude)?.family;
        let fits = |&north: &usize| {
            let (own, other) = (&first.parsed, &headings[north].parsed);
            let are_main = first.is_main == Some(true) && headings[north].is_main == Some(true);
            other.axis.is_some_and(|axis| axis.is_latitude && axis.family == family)
                && (are_main || (own.qualifiers == other.qualifiers && own.is_weak == other.is_weak))
                && own.frame.as_ref().zip(other.frame.as_ref()).is_none_or(|(own, other)| own == other)
        };
        let distance = |&north: &usize| {
            let other = &headings[north];
            (
                other.parsed.frame != first.parsed.frame,
                other.is_main != first.is_main,
                matches!(other.parsed.unit, Some(AngleUnit::Arcminutes | AngleUnit::Arcseconds)),
                north.abs_diff(east + 1),
            )
        };
        let north = known.iter().copied().filter(fits).min_by_key(distance)?;
        let mut standing = first.standing().max(headings[north].standing())?;
        // Apart, or in two cases, l and b may be a luminosity and a magnitude.
        let is_small = |place: usize| headings[place].name.starts_with(char::is_lowercase);
        let belong_together = is_small(east) == is_small(north) && (east + 1 == north || is_small(east));
        if standing == Standing::Weak && family == Family::Galactic && belong_together && first.is_own() {
            standing = Standing::Plain;
        }
        Some(Self { places: [east, north], family, standing })
    }
}
