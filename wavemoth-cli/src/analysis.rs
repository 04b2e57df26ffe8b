//! What the options of an analysis ask for, and what is told of its outcome.

use std::path::Path;

use wavemoth_core::{Analysis, Complex, Convergence, Grid, GridKind, Outcome, Transform, Weights};
use wavemoth_io::Metadata;

use crate::data::Fields;
use crate::failure::{Result, failed};
use crate::options::{AnalysisOptions, OperatorOptions};
use crate::session::Session;
use crate::workload::Workload;

impl AnalysisOptions {
    /// Measuring the residual costs a synthesis.
    pub fn transform<'a>(
        &self,
        operators: &OperatorOptions,
        weights: Weights<'a>,
        measure_residual: bool,
    ) -> Transform<'a> {
        let method = if self.lsq {
            let tolerance = self.lsq_tolerance.unwrap_or((10.0 * operators.tolerance).max(1e-10));
            Analysis::least_squares(tolerance).max_iterations(self.max_iter)
        } else {
            let usual = if matches!(weights, Weights::Pixels(_) | Weights::Healpix(_)) { 0 } else { 3 };
            Analysis::iterations(self.iter.unwrap_or(usual))
        };
        Transform::analysis(method.measure_residual(measure_residual), weights)
    }

    /// The working memory of iterations: vectors of one field's components, in f64.
    pub fn bytes(&self, workload: &Workload) -> u64 {
        let components = if workload.spins == [0] { 1 } else { 2 };
        let vectors = if self.lsq { 4 } else { u64::from(self.iter != Some(0)) };
        vectors * components * (workload.layout.len() * size_of::<Complex<f64>>()) as u64
    }

    pub fn record(&self, metadata: Metadata, reports: &[Convergence]) -> Metadata {
        let iterations = reports.iter().map(Convergence::iterations).max().unwrap_or(0);
        let method = match iterations {
            0 => "quadrature",
            _ if self.lsq => "least squares",
            _ => "Jacobi",
        };
        let metadata = metadata.text("ANALYSIS", method, "how coefficients were found").integer(
            "NITER",
            iterations as i64,
            "iterations made",
        );
        let metadata = match self.weights_name() {
            Some(name) => metadata.text("WEIGHTS", &name, "of the quadrature"),
            None => metadata,
        };
        match reports.iter().filter_map(Convergence::residual).reduce(f64::max) {
            Some(residual) => metadata.real("RESIDUAL", residual, "relative L2 residual of the worst field"),
            None => metadata,
        }
    }

    /// Tells the residuals that were measured, and warns of iterations that went badly.
    pub fn report(
        &self,
        session: &Session,
        file: &Path,
        fields: &Fields,
        (grid, lmax): (&Grid, usize),
        reports: &[Convergence],
    ) -> Result<()> {
        let lower = match grid.kind() {
            GridKind::Healpix { nside } if lmax > 2 * nside => format!("--lmax {} or less", 2 * nside),
            _ => "a lower --lmax".into(),
        };
        let other = if self.lsq { "a higher --max-iter" } else { "--lsq" };
        for (names, report) in fields.names_by_transform().zip(reports) {
            let (subject, iterations) = (format!("{}: {names}", file.display()), report.iterations());
            if let Some(residual) = report.residual() {
                if !residual.is_finite() {
                    return Err(failed!(
                        "{subject}: the analysis overflowed; use {lower}, or rescale the map"
                    ));
                }
                session.console.note(format_args!(
                    "{subject}: relative residual {residual:.2e} after {iterations} iterations"
                ));
            }
            let trouble = match report.outcome() {
                _ if self.lsq && report.is_ill_posed() => {
                    "is ill-posed: the pixels do not fix all coefficients well, so least squares magnifies \
                     noise and can give far too much power"
                }
                Outcome::Stalled => "stalled, so the highest multipoles are inaccurate",
                Outcome::Diverged => "diverged, so the result is unreliable",
                _ => continue,
            };
            let or_other = if report.is_ill_posed() { String::new() } else { format!(", or {other}") };
            session.console.warn(format_args!(
                "{subject}: the analysis at lmax {lmax} {trouble}; use {lower}{or_other}"
            ));
        }
        Ok(())
    }
}
