//! Stokes parameters in names that say more than that, such as `Q_ML_FULL` and `U353`.

use super::{Field, Role};

/// How words begin that make a field a statement about Q or U, and not the parameter itself.
const STATISTICS: [&str; 17] = [
    "RMS", "ERR", "VAR", "IVAR", "INV", "COV", "SIGMA", "STD", "UNCERT", "SNR", "CHI", "MASK", "HIT", "NOBS",
    "WEIGHT", "WGT", "ANG",
];

/// Words that do not tell one sky from another.
const FILLERS: [&str; 6] = ["", "STOKES", "MAP", "POL", "POLARISATION", "POLARIZATION"];

/// The Stokes parameter in a name, and the other words, which the fields of one sky share.
fn parse(name: &str) -> Option<(Role, Vec<String>)> {
    let stokes = |word: &str| Role::from_word(word).filter(|role| !matches!(role, Role::E | Role::B));
    let joins = |rest: &str| {
        rest.starts_with(|c: char| c.is_ascii_digit()) || FILLERS.contains(&rest) || rest == "CMB"
    };
    let (name, mut roles, mut family) = (name.to_ascii_uppercase(), Vec::new(), Vec::new());
    for word in name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()) {
        let ((first, after), (before, last)) = (word.split_at(1), word.split_at(word.len() - 1));
        let (role, rest) = match (stokes(word), stokes(first), stokes(last)) {
            (role @ Some(_), ..) => (role, ""),
            (_, role @ Some(_), _) if joins(after) => (role, after),
            (.., role @ Some(_)) if joins(before) => (role, before),
            _ => (None, word),
        };
        if STATISTICS.iter().any(|start| rest.starts_with(start)) || ["N", "W", "WT"].contains(&rest) {
            return None;
        }
        roles.extend(role);
        family.extend((!FILLERS.contains(&rest)).then(|| rest.to_owned()));
    }
    let [role] = roles[..] else { return None };
    Some((role, family))
}

/// Gives their roles to a Q and a U whose names agree in all else, and to the I that goes with them.
/// Alone, such a letter proves nothing: `U_DEPTH` and `T_DUST` are no Stokes parameters.
pub(crate) fn assign_stokes_roles(fields: &mut [Field]) {
    let parsed: Vec<_> = fields.iter().map(|field| parse(&field.name)).collect();
    let known: std::collections::HashSet<_> = parsed.iter().flatten().collect();
    for (field, parsed) in fields.iter_mut().zip(&parsed) {
        if let Some((role, family)) = parsed
            && [Role::Q, Role::U].iter().all(|&part| known.contains(&(part, family.clone())))
        {
            field.role = field.role.or(Some(*role));
        }
    }
    let has_intensity = fields.iter().any(|field| field.role == Some(Role::Intensity));
    let ([first, second, third, ..], false) = (fields, has_intensity) else { return };
    let names = [&*first, second, third].map(|field| field.name.to_ascii_uppercase());
    // healpy numbers the columns when it is given one name for all.
    if names == ["TQU1", "TQU2", "TQU3"] || names == ["IQU1", "IQU2", "IQU3"] {
        (first.role, second.role, third.role) = (Some(Role::Intensity), Some(Role::Q), Some(Role::U));
    } else if ["TEMP", "TB", "T_B", "SIGNAL"].contains(&names[0].as_str())
        && (second.role, third.role) == (Some(Role::Q), Some(Role::U))
        && first.unit == second.unit
    {
        // Anywhere but before Q and U, such a name can be that of the dust's temperature.
        first.role = Some(Role::Intensity);
    }
}

/// Where intensity and the two parts of `polarisation` are. Of several skies, it is the first with plain
/// names, or else the first.
pub(super) fn principal(fields: &[Field], polarisation: [Role; 2]) -> [Option<usize>; 3] {
    let family = |index: usize| parse(&fields[index].name).map(|(_, family)| family);
    let is_tagged = |index: usize| family(index).is_some() && Role::from_name(&fields[index].name).is_none();
    let with_role = |role| (0..fields.len()).filter(move |&index| fields[index].role == Some(role));
    let first = with_role(polarisation[0]).min_by_key(|&index| is_tagged(index));
    let sky = first.and_then(family);
    let skies: std::collections::HashSet<_> = with_role(polarisation[0]).filter_map(family).collect();
    let partner = |role| {
        let is_of_another = |index: usize| {
            is_tagged(index) && family(index) != sky && family(index).is_some_and(|own| skies.contains(&own))
        };
        with_role(role)
            .filter(|&index| !is_of_another(index))
            .min_by_key(|&index| (sky.is_some() && family(index) != sky, is_tagged(index)))
    };
    [partner(Role::Intensity), first, partner(polarisation[1])]
}
