//! The line of names of a text table, and where it puts the angles in a row.

use super::PointsOptions;
use super::lines::{DELIMITERS, cells, holds_only};
use super::names::{Choice, Heading};
use crate::error::{Fallible, fault};
use crate::spectrum::{is_comment, is_number};

/// The units that an ECSV file gives its columns, in the comments above the names.
#[derive(Default)]
pub(super) struct StatedUnits<'a>(Vec<(&'a str, Option<&'a str>)>);

impl<'a> StatedUnits<'a> {
    pub fn take(&mut self, comment: &'a str) {
        let entries = comment.split([',', '{', '}']).filter_map(|entry| entry.split_once(':'));
        for (key, value) in entries {
            let value = value.trim_matches([' ', '\'', '"']);
            match (key.trim_matches(['#', '-', ' ']), self.0.last_mut()) {
                ("name", _) => self.0.push((value, None)),
                ("unit", Some((_, unit))) => *unit = unit.or(Some(value)),
                _ => {}
            }
        }
    }

    fn of(&self, name: &str) -> Option<&'a str> {
        self.0.iter().find(|(own, _)| *own == name)?.1
    }
}

pub(super) struct Header {
    names: Vec<String>,
    headings: Vec<Heading>,
    pub choice: Choice,
    pub delimiter: char,
    /// A comment may be spaced otherwise than the rows.
    pub is_comment: bool,
}

impl Header {
    pub fn new(line: &str, units: &StatedUnits, options: &PointsOptions) -> Fallible<Option<Self>> {
        let text = line.trim_start_matches([' ', '#', '%', '!', '/']);
        for delimiter in DELIMITERS.into_iter().filter(|&mark| mark == ' ' || text.contains(mark)) {
            let mut names: Vec<String> = Vec::new();
            for cell in cells(text, delimiter) {
                match names.last_mut() {
                    Some(name) if delimiter == ' ' && cell.starts_with(['[', '(']) => name.push_str(cell),
                    _ => names.push(cell.into()),
                }
            }
            let headings: Vec<_> = names.iter().map(|name| Heading::new(name, units.of(name))).collect();
            if let Some(choice) = Choice::among(&headings, options)? {
                return Ok(Some(Self { names, headings, choice, delimiter, is_comment: is_comment(line) }));
            }
        }
        Ok(None)
    }

    /// Whether it has these names in another order, as the header of a second table may.
    pub fn is_reordered(&self, other: &Self) -> bool {
        self.choice.places != other.choice.places
            && self.names.len() == other.names.len()
            && self.names.iter().all(|name| other.names.contains(name))
    }

    /// Whether the line repeats the names, as where files were joined.
    pub fn is_repeated(&self, line: &str) -> bool {
        cells(line, self.delimiter) == self.names
    }

    /// The two cells of the row on line `number`.
    pub fn angles<'a>(&self, line: &'a str, number: usize) -> Fallible<[&'a str; 2]> {
        let (count, places) = (self.headings.len(), self.choice.places);
        let mut own = cells(line, self.delimiter);
        if own.len() == 1 && (self.is_comment || self.delimiter == '\t')
            || self.is_comment && self.delimiter == ' '
        {
            let others = DELIMITERS.into_iter().map(|delimiter| cells(line, delimiter));
            let fits = |other: &Vec<&str>| {
                other.len() == count && places.iter().all(|&place| is_number(other[place]))
            };
            own = others.into_iter().find(fits).unwrap_or(own);
        }
        // R numbers the rows, in quotes, in a first column without a name.
        if self.delimiter.is_whitespace()
            && own.len() == count + 1
            && line.starts_with('"')
            && own[0].parse::<u64>().is_ok()
            && own.last() != Some(&"")
        {
            own.remove(0);
        }
        // Between delimiters, a row may leave out its last cells, or add empty ones.
        let is_ragged = self.delimiter != ' ' && own.iter().skip(count).all(|cell| cell.is_empty());
        match places.map(|place| own.get(place)) {
            [Some(east), Some(north)] if own.len() == count || is_ragged => Ok([*east, *north]),
            _ => Err(fault!(Malformed, "line {number} has {} cells, but there are {count} names", own.len())
                .remedy("give each column a name and a value, and quote text that holds a delimiter")),
        }
    }

    /// Takes a line of units under the names, if it is one.
    pub fn take_units(&mut self, line: &str, options: &PointsOptions) -> Fallible<bool> {
        if holds_only(line, ";|,\"-[]()") {
            return Ok(true);
        }
        let Ok(words) = self.angles(line.trim_start_matches('#'), 0) else { return Ok(false) };
        let mut pairs = self.choice.places.into_iter().zip(words);
        if !pairs.all(|(place, word)| self.headings[place].take_unit(word)) {
            return Ok(false);
        }
        if let Some(choice) = Choice::among(&self.headings, options)? {
            self.choice = choice;
        }
        Ok(true)
    }
}
