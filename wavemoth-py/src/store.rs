//! The store: plans, builds, fetches and listings, with progress and Ctrl-C.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use wavemoth_store::{Event, Mirror, Part, Request, SetInfo, Settings};

use crate::error::exception;
use crate::grid::Grid;
use crate::manifest::{Limits, Manifest};
use crate::pixels::PixelWeights;
use crate::plan::Plan;
use crate::signals::{keep, raised_or};

#[pyclass(frozen, module = "wavemoth._native")]
pub struct Store {
    settings: Settings,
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
        Ok(Self { settings, listener: Arc::new(listener) })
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
    /// Runs `work` without the GIL. An exception from a signal handler or the listener cancels it.
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&wavemoth_store::Store) -> wavemoth_store::Result<T> + Send,
    ) -> PyResult<T> {
        let listener = self.listener.clone();
        let store = wavemoth_store::Store::new(self.settings.clone()).on_event(move |event| {
            Python::attach(|py| match tell(listener.bind(py), event) {
                Ok(()) => ControlFlow::Continue(()),
                Err(error) => {
                    keep(error);
                    ControlFlow::Break(())
                }
            })
        });
        raised_or(py.detach(|| work(&store)).map_err(exception))
    }
}

fn tell(listener: &Bound<'_, PyAny>, event: &Event) -> PyResult<()> {
    listener.py().check_signals()?;
    match event {
        Event::Progress(progress) => {
            let label = format!("{} {}", progress.task, progress.set);
            listener
                .call_method1("progress", (label, progress.done, progress.total, progress.ended))
                .map(drop)
        }
        Event::Note(note) => listener.call_method1("note", (note.to_string(),)).map(drop),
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
