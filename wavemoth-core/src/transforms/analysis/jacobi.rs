//! Jacobi iterations. Each adds the correction `d = b - G a`, which is -E times the one before.

use super::Field;
use super::vectors::squared_norm;
use crate::error::Result;
use crate::kernels::gram::Gram;
use crate::machine::memory::Buffer;
use crate::transforms::method::Outcome;

/// Jacobi iterations have stalled if the last correction is more than this part of the one before.
const STALL_RATIO: f64 = 0.5;

impl Field<'_, '_, '_> {
    /// Starts from the ring modes of the weighted map.
    pub fn jacobi(&mut self, gram: Option<&Gram>, iterations: usize, map_squares: f64) -> Result<Outcome> {
        let first = self.correct(false)?;
        // The squared norms of the last two changes.
        let mut changes = [0.0, first];
        match gram {
            _ if iterations == 0 => return Ok(Outcome::Completed),
            Some(gram) => {
                let error = self.allowed_error();
                let free = self.run.iterate_free_groups(gram, self.alm.target(), iterations, error)?;
                let coupled = self.iterate_coupled_groups(gram, iterations, first)?;
                changes = [0, 1].map(|which| self.run.sum(free[which] + coupled[which]));
                if iterations == 1 {
                    changes[0] = first;
                }
            }
            None => {
                for _ in 0..iterations {
                    self.residual_squares(true)?;
                    changes = [changes[1], self.correct(true)?];
                }
            }
        }
        // Corrections this small are the transforms' own errors, and tell nothing.
        let noise = map_squares * (10.0 * self.precision().max(1e-12)).powi(2);
        Ok(match (changes[1] / changes[0]).sqrt() {
            _ if changes[1] <= noise => Outcome::Completed,
            ratio if ratio <= STALL_RATIO => Outcome::Completed,
            ratio if ratio <= 1.0 => Outcome::Stalled,
            _ => Outcome::Diverged,
        })
    }

    /// `first` is the squared norm of all coefficients. Returns this rank's part of the last two changes.
    fn iterate_coupled_groups(&mut self, gram: &Gram, iterations: usize, first: f64) -> Result<[f64; 2]> {
        let error = self.allowed_error();
        let (run, alm, mut storage) = (&mut *self.run, self.alm.target(), Buffer::default());
        // The pages of the free groups are never touched.
        let change = run.agree(storage.get(run.engine.alm_len()))?;
        let pieces = run.engine.pieces(|order| !gram.is_free(order));
        run.sweep(&pieces, [&mut *change], |piece, [change]| {
            alm.read_complex(piece.component, piece.elements.start, change);
            0.0
        })?;
        let (mut changes, mut size) = ([0.0; 2], first);
        for _ in 0..iterations {
            run.negate_excess(gram, change, error * (first / size).sqrt())?;
            let squares = run.sweep(&pieces, [&mut *change], |piece, [change]| {
                alm.write_complex(piece.component, piece.elements.start, change, true);
                squared_norm(change)
            })?;
            (changes, size) = ([changes[1], squares], run.sum(squares));
        }
        Ok(changes)
    }
}
