//! System V shared memory that is marked for removal from the start.
//!
//! Linux frees such a segment when its last process lets go or dies, and until then lets others
//! attach it. So nothing needs clearing up, and neither `/dev/shm` nor a descriptor is used.
#![allow(unsafe_code)]

use std::io;
use std::ptr::{null, null_mut};
use std::sync::atomic::AtomicU64;

use super::processes::is_running;

/// The words that follow the bytes, through which processes talk.
pub(super) const WORDS: usize = 6;

/// The mode of a segment until its creator has attached it. Earlier releases leave it so.
const WRITABLE: u16 = 0o600;
const READ_ONLY: u16 = 0o400;

/// An attached segment: `len` bytes, and then the words.
pub(super) struct Segment {
    pub id: i32,
    /// The process that made it, or 0 if that is hidden from us.
    creator: i32,
    /// Exposed, so that threads can share it.
    address: usize,
    len: usize,
}

/// A segment of our own making, whose bytes nobody else reads yet.
pub(super) struct Draft(pub Segment);

fn size_for(len: usize) -> usize {
    len.next_multiple_of(size_of::<u64>()) + size_of::<[u64; WORDS]>()
}

impl Segment {
    /// This user's segments of `len` bytes, attached for reading.
    pub fn all(len: usize) -> io::Result<Vec<Self>> {
        let table = std::fs::read_to_string("/proc/sysvipc/shm")?;
        let attach = |line: &str| {
            let [key, id, _, size, creator, _, users] =
                line.split_whitespace().take(7).collect::<Vec<_>>()[..]
            else {
                return None;
            };
            let id = id.parse().ok().filter(|_| key == "0" && size.parse() == Ok(size_for(len)))?;
            let segment = Self::attach(id, len, libc::SHM_RDONLY).ok()?;
            // Its creator was killed before it could mark it. It holds no page, but it has an id.
            if users == "0" && creator != "0" && !is_running(creator) {
                remove(id);
            }
            Some(segment)
        };
        Ok(table.lines().filter_map(attach).collect())
    }

    fn attach(id: i32, len: usize, flags: i32) -> io::Result<Self> {
        // SAFETY: the kernel chooses an address that is free.
        let address = unsafe { libc::shmat(id, null(), flags) };
        if address.addr() == usize::MAX {
            return Err(io::Error::last_os_error());
        }
        let mut segment = Self { id, creator: 0, address: address.expose_provenance(), len };
        // Asked after attaching, when the id can no longer pass to another segment.
        // SAFETY: the record is plain numbers, and the kernel writes only to it.
        let (status, user) = unsafe {
            let mut status: libc::shmid_ds = std::mem::zeroed();
            if libc::shmctl(id, libc::IPC_STAT, &raw mut status) != 0 {
                return Err(io::Error::last_os_error());
            }
            (status, libc::geteuid())
        };
        // Anybody can give a segment away, but nobody can change who made it.
        let access = status.shm_perm;
        let is_private = [WRITABLE, READ_ONLY].map(u32::from).contains(&u32::from(access.mode & 0o777));
        let is_ours = access.cuid == user && access.uid == user && is_private;
        if !is_ours || status.shm_segsz != size_for(len) {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        segment.creator = status.shm_cpid;
        Ok(segment)
    }

    pub fn has_lost_its_creator(&self) -> bool {
        self.creator != 0 && !is_running(&self.creator.to_string())
    }

    /// Outside a draft they are read-only, which allows only relaxed loads.
    pub fn words(&self) -> &[AtomicU64; WORDS] {
        let address = self.address + size_for(self.len) - size_of::<[u64; WORDS]>();
        // SAFETY: they are the aligned end of the segment, and every access to them is atomic.
        unsafe { &*std::ptr::with_exposed_provenance(address) }
    }
}

impl AsRef<[u8]> for Segment {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the bytes stay attached while `self` lives. Only the draft writes them, and
        // `copies` hands out no segment before its draft has said that it is done.
        unsafe { std::slice::from_raw_parts(std::ptr::with_exposed_provenance(self.address), self.len) }
    }
}

impl Drop for Segment {
    fn drop(&mut self) {
        // SAFETY: it was attached there, and no borrow of it is left.
        unsafe { libc::shmdt(std::ptr::with_exposed_provenance(self.address)) };
    }
}

fn remove(id: i32) -> bool {
    // SAFETY: this command takes no pointer, and what is attached stays.
    unsafe { libc::shmctl(id, libc::IPC_RMID, null_mut()) == 0 }
}

/// Lets a segment be attached only for reading from now on, if the system agrees.
fn forbid_writers(id: i32) {
    // SAFETY: the record is plain numbers, and the kernel touches nothing else.
    unsafe {
        let mut status: libc::shmid_ds = std::mem::zeroed();
        if libc::shmctl(id, libc::IPC_STAT, &raw mut status) == 0 {
            status.shm_perm.mode = READ_ONLY as _;
            libc::shmctl(id, libc::IPC_SET, &raw mut status);
        }
    }
}

impl Draft {
    /// Zeros, which take no memory until they are written.
    pub fn new(len: usize) -> io::Result<Self> {
        // SAFETY: the call takes no pointer.
        let id = unsafe { libc::shmget(libc::IPC_PRIVATE, size_for(len), WRITABLE.into()) };
        if id < 0 {
            return Err(io::Error::last_os_error());
        }
        let segment = Segment::attach(id, len, 0);
        if !remove(id) {
            return Err(io::Error::last_os_error());
        }
        let segment = segment?;
        forbid_writers(id);
        // SAFETY: the advice changes no content.
        unsafe {
            libc::madvise(std::ptr::with_exposed_provenance_mut(segment.address), len, libc::MADV_HUGEPAGE)
        };
        Ok(Self(segment))
    }

    pub fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: they are attached for writing, and others read only the words so far.
        unsafe {
            std::slice::from_raw_parts_mut(std::ptr::with_exposed_provenance_mut(self.0.address), self.0.len)
        }
    }

    /// Protects the bytes, so that a stray write of this process cannot reach the others.
    pub fn finish(self) -> io::Result<Segment> {
        let start = std::ptr::with_exposed_provenance_mut(self.0.address);
        // SAFETY: the range is the segment, and nothing is left that could write to it.
        match unsafe { libc::mprotect(start, size_for(self.0.len), libc::PROT_READ) } {
            0 => Ok(self.0),
            _ => Err(io::Error::last_os_error()),
        }
    }
}
