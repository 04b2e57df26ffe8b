//! The plans of a job, one for each spin among its fields.

use std::ops::Range;

use wavemoth_core::{AlmLayout, Convergence, FieldShape, Grid, Plan, PlanBuilder, Recipe, Transform};
use wavemoth_io::Metadata;
use wavemoth_store::{Prepared, Request};

use crate::data::{Fields, GridShape, Values, check_memory};
use crate::failure::Result;
use crate::options::OperatorOptions;
use crate::session::Session;

/// The sizes of a job's transforms, settled while nothing large exists yet.
#[derive(PartialEq)]
pub struct Workload {
    pub shape: GridShape,
    pub layout: AlmLayout,
    pub spins: Vec<usize>,
    /// Whether each plan runs only once, so that it need not keep its working memory.
    pub is_single: bool,
}

impl Workload {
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

    /// Makes the grid, unless the `fraction` of the job that this machine holds cannot fit in memory.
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

    /// Runs a transform on all fields. An analysis reports on each scalar field and each pair, in order.
    pub fn apply(
        &self,
        transform: Transform,
        fields: &Fields,
        input: &Values,
        output: &mut Values,
    ) -> Result<Vec<Convergence>> {
        let mut reports = Vec::new();
        for (spin, rows) in fields.groups() {
            let plan = &self.of_spin(spin).plan;
            let shapes @ [takes, gives] = plan.shapes(transform)?;
            let [from, to] = rows_of(shapes, rows);
            reports.extend(plan.apply(transform, input.input(from, takes), output.output(to, gives))?);
        }
        Ok(reports)
    }

    pub fn record(&self, metadata: Metadata) -> Metadata {
        let sets = self.0.iter().map(|each| Some((set_name(each), each.plan.operators()?.recipe())));
        record(metadata, self.0[0].plan.layout(), sets.collect())
    }
}

/// The rows of a transform's input and output, from those of its coefficients.
pub fn rows_of(shapes: [FieldShape; 2], rows: Range<usize>) -> [Range<usize>; 2] {
    let of_alm = shapes[usize::from(shapes[1].is_complex)].components;
    shapes.map(|shape| rows.start * shape.components / of_alm..rows.end * shape.components / of_alm)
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
