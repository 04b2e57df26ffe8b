//! Power spectra and windows, in FITS, text and `.npy` files.
//!
//! Every input becomes a `sheet`, from `text` or otherwise, whose columns each have a `label`. `layout` and
//! `quantity` interpret it for `bandpowers` and `read`. `window` needs neither, and `write` no sheet.

mod bandpowers;
mod label;
mod layout;
mod quantity;
mod read;
mod sheet;
mod text;
mod window;
mod write;

pub use bandpowers::{Bandpower, Bandpowers};
pub(crate) use label::Label;
pub use read::{SpectrumFile, SpectrumOptions};
pub(crate) use sheet::Sheet;
pub(crate) use window::is_pixel_window;
pub use window::{PixelWindowWriter, Window};
pub use write::SpectrumWriter;

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::fmt;

/// The two fields that a spectrum correlates. In a cross spectrum, the first letter is the first map's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names are the documentation")]
pub enum Pair {
    TT,
    EE,
    BB,
    TE,
    TB,
    EB,
    ET,
    BT,
    BE,
}

impl Pair {
    /// Every pair, in HEALPix's order.
    pub const ALL: &[Self] =
        &[Self::TT, Self::EE, Self::BB, Self::TE, Self::TB, Self::EB, Self::ET, Self::BT, Self::BE];

    /// The pair with this name, such as `TE`, in either case.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|pair| pair.to_string().eq_ignore_ascii_case(name))
    }
}

impl fmt::Display for Pair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}"))
    }
}

/// How a file scales its spectra.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// Plain C_l.
    Cl,
    /// D_l = l (l + 1) C_l / 2 pi, which holds no monopole.
    Dl,
}

impl Quantity {
    /// This quantity over C_l.
    pub(crate) fn factor(self, degree: usize) -> f64 {
        match self {
            Self::Cl => 1.0,
            Self::Dl => degree as f64 * (degree as f64 + 1.0) / TAU,
        }
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Cl => "C_l",
            Self::Dl => "D_l = l(l+1) C_l / 2 pi",
        })
    }
}

/// Spectra by name, each as plain C_l from l = 0, and all of one length.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Spectra {
    values: BTreeMap<Pair, Vec<f64>>,
    unit: Option<String>,
}

impl Spectra {
    /// No spectra yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds or replaces a spectrum. Shorter spectra are padded with zeros to the longest.
    pub fn with(mut self, pair: Pair, cl: Vec<f64>) -> Self {
        self.values.insert(pair, cl);
        let length = self.values.values().map(Vec::len).fold(1, usize::max);
        self.values.values_mut().for_each(|cl| cl.resize(length, 0.0));
        self
    }

    /// Sets the unit of C_l, such as `uK^2`. It takes a `&str` or an `Option<&str>`.
    pub fn with_unit<'a>(mut self, unit: impl Into<Option<&'a str>>) -> Self {
        self.unit = unit.into().map(Into::into);
        self
    }

    /// One spectrum, if it is present.
    pub fn get(&self, pair: Pair) -> Option<&[f64]> {
        self.values.get(&pair).map(Vec::as_slice)
    }

    /// The spectra that are present, in HEALPix's order.
    pub fn iter(&self) -> impl Iterator<Item = (Pair, &[f64])> {
        self.values.iter().map(|(&pair, cl)| (pair, cl.as_slice()))
    }

    /// The largest multipole.
    pub fn lmax(&self) -> usize {
        self.iter().next().map_or(0, |(_, cl)| cl.len() - 1)
    }

    /// The unit of C_l, where it is known.
    pub fn unit(&self) -> Option<&str> {
        self.unit.as_deref()
    }

    /// The unit of a map with these spectra: `uK` for `uK^2`.
    pub fn map_unit(&self) -> Option<&str> {
        let root = ["^2", "**2", "-squared", "\u{b2}", "2"]
            .iter()
            .find_map(|square| self.unit()?.strip_suffix(square))?;
        let inner = root.strip_prefix(['(', '[']).and_then(|root| root.strip_suffix([')', ']']));
        Some(inner.unwrap_or(root)).filter(|root| !root.is_empty())
    }
}
