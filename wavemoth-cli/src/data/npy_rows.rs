//! The fields of a `.npy` array, of which its shape is all that tells.

use wavemoth_io::{Dtype, NpyFile, Role, SpectrumFile};

use super::fields::{Field, Fields};
use crate::console::Console;
use crate::failure::{Result, failed, usage};
use crate::options::{FieldOptions, GridOptions};

pub const STOKES: [(&str, Role); 3] = [("I", Role::Intensity), ("Q", Role::Q), ("U", Role::U)];
pub const HARMONIC: [(&str, Role); 3] = [("T", Role::Intensity), ("E", Role::E), ("B", Role::B)];

pub struct NpyRows {
    pub file: NpyFile,
    /// How many fields the file holds.
    pub held: usize,
    pub chosen: Vec<usize>,
    /// Whether each ring of a map ends with its first pixel again.
    pub is_closed: bool,
}

impl NpyRows {
    /// The last `own_axes` axes belong to one field. An axis of 3 before them holds `roles`, and
    /// one of 2 the last two of those.
    pub fn new(
        file: NpyFile,
        own_axes: usize,
        roles: [(&str, Role); 3],
        options: &FieldOptions,
        console: &Console,
    ) -> Result<(Self, Fields)> {
        let (path, leading) = (file.path().display(), &file.shape()[..file.shape().len() - own_axes]);
        let held: usize = leading.iter().product();
        let named = match leading.last() {
            Some(&length @ (2 | 3)) => &roles[3 - length..],
            _ => &[],
        };
        let field = |row: usize| {
            let role = row.checked_rem(named.len()).map(|nth| named[nth]).filter(|_| options.spin != Some(0));
            let name =
                role.filter(|_| held <= 3).map_or_else(|| format!("field {row}"), |(name, _)| name.into());
            Field { name, role: role.map(|(_, role)| role), unit: None, spin: 0 }
        };
        let find = |wanted: &str| {
            let letter = if wanted.eq_ignore_ascii_case("T") { roles[0].0 } else { wanted };
            let row =
                wanted.parse().ok().or(named.iter().position(|(name, _)| name.eq_ignore_ascii_case(letter)));
            row.filter(|&row| row < held).ok_or_else(|| {
                failed!("{path}: it has no field '{wanted}'; choose numbers from 0 to {}", held - 1)
            })
        };
        let list = options.field.as_deref().filter(|list| !list.eq_ignore_ascii_case("all"));
        let chosen: Vec<_> = match list {
            Some(list) => list.split(',').map(|wanted| find(wanted.trim())).collect::<Result<_>>()?,
            None if held > 1 << 20 => {
                return Err(usage!("{path}: its shape makes it {held} fields; choose some with --field"));
            }
            None => (0..held).collect(),
        };
        let mut fields = Fields::new(chosen.iter().copied().map(field).collect(), None);
        if list.is_none() {
            fields.axes = leading.into();
            if !named.is_empty() && options.spin.is_none() {
                let names: Vec<_> = named.iter().map(|(name, _)| *name).collect();
                console.warn(format_args!(
                    "{path}: assuming that its axis of {} holds {}; --spin 2 confirms that, and --spin 0 takes them as scalars",
                    names.len(),
                    names.join(", ")
                ));
            }
        }
        let fields = fields.pair_up(options, None, file.path(), console)?;
        Ok((Self { file, held, chosen, is_closed: false }, fields))
    }

    /// Refuses an array without values, which has no fields and no grid.
    pub fn check_filled(file: &NpyFile) -> Result<()> {
        if file.value_count() == 0 || file.shape().is_empty() {
            return Err(failed!(
                "{}: an array of shape {:?} holds no field; check that this is the file you meant",
                file.path().display(),
                file.shape()
            ));
        }
        Ok(())
    }

    /// Whether all that the file holds is read.
    pub fn is_whole(&self) -> bool {
        self.chosen.iter().copied().eq(0..self.held) && !self.is_closed
    }

    pub fn dtype(&self) -> Dtype {
        exact_dtype([self.file.stored_as().as_str()])
    }
}

/// The spectra in an array, for commands that take maps too. An array in the shape of a HEALPix
/// map is one, unless the options are those `for_spectra`.
pub fn array_as_spectra(
    file: &NpyFile,
    grid: &GridOptions,
    for_spectra: bool,
) -> Result<Option<SpectrumFile>> {
    if for_spectra && !file.is_complex() {
        return Ok(Some(SpectrumFile::from_array(file)?));
    }
    let is_map = grid.grid.is_some()
        || grid.nside.is_some()
        || grid.nest
        || grid.for_array(file.path(), file.shape(), None).is_ok();
    match (!is_map).then(|| SpectrumFile::from_array(file)) {
        Some(Err(error)) if error.kind() == wavemoth_io::ErrorKind::WrongKind => Ok(None),
        spectra => Ok(spectra.transpose()?),
    }
}

/// The least precision that holds numbers of these types exactly.
pub fn exact_dtype<'a>(stored_as: impl IntoIterator<Item = &'a str>) -> Dtype {
    let is_single = |name| matches!(name, "f32" | "complex f32" | "bool");
    if stored_as.into_iter().all(is_single) { Dtype::F32 } else { Dtype::F64 }
}
