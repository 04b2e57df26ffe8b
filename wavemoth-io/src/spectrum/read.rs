//! Reads the spectra of a file.

use super::quantity::quantities;
use super::{Bandpowers, Label, Pair, Quantity, Sheet, Spectra};
use crate::base::error::{Fallible, Result, fault, in_file};
use crate::base::remark::Remark;
use crate::disk::compressed::Compression;
use crate::formats::npy::NpyFile;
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
    /// columns are skipped too. `err`, or `-err` and `+err`, are the errors of the spectrum before
    /// them. Without `l`, a first column of multipoles is still recognised;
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

/// A FITS, text or `.npy` file of spectra.
#[derive(Debug)]
pub struct SpectrumFile {
    pub(crate) sheet: Sheet,
}

impl SpectrumFile {
    /// Takes an array as spectra: l runs along its longer axis.
    pub fn from_array(file: &NpyFile) -> Result<Self> {
        Sheet::from_array(file).map(Self::new)
    }

    pub(crate) fn new(sheet: Sheet) -> Self {
        Self { sheet }
    }

    /// Whether its names or its layout show spectra. Any columns of numbers can be read as such on request.
    pub(crate) fn is_evident(&self) -> bool {
        let sheet = &self.sheet;
        let has_known_layout = || {
            let labels = sheet.own_labels(&mut Vec::new()).unwrap_or_default();
            labels.contains(&Label::Multipole)
                && ((sheet.columns[0][0] <= 2.0
                    && sheet.columns[0].windows(2).all(|pair| pair[0] != pair[1]))
                    || sheet.names.first().is_some_and(|name| Label::parse(name).is_multipole()))
        };
        sheet.is_fits()
            || sheet.names.iter().any(|name| Label::parse(name).is_spectrum())
            || has_known_layout()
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
            let (labels, mut remarks) =
                self.labels(options, |label| label.pair().is_some() || label.is_multipole())?;
            let multipoles = sheet.multipoles(&labels)?;
            if let Some(first) = multipoles.iter().min().filter(|&&first| first > 2) {
                remarks.push(Remark::Assumed(format!("no power below l = {first}, where the file starts")));
            }
            let monopole = multipoles.iter().position(|&degree| degree == 0);
            let quantities = quantities(sheet, &labels, options.quantity, monopole, &mut remarks);
            let mut spectra = Spectra::new().with_unit(sheet.unit.as_deref());
            for (column, label) in labels.iter().enumerate() {
                let Some(pair) = label.pair() else { continue };
                let mut cl = sheet.by_multipole(column, &multipoles)?;
                for (degree, value) in cl.iter_mut().enumerate() {
                    let factor = quantities[column].factor(degree);
                    *value = if factor == 0.0 { 0.0 } else { *value / factor };
                }
                spectra = spectra.with(pair, cl);
            }
            if spectra.unit.is_none() && !sheet.is_fits() && is_cmb_in_microkelvin(&spectra) {
                remarks.push(Remark::Assumed("the unit uK^2".into()));
                spectra = spectra.with_unit("uK^2");
            }
            Ok((spectra, remarks))
        })
    }

    /// The measurements of a file that is binned or has errors, and `None` for any other.
    pub fn bandpowers(&self, options: &SpectrumOptions) -> Result<Option<(Bandpowers, Vec<Remark>)>> {
        in_file(self.path(), || {
            let (labels, mut remarks) = self.labels(options, |label| {
                !matches!(label, Label::Other | Label::Spectrum { pair: None, .. })
            })?;
            let bandpowers = Bandpowers::read(&self.sheet, &labels, options.quantity, &mut remarks)?;
            Ok(bandpowers.map(|bandpowers| (bandpowers, remarks)))
        })
    }

    fn labels(
        &self,
        options: &SpectrumOptions,
        is_used: impl Fn(Label) -> bool,
    ) -> Fallible<(Vec<Label>, Vec<Remark>)> {
        let mut remarks = self.sheet.remarks.clone();
        let labels = match &options.columns {
            Some(names) => self.sheet.given_labels(names)?,
            None => self.sheet.own_labels(&mut remarks)?,
        };
        remarks.extend(self.sheet.unused(&labels, is_used).filter(|_| options.columns.is_none()));
        let pairs: Vec<_> = labels.iter().filter_map(|label| label.pair()).collect();
        if let Some(nth) = (0..pairs.len()).find(|&nth| pairs[..nth].contains(&pairs[nth])) {
            return Err(fault!(Ambiguous, "two columns are named {}", pairs[nth]));
        }
        Ok((labels, remarks))
    }
}

/// CAMB and Planck state no unit. The CMB's D_l^TT peaks at some thousands of uK^2, and in no
/// other usual unit does it come near that.
fn is_cmb_in_microkelvin(spectra: &Spectra) -> bool {
    let cl = spectra.get(Pair::TT).unwrap_or_default().iter().enumerate();
    (500.0..20_000.0).contains(&cl.map(|(degree, cl)| cl * Quantity::Dl.factor(degree)).fold(0.0, f64::max))
}
