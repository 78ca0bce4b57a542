//! The planner.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use wayfield::{Error, FieldOptions, InverseOptions, MatrixOptions, Pose, RiskOptions};

use crate::arrays::{Rows, Vector};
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

    /// Each of `poses` is the 16 numbers of a matrix. The result is flat, and has `solutions` rows for each pose.
    fn inverse<'py>(
        &self,
        scene: &Bound<'py, Scene>,
        poses: Rows,
        link: String,
        robot: String,
        solutions: usize,
        seed: u64,
    ) -> PyResult<Vector<'py>> {
        let (py, scene, planner) = (scene.py(), scene.get().0.clone(), self.0.clone());
        let pose = |(index, matrix): (usize, &[[f64; 4]; 4])| {
            let cause =
                || format!("pose {index} of `poses` must hold a rotation and a translation, above the row 0, 0, 0, 1");
            Pose::from_matrix(*matrix).map_err(|_| PyValueError::new_err(cause()))
        };
        let poses: Vec<Pose> =
            py.detach(|| poses.groups().as_chunks().0.iter().enumerate().map(pose).collect::<PyResult<_>>())?;
        let values = worker::run(py, move |cancel| {
            let width = scene.joints(&robot)?.len();
            let mut options = InverseOptions::default();
            (options.robot, options.solutions, options.seed, options.cancel) =
                (Some(robot), solutions, seed, Some(cancel));
            let solved = lock(&planner).inverse(&scene, &poses, &link, &options)?;
            let mut values = Vec::new();
            let too_large = |_| Error::TooLarge("the solutions do not fit in memory".into());
            values.try_reserve_exact(poses.len() * solutions * width).map_err(too_large)?;
            for (index, own) in solved.into_iter().enumerate() {
                values.extend(own.into_iter().flatten());
                values.resize((index + 1) * solutions * width, f64::NAN);
            }
            Ok(values)
        })?;
        Ok(PyArray1::from_vec(py, values))
    }

    fn is_free<'py>(&self, py: Python<'py>, scene: &Scene, q: Rows) -> PyResult<Vector<'py, bool>> {
        let (scene, planner) = (scene.0.clone(), self.0.clone());
        Ok(PyArray1::from_vec(py, worker::run(py, move |_| lock(&planner).is_free(&scene, &q.slices()))?))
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

    /// The costs row by row.
    fn cost_matrix<'py>(
        &self,
        py: Python<'py>,
        scene: &Scene,
        points: Rows,
        options: &Keywords,
    ) -> PyResult<Vector<'py>> {
        let mut options: MatrixOptions = keywords::options(options)?;
        let points = Vec::from_iter(points.slices().into_iter().map(Vec::from));
        let (planner, scene) = (self.0.clone(), scene.0.clone());
        let costs = worker::run(py, move |cancel| {
            options.cancel = Some(cancel);
            Ok(lock(&planner).cost_matrix(&scene, &points, &options)?.costs.concat())
        })?;
        Ok(PyArray1::from_vec(py, costs))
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
