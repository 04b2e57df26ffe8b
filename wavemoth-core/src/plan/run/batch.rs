//! Synthesis and its adjoint, in the blocks in which a batch meets the stages.

use std::ops::RangeInclusive;

use num_complex::Complex;

use super::call::{Communicator, Run};
use crate::fourier::Residual;
use crate::legendre::Output;
use crate::plan::engine::{Engine, complex_source, complex_target};
use crate::ring_modes::Row;
use crate::workers::lock;
use crate::{Real, Result};

/// Arrays of a batch that go through the stages together, and so share recurrences and matrices, and
/// if they are interleaved, cache lines. Each needs ring modes of its own: as many go as fit in these
/// bytes, within these limits.
const BLOCK_BYTES: usize = 1 << 30;
const STACKED_BLOCK: RangeInclusive<usize> = 2..=8;
const INTERLEAVED_BLOCK: RangeInclusive<usize> = 4..=16;

impl Engine {
    /// Takes a workspace, and counts the fields.
    pub fn start<'a>(
        &'a self,
        link: Option<&'a dyn Communicator>,
        alm: usize,
        map: usize,
    ) -> Result<(Run<'a>, usize)> {
        let workspace = lock(&self.idle).pop().unwrap_or_default();
        let run = Run { engine: self, link, workspace };
        let fields = run.agree_on_fields(self.count_fields(alm, map))?;
        Ok((run, fields))
    }

    /// (arrays before it, its fields) for each block of a batch.
    fn blocks(&self, fields: usize) -> impl Iterator<Item = (usize, usize)> {
        self.blocks_of(fields, self.components()).map(|(first, count)| (first * self.components(), count))
    }

    /// (fields before it, its fields), where a field has this many maps.
    pub fn blocks_of(&self, fields: usize, maps: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        // Every rank must come to the same size.
        let bytes = self.partition.groups.iter().sum::<usize>() * size_of::<Row>();
        let limits = if self.settings.interleaved { INTERLEAVED_BLOCK } else { STACKED_BLOCK };
        let most = (BLOCK_BYTES / bytes).clamp(*limits.start(), *limits.end()) / maps;
        let size = fields.div_ceil(fields.div_ceil(most).max(1)).max(1);
        (0..fields).step_by(size).map(move |first| (first, size.min(fields - first)))
    }

    pub fn synthesis<A: Real, M: Real>(
        &self,
        link: Option<&dyn Communicator>,
        alm: &[Complex<A>],
        map: &mut [M],
    ) -> Result<()> {
        let (mut run, fields) = self.start(link, alm.len(), map.len())?;
        let (alm, maps) =
            (self.alm_arrays(complex_source(alm), fields), self.map_arrays(M::target(map), fields));
        self.blocks(fields).try_for_each(|(before, count)| {
            run.sum_degrees(alm.skip(before), count)?;
            run.write_rings(maps.skip(before), count)
        })
    }

    pub fn adjoint_synthesis<M: Real, A: Real>(
        &self,
        link: Option<&dyn Communicator>,
        map: &[M],
        alm: &mut [Complex<A>],
    ) -> Result<()> {
        let (mut run, fields) = self.start(link, alm.len(), map.len())?;
        let (maps, alm) =
            (self.map_arrays(M::source(map), fields), self.alm_arrays(complex_target(alm), fields));
        self.blocks(fields).try_for_each(|(before, count)| {
            run.read_rings(&Residual::of(maps.skip(before)), count)?;
            run.project_degrees(
                Output { arrays: alm.skip(before), layout: &self.layout, add: false, measured: false },
                count,
            )
            .map(drop)
        })
    }
}
