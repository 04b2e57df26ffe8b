//! Least squares: conjugate gradients on `G a = b`.

use num_complex::Complex;

use super::Field;
use super::product::identity;
use super::vectors::{dot, squared_norm};
use crate::error::Result;
use crate::kernels::arrays::complex_target;
use crate::kernels::gram::Gram;
use crate::machine::memory::Buffer;
use crate::transforms::conditioning::Lanczos;
use crate::transforms::method::Outcome;

/// How the iterations ended.
pub(super) struct Solved {
    pub outcome: Outcome,
    pub iterations: usize,
    pub gradient_squares: f64,
    pub lanczos: Lanczos,
}

impl Field<'_, '_, '_> {
    /// Starts from the ring modes of the weighted map.
    pub fn least_squares(&mut self, gram: Option<&Gram>, tolerance: f64, limit: usize) -> Result<Solved> {
        let error = self.allowed_error();
        let (run, mut storage) = (&mut *self.run, Buffer::<Complex<f64>>::default());
        let (engine, len) = (run.engine, run.engine.alm_len());
        let (first, second) = run.agree(storage.get(4 * len))?.split_at_mut(2 * len);
        let ((solution, gradient), (direction, product)) =
            (first.split_at_mut(len), second.split_at_mut(len));
        let pieces = engine.pieces(|_| true);
        // In idle groups the product stays zero.
        let is_idle = |order| gram.is_some_and(|gram| gram.is_idle(order));

        let mut squares =
            run.project_field(&engine.legendre, engine.stacked(complex_target(gradient)), false)?;
        let (first, goal) = (squares, squares * tolerance * tolerance);
        let (mut iterations, mut memory, mut length) = (0, 0.0, 0.0);
        let mut lanczos = Lanczos::default();
        while squares > goal && iterations < limit {
            run.sweep(&pieces, [&mut *direction, &mut *gradient], |_, [direction, gradient]| {
                direction.iter_mut().zip(gradient).for_each(|(p, r)| *p = *r + *p * memory);
                0.0
            })?;
            // The last direction is orthogonal to the gradient.
            length = squares + memory * memory * length;
            // Small directions need less accuracy (Simoncini and Szyld 2003).
            let known =
                run.multiply(gram, self.residual, direction, product, error * (first / length).sqrt())?;
            let curvature = match known {
                Some(curvature) => curvature,
                None => run.sweep(&pieces, [&mut *direction, &mut *product], |piece, [p, q]| {
                    let own = if identity(gram, piece.order) > 0.0 { squared_norm(p) } else { 0.0 };
                    if is_idle(piece.order) { own } else { own - dot(p, q) }
                })?,
            };
            let step = squares / run.sum(curvature);
            if !(step.is_finite() && step > 0.0) {
                break;
            }
            lanczos.push(step, memory);
            let vectors = [&mut *solution, &mut *gradient, &mut *direction, &mut *product];
            let own = run.sweep(&pieces, vectors, |piece, [solution, gradient, direction, product]| {
                let identity = identity(gram, piece.order);
                for ((x, r), (p, q)) in
                    solution.iter_mut().zip(&mut *gradient).zip(direction.iter().zip(product))
                {
                    *x += p * step;
                    *r += (*q - p * identity) * step;
                }
                squared_norm(gradient)
            })?;
            let next = run.sum(own);
            (memory, squares, iterations) = (next / squares, next, iterations + 1);
        }

        let alm = self.alm.target();
        run.sweep(&pieces, [solution], |piece, [solution]| {
            alm.write_complex(piece.component, piece.elements.start, solution, false);
            0.0
        })?;
        let outcome = if squares <= goal { Outcome::Converged } else { Outcome::Stalled };
        Ok(Solved { outcome, iterations, gradient_squares: squares, lanczos })
    }
}
