//! The store: plans, builds, fetches and listings, with progress and Ctrl-C.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pyo3::prelude::*;
use pyo3::types::PyDict;
use wavemoth_core::{PlanBuilder, Precision};
use wavemoth_store::{Event, Mirror, Mode, Note, Part, Request, SetInfo, Settings};

use crate::advice::Advice;
use crate::error::exception;
use crate::grid::Grid;
use crate::manifest::{Limits, Manifest};
use crate::pixels::PixelWeights;
use crate::plan::Plan;
use crate::signals::{keep, raised_or};

/// The mode of the switch's `--build`: as `auto`, but it builds the set that `auto` would advise.
pub const BUILD_WHAT_HELPS: &str = "_build_what_helps";

/// Whether `auto` would advise this set if nothing were stored or mirrored.
#[pyfunction]
pub fn is_worth_building(py: Python<'_>, manifest: &Manifest) -> PyResult<bool> {
    let is_advised = Arc::new(AtomicBool::new(false));
    let seen = is_advised.clone();
    // Choosing writes nothing, so the folder never comes to exist.
    let nowhere = std::env::temp_dir().join(format!("wavemoth-no-store-{}", std::process::id()));
    let empty = wavemoth_store::Store::new(Settings::new(nowhere)).on_event(move |event| {
        seen.fetch_or(matches!(event, Event::Note(Note::Direct { .. })), Relaxed);
        ControlFlow::Continue(())
    });
    py.detach(|| empty.choose(manifest.0.recipe(), Mode::Auto)).map_err(exception)?;
    Ok(is_advised.load(Relaxed))
}

#[pyclass(frozen, module = "wavemoth._native")]
pub struct Store {
    settings: Settings,
    advice: Arc<Advice>,
    /// Has the methods `progress` and `note`.
    listener: Arc<Py<PyAny>>,
}

#[pymethods]
impl Store {
    /// Arguments that are `None` come from the environment.
    #[new]
    fn new(
        listener: Py<PyAny>,
        folder: Option<PathBuf>,
        mirror: Option<&str>,
        threads: Option<usize>,
        simd: Option<&str>,
    ) -> PyResult<Self> {
        let mut settings = Settings::from_env().map_err(exception)?;
        let usual_store = settings.store().to_owned();
        if let Some(folder) = folder {
            settings = settings.with_store(folder);
        }
        if let Some(mirror) = mirror {
            settings = settings.with_mirrors([mirror.parse::<Mirror>().map_err(exception)?]);
        }
        if let Some(threads) = threads {
            settings = settings.with_threads(threads);
        }
        if let Some(simd) = simd {
            settings = settings.with_simd(simd.parse().map_err(exception)?);
        }
        let advice = Arc::new(Advice { settings: settings.clone(), usual_store });
        Ok(Self { settings, advice, listener: Arc::new(listener) })
    }

    #[allow(clippy::too_many_arguments, reason = "they are the keywords of `wavemoth.Plan`")]
    fn plan(
        &self,
        py: Python<'_>,
        grid: &Grid,
        limits: Limits,
        tolerance: f64,
        nest: bool,
        mode: &str,
        manifest: Option<&Manifest>,
    ) -> PyResult<Plan> {
        let (lmax, mmax, spin) = limits;
        let builder = wavemoth_core::Plan::builder(grid.0.clone(), lmax).mmax(mmax).spin(spin).nested(nest);
        if mode == BUILD_WHAT_HELPS {
            return self.plan_with_what_helps(py, builder, tolerance);
        }
        let mut request = Request::new().mode(mode.parse().map_err(exception)?).tolerance(tolerance);
        if let Some(manifest) = manifest {
            request = request.set(manifest.0.clone());
        }
        self.run(py, |store| store.plan(builder, &request)).map(Plan::from)
    }

    fn pixel_weights(&self, py: Python<'_>, nside: usize) -> PyResult<PixelWeights> {
        self.run(py, |store| store.pixel_weights(nside)).map(PixelWeights)
    }

    fn resolve(&self, py: Python<'_>, name: &str) -> PyResult<Manifest> {
        self.run(py, |store| store.resolve(name)).map(Manifest)
    }

    fn build(&self, py: Python<'_>, manifest: &Manifest, part: (usize, usize)) -> PyResult<()> {
        self.run(py, |store| store.build(&manifest.0, Part::new(part.0, part.1)?).map(drop))
    }

    fn fetch(&self, py: Python<'_>, manifest: &Manifest) -> PyResult<()> {
        self.run(py, |store| store.fetch(&manifest.0).map(drop))
    }

    fn show<'py>(&self, py: Python<'py>, manifest: &Manifest) -> PyResult<Bound<'py, PyDict>> {
        describe(py, self.run(py, |store| store.show(&manifest.0))?.0)
    }

    fn list<'py>(&self, py: Python<'py>, mirrored: bool) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let sets = self.run(py, |store| if mirrored { store.list_mirrors() } else { store.list() })?;
        sets.into_iter().map(|set| describe(py, set)).collect()
    }
}

impl Store {
    fn plan_with_what_helps(&self, py: Python<'_>, builder: PlanBuilder, tolerance: f64) -> PyResult<Plan> {
        let is_advice = |note: &Note| matches!(note, Note::Direct { .. });
        let work = |store: &wavemoth_store::Store| {
            let request = Request::new().tolerance(tolerance);
            let prepared = store.plan(builder.clone(), &request)?;
            if !prepared.notes.iter().any(is_advice) {
                return Ok(prepared);
            }
            drop(prepared);
            // By name, or a stored set that `auto` found too slow would be taken in its place.
            let set = builder.recipe().tolerance(tolerance).precision(Precision::for_tolerance(tolerance));
            store.plan(builder, &request.mode(Mode::Build).set(set.build()?.into()))
        };
        self.run_muting(py, is_advice, work).map(Plan::from)
    }

    /// Runs `work` without the GIL. An exception from a signal handler or the listener cancels it.
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&wavemoth_store::Store) -> wavemoth_store::Result<T> + Send,
    ) -> PyResult<T> {
        self.run_muting(py, |_| false, work)
    }

    /// As [`Self::run`], but the listener does not get the notes that are muted.
    fn run_muting<T: Send>(
        &self,
        py: Python<'_>,
        is_muted: fn(&Note) -> bool,
        work: impl FnOnce(&wavemoth_store::Store) -> wavemoth_store::Result<T> + Send,
    ) -> PyResult<T> {
        let (listener, advice) = (self.listener.clone(), self.advice.clone());
        let store = wavemoth_store::Store::new(self.settings.clone()).on_event(move |event| {
            if matches!(event, Event::Note(note) if is_muted(note)) {
                return ControlFlow::Continue(());
            }
            Python::attach(|py| match tell(listener.bind(py), event, &advice) {
                Ok(()) => ControlFlow::Continue(()),
                Err(error) => {
                    keep(error);
                    ControlFlow::Break(())
                }
            })
        });
        raised_or(py.detach(|| work(&store)).map_err(|error| {
            let message = self.advice.reword(&error.to_string());
            PyErr::from_type(exception(error).get_type(py), message)
        }))
    }
}

fn tell(listener: &Bound<'_, PyAny>, event: &Event, advice: &Advice) -> PyResult<()> {
    listener.py().check_signals()?;
    match event {
        Event::Progress(progress) => {
            let label = format!("{} {}", progress.task, progress.set);
            listener
                .call_method1("progress", (label, progress.done, progress.total, progress.ended))
                .map(drop)
        }
        Event::Note(note) => listener.call_method1("note", (advice.reword(&note.to_string()),)).map(drop),
        _ => Ok(()),
    }
}

/// The fields of `wavemoth.store.SetInfo`.
fn describe(py: Python<'_>, set: SetInfo) -> PyResult<Bound<'_, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("name", set.name)?;
    fields.set_item("location", set.location)?;
    fields.set_item("state", set.state.to_string())?;
    fields.set_item("size", set.size)?;
    fields.set_item("compressed_size", set.compressed_size)?;
    fields.set_item("shards", set.shards)?;
    fields.set_item("error", set.error)?;
    fields.set_item("pinned", set.pinned)?;
    Ok(fields)
}
