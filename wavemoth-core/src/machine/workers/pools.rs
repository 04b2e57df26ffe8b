//! The threads themselves, which all plans of a process share.
//!
//! A parallel section borrows a pool that is large enough and idle. If all are busy it starts another,
//! until there is a thread for each CPU, and from then on shares one. So the number of threads follows
//! the calls that run at once, and not the plans that exist. They end with the last of those plans.

use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex, Weak};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::lock;
use crate::error::{Error, Result};
use crate::machine::numa::{JobCpus, Team, pin_thread};

pub(super) struct Pool {
    /// By team, or else a single one.
    pub threads: Vec<ThreadPool>,
    pub pinning_refusal: Option<String>,
}

impl Pool {
    fn size(&self) -> usize {
        self.threads.iter().map(ThreadPool::current_num_threads).sum()
    }

    /// `size` threads in all, which with teams is the sum of their workers.
    fn start(size: usize, teams: &[Team]) -> Result<Self> {
        let mut threads = Vec::new();
        if teams.is_empty() {
            threads.push(start(size, "wavemoth".into(), || ())?);
        }
        // Not a broadcast: a caller from another rayon pool would run other jobs under the lock.
        let (report, reports) = channel();
        for Team { node, workers } in teams {
            let (cpus, report) = (node.cpus.clone(), report.clone());
            let pin = move || drop(report.send(pin_thread(&cpus)));
            threads.push(start(*workers, format!("wavemoth{}", node.id), pin)?);
        }
        let pinned = reports.iter().take(teams.iter().map(|team| team.workers).sum());
        let pinning_refusal = pinned.filter_map(|pinned| pinned.err()).last().map(|cause| cause.to_string());
        Ok(Self { threads, pinning_refusal })
    }
}

fn start(count: usize, name: String, first: impl Fn() + Send + Sync + 'static) -> Result<ThreadPool> {
    let cpus = JobCpus::find();
    ThreadPoolBuilder::new()
        .num_threads(count)
        .thread_name(move |index| format!("{name}-{}", index + 1))
        .start_handler(move |_| {
            cpus.enter();
            first();
        })
        .build()
        .map_err(|cause| Error::ThreadsRefused { threads: count, cause: cause.to_string() })
}

/// The pools of all workers that run on the same CPUs, in the same teams.
pub(super) struct Pools {
    process: u32,
    cpus: Vec<usize>,
    teams: Vec<Team>,
    all: Mutex<Vec<Arc<Pool>>>,
}

impl Pools {
    /// Those for the CPUs of the calling thread.
    pub fn shared(teams: &[Team]) -> Arc<Self> {
        static LIVING: Mutex<Vec<Weak<Pools>>> = Mutex::new(Vec::new());
        let (process, cpus) = (std::process::id(), JobCpus::find().list().unwrap_or_default());
        // Nobody waits long for this lock, since a fork could leave it held.
        let mut living =
            (0..100).find_map(|_| LIVING.try_lock().inspect_err(|_| std::thread::yield_now()).ok());
        let fits = |pools: &Arc<Self>| pools.process == process && pools.cpus == cpus && pools.teams == teams;
        if let Some(pools) = living.iter().flat_map(|all| all.iter()).filter_map(Weak::upgrade).find(fits) {
            return pools;
        }
        let pools = Arc::new(Self { process, cpus, teams: teams.into(), all: Mutex::default() });
        if let Some(all) = &mut living {
            all.retain(|other| other.strong_count() > 0);
            all.push(Arc::downgrade(&pools));
        }
        pools
    }

    /// False in a forked child, which has none of the threads.
    pub fn are_alive(&self) -> bool {
        self.process == std::process::id()
    }

    /// A pool of at least `size` threads. It counts as busy for as long as it is held.
    pub fn borrow(&self, size: usize) -> Result<Arc<Pool>> {
        let mut all = lock(&self.all);
        let is_idle = |pool: &Arc<Pool>| Arc::strong_count(pool) == 1;
        let best = all.iter().filter(|pool| pool.size() >= size).min_by_key(|pool| Arc::strong_count(pool));
        let has_room = || {
            let cpus = if self.cpus.is_empty() { JobCpus::find().count() } else { self.cpus.len() };
            all.iter().map(|pool| pool.size() + 1).sum::<usize>() + size < cpus
        };
        if let Some(pool) = best.filter(|pool| is_idle(pool) || !has_room()) {
            return Ok(pool.clone());
        }
        // What is idle now is too small, and the new pool does its work too.
        all.retain(|pool| !is_idle(pool));
        let pool = Arc::new(Pool::start(size, &self.teams)?);
        all.push(pool.clone());
        Ok(pool)
    }
}

impl Drop for Pools {
    fn drop(&mut self) {
        // The locks of threads that a fork left behind may stay held for ever.
        if !self.are_alive() {
            std::mem::forget(std::mem::take(&mut self.all));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pools_follow_the_calls_that_run_at_once_up_to_the_cpus() {
        let pools = Pools {
            process: std::process::id(),
            cpus: (0..8).collect(),
            teams: Vec::new(),
            all: Mutex::default(),
        };
        let sizes = || lock(&pools.all).iter().map(|pool| pool.size()).collect::<Vec<_>>();
        for size in [1, 3, 2, 3] {
            pools.borrow(size).unwrap();
        }
        assert_eq!(sizes(), [3]);
        let held: Vec<_> = (0..6).map(|_| pools.borrow(3).unwrap()).collect();
        assert_eq!(sizes(), [3, 3]);
        assert!(held.iter().all(|pool| Arc::strong_count(pool) == 4));
    }
}
