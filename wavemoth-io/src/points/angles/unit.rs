//! Units of angles, and their spellings.

use std::f64::consts::PI;
use std::fmt;
use std::str::FromStr;

/// A unit of angle. It parses from names such as `deg`, `hour`, `rad` and `arcmin`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names are the documentation")]
pub enum AngleUnit {
    Degrees,
    Radians,
    Hours,
    Arcminutes,
    Arcseconds,
    Milliarcseconds,
}

/// Spellings, of which the first is ours, in the order of the variants.
const UNITS: [(AngleUnit, &[&str], f64); 6] = [
    (AngleUnit::Degrees, &["degrees", "degree", "deg", "degs", "d", "dms"], PI / 180.0),
    (AngleUnit::Radians, &["radians", "radian", "rad", "rads"], 1.0),
    (AngleUnit::Hours, &["hours", "hour", "hourangle", "hrs", "hr", "h"], PI / 12.0),
    (AngleUnit::Arcminutes, &["arcminutes", "arcminute", "arcmin"], PI / 180.0 / 60.0),
    (AngleUnit::Arcseconds, &["arcseconds", "arcsecond", "arcsec"], PI / 180.0 / 3600.0),
    (AngleUnit::Milliarcseconds, &["milliarcseconds", "mas"], PI / 180.0 / 3.6e6),
];

impl AngleUnit {
    pub(crate) fn of_word(word: &str) -> Option<Self> {
        UNITS.iter().find(|(_, spellings, _)| spellings.contains(&word)).map(|&(unit, ..)| unit)
    }

    pub(crate) fn radians(self) -> f64 {
        UNITS[self as usize].2
    }
}

impl fmt::Display for AngleUnit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(UNITS[*self as usize].1[0])
    }
}

impl FromStr for AngleUnit {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        Self::of_word(&name.trim().to_lowercase()).ok_or("give deg, hour, rad, arcmin, arcsec or mas")
    }
}
