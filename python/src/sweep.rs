//! A sweep, and the log of its rows.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use wayfield::{SweepDesign, SweepLog, SweepResults};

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

    fn open_log(&self, path: Option<PathBuf>) -> PyResult<Log> {
        Ok(Log(Mutex::new(Some(self.0.open_log(path.as_deref()).or_raise()?)).into()))
    }

    /// The runs that `log` lacks now.
    fn missing(&self, log: &Log) -> Missing {
        let runs = lock(&log.0).as_ref().map(|log| self.0.missing(log.results()));
        let count = runs.clone().map_or(0, Iterator::count);
        Missing { count, runs: Mutex::new(Box::new(runs.into_iter().flatten())) }
    }

    /// Does `runs`, or without them all that `log` lacks.
    fn run(&self, py: Python, planner: &Planner, runs: Option<Vec<u64>>, log: &Log) -> PyResult<()> {
        let sweep = self.0.clone();
        let planner = planner.0.clone();
        let log = log.0.clone();
        worker::run(py, move |cancel| {
            let planner = &mut lock(&planner);
            lock(&log).iter_mut().try_for_each(|log| match &runs {
                Some(runs) => sweep.run(planner, runs.iter().copied(), log, &cancel, &|_, _| ()),
                None => sweep.run(planner, sweep.missing(log.results()), log, &cancel, &|_, _| ()),
            })
        })
    }
}

/// Runs that are handed out a few at a time.
#[pyclass(frozen, module = "wayfield._native")]
pub struct Missing {
    /// How many there were at first.
    #[pyo3(get)]
    count: usize,
    runs: Mutex<Box<dyn Iterator<Item = u64> + Send>>,
}

#[pymethods]
impl Missing {
    fn take(&self, most: usize) -> Vec<u64> {
        lock(&self.runs).by_ref().take(most).collect()
    }
}

#[pyclass(frozen, module = "wayfield._native")]
pub struct Log(Arc<Mutex<Option<SweepLog>>>);

#[pymethods]
impl Log {
    fn add(&self, line: &str) -> PyResult<()> {
        lock(&self.0).iter_mut().try_for_each(|log| log.add_line(line)).or_raise()
    }

    fn lines(&self) -> Vec<String> {
        lock(&self.0).iter().flat_map(|log| log.results().lines()).collect()
    }

    /// Lets go of the file, so that another sweep may write it. Only the first call gives the results.
    fn close(&self, py: Python) -> Option<Results> {
        py.detach(|| lock(&self.0).take().map(|log| Results(log.into_results())))
    }
}

#[pyclass(frozen, module = "wayfield._native")]
pub struct Results(SweepResults);

#[pymethods]
impl Results {
    #[staticmethod]
    fn merge(py: Python, paths: Vec<PathBuf>) -> PyResult<Self> {
        py.detach(|| SweepResults::merge(&paths)).map(Self).or_raise()
    }

    #[getter]
    fn count(&self) -> u64 {
        self.0.count()
    }

    /// Up to `most` lines from the run `first` on.
    fn lines(&self, first: u64, most: usize) -> Vec<String> {
        self.0.lines_from(first).take(most).collect()
    }

    /// The number of a run's case, and its varied flags with their values as text.
    fn case_of(&self, run: u64) -> (usize, Vec<(&str, &str)>) {
        (self.0.case_of(run), self.0.settings_of(run).collect())
    }

    fn summary(&self, py: Python, as_json: bool) -> String {
        py.detach(|| if as_json { self.0.summary_json() } else { self.0.summary() })
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(path)).or_raise()
    }

    fn save_csv(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save_csv(path)).or_raise()
    }

    fn save_ompl_log(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save_ompl_log(path)).or_raise()
    }

    fn save_plot(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save_plot(path)).or_raise()
    }
}
