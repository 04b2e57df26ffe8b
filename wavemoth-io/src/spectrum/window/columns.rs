//! Which columns of a sheet hold a window, and not its errors or anything else.

use crate::base::remark::Remark;
use crate::field::Role;
use crate::spectrum::sheet::Sheet;

/// The columns for T, then E and B as far as there are such. Values start in the column `first`, and
/// `names` is empty unless each column has one.
pub(super) fn choose(sheet: &Sheet, names: &[String], first: usize, remarks: &mut Vec<Remark>) -> Vec<usize> {
    let count = sheet.columns.len();
    let is_like_first = |column: usize| could_be_beside(&sheet.columns[first], &sheet.columns[column]);
    // Error modes can be named E1, E2 and so on.
    let is_mode =
        |column: usize| names[column].ends_with(|c: char| c.is_ascii_digit()) && !is_like_first(column);
    let with_role =
        |role| (first..names.len()).find(|&column| role_of(&names[column]) == Some(role) && !is_mode(column));
    let mut chosen: Vec<_> = [Role::Intensity, Role::E, Role::B].into_iter().map_while(with_role).collect();
    if chosen.len() == 1 {
        chosen.extend(
            with_role(Role::Q)
                .filter(|&column| could_be_beside(&sheet.columns[chosen[0]], &sheet.columns[column])),
        );
    }
    // Its square, or an angle, can come before the beam.
    if chosen.is_empty() {
        chosen.extend(
            (first..names.len())
                .find(|&column| names_the_beam(&names[column]))
                .filter(|&column| column > first),
        );
    }
    if chosen.is_empty() {
        // A second column alone is as often an error (WMAP) as the polarised beam.
        let unnamed = names.is_empty() || names[first].starts_with("COLUMN_");
        let used =
            if unnamed && (3..=4).contains(&(count - first)) && (first + 1..first + 3).all(is_like_first) {
                3
            } else {
                1
            };
        chosen = (first..first + used).collect();
        if count - first > 1 {
            let reading = if used == 3 {
                "three columns of values are T, E, B"
            } else {
                "column of values is the window, for polarisation too"
            };
            remarks.push(Remark::Assumed(format!("that the first {reading}")));
        }
    } else if chosen.len() < count - first {
        let unused: Vec<_> = (first..count)
            .filter(|column| !chosen.contains(column))
            .map(|column| names[column].as_str())
            .collect();
        remarks.push(Remark::Ignored(format!("the columns {}", unused.join(", "))));
    }
    if let Some(name) = names.get(chosen[0]).filter(|name| names_a_square(name)) {
        remarks.push(Remark::Assumed(format!(
            "that {name} is to be applied as it is, though a map takes the root of a squared beam"
        )));
    }
    chosen
}

fn role_of(name: &str) -> Option<Role> {
    let name = name.to_ascii_uppercase();
    let name = ["BEAM", "WINDOW", "B_L", "BL", "B_"].iter().fold(name, |name, noise| name.replace(noise, ""));
    match name.trim_matches(|c: char| !c.is_ascii_alphabetic()) {
        "INT" | "TT" => Some(Role::Intensity),
        "P" | "POL" | "POLARIZATION" | "POLARISATION" | "EE" => Some(Role::E),
        "BB" => Some(Role::B),
        name => Role::from_name(name),
    }
}

fn names_the_beam(name: &str) -> bool {
    ["BL", "B_L", "B_ELL", "B(L)", "BEAM"].iter().any(|own| name.eq_ignore_ascii_case(own))
}

fn names_a_square(name: &str) -> bool {
    let name = name.to_ascii_uppercase();
    ["^2", "**2", "\u{b2}", "_SQ", "SQUARED", "BL2", "B_L2", "B2_L"].iter().any(|end| name.ends_with(end))
}

/// Whether `other` could be a window for polarisation beside `first`, and not its errors or an error mode,
/// which are much smaller or larger, or change their sign.
fn could_be_beside(first: &[f64], other: &[f64]) -> bool {
    let range = |values: &[f64]| {
        values.iter().fold((0.0, 0.0), |(low, high), value| (value.min(low), value.max(high)))
    };
    let ((own_low, own_peak), (low, peak)) = (range(first), range(other));
    let is_zero = low == 0.0 && peak == 0.0;
    is_zero || ((0.2 * own_peak..=5.0 * own_peak).contains(&peak) && low >= 2.0 * own_low - 0.05 * peak)
}
