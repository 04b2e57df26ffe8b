//! The libraries' errors as Python's exceptions.

use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;
use wavemoth_core::Error as CoreError;
use wavemoth_store::Error;

pyo3::import_exception!(wavemoth._messages, OperatorsError);

/// The exception that a Python user expects of this error.
pub fn exception(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let message = error.to_string();
    match error {
        Error::Core(CoreError::InvalidParameter { .. } | CoreError::WrongLength { .. })
        | Error::Invalid(_)
        | Error::Malformed { .. } => PyValueError::new_err(message),
        Error::Core(CoreError::OutOfMemory { .. }) | Error::NoMemory { .. } | Error::PlanTooLarge { .. } => {
            PyMemoryError::new_err(message)
        }
        Error::Core(CoreError::Unreadable { cause, .. }) | Error::Io { cause, .. } => {
            std::io::Error::new(cause.kind(), message).into()
        }
        Error::Core(CoreError::ThreadsRefused { .. }) | Error::NoSpace { .. } => {
            std::io::Error::other(message).into()
        }
        _ => OperatorsError::new_err(message),
    }
}
