//! Writes pixel windows, as HEALPix does or as text, with the nside that they are for.

use crate::base::error::{Fallible, Result, check_length, fault, in_file};
use crate::disk::output::Output;
use crate::disk::positioned::write_at;
use crate::formats::fits::{Cards, Metadata, NewColumn, begin_file, lay_out};

const COLUMNS: [&str; 2] = ["TEMPERATURE", "POLARIZATION"];

/// Writes the window of HEALPix's pixels, so that [`Window`](crate::Window) and healpy read it.
#[derive(Clone, Debug)]
pub struct PixelWindowWriter<'a> {
    nside: usize,
    factors: [&'a [f64]; 2],
    metadata: Metadata,
}

impl<'a> PixelWindowWriter<'a> {
    /// The factors for spins 0 and 2 run from l = 0, and are equally many.
    pub fn new(nside: usize, temperature: &'a [f64], polarisation: &'a [f64]) -> Self {
        Self { nside, factors: [temperature, polarisation], metadata: Metadata::new() }
    }

    /// Records the provenance.
    pub fn metadata(self, metadata: Metadata) -> Self {
        Self { metadata, ..self }
    }

    /// Writes a binary table in the form of HEALPix's `pixel_window_nNNNN.fits`.
    pub fn write_fits(&self, output: &Output) -> Result<()> {
        let (layout, rows) = in_file(output.path(), || {
            let rows: Vec<u8> = self.rows()?.flatten().flat_map(f64::to_be_bytes).collect();
            let length = self.factors[0].len() as u64;
            let columns = COLUMNS.map(|name| NewColumn { name, code: 'D', bytes: 8, unit: None });
            let mut cards = Cards::binary_table(&columns, 1, length);
            cards.text("EXTNAME", "PIXEL WINDOW", "factors on a_lm, from l = 0");
            cards.count("NSIDE", self.nside as u64, "of the pixels");
            cards.count("MAX-LPOL", length - 1, "largest multipole");
            cards.metadata(&self.metadata)?;
            Ok((lay_out(vec![cards], rows.len() as u64), rows))
        })?;
        let pending = begin_file(output, &layout)?;
        in_file(output.path(), || Ok(write_at(pending.file(), layout.data_starts[0], &rows)?))?;
        pending.commit()
    }

    /// Writes a column of l and the two of factors, under a header of comments.
    pub fn write_text(&self, output: &Output) -> Result<()> {
        let mut lines = vec![format!("# pixel window of nside {}", self.nside)];
        lines.extend(self.metadata.lines().map(|line| crate::formats::text::spreadsheet::comment(&line)));
        lines.push(format!("#{:>6}{:>25}{:>25}", "l", COLUMNS[0], COLUMNS[1]));
        let rows = in_file(output.path(), || self.rows())?.enumerate();
        lines.extend(rows.map(|(l, [first, second])| format!("{l:>7}{first:>25.16e}{second:>25.16e}")));
        output.write((lines.join("\n") + "\n").as_bytes())
    }

    fn rows(&self) -> Fallible<impl Iterator<Item = [f64; 2]>> {
        let [first, second] = self.factors;
        check_length(second.len(), first.len() as u64)?;
        if first.is_empty() || !first.iter().chain(second).all(|factor| factor.is_finite()) {
            return Err(fault!(InvalidArgument, "a window needs finite factors, from l = 0"));
        }
        Ok(first.iter().zip(second).map(|(&first, &second)| [first, second]))
    }
}
