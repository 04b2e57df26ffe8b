//! Which fields a job has, and which of them pair up into one with a spin.

use std::ops::Range;
use std::path::Path;

use wavemoth_io::{Metadata, Role, Selection};

use crate::console::Console;
use crate::failure::{Result, usage};
use crate::options::FieldOptions;

#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    pub role: Option<Role>,
    pub unit: Option<String>,
    pub spin: usize,
}

impl From<&wavemoth_io::Field> for Field {
    fn from(field: &wavemoth_io::Field) -> Self {
        Self { name: field.name().into(), role: field.role(), unit: field.unit().map(Into::into), spin: 0 }
    }
}

#[derive(Clone, Debug)]
pub struct Fields {
    pub list: Vec<Field>,
    /// The leading axes of an array that holds them.
    pub axes: Vec<usize>,
    pub coordinates: Option<String>,
}

const DERIVATIVES: [&str; 2] = ["D_THETA", "D_PHI"];

/// Whether two columns are named as [`Fields::of_gradient`] names a pair.
fn are_derivatives(names: [&str; 2]) -> bool {
    let number = |nth: usize| names[nth].strip_prefix(DERIVATIVES[nth]);
    number(0).is_some() && number(0) == number(1)
}

impl FieldOptions {
    /// What to read of a FITS file. A spin needs a pair, so it takes both of two unnamed fields.
    /// `recorded` is the file's SPIN card.
    pub fn selection(&self, held: &[wavemoth_io::Field], recorded: Option<&str>) -> Selection {
        let is_gradient =
            matches!(held, [first, second, ..] if are_derivatives([first.name(), second.name()]));
        match &self.field {
            Some(list) => list.parse().unwrap_or_else(|never| match never {}),
            None if self.spin > Some(0) && (2..=3).contains(&held.len()) && held[1].role().is_none() => {
                Selection::all()
            }
            None if is_gradient && recorded == Some("1") && self.spin != Some(0) => Selection::of([0, 1]),
            None => Selection::default(),
        }
    }
}

impl Fields {
    /// All scalars, until [`Self::pair_up`].
    pub fn new(list: Vec<Field>, coordinates: Option<&str>) -> Self {
        let axes = if list.len() == 1 { Vec::new() } else { vec![list.len()] };
        Self { list, axes, coordinates: coordinates.map(Into::into) }
    }

    /// The fields of a map, where those named E and B are scalars.
    pub fn of_map(chosen: Vec<&wavemoth_io::Field>, coordinates: Option<&str>) -> Self {
        let field = |field: &wavemoth_io::Field| Field {
            role: field.role().filter(|role| !matches!(role, Role::E | Role::B)),
            ..field.into()
        };
        Self::new(chosen.into_iter().map(field).collect(), coordinates)
    }

    /// The positions of the fields that are U, since each is the second of a pair of spin 2.
    pub fn positions_of_u(&self) -> impl Iterator<Item = usize> {
        self.groups().filter(|(spin, _)| *spin == 2).flat_map(|(_, rows)| rows.skip(1).step_by(2))
    }

    /// Gives the fields their spins: as `--spin` says, else by their roles. `recorded` is the SPIN
    /// card of a file that we wrote.
    pub fn pair_up(
        mut self,
        options: &FieldOptions,
        recorded: Option<&str>,
        file: &Path,
        console: &Console,
    ) -> Result<Self> {
        let count = self.len();
        match options.spin {
            Some(0) => {}
            Some(spin) if self.axes.last() == Some(&3) => {
                self.list.chunks_mut(3).flat_map(|three| &mut three[1..]).for_each(|field| field.spin = spin);
            }
            Some(spin) if self.axes.last().is_some_and(|length| length % 2 == 0) => {
                self.list.iter_mut().for_each(|field| field.spin = spin);
            }
            Some(spin) => {
                return Err(usage!(
                    "{}: --spin {spin} takes fields in pairs, and the number read is {count}; choose two with --field",
                    file.display()
                ));
            }
            None => self.pair_by_roles(
                recorded.and_then(|spin| spin.parse().ok()).filter(|&spin| spin > 0).unwrap_or(2),
                file,
                console,
            ),
        }
        Ok(self)
    }

    fn pair_by_roles(&mut self, spin: usize, file: &Path, console: &Console) {
        for second in 1..self.len() {
            let pair = &mut self.list[second - 1..=second];
            if matches!(
                (pair[0].role, pair[1].role),
                (Some(Role::Q), Some(Role::U)) | (Some(Role::E), Some(Role::B))
            ) || (spin == 1 && are_derivatives([&pair[0].name, &pair[1].name]))
            {
                pair.iter_mut().for_each(|field| field.spin = spin);
            }
        }
        let is_half = |field: &&Field| field.spin != spin && matches!(field.role, Some(Role::Q | Role::U));
        if let Some(Field { name, .. }) = self.list.iter().find(is_half) {
            console.warn(format_args!(
                "{}: {name} is taken as a scalar; polarisation needs Q and then U, as in --field Q,U",
                file.display()
            ));
        } else if spin != 2 && self.spins().any(|spin| spin > 0) {
            console.note(format_args!("{}: using spin {spin}, as its header says", file.display()));
        }
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    pub fn spins(&self) -> impl Iterator<Item = usize> {
        self.list.iter().map(|field| field.spin)
    }

    /// Runs of fields with one spin, each of which is a batch for one plan.
    pub fn groups(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.list.chunk_by(|a, b| a.spin == b.spin).scan(0, |end, run| {
            *end += run.len();
            Some((run[0].spin, *end - run.len()..*end))
        })
    }

    /// The name of each scalar, and the names of each pair together.
    pub fn names_by_transform(&self) -> impl Iterator<Item = String> {
        let transforms = self.groups().flat_map(|(spin, rows)| self.list[rows].chunks(spin.min(1) + 1));
        transforms.map(|fields| fields.iter().map(|field| field.name.as_str()).collect::<Vec<_>>().join(", "))
    }

    /// What each field's coefficients are: T for a scalar, and E then B for a pair.
    pub fn harmonic_roles(&self) -> Vec<Role> {
        let role = |spin, nth: usize| if spin == 0 { Role::Intensity } else { [Role::E, Role::B][nth % 2] };
        self.groups().flat_map(|(spin, rows)| (0..rows.len()).map(move |nth| role(spin, nth))).collect()
    }

    /// Whether they are a scalar, a pair, or a scalar and then a pair.
    pub fn is_one_sky(&self) -> bool {
        use Role::{B, E, Intensity};
        matches!(self.harmonic_roles()[..], [Intensity] | [E, B] | [Intensity, E, B])
    }

    /// These fields after a transform, with `names` for a scalar and the parts of a pair.
    pub fn renamed(&self, names: [&str; 3]) -> Self {
        let (mut fields, is_one_sky) = (self.clone(), self.is_one_sky());
        for (number, (field, role)) in fields.list.iter_mut().zip(self.harmonic_roles()).enumerate() {
            let name =
                names[[Role::E, Role::B].iter().position(|&part| part == role).map_or(0, |nth| nth + 1)];
            field.name = match role {
                _ if is_one_sky => name.into(),
                Role::Intensity => format!("FIELD_{number}"),
                _ => format!("{name}_{number}"),
            };
        }
        fields
    }

    /// These fields in a new map, named so that a polarised sky or a gradient is recognised again.
    pub fn recognisable(&self, names: [&str; 3]) -> Self {
        match &self.list[..] {
            [first, second] if first.spin == 1 && are_derivatives([&first.name, &second.name]) => {
                self.clone()
            }
            [_, _, ..] if self.is_one_sky() => self.renamed(names),
            _ => self.clone(),
        }
    }

    /// The two derivatives of each of these scalars, which are a pair of spin 1.
    pub fn of_gradient(&self) -> Self {
        let derivatives = |(number, field): (usize, &Field)| {
            DERIVATIVES.map(|name| Field {
                name: if self.len() == 1 { name.into() } else { format!("{name}_{number}") },
                role: None,
                unit: field.unit.as_ref().map(|unit| format!("{unit}/rad")),
                spin: 1,
            })
        };
        let list = self.list.iter().enumerate().flat_map(derivatives).collect();
        Self { list, axes: [&self.axes[..], &[2]].concat(), coordinates: self.coordinates.clone() }
    }

    /// The unit that they all have.
    pub fn unit(&self) -> Option<&str> {
        let first = self.list[0].unit.as_deref();
        first.filter(|_| self.list.iter().all(|field| field.unit.as_deref() == first))
    }

    /// Both coordinate systems, if they are known and differ in more than their spelling.
    pub fn conflicting_coordinates<'a>(&'a self, other: &'a Self) -> Option<[&'a str; 2]> {
        let letter = |name: &str| {
            let name = name.to_uppercase();
            let is_celestial = ["EQ", "Q", "ICRS"].iter().any(|start| name.starts_with(start));
            if is_celestial { Some('C') } else { name.chars().next() }
        };
        let systems = [self.coordinates.as_deref()?, other.coordinates.as_deref()?];
        (letter(systems[0]) != letter(systems[1])).then_some(systems)
    }

    /// Adds the unit, the coordinates and the spin to the header of an output.
    pub fn record(&self, metadata: Metadata) -> Metadata {
        let spin = self.spins().max().unwrap_or(0) as i64;
        metadata.unit(self.unit()).coordinates(self.coordinates.as_deref()).integer(
            "SPIN",
            spin,
            "of pairs of fields",
        )
    }
}
