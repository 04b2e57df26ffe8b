//! From a builder to a plan with its operators, or with the means to get them later.

use wavemoth_core::{PlanBuilder, Precision};

use super::payoff::Payoff;
use super::request::{Obtained, Prepared, Request};
use crate::disk::store::Store;
use crate::error::{Error, Result};
use crate::events::Note;
use crate::sets::manifest::Manifest;
use crate::sets::mode::Mode;
use crate::system::available_memory;

impl Store {
    /// Finds, fetches or builds the operators of a transform, and returns a plan that uses them.
    ///
    /// Threads and the instruction set come from the store's [`Settings`](crate::Settings),
    /// unless `builder` was given its own.
    ///
    /// Under [`Mode::Auto`], a plan in direct mode builds its set once that would have paid for itself. That
    /// can happen at the start of any transform, and is reported to this store's callback.
    pub fn plan(&self, builder: PlanBuilder, request: &Request) -> Result<Prepared> {
        let mut builder = self.settings.apply_to(builder);
        // The system would grant too much, and end the process later, after all the long work.
        let needed = builder.scratch_bytes()?;
        if let Some(available) = available_memory().filter(|&available| available < needed) {
            return Err(Error::PlanTooLarge { needed, available });
        }
        let mut wanted = builder.recipe();
        if let Some(tolerance) =
            request.tolerance.or(request.set.as_ref().map(|set| set.recipe().tolerance()))
        {
            wanted = wanted.tolerance(tolerance).precision(Precision::for_tolerance(tolerance));
        }
        let wanted = wanted.build()?;
        let mut obtained = match &request.set {
            Some(set) if request.mode != Mode::None => {
                if !set.recipe().serves(&wanted) {
                    let wanted = Manifest::new(wanted);
                    return Err(Error::Invalid(format!(
                        "the set {} cannot do a transform that needs {}",
                        set.name(),
                        wanted.name()
                    )));
                }
                self.obtain_named(set, request.mode)?
            }
            _ => self.operators(&wanted, request.mode)?,
        };
        // The search has just looked, and gives this note only for a set that is not stored.
        let is_missed = obtained.notes.iter().any(|note| matches!(note, Note::Direct { .. }));
        if let Some(payoff) = is_missed.then(|| Payoff::new(self, &wanted)).flatten() {
            match payoff.build_if_due()? {
                Some(built) => obtained = built,
                None => builder = builder.operator_source(payoff),
            }
        }
        let Obtained { operators, set, origin, mut notes } = obtained;
        if let Some(operators) = operators {
            builder = builder.operators(operators);
        }
        let plan = builder.build()?;
        let not_placed = plan.notes().iter().map(|cause| Note::NotPlaced { cause: cause.clone() });
        for note in not_placed.chain(self.settings.cpu_note(plan.threads())) {
            self.run(|job| {
                job.note(note.clone());
                Ok(())
            })?;
            notes.push(note);
        }
        Ok(Prepared { plan, set, origin, notes })
    }
}
