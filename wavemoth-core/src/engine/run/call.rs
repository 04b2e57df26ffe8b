//! One call into a plan, and its link to the other ranks.

use crate::engine::Engine;
use crate::engine::workspace::Workspace;
use crate::machine::workers::lock;

/// The communication that a [`DistributedPlan`](crate::DistributedPlan) needs. `wavemoth-mpi` provides it over MPI.
///
/// It is only used by the thread that called the transform.
pub trait Communicator {
    /// Sends `outgoing` to rank `to` while it receives `incoming` from rank `from`. The other
    /// ranks make the matching calls. An empty slice stands for no message at all.
    fn send_receive(&self, to: usize, outgoing: &[f64], from: usize, incoming: &mut [f64]);

    /// Gives every rank's `value`, in the order of the ranks. All ranks call it together.
    fn all_gather(&self, value: f64) -> Vec<f64>;
}

/// One call's hold on a workspace.
pub(crate) struct Run<'a> {
    pub engine: &'a Engine,
    pub link: Option<&'a dyn Communicator>,
    pub workspace: Workspace,
}

impl<'a> Run<'a> {
    pub fn new(engine: &'a Engine, link: Option<&'a dyn Communicator>) -> Self {
        Self { engine, link, workspace: lock(&engine.idle).pop().unwrap_or_default() }
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        lock(&self.engine.idle).push(std::mem::take(&mut self.workspace));
    }
}
