//! Decides which column of a file is which spectrum.

use super::Pair::{BB, EE, TE, TT};
use super::sheet::Origin;
use super::{Label, Pair, Quantity, Sheet, Spectra};
use crate::error::{Fallible, Result, fault, in_file};
use crate::{Compression, Input, Remark};
use std::path::Path;

/// The caller's word on a file that does not explain itself, or does so wrongly.
#[derive(Clone, Debug, Default)]
pub struct SpectrumOptions {
    columns: Option<Vec<String>>,
    quantity: Option<Quantity>,
}

impl SpectrumOptions {
    /// Leaves everything to the file.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the columns from the first on, as in `l,TT,EE,-,TE`, where `-` skips one. Further
    /// columns are skipped too. Without `l`, a first column of multipoles is still recognised;
    /// if there is none, the rows start at l = 0.
    pub fn columns(mut self, list: &str) -> Self {
        self.columns = Some(list.split([',', ' ']).filter(|name| !name.is_empty()).map(Into::into).collect());
        self
    }

    /// States whether the file holds C_l or D_l.
    pub fn quantity(mut self, quantity: Quantity) -> Self {
        self.quantity = Some(quantity);
        self
    }
}

/// A FITS or text file of spectra.
#[derive(Debug)]
pub struct SpectrumFile {
    pub(super) sheet: Sheet,
}

impl SpectrumFile {
    /// Opens a file that must hold spectra.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        match Input::open(path)? {
            Input::Spectrum(file) => Ok(file),
            other => Err(other.wrong_kind("a power spectrum")),
        }
    }

    pub(crate) fn new(sheet: Sheet) -> Self {
        Self { sheet }
    }

    /// The path as given.
    pub fn path(&self) -> &Path {
        &self.sheet.path
    }

    /// How the file is packed.
    pub fn compression(&self) -> Compression {
        self.sheet.compression
    }

    /// The names of the columns as the file spells them; none if it has no header.
    pub fn column_names(&self) -> &[String] {
        &self.sheet.names
    }

    /// The spectra as C_l from l = 0, and all that was assumed to get them.
    pub fn read(&self, options: &SpectrumOptions) -> Result<(Spectra, Vec<Remark>)> {
        in_file(self.path(), || {
            let sheet = &self.sheet;
            let mut remarks = sheet.remarks();
            let labels = match &options.columns {
                Some(names) => self.given_labels(names)?,
                None => self.own_labels(&mut remarks)?,
            };
            let multipoles = sheet.multipoles(&labels)?;
            if let Some(first) = multipoles.iter().min().filter(|&&first| first > 2) {
                remarks.push(Remark::Assumed(format!("no power below l = {first}, where the file starts")));
            }
            let stated = options.quantity.or_else(|| labels.iter().find_map(|label| label.quantity()));
            let usual = stated.unwrap_or_else(|| self.usual_quantity(&labels, &mut remarks));
            let mut spectra = Spectra::new().with_unit(sheet.unit.as_deref());
            for (column, label) in labels.iter().enumerate() {
                let Some(pair) = label.pair() else { continue };
                if spectra.get(pair).is_some() {
                    return Err(fault!(Ambiguous, "two columns are named {pair}"));
                }
                let quantity = options.quantity.or(label.quantity()).unwrap_or(usual);
                let mut cl = sheet.by_multipole(column, &multipoles)?;
                for (degree, value) in cl.iter_mut().enumerate() {
                    let factor = quantity.factor(degree);
                    *value = if factor == 0.0 { 0.0 } else { *value / factor };
                }
                spectra = spectra.with(pair, cl);
            }
            if spectra.unit.is_none() && sheet.is_text() && is_cmb_in_microkelvin(&spectra) {
                remarks.push(Remark::Assumed("the unit uK^2".into()));
                spectra = spectra.with_unit("uK^2");
            }
            Ok((spectra, remarks))
        })
    }

    fn given_labels(&self, names: &[String]) -> Fallible<Vec<Label>> {
        let mut labels: Vec<_> = names.iter().map(|name| Label::parse(name)).collect();
        let is_skipped =
            |name: &str| ["-", "PP", "TP", "EP"].iter().any(|skipped| skipped.eq_ignore_ascii_case(name));
        let example = "list the columns as in l,TT,EE,-,TE";
        for (name, label) in names.iter().zip(&labels) {
            if label.pair().is_none() && !label.is_multipole() && !is_skipped(name) {
                return Err(fault!(InvalidArgument, "'{name}' is not the name of a spectrum").remedy(example));
            }
        }
        if !labels.iter().any(|label| label.is_multipole()) {
            let named =
                self.sheet.names.first().map(|name| Label::parse(name)).filter(|label| label.is_multipole());
            let found = named.or(self.sheet.starts_with_multipoles().then_some(Label::Multipole));
            labels.splice(..0, found);
        }
        let count = self.sheet.columns.len();
        if labels.len() > count {
            return Err(fault!(InvalidArgument, "{} columns are named, but it has {count}", labels.len())
                .remedy(example));
        }
        if !labels.iter().any(|label| label.is_spectrum()) {
            return Err(fault!(InvalidArgument, "no column is named as a spectrum").remedy(example));
        }
        Ok(labels)
    }

    fn own_labels(&self, remarks: &mut Vec<Remark>) -> Fallible<Vec<Label>> {
        let sheet = &self.sheet;
        let count = sheet.columns.len();
        let mut names = sheet.names.clone();
        let names_multipoles = names.iter().any(|name| Label::parse(name).is_multipole());
        if sheet.is_text() && !names_multipoles && sheet.starts_with_multipoles() {
            if names.len() == count {
                names.remove(0);
            }
            names.insert(0, "l".into());
        }
        if sheet.names.is_empty() {
            return self.labels_by_position(Vec::new(), remarks);
        }
        if names.len() != count {
            return Err(fault!(
                Ambiguous,
                "the header names {} columns ({}), but the rows have {count}",
                sheet.names.len(),
                sheet.names.join(" ")
            ));
        }
        let mut labels = Label::parse_all(&names);
        if labels.iter().all(|label| label.pair().is_none()) {
            let spectra: Vec<_> = (0..count).filter(|&column| labels[column].is_spectrum()).collect();
            let [only] = spectra[..] else {
                return self.labels_by_position(labels, remarks);
            };
            let pair = self.pair_in_file_name().unwrap_or(TT);
            remarks.push(Remark::Assumed(format!("that the column {} is {pair}", names[only])));
            labels[only] = Label::Spectrum { pair: Some(pair), quantity: labels[only].quantity() };
        }
        let unused: Vec<_> = names
            .iter()
            .zip(&labels)
            .filter(|(_, label)| label.pair().is_none() && !label.is_multipole())
            .map(|(name, _)| name.as_str())
            .collect();
        if !unused.is_empty() {
            remarks.push(Remark::Ignored(format!("the columns {}", unused.join(", "))));
        }
        if matches!(sheet.origin, Origin::Fits { by_healpy: true }) && count == 6 {
            remarks.push(Remark::Assumed(
                "that TB and EB are as labelled: \
                 healpy's write_cl swaps the two in what anafast returns, \
                 so name such columns TT,EE,BB,TE,EB,TB"
                    .into(),
            ));
        }
        Ok(labels)
    }

    /// Planck's measured spectra are named only by their files, as in `COM_PowerSpect_CMB-EE-full`.
    fn pair_in_file_name(&self) -> Option<Pair> {
        let name = self.path().file_name()?.to_str()?;
        let mut pairs = name.split(['-', '_', '.']).filter_map(Pair::from_name);
        pairs.next().filter(|_| pairs.next().is_none())
    }

    /// The layout of a file whose `named` columns name no spectrum.
    fn labels_by_position(&self, named: Vec<Label>, remarks: &mut Vec<Remark>) -> Fallible<Vec<Label>> {
        let sheet = &self.sheet;
        let multipole = named.first().copied().filter(|label| label.is_multipole());
        let multipole =
            multipole.or((sheet.is_text() && sheet.starts_with_multipoles()).then_some(Label::Multipole));
        let values = &sheet.columns[multipole.iter().len()..];
        let (pairs, source): (&[Pair], _) = if !sheet.is_text() {
            if ![1, 4, 6, 9].contains(&values.len()) {
                return Err(fault!(
                    Ambiguous,
                    "the names of its {} columns do not say which spectra they are",
                    values.len()
                ));
            }
            (&Pair::ALL[..values.len()], "HEALPix's order")
        } else if multipole.is_none() {
            return Err(fault!(
                Ambiguous,
                "it has no header that names spectra, and its first column is not one of multipoles"
            ));
        } else {
            text_layout(values).ok_or_else(|| {
                fault!(
                    Ambiguous,
                    "it has no header that names spectra, \
                     and its {} columns fit no one known layout",
                    sheet.columns.len()
                )
            })?
        };
        let names: Vec<_> =
            multipole.map(|_| "l".into()).into_iter().chain(pairs.iter().map(Pair::to_string)).collect();
        remarks.push(Remark::Assumed(format!("that the columns start with {} ({source})", names.join(" "))));
        let quantity = named.iter().find_map(|label| label.quantity());
        Ok(multipole
            .into_iter()
            .chain(pairs.iter().map(|&pair| Label::Spectrum { pair: Some(pair), quantity }))
            .collect())
    }

    fn usual_quantity(&self, labels: &[Label], remarks: &mut Vec<Remark>) -> Quantity {
        let Origin::Text { comments, .. } = &self.sheet.origin else {
            // HEALPix's tables hold C_l and have no column of l. Those that have one come from elsewhere.
            if labels.contains(&Label::Multipole) {
                remarks.push(Remark::Assumed(format!("that the values are {}", Quantity::Cl)));
            }
            return Quantity::Cl;
        };
        let comments = comments.to_lowercase().replace([' ', '*'], "").replace("ell", "l");
        let has_formula = comments.contains("l(l+1)");
        let says_dl = has_formula || comments.contains("d_l");
        let says_cl = comments.contains("c_l");
        // A comment can also deny the formula, as in "C_l, not l(l+1) C_l / 2 pi".
        let denies = ["not", "without"].iter().any(|word| {
            comments.contains(&format!("{word}l(l+1)")) || comments.contains(&format!("{word}d_l"))
        });
        if has_formula && comments.contains("2pi") && !denies {
            return Quantity::Dl;
        }
        let has_multipoles = labels.iter().any(|label| label.is_multipole());
        let quantity =
            if denies || (!says_dl && (says_cl || !has_multipoles)) { Quantity::Cl } else { Quantity::Dl };
        let start = if has_multipoles { "" } else { " from l = 0" };
        remarks.push(Remark::Assumed(format!("that the values are {quantity}{start}")));
        quantity
    }
}

/// Tells the known layouts apart by where TE is: the only one of their spectra that can be negative.
fn text_layout(values: &[Vec<f64>]) -> Option<(&'static [Pair], &'static str)> {
    let is_signed = |&column: &usize| values[column].iter().any(|&value| value < 0.0);
    let signed: Vec<_> = (0..values.len().min(4)).filter(is_signed).collect();
    match (values.len(), &signed[..]) {
        (1, []) => Some((&[TT], "a lone spectrum")),
        (4 | 7, [3]) => Some((&[TT, EE, BB, TE], "CAMB's order, since the last can be negative")),
        (4 | 7, [2]) => Some((&[TT, EE, TE, BB], "CLASS's order, since the third spectrum can be negative")),
        (3 | 5, [2]) if values[2].iter().any(|&value| value > 0.0) => {
            Some((&[TT, EE, TE], "CAMB's scalCls, since the last can be negative"))
        }
        (4 | 5, [1]) => {
            Some((&[TT, TE, EE, BB], "Planck's order, since the second spectrum can be negative"))
        }
        _ => None,
    }
}

/// CAMB and Planck state no unit. The CMB's D_l^TT peaks at some thousands of uK^2, and in no
/// other usual unit does it come near that.
fn is_cmb_in_microkelvin(spectra: &Spectra) -> bool {
    let cl = spectra.get(TT).unwrap_or_default().iter().enumerate();
    (500.0..20_000.0).contains(&cl.map(|(degree, cl)| cl * Quantity::Dl.factor(degree)).fold(0.0, f64::max))
}
