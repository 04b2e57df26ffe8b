//! The Linux system calls. None of them changes what any memory holds.
#![allow(unsafe_code)]

use std::io;
use std::ptr::null;

use libc::{c_int, c_long, c_ulong, syscall};

/// Room for eight times the CPUs that Linux can be built for, which `cpu_set_t` has not.
const CPU_WORDS: usize = 1024;
const MPOL_DEFAULT: c_int = 0;
const MPOL_PREFERRED: c_long = 1;
const MPOL_MF_MOVE: c_long = 2;
const THIS_THREAD: c_long = 0;

fn checked(call: &str, result: c_long) -> io::Result<()> {
    if result >= 0 {
        return Ok(());
    }
    let error = io::Error::last_os_error();
    Err(io::Error::new(error.kind(), format!("{call}: {error}")))
}

fn mask(members: &[usize]) -> Vec<u64> {
    let mut words = vec![0; members.iter().max().map_or(1, |last| last / 64 + 1)];
    members.iter().for_each(|member| words[member / 64] |= 1 << (member % 64));
    words
}

pub(crate) fn page_size() -> usize {
    // SAFETY: the call takes no pointer.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// The CPUs that the calling thread may use, rising.
pub(crate) fn thread_cpus() -> io::Result<Vec<usize>> {
    cpus_of(THIS_THREAD as u32)
}

/// The CPUs that any thread may use, rising. The id of a process is that of its main thread.
pub(crate) fn cpus_of(thread: u32) -> io::Result<Vec<usize>> {
    let mut words = [0_u64; CPU_WORDS];
    // SAFETY: the kernel writes at most the given number of bytes.
    let bytes = unsafe {
        syscall(libc::SYS_sched_getaffinity, c_long::from(thread), size_of_val(&words), words.as_mut_ptr())
    };
    checked("sched_getaffinity", bytes)?;
    Ok((0..8 * bytes as usize).filter(|cpu| words[cpu / 64] >> (cpu % 64) & 1 == 1).collect())
}

/// Narrows the calling thread's CPUs to these. It never gains one, and stays as it is if it has none
/// of them, as may happen in a forked child that chose its own.
pub(crate) fn pin_thread(cpus: &[usize]) -> io::Result<()> {
    let mut allowed = thread_cpus()?;
    allowed.retain(|cpu| cpus.contains(cpu));
    if allowed.is_empty() {
        return Ok(());
    }
    set_thread_cpus(&allowed)
}

/// Gives the calling thread those of these CPUs that its cpuset allows.
pub(crate) fn set_thread_cpus(cpus: &[usize]) -> io::Result<()> {
    let words = mask(cpus);
    // SAFETY: the kernel reads at most the given number of bytes.
    let result =
        unsafe { syscall(libc::SYS_sched_setaffinity, THIS_THREAD, 8 * words.len(), words.as_ptr()) };
    checked("sched_setaffinity", result)
}

/// Whether the user chose where memory goes, as with `numactl --interleave`.
pub(crate) fn has_memory_policy() -> bool {
    let (mut mode, none) = (MPOL_DEFAULT, 0 as c_ulong);
    // SAFETY: without a mask and an address, the kernel writes only the mode.
    unsafe { syscall(libc::SYS_get_mempolicy, &raw mut mode, none, none, none, none) };
    mode != MPOL_DEFAULT
}

/// Moves private pages to a node, and keeps them there. A full node overflows instead of failing.
pub(crate) fn bind(pages: &[usize], node: usize) -> io::Result<()> {
    let Some(&start) = pages.first() else { return Ok(()) };
    let (len, nodes) = (pages.len() * page_size(), mask(&[node]));
    // SAFETY: the kernel reads one bit fewer than it is told, which the mask holds. It checks the
    // range, whose content stays the same.
    let result = unsafe {
        syscall(
            libc::SYS_mbind,
            start,
            len,
            MPOL_PREFERRED,
            nodes.as_ptr(),
            64 * nodes.len() + 1,
            MPOL_MF_MOVE,
        )
    };
    checked("mbind", result)
}

/// The node of each page, unless it is not in this process's memory.
pub(crate) fn locate(pages: &[usize]) -> io::Result<Vec<Option<usize>>> {
    Ok(move_pages(pages, None)?.into_iter().map(|status| usize::try_from(status).ok()).collect())
}

/// Moves pages of a file to a node, except those that another process maps too.
pub(crate) fn migrate(pages: &[usize], node: usize) -> io::Result<()> {
    move_pages(pages, Some(node)).map(drop)
}

fn move_pages(pages: &[usize], target: Option<usize>) -> io::Result<Vec<c_int>> {
    let mut status: Vec<c_int> = vec![-1; pages.len()];
    let targets = target.map(|node| vec![node as c_int; pages.len()]);
    let (nodes, flags) = targets.as_ref().map_or((null(), 0), |nodes| (nodes.as_ptr(), MPOL_MF_MOVE));
    // SAFETY: each array has one element per page. The kernel checks the addresses, and what they
    // hold stays the same.
    let result = unsafe {
        syscall(
            libc::SYS_move_pages,
            THIS_THREAD,
            pages.len(),
            pages.as_ptr(),
            nodes,
            status.as_mut_ptr(),
            flags,
        )
    };
    checked("move_pages", result).map(|()| status)
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::machine::numa::{Node, teams};
    use crate::machine::workers::{Workers, lock};

    /// Two teams, on the first and on the last CPU.
    fn workers() -> (Workers, [usize; 2]) {
        let allowed = thread_cpus().unwrap();
        let cpus = [allowed[0], allowed[allowed.len() - 1]];
        let nodes = (0..2).map(|id| Node { id, cpus: vec![cpus[id]] }).collect();
        (Workers::in_teams(4, teams(nodes, 4)), cpus)
    }

    fn cpus_by_team(workers: &Workers) -> Vec<Vec<usize>> {
        let seen = Mutex::new(vec![Vec::new(); 2]);
        let look = |team: usize| lock(&seen)[team] = thread_cpus().unwrap();
        workers.for_each_at_home([(0, 0), (1, 1)].into_iter(), look).unwrap();
        seen.into_inner().unwrap()
    }

    #[test]
    fn workers_are_pinned_and_the_caller_is_not() {
        let (before, (workers, cpus)) = (thread_cpus().unwrap(), workers());
        assert_eq!(cpus_by_team(&workers), cpus.map(|cpu| vec![cpu]));
        assert_eq!(thread_cpus().unwrap(), before);
    }

    #[test]
    fn a_forked_child_gets_new_workers_within_its_own_cpus() {
        let (workers, cpus) = workers();
        cpus_by_team(&workers);
        // SAFETY: the child takes no lock that another test could hold, apart from the allocator's,
        // which the C library resets. It never returns, and the alarm ends it if it hangs.
        let status = unsafe {
            let (child, mut status) = (libc::fork(), -1);
            if child == 0 {
                libc::alarm(60);
                let narrowed = || pin_thread(&cpus[..1]).is_ok() && cpus_by_team(&workers) == [[cpus[0]]; 2];
                let passed = std::panic::catch_unwind(std::panic::AssertUnwindSafe(narrowed));
                libc::_exit(c_int::from(!matches!(passed, Ok(true))));
            }
            assert!(child > 0);
            libc::waitpid(child, &raw mut status, 0);
            status
        };
        assert_eq!(status, 0);
    }
}
