//! Asks the OpenMP runtimes that the process has loaded for their places. None is linked or loaded here.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_int, c_void};

/// The CPUs of one place, rising.
pub(super) type Place = Vec<usize>;

/// Whether a path names the runtime of GCC, LLVM, Intel, NVIDIA or Cray. Wheels add a hash to it.
pub(super) fn is_runtime(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path).split(['.', '-']).next().unwrap_or(path);
    ["libgomp", "libomp", "libiomp5", "libnvomp", "libcraymp"].contains(&name)
}

/// The places of each runtime. The calling thread may end up bound to one.
pub(super) fn places() -> Vec<Vec<Place>> {
    let ask = |path: &CString| {
        // SAFETY: the path ends in NUL, and the call only takes a hold on what is loaded already.
        let library = unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD) };
        if library.is_null() {
            return None;
        }
        // SAFETY: the library is open until it is closed here.
        unsafe {
            let places = places_of(library);
            libc::dlclose(library);
            places
        }
    };
    loaded_runtimes().iter().filter_map(ask).collect()
}

fn loaded_runtimes() -> Vec<CString> {
    unsafe extern "C" fn visit(object: *mut libc::dl_phdr_info, _: usize, paths: *mut c_void) -> c_int {
        // SAFETY: the loader passes a valid record, and the pointer that it was given below.
        let (name, paths) = unsafe { ((*object).dlpi_name, &mut *paths.cast::<Vec<CString>>()) };
        // SAFETY: a name ends in NUL.
        let path = (!name.is_null()).then(|| unsafe { CStr::from_ptr(name) });
        paths.extend(path.filter(|path| is_runtime(&path.to_string_lossy())).map(CString::from));
        0
    }
    let mut paths = Vec::<CString>::new();
    // SAFETY: `visit` takes the pointer for what it is, and keeps nothing.
    unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut paths).cast()) };
    paths
}

/// # Safety
/// `library` is an open handle.
unsafe fn places_of(library: *mut c_void) -> Option<Vec<Place>> {
    macro_rules! function {
        ($name:literal: $($signature:tt)*) => {
            std::mem::transmute::<*mut c_void, Option<unsafe extern "C" $($signature)*>>(
                libc::dlsym(library, $name.as_ptr()),
            )
        };
    }
    // SAFETY: the signatures are those of OpenMP 4.5 and of LLVM's interface, which ignores the
    // pointer. Each array has the length that the runtime gave.
    unsafe {
        // LLVM's and Intel's start at the first question, and abort if another copy has started.
        let threads = function!(c"__kmpc_global_num_threads": fn(*const c_void) -> c_int);
        if threads.is_some_and(|threads| threads(std::ptr::null()) == 0) {
            return None;
        }
        let count = function!(c"omp_get_num_places": fn() -> c_int)?;
        let size = function!(c"omp_get_place_num_procs": fn(c_int) -> c_int)?;
        let fill = function!(c"omp_get_place_proc_ids": fn(c_int, *mut c_int))?;
        let place = |index| {
            let mut ids = vec![-1; usize::try_from(size(index)).unwrap_or(0)];
            fill(index, ids.as_mut_ptr());
            ids.sort_unstable();
            ids.into_iter().flat_map(usize::try_from).collect()
        };
        Some((0..count()).map(place).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runtimes_are_known_by_their_names() {
        assert!(["/a/healpy.libs/libgomp-6a29c32d.so.1.0.0", "libiomp5.so"].into_iter().all(is_runtime));
        assert!(
            !["", "/libgomp.so/libm.so", "libompitrace.so", "libomptarget.so"].into_iter().any(is_runtime)
        );
    }
}
