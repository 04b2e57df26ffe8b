//! The processes of a transform, and all that passes between them.

use std::fmt::{self, Display};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;
use std::time::{Duration, Instant};

use mpi::point_to_point::send_receive_into;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Equivalence, Root, Source};

use crate::{Error, Result};

/// MPI counts in 32 bits, and some implementations count bytes that way too.
const LARGEST_MESSAGE: usize = 1 << 30;

/// A longer wait is for a build or a disk, whose threads can use the core that MPI would spin on.
const LONGEST_SPIN: Duration = Duration::from_millis(20);

/// The ranks of a communicator. Unless it says otherwise, all ranks call each method together.
///
/// Only the calling thread uses MPI, so `Threading::Funneled` is enough.
///
/// ```no_run
/// use wavemoth_core::{Complex, Grid, Plan};
/// use wavemoth_mpi::{Ranks, mpi};
///
/// let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
/// let (ranks, store) = (Ranks::new(&universe.world()), wavemoth_store::Store::from_env()?);
/// let plan = ranks.planner(Plan::builder(Grid::healpix(512)?, 1024)).store(&store).build()?;
///
/// let own_modes = plan.layout().modes();
/// let alm: Vec<_> = own_modes.map(|(l, _m)| Complex::new(1.0 / (1 + l) as f64, 0.0)).collect();
/// let mut own_rings = vec![0.0_f64; plan.map_len()];
/// plan.synthesis(&alm, &mut own_rings)?;
/// # Ok::<(), wavemoth_mpi::Error>(())
/// ```
#[derive(Clone)]
pub struct Ranks {
    duplicate: Rc<Duplicate>,
    message_limit: usize,
}

struct Duplicate(SimpleCommunicator);

impl Drop for Duplicate {
    fn drop(&mut self) {
        // Freeing a communicator after MPI has ended would abort the process.
        if mpi::environment::is_finalized() {
            std::mem::forget(std::mem::replace(&mut self.0, SimpleCommunicator::world()));
        }
    }
}

impl Ranks {
    /// Works on a duplicate of `communicator`, so that no message meets one of the caller's.
    pub fn new(communicator: &impl Communicator) -> Self {
        Self { duplicate: Rc::new(Duplicate(communicator.duplicate())), message_limit: LARGEST_MESSAGE }
    }

    /// Splits messages above the least `bytes` that any rank gives, from 8 bytes to 1 GiB.
    /// Default: 1 GiB.
    #[must_use]
    pub fn message_limit(self, bytes: usize) -> Self {
        let least = self.gather(bytes).into_iter().fold(LARGEST_MESSAGE, usize::min);
        Self { message_limit: least.max(size_of::<f64>()), ..self }
    }

    /// The number of this rank, from 0. It needs no other rank.
    pub fn rank(&self) -> usize {
        self.communicator().rank() as usize
    }

    /// How many ranks there are. It needs no other rank.
    pub fn count(&self) -> usize {
        self.communicator().size() as usize
    }

    /// Fails on all ranks if `own` is an error on one. Those without an error of their own get
    /// [`Error::Elsewhere`]. Pass a step that can fail through this, and no rank is left waiting.
    pub fn agree<T, E: Display + From<Error>>(&self, own: Result<T, E>) -> Result<T, E> {
        let Some(rank) = self.first_with(own.is_err()) else { return own };
        let report = own.as_ref().err().map(|error| format!("{}\n{error}", host())).unwrap_or_default();
        let report = self.broadcast(rank, report.into());
        own?;
        let report = String::from_utf8_lossy(&report);
        let (host, message) = report.split_once('\n').unwrap_or_default();
        Err(Error::Elsewhere { rank, host: host.into(), message: message.into() }.into())
    }

    /// The `bytes` of rank `root`. Those that the others give are ignored.
    pub fn broadcast(&self, root: usize, mut bytes: Vec<u8>) -> Vec<u8> {
        let (root, mut length) = (self.communicator().process_at_rank(root as i32), bytes.len());
        root.broadcast_into(&mut length);
        bytes.resize(length, 0);
        bytes.chunks_mut(self.message_limit).for_each(|piece| root.broadcast_into(piece));
        bytes
    }

    /// For each rank, whether its `value` is the same as this rank's, going by a 64-bit hash.
    pub fn alike(&self, value: impl Hash) -> Vec<bool> {
        let own = digest(value);
        self.gather(own).into_iter().map(|other| other == own).collect()
    }

    /// Ranks that set out on different work would wait for each other for ever.
    pub(crate) fn check_same(&self, what: &'static str, value: impl Hash) -> Result<()> {
        let digests = self.gather(digest(value));
        let odd = digests.iter().position(|&digest| digest != digests[0]);
        odd.map_or(Ok(()), |rank| Err(Error::Mismatch { rank, what }))
    }

    /// The first rank on which `condition` holds.
    pub(crate) fn first_with(&self, condition: bool) -> Option<usize> {
        let (start, mut barrier) = (Instant::now(), self.communicator().immediate_barrier());
        while let Err(unfinished) = barrier.test() {
            barrier = unfinished;
            if start.elapsed() > LONGEST_SPIN {
                std::thread::sleep(Duration::from_micros(500));
            }
        }
        self.gather(u8::from(condition)).into_iter().position(|holds| holds != 0)
    }

    fn gather<T: Equivalence + Copy>(&self, value: T) -> Vec<T> {
        let mut values = vec![value; self.count()];
        self.communicator().all_gather_into(&value, &mut values[..]);
        values
    }

    fn communicator(&self) -> &SimpleCommunicator {
        &self.duplicate.0
    }
}

impl wavemoth_core::Communicator for Ranks {
    fn send_receive(&self, to: usize, outgoing: &[f64], from: usize, incoming: &mut [f64]) {
        let [to, from] = [to, from].map(|rank| self.communicator().process_at_rank(rank as i32));
        let most = self.message_limit / size_of::<f64>();
        let (mut outgoing, mut incoming) = (outgoing.chunks(most), incoming.chunks_mut(most));
        loop {
            match (outgoing.next(), incoming.next()) {
                (Some(sent), Some(received)) => _ = send_receive_into(sent, &to, received, &from),
                (Some(sent), None) => to.send(sent),
                (None, Some(received)) => _ = from.receive_into(received),
                (None, None) => return,
            }
        }
    }

    fn all_gather(&self, value: f64) -> Vec<f64> {
        self.gather(value)
    }
}

impl fmt::Debug for Ranks {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Ranks({} of {})", self.rank(), self.count())
    }
}

fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn host() -> String {
    mpi::environment::processor_name().unwrap_or_else(|_| "an unnamed machine".into())
}
