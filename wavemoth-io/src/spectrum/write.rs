//! Writes spectra with their names, so that they read back without any assumption.

use super::{Quantity, Spectra};
use crate::base::error::{Fallible, Result, fault, in_file};
use crate::base::limits::MAX_LMAX;
use crate::base::number::{ByteOrder, Dtype};
use crate::disk::output::Output;
use crate::disk::positioned::write_at;
use crate::formats::fits::{Cards, Metadata, NewColumn, begin_file, lay_out};
use crate::formats::text::spreadsheet::comment;
use crate::spectrum::Pair;

/// Writes spectra, in HEALPix's order, to FITS or text.
#[derive(Clone, Debug, Default)]
pub struct SpectrumWriter {
    dtype: Dtype,
    metadata: Metadata,
}

impl SpectrumWriter {
    /// A writer in f64.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the width of the numbers in FITS, and their digits in text.
    pub fn precision(mut self, dtype: Dtype) -> Self {
        self.dtype = dtype;
        self
    }

    /// Records the provenance. The unit is that of the spectra, where they have one.
    pub fn metadata(mut self, metadata: Metadata) -> Self {
        self.metadata = metadata;
        self
    }

    /// Writes C_l from l = 0 as a binary table.
    pub fn write_fits(&self, output: &Output, spectra: &Spectra) -> Result<()> {
        let (layout, rows) = in_file(output.path(), || {
            check(spectra)?;
            let names: Vec<_> = spectra.iter().map(|(pair, _)| pair.to_string()).collect();
            let (code, bytes, unit) = (self.dtype.fits_code(), self.dtype.bytes(), self.unit(spectra));
            let columns: Vec<_> = names.iter().map(|name| NewColumn { name, code, bytes, unit }).collect();
            let (length, row_bytes) = (spectra.lmax() + 1, columns.len() * bytes);
            let mut cards = Cards::binary_table(&columns, 1, length as u64);
            cards.text("EXTNAME", "POWER SPECTRUM", "plain C_l, from l = 0");
            cards.count("MAX-LPOL", spectra.lmax() as u64, "largest multipole");
            cards.logical(
                "POLAR",
                spectra.iter().any(|(pair, _)| pair != Pair::TT),
                "whether polarisation is included",
            );
            cards.logical("BCROSS", spectra.get(Pair::TB).is_some(), "whether TB and EB are included");
            cards.metadata(&self.metadata)?;
            let mut rows = vec![0; length * row_bytes];
            for (column, (_, cl)) in spectra.iter().enumerate() {
                self.dtype.encode(
                    ByteOrder::Big,
                    cl.iter().copied(),
                    &mut rows[column * bytes..],
                    row_bytes,
                )?;
            }
            Ok((lay_out(vec![cards], rows.len() as u64), rows))
        })?;
        let pending = begin_file(output, &layout)?;
        in_file(output.path(), || Ok(write_at(pending.file(), layout.data_starts[0], &rows)?))?;
        pending.commit()
    }

    /// Writes a column of l and one of `quantity` for each spectrum, under a header of comments.
    pub fn write_text(&self, output: &Output, spectra: &Spectra, quantity: Quantity) -> Result<()> {
        in_file(output.path(), || check(spectra))?;
        output.write(self.to_text(spectra, quantity).as_bytes())
    }

    /// The text that [`write_text`](Self::write_text) writes.
    pub fn to_text(&self, spectra: &Spectra, quantity: Quantity) -> String {
        let (digits, prefix) = (
            if self.dtype == Dtype::F32 { 8 } else { 16 },
            if quantity == Quantity::Cl { "Cl" } else { "Dl" },
        );
        let width = digits + 9;
        let mut lines = vec![format!("# {quantity}")];
        lines.extend(self.unit(spectra).map(|unit| comment(&format!("unit = {unit}"))));
        lines.extend(self.metadata.lines().map(|line| comment(&line)));
        let names: String =
            spectra.iter().map(|(pair, _)| format!("{:>width$}", format!("{prefix}_{pair}"))).collect();
        lines.push(format!("#{:>6}{names}", "l"));
        lines.extend((0..=spectra.lmax()).map(|degree| {
            let values = spectra
                .iter()
                .map(|(_, cl)| format!("{:>width$.digits$e}", cl[degree] * quantity.factor(degree)));
            format!("{degree:>7}{}", values.collect::<String>())
        }));
        lines.join("\n") + "\n"
    }

    fn unit<'a>(&'a self, spectra: &'a Spectra) -> Option<&'a str> {
        spectra.unit().or(self.metadata.unit.as_deref())
    }
}

fn check(spectra: &Spectra) -> Fallible<()> {
    if spectra.iter().next().is_none() {
        return Err(fault!(InvalidArgument, "there is no spectrum to write"));
    }
    if spectra.lmax() > MAX_LMAX {
        return Err(fault!(Limit, "lmax {} is above the limit of {MAX_LMAX}", spectra.lmax()));
    }
    for (pair, cl) in spectra.iter() {
        if let Some(degree) = cl.iter().position(|value| !value.is_finite()) {
            return Err(fault!(BadValue, "{pair} is {} at l = {degree}", cl[degree]));
        }
    }
    Ok(())
}
