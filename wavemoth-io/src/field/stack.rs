//! Names the maps that an image holds along its further axes.

use crate::base::error::Fallible;
use crate::base::number::parse_real;
use crate::base::remark::Remark;
use crate::formats::fits::{Fits, Header, Table};

/// The axes of an image that do not run over pixels.
pub(crate) struct Stack<'a> {
    header: &'a Header,
    /// The number of each, from 1, and its length. The first is the fastest.
    axes: Vec<(usize, u64)>,
    /// Whether the file lists the energies or frequencies of the planes.
    has_bands: bool,
}

impl<'a> Stack<'a> {
    /// `header` has the cards of the axes.
    pub fn new(fits: &Fits, header: &'a Header, axes: Vec<(usize, u64)>) -> Self {
        let has_bands = header.text("BANDSHDU").is_some()
            || fits.tables.iter().any(|table| {
                matches!(table.header.word("EXTNAME").as_deref(), Some("EBOUNDS" | "ENERGIES" | "BANDS"))
            });
        // Beside another axis, these may be the frequencies of skies that each have I, Q and U.
        let is_one_axis = axes.iter().filter(|axis| axis.1 > 1).count() == 1;
        Self { header, has_bands: has_bands || (is_one_axis && lists_three_frequencies(fits, header)), axes }
    }

    pub fn planes(&self) -> u64 {
        self.axes.iter().fold(1, |product: u64, &(_, length)| product.saturating_mul(length))
    }

    fn label(&self, number: usize) -> Option<String> {
        self.header.word(&format!("CTYPE{number}"))
    }

    /// Whether an axis without a type has a unit, a scale or names that are not those of I, Q, U.
    fn has_other_meaning(&self, number: usize) -> bool {
        let card = |stem: &str| self.header.word(&format!("{stem}{number}"));
        let exceeds = |stem, most| {
            card(stem).and_then(|text| parse_real(&text)).is_some_and(|value| value.abs() > most)
        };
        let names_q = |name: String| name.split(|c: char| !c.is_ascii_alphabetic()).any(|word| word == "Q");
        card("CUNIT").is_some()
            || exceeds("CRVAL", 3.0)
            || exceeds("CDELT", 1.0)
            || card("CNAME").is_some_and(|name| !names_stokes(&name) && !name.starts_with("COMP"))
            || (self.header.text("PLANE3").is_some()
                && self.header.word("PLANE2").is_some_and(|name| !names_q(name)))
    }

    /// Which of the axes is labelled as Stokes parameters.
    pub fn stokes_axis(&self) -> Option<usize> {
        self.axes.iter().position(|&(number, _)| self.label(number).as_deref() == Some("STOKES"))
    }

    /// Whether the first axis is taken as I, Q, U, as pixell does: it has three planes, and no other meaning.
    pub fn is_taken_as_stokes(&self) -> bool {
        let (None, Some(&(number, 3))) = (self.stokes_axis(), self.axes.first()) else { return false };
        match self.label(number).filter(|label| !["LINEAR", "PIXEL"].contains(&label.as_str())) {
            Some(label) => names_stokes(&label),
            None => !self.has_bands && !self.has_other_meaning(number),
        }
    }

    /// Tells of each labelled axis, such as FREQ, along which there are several maps.
    pub fn remarks(&self) -> impl Iterator<Item = Remark> {
        let stokes = self.stokes_axis().or(self.is_taken_as_stokes().then_some(0));
        let others =
            self.axes.iter().enumerate().filter(move |&(nth, axis)| Some(nth) != stokes && axis.1 > 1);
        others.filter_map(|(_, &(number, length))| {
            let label = self.label(number).or(self.has_bands.then(|| "energy".into()))?;
            Some(Remark::Converted(format!("the {length} planes along {label} as separate maps")))
        })
    }

    /// The name of a plane: its Stokes parameter, or else `stem`, with a number if that is not enough.
    pub fn name(&self, stem: &str, plane: u64) -> Fallible<String> {
        let planes = self.planes();
        let Some(nth) = self.stokes_axis().or(self.is_taken_as_stokes().then_some(0)) else {
            return Ok(if planes == 1 { stem.into() } else { format!("{stem}_{plane}") });
        };
        let ((n, length), stride) =
            (self.axes[nth], self.axes[..nth].iter().map(|axis| axis.1).product::<u64>());
        let mut code = (plane / stride % length + 1) as f64;
        if self.stokes_axis().is_some() {
            let card = |key: &str| self.header.real(&format!("{key}{n}")).map(|value| value.unwrap_or(1.0));
            let step =
                match (self.header.matrix_element("PC", n, n)?, self.header.matrix_element("CD", n, n)?) {
                    (None, Some(step)) => step,
                    (scale, _) => card("CDELT")? * scale.unwrap_or(1.0),
                };
            code = card("CRVAL")? + (code - card("CRPIX")?) * step;
        }
        let letter =
            ["I", "Q", "U", "V"].into_iter().zip(1..).find(|&(_, own)| f64::from(own) == code.round());
        Ok(match letter {
            Some((letter, _)) if planes == length => letter.into(),
            Some((letter, _)) => format!("{letter}_{}", plane / (stride * length) * stride + plane % stride),
            None => format!("STOKES_{plane}"),
        })
    }
}

fn names_stokes(label: &str) -> bool {
    ["POL", "IQU", "STOKES"].iter().any(|word| label.contains(word))
}

/// In cards such as FREQ1 to FREQ3, or in a column of a table.
fn lists_three_frequencies(fits: &Fits, header: &Header) -> bool {
    let in_cards =
        |stem: &&str| (0..=4).filter(|n| header.text(&format!("{stem}{n}")).is_some()).count() == 3;
    let in_table = |table: &Table| {
        table.numeric_columns().any(|column| {
            let name = column.name.to_ascii_uppercase();
            table.length(column) == 3 && ["FREQ", "ENERG", "WAVE"].iter().any(|start| name.starts_with(start))
        })
    };
    ["FREQ", "FREQ_", "ENERGY"].iter().any(in_cards) || fits.tables.iter().any(in_table)
}
