//! A grid as a TOML file of rings.

use std::path::Path;

use serde::Deserialize;
use wavemoth_core::{Grid, Ring};

use crate::error::{Error, Result};
use crate::support::text::{parse_toml, read_text};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RingsFile {
    #[serde(default)]
    unit: Unit,
    #[serde(alias = "rings")]
    ring: Vec<RingTable>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Unit {
    #[default]
    #[serde(alias = "rad", alias = "radian")]
    Radians,
    #[serde(alias = "deg", alias = "degree")]
    Degrees,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RingTable {
    #[serde(alias = "theta")]
    colatitude: f64,
    #[serde(alias = "nphi", alias = "pixel_count")]
    pixels: usize,
    #[serde(default, alias = "phi0")]
    first_longitude: f64,
    weight: Option<f64>,
}

/// Reads a grid from a TOML file of rings, in the order in which a map holds them. Words can be in any case.
///
/// ```toml
/// unit = "degrees"         # of the angles; "radians" if omitted
///
/// [[ring]]
/// colatitude = 60
/// pixels = 8
/// first_longitude = 22.5   # 0 if omitted
/// weight = 0.785           # of each pixel, for analysis; optional
/// ```
pub fn read_rings(path: impl AsRef<Path>) -> Result<Grid> {
    let path = path.as_ref();
    let text = read_text(path)?.to_ascii_lowercase();
    let file: RingsFile = parse_toml(&text).map_err(|cause| Error::malformed(path.display(), cause))?;
    let radians = |angle: f64| match file.unit {
        Unit::Radians => angle,
        Unit::Degrees => angle.to_radians(),
    };
    let mut rings = Vec::with_capacity(file.ring.len());
    for (number, table) in (1..).zip(&file.ring) {
        let colatitude = radians(table.colatitude);
        if !(0.0..=std::f64::consts::PI).contains(&colatitude) {
            let cause = format!(
                "ring {number} has colatitude {}, which is not between the poles: 0 to pi, \
                 or 0 to 180 after a first line `unit = \"degrees\"`",
                table.colatitude
            );
            return Err(Error::malformed(path.display(), cause));
        }
        let ring = Ring::new(colatitude, table.pixels, radians(table.first_longitude));
        rings.push(match table.weight {
            Some(weight) => ring.with_weight(weight),
            None => ring,
        });
    }
    Grid::from_rings(rings).map_err(|cause| Error::malformed(path.display(), cause))
}
