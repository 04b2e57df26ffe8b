//! What a header says of the meaning of a map's values: the sign of U, and weighting.

use crate::base::error::{Fallible, fault};
use crate::base::remark::Remark;
use crate::formats::fits::Header;

/// The sign convention of Stokes U.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Convention {
    Cosmo,
    Iau,
    Unknown(String),
}

impl Convention {
    /// By the first of `headers` that states one.
    pub fn stated(headers: &[&Header]) -> Option<Self> {
        let word = |header: &&Header| {
            let words = ["POLCCONV", "POLCONV", "POL_CONV", "POL_CONVENTION"].map(|key| header.word(key));
            words.into_iter().flatten().find(|word| word != "NONE")
        };
        Some(match headers.iter().find_map(word)? {
            word if word.starts_with("IAU") => Self::Iau,
            word if word.starts_with("COSMO") || word == "HEALPIX" || word == "CMB" => Self::Cosmo,
            word => Self::Unknown(word),
        })
    }

    /// The factor that takes U to the COSMO convention.
    pub fn sign_of_u(&self) -> Fallible<f64> {
        match self {
            Self::Cosmo => Ok(1.0),
            Self::Iau => Ok(-1.0),
            Self::Unknown(word) => {
                Err(fault!(Unsupported, "POLCCONV = '{word}' leaves the sign of U unknown")
                    .remedy("set it to COSMO or IAU"))
            }
        }
    }
}

/// The warning for a map that is still multiplied by its weights, as SPT's can be.
pub(crate) fn weighting(headers: &[&Header]) -> Option<Remark> {
    headers.iter().find_map(|header| header.truth("WEIGHTED"))?.then_some(Remark::Weighted)
}

/// The warning for a map that states no convention in a card, while a comment speaks of the IAU's.
pub(crate) fn iau_in_comments(headers: &[&Header]) -> Option<Remark> {
    let comments =
        headers.iter().flat_map(|header| header.comments()).collect::<Vec<_>>().join(" ").to_uppercase();
    let has = |word: &str| comments.split(|c: char| !c.is_ascii_alphabetic()).any(|own| own == word);
    let is_doubtful = has("IAU") && (has("CONVENTION") || comments.contains("POLARI")) && !has("COSMO");
    (is_doubtful && Convention::stated(headers).is_none()).then(|| {
        Remark::Assumed(
            "the COSMO convention for U, though a comment mentions the IAU; a card POLCCONV settles it"
                .into(),
        )
    })
}
