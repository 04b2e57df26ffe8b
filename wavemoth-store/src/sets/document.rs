//! The TOML of a manifest, and what makes it valid.

use serde::{Deserialize, Serialize};
use wavemoth_core::Recipe;

use super::format::Format;
use super::recipe_table::{PrecisionWord, RecipeTable};
use super::shard_entry::ShardEntry;
use crate::support::text::parse_toml;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Document {
    pub format: u32,
    pub recipe: RecipeTable,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub build: Option<BuildTable>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shard: Vec<ShardEntry>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct BuildTable {
    pub compressor: u32,
    pub shard_format: u32,
    pub error: f64,
}

impl Document {
    /// The checked document, with the values that it leaves out filled in, and its recipe.
    pub fn parse(text: &str) -> Result<(Self, Recipe), String> {
        Format::read(text)?;
        let mut document: Self = parse_toml(text)?;
        let recipe = document.recipe.recipe()?;
        match &document.build {
            None if document.shard.is_empty() => {}
            None => return Err("it lists shards, but has no [build] table".into()),
            Some(build) => {
                check_format(&document, build, &recipe)?;
                check_build(build, &document.shard, &recipe)?;
            }
        }
        if document.recipe.table.is_none() {
            document.recipe = RecipeTable::of(&recipe);
        }
        Ok((document, recipe))
    }

    pub fn shard_format(&self, recipe: &Recipe) -> u32 {
        if self.recipe.table.is_some() { Format::V3.number() } else { recipe.shard_format() }
    }
}

/// The text of a built set is filed as it is, so every reader of its format must understand it.
fn check_format(document: &Document, build: &BuildTable, recipe: &Recipe) -> Result<(), String> {
    let expected = document.recipe.format().number();
    if (document.format, build.shard_format) != (expected, document.shard_format(recipe)) {
        return Err(format!(
            "it has format {} and its shards {}, but this version reads such a set only in format \
             {expected}; upgrade Wavemoth",
            document.format, build.shard_format
        ));
    }
    if document.recipe.precision == Some(PrecisionWord::Double) {
        return Err("format 1 has no key `precision`; leave it out".into());
    }
    Ok(())
}

fn check_build(build: &BuildTable, shards: &[ShardEntry], recipe: &Recipe) -> Result<(), String> {
    if !(build.error >= 0.0 && build.error.is_finite()) {
        return Err("`error` must be a number that is not negative".into());
    }
    let mut next = 0;
    for (index, shard) in shards.iter().enumerate() {
        let orders = shard.orders();
        if orders.start != next || orders.is_empty() || next % recipe.band_width() != 0 {
            return Err(format!("shard {index} must hold whole bands, from order {next} on"));
        }
        if !shard.is_plausible() {
            return Err(format!("shard {index} has an impossible size or error"));
        }
        next = orders.end;
    }
    if next != recipe.mmax() + 1 {
        return Err(format!("its shards hold {next} orders, not {}; is it cut short?", recipe.mmax() + 1));
    }
    Ok(())
}
