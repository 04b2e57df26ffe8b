//! A caller's way to stop a long call.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

pub(super) const INTERVAL: Duration = Duration::from_millis(50);

struct Watcher {
    should_stop: Box<dyn FnMut() -> bool>,
    due: Instant,
}

thread_local! {
    static WATCHER: RefCell<Option<Watcher>> = const { RefCell::new(None) };
}

/// Puts the outer watcher back, after a panic too.
struct Restore(Option<Watcher>);

impl Drop for Restore {
    fn drop(&mut self) {
        WATCHER.set(self.0.take());
    }
}

/// Runs `work`, and lets `should_stop` end the transforms that it makes on this thread, and the
/// computing of weights, windows and Gauss-Legendre rings.
///
/// That is asked on this thread, between tasks and about twenty times a second. After a yes, the
/// transform returns [`Error::Interrupted`](crate::Error::Interrupted) with its output half written.
/// The plan stays usable.
pub fn interruptible<R>(should_stop: impl FnMut() -> bool + 'static, work: impl FnOnce() -> R) -> R {
    let watcher = Watcher { should_stop: Box::new(should_stop), due: Instant::now() + INTERVAL };
    let _outer = Restore(WATCHER.replace(Some(watcher)));
    work()
}

/// For long loops that are not cut into tasks.
pub(crate) fn check_interrupt() -> Result<()> {
    if is_wanted() { Err(Error::Interrupted) } else { Ok(()) }
}

pub(super) fn is_wanted() -> bool {
    // The watcher is away while it is asked, since it may make transforms of its own. In a handler of
    // `atexit`, the thread's storage can be gone.
    let Ok(Some(mut watcher)) = WATCHER.try_with(RefCell::take) else { return false };
    let is_due = Instant::now() >= watcher.due;
    let stop = is_due && (watcher.should_stop)();
    if is_due {
        watcher.due = Instant::now() + INTERVAL;
    }
    WATCHER.set(Some(watcher));
    stop
}
