//! Shares jobs among threads that live for one call, so that no pool outlives it or a fork.

use crate::base::error::Fallible;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

/// The bytes that a thread moves at a time: few enough to be converted while still in its cache.
pub(crate) const CHUNK_BYTES: usize = 256 << 10;

/// Copying saturates memory or the disk long before this many threads.
const MOST_THREADS: usize = 16;

/// An upper bound on the buffers of `threads` readers.
pub(crate) fn buffer_bytes(threads: usize) -> u64 {
    (threads.clamp(1, MOST_THREADS) * 8 * CHUNK_BYTES) as u64
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` on each job, with one `Scratch` per thread. The error returned is that of the
/// earliest failing job, whatever the number of threads.
pub(crate) fn for_each<Job, Scratch: Default>(
    threads: usize,
    jobs: impl Iterator<Item = Job> + Send,
    work: impl Fn(&mut Scratch, Job) -> Fallible<()> + Sync,
) -> Fallible<()> {
    let most_jobs = jobs.size_hint().1.unwrap_or(usize::MAX);
    let queue = Mutex::new(Some(jobs.enumerate()));
    let failures = Mutex::new(Vec::new());
    let worker = || {
        let mut scratch = Scratch::default();
        loop {
            let next = lock(&queue).as_mut().and_then(Iterator::next);
            let Some((number, job)) = next else { break };
            if let Err(fault) = work(&mut scratch, job) {
                *lock(&queue) = None;
                lock(&failures).push((number, fault));
            }
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads.min(MOST_THREADS).min(most_jobs) {
            // Where no more threads can be had, those already running do the work.
            if thread::Builder::new().spawn_scoped(scope, worker).is_err() {
                break;
            }
        }
        worker();
    });
    let earliest = lock(&failures).drain(..).min_by_key(|(number, _)| *number);
    earliest.map_or(Ok(()), |(_, fault)| Err(fault))
}
