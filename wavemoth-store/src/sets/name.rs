//! The name of a set spells out its recipe: `healpix-2048-l4096-s2-t1e-8`.

use wavemoth_core::{Grid, GridKind, Precision, Recipe};

use super::format::Format;
use super::recipe_table::{BAND_WIDTH, PrecisionWord, RHO, RecipeTable, TOLERANCE, grid_word};
use crate::error::{Error, Result};

/// The names of the standard sets: HEALPix nside 64 to 8192, lmax 2 nside and 3 nside - 1, spins 0 and 2.
pub fn standard_sets() -> Vec<String> {
    let mut names = Vec::new();
    for nside in (6..=13).map(|power| 1 << power) {
        for lmax in [2 * nside, 3 * nside - 1] {
            names.extend(["", "-s2"].map(|spin| format!("healpix-{nside}-l{lmax}{spin}")));
        }
    }
    names
}

/// What the names of all sets on this grid begin with.
fn grid_prefix(grid: &Grid) -> String {
    match (grid.kind(), grid_word(grid)) {
        (GridKind::Healpix { nside }, word) => format!("{word}-{nside}-"),
        (_, "rings") => format!("rings-{:032x}-", grid.fingerprint()),
        (_, word) => format!("{word}-{}-", grid.rings().len()),
    }
}

/// The `rings-FINGERPRINT` that a name begins with, if its set is on a list of rings.
pub(crate) fn list_of_rings(name: &str) -> Option<&str> {
    name.rsplit_once("-l").map(|(grid, _)| grid).filter(|grid| grid.starts_with("rings-"))
}

pub(crate) fn name_of(recipe: &Recipe) -> String {
    let options = [
        (recipe.mmax() != recipe.lmax()).then(|| format!("-m{}", recipe.mmax())),
        (recipe.spin() != 0).then(|| format!("-s{}", recipe.spin())),
        (recipe.tolerance() != TOLERANCE).then(|| format!("-t{:e}", recipe.tolerance())),
        (recipe.band_width() != BAND_WIDTH).then(|| format!("-w{}", recipe.band_width())),
        (recipe.rho() != RHO).then(|| format!("-r{:?}", recipe.rho())),
        (recipe.precision() == Precision::Single).then(|| "-f32".into()),
    ];
    let options: String = options.into_iter().flatten().collect();
    format!("{}l{}{options}", grid_prefix(recipe.grid()), recipe.lmax())
}

/// The name of the operators or the table that these values describe.
pub(crate) fn name_in(values: &RecipeTable, recipe: &Recipe) -> String {
    match values.table {
        Some(_) => format!("{}pixel-weights", grid_prefix(recipe.grid())),
        None => name_of(recipe),
    }
}

/// The recipe of the set of this name, if it can do the wanted transform.
pub(crate) fn serving(name: &str, wanted: &Recipe) -> Option<Recipe> {
    let table = name.starts_with(&grid_prefix(wanted.grid())).then(|| parse(name))??;
    table
        .recipe_on(wanted.grid().clone())
        .ok()
        .filter(|recipe| table.table.is_none() && recipe.serves(wanted))
}

/// The format of the set of this name.
pub(crate) fn format_of(name: &str) -> Format {
    parse(name).unwrap_or_default().format()
}

pub(crate) fn is_of_format(name: &str, format: Format) -> bool {
    parse(name).is_some() && format_of(name) == format
}

/// The values in a name. Those of a list of rings lack the colatitudes.
///
/// A name that parses holds only letters, digits, `-`, `+` and `.`, so it is safe in a path.
pub(crate) fn parse(name: &str) -> Option<RecipeTable> {
    if let Some(nside) = name.strip_prefix("healpix-").and_then(|rest| rest.strip_suffix("-pixel-weights")) {
        return nside.parse().ok().map(RecipeTable::of_pixel_weights);
    }
    let (grid, options) = name.rsplit_once("-l")?;
    let (word, size) = grid.rsplit_once('-')?;
    let mut table = RecipeTable { grid: word.into(), ..RecipeTable::default() };
    match word {
        "healpix" => table.nside = Some(size.parse().ok()?),
        "gauss-legendre" | "clenshaw-curtis" | "fejer" => table.rings = Some(size.parse().ok()?),
        "rings" if u128::from_str_radix(size, 16).is_ok() => {}
        _ => return None,
    }
    // The dash of an exponent separates nothing.
    let options = options.replace("e-", "e~");
    let mut options = options.split('-');
    table.lmax = options.next()?.parse().ok()?;
    for option in options {
        let (letter, value) = option.split_at_checked(1)?;
        let real = || value.replace('~', "-").parse().ok();
        let repeated = match letter {
            "m" => table.mmax.replace(value.parse().ok()?).is_some(),
            "s" => table.spin.replace(value.parse().ok()?).is_some(),
            "t" => table.tolerance.replace(real()?).is_some(),
            "w" => table.band_width.replace(value.parse().ok()?).is_some(),
            "r" => table.rho.replace(real()?).is_some(),
            "f" if value == "32" => table.precision.replace(PrecisionWord::Single).is_some(),
            _ => return None,
        };
        if repeated {
            return None;
        }
    }
    Some(table).filter(|_| !name.contains('~'))
}

pub(crate) fn check(name: &str) -> Result<RecipeTable> {
    parse(name).ok_or_else(|| {
        Error::Invalid(format!(
            "`{name}` is neither a manifest file nor the name of an operator set; names look like \
             healpix-2048-l4096, healpix-512-l1535-s2-t1e-5-f32, gauss-legendre-513-l512 or \
             healpix-2048-pixel-weights"
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_recipes_convert_both_ways() {
        for name in [
            "healpix-3-l0",
            "healpix-8-l23-m5-s2-t2.5e-8-w1-r0.25",
            "gauss-legendre-17-l16-t1e-6",
            "clenshaw-curtis-9-l4-s1",
            "fejer-8-l7-w8",
            "healpix-8-l16-t1e-5-f32",
            "fejer-8-l7-s2-t1e-3-w8-r2.0-f32",
        ] {
            assert_eq!(name_of(&parse(name).unwrap().recipe().unwrap()), name);
        }
    }

    #[test]
    fn the_default_recipe_has_the_plain_name() {
        let recipe = Recipe::builder(Grid::healpix(4).unwrap(), 8).build().unwrap();
        assert_eq!(name_of(&recipe), "healpix-4-l8");
    }

    #[test]
    fn single_precision_defaults_to_its_tightest_tolerance_and_refuses_a_tighter_one() {
        let recipe = |name| parse(name).unwrap().recipe();
        assert_eq!(name_of(&recipe("healpix-4-l8-f32").unwrap()), "healpix-4-l8-t1e-5-f32");
        assert!(recipe("healpix-4-l8-t1e-6-f32").unwrap_err().contains("single precision"));
    }

    #[test]
    fn other_words_are_no_names() {
        for name in [
            "",
            "healpix-8",
            "healpix-8-l",
            "healpix-8-l9-x1",
            "healpix-8-l9-s1-s2",
            "healpix-8-l9-",
            "healpix-8-l9-f16",
            "healpix-8-l9-f32-f32",
            "../healpix-8-l9",
            "healpix-8-l9/..",
            "rings-../x-l9",
            "healpix-8-l9-é",
            "healpix-8-l9.toml",
        ] {
            assert!(parse(name).is_none(), "{name}");
        }
    }
}
