//! A plan's threads: the caller's own, and a rayon pool from the `pools` for the rest.
//!
//! On several NUMA nodes, each node's team is a pinned pool of its own. The caller then only waits,
//! so that its affinity is never touched.

mod interrupt;
mod pools;
mod schedule;

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::{Scope, ThreadPool};

pub(crate) use interrupt::check_interrupt;
pub use interrupt::interruptible;
pub use schedule::Schedule;

use crate::error::{Error, Result};
use crate::machine::numa::{JobCpus, Team, seats};
use pools::{Pool, Pools};

/// The number of CPUs that the process may use.
pub(crate) fn default_threads() -> usize {
    JobCpus::find().count()
}

/// No lock here guards an invariant that a panic could break.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The tasks of each team.
struct Queues<T>(Vec<VecDeque<T>>);

impl<T> Queues<T> {
    fn new(teams: usize, tasks: impl Iterator<Item = (usize, T)>) -> Self {
        let mut queues: Vec<_> = (0..teams).map(|_| VecDeque::new()).collect();
        tasks.for_each(|(team, task)| queues[team].push_back(task));
        Self(queues)
    }

    /// The team's next task, or else the last, and so the smallest, of the longest queue. Also
    /// tells whether it was stolen.
    fn take(&mut self, team: usize) -> Option<(T, bool)> {
        if let Some(task) = self.0[team].pop_front() {
            return Some((task, false));
        }
        Some((self.0.iter_mut().max_by_key(|queue| queue.len())?.pop_back()?, true))
    }
}

pub(crate) struct Workers {
    count: usize,
    teams: Vec<Team>,
    /// The team of each element of a scratch array, so that its memory stays on one node.
    seats: Vec<usize>,
    /// By team: its own tasks, and those that it stole.
    taken: Vec<[AtomicU64; 2]>,
    pools: Mutex<Option<Arc<Pools>>>,
}

impl Workers {
    pub fn new(count: usize) -> Self {
        Self::in_teams(count, Vec::new())
    }

    /// The teams, if there are any, have `count` workers in all.
    pub fn in_teams(count: usize, teams: Vec<Team>) -> Self {
        let sizes: Vec<usize> = teams.iter().map(|team| team.workers).collect();
        let taken = teams.iter().map(|_| Default::default()).collect();
        Self { count, seats: seats(&sizes, sizes.iter().sum()), teams, taken, pools: Mutex::new(None) }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn teams(&self) -> &[Team] {
        &self.teams
    }

    /// How many of its own tasks and of others' a team has taken in [`Self::for_each_near`].
    pub fn tasks_taken(&self, team: usize) -> [u64; 2] {
        self.taken[team].each_ref().map(|count| count.load(Relaxed))
    }

    /// Starts the threads, and tells why some could not be pinned.
    pub fn pinning_refusal(&self) -> Result<Option<String>> {
        Ok(self.pool()?.pinning_refusal.clone())
    }

    fn pool(&self) -> Result<Arc<Pool>> {
        let pools = {
            let mut slot = lock(&self.pools);
            slot.take_if(|pools| !pools.are_alive());
            slot.get_or_insert_with(|| Pools::shared(&self.teams)).clone()
        };
        pools.borrow(self.count - usize::from(self.teams.is_empty()))
    }

    /// Runs `job(team, element)` for all elements of `scratch` at once. A caller that has no part in
    /// that calls `meanwhile` now and then.
    fn run<S: Send>(
        &self,
        scratch: &mut [S],
        job: impl Fn(usize, &mut S) + Sync,
        meanwhile: &dyn Fn(),
    ) -> Result<()> {
        match scratch {
            [] => unreachable!("a plan has at least one thread"),
            [own] => job(0, own),
            [own, others @ ..] if self.teams.is_empty() => {
                let job = |element| job(0, element);
                self.pool()?.threads[0].in_place_scope(|scope| {
                    fan_out(scope, others.iter_mut().collect(), &job);
                    job(own);
                });
            }
            all => {
                let members = Queues::new(self.teams.len(), self.seats.iter().copied().zip(all));
                run_teams(&self.pool()?.threads, members.0, &job, meanwhile);
            }
        }
        Ok(())
    }

    /// Works on `next(queue, team)` until there is none, one fails, or the caller interrupts.
    fn drain<S: Send, Q: Send, T>(
        &self,
        scratch: &mut [S],
        mut queue: Q,
        next: impl Fn(&mut Q, usize) -> Option<T> + Sync,
        work: impl Fn(&mut S, T) -> Result<()> + Sync,
    ) -> Result<()> {
        if schedule::is_recording() {
            return schedule::record(scratch, || next(&mut queue, 0), work);
        }
        let queue = Mutex::new(Ok(queue));
        let next = |team| next(lock(&queue).as_mut().ok()?, team);
        let watch = || {
            if interrupt::is_wanted() {
                *lock(&queue) = Err(Error::Interrupted);
            }
        };
        let job = |team, scratch: &mut S| {
            while let Some(task) = next(team) {
                match work(scratch, task) {
                    Ok(()) => watch(),
                    Err(error) => *lock(&queue) = Err(error),
                }
            }
        };
        self.run(scratch, job, &watch)?;
        queue.into_inner().unwrap_or_else(PoisonError::into_inner).map(drop)
    }

    /// Hands out tasks in order to one thread per element of `scratch`, until one fails.
    pub fn for_each<S: Send, T>(
        &self,
        scratch: &mut [S],
        tasks: impl Iterator<Item = T> + Send,
        work: impl Fn(&mut S, T) -> Result<()> + Sync,
    ) -> Result<()> {
        self.drain(scratch, tasks, |tasks, _| tasks.next(), work)
    }

    /// As [`Self::for_each`], but a team takes the tasks whose `home` it is before any others.
    pub fn for_each_near<S: Send, T: Send>(
        &self,
        scratch: &mut [S],
        tasks: impl Iterator<Item = T> + Send,
        home: impl Fn(&T) -> usize,
        work: impl Fn(&mut S, T) -> Result<()> + Sync,
    ) -> Result<()> {
        if self.teams.is_empty() || scratch.len() == 1 {
            return self.drain(scratch, tasks, |tasks, _| tasks.next(), work);
        }
        let next = |queues: &mut Queues<T>, team: usize| {
            let (task, stolen) = queues.take(team)?;
            self.taken[team][usize::from(stolen)].fetch_add(1, Relaxed);
            Some(task)
        };
        self.drain(scratch, Queues::new(self.teams.len(), tasks.map(|task| (home(&task), task))), next, work)
    }

    /// Runs each `(team, task)` on that team alone.
    pub fn for_each_at_home<T: Send>(
        &self,
        tasks: impl Iterator<Item = (usize, T)>,
        work: impl Fn(T) + Sync,
    ) -> Result<()> {
        run_teams(
            &self.pool()?.threads,
            Queues::new(self.teams.len(), tasks).0,
            &|_, task| work(task),
            &|| (),
        );
        Ok(())
    }

    /// `work(item)` for each item, in order.
    pub fn map<T: Sync, R: Send>(
        &self,
        items: &[T],
        work: impl Fn(&T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let mut results: Vec<Option<R>> = items.iter().map(|_| None).collect();
        let threads = &mut vec![(); self.count.min(items.len()).max(1)];
        self.for_each(threads, items.iter().zip(&mut results), |(), (item, result)| {
            *result = Some(work(item)?);
            Ok(())
        })?;
        Ok(results.into_iter().flatten().collect())
    }
}

/// Starts a job for each item. Each wakes two more, since one thread would take long to wake them all.
fn fan_out<'s, T: Send + 's>(scope: &Scope<'s>, mut items: Vec<T>, job: &'s (impl Fn(T) + Sync)) {
    for mut half in [items.split_off(items.len() / 2), items] {
        if let Some(item) = half.pop() {
            scope.spawn(move |scope| {
                fan_out(scope, half, job);
                job(item);
            });
        }
    }
}

/// Runs `job(team, item)` for each team's items in that team's pool, and waits for them all.
fn run_teams<T: Send>(
    pools: &[ThreadPool],
    items: Vec<VecDeque<T>>,
    job: &(impl Fn(usize, T) + Sync),
    meanwhile: &dyn Fn(),
) {
    fn enter<T: Send>(
        pools: &[ThreadPool],
        mut items: Vec<Vec<T>>,
        job: &(impl Fn(T) + Sync),
        wait: &dyn Fn(),
    ) {
        let Some(last) = items.pop() else { return wait() };
        pools[items.len()].in_place_scope(|scope| {
            fan_out(scope, last, job);
            enter(pools, items, job, wait);
        });
    }
    // The channel closes when the last job ends.
    let (running, ended) = channel::<()>();
    let tagged = |(team, items): (usize, VecDeque<T>)| {
        items.into_iter().map(|item| (team, item, running.clone())).collect()
    };
    let items = items.into_iter().enumerate().map(tagged).collect();
    drop(running);
    // A caller from another rayon pool has other jobs to run while it waits.
    let wait = || {
        while rayon::current_thread_index().is_none()
            && ended.recv_timeout(interrupt::INTERVAL) == Err(RecvTimeoutError::Timeout)
        {
            meanwhile();
        }
    };
    enter(pools, items, &|(team, item, _running)| job(team, item), &wait);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_can_follow_the_end_of_a_threads_storage() {
        struct AtExit(std::sync::mpsc::Sender<Option<Vec<u8>>>);
        impl Drop for AtExit {
            fn drop(&mut self) {
                let _ = self.0.send(std::panic::catch_unwind(double).ok());
            }
        }
        fn double() -> Vec<u8> {
            Workers::new(2).map(&[1, 2], |item| Ok(2 * item)).unwrap()
        }
        thread_local!(static LAST: std::cell::Cell<Option<AtExit>> = const { std::cell::Cell::new(None) });
        let (sender, found) = channel();
        // What is set up first is dropped last.
        std::thread::spawn(|| (LAST.set(Some(AtExit(sender))), double()));
        assert_eq!(found.recv().unwrap(), Some(vec![2, 4]));
    }

    #[test]
    fn a_team_takes_its_own_tasks_first_and_then_the_last_of_the_longest_queue() {
        let mut queues = Queues::new(3, [0, 1, 2, 0, 2, 2, 2].into_iter().zip('a'..));
        let taken: Vec<_> = (0..4).filter_map(|_| queues.take(0)).collect();
        assert_eq!(taken, [('a', false), ('d', false), ('g', true), ('f', true)]);
        assert_eq!([queues.take(2), queues.take(1)], [Some(('c', false)), Some(('b', false))]);
        assert_eq!([queues.take(1), queues.take(1)], [Some(('e', true)), None]);
    }
}
