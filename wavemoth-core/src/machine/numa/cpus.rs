//! The CPUs of the job, which are not always those of the calling thread.
//!
//! Told to bind, an OpenMP runtime confines the first thread to the first of its places: GCC's as
//! soon as it is loaded, as by `import healpy`. Threads and processes inherit that. The places
//! themselves were cut from the CPUs that the process had before, so together they give those back.

use super::openmp::{self, Place};
use super::system;

/// Without one of these, no runtime binds a thread.
const BINDING_VARIABLES: [&str; 5] =
    ["OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY", "KMP_HW_SUBSET"];

/// The CPUs on which plans run their workers.
///
/// They are those of the calling thread, as `taskset`, a cpuset or a launcher has left them. But if
/// OpenMP has bound that thread to one of its places, they are those of all the places.
#[derive(Clone, Debug)]
pub struct JobCpus {
    /// Absent if they are the calling thread's.
    wider: Option<Vec<usize>>,
}

impl JobCpus {
    /// Finds them, and leaves the calling thread as it is.
    pub fn find() -> Self {
        let may_be_bound = BINDING_VARIABLES.iter().any(|name| std::env::var_os(name).is_some());
        Self { wider: may_be_bound.then(before_binding).flatten() }
    }

    /// How many threads can run at once, within any quota of a control group.
    pub fn count(&self) -> usize {
        let count = || std::thread::available_parallelism().map_or(1, usize::from);
        let widened = |_| {
            on_spare_thread(|| {
                self.enter();
                count()
            })
        };
        self.wider.as_ref().and_then(widened).unwrap_or_else(count)
    }

    /// Lets the calling thread, and those that it starts from now on, run on all of them.
    pub fn enter(&self) {
        // After a refusal the thread runs where it did, and `count` says so.
        let _ = self.wider.as_deref().map(system::set_thread_cpus);
    }

    pub(crate) fn list(&self) -> std::io::Result<Vec<usize>> {
        self.wider.clone().map_or_else(system::thread_cpus, Ok)
    }
}

fn on_spare_thread<T: Send>(work: impl FnOnce() -> T + Send) -> Option<T> {
    std::thread::scope(|scope| std::thread::Builder::new().spawn_scoped(scope, work).ok()?.join().ok())
}

fn before_binding() -> Option<Vec<usize>> {
    let (own, main) = (system::thread_cpus().ok()?, system::cpus_of(std::process::id()).ok()?);
    // LLVM's runtime binds a thread that asks.
    let runtimes = on_spare_thread(openmp::places)?;
    from_places(&own, &main, &runtimes).or_else(|| from_ancestors(&own))
}

/// A process can hold several runtimes, of which only the first saw all its CPUs.
fn from_places(own: &[usize], main: &[usize], runtimes: &[Vec<Place>]) -> Option<Vec<usize>> {
    // While the main thread is on the first place, one on another is taken for a member of its
    // team. Any other binding is the user's own.
    let has_bound_us = |places: &&Vec<Place>| {
        places.iter().any(|place| place == own) && (places[0] == own || places[0] == main)
    };
    wider_than(own, runtimes.iter().filter(has_bound_us).flatten().flatten().copied().collect())
}

/// A process that a bound thread has started never had more CPUs. Its parent's other threads do.
fn from_ancestors(own: &[usize]) -> Option<Vec<usize>> {
    let ancestors = std::iter::successors(parent(std::process::id()), |&process| parent(process));
    let as_bound = ancestors.take_while(|&process| system::cpus_of(process).is_ok_and(|cpus| cpus == own));
    as_bound.filter(|&process| has_openmp(process)).find_map(|process| {
        let threads = std::fs::read_dir(format!("/proc/{process}/task")).ok()?;
        let threads = threads.filter_map(|thread| thread.ok()?.file_name().to_str()?.parse().ok());
        let cpus = wider_than(own, threads.flat_map(system::cpus_of).flatten().collect())?;
        (cpus[0] == own[0]).then_some(cpus)
    })
}

fn wider_than(own: &[usize], mut cpus: Vec<usize>) -> Option<Vec<usize>> {
    cpus.sort_unstable();
    cpus.dedup();
    (cpus.len() > own.len()).then_some(cpus)
}

fn parent(process: u32) -> Option<u32> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    status.lines().find_map(|line| line.strip_prefix("PPid:")?.trim().parse().ok()).filter(|&id| id > 0)
}

fn has_openmp(process: u32) -> bool {
    let maps = std::fs::read_to_string(format!("/proc/{process}/maps"));
    maps.is_ok_and(|maps| maps.lines().any(openmp::is_runtime))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_binding_that_openmp_made_is_undone() {
        let cores = vec![vec![2, 10], vec![3, 11], vec![4, 12]];
        let (runtimes, all) = ([vec![vec![2, 10]], Vec::new(), cores], Some(vec![2, 3, 4, 10, 11, 12]));
        assert_eq!(from_places(&[2, 10], &[2, 10], &runtimes), all);
        assert_eq!(from_places(&[4, 12], &[2, 10], &runtimes), all);
        assert_eq!(from_places(&[2, 10], &[2, 3, 4, 10, 11, 12], &runtimes), all);
        for chosen in [&[3, 11][..], &[2], &[2, 3], &[7]] {
            assert_eq!(from_places(chosen, chosen, &runtimes), None, "{chosen:?}");
        }
        assert_eq!(from_places(&[2, 10], &[2, 10], &runtimes[..2]), None);
    }
}
