//! How far a transform goes for its operators.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

/// How far to go for operators. It parses from, and prints as, the value of `--operators`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mode {
    /// A stored set, else a mirror's, if it should be faster than direct mode; else direct mode.
    #[default]
    Auto,
    /// A stored or mirrored set, or an error.
    Require,
    /// A stored or mirrored set, or else one that is built now.
    Build,
    /// Nothing is fetched or built. A plan then runs in direct mode, and touches no store.
    None,
}

const MODES: [(Mode, &str); 4] =
    [(Mode::Auto, "auto"), (Mode::Require, "require"), (Mode::Build, "build"), (Mode::None, "none")];

impl FromStr for Mode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = MODES.iter().find(|(_, word)| word.eq_ignore_ascii_case(text));
        found.map(|&(mode, _)| mode).ok_or_else(|| {
            Error::Invalid(format!("operators must be auto, require, build or none, not `{text}`"))
        })
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(MODES[*self as usize].1)
    }
}
