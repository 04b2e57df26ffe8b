//! What a plan has to tell its user. It can grow, since `auto` may build operators during a transform,
//! and an analysis may prove ill-posed.

use std::ffi::{CString, c_char};
use std::fmt::Display;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::status::c_string;

/// Each version of the text, since the caller may still hold a pointer to an earlier one.
#[derive(Clone, Default)]
pub(crate) struct Notes(Arc<Mutex<Vec<CString>>>);

impl Notes {
    fn versions(&self) -> MutexGuard<'_, Vec<CString>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A line that is there already is not repeated.
    pub fn add(&self, note: &impl Display) {
        let (mut versions, line) = (self.versions(), format!("{note}\n"));
        let before = versions.last().map(|text| text.to_string_lossy()).unwrap_or_default();
        if !before.contains(&line) {
            let text = c_string(&format!("{before}{line}"));
            versions.push(text);
        }
    }

    /// One line for each note so far. It stays as it is for as long as `self` lives.
    pub fn text(&self) -> *const c_char {
        self.versions().last().map_or(c"".as_ptr(), |text| text.as_ptr())
    }
}
