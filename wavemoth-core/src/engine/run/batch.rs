//! Synthesis and its adjoint, in the blocks in which a batch meets the stages.

use std::ops::RangeInclusive;

use super::call::Run;
use crate::engine::Steps;
use crate::error::Result;
use crate::kernels::arrays::{Arrays, Source, Target};
use crate::kernels::fourier::Residual;
use crate::kernels::legendre::Output;
use crate::kernels::ring_modes::Row;

/// Arrays of a batch that go through the stages together, and so share recurrences and matrices, and
/// if they are interleaved, cache lines. Each needs ring modes of its own: as many go as fit in these
/// bytes, within these limits.
const BLOCK_BYTES: usize = 1 << 30;
const STACKED_BLOCK: RangeInclusive<usize> = 2..=8;
const INTERLEAVED_BLOCK: RangeInclusive<usize> = 4..=16;

/// Fields, each with this many arrays of coefficients and this many maps.
#[derive(Clone, Copy)]
pub(crate) struct Batch {
    pub fields: usize,
    pub coefficients: usize,
    pub maps: usize,
}

impl Run<'_> {
    /// For each block: the arrays of coefficients and the maps before it, and its fields of the engine's spin.
    fn blocks(&self, batch: Batch) -> impl Iterator<Item = (usize, usize, usize)> + use<> {
        let (Batch { fields, coefficients, maps }, components) = (batch, self.engine.components());
        // Every rank must come to the same size.
        let bytes = self.engine.partition.groups.iter().sum::<usize>() * size_of::<Row>();
        let limits = if self.engine.settings.interleaved { INTERLEAVED_BLOCK } else { STACKED_BLOCK };
        let most = (BLOCK_BYTES / bytes).clamp(*limits.start(), *limits.end()) / maps;
        let size = fields.div_ceil(fields.div_ceil(most).max(1)).max(1);
        let block =
            move |first| (first * coefficients, first * maps, size.min(fields - first) * maps / components);
        (0..fields).step_by(size).map(block)
    }

    /// From coefficients to maps, through both stages.
    pub fn synthesise(
        &mut self,
        steps: &dyn Steps,
        batch: Batch,
        alm: Arrays<Source>,
        maps: Arrays<Target>,
    ) -> Result<()> {
        for (alm_before, maps_before, count) in self.blocks(batch) {
            self.sum_degrees(steps, alm.skip(alm_before), count)?;
            self.write_rings(steps, maps.skip(maps_before), count)?;
        }
        Ok(())
    }

    /// From maps to coefficients; the transpose of [`Self::synthesise`].
    pub fn project(
        &mut self,
        steps: &dyn Steps,
        batch: Batch,
        maps: Arrays<Source>,
        alm: Arrays<Target>,
    ) -> Result<()> {
        for (alm_before, maps_before, count) in self.blocks(batch) {
            self.read_rings(steps, &Residual::of(maps.skip(maps_before)), count)?;
            let output = Output {
                arrays: alm.skip(alm_before),
                layout: &self.engine.layout,
                add: false,
                measured: false,
            };
            self.project_degrees(steps, output, count)?;
        }
        Ok(())
    }
}
