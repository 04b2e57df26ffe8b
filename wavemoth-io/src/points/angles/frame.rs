//! The frames in which catalogues give positions, and the words for them.

use std::fmt;
use std::str::FromStr;

use super::precession::Conversion;

/// The frame of a catalogue's positions. It parses from `equatorial`, `galactic`, `ecliptic`,
/// `supergalactic`, `icrs`, `fk5`, `fk4`, or an equinox such as `B1950` (FK4) or `J1975` (FK5).
#[derive(Clone, Debug, PartialEq)]
pub struct PointsFrame(pub(crate) Frame);

impl FromStr for PointsFrame {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match Frame::stated(Some(name), None).or_else(|| Frame::stated(None, Some(name))) {
            Some(Frame::Doubtful(..)) | None => {
                Err("give equatorial, galactic, ecliptic, supergalactic, or an equinox such as B1950")
            }
            Some(frame) => Ok(Self(frame)),
        }
    }
}

/// What the names of two angles can tell of a frame, in the order of preference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Family {
    Equatorial,
    Galactic,
    Ecliptic,
    Supergalactic,
    /// A longitude and a colatitude, in any frame.
    Polar,
    /// A longitude and a latitude, in any frame.
    Plain,
}

impl Family {
    /// The frame that is meant if no more is said.
    pub fn usual_frame(self) -> Option<Frame> {
        match self {
            Self::Equatorial => Some(Frame::J2000),
            Self::Galactic => Some(Frame::Galactic),
            Self::Ecliptic => Some(Frame::Ecliptic),
            Self::Supergalactic => Some(Frame::Supergalactic),
            Self::Polar | Self::Plain => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Frame {
    Fk5(f64),
    Fk4 {
        year: f64,
        has_e_terms: bool,
    },
    Galactic,
    Ecliptic,
    Supergalactic,
    /// These words cast doubt on the usual frame of the family, which is taken for want of a better one.
    Doubtful(Family, String),
}

/// The year in `1950`, `B1950.0` or `J2000`, and whether it is Besselian, as FITS has it before 1984.
pub(crate) fn equinox(word: &str) -> Option<(f64, bool)> {
    let word = word.trim();
    let year = word.strip_prefix(['b', 'B', 'j', 'J']).unwrap_or(word).parse().ok()?;
    let is_besselian = word.starts_with(['b', 'B']) || (year < 1984.0 && !word.starts_with(['j', 'J']));
    (1750.0..=2200.0).contains(&year).then_some((year, is_besselian))
}

fn is_customary(equinox: &str, year: f64) -> bool {
    [1855.0, 1875.0, 1900.0, 1950.0, 2000.0].contains(&year)
        || (equinox.starts_with(['b', 'j']) && year < 1984.0)
}

impl Frame {
    /// The ICRS counts as this.
    pub const J2000: Self = Self::Fk5(2000.0);

    /// From a system and an equinox, as in FITS's RADESYS and EQUINOX or a VOTable's COOSYS.
    pub fn stated(system: Option<&str>, year: Option<&str>) -> Option<Self> {
        let (name, equinox) = (system.unwrap_or("").trim().to_lowercase(), year.and_then(equinox));
        let year = |usual| equinox.map_or(usual, |(year, _)| year);
        Some(match name.trim_start_matches("eq_") {
            "icrs" => Self::J2000,
            "fk5" => Self::Fk5(year(2000.0)),
            "fk4" => Self::Fk4 { year: year(1950.0), has_e_terms: true },
            "fk4-no-e" | "fk4noeterms" => Self::Fk4 { year: year(1950.0), has_e_terms: false },
            "g" | "gal" | "galactic" => Self::Galactic,
            "supergalactic" | "super_galactic" => Self::Supergalactic,
            name if name == "e" || name.starts_with("ecl") || name.ends_with("ecliptic") => {
                match year(if name == "ecl_fk4" { 1950.0 } else { 2000.0 }) {
                    2000.0 => Self::Ecliptic,
                    year => Self::Doubtful(Family::Ecliptic, format!("the equinox {year:.1}")),
                }
            }
            "gappt" | "geo_app" | "apparent" | "tete" | "cirs" | "gcrs" | "precessedgeocentric" => {
                Self::Doubtful(Family::Equatorial, format!("the system {name}"))
            }
            name => match equinox.or_else(|| self::equinox(name)) {
                Some((year, true)) => Self::Fk4 { year, has_e_terms: true },
                Some((year, false)) => Self::Fk5(year),
                None if ["c", "q", "equatorial", "celestial"].contains(&name) => Self::J2000,
                None => return None,
            },
        })
    }

    /// The equatorial frame among the words of a column's name or description.
    pub fn mentioned(words: &[String]) -> Option<Self> {
        let is_epoch = |at: usize| at > 0 && ["epoch", "ep"].contains(&words[at - 1].as_str());
        let years = (0..words.len()).filter(|&at| !is_epoch(at)).map(|at| words[at].as_str());
        let years: Vec<_> = years.filter_map(|word| Some((word, equinox(word)?))).collect();
        let system = words.iter().map(String::as_str).find(|word| ["icrs", "fk5", "fk4"].contains(word));
        match years.iter().find(|(_, (year, _))| *year == 2000.0).or(years.first()) {
            // J2016 or a bare 1978 is more often the date of an observation.
            Some((word, (year, _))) if system.is_none() && !is_customary(word, *year) => {
                Some(Self::Doubtful(Family::Equatorial, word.to_uppercase()))
            }
            // The epoch was once the word for the equinox.
            None if system.is_none()
                && words.iter().any(|word| word.contains("1950") && equinox(word).is_some()) =>
            {
                Some(Self::Doubtful(Family::Equatorial, "the epoch 1950".into()))
            }
            year => Self::stated(system, year.map(|(word, _)| *word)),
        }
    }

    /// The doubt that `cell` casts on J2000, in a `column` of epochs or frames.
    pub fn doubted_by(column: &str, cell: &str) -> Option<Self> {
        let is_old = cell.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("fk4"))
            || equinox(cell).is_some_and(|(year, _)| year == 1950.0 || year == 1900.0);
        is_old.then(|| Self::Doubtful(Family::Equatorial, format!("{cell} in its column {column}")))
    }

    pub fn family(&self) -> Family {
        match self {
            Self::Fk5(_) | Self::Fk4 { .. } => Family::Equatorial,
            Self::Galactic => Family::Galactic,
            Self::Ecliptic => Family::Ecliptic,
            Self::Supergalactic => Family::Supergalactic,
            Self::Doubtful(family, _) => *family,
        }
    }

    /// The letter of the sky's frame that its positions are in, after their [`conversion`](Self::conversion).
    pub fn letter(&self) -> char {
        match self.family() {
            Family::Galactic | Family::Supergalactic => 'G',
            Family::Ecliptic => 'E',
            _ => 'C',
        }
    }

    pub fn conversion(&self) -> Option<Conversion> {
        match *self {
            Self::Fk5(year) if year != 2000.0 => Some(Conversion::of_fk5(year)),
            Self::Fk4 { year, has_e_terms } => Some(Conversion::of_fk4(year, has_e_terms)),
            Self::Supergalactic => Some(Conversion::of_supergalactic()),
            _ => None,
        }
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rounded = |year: &f64| (year * 1e3).round() / 1e3;
        match self {
            Self::Fk5(year) => write!(f, "equatorial at J{}", rounded(year)),
            Self::Fk4 { year, .. } => write!(f, "FK4 at B{}", rounded(year)),
            Self::Galactic => write!(f, "galactic"),
            Self::Ecliptic | Self::Doubtful(Family::Ecliptic, _) => write!(f, "ecliptic at J2000"),
            Self::Supergalactic => write!(f, "supergalactic"),
            Self::Doubtful(..) => Self::J2000.fmt(f),
        }
    }
}
