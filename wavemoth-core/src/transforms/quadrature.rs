//! Analysis in one pass: the quadrature, which on few evenly spaced rings is that of the `meridian`.

use crate::engine::run::Run;
use crate::engine::{Engine, LegendreScratch, Steps};
use crate::error::Result;
use crate::kernels::arrays::{Arrays, Target};
use crate::kernels::fourier::Weights;
use crate::kernels::legendre::{Input, Output};
use crate::kernels::meridian::Meridian;
use crate::kernels::ring_modes::{Row, Strip};
use crate::machine::simd::LANES;

/// The steps of an analysis without iterations, and of its transpose. An analysis applies the rings'
/// weights as it reads the map, so only the transpose changes lines.
pub(super) struct Quadrature<'a> {
    engine: &'a Engine,
    /// If the analysis is exact, but not by the grid's weights alone.
    meridian: Option<&'a Meridian>,
}

impl Engine {
    pub(super) fn has_exact_analysis(&self, weights: Weights) -> bool {
        weights.is_none() && self.settings.grid.has_exact_analysis(self.settings.lmax, self.settings.mmax)
    }
}

impl<'a> Quadrature<'a> {
    pub fn new(engine: &'a Engine, weights: Weights) -> Result<Self> {
        let (settings, grid) = (&engine.settings, &engine.settings.grid);
        let is_needed =
            engine.has_exact_analysis(weights) && !grid.has_exact_quadrature(settings.lmax, settings.mmax);
        let Some(spacing) = grid.spacing().filter(|_| is_needed) else {
            return Ok(Self { engine, meridian: None });
        };
        if engine.meridian.get().is_none() {
            // Threads that race here make the same.
            let _ = engine.meridian.set(Meridian::new(&engine.workers, grid, spacing, settings.spin)?);
        }
        Ok(Self { engine, meridian: engine.meridian.get() })
    }
}

impl Steps for Quadrature<'_> {
    fn synthesise(&self, input: &Input, strip: &mut Strip, scratch: &mut LegendreScratch) -> Result<()> {
        strip.stream &= self.meridian.is_none();
        self.engine.legendre.synthesise(input, strip, scratch)?;
        self.meridian.inspect(|meridian| meridian.apply(self.engine.settings.simd, strip, true));
        Ok(())
    }

    fn project(&self, strip: &mut Strip, output: &Output, scratch: &mut LegendreScratch) -> Result<()> {
        self.meridian.inspect(|meridian| meridian.apply(self.engine.settings.simd, strip, false));
        self.engine.legendre.project(strip, output, scratch)
    }

    fn changes_lines(&self) -> bool {
        true
    }

    fn change_line(&self, pair: usize, line: &mut [Row], _depth: usize, _transposed: bool) {
        let grid = &self.engine.settings.grid;
        let [north, south] = grid.pairs()[pair].rings;
        let weight = |ring: Option<usize>| ring.map_or(0.0, |ring| grid.pixel_weight(ring));
        weigh(line, [north.or(south), south.or(north)].map(weight), self.engine.components() == 2);
    }
}

impl Run<'_> {
    /// Multiplies finished maps by a caller's factors on the quadrature, if there are any.
    pub(super) fn weigh_maps(&self, weights: Weights, maps: Arrays<Target>, fields: usize) -> Result<()> {
        if weights.is_none() {
            return Ok(());
        }
        let (engine, pairs) = (self.engine, 0..self.engine.partition.own_pairs().len());
        let threads = &mut vec![(); engine.threads_for(fields * engine.map_len() / 32)];
        self.agree(engine.workers.for_each(threads, pairs, |(), pair| {
            engine.fourier.weigh(pair, weights, fields, &maps);
            Ok(())
        }))
    }
}

/// Multiplies the northern and the southern ring by their weights.
fn weigh(line: &mut [Row], [north, south]: [f64; 2], has_spin: bool) {
    // Without a spin, a row holds half the sum and half the difference of the rings.
    let (mean, gap) = ((north + south) / 2.0, (north - south) / 2.0);
    let (own, other) = if has_spin { ([north, south], 0.0) } else { ([mean; 2], gap) };
    for row in line {
        let (firsts, seconds) = bytemuck::cast_slice_mut::<_, f64>(row).split_at_mut(2 * LANES);
        for (first, second) in firsts.iter_mut().zip(seconds) {
            (*first, *second) = (own[0] * *first + other * *second, own[1] * *second + other * *first);
        }
    }
}
