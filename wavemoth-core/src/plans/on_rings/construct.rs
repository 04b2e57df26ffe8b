//! From the options to a plan.

use std::sync::OnceLock;

use super::Plan;
use super::distributed::DistributedPlan;
use crate::engine::builder::PlanBuilder;
use crate::engine::{Engine, Partition};
use crate::error::{Error, Result};
use crate::kernels::fourier::FourierStage;
use crate::kernels::ring_modes::Row;
use crate::operators::{Operators, Recipe};

impl PlanBuilder {
    /// About the bytes that the plan will allocate for transforms of single fields, beside the
    /// caller's arrays and the operators. This itself allocates little.
    pub fn scratch_bytes(&self) -> Result<u64> {
        self.check()?;
        let (pairs, families) = (self.grid.pairs().len(), self.basis().families());
        let modes = Partition::whole(self).groups.iter().sum::<usize>() * families * size_of::<Row>();
        let longest = self.grid.rings().iter().map(|ring| ring.pixel_count()).max().unwrap_or(0);
        let per_thread = 10 * pairs * size_of::<Row>() + 80 * longest + 1000 * self.lmax;
        Ok((modes + FourierStage::table_bytes(&self.grid, 0..pairs) + self.threads * per_thread) as u64)
    }

    /// Checks the options, and sets up the plan.
    pub fn build(self) -> Result<Plan> {
        self.check()?;
        Ok(Plan(Engine::new(Partition::whole(&self), self)?, OnceLock::new()))
    }

    /// The orders that each of `ranks` ranks owns in a distributed plan, by which a rank can tell
    /// its shards. `recipe` is that of the operators that the plan will have, if any.
    pub fn orders_by_rank(
        &self,
        ranks: usize,
        recipe: Option<&Recipe>,
    ) -> Result<Vec<std::ops::Range<usize>>> {
        self.check()?;
        Ok(Partition::new(self, recipe, 0, ranks)?.orders)
    }

    /// Sets up one rank's part of a distributed plan. Every rank must give the same options, apart
    /// from threads and instruction set. Its operators need only the shards of its own orders.
    pub fn build_distributed(self, rank: usize, ranks: usize) -> Result<DistributedPlan> {
        self.check()?;
        if self.nested {
            return Err(Error::parameter("the pixel order", "NESTED", "RING in a distributed plan"));
        }
        let partition = Partition::new(&self, self.operators.as_ref().map(Operators::recipe), rank, ranks)?;
        Ok(DistributedPlan(Engine::new(partition, self)?))
    }
}
