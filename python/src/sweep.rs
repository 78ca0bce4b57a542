//! A sweep, and the log of its rows.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use wayfield::cli::embedded;

use crate::errors::OrRaise;
use crate::planner::Planner;
use crate::scene::Scene;
use crate::worker::{self, lock};

#[pyclass(frozen, module = "wayfield._native")]
pub struct Sweep(Arc<embedded::Sweep>);

#[pymethods]
impl Sweep {
    #[new]
    fn new(py: Python, words: Vec<String>, loaded: Option<(Py<Scene>, String)>) -> PyResult<Self> {
        let loaded = loaded.map(|(scene, hash)| (scene.get().0.clone(), hash));
        worker::run(py, move |_| {
            let loaded = loaded.as_ref().map(|(scene, hash)| (&**scene, hash.clone()));
            Ok(Self(embedded::Sweep::new(&words, loaded)?.into()))
        })
    }

    #[getter]
    fn sources(&self) -> Vec<PathBuf> {
        self.0.sources.clone()
    }

    fn open_log(&self, path: Option<PathBuf>) -> PyResult<Log> {
        let log = self.0.open_log(path.as_deref()).or_raise()?;
        Ok(Log { missing: self.0.missing(&log), open: Mutex::new(Some(log)).into() })
    }

    fn run(&self, py: Python, planner: &Planner, runs: Vec<u64>, log: &Log) -> PyResult<()> {
        let sweep = self.0.clone();
        let planner = planner.0.clone();
        let log = log.open.clone();
        worker::run(py, move |cancel| {
            lock(&log).iter_mut().try_for_each(|log| sweep.run(&mut lock(&planner), &runs, log, &cancel))
        })
    }
}

#[pyclass(frozen, module = "wayfield._native")]
pub struct Log {
    open: Arc<Mutex<Option<embedded::Log>>>,
    /// The runs that it lacked when it was opened.
    #[pyo3(get)]
    missing: Vec<u64>,
}

#[pymethods]
impl Log {
    fn add(&self, line: &str) -> PyResult<()> {
        lock(&self.open).iter_mut().try_for_each(|log| log.add(line)).or_raise()
    }

    fn lines(&self) -> Vec<String> {
        lock(&self.open).iter().flat_map(embedded::Log::lines).collect()
    }

    /// Lets go of the file, so that another sweep may write it.
    fn close(&self, py: Python) {
        py.detach(|| *lock(&self.open) = None);
    }
}
