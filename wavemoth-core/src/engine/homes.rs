//! The home of each shard that a plan needs, and how its pages get there.

use std::io;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::error::Result;
use crate::kernels::legendre::Basis;
use crate::machine::numa::{assign, system};
use crate::machine::workers::Workers;
use crate::operators::{Operators, Shard};

/// A few pages may be busy, or shared with a neighbour. More than one in this many earns a note.
const TOLERATED_STRAYS: usize = 20;

/// The bands of one shard that a plan needs.
pub(super) struct Part {
    bands: Range<usize>,
    /// Absent if the plan has no teams.
    pub team: Option<usize>,
}

pub(crate) struct Homes {
    operators: Operators,
    basis: Basis,
    pub(super) parts: Vec<Part>,
}

impl Homes {
    /// Assigns the shards with these orders to the workers' teams, if there are any.
    pub fn new(operators: &Operators, basis: Basis, orders: Range<usize>, workers: &Workers) -> Result<Self> {
        let (recipe, mut parts) = (operators.recipe(), Vec::new());
        let Range { start: mut next, end } = recipe.bands_of(basis, orders);
        while next < end {
            let bands = next..operators.shard(next)?.bands().end.min(end);
            next = bands.end;
            parts.push(Part { bands, team: None });
        }
        if !workers.teams().is_empty() {
            let cost = |part: &Part| part.bands.clone().map(|band| recipe.band_cost(band)).sum();
            let costs: Vec<u64> = parts.iter().map(cost).collect();
            let sizes: Vec<usize> = workers.teams().iter().map(|team| team.workers).collect();
            for (part, team) in parts.iter_mut().zip(assign::shards(&costs, &sizes)) {
                part.team = Some(team);
            }
        }
        Ok(Self { operators: operators.clone(), basis, parts })
    }

    /// The team that holds one of the plan's orders.
    pub fn team(&self, order: usize) -> Option<usize> {
        let band = self.operators.recipe().band_of(self.basis, order);
        self.parts.get(self.parts.partition_point(|part| part.bands.end <= band))?.team
    }

    /// Has each team bring its shards to its node. Returns notes on what could not be done.
    pub fn place(&self, workers: &Workers) -> Result<Vec<String>> {
        if workers.teams().is_empty() {
            return Ok(Vec::new());
        }
        let mut notes = Vec::new();
        if let Some(cause) = workers.pinning_refusal()? {
            notes.push(format!(
                "workers cannot be pinned to their NUMA nodes ({cause}), which may cost speed"
            ));
        }
        if system::has_memory_policy() {
            notes.push("the process has a NUMA memory policy, so the operators are left to it".into());
            return Ok(notes);
        }
        let (refusal, pages, strays) = (OnceLock::new(), AtomicUsize::new(0), AtomicUsize::new(0));
        let tasks = self.parts.iter().filter_map(|part| Some((part.team?, (part, part.team?))));
        workers.for_each_at_home(tasks, |(part, team)| {
            let addresses = self.pages(part);
            pages.fetch_add(addresses.len(), Relaxed);
            match self.bring(part, &addresses, workers.teams()[team].node.id) {
                Ok(left) => drop(strays.fetch_add(left, Relaxed)),
                Err(cause) => drop(refusal.set(cause)),
            }
        })?;
        let (pages, strays) = (pages.into_inner(), strays.into_inner());
        if let Some(cause) = refusal.get() {
            notes.push(format!(
                "operators cannot be moved between NUMA nodes ({cause}), which may cost speed"
            ));
        } else if strays > pages / TOLERATED_STRAYS {
            notes.push(format!(
                "{}% of the operators stay on another NUMA node than their workers, since a node is full \
                 or another process uses the same pages; copying the shards avoids the latter",
                100 * strays / pages
            ));
        }
        Ok(notes)
    }

    /// Runs on the node. Returns how many pages stay elsewhere.
    fn bring(&self, part: &Part, pages: &[usize], node: usize) -> io::Result<usize> {
        let strays = || -> io::Result<Vec<usize>> {
            let located = pages.iter().zip(system::locate(pages)?);
            Ok(located.filter(|(_, at)| at.is_some_and(|at| at != node)).map(|(&page, _)| page).collect())
        };
        if self.shard(part).is_private() {
            system::bind(pages, node)?;
            return Ok(strays()?.len());
        }
        // The check at first use is the first touch. Damage is left for the transform to report, as
        // on a single node.
        part.bands.clone().for_each(|band| drop(self.operators.band(band)));
        // The page cache may have held pages before, and opening the shard has read its ends.
        let misplaced = strays()?;
        if misplaced.is_empty() {
            return Ok(0);
        }
        system::migrate(&misplaced, node)?;
        Ok(strays()?.len())
    }

    fn shard(&self, part: &Part) -> &Shard {
        self.operators.shard(part.bands.start).expect("parts are made from shards")
    }

    /// The addresses of a part's pages, which are consecutive.
    pub(super) fn pages(&self, part: &Part) -> Vec<usize> {
        let (bytes, size) = (self.shard(part).blobs(part.bands.clone()).as_ptr_range(), system::page_size());
        (bytes.start.addr() / size * size..bytes.end.addr()).step_by(size).collect()
    }
}
