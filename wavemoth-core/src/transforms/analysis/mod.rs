//! Analysis: the coefficients a for which `Y a` is nearest to a map f.
//!
//! With quadrature weights W, `b = Y^T W f` is the answer on a grid with an exact quadrature, and
//! otherwise a first guess. `jacobi` and `least_squares` improve on it, and for that need only the Gram
//! matrix `G = Y^T W Y`. On HEALPix, `excess` applies it without transforms. Elsewhere, residuals are
//! formed ring by ring inside the Fourier stage, so that no second map is needed.

mod excess;
mod jacobi;
mod least_squares;
mod product;
mod vectors;

use super::conditioning::{Spread, unknowns};
use super::method::{Analysis, Convergence, Outcome};
use super::quadrature::Quadrature;
use crate::engine::run::Run;
use crate::engine::{Engine, Steps};
use crate::error::{Result, check_range};
use crate::kernels::arrays::{Arrays, Exclusive, Source, Target};
use crate::kernels::fourier::{Residual, Weights};
use crate::kernels::gram;
use crate::kernels::legendre::Output;
use crate::machine::precise::{power_of_two, scale_for};

impl Run<'_> {
    pub(super) fn analyse(
        &mut self,
        method: Analysis,
        weights: Weights,
        fields: usize,
        maps: Source,
        alm: &mut Exclusive,
    ) -> Result<Vec<Convergence>> {
        if let Some(tolerance) = method.tolerance {
            check_range("the tolerance of least squares", tolerance, 0.0, 1.0)?;
        }
        let (engine, map_epsilon) = (self.engine, maps.epsilon());
        let maps =
            Arrays::new(maps, fields * engine.components(), engine.pixels, engine.settings.interleaved);
        let analyse = |index: usize| {
            let own = Residual::of(maps.skip(index * engine.components()));
            let residual = Residual { weights: Some(weights), drop_unseen: method.drop_unseen, ..own };
            let alm = Coefficients { numbers: &mut *alm, engine, fields, index };
            Field { run: self, residual, map_epsilon, alm }.analyse(method)
        };
        (0..fields).map(analyse).collect()
    }

    /// Turns the ring modes of one field into coefficients, or adds to those. Returns the squared norm
    /// of what it found.
    fn project_field(&mut self, steps: &dyn Steps, arrays: Arrays<Target>, add: bool) -> Result<f64> {
        let own = self.project_degrees(
            steps,
            Output { arrays, layout: &self.engine.layout, add, measured: true },
            1,
        )?;
        Ok(self.sum(own))
    }
}

/// The caller's coefficients of one field.
struct Coefficients<'r, 'n> {
    numbers: &'r mut Exclusive<'n>,
    engine: &'r Engine,
    fields: usize,
    index: usize,
}

impl Coefficients<'_, '_> {
    fn source(&self) -> Arrays<Source<'_>> {
        self.engine.alm_of_field(self.numbers.source(), self.fields, self.index)
    }

    fn target(&mut self) -> Arrays<Target<'_>> {
        self.engine.alm_of_field(self.numbers.target(), self.fields, self.index)
    }
}

impl Engine {
    fn alm_of_field<V>(&self, numbers: V, fields: usize, index: usize) -> Arrays<V> {
        let all =
            Arrays::new(numbers, fields * self.components(), self.layout.len(), self.settings.interleaved);
        all.skip(index * self.components())
    }
}

/// One field of a batch.
struct Field<'r, 'a, 'n> {
    run: &'r mut Run<'a>,
    /// The weighted map.
    residual: Residual<'r>,
    map_epsilon: f64,
    alm: Coefficients<'r, 'n>,
}

impl<'r> Field<'r, '_, '_> {
    fn analyse(&mut self, method: Analysis) -> Result<Convergence> {
        let (settings, is_plain) = (&self.run.engine.settings, self.weights().is_none());
        let exact = self.run.engine.has_exact_analysis(self.weights());
        let gram = (method.iterations > 0 && is_plain).then(|| self.run.gram()).flatten();
        // Least squares does not depend on the scale of the weights.
        let least_squares = method.tolerance.filter(|_| !exact).map(|tolerance| (tolerance, self.spread()));
        self.residual.weight_scale = least_squares.map_or(1.0, |(_, spread)| scale_for(spread.largest));
        let needs_norms = method.measure_residual || (method.iterations > 0 && !exact);
        let map_squares = self.read_map_in_range(needs_norms)?;
        let mut doubt = None;
        let mut report =
            Convergence { outcome: Outcome::Converged, iterations: 0, residual: None, is_ill_posed: false };
        if exact {
            let quadrature = self.run.agree(Quadrature::new(self.run.engine, Weights::None))?;
            let output = Output {
                arrays: self.alm.target(),
                layout: &self.run.engine.layout,
                add: false,
                measured: false,
            };
            self.run.project_degrees(&quadrature, output, 1)?;
        } else if let Some((tolerance, spread)) = least_squares {
            let solved = self.least_squares(gram, tolerance, method.iterations)?;
            (report.outcome, report.iterations) = (solved.outcome, solved.iterations);
            doubt =
                solved.lanczos.doubt(spread, solved.outcome == Outcome::Converged, solved.gradient_squares);
            report.is_ill_posed = spread.count < unknowns(settings.lmax, settings.mmax, settings.spin);
        } else {
            (report.outcome, report.iterations) =
                (self.jacobi(gram, method.iterations, map_squares)?, method.iterations);
        }
        if method.measure_residual || doubt.is_some() {
            let squares = self.residual_squares(true)?;
            let residual = if squares == 0.0 { 0.0 } else { (squares / map_squares).sqrt() };
            let rounding = 10.0 * self.precision().max(self.map_epsilon).max(1e-12);
            report.is_ill_posed |= doubt.is_some_and(|removable| squares > removable) && residual > rounding;
            report.residual = Some(residual).filter(|_| method.measure_residual);
        }
        if !map_squares.is_finite() || report.residual.is_some_and(|residual| residual > 1.0 + 1e-6 && !exact)
        {
            report.outcome = Outcome::Diverged;
        }
        if least_squares.is_none() && matches!(report.outcome, Outcome::Stalled | Outcome::Diverged) && !exact
        {
            report.is_ill_posed = !settings.grid.resolves(settings.lmax, settings.mmax);
        }
        self.undo_scale()?;
        Ok(report)
    }

    fn weights(&self) -> Weights<'r> {
        self.residual.weights.unwrap_or_default()
    }

    /// Of the caller's factors on all ranks, as far as the grid gives their pixels a weight.
    fn spread(&self) -> Spread {
        let (engine, grid) = (self.run.engine, &self.run.engine.settings.grid);
        let of_ring = |&ring: &usize| {
            let factor = if let Weights::Rings(factors) = self.weights() { factors[ring] } else { 1.0 };
            (factor * f64::from(grid.pixel_weight(ring) != 0.0), grid.rings()[ring].pixel_count())
        };
        let own = match self.weights() {
            Weights::Pixels(factors) => Spread::of(factors.iter().map(|&factor| (factor, 1))),
            _ => Spread::of(engine.rings.iter().map(of_ring)),
        };
        let count = self.run.sum(own.count as f64) as usize;
        Spread { least: -self.run.max(-own.least), largest: self.run.max(own.largest), count }
    }

    /// The first [`Self::residual_squares`]. If squares of the map leave the range of f64, the analysis
    /// works on a multiple of it.
    fn read_map_in_range(&mut self, needs_norms: bool) -> Result<f64> {
        let mut squares = self.residual_squares(false)?;
        // A sum of zero or infinity tells only the direction, so it can take two tries.
        for _ in 0..2 {
            let factor = match squares {
                f64::INFINITY if self.residual.map_scale == 1.0 => power_of_two(-700),
                0.0 if self.residual.map_scale == 1.0 => power_of_two(700),
                _ => scale_for(squares.sqrt()),
            };
            if factor == 1.0 || (!needs_norms && squares.is_finite()) {
                break;
            }
            self.residual.map_scale =
                (self.residual.map_scale * factor).clamp(power_of_two(-1000), power_of_two(1000));
            squares = self.residual_squares(false)?;
        }
        Ok(squares)
    }

    fn undo_scale(&mut self) -> Result<()> {
        let (engine, factor, alm) = (self.run.engine, self.residual.map_scale.recip(), self.alm.target());
        if factor == 1.0 {
            return Ok(());
        }
        let done = self.run.sweep(&engine.pieces(|_| true), [], |piece, []| {
            alm.scale_complex(piece.component, piece.elements.start, piece.elements.clone().map(|_| factor));
            0.0
        });
        done.map(drop)
    }

    /// The relative error that the operators and the caller's coefficients bring anyway.
    fn precision(&self) -> f64 {
        let operators = self.run.engine.settings.operators.as_ref();
        operators.map_or(0.0, |set| set.recipe().tolerance()).max(self.alm.numbers.source().epsilon())
    }

    /// What one use of the Gram matrix may add to that.
    fn allowed_error(&self) -> f64 {
        (0.01 * self.precision()).max(gram::ERROR)
    }

    /// The weighted sum of squares of the map, or of the map less the coefficients' synthesis.
    /// Leaves the ring modes ready for [`Self::correct`].
    fn residual_squares(&mut self, subtract: bool) -> Result<f64> {
        if subtract {
            self.run.sum_degrees(&self.run.engine.legendre, self.alm.source(), 1)?;
        }
        let own =
            self.run.read_rings(&self.run.engine.legendre, &Residual { subtract, ..self.residual }, 1)?;
        Ok(self.run.sum(own))
    }

    /// Sets the coefficients to the last residual's quadrature, or adds that to them. Returns the
    /// squared norm of the change.
    fn correct(&mut self, add: bool) -> Result<f64> {
        self.run.project_field(&self.run.engine.legendre, self.alm.target(), add)
    }
}
