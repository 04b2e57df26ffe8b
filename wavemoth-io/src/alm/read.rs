//! Streams coefficients into m-major order.

use super::describe::Place;
use super::{AlmFile, Extent, degree_and_order, index_of};
use crate::base::error::{Fallible, Fault, Result, check_length, fault, in_file};
use crate::base::mask::PixelMask;
use crate::base::number::{Real, is_finite_as, zeros};
use crate::base::parallel::{self, lock};
use crate::base::remark::Remark;
use crate::disk::source::{ReadBuffer, Source};
use crate::field::{Field, Role, Selection, fields_used};
use crate::formats::fits::Table;
use bytemuck::Zeroable;
use num_complex::Complex;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A read of some fields of an [`AlmFile`].
///
/// Fields come one after another, each in healpy's order: a_lm is at
/// `m * (2 * lmax + 1 - m) / 2 + l`. Coefficients that the file lacks are zero.
#[derive(Clone, Debug)]
pub struct AlmReader<'a> {
    file: &'a AlmFile,
    chosen: Vec<usize>,
    own: Extent,
    extent: Extent,
    orders: Option<Vec<usize>>,
    threads: usize,
}

/// The decoded columns of some consecutive rows.
#[derive(Default)]
struct Rows {
    buffer: ReadBuffer,
    columns: [Vec<f64>; 3],
}

impl Rows {
    fn read(&mut self, source: &Source, table: &Table, first: u64, count: usize) -> Fallible<()> {
        for (values, column) in self.columns.iter_mut().zip(&table.columns) {
            values.resize(count, 0.0);
            table.read(source, &mut self.buffer, column, first, values)?;
        }
        Ok(())
    }

    fn iter(&self) -> impl Iterator<Item = (f64, Complex<f64>)> {
        let [indices, real, imaginary] = &self.columns;
        indices.iter().zip(real).zip(imaginary).map(|((&index, &re), &im)| (index, Complex::new(re, im)))
    }
}

impl AlmFile {
    /// Chooses the fields to read.
    pub fn select(&self, selection: &Selection) -> Result<AlmReader<'_>> {
        let chosen = selection
            .resolve(&self.fields, [Role::E, Role::B])
            .map_err(|fault| fault.in_file(self.path()))?;
        Ok(AlmReader::new(self, chosen))
    }
}

impl<'a> AlmReader<'a> {
    fn new(file: &'a AlmFile, chosen: Vec<usize>) -> Self {
        let own = file.extent_of(chosen.iter().copied());
        Self { file, chosen, own, extent: own, orders: None, threads: 1 }
    }

    /// Truncates or pads to these limits. `None` keeps the file's own, though mmax never exceeds lmax.
    pub fn limits(mut self, lmax: Option<usize>, mmax: Option<usize>) -> Result<Self> {
        let lmax = lmax.unwrap_or(self.own.lmax);
        let mmax = mmax.unwrap_or(self.own.mmax.min(lmax));
        self.extent = in_file(self.file.path(), || Extent { lmax, mmax }.checked())?;
        Ok(self)
    }

    /// Reads only these orders, packed in the sequence given, each with its degrees `m..=lmax`.
    /// In a plain, complete, m-major file, no other rows are touched.
    pub fn orders(mut self, orders: impl IntoIterator<Item = usize>) -> Self {
        self.orders = Some(orders.into_iter().collect());
        self
    }

    /// Reads only these of the chosen fields, to the same limits.
    pub fn only(mut self, fields: std::ops::Range<usize>) -> Self {
        self.chosen = self.chosen.into_iter().take(fields.end).skip(fields.start).collect();
        self
    }

    /// Uses up to this many threads; one by default.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// The largest degree of the result.
    pub fn lmax(&self) -> usize {
        self.extent.lmax
    }

    /// The largest order of the result.
    pub fn mmax(&self) -> usize {
        self.extent.mmax
    }

    /// The chosen fields, in the order in which they are read.
    pub fn fields(&self) -> Vec<&'a Field> {
        self.chosen.iter().map(|&index| &self.file.fields[index]).collect()
    }

    /// The number of coefficients in all chosen fields together.
    pub fn value_count(&self) -> u64 {
        let in_orders =
            |orders: &Vec<usize>| orders.iter().map(|&m| (self.lmax() + 1).saturating_sub(m) as u64).sum();
        self.orders.as_ref().map_or(self.extent.count(), in_orders).saturating_mul(self.chosen.len() as u64)
    }

    /// The bytes of memory that [`read`](Self::read) needs.
    pub fn memory<T: Real>(&self) -> u64 {
        let buffers = self.value_count() / 8 + parallel::buffer_bytes(self.threads);
        self.value_count().saturating_mul(size_of::<Complex<T>>() as u64).saturating_add(buffers)
    }

    /// Everything to tell the user, including the file's remarks.
    pub fn remarks(&self) -> Vec<Remark> {
        let mut remarks = self.file.remarks().to_vec();
        remarks.extend(fields_used(&self.file.fields, &self.chosen));
        if self.extent.union(self.own) != self.extent {
            remarks.push(Remark::CoefficientsDropped { lmax: self.lmax(), mmax: self.mmax() });
        }
        remarks
    }

    /// Reads into new memory.
    pub fn read<T: Real>(&self) -> Result<Vec<Complex<T>>> {
        let mut values = in_file(self.file.path(), || zeros(self.value_count()))?;
        self.read_into(&mut values)?;
        Ok(values)
    }

    /// Reads into `values`, which must hold [`value_count`](Self::value_count) of them.
    pub fn read_into<T: Real>(&self, values: &mut [Complex<T>]) -> Result<()> {
        in_file(self.file.path(), || {
            let orders = self.orders.clone().unwrap_or_else(|| (0..=self.mmax()).collect());
            let length = self.extent.count_in(&orders)? as usize;
            check_length(values.len(), self.value_count())?;
            for (&index, values) in self.chosen.iter().zip(values.chunks_mut(length.max(1))) {
                let place = &self.file.places[index];
                if !self.read_m_major(place, &orders, values)? {
                    self.read_any_order(place, &orders, values)?;
                }
            }
            self.file.source.verify()
        })
    }

    /// Copies each order from where a complete m-major table has it, or finds that this is none.
    fn read_m_major<T: Real>(
        &self,
        place: &Place,
        orders: &[usize],
        mut values: &mut [Complex<T>],
    ) -> Fallible<bool> {
        let (source, table) = (&self.file.source, &self.file.fits.tables[place.table]);
        if table.length(&table.columns[0]) != place.rows.count() {
            return Ok(false);
        }
        let mut jobs: Vec<_> = orders
            .iter()
            .filter_map(|&order| Some((order, values.split_off_mut(..self.extent.degrees_in(order))?)))
            .collect();
        jobs.sort_by_key(|(order, _)| *order);
        let step = table.chunk_length(&table.columns[0]);
        let in_order = AtomicBool::new(true);
        let jobs = jobs.into_iter().take_while(|_| in_order.load(Relaxed));
        parallel::for_each(source.threads(self.threads), jobs, |rows: &mut Rows, (order, values)| {
            let held = if order <= place.rows.mmax { place.rows.degrees_in(order) } else { 0 };
            let (present, absent) = values.split_at_mut(held.min(values.len()));
            absent.fill(Complex::zeroed());
            for (values, skipped) in present.chunks_mut(step).zip((0..).step_by(step)) {
                rows.read(source, table, place.rows.start_of(order) + skipped as u64, values.len())?;
                for ((slot, (index, value)), degree) in
                    values.iter_mut().zip(rows.iter()).zip(order + skipped..)
                {
                    if index != index_of(degree, order) as i64 as f64 {
                        in_order.store(false, Relaxed);
                        return Ok(());
                    }
                    *slot = narrow(value).ok_or_else(|| not_finite(value, degree, order))?;
                }
            }
            Ok(())
        })?;
        Ok(in_order.into_inner())
    }

    /// Puts each row where its index says. Threads decode together, and take turns to store.
    fn read_any_order<T: Real>(
        &self,
        place: &Place,
        orders: &[usize],
        values: &mut [Complex<T>],
    ) -> Fallible<()> {
        let (source, table) = (&self.file.source, &self.file.fits.tables[place.table]);
        let mut starts = vec![None; self.mmax() + 1];
        let mut start = 0;
        for &order in orders {
            starts[order] = Some(start);
            start += self.extent.degrees_in(order);
        }
        parallel::for_each(self.threads, values.chunks_mut(1 << 16), |(): &mut (), chunk| {
            chunk.fill(Complex::zeroed());
            Ok(())
        })?;
        let destination = Mutex::new((PixelMask::none_missing(values.len())?, values));
        let (length, step) = (table.length(&table.columns[0]), table.chunk_length(&table.columns[0]));
        type Scratch<T> = (Rows, Vec<(usize, f64, Complex<T>)>);
        parallel::for_each(
            source.threads(self.threads),
            (0..length).step_by(step),
            |(rows, wanted): &mut Scratch<T>, first| {
                rows.read(source, table, first, step.min((length - first) as usize))?;
                for (index, value) in rows.iter() {
                    let (degree, order) = degree_and_order(index)?;
                    if degree > place.extent.lmax || order > place.extent.mmax {
                        return Err(fault!(Malformed, "l = {degree}, m = {order} exceeds the last row's")
                            .remedy("state MAX-LPOL and MAX-MPOL in the header, or sort the rows"));
                    }
                    if let Some(&Some(start)) = starts.get(order).filter(|_| degree <= self.lmax()) {
                        let value = narrow(value).ok_or_else(|| not_finite(value, degree, order))?;
                        wanted.push((start + degree - order, index, value));
                    }
                }
                let (seen, values) = &mut *lock(&destination);
                for (position, index, value) in wanted.drain(..) {
                    if seen.mark(position) {
                        let (degree, order) = degree_and_order(index)?;
                        return Err(fault!(BadValue, "l = {degree}, m = {order} is listed twice")
                            .remedy("list each coefficient once"));
                    }
                    values[position] = value;
                }
                Ok(())
            },
        )
    }
}

#[inline]
fn narrow<T: Real>(value: Complex<f64>) -> Option<Complex<T>> {
    (is_finite_as::<T>(value.re) && is_finite_as::<T>(value.im))
        .then(|| Complex::new(T::from_f64(value.re), T::from_f64(value.im)))
}

#[cold]
fn not_finite(value: Complex<f64>, degree: usize, order: usize) -> Fault {
    fault!(
        BadValue,
        "the coefficient l = {degree}, m = {order} is {value:e}, which is not finite at this precision"
    )
}
