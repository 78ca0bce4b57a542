//! The local planner. A step is short, and so runs on the calling thread.

use std::sync::Mutex;

use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::keywords::{self, Keywords};
use crate::scene::Scene;
use crate::values::{self, Any};
use crate::worker::{self, lock};

type Constraint = (String, Vec<String>, Option<f64>);

#[pyclass(frozen, module = "wayfield._native")]
pub struct Controller(Mutex<wayfield::Controller>);

#[pymethods]
impl Controller {
    #[new]
    fn new(py: Python, scene: &Scene, options: &Keywords, hardware: &Keywords) -> PyResult<Self> {
        let scene = scene.0.clone();
        let options = keywords::options(options)?;
        let hardware = keywords::options(hardware)?;
        worker::run(py, move |_| Ok(Self(wayfield::Controller::new(&scene, &options, &hardware)?.into())))
    }

    fn start(&self) -> Vec<f64> {
        lock(&self.0).start()
    }

    fn set_tasks(&self, tasks: Vec<Any>) -> PyResult<()> {
        let tasks = tasks.iter().map(values::task).collect::<PyResult<Vec<_>>>()?;
        lock(&self.0).set_tasks(&tasks).or_raise()
    }

    fn set_obstacles(&self, scene: &Scene) -> PyResult<()> {
        lock(&self.0).set_obstacles(&scene.0).or_raise()
    }

    fn set_moving_obstacles(&self, scene: &Scene) -> PyResult<()> {
        lock(&self.0).set_moving_obstacles(&scene.0).or_raise()
    }

    /// Pursues the tasks if nothing is `desired`.
    fn step(
        &self,
        py: Python,
        state: Vec<f64>,
        desired: Option<Vec<f64>>,
        time_step: f64,
    ) -> PyResult<(Vec<f64>, Vec<Constraint>, bool, bool)> {
        let command = py.detach(|| match desired {
            Some(desired) => lock(&self.0).step(&state, &desired, time_step),
            None => lock(&self.0).pursue(&state, time_step),
        });
        let command = command.or_raise()?;
        let active = command.active.into_iter();
        let active = active.map(|active| (format!("{:?}", active.kind).to_lowercase(), active.names, active.distance));
        Ok((command.velocities, active.collect(), command.infeasible, command.arrived))
    }
}
