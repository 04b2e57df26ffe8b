//! The line of names of a text table, and where it puts the angles in a row.

use super::lines::{DELIMITERS, cells, holds_only};
use crate::base::error::{Fallible, fault};
use crate::formats::text::cells::is_comment;
use crate::points::angles::notation::is_angle;
use crate::points::columns::choice::Choice;
use crate::points::columns::heading::{Heading, is_unit};
use crate::points::columns::legend::Legend;
use crate::points::options::PointsOptions;

pub(super) struct Header {
    names: Vec<String>,
    headings: Vec<Heading>,
    pub choice: Choice,
    pub delimiter: char,
    /// A comment may be spaced otherwise than the rows.
    pub is_comment: bool,
}

impl Header {
    pub fn new(line: &str, legend: &Legend, options: &PointsOptions) -> Fallible<Option<Self>> {
        let text = line.trim_start_matches([' ', '#', '%', '!', '/']);
        for delimiter in DELIMITERS.into_iter().filter(|&mark| mark == ' ' || text.contains(mark)) {
            let mut names: Vec<String> = Vec::new();
            for cell in cells(text, delimiter) {
                match names.last_mut() {
                    Some(name) if delimiter == ' ' && cell.starts_with(['[', '(']) => name.push_str(cell),
                    _ => names.push(cell.into()),
                }
            }
            let headings: Vec<_> = names.iter().map(|name| legend.heading(name)).collect();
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

    /// Whether the line is a row with two angles under these names.
    pub fn fits(&self, line: &str) -> bool {
        self.angles(line, 0).is_ok_and(|texts| texts.iter().all(|text| is_angle(text)))
    }

    /// The text of the two angles in the row on line `number`.
    pub fn angles(&self, line: &str, number: usize) -> Fallible<[String; 2]> {
        let (count, places) = (self.headings.len(), &self.choice.places);
        let mut own = cells(line, self.delimiter);
        if own.len() == 1 && (self.is_comment || self.delimiter == '\t')
            || self.is_comment && self.delimiter == ' '
        {
            let others = DELIMITERS.into_iter().map(|delimiter| cells(line, delimiter));
            let fits = |other: &Vec<&str>| {
                other.len() == count
                    && self.choice.join(|place| other[place]).iter().all(|text| is_angle(text))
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
        if let Some(angles) = self.spread_angles(&own) {
            return Ok(angles);
        }
        // Between delimiters, a row may leave out its last cells, or add empty ones.
        let is_ragged = self.delimiter != ' ' && own.iter().skip(count).all(|cell| cell.is_empty());
        match places.iter().flatten().all(|&place| place < own.len()) {
            true if own.len() == count || is_ragged => Ok(self.choice.join(|place| own[place])),
            _ => Err(fault!(Malformed, "line {number} has {} cells, but there are {count} names", own.len())
                .remedy("give each column a name and a value, and quote text that holds a delimiter")),
        }
    }

    /// Between blanks, `00 42 44.3 +41 16 09` is six cells under two names.
    fn spread_angles(&self, cells: &[&str]) -> Option<[String; 2]> {
        let (&[east], &[north]) = (&self.choice.places[0][..], &self.choice.places[1][..]) else {
            return None;
        };
        if self.delimiter != ' ' || cells.len() != self.headings.len() + 4 {
            return None;
        }
        let starts = if east < north { [east, north + 2] } else { [east + 2, north] };
        Some(starts.map(|start| cells[start..start + 3].join(" ")))
            .filter(|texts| texts.iter().all(|text| is_angle(text)))
    }

    /// Takes a line of units under the names, if it is one. The line of types in an RDB table counts.
    pub fn take_units(&mut self, line: &str, options: &PointsOptions) -> Fallible<bool> {
        let is_type =
            |cell: &&str| matches!(cell.trim_start_matches(|c: char| c.is_ascii_digit()), "N" | "S");
        if holds_only(line, ";|,\"-[]()") || cells(line, '\t').iter().all(is_type) {
            return Ok(true);
        }
        let line = line.trim_start_matches('#');
        let mut units = cells(line, self.delimiter);
        if units.len() < self.headings.len()
            && cells(line, ' ').len() <= self.headings.len()
            && !line.contains(&DELIMITERS[..4])
        {
            // Between blanks, columns without a unit leave no trace.
            let given: Vec<_> = cells(line, ' ').into_iter().filter(|word| is_unit(word)).collect();
            let mut places = self.choice.places.concat();
            if given.len() != places.len() || cells(line, ' ').into_iter().any(is_angle) {
                return Ok(false);
            }
            places.sort_unstable();
            units = vec![""; self.headings.len()];
            places.into_iter().zip(given).for_each(|(place, unit)| units[place] = unit);
        }
        let own = self.choice.places.each_ref().map(|places| {
            let mut cells = places.iter().filter_map(|&place| units.get(place).copied());
            cells.find(|cell| !cell.trim_matches('-').is_empty())
        });
        if own == [None; 2] || !own.into_iter().flatten().all(is_unit) {
            return Ok(false);
        }
        for (heading, unit) in self.headings.iter_mut().zip(units) {
            *heading = heading.clone().with_unit(Some(unit));
        }
        if let Some(choice) = Choice::among(&self.headings, options)? {
            self.choice = choice;
        }
        Ok(true)
    }
}
