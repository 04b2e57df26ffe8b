//! One copy in memory of a shard on a network file system, for all of a user's processes on a machine.
//!
//! Whoever finds no copy announces a draft and then looks again, so that of two at least one sees
//! the other. The draft of a process that dies goes with it, and another process starts afresh.
//!
//! Users never share a copy, since its owner could change it.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::atomic::{Ordering::Relaxed, Ordering::SeqCst, fence};
use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};
use wavemoth_core::Shard;

use super::segment::{Draft, Segment};

/// The words of a segment: four of its tag, its state, and the bytes copied so far.
const STATE: usize = 4;
const PROGRESS: usize = 5;
const ANNOUNCED: u64 = 1;
const FILLING: u64 = 2;
const READY: u64 = 3;

const PIECE: usize = 4 << 20;
const PAUSE: Duration = Duration::from_millis(10);
/// How many pauses a draft waits for a rival to give way.
const STANDOFF: usize = 20;

/// A shard for each path, or `None` where no copy can be had.
///
/// `fits` tells whether that many more bytes may be copied. A copy that makes no progress for
/// `patience` is not waited for. An error of `check` ends the work.
pub(crate) fn shared_copies<E>(
    paths: &[&Path],
    fits: impl Fn(u64) -> bool,
    patience: Duration,
    check: impl Fn() -> Result<(), E>,
) -> Result<Vec<Option<Shard>>, E> {
    let mut shards: Vec<_> = paths.iter().map(|_| None).collect();
    let mut pending: Vec<_> = paths.iter().enumerate().flat_map(|(at, path)| Wanted::new(at, path)).collect();
    let mut may_draft = false;
    while !pending.is_empty() {
        let mut position = 0;
        while position < pending.len() {
            check()?;
            let absent =
                pending.iter().filter(|wanted| wanted.is_absent).map(|wanted| wanted.len as u64).sum();
            let wanted = &mut pending[position];
            let step = match wanted.look(patience) {
                // The first round only learns how much is absent.
                Ok(None) if wanted.is_absent && may_draft => match fits(absent) {
                    true => wanted.copy(|| check().is_ok()),
                    false => Err(io::ErrorKind::OutOfMemory.into()),
                },
                step => step,
            };
            let Some(outcome) = step.transpose() else {
                position += 1;
                continue;
            };
            let Wanted { at, path, .. } = pending.remove(position);
            shards[at] = outcome.ok().and_then(|segment| Shard::from_memory(path, segment).ok());
        }
        if std::mem::replace(&mut may_draft, true) && !pending.is_empty() {
            std::thread::sleep(PAUSE);
        }
    }
    check().map(|()| shards)
}

struct Wanted<'a> {
    at: usize,
    path: &'a Path,
    len: usize,
    /// Names the very file, so that a copy of a damaged one does not outlive its repair.
    tag: [u64; 4],
    /// Whether nobody had begun a copy when we last looked.
    is_absent: bool,
    /// What others had copied when we last looked, and since when.
    progress: Option<(u64, Instant)>,
}

fn word(segment: &Segment, index: usize) -> u64 {
    let value = segment.words()[index].load(Relaxed);
    fence(SeqCst);
    value
}

fn set_word(draft: &Draft, index: usize, value: u64) {
    draft.0.words()[index].store(value, SeqCst);
}

impl<'a> Wanted<'a> {
    fn new(at: usize, path: &'a Path) -> io::Result<Self> {
        // Opened, since NFS may otherwise answer from its cache.
        let file = File::open(path)?.metadata()?;
        let identity = (path.file_name(), file.ino(), file.mtime(), file.mtime_nsec());
        let digest = Sha256::digest(format!("wavemoth copy 1 {identity:?}"));
        let tag = std::array::from_fn(|index| u64::from_le_bytes(digest.as_chunks().0[index]));
        Ok(Self { at, path, len: file.len() as usize, tag, is_absent: false, progress: None })
    }

    /// The finished copies, and the drafts of living processes.
    fn copies(&self) -> io::Result<Vec<Segment>> {
        let mut segments = Segment::all(self.len)?;
        segments.retain(|segment| {
            let state = word(segment, STATE);
            let is_of_file = state != 0 && std::array::from_fn(|index| word(segment, index)) == self.tag;
            is_of_file && (state == READY || !segment.has_lost_its_creator())
        });
        Ok(segments)
    }

    fn look(&mut self, patience: Duration) -> io::Result<Option<Segment>> {
        let copies = self.copies()?;
        self.is_absent = copies.is_empty();
        let copied = copies.iter().map(|copy| word(copy, PROGRESS)).max();
        if let Some(ready) = copies.into_iter().find(|copy| word(copy, STATE) == READY) {
            return Ok(Some(ready));
        }
        match self.progress.filter(|&(before, _)| Some(before) == copied) {
            Some((_, since)) if since.elapsed() > patience => return Err(io::ErrorKind::TimedOut.into()),
            Some(_) => {}
            None => self.progress = copied.map(|copied| (copied, Instant::now())),
        }
        Ok(None)
    }

    fn announce(&self) -> io::Result<Draft> {
        let draft = Draft::new(self.len)?;
        self.tag.iter().enumerate().for_each(|(index, &part)| set_word(&draft, index, part));
        set_word(&draft, STATE, ANNOUNCED);
        Ok(draft)
    }

    /// Of drafts that are announced together, the one with the lowest id goes on.
    fn is_unrivalled(&self, draft: &Draft) -> io::Result<bool> {
        for _ in 0..STANDOFF {
            let mut rivals = self.copies()?;
            rivals.retain(|rival| rival.id != draft.0.id);
            if rivals.is_empty()
                || rivals.iter().any(|rival| rival.id < draft.0.id || word(rival, STATE) != ANNOUNCED)
            {
                return Ok(rivals.is_empty());
            }
            drop(rivals);
            std::thread::sleep(PAUSE);
        }
        Ok(false)
    }

    /// Makes the copy, unless another process turns out to do so.
    fn copy(&mut self, goes_on: impl Fn() -> bool) -> io::Result<Option<Segment>> {
        let (mut file, mut draft) = (File::open(self.path)?, self.announce()?);
        self.is_absent = false;
        if !self.is_unrivalled(&draft)? {
            return Ok(None);
        }
        set_word(&draft, STATE, FILLING);
        for start in (0..self.len).step_by(PIECE) {
            if !goes_on() {
                return Err(io::ErrorKind::Interrupted.into());
            }
            let end = self.len.min(start + PIECE);
            file.read_exact(&mut draft.bytes()[start..end])?;
            set_word(&draft, PROGRESS, end as u64);
        }
        set_word(&draft, STATE, READY);
        draft.finish().map(Some)
    }
}

#[cfg(test)]
mod tests {
    use std::cell::{Cell, RefCell};

    use wavemoth_core::{Band, Grid, Recipe, ShardWriter, Simd};

    use super::*;

    const LONG: Duration = Duration::from_secs(60);

    fn shard_file() -> tempfile::NamedTempFile {
        let recipe = Recipe::builder(Grid::healpix(2).unwrap(), 5).build().unwrap();
        let mut writer = ShardWriter::new(tempfile::NamedTempFile::new().unwrap(), &recipe).unwrap();
        writer.push(&Band::compress(&recipe, 0, Simd::best()).unwrap()).unwrap();
        writer.finish().unwrap()
    }

    fn share(path: &Path, fits: bool, patience: Duration) -> Option<Shard> {
        shared_copies(&[path], |_| fits, patience, || Ok::<_, ()>(())).unwrap().remove(0)
    }

    fn count(path: &Path) -> usize {
        Wanted::new(0, path).unwrap().copies().unwrap().len()
    }

    #[test]
    fn racing_threads_make_one_copy_which_goes_with_the_last() {
        for _ in 0..20 {
            let (file, start) = (shard_file(), std::sync::Barrier::new(8));
            let race = || {
                start.wait();
                share(file.path(), true, LONG).unwrap()
            };
            let shards =
                std::thread::scope(|scope| [(); 8].map(|()| scope.spawn(race)).map(|thread| thread.join()));
            assert_eq!(count(file.path()), 1);
            shards.into_iter().for_each(|shard| shard.unwrap().verify().unwrap());
            // Another test may be looking at it just now.
            assert!((0..6000).any(|_| count(file.path()) == 0 || (std::thread::sleep(PAUSE), false).1));
        }
    }

    #[test]
    fn a_copy_is_read_only_and_marked_for_removal() {
        let file = shard_file();
        let _held = share(file.path(), true, LONG).unwrap();
        let id = Wanted::new(0, file.path()).unwrap().copies().unwrap()[0].id.to_string();
        let table = std::fs::read_to_string("/proc/sysvipc/shm").unwrap();
        let mut rows = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        assert_eq!(rows.find(|row| row[1] == id).unwrap()[2], "1400");
    }

    #[test]
    fn a_copy_that_exists_needs_no_room() {
        let file = shard_file();
        assert!(share(file.path(), false, LONG).is_none());
        let _held = share(file.path(), true, LONG).unwrap();
        assert!(share(file.path(), false, LONG).is_some());
    }

    #[test]
    fn a_draft_is_never_used_and_is_taken_over_when_it_goes() {
        let file = shard_file();
        let draft = RefCell::new(Some(Wanted::new(0, file.path()).unwrap().announce().unwrap()));
        assert!(share(file.path(), true, Duration::ZERO).is_none());
        assert!(shared_copies(&[file.path()], |_| true, LONG, || Err(())).is_err());
        let looks = Cell::new(0);
        let check = || {
            looks.set(looks.get() + 1);
            draft.borrow_mut().take_if(|_| looks.get() == 5);
            Ok::<_, ()>(())
        };
        shared_copies(&[file.path()], |_| true, LONG, check).unwrap()[0].as_ref().unwrap().verify().unwrap();
        assert!(draft.borrow().is_none());
    }

    #[test]
    fn a_repaired_file_gets_a_copy_of_its_own() {
        let (file, sound) = (shard_file(), shard_file());
        let mut bytes = std::fs::read(file.path()).unwrap();
        bytes[130] ^= 1;
        std::fs::write(file.path(), bytes).unwrap();
        let damaged = share(file.path(), true, LONG).unwrap();
        sound.persist(file.path()).unwrap();
        assert!(damaged.verify().is_err() && share(file.path(), true, LONG).unwrap().verify().is_ok());
    }
}
