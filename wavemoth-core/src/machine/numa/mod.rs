//! Machines with several memory nodes: what they have, and how work is divided among them.
//!
//! A plan forms one [`Team`] of workers per node, gives each team shards in proportion to its size,
//! and has it bring their pages to its node. See docs/numa.md.

pub(crate) mod assign;
mod cpus;
#[cfg(target_os = "linux")]
mod openmp;
#[cfg_attr(not(target_os = "linux"), path = "unsupported.rs")]
pub(crate) mod system;
mod topology;

#[cfg(not(target_os = "linux"))]
use system as openmp;

pub(crate) use assign::seats;
pub use cpus::JobCpus;
pub(crate) use system::pin_thread;
pub(crate) use topology::{Node, usable_nodes};

/// The workers of one node.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Team {
    pub node: Node,
    pub workers: usize,
}

/// Spreads workers over the nodes. There are no teams on a single node, or if some node would stay
/// empty: small jobs that share a machine would then all crowd onto the same nodes.
pub(crate) fn teams(nodes: Vec<Node>, workers: usize) -> Vec<Team> {
    if nodes.len() < 2 || workers < nodes.len() {
        return Vec::new();
    }
    let seats = seats(&nodes.iter().map(|node| node.cpus.len()).collect::<Vec<_>>(), workers);
    let team = |(index, node)| Team { node, workers: seats.iter().filter(|&&seat| seat == index).count() };
    nodes.into_iter().enumerate().map(team).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sizes(cpus: &[usize], workers: usize) -> Vec<usize> {
        let nodes = cpus.iter().enumerate().map(|(id, &count)| Node { id, cpus: (0..count).collect() });
        teams(nodes.collect(), workers).iter().map(|team| team.workers).collect()
    }

    #[test]
    fn teams_follow_the_cpus_that_may_be_used() {
        assert_eq!(sizes(&[16, 16], 32), [16, 16]);
        assert_eq!(sizes(&[24, 8], 8), [6, 2]);
        assert_eq!(sizes(&[30, 1, 3, 8], 42), [30, 1, 3, 8]);
        assert_eq!(sizes(&[30, 1, 1, 1], 4), [1, 1, 1, 1]);
        assert_eq!(sizes(&[16; 8], 256), [32; 8]);
    }

    #[test]
    fn one_node_or_few_workers_form_no_teams() {
        assert_eq!(sizes(&[64], 64), []);
        assert_eq!(sizes(&[16; 4], 3), []);
    }
}
