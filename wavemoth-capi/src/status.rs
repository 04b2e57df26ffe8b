//! Status codes, the message of the last error, and the barrier that stops panics.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use wavemoth_core::Error as CoreError;
use wavemoth_store::Error;

/// How a call ended. Later versions may add errors.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(non_camel_case_types, reason = "these are the names in C")]
pub enum Status {
    WAVEMOTH_OK = 0,
    /// A parameter, pointer, length, environment variable or configuration file is wrong.
    WAVEMOTH_ERROR_ARGUMENT = 1,
    /// The operator set is missing, damaged or out of reach.
    WAVEMOTH_ERROR_OPERATORS = 2,
    /// The system refused memory.
    WAVEMOTH_ERROR_MEMORY = 3,
    /// The system refused a file, disk space or threads.
    WAVEMOTH_ERROR_SYSTEM = 4,
    /// The callback asked to stop.
    WAVEMOTH_ERROR_CANCELLED = 5,
    /// A fault in the library.
    WAVEMOTH_ERROR_INTERNAL = 6,
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// The cause and remedy of this thread's last error, or "". It is valid until its next error.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_last_error() -> *const c_char {
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// Runs the body of an exported function, and keeps the message of its error or panic.
pub fn guard(body: impl FnOnce() -> Result<(), Error>) -> Status {
    let (status, message) = match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => return Status::WAVEMOTH_OK,
        Ok(Err(error)) => (status_of(&error), error.to_string()),
        Err(panic) => {
            let cause = panic.downcast_ref::<String>().map(String::as_str);
            let cause = cause.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
            (
                Status::WAVEMOTH_ERROR_INTERNAL,
                format!("a fault in Wavemoth, which is worth reporting: {cause}"),
            )
        }
    };
    // In a handler of `atexit`, the thread's storage can be gone. The status then has to do.
    let _ = LAST_ERROR.try_with(|last| last.replace(c_string(&message)));
    status
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

fn status_of(error: &Error) -> Status {
    match error {
        Error::Core(CoreError::InvalidParameter { .. } | CoreError::WrongLength { .. })
        | Error::Invalid(_)
        | Error::Malformed { .. } => Status::WAVEMOTH_ERROR_ARGUMENT,
        Error::Core(CoreError::OutOfMemory { .. }) | Error::NoMemory { .. } | Error::PlanTooLarge { .. } => {
            Status::WAVEMOTH_ERROR_MEMORY
        }
        Error::Core(CoreError::Unreadable { .. } | CoreError::ThreadsRefused { .. })
        | Error::Io { .. }
        | Error::NoSpace { .. } => Status::WAVEMOTH_ERROR_SYSTEM,
        Error::Cancelled => Status::WAVEMOTH_ERROR_CANCELLED,
        _ => Status::WAVEMOTH_ERROR_OPERATORS,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn last_error() -> String {
        LAST_ERROR.with_borrow(|message| message.to_string_lossy().into_owned())
    }

    #[test]
    fn a_panic_becomes_a_status_and_a_message() {
        assert_eq!(guard(|| panic!("ring {}\0!", line!())), Status::WAVEMOTH_ERROR_INTERNAL);
        assert!(last_error().contains("ring") && last_error().ends_with('!'));
    }

    #[test]
    fn each_thread_has_its_own_message() {
        assert_eq!(guard(|| Err(Error::Cancelled)), Status::WAVEMOTH_ERROR_CANCELLED);
        assert_eq!(std::thread::spawn(last_error).join().unwrap(), "");
        assert_eq!(last_error(), "cancelled");
    }
}
