//! A scene that never changes, so that any thread may plan on it. An edit gives a new one.

use std::path::PathBuf;
use std::sync::Arc;

use numpy::PyArray1;
use pyo3::prelude::*;

use crate::arrays::{Rows, Vector};
use crate::errors::OrRaise;
use crate::grid::Grid;
use crate::keywords::{self, Keywords};
use crate::kinematics::Kinematics;
use crate::values::{self, Any, Goals};
use crate::worker;

/// Queries on fewer configurations than this take less time than handing them to another thread.
const FEW: usize = 4;

type Rate = Option<Vec<f64>>;
type Batch<T> = fn(&wayfield::Scene, &[&[f64]]) -> wayfield::Result<Vec<T>>;
type Pair = ([String; 2], [[f64; 3]; 2], f64);

#[derive(FromPyObject)]
enum Configuration {
    Named(String),
    Values(Vec<f64>),
}

#[pyclass(frozen, module = "wayfield._native")]
pub struct Scene(pub Arc<wayfield::Scene>);

impl Scene {
    fn edited(&self, edit: impl FnOnce(&mut wayfield::Scene) -> wayfield::Result<()>) -> PyResult<Self> {
        let mut scene = wayfield::Scene::clone(&self.0);
        edit(&mut scene).or_raise().map(|()| Self(scene.into()))
    }

    fn query<T: Send + 'static>(
        &self,
        py: Python,
        q: Rows,
        one: fn(&wayfield::Scene, &[f64]) -> wayfield::Result<T>,
        many: Batch<T>,
    ) -> PyResult<Vec<T>> {
        let scene = self.0.clone();
        if q.slices().len() < FEW {
            return py.detach(|| q.slices().into_iter().map(|q| one(&scene, q)).collect::<Result<_, _>>()).or_raise();
        }
        worker::run(py, move |_| many(&scene, &q.slices()))
    }
}

#[pymethods]
impl Scene {
    #[new]
    fn new(py: Python, contents: &Any) -> PyResult<Self> {
        let builder = values::builder(contents)?;
        worker::run(py, |_| Ok(Self(builder.build()?.into())))
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf, options: &Keywords) -> PyResult<(Self, Vec<PathBuf>)> {
        let options = keywords::options(options)?;
        let (scene, sources) = worker::run(py, move |_| wayfield::Scene::load_with_sources(path, &options))?;
        Ok((Self(scene.into()), sources))
    }

    #[staticmethod]
    fn from_toml(py: Python, text: String) -> PyResult<Self> {
        worker::run(py, move |_| Ok(Self(wayfield::Scene::from_toml(&text)?.into())))
    }

    #[staticmethod]
    fn built_in(py: Python, name: String) -> PyResult<Self> {
        worker::run(py, move |_| Ok(Self(wayfield::Scene::built_in(&name)?.into())))
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn joints_without_acceleration_limit(&self) -> Vec<String> {
        self.0.joints_without_acceleration_limit()
    }

    fn frame(&self) -> Option<&str> {
        self.0.frame()
    }

    fn map_resolution(&self) -> Option<f64> {
        self.0.map_resolution()
    }

    fn robots(&self) -> Vec<&str> {
        self.0.robots().collect()
    }

    fn obstacles(&self) -> Vec<&str> {
        self.0.obstacles().collect()
    }

    fn kinematics(&self, robot: &str) -> PyResult<Kinematics> {
        Ok(Kinematics(self.0.kinematics(robot).or_raise()?.into()))
    }

    fn set_start(&self, robot: &str, start: Configuration, velocity: Rate, acceleration: Rate) -> PyResult<Self> {
        self.edited(|scene| {
            let rest = vec![0.0; scene.kinematics(robot)?.joint_names().len()];
            match &start {
                Configuration::Named(state) => scene.set_named_start(robot, state)?,
                Configuration::Values(values) => scene.set_start(robot, values)?,
            }
            scene.set_start_velocity(robot, velocity.as_ref().unwrap_or(&rest))?;
            scene.set_start_acceleration(robot, acceleration.as_deref().unwrap_or_default())
        })
    }

    /// A robot's start, as `set_start` takes it.
    fn start(&self, robot: &str) -> PyResult<Vec<f64>> {
        self.0.start(robot).or_raise()
    }

    fn set_goal(&self, robot: &str, goal: Configuration) -> PyResult<Self> {
        self.edited(|scene| match &goal {
            Configuration::Named(state) => scene.set_named_goal(robot, state),
            Configuration::Values(values) => scene.set_goal(robot, values),
        })
    }

    fn set_goals(&self, robot: &str, goals: Goals) -> PyResult<Self> {
        self.edited(|scene| scene.set_goals(robot, goals))
    }

    fn set_targets(&self, robot: &str, targets: Vec<Any>) -> PyResult<Self> {
        let targets = targets.iter().map(values::target).collect::<PyResult<Vec<_>>>()?;
        self.edited(|scene| scene.set_targets(robot, &targets))
    }

    fn set_via(&self, robot: &str, vias: Vec<Any>) -> PyResult<Self> {
        let vias = vias.iter().map(values::via).collect::<PyResult<Vec<_>>>()?;
        self.edited(|scene| scene.set_via(robot, &vias))
    }

    fn set_retreat(&self, robot: &str, retreat: Option<Vec<f64>>) -> PyResult<Self> {
        self.edited(|scene| scene.set_retreat(robot, retreat.as_deref()))
    }

    fn insert_obstacle(&self, py: Python, obstacle: &Any) -> PyResult<Self> {
        let obstacle = values::obstacle(obstacle)?;
        py.detach(|| self.edited(|scene| scene.insert_obstacle(obstacle)))
    }

    fn remove_obstacle(&self, name: &str) -> PyResult<Self> {
        self.edited(|scene| scene.remove_obstacle(name))
    }

    fn attach(&self, py: Python, robot: &str, obstacle: &str, link: &str, touches: Vec<String>) -> PyResult<Self> {
        let touches = Vec::from_iter(touches.iter().map(String::as_str));
        py.detach(|| self.edited(|scene| scene.attach(robot, obstacle, link, &touches)))
    }

    fn detach(&self, py: Python, robot: &str, load: &str) -> PyResult<Self> {
        py.detach(|| self.edited(|scene| scene.detach(robot, load)))
    }

    fn loads(&self, robot: &str) -> PyResult<Vec<String>> {
        Ok(self.0.loads(robot).or_raise()?.to_vec())
    }

    fn set_joints(&self, robot: &str, values: Vec<(String, f64)>) -> PyResult<Self> {
        self.edited(|scene| scene.set_joints(robot, &values))
    }

    fn map(&self) -> Option<Grid> {
        self.0.map().map(Grid)
    }

    /// Takes an `OccupancyGrid`, or what [`map`](Self::map) gave.
    fn set_map(&self, map: &Any) -> PyResult<Self> {
        let grid = map.extract::<Py<Grid>>().map_or_else(|_| values::grid(map), |grid| Ok(grid.get().0.clone()))?;
        self.edited(|scene| scene.set_map(grid))
    }

    /// Reads a map and the layers over it.
    fn load_map(&self, py: Python, paths: Vec<PathBuf>) -> PyResult<Self> {
        let options = self.0.map_load_options();
        let read = move |path: PathBuf| Ok(wayfield::OccupancyGrid::load_with_sources(path, &options)?.0);
        let maps = worker::run(py, move |_| paths.into_iter().map(read).collect::<wayfield::Result<Vec<_>>>())?;
        let map = values::layered(maps)?;
        self.edited(|scene| map.map_or(Ok(()), |map| scene.set_map(map)))
    }

    fn set_map_cells(&self, points: Rows, blocked: bool) -> PyResult<Self> {
        self.edited(|scene| scene.set_map_cells(points.slices(), blocked))
    }

    fn set_map_costs(&self, points: Rows, cost: f64) -> PyResult<Self> {
        self.edited(|scene| scene.set_map_costs(points.slices(), cost))
    }

    /// Also gives the names of the obstacles that lost points.
    fn self_filter(&self, py: Python, distance: f64) -> PyResult<(Self, Vec<String>)> {
        let mut scene = wayfield::Scene::clone(&self.0);
        worker::run(py, move |_| {
            let losses = scene.self_filter_by_obstacle(distance)?;
            Ok((Self(scene.into()), losses.into_iter().map(|(name, _)| name).collect()))
        })
    }

    fn is_free<'py>(&self, py: Python<'py>, q: Rows) -> PyResult<Vector<'py, bool>> {
        Ok(PyArray1::from_vec(py, self.query(py, q, wayfield::Scene::is_free, |scene, q| scene.is_free_batch(q))?))
    }

    fn clearance<'py>(&self, py: Python<'py>, q: Rows) -> PyResult<Vector<'py>> {
        Ok(PyArray1::from_vec(py, self.query(py, q, wayfield::Scene::clearance, |scene, q| scene.clearance_batch(q))?))
    }

    fn nearest_pair(&self, py: Python, q: Rows) -> PyResult<Vec<Option<Pair>>> {
        let pairs = self.query(py, q, wayfield::Scene::nearest_pair, |scene, q| scene.nearest_pair_batch(q))?;
        Ok(pairs.into_iter().map(|pair| pair.map(|pair| (pair.names, pair.points, pair.distance))).collect())
    }
}
