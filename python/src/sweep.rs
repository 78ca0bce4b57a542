//! A sweep, and the log of its rows.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use wayfield::{SweepDesign, SweepLog};

use crate::errors::OrRaise;
use crate::keywords::{self, Keywords};
use crate::planner::Planner;
use crate::scene::Scene;
use crate::values::Any;
use crate::worker::{self, lock};

/// `vary` has a list of values for each option that varies.
fn design(options: &Keywords, vary: &Keywords) -> PyResult<SweepDesign> {
    let mut design = SweepDesign::new();
    for (name, value) in keywords::given(options, SweepDesign::declaration)? {
        design.set(name, value).or_raise()?;
    }
    for (name, values) in vary {
        let name = keywords::known_name(&name, SweepDesign::declaration)?;
        let values = values.extract::<Vec<Any>>()?;
        let values = values.iter().map(|value| keywords::value(name, value)).collect::<PyResult<Vec<_>>>()?;
        design.vary(name, values).or_raise()?;
    }
    Ok(design)
}

#[pyclass(frozen, module = "wayfield._native")]
pub struct Sweep(Arc<wayfield::Sweep>);

#[pymethods]
impl Sweep {
    #[staticmethod]
    fn from_file(py: Python, path: PathBuf, options: &Keywords, vary: &Keywords) -> PyResult<Self> {
        let design = design(options, vary)?;
        worker::run(py, move |_| Ok(Self(wayfield::Sweep::from_file(path, &design)?.into())))
    }

    #[staticmethod]
    fn from_scene(py: Python, scene: &Scene, id: String, options: &Keywords, vary: &Keywords) -> PyResult<Self> {
        let design = design(options, vary)?;
        let scene = scene.0.clone();
        worker::run(py, move |_| Ok(Self(wayfield::Sweep::from_scene(&scene, &id, &design)?.into())))
    }

    #[getter]
    fn sources(&self) -> Vec<PathBuf> {
        self.0.sources().to_vec()
    }

    fn case_of(&self, run: u64) -> usize {
        self.0.case_of(run)
    }

    fn open_log(&self, path: Option<PathBuf>) -> PyResult<Log> {
        let log = self.0.open_log(path.as_deref()).or_raise()?;
        Ok(Log { missing: self.0.missing(log.results()).collect(), open: Mutex::new(Some(log)).into() })
    }

    fn run(&self, py: Python, planner: &Planner, runs: Vec<u64>, log: &Log) -> PyResult<()> {
        let sweep = self.0.clone();
        let planner = planner.0.clone();
        let log = log.open.clone();
        worker::run(py, move |cancel| {
            lock(&log)
                .iter_mut()
                .try_for_each(|log| sweep.run(&mut lock(&planner), runs.iter().copied(), log, &cancel, &|_, _| ()))
        })
    }
}

#[pyclass(frozen, module = "wayfield._native")]
pub struct Log {
    open: Arc<Mutex<Option<SweepLog>>>,
    /// The runs that it lacked when it was opened.
    #[pyo3(get)]
    missing: Vec<u64>,
}

#[pymethods]
impl Log {
    fn add(&self, line: &str) -> PyResult<()> {
        lock(&self.open).iter_mut().try_for_each(|log| log.add_line(line)).or_raise()
    }

    fn lines(&self) -> Vec<String> {
        lock(&self.open).iter().flat_map(|log| log.results().lines()).collect()
    }

    /// Lets go of the file, so that another sweep may write it.
    fn close(&self, py: Python) {
        py.detach(|| *lock(&self.open) = None);
    }
}
