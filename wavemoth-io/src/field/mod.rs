//! The fields of a map or coefficient file, and the user's choice among them.

mod convention;
mod stack;
mod stokes;

pub(crate) use convention::{Convention, iau_in_comments, weighting};
pub(crate) use stack::Stack;
pub(crate) use stokes::assign_stokes_roles;

use crate::base::error::{Fallible, fault};
use crate::base::remark::Remark;
use std::convert::Infallible;
use std::str::FromStr;

/// What a field means physically.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// Intensity: Stokes I in a map, T in coefficients.
    Intensity,
    /// Stokes Q.
    Q,
    /// Stokes U.
    U,
    /// The gradient part of the polarisation.
    E,
    /// The curl part of the polarisation.
    B,
}

impl Role {
    fn from_word(word: &str) -> Option<Self> {
        match word.to_ascii_uppercase().as_str() {
            "I" | "T" | "TEMPERATURE" | "INTENSITY" => Some(Self::Intensity),
            "Q" => Some(Self::Q),
            "U" => Some(Self::U),
            "E" | "GRAD" | "GRADIENT" | "ELECTRIC" => Some(Self::E),
            "B" | "CURL" | "MAGNETIC" => Some(Self::B),
            _ => None,
        }
    }

    /// The role in a name such as `Q_STOKES` or `SIMULATED a_lms (TEMPERATURE)`. Any unknown
    /// word rules one out, since `Q_RMS` and `T_MASK` are not Q and T.
    pub(crate) fn from_name(name: &str) -> Option<Self> {
        const NEUTRAL: [&str; 19] = [
            "STOKES",
            "POLARISATION",
            "POLARIZATION",
            "POL",
            "MAP",
            "SIGNAL",
            "CMB",
            "ML",
            "MEAN",
            "INP",
            "MODE",
            "COMPONENT",
            "SIMULATED",
            "ANALYSED",
            "A",
            "LM",
            "LMS",
            "ALM",
            "ALMS",
        ];
        let mut roles = name
            .split(|c: char| !c.is_ascii_alphanumeric())
            .filter(|word| !word.is_empty() && !NEUTRAL.iter().any(|n| n.eq_ignore_ascii_case(word)))
            .map(Self::from_word);
        let first = roles.next()?;
        roles.all(|role| role == first).then_some(first)?
    }
}

/// A column of a map file, or an extension of a coefficient file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    pub(crate) name: String,
    pub(crate) extension: Option<String>,
    pub(crate) role: Option<Role>,
    pub(crate) unit: Option<String>,
    pub(crate) stored_as: String,
}

impl Field {
    /// The name by which it can be chosen.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it holds, where the file says.
    pub fn role(&self) -> Option<Role> {
        self.role
    }

    /// The field's unit, where the file gives one.
    pub fn unit(&self) -> Option<&str> {
        self.unit.as_deref()
    }

    /// The type of its numbers in the file, such as `f32`, `i16` or `text`.
    pub fn stored_as(&self) -> &str {
        &self.stored_as
    }
}

/// Which fields to read.
///
/// The default is I, Q, U (or T, E, B) where the file holds them; else I; else Q, U (or E, B);
/// else the first. Parsing takes a comma-separated list, such as `Q,U` or `0,3`, of names, role
/// letters, extension names or numbers from 0; or `all`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Selection {
    names: Vec<String>,
    /// The positions among those chosen of fields that the caller knows to be U.
    declared_u: Vec<usize>,
}

impl Selection {
    /// The fields with these names, role letters or numbers, in this order.
    pub fn of<S: ToString>(fields: impl IntoIterator<Item = S>) -> Self {
        let names = fields.into_iter().map(|field| field.to_string().trim().to_owned()).collect();
        Self { names, declared_u: Vec::new() }
    }

    /// Every field, in the file's order.
    pub fn all() -> Self {
        Self::of(["all"])
    }

    /// Declares the chosen fields at these positions, counted from 0, to be Stokes U. Their sign is then
    /// converted from the IAU convention even if their names do not show what they are.
    pub fn with_u_at(self, positions: impl IntoIterator<Item = usize>) -> Self {
        Self { declared_u: positions.into_iter().collect(), ..self }
    }

    /// None for the default.
    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    pub(crate) fn is_all(&self) -> bool {
        matches!(&self.names[..], [only] if only.eq_ignore_ascii_case("all"))
    }

    /// Whether `field` is U when it is chosen at this position.
    pub(crate) fn takes_as_u(&self, position: usize, field: &Field) -> bool {
        field.role == Some(Role::U) || (field.role != Some(Role::Q) && self.declared_u.contains(&position))
    }

    /// The positions in `fields` of those chosen. `polarisation` is Q, U or E, B.
    pub(crate) fn resolve(&self, fields: &[Field], polarisation: [Role; 2]) -> Fallible<Vec<usize>> {
        let principal @ [intensity, first, second] = stokes::principal(fields, polarisation);
        match &self.names[..] {
            [] => {
                let pair = first.zip(second).map(<[usize; 2]>::from);
                let chosen: Vec<_> = intensity.into_iter().chain(pair.into_iter().flatten()).collect();
                Ok(if chosen.is_empty() { vec![0] } else { chosen })
            }
            _ if self.is_all() => Ok((0..fields.len()).collect()),
            wanted => wanted.iter().map(|wanted| find(fields, principal, wanted)).collect(),
        }
    }
}

impl FromStr for Selection {
    type Err = Infallible;

    fn from_str(list: &str) -> Result<Self, Infallible> {
        Ok(Self::of(list.split(',').filter(|item| !item.trim().is_empty())))
    }
}

/// A role's letter stands for the one of the `principal` fields that has it, if any does.
fn find(fields: &[Field], principal: [Option<usize>; 3], wanted: &str) -> Fallible<usize> {
    let with_role = |role| {
        principal.into_iter().flatten().chain(0..fields.len()).find(|&index| fields[index].role == Some(role))
    };
    let is_wanted = |name: &str| name.eq_ignore_ascii_case(wanted);
    fields
        .iter()
        .position(|field| is_wanted(&field.name))
        .or_else(|| wanted.parse().ok().filter(|&number| number < fields.len()))
        .or_else(|| with_role(Role::from_word(wanted)?))
        .or_else(|| fields.iter().position(|field| field.extension.as_deref().is_some_and(is_wanted)))
        .ok_or_else(|| {
            let held: Vec<_> =
                fields.iter().enumerate().map(|(n, field)| format!("{n} ({})", field.name)).collect();
            fault!(NoSuchField, "it has no field '{wanted}'")
                .remedy(format!("choose among {}", held.join(", ")))
        })
}

/// Says which fields were chosen, if there was a choice.
pub(crate) fn fields_used(fields: &[Field], chosen: &[usize]) -> Option<Remark> {
    let name = |index: usize| fields[index].name.clone();
    (fields.len() > 1).then(|| Remark::FieldsUsed {
        used: chosen.iter().copied().map(name).collect(),
        unused: (0..fields.len()).filter(|index| !chosen.contains(index)).map(name).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roles_come_only_from_names_that_are_wholly_understood() {
        for (name, role) in [
            ("I_STOKES", Some(Role::Intensity)),
            ("q-polarisation", Some(Role::Q)),
            ("Stokes U", Some(Role::U)),
            ("SIMULATED a_lms (GRAD / ELECTRIC component)", Some(Role::E)),
            ("Q_RMS", None),
            ("TMASK", None),
            ("Q_U", None),
            ("SIGNAL", None),
        ] {
            assert_eq!(Role::from_name(name), role, "{name}");
        }
    }
}
