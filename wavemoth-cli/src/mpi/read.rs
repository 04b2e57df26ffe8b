//! Each rank reads its own part of a file. Where the file's form rules that out, the first reads it all.

use std::path::Path;

use wavemoth_core::{AlmLayout, Communicator, Complex};
use wavemoth_io::{MapFile, Remark, Selection};

use super::part::{PIECE, Part, pieces};
use super::rank::{Rank, RankPlans};
use crate::data::{
    AlmInput, AlmSource, GridShape, MapInput, MapSource, NpyRows, Values, check_memory, typed,
};
use crate::failure::Result;

impl AlmInput {
    /// Whether each rank can read its own orders.
    pub fn has_parts(&self, layout: &AlmLayout) -> bool {
        match &self.source {
            AlmSource::Fits(..) => true,
            AlmSource::Npy(rows) => rows.file.has_random_access() && *layout == self.own,
        }
    }
}

impl MapInput {
    /// Whether each rank can read its own rings.
    pub fn has_parts(&self) -> bool {
        let has_random_access = match &self.source {
            MapSource::Fits(file, _) => file.has_random_access(),
            MapSource::Car(..) => false,
            MapSource::Npy(rows) => rows.file.has_random_access() && !rows.is_closed,
        };
        has_random_access && !self.shape.is_nested() && !self.is_averaged()
    }
}

impl Rank<'_> {
    /// One part for each run of fields with one spin.
    pub fn read_alm(&self, input: &AlmInput, layout: &AlmLayout, plans: &RankPlans) -> Result<Vec<Part>> {
        let part = |(spin, rows)| Part::of_alm(plans.of_spin(spin), layout, rows, input.dtype);
        let mut parts: Vec<Part> = self.ranks.agree(input.fields.groups().map(part).collect())?;
        let mut groups = input.fields.groups().zip(&mut parts);
        let own = match &input.source {
            AlmSource::Fits(file, selection) => (|| {
                let reader = file.select(selection)?.threads(self.session.threads());
                let reader = reader.limits(Some(layout.lmax()), Some(layout.orders().end - 1))?;
                self.session.console.remarks(file.path(), &reader.remarks());
                groups.try_for_each(|((spin, rows), Part { values, .. })| {
                    let reader = reader.clone().only(rows).orders(plans.of_spin(spin).layout().orders());
                    Ok(typed!(values => A, reader.read_into::<A>(values.all_mut()))?)
                })
            })(),
            AlmSource::Npy(rows) if input.has_parts(layout) => {
                groups.try_for_each(|((_, own_rows), Part { values, ranges, .. })| {
                    rows.chosen[own_rows].iter().enumerate().try_for_each(|(to, from)| {
                        let first = (from * layout.len() + ranges[0].start / 2) as u64;
                        Ok(typed!(values => A, rows.file.read_range::<Complex<A>>(first, values.row_mut(to)))?)
                    })
                })
            }
            AlmSource::Npy(_) => {
                let read = || input.read(self.session, layout);
                let whole = self.read_on_first(input.path(), input.bytes(layout), read)?;
                parts.iter_mut().for_each(|part| part.scatter(self.ranks, whole.as_ref()));
                Ok(())
            }
        };
        self.ranks.agree(own).map(|()| parts)
    }

    pub fn read_map(&self, input: &MapInput, plans: &RankPlans) -> Result<Part> {
        let mut part = self.ranks.agree(Part::of_map(plans.any(), input.fields.len(), input.dtype))?;
        let missing = match &input.source {
            MapSource::Fits(file, selection) if input.has_parts() => {
                self.read_fits_map(file, selection, &mut part)
            }
            MapSource::Npy(rows) if input.has_parts() => read_npy_map(rows, input.shape.pixels(), &mut part),
            _ => {
                let read = || in_ring_order(input.read(self.session)?.values, &input.shape);
                part.scatter(self.ranks, self.read_on_first(input.path(), 2 * input.bytes(), read)?.as_ref());
                return Ok(part);
            }
        };
        for (own, field) in self.ranks.agree(missing)?.into_iter().zip(&input.fields.list) {
            let count = self.ranks.all_gather(own as f64).into_iter().sum::<f64>() as u64;
            let (field, total) = (field.name.clone(), input.shape.pixels() as u64);
            if count > 0 {
                self.session.console.remarks(input.path(), &[Remark::MissingPixels { field, count, total }]);
            }
        }
        Ok(part)
    }

    /// Counts each field's missing pixels.
    fn read_fits_map(&self, file: &MapFile, selection: &Selection, part: &mut Part) -> Result<Vec<u64>> {
        let reader = file.select(selection)?.threads(self.session.threads());
        self.session.console.remarks(file.path(), &reader.remarks());
        let (values, mut missing) = (&mut part.values, vec![0; part.rows.len()]);
        // Each read of a partial sky goes through its whole list of pixels.
        for (there, here) in pieces(&part.ranges, if file.is_partial() { usize::MAX } else { PIECE }) {
            typed!(values => M, {
                let (staged, report) = reader.clone().pixels(there.start as u64..there.end as u64).read::<M>()?;
                for (row, (pixels, mask)) in staged.chunks(here.len()).zip(report.missing()).enumerate() {
                    values.row_mut(row)[here.clone()].copy_from_slice(pixels);
                    missing[row] += mask.count();
                }
            });
        }
        Ok(missing)
    }

    fn read_on_first(
        &self,
        file: &Path,
        bytes: u64,
        read: impl FnOnce() -> Result<Values>,
    ) -> Result<Option<Values>> {
        self.session.console.note(format_args!(
            "{}: one rank reads all of it, since it cannot be read in parts",
            file.display()
        ));
        self.on_first(|| check_memory(bytes).and_then(|()| read()))
    }
}

/// Counts each field's missing pixels.
fn read_npy_map(rows: &NpyRows, pixels: usize, Part { values, ranges, .. }: &mut Part) -> Result<Vec<u64>> {
    let mut missing = vec![0; rows.chosen.len()];
    for (to, from) in rows.chosen.iter().enumerate() {
        for (there, here) in pieces(ranges, usize::MAX) {
            let first = (from * pixels + there.start) as u64;
            let mask =
                typed!(values => M, rows.file.read_map_range::<M>(first, &mut values.row_mut(to)[here]))?;
            missing[to] += mask.count();
        }
    }
    Ok(missing)
}

fn in_ring_order(map: Values, shape: &GridShape) -> Result<Values> {
    let &GridShape::Healpix { nside, nested: true } = shape else { return Ok(map) };
    map.reordered(nside, false)
}
