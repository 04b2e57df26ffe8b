//! One rank of a job, and its plans.

use wavemoth_io::Metadata;
use wavemoth_mpi::{RankPlan, Ranks};

use crate::failure::Result;
use crate::session::Session;
use crate::workload::Workload;

/// One rank's view of a command.
pub struct Rank<'a> {
    pub ranks: &'a Ranks,
    pub session: &'a Session,
    /// The part of all ranks that run on this machine.
    pub machine_share: f64,
}

impl Rank<'_> {
    pub fn is_first(&self) -> bool {
        self.ranks.rank() == 0
    }

    /// Runs `step` on the first rank, and fails on all if it does.
    pub fn on_first<T>(&self, step: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        self.ranks.agree(self.is_first().then(step).transpose())
    }
}

/// This rank's plans, one for each spin of a job. They all have the same rings.
pub struct RankPlans(pub Vec<RankPlan>);

impl RankPlans {
    pub fn of_spin(&self, spin: usize) -> &RankPlan {
        self.0.iter().find(|plan| plan.spin() == spin).expect("each spin of a job is planned")
    }

    pub fn any(&self) -> &RankPlan {
        &self.0[0]
    }

    pub fn record(&self, workload: &Workload, metadata: Metadata) -> Metadata {
        let sets = self.0.iter().map(|plan| plan.set().map(|set| (set.name().into(), set.recipe())));
        crate::workload::record(metadata, &workload.layout, sets.collect())
    }
}
