//! The Gram matrix alone, for solvers with rules of their own.

use num_complex::Complex;

use super::super::engine::{complex_source, complex_target};
use super::super::run::Run;
use crate::error::check_range;
use crate::fourier::Residual;
use crate::{Plan, Result, gram};

impl Plan {
    /// Sets `product` to `G a` for one field, whose components are stacked. That is the quadrature of the
    /// synthesis, but for entries that a synthesis ignores: those may be copied.
    #[doc(hidden)]
    pub fn gram_product(&self, alm: &[Complex<f64>], product: &mut [Complex<f64>]) -> Result<()> {
        self.transform(|plan| plan.multiply(alm, product))
    }

    fn multiply(&self, alm: &[Complex<f64>], product: &mut [Complex<f64>]) -> Result<()> {
        let (engine, len) = (&self.0, self.alm_len());
        for given in [alm.len(), product.len()] {
            check_range("the number of coefficients", given, len, len)?;
        }
        let (mut run, _) = engine.start(None, len, self.map_len())?;
        let gram = run.gram();
        // The product is then -E a in local groups, and -G a in the others.
        if let Some(gram) = gram {
            product.fill(Complex::ZERO);
            run.multiply(gram, alm, product, gram::ERROR)?;
        } else {
            run.multiply_by_transforms(Residual::QUADRATURE, alm, product)?;
        }
        let sum = run.sweep(&engine.pieces(|_| true), [product], |piece, [product]| {
            let identity = f64::from(gram.is_some_and(|gram| piece.order < gram.split));
            let own = &alm[piece.component * engine.layout.len() + piece.elements.start..];
            product.iter_mut().zip(own).for_each(|(q, a)| *q = a * identity - *q);
            0.0
        });
        sum.map(drop)
    }
}

impl Run<'_> {
    /// Sets `product` to `-G a`, with the weights of this residual. Returns this rank's part of `a G a`.
    pub(super) fn multiply_by_transforms(
        &mut self,
        weighted: Residual,
        alm: &[Complex<f64>],
        product: &mut [Complex<f64>],
    ) -> Result<f64> {
        let engine = self.engine;
        self.sum_degrees(engine.stacked(complex_source(alm)), 1)?;
        let nothing = Residual { maps: None, subtract: true, ..weighted };
        let squares = self.read_rings(&nothing, 1)?;
        self.project_field(engine.stacked(complex_target(product)), false)?;
        Ok(squares)
    }
}
