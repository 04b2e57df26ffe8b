//! The options of a plan.

use std::ffi::{c_char, c_int, c_void};
use std::mem::MaybeUninit;
use std::ops::ControlFlow;
use std::sync::{Arc, Weak};

use wavemoth_store::{Error, Event, Request, Result, Settings, Store};

use crate::notes::Notes;
use crate::pointers::{create, destroy, path, required, text};
use crate::status::{Status, c_string, guard};

/// Hears from a function that was given the options, on the thread that called it, and never after it has
/// returned. `total` is 0 for a note that the user should read. Otherwise `text` names a build or a fetch,
/// of which `done` parts are done.
/// Returning anything but 0 cancels the work. It must not throw or jump out.
pub type Callback =
    Option<unsafe extern "C" fn(context: *mut c_void, text: *const c_char, done: u64, total: u64) -> c_int>;

#[derive(Clone, Copy)]
pub(crate) enum Quadrature {
    Plain,
    Ring,
    Pixel,
}

/// What a plan needs beyond its grid and lmax. Values are checked at the latest by `wavemoth_plan_new`.
pub struct Options {
    pub(crate) mmax: Option<usize>,
    pub(crate) spin: usize,
    pub(crate) nested: bool,
    pub(crate) interleaved: bool,
    pub(crate) request: Request,
    pub(crate) quadrature: Quadrature,
    settings: Settings,
    callback: Callback,
    /// The exposed address of the callback's context. A pointer could not go into the store's closure.
    context: usize,
}

impl Options {
    pub(crate) fn from_env() -> Result<Self> {
        Ok(Self {
            mmax: None,
            spin: 0,
            nested: false,
            interleaved: false,
            request: Request::new(),
            quadrature: Quadrature::Plain,
            settings: Settings::from_env()?,
            callback: None,
            context: 0,
        })
    }

    pub(crate) fn or_default<T>(given: Option<&Self>, work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        match given {
            Some(options) => work(options),
            None => work(&Self::from_env()?),
        }
    }

    /// Runs `work` on the store. A plan keeps that, but the callback's context need not outlive this call,
    /// so notes that come after it go to `later`.
    pub(crate) fn with_store<T>(&self, later: Notes, work: impl FnOnce(&Store) -> T) -> T {
        let call = Arc::new(());
        work(&self.store(Arc::downgrade(&call), later))
    }

    fn store(&self, call: Weak<()>, later: Notes) -> Store {
        let (callback, context) = (self.callback, self.context);
        Store::new(self.settings.clone()).on_event(move |event| {
            let has_returned = call.strong_count() == 0;
            if has_returned && let Event::Note(note) = event {
                later.add(note);
            }
            let Some(callback) = callback.filter(|_| !has_returned) else { return ControlFlow::Continue(()) };
            let (text, done, total) = match event {
                Event::Note(note) => (note.to_string(), 0, 0),
                Event::Progress(work) => {
                    (format!("{} {}", work.task, work.set), work.done, work.total.max(1))
                }
                _ => return ControlFlow::Continue(()),
            };
            let context = std::ptr::with_exposed_provenance_mut(context);
            // SAFETY: the caller gave this function and context together, and the text outlives the call.
            match unsafe { callback(context, c_string(&text).as_ptr(), done, total) } {
                0 => ControlFlow::Continue(()),
                _ => ControlFlow::Break(()),
            }
        })
    }

    fn change_settings(&mut self, change: impl FnOnce(Settings) -> Settings) {
        self.settings = change(self.settings.clone());
    }
}

fn change(options: Option<&mut Options>, change: impl FnOnce(&mut Options)) -> Status {
    guard(|| required("options", options).map(change))
}

/// The defaults, with what the configuration file and the WAVEMOTH_* variables say now.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_options_new(options: Option<&mut MaybeUninit<*mut Options>>) -> Status {
    create(options, Options::from_env)
}

/// The largest order. Default: lmax.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_options_set_mmax(options: Option<&mut Options>, mmax: usize) -> Status {
    change(options, |options| options.mmax = Some(mmax))
}

/// Default: 0. With a spin, a field has two components: E then B, and Q then U.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_options_set_spin(options: Option<&mut Options>, spin: usize) -> Status {
    change(options, |options| options.spin = spin)
}

/// The bound on the relative L2 error, when operators are used. Default: 1e-13. From 1e-5 on, they
/// may be in single precision, which is faster.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_options_set_tolerance(options: Option<&mut Options>, tolerance: f64) -> Status {
    change(options, |options| options.request = options.request.clone().tolerance(tolerance))
}

/// Whether HEALPix maps are in NESTED order. Default: RING order.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_options_set_nested(options: Option<&mut Options>, nested: bool) -> Status {
    change(options, |options| options.nested = nested)
}

/// Whether arrays are [n][fields][components]. Default: [fields][components][n].
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_options_set_interleaved(
    options: Option<&mut Options>,
    interleaved: bool,
) -> Status {
    change(options, |options| options.interleaved = interleaved)
}

/// 0 stands for all CPUs. Default: WAVEMOTH_THREADS, else OMP_NUM_THREADS, else all CPUs.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_options_set_threads(options: Option<&mut Options>, threads: usize) -> Status {
    change(options, |options| options.change_settings(|settings| settings.with_threads(threads)))
}

/// "auto" (the default), "require", "build" or "none", as in the program's --operators.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_options_set_operators(
    options: Option<&mut Options>,
    mode: *const c_char,
) -> Status {
    guard(|| {
        // SAFETY: the crate's contract.
        let mode = unsafe { text("mode", mode) }?.parse()?;
        required("options", options).map(|options| options.request = options.request.clone().mode(mode))
    })
}

/// The quadrature weights of a HEALPix plan's analyses: "none" (the default), "ring" or "pixel". With
/// the last, an analysis without iterations is exact for maps that end at l = 1.5 nside.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_options_set_weights(
    options: Option<&mut Options>,
    weights: *const c_char,
) -> Status {
    guard(|| {
        // SAFETY: the crate's contract.
        let quadrature = match &*unsafe { text("weights", weights) }? {
            "none" => Quadrature::Plain,
            "ring" => Quadrature::Ring,
            "pixel" => Quadrature::Pixel,
            other => {
                return Err(Error::Invalid(format!("the weights are none, ring or pixel, not `{other}`")));
            }
        };
        required("options", options).map(|options| options.quadrature = quadrature)
    })
}

/// The folder of operator sets. Default: WAVEMOTH_STORE, else the user's cache folder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_options_set_store(
    options: Option<&mut Options>,
    folder: *const c_char,
) -> Status {
    guard(|| {
        // SAFETY: the crate's contract.
        let folder = unsafe { path("folder", folder) }?;
        required("options", options).map(|options| options.change_settings(|old| old.with_store(folder)))
    })
}

/// Sets the function that hears of progress and notes, or none for NULL. It is passed `context`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wavemoth_options_set_callback(
    options: Option<&mut Options>,
    callback: Callback,
    context: *mut c_void,
) -> Status {
    change(options, |options| (options.callback, options.context) = (callback, context.expose_provenance()))
}

/// Frees options, or does nothing for NULL. Their plans stay valid.
#[unsafe(no_mangle)]
pub extern "C" fn wavemoth_options_free(options: Option<Box<Options>>) {
    destroy(options);
}
