//! Where a plan's operators really lie, by the kernel's account.

use std::collections::BTreeMap;

use super::homes::Homes;
use crate::machine::numa::system;
use crate::machine::workers::Workers;

/// How a plan is spread over the machine's NUMA nodes, from [`Plan::placement`](crate::Plan::placement).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Placement {
    /// The nodes with pinned workers or with pages of the operators, by rising number.
    pub nodes: Vec<NodePlacement>,
    /// Bytes of the plan's operators that were not found in memory: not yet used, or evicted.
    pub absent_bytes: u64,
    /// What could not be done or seen, in one line each.
    pub notes: Vec<String>,
}

/// One node of a [`Placement`]. Bytes are those of the plan's operators, in whole pages.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NodePlacement {
    /// The system's number of the node.
    pub id: usize,
    /// The workers given to it. 0 if the plan leaves its threads to the scheduler.
    pub workers: usize,
    /// What was assigned to it.
    pub assigned_bytes: u64,
    /// What lies on it.
    pub resident_bytes: u64,
    /// What was assigned to it and lies on it.
    pub local_bytes: u64,
    /// Tasks of the Legendre stage that its workers have taken from its own shards so far.
    pub local_tasks: u64,
    /// Those that they have taken from another node's.
    pub stolen_tasks: u64,
}

fn node(nodes: &mut BTreeMap<usize, NodePlacement>, id: usize) -> &mut NodePlacement {
    nodes.entry(id).or_insert_with(|| NodePlacement { id, ..NodePlacement::default() })
}

impl Placement {
    pub(crate) fn survey(homes: Option<&Homes>, workers: &Workers, notes: &[String]) -> Self {
        let mut report = Self { notes: notes.to_vec(), ..Self::default() };
        let Some(homes) = homes else { return report };
        let (mut nodes, mut refusal, page) = (BTreeMap::new(), None, system::page_size() as u64);
        for (index, team) in workers.teams().iter().enumerate() {
            let node = node(&mut nodes, team.node.id);
            node.workers = team.workers;
            [node.local_tasks, node.stolen_tasks] = workers.tasks_taken(index);
        }
        for part in &homes.parts {
            let (pages, home) = (homes.pages(part), part.team.map(|team| workers.teams()[team].node.id));
            if let Some(id) = home {
                node(&mut nodes, id).assigned_bytes += page * pages.len() as u64;
            }
            let located = system::locate(&pages).unwrap_or_else(|cause| {
                refusal = Some(format!("the system does not tell where pages lie ({cause})"));
                vec![None; pages.len()]
            });
            for at in located {
                let Some(id) = at else {
                    report.absent_bytes += page;
                    continue;
                };
                let node = node(&mut nodes, id);
                node.resident_bytes += page;
                node.local_bytes += if at == home { page } else { 0 };
            }
        }
        report.notes.extend(refusal);
        Self { nodes: nodes.into_values().collect(), ..report }
    }
}
