//! Products with the Gram matrix G: by its excess where the grid has a quick one, or else by transforms.

use num_complex::Complex;

use crate::engine::run::Run;
use crate::error::Result;
use crate::kernels::arrays::{Arrays, Source, complex_source, complex_target};
use crate::kernels::fourier::{Residual, Weights};
use crate::kernels::gram::{self, Gram};
use crate::machine::memory::Buffer;

/// The part of G that [`Run::multiply`] leaves out at this order: 1 in local groups, and 0 in the others.
pub(super) fn identity(gram: Option<&Gram>, order: usize) -> f64 {
    f64::from(gram.is_some_and(|gram| order < gram.split))
}

impl Run<'_> {
    /// Sets `product` to `identity a - G a`, but leaves idle groups as they are. The weights are those of
    /// `weighted`, and the excess may be off by `error`. Transforms also give this rank's part of `a G a`.
    pub(super) fn multiply(
        &mut self,
        gram: Option<&Gram>,
        weighted: Residual,
        alm: &[Complex<f64>],
        product: &mut [Complex<f64>],
        error: f64,
    ) -> Result<Option<f64>> {
        if let Some(gram) = gram {
            return self.multiply_by_excess(gram, alm, product, error).map(|()| None);
        }
        let engine = self.engine;
        self.sum_degrees(&engine.legendre, engine.stacked(complex_source(alm)), 1)?;
        let squares =
            self.read_rings(&engine.legendre, &Residual { maps: None, subtract: true, ..weighted }, 1)?;
        self.project_field(&engine.legendre, engine.stacked(complex_target(product)), false)?;
        Ok(Some(squares))
    }

    /// Sets `product` to `G a` for one field, whose components are stacked. Entries that a synthesis
    /// ignores may be copied.
    pub(crate) fn gram_product(
        &mut self,
        weights: Weights,
        alm: &[Complex<f64>],
        product: &mut [Complex<f64>],
    ) -> Result<()> {
        let (engine, gram) = (self.engine, weights.is_none().then(|| self.gram()).flatten());
        product.fill(Complex::ZERO);
        self.multiply(
            gram,
            Residual { weights: Some(weights), ..Residual::QUADRATURE },
            alm,
            product,
            gram::ERROR,
        )?;
        let sum = self.sweep(&engine.pieces(|_| true), [product], |piece, [product]| {
            let own = &alm[piece.component * engine.layout.len() + piece.elements.start..];
            let identity = identity(gram, piece.order);
            product.iter_mut().zip(own).for_each(|(q, a)| *q = a * identity - *q);
            0.0
        });
        sum.map(drop)
    }

    /// Jacobi iterations multiply the quadrature by `P = sum of (1 - G)^k for k = 0..=iterations`, which
    /// is its own transpose. This sets `result`, whose fields are stacked, to `P a` by Horner's rule.
    pub(in crate::transforms) fn transpose_iterations(
        &mut self,
        iterations: usize,
        weights: Weights,
        fields: usize,
        alm: Arrays<Source>,
        result: &mut [Complex<f64>],
    ) -> Result<()> {
        let (engine, mut storage) = (self.engine, Buffer::default());
        let (size, len, pieces) = (engine.alm_len(), engine.layout.len(), engine.pieces(|_| true));
        let (given, product) = self.agree(storage.get(2 * size))?.split_at_mut(size);
        for field in 0..fields {
            let total = &mut result[field * size..][..size];
            for (component, own) in given.chunks_mut(len.max(1)).enumerate() {
                alm.read_complex(field * engine.components() + component, 0, own);
            }
            total.copy_from_slice(given);
            for _ in 0..iterations {
                self.gram_product(weights, total, product)?;
                self.sweep(
                    &pieces,
                    [&mut *total, &mut *given, &mut *product],
                    |_, [total, given, product]| {
                        total
                            .iter_mut()
                            .zip(given.iter().zip(product))
                            .for_each(|(sum, (a, q))| *sum = a + *sum - *q);
                        0.0
                    },
                )?;
            }
        }
        Ok(())
    }
}
