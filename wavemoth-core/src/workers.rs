//! A plan's threads: the caller's own, and a private rayon pool for the rest.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Result};

/// The number of CPUs that the process may use.
pub(crate) fn default_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// No lock here guards an invariant that a panic could break.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Pool {
    process: u32,
    threads: Option<ThreadPool>,
}

impl Drop for Pool {
    fn drop(&mut self) {
        // A forked child has none of the threads, and their locks may stay held for ever.
        if self.process != std::process::id() {
            std::mem::forget(self.threads.take());
        }
    }
}

pub(crate) struct Workers {
    count: usize,
    pool: Mutex<Option<Arc<Pool>>>,
}

impl Workers {
    pub fn new(count: usize) -> Self {
        Self { count, pool: Mutex::new(None) }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    fn pool(&self) -> Result<Arc<Pool>> {
        let mut slot = lock(&self.pool);
        let process = std::process::id();
        if let Some(pool) = slot.as_ref().filter(|pool| pool.process == process) {
            return Ok(pool.clone());
        }
        let threads = ThreadPoolBuilder::new()
            .num_threads(self.count - 1)
            .thread_name(|index| format!("wavemoth-{}", index + 1))
            .build()
            .map_err(|cause| Error::ThreadsRefused { threads: self.count, cause: cause.to_string() })?;
        Ok(slot.insert(Arc::new(Pool { process, threads: Some(threads) })).clone())
    }

    /// Hands out tasks in order to one thread per element of `scratch`, until one fails.
    pub fn for_each<S: Send, T>(
        &self,
        scratch: &mut [S],
        tasks: impl Iterator<Item = T> + Send,
        work: impl Fn(&mut S, T) -> Result<()> + Sync,
    ) -> Result<()> {
        let queue = Mutex::new(Ok(tasks));
        let next = || lock(&queue).as_mut().ok()?.next();
        let drain = |scratch: &mut S| {
            while let Some(task) = next() {
                if let Err(error) = work(scratch, task) {
                    *lock(&queue) = Err(error);
                }
            }
        };
        match scratch {
            [] => unreachable!("a plan has at least one thread"),
            [own] => drain(own),
            [own, others @ ..] => {
                let pool = self.pool()?;
                pool.threads.as_ref().expect("only taken when dropped").in_place_scope(|scope| {
                    for other in others {
                        scope.spawn(|_| drain(other));
                    }
                    drain(own);
                });
            }
        }
        queue.into_inner().unwrap_or_else(PoisonError::into_inner).map(drop)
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
