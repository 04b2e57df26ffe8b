//! Coefficients that are to be read.

use std::path::Path;

use wavemoth_core::{AlmLayout, Complex};
use wavemoth_io::{AlmFile, Dtype, Input, NpyFile, Remark, Selection};

use super::npy_rows::{HARMONIC, NpyRows, exact_dtype};
use super::{Extent, Fields, Values, typed};
use crate::failure::{Result, failed};
use crate::options::FieldOptions;
use crate::session::Session;

/// An open file of coefficients, whose values have not been read.
pub struct AlmInput {
    pub source: AlmSource,
    /// What the file holds.
    pub own: AlmLayout,
    pub fields: Fields,
    pub dtype: Dtype,
}

pub enum AlmSource {
    Fits(Box<AlmFile>, Selection),
    Npy(Box<NpyRows>),
}

impl AlmInput {
    /// `limits` are `--lmax` and `--mmax`, which help to tell the layout of an array.
    pub fn new(
        session: &Session,
        input: Input,
        options: &FieldOptions,
        limits: [Option<usize>; 2],
    ) -> Result<Self> {
        match input {
            Input::Coefficients(file) => {
                let selection = options.selection(file.fields(), file.header_value("SPIN"));
                let reader = file.select(&selection)?;
                let own = AlmLayout::new(reader.lmax(), reader.mmax())
                    .map_err(|error| failed!("{}: {error}", file.path().display()))?;
                let dtype = exact_dtype(reader.fields().iter().map(|field| field.stored_as()));
                let fields =
                    Fields::new(reader.fields().into_iter().map(Into::into).collect(), file.coordinates());
                let fields =
                    fields.pair_up(options, file.header_value("SPIN"), file.path(), &session.console)?;
                Ok(Self { source: AlmSource::Fits(file.into(), selection), own, fields, dtype })
            }
            Input::Array(file) if file.is_complex() => {
                NpyRows::check_filled(&file)?;
                let own = layout_of(&file, limits)?;
                session.console.note(format_args!(
                    "{}: reading it as coefficients (lmax {}, mmax {})",
                    file.path().display(),
                    own.lmax(),
                    own.orders().end - 1
                ));
                let (rows, fields) =
                    NpyRows::new(file.threads(session.threads()), 1, HARMONIC, options, &session.console)?;
                Ok(Self { own, fields, dtype: rows.dtype(), source: AlmSource::Npy(rows.into()) })
            }
            Input::Array(_) => Err(input
                .wrong_kind("coefficients")
                .with_remedy("coefficients are complex, and this array is real")
                .into()),
            _ => Err(input.wrong_kind("coefficients").into()),
        }
    }

    pub fn path(&self) -> &Path {
        match &self.source {
            AlmSource::Fits(file, _) => file.path(),
            AlmSource::Npy(rows) => rows.file.path(),
        }
    }

    pub fn mmax(&self) -> usize {
        self.own.orders().end - 1
    }

    fn extent(&self, fields: usize, layout: &AlmLayout) -> Extent {
        Extent::complex(fields, layout.len(), self.dtype)
    }

    /// The memory that reading into `layout` takes.
    pub fn bytes(&self, layout: &AlmLayout) -> u64 {
        let whole = match &self.source {
            AlmSource::Npy(rows) if !rows.is_whole() || *layout != self.own => {
                self.extent(rows.held, &self.own).bytes()
            }
            _ => 0,
        };
        self.extent(self.fields.len(), layout).bytes() + whole
    }

    /// Reads the coefficients, cut or padded to `layout`, and tells the user what was left out.
    pub fn read(&self, session: &Session, layout: &AlmLayout) -> Result<Values> {
        let (lmax, mmax) = (layout.lmax(), layout.orders().end - 1);
        let mut values = self.extent(self.fields.len(), layout).allocate()?;
        match &self.source {
            AlmSource::Fits(file, selection) => {
                let reader =
                    file.select(selection)?.limits(Some(lmax), Some(mmax))?.threads(session.threads());
                typed!(values => A, reader.read_into::<A>(values.all_mut()))?;
                session.console.remarks(file.path(), &reader.remarks());
            }
            AlmSource::Npy(rows) if rows.is_whole() && *layout == self.own => {
                typed!(values => A, rows.file.read_into::<Complex<A>>(values.all_mut()))?;
            }
            AlmSource::Npy(rows) => {
                let mut whole = self.extent(rows.held, &self.own).allocate()?;
                typed!(whole => A, {
                    rows.file.read_into::<Complex<A>>(whole.all_mut())?;
                    for (to, &from) in rows.chosen.iter().enumerate() {
                        copy_shared::<Complex<A>>(&self.own, whole.row(from), layout, values.row_mut(to));
                    }
                });
                if lmax < self.own.lmax() || mmax < self.mmax() {
                    session.console.remarks(self.path(), &[Remark::CoefficientsDropped { lmax, mmax }]);
                }
            }
        }
        Ok(values)
    }
}

fn copy_shared<T: Copy>(from: &AlmLayout, source: &[T], to: &AlmLayout, target: &mut [T]) {
    let lmax = from.lmax().min(to.lmax());
    for m in to.orders() {
        if let (Some(read), Some(write)) = (from.index(m, m), to.index(m, m)) {
            target[write..=write + lmax - m].copy_from_slice(&source[read..=read + lmax - m]);
        }
    }
}

/// The limits that were given describe the array if they fit its length. If not, it has
/// mmax = lmax, and they only cut or pad it.
fn layout_of(file: &NpyFile, [lmax, mmax]: [Option<usize>; 2]) -> Result<AlmLayout> {
    let (path, length) = (file.path().display(), file.shape().last().copied().unwrap_or(0));
    let fitting = |lmax, mmax| AlmLayout::new(lmax, mmax).ok().filter(|layout| layout.len() == length);
    let full_lmax = (2 * length).isqrt() - 1;
    let full = fitting(full_lmax, full_lmax);
    let described = match (lmax, mmax) {
        (Some(lmax), Some(mmax)) => fitting(lmax, mmax),
        (Some(lmax), None) => (0..=lmax).find_map(|mmax| fitting(lmax, mmax)),
        (None, Some(mmax)) => {
            fitting(((length + mmax * (mmax + 1) / 2) / (mmax + 1)).saturating_sub(1), mmax)
        }
        (None, None) => None,
    };
    match (described, full) {
        (Some(described), Some(full)) if described != full && lmax.and(mmax).is_none() => Err(failed!(
            "{path}: {length} coefficients can have lmax = mmax = {full_lmax}, or lmax {} and mmax {}; give both --lmax and --mmax",
            described.lmax(),
            described.orders().end - 1
        )),
        (described, full) => described.or(full).ok_or_else(|| {
            failed!("{path}: {length} coefficients fit no lmax; if mmax is less than lmax, give the array's own --lmax and --mmax")
        }),
    }
}
