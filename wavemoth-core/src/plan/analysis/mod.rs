//! Analysis: the coefficients a for which `Y a` is nearest to a map f.
//!
//! With quadrature weights W, `b = Y^T W f` is the answer on a grid with an exact quadrature, and
//! otherwise a first guess. `jacobi` and `least_squares` improve on it, and for that need only the Gram
//! matrix `G = Y^T W Y`. On HEALPix, `excess` applies it without transforms. Elsewhere, residuals are
//! formed ring by ring inside the Fourier stage, so that no second map is needed.

mod excess;
mod jacobi;
mod least_squares;
mod method;
mod product;
mod vectors;

use num_complex::Complex;

pub use method::{Analysis, Convergence, Outcome};

use super::Communicator;
use super::engine::{Engine, complex_source, complex_target};
use super::run::Run;
use crate::arrays::{Arrays, Source, Target};
use crate::error::check_range;
use crate::fourier::Residual;
use crate::{Real, Result, Weights, gram};

impl Engine {
    pub fn analysis<M: Real, A: Real>(
        &self,
        link: Option<&dyn Communicator>,
        map: &[M],
        alm: &mut [Complex<A>],
        method: Analysis,
        weights: Weights,
    ) -> Result<Vec<Convergence>> {
        if let Some(tolerance) = method.tolerance {
            check_range("the tolerance of least squares", tolerance, 0.0, 1.0)?;
        }
        let (mut run, fields) = self.start(link, alm.len(), map.len())?;
        run.agree(weights.check(&self.settings.grid, self.pixels))?;
        let analyse = |index: usize| {
            let maps = self.map_arrays(M::source(map), fields).skip(index * self.components());
            let alm = &mut Batch { values: &mut *alm, engine: self, fields, index };
            Field { run: &mut run, maps, weights, drop_unseen: method.drop_unseen, alm }.analyse(method)
        };
        (0..fields).map(analyse).collect()
    }
}

/// The caller's coefficients of one field, in either precision.
trait Coefficients {
    fn source(&self) -> Arrays<Source<'_>>;
    fn target(&mut self) -> Arrays<Target<'_>>;
    fn epsilon(&self) -> f64;
}

struct Batch<'a, A> {
    values: &'a mut [Complex<A>],
    engine: &'a Engine,
    fields: usize,
    index: usize,
}

impl<A: Real> Coefficients for Batch<'_, A> {
    fn source(&self) -> Arrays<Source<'_>> {
        self.engine
            .alm_arrays(complex_source(self.values), self.fields)
            .skip(self.index * self.engine.components())
    }

    fn target(&mut self) -> Arrays<Target<'_>> {
        self.engine
            .alm_arrays(complex_target(self.values), self.fields)
            .skip(self.index * self.engine.components())
    }

    fn epsilon(&self) -> f64 {
        A::EPSILON
    }
}

/// One field of a batch.
struct Field<'r, 'a> {
    run: &'r mut Run<'a>,
    maps: Arrays<Source<'r>>,
    weights: Weights<'r>,
    drop_unseen: bool,
    alm: &'r mut dyn Coefficients,
}

impl Field<'_, '_> {
    fn analyse(&mut self, method: Analysis) -> Result<Convergence> {
        let settings = &self.run.engine.settings;
        let exact = self.weights.is_none() && settings.grid.has_exact_analysis(settings.lmax, settings.mmax);
        let gram = (method.iterations > 0 && self.weights.is_none()).then(|| self.run.gram()).flatten();
        let map_squares = self.residual_squares(false)?;
        let (outcome, iterations) = match method.tolerance {
            _ if exact => (self.run.integrate(self.alm.target()).map(|()| Outcome::Converged)?, 0),
            Some(tolerance) => self.least_squares(gram, tolerance, method.iterations)?,
            None => (self.jacobi(gram, method.iterations, map_squares)?, method.iterations),
        };
        let squares = method.measure_residual.then(|| self.residual_squares(true)).transpose()?;
        let residual =
            squares.map(|squares| if squares == 0.0 { 0.0 } else { (squares / map_squares).sqrt() });
        let worse_than_nothing =
            !map_squares.is_finite() || residual.is_some_and(|residual| residual > 1.0 + 1e-6 && !exact);
        Ok(Convergence {
            outcome: if worse_than_nothing { Outcome::Diverged } else { outcome },
            iterations,
            residual,
        })
    }

    /// The relative error that the operators and the caller's coefficients bring anyway.
    fn precision(&self) -> f64 {
        let operators = self.run.engine.settings.operators.as_ref();
        operators.map_or(0.0, |set| set.recipe().tolerance()).max(self.alm.epsilon())
    }

    /// What one use of the Gram matrix may add to that.
    fn allowed_error(&self) -> f64 {
        (0.01 * self.precision()).max(gram::ERROR)
    }

    /// The weighted sum of squares of the map, or of the map less the coefficients' synthesis.
    /// Leaves the ring modes ready for [`Self::correct`].
    fn residual_squares(&mut self, subtract: bool) -> Result<f64> {
        if subtract {
            self.run.sum_degrees(self.alm.source(), 1)?;
        }
        let residual = Residual {
            maps: Some(self.maps),
            subtract,
            weights: Some(self.weights),
            drop_unseen: self.drop_unseen,
        };
        let own = self.run.read_rings(&residual, 1)?;
        Ok(self.run.sum(own))
    }

    /// Sets the coefficients to the last residual's quadrature, or adds that to them. Returns the
    /// squared norm of the change.
    fn correct(&mut self, add: bool) -> Result<f64> {
        let own = self.run.project_field(self.alm.target(), add)?;
        Ok(self.run.sum(own))
    }
}
