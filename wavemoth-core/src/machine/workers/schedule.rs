//! The time of each task of a run, from which its time on more cores can be projected.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::{Duration, Instant};

use crate::error::Result;

/// Tasks that threads share, in the order in which they are handed out.
#[derive(Clone, Debug)]
struct Section {
    threads: usize,
    /// For each: the time under the queue's lock, and that of its work.
    tasks: Vec<[Duration; 2]>,
}

thread_local! {
    static RECORDING: RefCell<Option<Vec<Section>>> = const { RefCell::new(None) };
}

/// A run as its serial stretches and its parallel tasks.
///
/// ```
/// use wavemoth_core::{Complex, Grid, Plan, Schedule};
///
/// let plan = Plan::builder(Grid::healpix(64)?, 128).threads(16).build()?;
/// let (alm, mut map) = (vec![Complex::<f64>::ONE; plan.alm_len()], vec![0.0; plan.map_len()]);
/// let (done, schedule) = Schedule::record(|| plan.synthesis(&alm, &mut map));
/// done?;
/// assert!(schedule.serial() < schedule.projected() && schedule.projected() < schedule.total());
/// # Ok::<(), wavemoth_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Schedule {
    total: Duration,
    sections: Vec<Section>,
}

/// Ends the recording, after a panic too.
struct Restore(Option<Vec<Section>>);

impl Drop for Restore {
    fn drop(&mut self) {
        RECORDING.set(self.0.take());
    }
}

impl Schedule {
    /// Runs `work`. Its plans divide their work for the threads that they were given, but do and
    /// time every task on this thread.
    pub fn record<R>(work: impl FnOnce() -> R) -> (R, Self) {
        let (_outer, start) = (Restore(RECORDING.replace(Some(Vec::new()))), Instant::now());
        let result = work();
        (result, Self { total: start.elapsed(), sections: RECORDING.take().unwrap_or_default() })
    }

    /// Gives each task and the serial part the shorter of its times here and in a repeat of the same
    /// run. One task that the system held up would otherwise decide a projection.
    #[must_use]
    pub fn least(mut self, repeat: &Self) -> Self {
        let serial = self.serial().min(repeat.serial());
        for (own, other) in self.sections.iter_mut().zip(&repeat.sections) {
            for (own, other) in own.tasks.as_flattened_mut().iter_mut().zip(other.tasks.as_flattened()) {
                *own = (*own).min(*other);
            }
        }
        Self { total: serial + self.in_tasks(), ..self }
    }

    fn in_tasks(&self) -> Duration {
        self.sections.iter().flat_map(|section| section.tasks.as_flattened()).sum()
    }

    /// The time that the run took.
    pub fn total(&self) -> Duration {
        self.total
    }

    /// The part of it outside of all tasks.
    pub fn serial(&self) -> Duration {
        self.total.saturating_sub(self.in_tasks())
    }

    /// Its time if each thread had a core. This leaves out that cores share the memory's bandwidth,
    /// and take time to wake.
    pub fn projected(&self) -> Duration {
        self.serial() + self.sections.iter().map(Section::replay).sum()
    }
}

impl Section {
    fn replay(&self) -> Duration {
        let mut idle_from: BinaryHeap<_> = vec![Reverse(Duration::ZERO); self.threads].into();
        let (mut unlocked, mut end) = (Duration::ZERO, Duration::ZERO);
        for &[taking, work] in &self.tasks {
            unlocked = unlocked.max(idle_from.pop().unwrap_or_default().0) + taking;
            idle_from.push(Reverse(unlocked + work));
            end = end.max(unlocked + work);
        }
        end
    }
}

pub(super) fn is_recording() -> bool {
    // In a handler of `atexit`, the thread's storage can be gone.
    RECORDING.try_with(|sections| sections.borrow().is_some()).unwrap_or(false)
}

/// Does and times the tasks. One core has one cache, so they all use the same scratch.
pub(super) fn record<S, T>(
    scratch: &mut [S],
    mut next: impl FnMut() -> Option<T>,
    work: impl Fn(&mut S, T) -> Result<()>,
) -> Result<()> {
    let (mut section, mut start) = (Section { threads: scratch.len(), tasks: Vec::new() }, Instant::now());
    while let Some(task) = next() {
        let taken = Instant::now();
        work(&mut scratch[0], task)?;
        let end = Instant::now();
        section.tasks.push([taken - start, end - taken]);
        start = end;
    }
    RECORDING.with_borrow_mut(|sections| sections.get_or_insert_default().push(section));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replay_gives_each_task_to_the_first_idle_thread_and_queues_for_the_lock() {
        let replay = |threads, tasks: &[[u64; 2]]| {
            let tasks = tasks.iter().map(|task| task.map(Duration::from_secs)).collect();
            Section { threads, tasks }.replay().as_secs()
        };
        assert_eq!(replay(2, &[[0, 5], [0, 2], [0, 2], [0, 2]]), 6);
        assert_eq!(replay(1, &[[1, 5], [1, 2]]), 9);
        assert_eq!(replay(9, &[[1, 5], [1, 5], [1, 5]]), 8);
    }
}
