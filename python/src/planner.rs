//! The planner.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyo3::prelude::*;
use wayfield::FieldOptions;

use crate::arrays::Rows;
use crate::errors::OrRaise;
use crate::keywords::{self, Keywords};
use crate::results::{Field, Plan};
use crate::scene::Scene;
use crate::worker::{self, lock};

#[pyfunction]
pub fn devices(py: Python) -> Vec<(String, String, String, String, bool)> {
    let devices = py.detach(wayfield::devices).into_iter();
    devices.map(|device| (device.name, device.kind, device.api, device.driver, device.hardware)).collect()
}

#[pyclass(frozen, module = "wayfield._native")]
pub struct Planner(pub Arc<Mutex<wayfield::Planner>>);

impl Planner {
    fn query<T: Send + 'static>(
        &self,
        py: Python,
        keywords: &Keywords,
        work: impl FnOnce(&mut wayfield::Planner, &wayfield::Options) -> wayfield::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let planner = self.0.clone();
        let mut options: wayfield::Options = keywords::options(keywords)?;
        worker::run(py, move |cancel| {
            options.cancel = Some(cancel);
            work(&mut lock(&planner), &options)
        })
    }
}

#[pymethods]
impl Planner {
    #[new]
    fn new(py: Python, hardware: &Keywords) -> PyResult<Self> {
        let hardware = keywords::options(hardware)?;
        worker::run(py, move |_| Ok(Self(Mutex::new(wayfield::Planner::new(&hardware)?).into())))
    }

    fn share(&self, py: Python) -> PyResult<Self> {
        let planner = self.0.clone();
        worker::run(py, move |_| Ok(Self(Mutex::new(lock(&planner).share()?).into())))
    }

    fn plan(&self, py: Python, scene: &Scene, last: Option<&Plan>, options: &Keywords) -> PyResult<Plan> {
        let scene = scene.0.clone();
        let last = last.map(|plan| plan.0.clone());
        let plan = self.query(py, options, move |planner, options| match last {
            Some(last) => planner.replan(&scene, &last, options),
            None => planner.plan(&scene, options),
        })?;
        Ok(Plan(plan.into()))
    }

    fn plan_batch(&self, py: Python, scenes: Vec<Py<Scene>>, options: &Keywords) -> PyResult<Vec<Plan>> {
        let scenes = Vec::from_iter(scenes.iter().map(|scene| wayfield::Scene::clone(&scene.get().0)));
        let plans = self.query(py, options, move |planner, options| planner.plan_batch(&scenes, options))?;
        Ok(plans.into_iter().map(|plan| Plan(plan.into())).collect())
    }

    fn field(
        &self,
        py: Python,
        scene: &Scene,
        kind: &str,
        metric: Option<&str>,
        goals: Rows,
        time_limit: f64,
    ) -> PyResult<Field> {
        let mut options = FieldOptions::default();
        options.kind = kind.parse().or_raise()?;
        options.metric = metric.map(str::parse).transpose().or_raise()?;
        options.goals = goals.slices().into_iter().map(Vec::from).collect();
        options.time_limit = Duration::try_from_secs_f64(time_limit).unwrap_or(Duration::MAX);
        let planner = self.0.clone();
        let scene = scene.0.clone();
        worker::run(py, move |_| lock(&planner).field(&scene, &options).map(Field))
    }
}
