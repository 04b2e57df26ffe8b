//! Transforms that run a plan's two stages with steps of their own around them.

use num_complex::Complex;

use super::Plan;
use super::engine::{LegendreScratch, LegendreStage, complex_source, complex_target, count_fields};
use super::run::{LineStep, Run};
use crate::arrays::Arrays;
use crate::fourier::Residual;
use crate::legendre::{Input, Output};
use crate::ring_modes::Strip;
use crate::{Real, Result};

/// The plan's Legendre stage, as one thread has it.
pub(crate) struct Legendre<'a> {
    stage: &'a LegendreStage,
    scratch: &'a mut LegendreScratch,
}

impl Legendre<'_> {
    pub fn synthesise(&mut self, input: &Input, strip: &mut Strip) -> Result<()> {
        self.stage.synthesise(input, strip, self.scratch)
    }

    pub fn project(&mut self, strip: &mut Strip, output: &Output) -> Result<()> {
        self.stage.project(strip, output, self.scratch)
    }
}

/// The arrays of one field. The ring modes have a row for each array of pixels.
#[derive(Clone, Copy)]
pub(crate) struct FieldShape {
    pub coefficients: usize,
    pub pixels: usize,
}

impl Plan {
    /// A workspace, the number of fields, and both sides' arrays.
    fn start_variant<C, P>(
        &self,
        shape: FieldShape,
        (alm, alm_len): (C, usize),
        (map, map_len): (P, usize),
    ) -> Result<(Run<'_>, usize, Arrays<C>, Arrays<P>)> {
        let (engine, interleaved) = (&self.0, self.0.settings.interleaved);
        let each = [shape.coefficients * engine.layout.len(), shape.pixels * engine.pixels];
        let fields = count_fields([alm_len, map_len], each)?.unwrap_or(0);
        let alm = Arrays::new(alm, fields * shape.coefficients, engine.layout.len(), interleaved);
        let maps = Arrays::new(map, fields * shape.pixels, engine.pixels, interleaved);
        Ok((engine.start(None, 0, 0)?.0, fields, alm, maps))
    }

    /// A synthesis in which `sum` fills each strip, and `step` changes each line after that.
    pub(crate) fn synthesise_variant<A: Real, M: Real>(
        &self,
        shape: FieldShape,
        alm: &[Complex<A>],
        map: &mut [M],
        sum: &(dyn Fn(&mut Legendre, &Input, &mut Strip) -> Result<()> + Sync),
        step: Option<LineStep>,
    ) -> Result<()> {
        self.transform(|plan| {
            let (engine, map_len) = (&plan.0, map.len());
            let (mut run, fields, alm, maps) =
                plan.start_variant(shape, (complex_source(alm), alm.len()), (M::target(map), map_len))?;
            engine.blocks_of(fields, shape.pixels).try_for_each(|(first, count)| {
                let input = Input { arrays: alm.skip(first * shape.coefficients), layout: &engine.layout };
                let count = count * shape.pixels / engine.components();
                run.for_each_strip(count, |scratch, strip| {
                    sum(&mut Legendre { stage: &engine.legendre, scratch }, &input, strip)
                })?;
                run.write_rings_after(step, maps.skip(first * shape.pixels), count)
            })
        })
    }

    /// Its transpose.
    pub(crate) fn project_variant<M: Real, A: Real>(
        &self,
        shape: FieldShape,
        map: &[M],
        alm: &mut [Complex<A>],
        step: Option<LineStep>,
        project: &(dyn Fn(&mut Legendre, &mut Strip, &Output) -> Result<()> + Sync),
    ) -> Result<()> {
        self.transform(|plan| {
            let (engine, alm_len) = (&plan.0, alm.len());
            let (mut run, fields, alm, maps) =
                plan.start_variant(shape, (complex_target(alm), alm_len), (M::source(map), map.len()))?;
            engine.blocks_of(fields, shape.pixels).try_for_each(|(first, count)| {
                let (maps, arrays) = (maps.skip(first * shape.pixels), alm.skip(first * shape.coefficients));
                let output = Output { arrays, layout: &engine.layout, add: false, measured: false };
                let count = count * shape.pixels / engine.components();
                run.read_rings_before(step, &Residual::of(maps), count)?;
                run.for_each_strip(count, |scratch, strip| {
                    project(&mut Legendre { stage: &engine.legendre, scratch }, strip, &output)
                })
                .map(drop)
            })
        })
    }
}
