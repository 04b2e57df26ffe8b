//! Plans.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::Arc;

use wavemoth_core::{ArrayMut, ArrayRef, Convergence, PlanBuilder, Result, Transform};

use crate::apply::Handle;
use crate::grid::Grid;
use crate::notes::Notes;
use crate::options::Options;
use crate::pixels::Factors;
use crate::pointers::{create, destroy, required};
use crate::status::Status;

/// Transforms on one grid and at one spin. Threads can share a plan, and it survives a fork.
pub struct Plan {
    pub(crate) plan: Arc<wavemoth_core::Plan>,
    pub(crate) factors: Factors,
    notes: Notes,
}

impl Plan {
    pub(crate) fn new(builder: PlanBuilder, options: &Options) -> wavemoth_store::Result<Self> {
        let (builder, notes) = (builder.interleaved(options.interleaved), Notes::default());
        let prepared = options.with_store(notes.clone(), |store| store.plan(builder, &options.request))?;
        prepared.notes.iter().for_each(|note| notes.add(note));
        Ok(Self { plan: prepared.plan.into(), factors: Factors::None, notes })
    }

    pub(crate) fn note_if_ill_posed(&self, reports: &[Convergence]) {
        if reports.iter().any(Convergence::is_ill_posed) {
            self.notes
                .add(&"an analysis was ill-posed: least squares magnifies noise at this lmax, so lower it");
        }
    }
}

impl Handle for Plan {
    const VALUES: &str = "map";

    fn apply(&self, transform: Transform, input: ArrayRef, output: ArrayMut) -> Result<Vec<Convergence>> {
        self.plan.apply(transform, input, output).inspect(|reports| self.note_if_ill_posed(reports))
    }
}

/// Finds, fetches or builds the operators, and sets up a plan. `options` may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_plan_new(
    grid: Option<&Grid>,
    lmax: usize,
    options: Option<&Options>,
    plan: Option<&mut MaybeUninit<*mut Plan>>,
) -> Status {
    create(plan, || {
        Options::or_default(options, |options| {
            let builder = wavemoth_core::Plan::builder(required("grid", grid)?.0.clone(), lmax)
                .mmax(options.mmax.unwrap_or(lmax))
                .spin(options.spin)
                .nested(options.nested);
            let plan = Plan::new(builder, options)?;
            Ok(Plan { factors: Factors::new(options.quadrature, plan.plan.grid().kind(), options)?, ..plan })
        })
    })
}

/// The number of coefficients of one field, all components counted, or 0 for NULL.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_plan_alm_len(plan: Option<&Plan>) -> usize {
    plan.map_or(0, |plan| plan.plan.alm_len())
}

/// The number of pixel values of one field, all components counted, or 0 for NULL.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_plan_map_len(plan: Option<&Plan>) -> usize {
    plan.map_or(0, |plan| plan.plan.map_len())
}

/// Whether the plan has operators. Without them it computes directly.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_plan_has_operators(plan: Option<&Plan>) -> bool {
    plan.is_some_and(|plan| plan.plan.operators().is_some())
}

/// Lines that the user should read, such as how to get operators, or "". They live as long as the plan.
/// If "auto" builds operators during a transform, or an analysis proves ill-posed, asking again gives a
/// longer text that says so.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_plan_notes(plan: Option<&Plan>) -> *const c_char {
    plan.map_or(c"".as_ptr(), |plan| plan.notes.text())
}

/// Frees a plan, or does nothing for NULL.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_plan_free(plan: Option<Box<Plan>>) {
    destroy(plan);
}
