//! Decides which column of a file is which spectrum.

use super::Pair::{BB, EB, EE, TB, TE, TT};
use super::label::Side;
use super::sheet::{Origin, counts_up};
use super::{Label, Pair, Sheet};
use crate::base::error::{Fallible, fault};
use crate::base::remark::Remark;

impl Sheet {
    pub(super) fn given_labels(&self, names: &[String]) -> Fallible<Vec<Label>> {
        let mut labels: Vec<_> = names.iter().map(|name| Label::parse(name)).collect();
        let is_skipped =
            |name: &str| ["-", "PP", "TP", "EP"].iter().any(|skipped| skipped.eq_ignore_ascii_case(name));
        let example = "list the columns as in l,TT,EE,-,TE";
        for (name, label) in names.iter().zip(&labels) {
            if matches!(label, Label::Other | Label::Spectrum { pair: None, .. }) && !is_skipped(name) {
                return Err(fault!(InvalidArgument, "'{name}' is not the name of a spectrum").remedy(example));
            }
        }
        if !labels.iter().any(|label| label.is_multipole() || matches!(label, Label::Edge(_))) {
            let named =
                self.names.first().map(|name| Label::parse(name)).filter(|label| label.is_multipole());
            let found = named.or(self.starts_with_multipoles().then_some(Label::Multipole));
            let leading = self
                .skipped
                .iter()
                .zip(0..)
                .take_while(|&(&place, nth)| place == nth)
                .count()
                .min(labels.len());
            labels.splice(leading..leading, found);
        }
        for &place in self.skipped.iter().rev() {
            if labels.get(place).is_some_and(|&label| label != Label::Other) {
                return Err(fault!(InvalidArgument, "column {} holds remarks, not numbers", place + 1)
                    .remedy("skip it with -"));
            } else if place < labels.len() {
                labels.remove(place);
            }
        }
        let count = self.columns.len();
        if labels.len() > count {
            return Err(fault!(InvalidArgument, "{} columns are named, but it has {count}", labels.len())
                .remedy(example));
        }
        if !labels.iter().any(|label| label.is_spectrum()) {
            return Err(fault!(InvalidArgument, "no column is named as a spectrum").remedy(example));
        }
        Ok(labels)
    }

    pub(super) fn own_labels(&self, remarks: &mut Vec<Remark>) -> Fallible<Vec<Label>> {
        let count = self.columns.len();
        let mut names = self.names.clone();
        let names_multipoles = names
            .iter()
            .map(|name| Label::parse(name))
            .any(|label| label.is_multipole() || matches!(label, Label::Edge(_)));
        // A first column with the name of a spectrum is one, unless the header is only a title.
        let first_is_named = names.len() == count
            && Label::parse(&names[0]).is_spectrum()
            && (self.is_fits() || !counts_up(&self.columns[0]));
        if !names_multipoles && !first_is_named && self.starts_with_multipoles() {
            if names.len() == count {
                names.remove(0);
            }
            names.insert(0, "l".into());
        } else if count == 1 && names.len() > 1 && !names_multipoles {
            names.retain(|name| Label::parse(name).pair().is_some());
        }
        if self.names.is_empty() || names.is_empty() {
            return self.labels_by_position(Vec::new(), remarks);
        }
        if names.len() != count {
            return Err(fault!(
                Ambiguous,
                "the header names {} columns ({}), but the rows, from {}, have {count}",
                self.names.len(),
                self.names.join(" "),
                self.place(0)
            ));
        }
        let mut labels = Label::parse_all(&names);
        if labels.iter().all(|label| label.pair().is_none()) {
            let mut spectra: Vec<_> = (0..count).filter(|&column| labels[column].is_spectrum()).collect();
            if spectra.is_empty() {
                spectra.extend(
                    labels.windows(2).position(|pair| matches!(pair, [Label::Other, Label::Error { .. }])),
                );
            }
            let [only] = spectra[..] else {
                return self.labels_by_position(labels, remarks);
            };
            let pair = self.pair_in_file_name().unwrap_or(TT);
            remarks.push(Remark::Assumed(format!("that the column {} is {pair}", names[only])));
            labels[only] = Label::Spectrum { pair: Some(pair), quantity: labels[only].quantity() };
        }
        if matches!(self.origin, Origin::Fits { by_healpy: true }) && count == 6 {
            remarks.push(Remark::Assumed(
                "that TB and EB are as labelled: \
                 healpy's write_cl swaps the two in what anafast returns, \
                 so name such columns TT,EE,BB,TE,EB,TB"
                    .into(),
            ));
        }
        Ok(labels)
    }

    /// l, a spectrum, and then as many `errors`.
    fn binned_labels(&self, errors: usize, remarks: &mut Vec<Remark>) -> Vec<Label> {
        let (sides, names): (&[_], _) = match errors {
            0 => (&[], ""),
            1 => (&[None], " err"),
            _ => (&[Some(Side::Lower), Some(Side::Upper)], " -err +err"),
        };
        let pair = self.pair_in_file_name().unwrap_or(TT);
        remarks.push(Remark::Assumed(format!("that the columns are l {pair}{names}")));
        let errors = sides.iter().map(|&side| Label::Error { side, pair: None, quantity: None });
        [Label::Multipole, Label::Spectrum { pair: Some(pair), quantity: None }]
            .into_iter()
            .chain(errors)
            .collect()
    }

    /// Names the columns that have a name, and a label for which `is_used` does not hold.
    pub(super) fn unused(&self, labels: &[Label], is_used: impl Fn(Label) -> bool) -> Option<Remark> {
        let labelled = labels.iter().rev().zip(self.names.iter().rev()).rev();
        let unused: Vec<_> = labelled
            .filter(|&(&label, name)| !is_used(label) && !name.is_empty())
            .map(|(_, name)| name.as_str())
            .collect();
        (labels.len() == self.columns.len() && !unused.is_empty())
            .then(|| Remark::Ignored(format!("the columns {}", unused.join(", "))))
    }

    /// Planck's measured spectra are named only by their files, as in `COM_PowerSpect_CMB-EE-full`.
    fn pair_in_file_name(&self) -> Option<Pair> {
        let name = self.path.file_name()?.to_str()?;
        let mut pairs = name.split(['-', '_', '.']).filter_map(Pair::from_name);
        pairs.next().filter(|_| pairs.next().is_none())
    }

    /// The layout of a file whose `named` columns name no spectrum.
    fn labels_by_position(&self, named: Vec<Label>, remarks: &mut Vec<Remark>) -> Fallible<Vec<Label>> {
        let multipole = named.first().copied().filter(|label| label.is_multipole());
        let multipole =
            multipole.or((!self.is_fits() && self.starts_with_multipoles()).then_some(Label::Multipole));
        let values = &self.columns[multipole.iter().len()..];
        let quantity = named.iter().find_map(|label| label.quantity());
        if values.is_empty() || (self.columns.len() == 1 && !self.is_fits() && counts_up(&values[0])) {
            return Err(fault!(WrongKind, "it has only a column of multipoles"));
        }
        let layout = match multipole {
            _ if self.is_fits() => {
                [1, 4, 6, 9].contains(&values.len()).then(|| (&Pair::ALL[..values.len()], "HEALPix's order"))
            }
            Some(_) => text_layout(values),
            None => array_layout(values),
        };
        let is_binned = multipole.is_some() && self.multipoles(multipole.as_slice()).is_err();
        let has_errors =
            (2..=3).contains(&values.len()) && values[1..].iter().flatten().all(|&error| error >= 0.0);
        let Some((pairs, source)) = layout else {
            let count = self.columns.len();
            return match multipole {
                _ if is_binned && (has_errors || values.len() == 1) => {
                    Ok(self.binned_labels(values.len() - 1, remarks))
                }
                _ if self.is_fits() => Err(fault!(
                    Ambiguous,
                    "the names of its {} columns do not say which spectra they are",
                    values.len()
                )),
                Some(_) => Err(fault!(
                    Ambiguous,
                    "it has no header that names spectra, and its {count} columns fit no one known layout"
                )),
                None => Err(fault!(
                    Ambiguous,
                    "it has no header that names spectra, and its first column is not one of multipoles"
                )),
            };
        };
        let names: Vec<_> =
            multipole.map(|_| "l".into()).into_iter().chain(pairs.iter().map(Pair::to_string)).collect();
        remarks.push(Remark::Assumed(format!("that the columns start with {} ({source})", names.join(" "))));
        Ok(multipole
            .into_iter()
            .chain(pairs.iter().map(|&pair| Label::Spectrum { pair: Some(pair), quantity }))
            .collect())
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

/// The layouts of arrays that start at l = 0, and so need no column of l.
fn array_layout(values: &[Vec<f64>]) -> Option<(&'static [Pair], &'static str)> {
    let are_powers = values.iter().take(3).flatten().all(|&value| value >= 0.0);
    match values.len() {
        1 => Some((&[TT], "a lone spectrum")),
        4 if are_powers => Some((&[TT, EE, BB, TE], "the order of healpy and CAMB")),
        6 if are_powers => Some((&[TT, EE, BB, TE, EB, TB], "the order of healpy's anafast")),
        _ => text_layout(values),
    }
}
