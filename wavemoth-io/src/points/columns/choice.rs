//! Which columns hold the angles.

use super::heading::{Heading, Standing};
use super::pair::Pair;
use super::parts::with_parts;
use crate::base::error::{Fallible, Fault, fault};
use crate::base::remark::Remark;
use crate::formats::text::cells::NumberStyle;
use crate::points::angles::frame::{Family, Frame};
use crate::points::angles::notation::{Angle, is_null, split_pair};
use crate::points::options::{PointsOptions, Setting};

/// The columns of the longitude, and of the latitude or colatitude.
pub struct Choice {
    /// Of each angle: one column, or those of its sign, hours or degrees, minutes and seconds.
    pub places: [Vec<usize>; 2],
    pub headings: [Heading; 2],
    /// `None` if the names say nothing.
    pub family: Option<Family>,
    pub standing: Standing,
    /// The name of a column that gives each row an equinox of its own.
    equinox_column: Option<String>,
    /// The places and names of columns that can give each row an epoch or a frame.
    pub frame_columns: Vec<(usize, String)>,
    /// Whether one cell holds both angles.
    pub is_one_cell: bool,
    /// The setting that would allow a missing angle, unless that is allowed.
    missing_needs: Option<&'static str>,
    pub remarks: Vec<Remark>,
}

impl Choice {
    pub fn of_array() -> Self {
        let headings = ["phi", "theta"].map(|name| Heading::new(name).with_unit(Some("rad")));
        Self::new(&headings, [0, 1], Some(Family::Polar), Standing::Plain)
    }

    pub fn among(headings: &[Heading], options: &PointsOptions) -> Fallible<Option<Self>> {
        let choice = match &options.columns {
            Some(names) => Self::named(headings, names)?,
            None if options.in_one_cell => Self::one_cell(headings, options),
            None => Self::best(headings, options),
        };
        let missing_needs = (!options.allows_missing).then(|| options.name_of(Setting::Missing));
        Ok(choice.map(|choice| Self { missing_needs, ..choice }))
    }

    fn new(headings: &[Heading], places: [usize; 2], family: Option<Family>, standing: Standing) -> Self {
        let equinox = headings.iter().find(|heading| heading.name.eq_ignore_ascii_case("equinox"));
        let names_a_frame = |name: &str| {
            ["epoch", "frame", "system", "radesys", "radecsys", "coordsys"]
                .iter()
                .any(|own| name.eq_ignore_ascii_case(own))
        };
        Self {
            places: places.map(|place| with_parts(headings, place)),
            headings: places.map(|place| headings[place].clone()),
            family,
            standing,
            equinox_column: equinox.map(|heading| heading.name.clone()),
            frame_columns: headings
                .iter()
                .map(|heading| &heading.name)
                .enumerate()
                .filter(|(_, name)| names_a_frame(name))
                .map(|(place, name)| (place, name.clone()))
                .collect(),
            is_one_cell: false,
            missing_needs: None,
            remarks: Vec::new(),
        }
    }

    fn named(headings: &[Heading], names: &[String; 2]) -> Fallible<Option<Self>> {
        let place = |name: &String| {
            (headings.iter().position(|heading| heading.name == *name))
                .or_else(|| headings.iter().position(|heading| heading.name.eq_ignore_ascii_case(name)))
                .or_else(|| headings.iter().position(|heading| heading.answers_to(name)))
        };
        let [Some(east), Some(north)] = names.each_ref().map(place) else { return Ok(None) };
        let pair = [east, north].map(|place| &headings[place].parsed);
        // A name that could be anything counts only beside its partner.
        let are_alike = pair[0].qualifiers == pair[1].qualifiers
            && pair[0].axis.map(|axis| axis.family) == pair[1].axis.map(|axis| axis.family);
        let axes = pair.map(|name| {
            let is_sure =
                |family: Family| !name.is_weak && !name.is_fragment && family.usual_frame().is_some();
            name.axis.filter(|axis| are_alike || is_sure(axis.family))
        });
        let refuse = |reason: String, remedy| Err(fault!(InvalidArgument, "{reason}").remedy(remedy));
        let order = "name the longitude first, and then the latitude";
        match axes {
            [Some(axis), _] if axis.is_latitude => refuse(format!("{} is no longitude", names[0]), order),
            [_, Some(axis)] if !axis.is_latitude => refuse(format!("{} is no latitude", names[1]), order),
            [Some(first), Some(second)] if first.family != second.family => {
                refuse(format!("{} and {} are of two frames", names[0], names[1]), "name a pair of one frame")
            }
            [first, second] => {
                let family = first.or(second).map(|axis| axis.family);
                Ok(Some(Self::new(headings, [east, north], family, Standing::Plain)))
            }
        }
    }

    fn one_cell(headings: &[Heading], options: &PointsOptions) -> Option<Self> {
        let place = headings.iter().position(Heading::could_hold_both)?;
        let family = options.frame.as_ref().map_or(Family::Equatorial, Frame::family);
        let mut choice = Self::new(headings, [place; 2], Some(family), Standing::Weak);
        (choice.places, choice.is_one_cell) = ([vec![place], vec![place]], true);
        let name = &headings[place].name;
        for (heading, angle) in choice.headings.iter_mut().zip(["longitude", "latitude"]) {
            heading.name = format!("the {angle} in {name}");
        }
        if options.frame.is_none() && headings[place].parsed.frame.is_none() {
            let flag = options.name_of(Setting::Frame);
            choice.remarks.push(Remark::Assumed(format!("that {name} holds RA and Dec; {flag} settles it")));
        }
        Some(choice)
    }

    fn best(headings: &[Heading], options: &PointsOptions) -> Option<Self> {
        let known: Vec<_> = (0..headings.len()).filter(|&place| headings[place].is_position()).collect();
        let mut pairs: Vec<_> = known.iter().filter_map(|&east| Pair::of(headings, east, &known)).collect();
        let stated = options.frame.as_ref().map(Frame::family);
        pairs.sort_by_key(|pair| {
            let east = &headings[pair.places[0]];
            let letter = pair.family.usual_frame().map(|frame| frame.letter());
            let is_other_family = stated.is_some_and(|stated| letter.is_some() && stated != pair.family);
            let frame = east.parsed.frame.as_ref().filter(|_| pair.family == Family::Equatorial);
            let wanted = options.frame.as_ref().unwrap_or(&Frame::J2000);
            let needs_converting =
                pair.family == Family::Supergalactic || frame.is_some_and(|own| own != wanted);
            let is_the_skys = letter.is_some() && letter == options.coordinates;
            let has_unit = east.parsed.unit.is_some();
            let rank = (needs_converting, !is_the_skys, pair.family, east.is_main != Some(true), !has_unit);
            (is_other_family, pair.standing, rank)
        });
        let (best, others) = pairs.split_first()?;
        let mut choice = Self::new(headings, best.places, Some(best.family), best.standing);
        let names = |pair: &Pair| pair.places.map(|place| headings[place].name.as_str()).join(" and ");
        let is_rival = |other: &&Pair| best.standing > Standing::Plain && other.standing == best.standing;
        let rival = others.iter().filter(is_rival).find(|other| other.family == best.family);
        if rival.is_some() || matches!(best.standing, Standing::Qualified | Standing::Weak) {
            choice.remarks.push(Remark::Assumed(format!(
                "that {} are the points{}; {} settles it",
                names(best),
                rival
                    .or(others.first())
                    .map(|other| format!(", and not {}", names(other)))
                    .unwrap_or_default(),
                options.name_of(Setting::Columns)
            )));
        }
        Some(choice)
    }

    /// The text of each angle, from the cells of a row.
    pub fn join<T: AsRef<str>>(&self, mut cell: impl FnMut(usize) -> T) -> [String; 2] {
        [0, 1].map(|axis| {
            let parts = self.places[axis].iter().map(|&place| cell(place));
            self.share(&parts.fold(String::new(), |text, part| text + " " + part.as_ref().trim()), axis)
                .into()
        })
    }

    /// What belongs to one angle of the text in its columns. `axis` is 0 for the longitude.
    pub fn share<'a>(&self, text: &'a str, axis: usize) -> &'a str {
        if self.is_one_cell { split_pair(text)[axis] } else { text.trim() }
    }

    /// Reads the text of an angle. `place` is the word "line" or "row", and its number.
    pub fn angle(&self, text: &str, style: &mut NumberStyle, place: (&str, usize)) -> Fallible<Angle> {
        match (is_null(text), self.missing_needs) {
            (false, _) => Angle::parse(text, style, place),
            (true, None) => Ok(Angle::MISSING),
            (true, Some(flag)) => Err(fault!(Malformed, "{} {} lacks an angle", place.0, place.1)
                .remedy(format!("remove the point, or give {flag}"))),
        }
    }

    /// The doubt that a row's own epoch or frame casts on J2000.
    pub fn frame_of_row(&self, cells: &[impl AsRef<str>]) -> Option<Frame> {
        self.frame_columns
            .iter()
            .find_map(|(place, name)| Frame::doubted_by(name, cells.get(*place)?.as_ref().trim()))
    }

    /// What the columns say of their frame, or else the file as a whole.
    pub fn frame(&self, of_file: &[Frame]) -> Option<Frame> {
        let own = self.headings.iter().find_map(|heading| heading.parsed.frame.clone());
        let Some(family) = self.family.filter(|family| family.usual_frame().is_some()) else {
            // RADESYS and EQUINOX speak only of equatorial columns.
            return own.or(of_file.iter().find(|frame| frame.family() != Family::Equatorial).cloned());
        };
        if let (Family::Ecliptic, Some(old @ Frame::Fk4 { .. })) = (family, &own) {
            return Some(Frame::Doubtful(family, old.to_string()));
        }
        let column = self.equinox_column.as_ref().filter(|_| family == Family::Equatorial);
        let column =
            column.map(|name| Frame::Doubtful(family, format!("an equinox for each row, in {name}")));
        let mut stated = own.into_iter().chain(column).chain(of_file.iter().cloned());
        // Names that say Galactic leave no doubt.
        stated
            .find(|frame| frame.family() == family && !matches!(frame, Frame::Doubtful(Family::Galactic, _)))
            .or(family.usual_frame())
    }
}

pub fn not_found(seen: &[impl AsRef<str>], options: &PointsOptions) -> Fault {
    let names: Vec<String> =
        seen.iter().take(12).map(|name| name.as_ref().chars().take(24).collect()).collect();
    let found =
        if seen.is_empty() { "it names no columns".into() } else { format!("its columns are {names:?}") };
    match &options.columns {
        Some([east, north]) => {
            fault!(WrongKind, "it has no columns named {east} and {north}: {found}").remedy("check the names")
        }
        None => fault!(
            Ambiguous,
            "it has no columns such as theta and phi, RA and DEC, or GLON and GLAT: {found}"
        )
        .remedy("name them so in its header, or say which hold the longitude and the latitude"),
    }
}

/// Of a file's tables, the first that has rows under the surest names. Warns if another has such too.
pub fn first_table<T>(
    mut tables: Vec<(T, Choice, bool)>,
    title: impl Fn(&T) -> String,
) -> Option<(T, Choice)> {
    tables.sort_by_key(|(_, choice, has_rows)| (!has_rows, choice.standing.max(Standing::Own)));
    let mut tables = tables.into_iter();
    let (table, mut choice, _) = tables.next()?;
    let is_rival = |other: &Choice| other.standing <= choice.standing.max(Standing::Own);
    if let Some((other, ..)) = tables.find(|(_, other, has_rows)| *has_rows && is_rival(other)) {
        choice.remarks.push(Remark::Assumed(format!(
            "that the points are those of {}, and not of {}; give each table a file of its own to read both",
            title(&table),
            title(&other)
        )));
    }
    Some((table, choice))
}
