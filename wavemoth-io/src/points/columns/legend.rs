//! What comments say of a table: the YAML of ECSV and astropy, VizieR's notes, and keywords as in FITS.

use std::collections::HashMap;

use super::heading::Heading;
use crate::points::angles::frame::{Family, Frame, equinox};

#[derive(Default)]
struct Entry {
    unit: Option<String>,
    ucd: Option<String>,
    description: Option<String>,
}

#[derive(Default)]
pub struct Legend {
    columns: HashMap<String, Entry>,
    /// The column that YAML is describing.
    current: Option<String>,
    in_list_of_columns: bool,
    systems: Vec<String>,
    equinox: Option<String>,
    /// astropy gives an equinox as a Julian date in two parts. This holds their sum so far.
    julian_date: Option<f64>,
    /// A word for an old frame, anywhere in prose.
    mention: Option<String>,
    /// Whether prose speaks of Galactic coordinates.
    mentions_galactic: bool,
}

impl Legend {
    pub fn take(&mut self, line: &str) {
        if let Some(described) = line.strip_prefix("#Column\t") {
            let mut cells = described.split('\t');
            let entry = self.columns.entry(cells.next().unwrap_or("").into()).or_default();
            entry.description = cells.nth(1).map(Into::into);
            entry.ucd =
                described.split_once("[ucd=").map(|(_, ucd)| ucd.trim_end().trim_end_matches(']').into());
            return;
        }
        let text = line.strip_prefix("# ").unwrap_or(line);
        if text.starts_with(char::is_alphabetic) || text.starts_with("%ECSV") {
            (self.in_list_of_columns, self.current) =
                (text.starts_with("datatype:") || text.starts_with("%ECSV"), None);
        }
        for entry in text.split([',', '{', '}']) {
            let entry = entry.trim_start_matches(['#', '\\', '%', '!', '-', ' ']);
            if let Some((key, value)) = entry.split_once([':', '=']).or_else(|| entry.split_once(' ')) {
                self.take_entry(&key.trim().to_lowercase(), value.trim_matches([' ', '\'', '"']));
            }
        }
        if !self.in_list_of_columns {
            self.take_prose(text);
        }
    }

    fn take_prose(&mut self, text: &str) {
        let text = text.to_uppercase();
        let words: Vec<_> =
            text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty()).collect();
        for at in 0..words.len() {
            let mention = match words[at..] {
                [word @ ("B1950" | "B1900" | "FK4"), ..] => Some(word.into()),
                ["EQUINOX" | "EPOCH", year @ ("1950" | "1900"), ..]
                | ["EQUINOX" | "EPOCH", "OF" | "IS", year @ ("1950" | "1900"), ..]
                | [year @ ("1950" | "1900"), "COORDINATES" | "POSITIONS", ..]
                | [year @ ("1950" | "1900"), "0", "COORDINATES" | "POSITIONS", ..] => {
                    Some(format!("the year {year}"))
                }
                ["GALACTIC", "COORDINATES" | "COORDS" | "LONGITUDE" | "FRAME", ..] => {
                    self.mentions_galactic = true;
                    None
                }
                _ => None,
            };
            self.mention = self.mention.take().or(mention);
        }
    }

    fn take_entry(&mut self, key: &str, value: &str) {
        if self.in_list_of_columns {
            let entry = self.current.clone().map(|name| self.columns.entry(name).or_default());
            match (key, entry) {
                ("name", _) => self.current = Some(value.into()),
                ("unit", Some(entry)) => entry.unit = entry.unit.take().or(Some(value.into())),
                ("ucd", Some(entry)) => entry.ucd = Some(value.into()),
                ("description", Some(entry)) => entry.description = Some(value.into()),
                _ => {}
            }
            return;
        }
        let word = value.split([' ', '\'', '"', '/']).next().unwrap_or("");
        match (key, self.julian_date, word.parse::<f64>()) {
            ("radesys" | "radecsys" | "coordsys" | "frame", ..)
                if Frame::stated(Some(word), None).is_some() =>
            {
                self.systems.push(word.into());
            }
            ("equinox", ..) if value.contains("astropy.time") => self.julian_date = Some(0.0),
            ("equinox", ..) if equinox(word).is_some() => self.equinox = Some(word.into()),
            ("jd1", Some(_), Ok(days)) => self.julian_date = Some(days),
            ("jd2", Some(first), Ok(days)) => {
                let year = 2000.0 + (first + days - 2_451_545.0) / 365.25;
                (self.equinox, self.julian_date) = (Some(format!("{year:.2}")), None);
            }
            _ => {}
        }
    }

    pub fn heading(&self, name: &str) -> Heading {
        let Some(entry) = self.columns.get(name) else { return Heading::new(name) };
        let heading = Heading::new(name).with_unit(entry.unit.as_deref()).with_ucd(entry.ucd.as_deref());
        heading.with_description(entry.description.as_deref())
    }

    /// The frames that it gives to the table as a whole, the surest first.
    pub fn frames(&self) -> Vec<Frame> {
        let systems = self.systems.iter().map(|system| Some(system.as_str())).chain([None]);
        let mut frames: Vec<_> =
            systems.filter_map(|system| Frame::stated(system, self.equinox.as_deref())).collect();
        let mut equatorial =
            frames.iter().take(self.systems.len()).filter(|own| own.family() == Family::Equatorial);
        if equatorial.next().is_some_and(|first| equatorial.any(|other| other != first)) {
            frames.insert(0, Frame::Doubtful(Family::Equatorial, self.systems.join(" and ")));
        }
        frames.extend(self.mention.clone().map(|word| Frame::Doubtful(Family::Equatorial, word)));
        frames.extend(
            self.mentions_galactic.then(|| Frame::Doubtful(Family::Galactic, "Galactic coordinates".into())),
        );
        frames
    }
}
