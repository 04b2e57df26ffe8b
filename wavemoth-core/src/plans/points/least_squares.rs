//! The coefficients a that minimise `sum of w (f - Y a)^2` over the points, by conjugate gradients on
//! the normal equations. They carry the residual at the points, which keeps rounding errors small.

use num_complex::Complex;

use super::{Batch, PointsPlan};
use crate::error::{Error, Result, check_range};
use crate::kernels::arrays::{Arrays, Source, Target, complex_source, complex_target};
use crate::kernels::fourier::Weights;
use crate::machine::memory::{Buffer, cells_f64};
use crate::machine::precise::scale_for;
use crate::transforms::conditioning::{Lanczos, Spread, unknowns};
use crate::transforms::{Analysis, Convergence, Outcome};

impl PointsPlan {
    pub(super) fn solve_least_squares(
        &self,
        method: Analysis,
        weights: Weights,
        batch: Batch,
        values: Source,
        alm: Target,
    ) -> Result<Vec<Convergence>> {
        let (tolerance, max_iterations) = (method.tolerance.unwrap_or_default(), method.iterations);
        check_range("the tolerance of least squares", tolerance, 0.0, 1.0)?;
        let weights = match weights {
            Weights::None => None,
            Weights::Pixels(weights) => Some(weights),
            _ => return Err(Error::parameter("the kind of weights", "for a grid", "one for each point")),
        };
        weights.map_or(Ok(()), |weights| self.check_weights(weights))?;
        let spread = match weights {
            Some(weights) => Spread::of(weights.iter().map(|&weight| (weight, 1))),
            None => Spread::of([(1.0, self.point_count())].into_iter()),
        };
        let rounding = 10.0 * values.epsilon().max(self.torus.epsilon);
        let problem = Problem { points: self, weights, spread, rounding, tolerance, max_iterations };
        problem.solve_each(batch, values, alm)
    }

    fn check_weights(&self, weights: &[f64]) -> Result<()> {
        if weights.len() != self.point_count() {
            let expected = format!("{}, one for each point", self.point_count());
            return Err(Error::WrongLength { array: "weight", found: weights.len(), expected });
        }
        let Some(index) = weights.iter().position(|weight| !(0.0..f64::INFINITY).contains(weight)) else {
            return Ok(());
        };
        Err(Error::parameter(
            format!("the weight at index {index}"),
            weights[index],
            "finite and not negative",
        ))
    }
}

struct Problem<'a> {
    points: &'a PointsPlan,
    weights: Option<&'a [f64]>,
    spread: Spread,
    /// The relative residual that the values' precision and the plan's explain.
    rounding: f64,
    tolerance: f64,
    max_iterations: usize,
}

impl Problem<'_> {
    fn solve_each(&self, batch: Batch, values: Source, alm: Target) -> Result<Vec<Convergence>> {
        let (plan, count) = (self.points.plan(), self.points.point_count());
        let (components, len) = (plan.components(), plan.layout().len());
        let values = Arrays::new(values, batch.fields * components, count, batch.interleaved);
        let alm = Arrays::new(alm, batch.fields * components, len, batch.interleaved);
        let solve = |field: usize| {
            let (mut residual, mut solution) = (Buffer::default(), Buffer::default());
            let (residual, solution) = (residual.get(components * count)?, solution.get(components * len)?);
            for (component, own) in residual.chunks_mut(count.max(1)).enumerate() {
                values.read(field * components + component, 0, own);
            }
            let report = self.solve(residual, solution)?;
            for (component, own) in solution.chunks(len).enumerate() {
                alm.write_complex(field * components + component, 0, own, false);
            }
            Ok(report)
        };
        (0..batch.fields).map(solve).collect()
    }

    /// One for each value of a field. Their scale has no effect, and is kept in range.
    fn weights(&self) -> impl Iterator<Item = f64> {
        let scale = scale_for(self.spread.largest);
        self.weights.unwrap_or(&[1.0]).iter().map(move |weight| weight * scale).cycle()
    }

    fn squares(&self, values: &[f64]) -> f64 {
        values.iter().zip(self.weights()).map(|(value, weight)| weight * value * value).sum()
    }

    /// `residual` comes with the values, and `solution` zeroed.
    fn solve(&self, residual: &mut [f64], solution: &mut [Complex<f64>]) -> Result<Convergence> {
        let (points, plan) = (self.points, self.points.plan());
        let field = Batch { fields: 1, stored: plan.components(), interleaved: false };
        let (mut at_points, mut vectors) = (Buffer::<f64>::default(), Buffer::<Complex<f64>>::default());
        let spare = at_points.get(residual.len())?;
        let (gradient, direction) = vectors.get(2 * solution.len())?.split_at_mut(solution.len());
        // A value of no weight may be anything, as those that a mask hides often are.
        residual
            .iter_mut()
            .zip(self.weights())
            .filter(|(_, weight)| *weight == 0.0)
            .for_each(|(value, _)| *value = 0.0);
        let scale = scale_for(residual.iter().fold(0.0, |largest, value| value.abs().max(largest)));
        residual.iter_mut().for_each(|value| *value *= scale);
        let (first_squares, mut iterations, mut lanczos) = (self.squares(residual), 0, Lanczos::default());
        let (mut goal, mut previous) = (None, f64::INFINITY);
        let (outcome, gradient_squares) = loop {
            spare
                .iter_mut()
                .zip(residual.iter().zip(self.weights()))
                .for_each(|(to, (value, weight))| *to = weight * value);
            points.project(field, Source::F64(spare), complex_target(gradient))?;
            let of_component = |own: &[Complex<f64>]| {
                let sum = |values: &[Complex<f64>]| values.iter().map(Complex::norm_sqr).sum::<f64>();
                sum(&own[..=plan.lmax()]) + 2.0 * sum(&own[plan.lmax() + 1..])
            };
            let squares: f64 = gradient.chunks(plan.layout().len()).map(of_component).sum();
            if !squares.is_finite() {
                solution.fill(Complex::new(f64::NAN, f64::NAN));
                break (Outcome::Diverged, squares);
            } else if squares <= *goal.get_or_insert(squares * self.tolerance * self.tolerance) {
                break (Outcome::Converged, squares);
            } else if iterations == self.max_iterations {
                break (Outcome::Stalled, squares);
            }
            direction
                .iter_mut()
                .zip(&*gradient)
                .for_each(|(old, new)| *old = new + *old * (squares / previous));
            points.synthesise(field, complex_source(direction), Target::F64(cells_f64(spare)))?;
            let step = squares / self.squares(spare);
            if !step.is_finite() {
                break (Outcome::Stalled, squares);
            }
            lanczos.push(step, squares / previous);
            solution
                .iter_mut()
                .zip(&*direction)
                .for_each(|(solution, direction)| *solution += direction * step);
            residual.iter_mut().zip(&*spare).for_each(|(residual, change)| *residual -= change * step);
            (previous, iterations) = (squares, iterations + 1);
        };
        solution.iter_mut().for_each(|value| *value /= scale);
        let squares = self.squares(residual);
        let residual = if first_squares == 0.0 { 0.0 } else { (squares / first_squares).sqrt() };
        let doubt = lanczos.doubt(self.spread, outcome == Outcome::Converged, gradient_squares);
        let is_ill_posed = self.spread.count < unknowns(plan.lmax(), plan.mmax(), plan.spin())
            || (doubt.is_some_and(|removable| squares > removable) && residual > self.rounding);
        Ok(Convergence { outcome, iterations, residual: Some(residual), is_ill_posed })
    }
}
