//! All that a file says about one column.

use super::name::{Axis, Name, is_incidental, words};
use crate::base::error::{Fallible, fault};
use crate::points::angles::frame::{Family, Frame};
use crate::points::angles::unit::AngleUnit;

/// Qualifiers of the position of the source itself.
const OWN: [&str; 18] = [
    "target", "targ", "source", "src", "s", "object", "obj", "coord", "coords", "skycoord", "plug", "mean",
    "stack", "win", "peak", "sky", "cat", "mdeg",
];

/// Qualifiers of what is no position.
const OTHER: [&str; 30] = [
    "pm", "mu", "v", "vel", "rate", "e", "err", "error", "errors", "unc", "sig", "sigma", "std", "rms",
    "var", "ivar", "cov", "corr", "d", "delta", "off", "offset", "diff", "resid", "min", "max", "flag",
    "size", "sin", "cos",
];

/// The first words of UCDs, in both versions, for a longitude and a latitude.
const UCDS: [(Family, [&str; 2]); 7] = [
    (Family::Equatorial, ["pos.eq.ra", "pos.eq.dec"]),
    (Family::Galactic, ["pos.galactic.lon", "pos.galactic.lat"]),
    (Family::Galactic, ["pos.gal.lon", "pos.gal.lat"]),
    (Family::Ecliptic, ["pos.ecliptic.lon", "pos.ecliptic.lat"]),
    (Family::Ecliptic, ["pos.ec.lon", "pos.ec.lat"]),
    (Family::Supergalactic, ["pos.supergalactic.lon", "pos.supergalactic.lat"]),
    (Family::Supergalactic, ["pos.sg.lon", "pos.sg.lat"]),
];

/// How sure it is that a column holds the positions of a table's rows, from the surest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    Plain,
    /// As `TARGET_RA`.
    Own,
    /// As `RA_PNT`.
    Qualified,
    /// As `theta` or `lon`, which can be a detector's or a site's.
    Frameless,
    /// As `alpha`.
    Weak,
}

/// A column that holds a part of a sexagesimal angle, beside the hours or degrees.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Sign,
    Minutes,
    Seconds,
}

#[derive(Clone)]
pub struct Heading {
    pub name: String,
    pub(super) parsed: Name,
    /// The text of a unit that is none of an angle.
    foreign_unit: Option<String>,
    pub(super) part: Option<Part>,
    /// Whether the file marks it as a position, and if so, as the main one.
    pub(super) is_main: Option<bool>,
    is_excluded: bool,
}

/// `Err` if it is no unit of angle, and `None` if it says nothing, or only that the notation is sexagesimal.
fn unit_in(text: &str) -> Result<Option<AngleUnit>, ()> {
    let is_placeholder = |word: &str| ["none", "null", "unit", "unknown", "na", "nan"].contains(&word);
    let mut telling = words(text).into_iter().filter(|word| !is_incidental(word) && !is_placeholder(word));
    match (telling.next(), telling.next()) {
        (None, _) => Ok(None),
        (Some(word), None) => AngleUnit::of_word(&word).map(Some).ok_or(()),
        _ => Err(()),
    }
}

/// Whether a cell in a line under the names gives the unit of an angle.
pub fn is_unit(text: &str) -> bool {
    unit_in(text).is_ok_and(|unit| unit.is_some() || words(text).contains(&"hms".into()))
}

impl Heading {
    /// The name can end in a unit, as in `RA [deg]` or `ra_deg`.
    pub fn new(name: &str) -> Self {
        let bracketed = name.split_once('[').filter(|(_, unit)| unit_in(unit).is_err());
        let plain = bracketed.map_or(name, |(plain, _)| plain);
        let parsed = if plain.contains(char::is_alphabetic) { Name::new(plain) } else { Name::default() };
        let part = match parsed.qualifiers.concat().as_str() {
            "" if name.ends_with('-') || name == "DE_" => Some(Part::Sign),
            "sign" | "sgn" => Some(Part::Sign),
            "m" | "mm" | "min" | "minute" | "minutes" => Some(Part::Minutes),
            "s" if words(name).first().is_some_and(|word| word == "s") => None,
            "s" | "ss" | "sec" | "second" | "seconds" => Some(Part::Seconds),
            _ => None,
        };
        let foreign_unit = bracketed.map(|(_, unit)| unit.trim_end_matches(']').into());
        Self { name: name.into(), parsed, foreign_unit, part, is_main: None, is_excluded: false }
    }

    pub fn with_unit(mut self, text: Option<&str>) -> Self {
        match text.map(unit_in) {
            Some(Ok(Some(unit))) => (self.parsed.unit, self.foreign_unit) = (Some(unit), None),
            Some(Err(())) => self.foreign_unit = text.map(Into::into),
            _ => {}
        }
        self
    }

    /// Takes the meaning from a Unified Content Descriptor, such as `pos.eq.ra;meta.main`.
    pub fn with_ucd(mut self, ucd: Option<&str>) -> Self {
        let ucd = ucd.unwrap_or("").to_lowercase().replace('_', ".");
        let first = ucd.split(';').next().unwrap_or("").trim().trim_end_matches(".main");
        self.is_excluded |= ["stat.", "pos.pm", "phot.", "phys."].iter().any(|kind| first.starts_with(kind));
        match UCDS.iter().find(|(_, axes)| axes.contains(&first)) {
            Some(&(family, axes)) => self.marked(family, first == axes[1], ucd.contains(".main")),
            None => self,
        }
    }

    /// Takes the file's word that this is a position.
    pub fn marked(mut self, family: Family, is_latitude: bool, is_main: bool) -> Self {
        let axis = Some(Axis { family, is_latitude });
        if self.parsed.axis != axis {
            (self.parsed.qualifiers, self.part) = (Vec::new(), None);
        }
        (self.parsed.axis, self.parsed.is_weak, self.parsed.is_fragment) = (axis, false, false);
        Self { is_main: Some(is_main), ..self }
    }

    /// Takes a frame that is stated for this very column, unless its name tells.
    pub fn with_frame(mut self, frame: Option<Frame>) -> Self {
        if frame.is_some() && matches!(self.parsed.frame, None | Some(Frame::Doubtful(..))) {
            self.parsed.frame = frame;
        }
        self
    }

    /// Takes the frame from a text such as "Right ascension (B1950)" or "Galactic longitude".
    pub fn with_description(mut self, text: Option<&str>) -> Self {
        if let Some(own) = self.parsed.axis.filter(|axis| axis.family == Family::Plain)
            && let Some(told) = text.and_then(|text| Name::new(text).axis)
            && told.is_latitude == own.is_latitude
            && matches!(told.family, Family::Galactic | Family::Ecliptic | Family::Supergalactic)
        {
            self.parsed.axis = Some(told);
        }
        let is_equatorial = self.parsed.axis.is_some_and(|axis| axis.family == Family::Equatorial);
        let frame = text.filter(|_| is_equatorial).and_then(|text| Frame::mentioned(&words(text)));
        self.with_frame(
            frame.filter(|frame| !matches!(frame, Frame::Doubtful(_, words) if !words.contains("1950"))),
        )
    }

    /// Whether its name alone makes it an angle on the sky.
    pub fn is_position(&self) -> bool {
        self.standing().is_some()
    }

    pub fn unit(&self) -> Fallible<Option<AngleUnit>> {
        match &self.foreign_unit {
            Some(unit) => Err(fault!(BadValue, "column {} has the unit {unit:?}", self.name)),
            None => Ok(self.parsed.unit),
        }
    }

    /// `None` if it is taken only when it is asked for.
    pub(super) fn standing(&self) -> Option<Standing> {
        let Name { axis, qualifiers, is_weak, .. } = &self.parsed;
        let has_frame = axis.as_ref()?.family.usual_frame().is_some();
        let is_own = self.is_own();
        let is_other = qualifiers.len() > 3 || qualifiers.iter().any(|word| OTHER.contains(&word.as_str()));
        Some(match self.is_main {
            _ if self.is_excluded || self.part.is_some() => return None,
            Some(true) => Standing::Plain,
            _ if !is_other && !is_own && (*is_weak || !has_frame) && self.is_of_skycoord() => Standing::Weak,
            _ if is_other || (!is_own && (*is_weak || !has_frame)) => return None,
            _ if !has_frame => Standing::Frameless,
            _ if *is_weak => Standing::Weak,
            None if qualifiers.is_empty() => Standing::Plain,
            _ if is_own => Standing::Own,
            _ => Standing::Qualified,
        })
    }

    /// Whether it is named as astropy names the parts of a `SkyCoord` that is not equatorial.
    fn is_of_skycoord(&self) -> bool {
        self.name.rsplit_once('.').is_some_and(|(_, part)| ["l", "b", "lon", "lat"].contains(&part))
    }

    /// Whether its name has no other words than those for the source itself.
    pub(super) fn is_own(&self) -> bool {
        self.parsed.qualifiers.iter().all(|word| OWN.contains(&word.as_str()))
    }

    /// Whether its name suits a cell with both angles, as SIMBAD's `coord1 (ICRS,J2000/2000)`.
    pub(super) fn could_hold_both(&self) -> bool {
        let telling: String = words(&self.name).into_iter().filter(|word| !is_incidental(word)).collect();
        ["coord", "coord1", "coords", "coordinates", "position", "skycoord", "radec"]
            .contains(&telling.as_str())
    }

    /// Whether `name` is its name, but for the unit, the case and the punctuation.
    pub(super) fn answers_to(&self, name: &str) -> bool {
        let (mut own, asked) = (words(&self.name), words(name).concat());
        let is_whole = own.concat() == asked;
        own.pop_if(|word| AngleUnit::of_word(word).is_some());
        let before_brackets = words(self.name.split(['[', '(']).next().unwrap_or("")).concat();
        !asked.is_empty() && (is_whole || own.concat() == asked || before_brackets == asked)
    }
}
