//! The planner.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyo3::prelude::*;
use wayfield::{FieldOptions, MatrixOptions, RiskOptions};

use crate::arrays::Rows;
use crate::errors::OrRaise;
use crate::keywords::{self, Keywords};
use crate::results::{Field, Plan};
use crate::risk::Risk;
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

    fn risk(&self, py: Python, scene: &Scene, plan: &Plan, options: &Keywords) -> PyResult<Risk> {
        let mut options: RiskOptions = keywords::options(options)?;
        let (planner, scene, plan) = (self.0.clone(), wayfield::Scene::clone(&scene.0), wayfield::Plan::clone(&plan.0));
        worker::run(py, move |cancel| {
            options.cancel = Some(cancel);
            let risk = lock(&planner).risk(&scene, &plan, &options)?;
            Ok(Risk((risk, scene, plan).into()))
        })
    }

    /// The costs row by row, as the bytes of 64-bit floats.
    fn cost_matrix(&self, py: Python, scene: &Scene, points: Rows, options: &Keywords) -> PyResult<Vec<u8>> {
        let mut options: MatrixOptions = keywords::options(options)?;
        let points = Vec::from_iter(points.slices().into_iter().map(Vec::from));
        let (planner, scene) = (self.0.clone(), scene.0.clone());
        worker::run(py, move |cancel| {
            options.cancel = Some(cancel);
            let matrix = lock(&planner).cost_matrix(&scene, &points, &options)?;
            Ok(matrix.costs.into_iter().flatten().flat_map(f64::to_ne_bytes).collect())
        })
    }

    #[allow(clippy::too_many_arguments, reason = "they are those of the Python method")]
    fn field(
        &self,
        py: Python,
        scene: &Scene,
        kind: &str,
        metric: Option<&str>,
        goals: Rows,
        radius: Option<f64>,
        time_limit: f64,
    ) -> PyResult<Field> {
        let mut options = FieldOptions::default();
        options.kind = kind.parse().or_raise()?;
        options.metric = metric.map(str::parse).transpose().or_raise()?;
        options.goals = goals.slices().into_iter().map(Vec::from).collect();
        options.radius = radius;
        options.time_limit = Duration::try_from_secs_f64(time_limit).unwrap_or(Duration::MAX);
        let planner = self.0.clone();
        let scene = scene.0.clone();
        worker::run(py, move |_| lock(&planner).field(&scene, &options).map(Field))
    }
}
