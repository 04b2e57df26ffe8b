//! The plans of a job, one for each spin among its fields.

use std::path::Path;

use wavemoth_core::{
    AlmLayout, Analysis, Complex, Convergence, Grid, GridKind, Outcome, Plan, PlanBuilder, Recipe, Weights,
};
use wavemoth_io::Metadata;
use wavemoth_store::{Prepared, Request};

use crate::data::{Fields, GridShape, Values, check_memory, typed};
use crate::failure::{Result, failed};
use crate::options::{AnalysisOptions, OperatorOptions};
use crate::session::Session;

/// A transform whose sizes are settled, and for which nothing large exists yet.
#[derive(PartialEq)]
pub struct Transform {
    pub shape: GridShape,
    pub layout: AlmLayout,
    pub spins: Vec<usize>,
    /// Whether each plan runs only once, so that it need not keep its working memory.
    pub is_single: bool,
}

impl Transform {
    pub fn new(shape: GridShape, layout: AlmLayout, spins: impl IntoIterator<Item = usize>) -> Self {
        let mut spins: Vec<_> = spins.into_iter().collect();
        spins.sort_unstable();
        spins.dedup();
        Self { shape, layout, spins, is_single: false }
    }

    pub fn builder(&self, session: &Session, grid: &Grid, spin: usize) -> PlanBuilder {
        Plan::builder(grid.clone(), self.layout.lmax())
            .mmax(self.layout.orders().end - 1)
            .spin(spin)
            .nested(self.shape.is_nested())
            .release_scratch(self.is_single)
            .threads(session.threads())
            .simd(session.settings().simd())
    }

    /// Makes the grid, unless the plans and `array_bytes` of the job's own cannot fit in memory.
    pub fn grid_if_it_fits(&self, session: &Session, array_bytes: u64) -> Result<Grid> {
        self.grid_if_part_fits(session, array_bytes, 1.0)
    }

    /// The same, where this machine holds only a `fraction` of the job.
    pub fn grid_if_part_fits(&self, session: &Session, array_bytes: u64, fraction: f64) -> Result<Grid> {
        let check_memory = |bytes: u64| check_memory((bytes as f64 * fraction) as u64);
        // A grid that is far too large would itself take a while to make.
        check_memory(array_bytes)?;
        let grid = self.shape.grid()?;
        let scratch = self.spins.iter().map(|&spin| self.builder(session, &grid, spin).scratch_bytes());
        check_memory(array_bytes + scratch.sum::<wavemoth_core::Result<u64>>()?)?;
        Ok(grid)
    }

    pub fn warn_of_empty_spins(&self, session: &Session) {
        let lmax = self.layout.lmax();
        for spin in self.spins.iter().filter(|&&spin| spin > lmax) {
            session
                .console
                .warn(format_args!("spin {spin} is above lmax {lmax}, so those fields will be zero"));
        }
    }

    /// Finds, fetches or builds the operators, and sets up the plans.
    pub fn plan(&self, session: &Session, grid: &Grid, options: &OperatorOptions) -> Result<Plans> {
        self.warn_of_empty_spins(session);
        let request = Request::new().mode(options.operators).tolerance(options.tolerance);
        let plan =
            |&spin| session.with_store(|store| store.plan(self.builder(session, grid, spin), &request));
        Ok(Plans(self.spins.iter().map(plan).collect::<Result<_>>()?))
    }
}

pub struct Plans(Vec<Prepared>);

impl Plans {
    pub fn of_spin(&self, spin: usize) -> &Prepared {
        self.0.iter().find(|prepared| prepared.plan.spin() == spin).expect("each spin of a job is planned")
    }

    pub fn synthesis(&self, fields: &Fields, alm: &Values, map: &mut Values) -> Result<()> {
        fields.groups().try_for_each(|(spin, rows)| {
            let plan = &self.of_spin(spin).plan;
            Ok(typed!(alm => A, typed!(map => M, {
                plan.synthesis(alm.rows::<Complex<A>>(rows.clone()), map.rows_mut::<M>(rows))
            }))?)
        })
    }

    /// Of scalar fields.
    pub fn gradient(&self, alm: &Values, maps: &mut Values) -> Result<()> {
        let plan = &self.of_spin(0).plan;
        Ok(typed!(alm => A, typed!(maps => M, plan.gradient(alm.all::<Complex<A>>(), maps.all_mut::<M>())))?)
    }

    pub fn adjoint(&self, fields: &Fields, map: &Values, alm: &mut Values) -> Result<()> {
        fields.groups().try_for_each(|(spin, rows)| {
            let plan = &self.of_spin(spin).plan;
            Ok(typed!(alm => A, typed!(map => M, {
                plan.adjoint_synthesis(map.rows::<M>(rows.clone()), alm.rows_mut::<Complex<A>>(rows))
            }))?)
        })
    }

    /// Reports on each scalar field and each pair, in order.
    pub fn analysis(
        &self,
        fields: &Fields,
        map: &Values,
        alm: &mut Values,
        method: Analysis,
        weights: Weights,
    ) -> Result<Vec<Convergence>> {
        let mut reports = Vec::new();
        for (spin, rows) in fields.groups() {
            let plan = &self.of_spin(spin).plan;
            reports.extend(typed!(alm => A, typed!(map => M, {
                plan.weighted_analysis(map.rows::<M>(rows.clone()), alm.rows_mut::<Complex<A>>(rows), method, weights)
            }))?);
        }
        Ok(reports)
    }

    pub fn record(&self, metadata: Metadata) -> Metadata {
        let sets = self.0.iter().map(|each| Some((set_name(each), each.plan.operators()?.recipe())));
        record(metadata, self.0[0].plan.layout(), sets.collect())
    }
}

/// Adds the limits, and each plan's operator set, to the header of an output.
pub fn record(metadata: Metadata, layout: &AlmLayout, sets: Vec<Option<(String, &Recipe)>>) -> Metadata {
    let names: Vec<_> = sets.iter().map(|set| set.as_ref().map_or("none", |(name, _)| name)).collect();
    let metadata = metadata
        .text("OPERATOR", &names.join(", "), "operator sets")
        .integer("LMAX", layout.lmax() as i64, "largest degree of the transform")
        .integer("MMAX", layout.orders().end as i64 - 1, "largest order of the transform");
    match sets.iter().flatten().map(|(_, recipe)| recipe.tolerance()).reduce(f64::max) {
        Some(tolerance) => metadata.real("TOLERANC", tolerance, "relative error of the operators, at most"),
        None => metadata,
    }
}

pub fn set_name(prepared: &Prepared) -> String {
    match (&prepared.set, prepared.plan.operators()) {
        (Some(set), _) => set.name().into(),
        (None, Some(operators)) => wavemoth_store::Manifest::new(operators.recipe().clone()).name().into(),
        (None, None) => "none".into(),
    }
}

impl AnalysisOptions {
    pub fn method(&self, operators: &OperatorOptions, weights: Weights) -> Analysis {
        if !self.lsq {
            let usual = if matches!(weights, Weights::Pixels(_) | Weights::Healpix(_)) { 0 } else { 3 };
            return Analysis::iterations(self.iter.unwrap_or(usual));
        }
        let tolerance = self.lsq_tolerance.unwrap_or((10.0 * operators.tolerance).max(1e-10));
        Analysis::least_squares(tolerance).max_iterations(self.max_iter)
    }

    /// The working memory of iterations: vectors of one field's components, in f64.
    pub fn bytes(&self, transform: &Transform) -> u64 {
        let components = if transform.spins == [0] { 1 } else { 2 };
        let vectors = if self.lsq { 4 } else { u64::from(self.iter != Some(0)) };
        vectors * components * (transform.layout.len() * size_of::<Complex<f64>>()) as u64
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
