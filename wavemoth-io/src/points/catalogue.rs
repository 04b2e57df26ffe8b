//! The angles of a table as any reader finds them, and their meaning as directions.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::Points;
use super::angles::frame::{Family, Frame};
use super::angles::notation::{Angle, Angles, Notation};
use super::angles::unit::AngleUnit;
use super::columns::choice::Choice;
use super::options::{PointsOptions, Setting};
use super::totals::{Totals, title_of};
use crate::base::error::{Fallible, fault};
use crate::base::remark::Remark;
use crate::formats::text::cells::NumberStyle;

/// A pole in single precision, or in four decimals, lies this far beyond itself, in radians.
const ROUNDING: f64 = 1e-5;

/// How a message finds a point in its file.
pub enum Places {
    Indices,
    /// Rows from 1, with this many points in each.
    Rows(usize),
    /// The word "line" or "row", and the number of each point's.
    Listed(&'static str, Vec<usize>),
}

impl Places {
    fn of(&self, point: usize) -> (&'static str, usize) {
        match self {
            Self::Indices => ("the point at index", point),
            Self::Rows(repeat) => ("row", point / repeat + 1),
            Self::Listed(word, numbers) => (word, numbers[point]),
        }
    }
}

pub struct Catalogue {
    pub choice: Choice,
    /// The longitudes, and the latitudes or colatitudes.
    pub angles: [Angles; 2],
    pub places: Places,
    /// What the file says of its columns in general, the surest first.
    pub frames: Vec<Frame>,
}

impl Catalogue {
    pub fn leave_out(&mut self, totals: &Totals) {
        let count = self.angles[0].values.len();
        let rows = totals.rows(count);
        let Some((word, _)) = rows.first().map(|&row| self.places.of(row)) else { return };
        let numbers: Vec<_> = rows.iter().map(|&row| self.places.of(row).1).collect();
        self.choice.remarks.extend(left_out(word, &numbers, "a summary"));
        let kept = || (0..count).filter(|row| rows.binary_search(row).is_err());
        self.angles = self.angles.each_ref().map(|angles| kept().map(|row| angles.get(row)).collect());
        self.places = Places::Listed(word, kept().map(|row| self.places.of(row).1).collect());
    }

    pub fn directions(mut self, options: &PointsOptions) -> Fallible<Points> {
        let mut remarks = std::mem::take(&mut self.choice.remarks);
        let frame = self.frame(options, &mut remarks);
        let is_equatorial = frame.as_ref().is_some_and(|frame| frame.family() == Family::Equatorial);
        let stated = self.stated_units(options, &mut remarks)?;
        let is_polar = self.choice.family == Some(Family::Polar);
        let usual = if is_polar { AngleUnit::Radians } else { AngleUnit::Degrees };
        let decimal = stated.map(|unit| unit.unwrap_or(usual));
        let fit_hours = self.angles[0].written(Notation::Sexagesimal).all(|value| value.abs() <= 24.0);
        let in_hours = stated[0].map_or(is_equatorial && fit_hours, |unit| unit == AngleUnit::Hours);
        let sexagesimal = [if in_hours { AngleUnit::Hours } else { AngleUnit::Degrees }, AngleUnit::Degrees];
        let unit_of = |axis: usize, angle: Angle| match angle.notation {
            Notation::Decimal => decimal[axis],
            Notation::Sexagesimal => sexagesimal[axis],
            Notation::Hours => AngleUnit::Hours,
            Notation::Degrees => AngleUnit::Degrees,
        };
        if !self.angles[0].values.is_empty() && !matches!(self.places, Places::Indices) {
            let [east, north] = [0, 1].map(|axis| {
                unit_of(
                    axis,
                    self.angles[axis]
                        .get(self.angles[axis].values.iter().position(|value| !value.is_nan()).unwrap_or(0)),
                )
            });
            let units = if east == north { east.to_string() } else { format!("{east} and {north}") };
            remarks.push(Remark::Converted(format!("{} as {units}", self.names())));
            remarks.extend(self.doubt_of_units(stated, is_equatorial, options).filter(|_| !is_polar));
        }

        let (mut beyond_a_turn, mut missing) = (None, Vec::new());
        for point in 0..self.angles[0].values.len() {
            let angles = [0, 1].map(|axis| self.angles[axis].get(point));
            let [phi, north] = [0, 1].map(|axis| angles[axis].value * unit_of(axis, angles[axis]).radians());
            let theta = if is_polar { north } else { FRAC_PI_2 - north };
            let told = |axis: usize| {
                let ((word, number), angle) = (self.places.of(point), angles[axis]);
                let unit = format!(" {}", unit_of(axis, angle));
                let unit = if angle.value.is_finite() { &unit } else { "" };
                format!("{word} {number}: {} is {}{unit}", self.choice.headings[axis].name, angle.value)
            };
            let is_missing = phi.is_nan() || theta.is_nan();
            if is_missing && options.allows_missing {
                missing.push(point);
                (self.angles[0].values[point], self.angles[1].values[point]) = (0.0, 0.0);
                continue;
            }
            if let Some(axis) = [phi, theta].iter().position(|angle| !angle.is_finite()) {
                let other = if is_missing {
                    format!(", or give {}", options.name_of(Setting::Missing))
                } else {
                    String::new()
                };
                return Err(fault!(BadValue, "{}", told(axis)).remedy(format!("remove the point{other}")));
            }
            if !(-ROUNDING..=PI + ROUNDING).contains(&theta) {
                let range = match (is_polar, unit_of(1, angles[1]) == AngleUnit::Radians) {
                    (true, true) => "0 to pi",
                    (false, true) => "-pi/2 to pi/2",
                    (true, false) => "0 to 180 degrees",
                    (false, false) => "-90 to 90 degrees",
                };
                return Err(fault!(BadValue, "{}, not from {range}", told(1)).remedy(format!(
                    "check the order of the angles, state their units with {}, or remove the point",
                    options.name_of(Setting::Units)
                )));
            }
            if phi.abs() > TAU + ROUNDING
                && beyond_a_turn.is_none()
                && !matches!(self.places, Places::Indices)
            {
                beyond_a_turn = Some(told(0));
            }
            (self.angles[0].values[point], self.angles[1].values[point]) = (phi, theta.clamp(0.0, PI));
        }
        remarks.extend(beyond_a_turn.map(|told| {
            let flag = options.name_of(Setting::Units);
            Remark::Assumed(format!(
                "that more than a full turn is meant ({told}); {flag} gives another unit"
            ))
        }));

        let [mut phi, mut theta] = self.angles.map(|angles| angles.values);
        if let Some(conversion) = frame.as_ref().and_then(Frame::conversion) {
            for (theta, phi) in theta.iter_mut().zip(&mut phi) {
                (*theta, *phi) = conversion.apply(*theta, *phi);
            }
        }
        Ok(Points { theta, phi, coordinates: frame.as_ref().map(Frame::letter), missing, remarks })
    }

    fn names(&self) -> String {
        self.choice.headings.each_ref().map(|heading| heading.name.as_str()).join(" and ")
    }

    fn frame(&self, options: &PointsOptions, remarks: &mut Vec<Remark>) -> Option<Frame> {
        let (own, names, flag) =
            (self.choice.frame(&self.frames), self.names(), options.name_of(Setting::Frame));
        // A comment may speak of other angles, so it moves no point.
        let may_be_galactic = matches!(own, Some(Frame::Doubtful(Family::Galactic, _)));
        let own = own.filter(|_| !may_be_galactic);
        let doubt = match (&options.frame, &own) {
            (Some(given), Some(own)) if given.family() != own.family() => {
                Some(format!("that {names} are {given}, though the file has them as {own}"))
            }
            (None, Some(own @ Frame::Doubtful(_, words))) => {
                Some(format!("that {names} are {own}, though the file mentions {words}; {flag} settles it"))
            }
            (None, None) if may_be_galactic && options.coordinates.is_some_and(|sky| sky != 'G') => {
                Some(format!(
                    "that {names} are in the frame of the sky, though a comment mentions Galactic coordinates; {flag} settles it"
                ))
            }
            (None, None) if self.choice.family.is_none() && options.coordinates.is_some() => {
                Some(format!("that {names} are in the frame of the sky; {flag} settles it"))
            }
            _ => None,
        };
        remarks.extend(doubt.map(Remark::Assumed));
        let frame = options.frame.clone().or(own)?;
        if frame.conversion().is_some() {
            let target = if frame.letter() == 'G' { Frame::Galactic } else { Frame::J2000 };
            remarks.push(Remark::Converted(format!("{names} as {frame}, and converting them to {target}")));
        }
        Some(frame)
    }

    fn stated_units(
        &self,
        options: &PointsOptions,
        remarks: &mut Vec<Remark>,
    ) -> Fallible<[Option<AngleUnit>; 2]> {
        let own = self.choice.headings.each_ref().map(|heading| heading.unit());
        let Some(given) = options.units else {
            let remedy = format!(
                "check that it holds an angle, and state its unit with {}",
                options.name_of(Setting::Units)
            );
            let [east, north] = own.map(|unit| unit.map_err(|fault| fault.remedy(&remedy)));
            return Ok([east?, north?]);
        };
        for (axis, own) in own.into_iter().enumerate() {
            if let Some(own) = own.ok().flatten().filter(|&own| own != given[axis])
                && !matches!(self.places, Places::Indices)
            {
                let (name, given) = (&self.choice.headings[axis].name, given[axis]);
                remarks
                    .push(Remark::Assumed(format!("that {name} is in {given}, though the file says {own}")));
            }
        }
        Ok(given.map(Some))
    }

    /// Angles without a unit count as degrees, but their range can speak for hours or radians.
    fn doubt_of_units(
        &self,
        stated: [Option<AngleUnit>; 2],
        is_equatorial: bool,
        options: &PointsOptions,
    ) -> Option<Remark> {
        let within = |axis: usize, notation, low: f64, high: f64| {
            let mut values = self.angles[axis].written(notation).peekable();
            values.peek().is_some() && values.all(|value| (low..=high).contains(&value))
        };
        let fit_radians = [(0, TAU), (1, FRAC_PI_2)].map(|(axis, most)| {
            stated[axis].is_none() && within(axis, Notation::Decimal, -most - 1e-3, most + 1e-3)
        });
        let may_be_radians = (fit_radians[0] || fit_radians[1])
            && (0..2).all(|axis| fit_radians[axis] || stated[axis] == Some(AngleUnit::Radians));
        let may_be_hours = stated[0].is_none()
            && (is_equatorial || self.choice.family.is_none())
            && (within(0, Notation::Decimal, 0.0, 24.0)
                || (!is_equatorial && within(0, Notation::Sexagesimal, 0.0, 24.0)));
        let (others, choices) = match (may_be_hours, may_be_radians) {
            (true, true) => ("hours or radians", "deg, hour or rad"),
            (true, false) => ("hours", "deg or hour"),
            (false, true) => ("radians", "deg or rad"),
            (false, false) => return None,
        };
        let flag = options.name_of(Setting::Units);
        Some(Remark::Assumed(format!(
            "degrees for {}, though their range also fits {others}; {flag} {choices} settles it",
            self.names()
        )))
    }
}

/// Gathers a catalogue from rows of cells, in a format that leaves no doubt about what is a row.
pub struct Gatherer {
    word: &'static str,
    numbers: Vec<usize>,
    angles: [Angles; 2],
    style: NumberStyle,
    totals: Totals,
    doubt: Option<Frame>,
}

impl Gatherer {
    /// `word` is "line" or "row".
    pub fn new(word: &'static str) -> Self {
        let (angles, style, totals) = Default::default();
        Self { word, numbers: Vec::new(), angles, style, totals, doubt: None }
    }

    /// Cells that are left out count as empty.
    pub fn push(&mut self, choice: &Choice, cells: &[impl AsRef<str>], number: usize) -> Fallible<()> {
        let is_total = title_of(cells.iter().map(AsRef::as_ref)).is_some_and(|(place, title)| {
            self.totals.see(self.numbers.len(), title, place > choice.places[1][0])
        });
        self.doubt = self.doubt.take().or_else(|| choice.frame_of_row(cells));
        let texts = choice.join(|place| cells.get(place).map_or("", AsRef::as_ref));
        for (text, angles) in texts.iter().zip(&mut self.angles) {
            let angle = choice.angle(text, &mut self.style, (self.word, number));
            angles.push(if is_total { angle.unwrap_or(Angle::MISSING) } else { angle? });
        }
        self.numbers.push(number);
        Ok(())
    }

    pub fn finish(self, choice: Choice, frames: Vec<Frame>) -> Catalogue {
        let places = Places::Listed(self.word, self.numbers);
        let frames = frames.into_iter().chain(self.doubt).collect();
        let mut catalogue = Catalogue { choice, angles: self.angles, places, frames };
        catalogue.leave_out(&self.totals);
        catalogue
    }
}

/// Says that these lines or rows are `what`, and no points.
pub fn left_out(word: &str, numbers: &[usize], what: &str) -> Option<Remark> {
    let which = match numbers {
        [] => return None,
        [number] => format!("{word} {number}"),
        [first, .., last] => format!("each of {} {word}s, from {first} to {last},", numbers.len()),
    };
    Some(Remark::Assumed(format!("that {which} is {what}, and no point")))
}
