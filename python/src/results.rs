//! Plans, trajectories and fields.

use std::path::PathBuf;
use std::sync::Arc;

use numpy::ndarray::ArrayView1;
use numpy::{PyArray1, ToPyArray};
use pyo3::prelude::*;
use wayfield::TrajectoryOptions;

use crate::arrays::{Matrix, Vector, matrix};
use crate::errors::OrRaise;
use crate::keywords::{self, Keywords};
use crate::scene::Scene;
use crate::worker;

type Path<'py> = (String, Vec<String>, Vector<'py>, Matrix<'py>, Vector<'py, i8>, Option<usize>, Option<String>, bool);
type Fault = (f64, Vec<String>, Option<f64>, String);

#[pyclass(frozen, module = "wayfield._native")]
pub struct Plan(pub Arc<wayfield::Plan>);

#[pymethods]
impl Plan {
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        Ok(Self(wayfield::Plan::from_json(json).or_raise()?.into()))
    }

    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        Ok(Self(wayfield::Plan::load(path).or_raise()?.into()))
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        self.0.save(path).or_raise()
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    /// The same without the paths.
    fn summary(&self) -> String {
        let mut plan = wayfield::Plan::clone(&self.0);
        plan.paths.clear();
        plan.to_json()
    }

    fn is_solved(&self) -> bool {
        self.0.status == wayfield::Status::Solved
    }

    fn paths<'py>(&self, py: Python<'py>) -> PyResult<Vec<Path<'py>>> {
        let converted = |path: &wayfield::Path| {
            let width = path.waypoints.first().map_or(0, Vec::len);
            let waypoints = matrix(py, width, path.waypoints.iter())?;
            let gears = path.gears.to_pyarray(py);
            let (name, joints, frame) = (path.name.clone(), path.joints.clone(), path.frame.clone());
            Ok((name, joints, path.times.to_pyarray(py), waypoints, gears, path.alternative, frame, path.fixed_heading))
        };
        self.0.paths.iter().map(converted).collect()
    }

    fn check(&self, py: Python, scene: &Scene) -> PyResult<(Option<Fault>, f64, Option<f64>)> {
        let plan = self.0.clone();
        let scene = scene.0.clone();
        let verdict = worker::run(py, move |cancel| {
            let mut options = wayfield::CheckOptions::default();
            options.cancel = Some(cancel);
            wayfield::check_with(&scene, &plan, &options)
        })?;
        let fault = verdict.fault.map(|fault| (fault.time, fault.bodies, fault.depth, fault.reason));
        Ok((fault, verdict.length, verdict.clearance))
    }

    #[staticmethod]
    fn render(py: Python, scene: &Scene, plan: Option<&Self>, path: PathBuf) -> PyResult<()> {
        let plan = plan.map(|plan| plan.0.clone());
        let scene = scene.0.clone();
        worker::run(py, move |_| wayfield::render(&scene, plan.as_deref(), path))
    }
}

#[pyclass(frozen, module = "wayfield._native")]
pub struct Trajectory(wayfield::Trajectory);

#[pymethods]
impl Trajectory {
    #[new]
    fn new(py: Python, scene: &Scene, plan: &Plan, options: &Keywords) -> PyResult<Self> {
        let mut options: TrajectoryOptions = keywords::options(options)?;
        let plan = plan.0.clone();
        let scene = scene.0.clone();
        worker::run(py, move |cancel| {
            options.cancel = Some(cancel);
            wayfield::Trajectory::new(&scene, &plan, &options).map(Self)
        })
    }

    fn joints(&self) -> Vec<String> {
        self.0.joints.clone()
    }

    fn frame(&self) -> Option<&str> {
        self.0.frame.as_deref()
    }

    fn fixed_heading(&self) -> bool {
        self.0.fixed_heading
    }

    fn via_times(&self) -> Vec<Vec<f64>> {
        self.0.via_times.clone()
    }

    /// Times, speeds and steering angles. The last two may be empty.
    fn columns<'py>(&self, py: Python<'py>) -> [Vector<'py>; 3] {
        let columns: [fn(&wayfield::TrajectoryPoint) -> Option<f64>; 3] =
            [|point| Some(point.time), |point| point.speed, |point| point.steering_angle];
        columns.map(|column| PyArray1::from_iter(py, self.0.points.iter().filter_map(column)))
    }

    /// Positions, velocities and accelerations.
    fn states<'py>(&self, py: Python<'py>) -> PyResult<[Matrix<'py>; 3]> {
        let points = || self.0.points.iter();
        let width = self.0.joints.len();
        Ok([
            matrix(py, width, points().map(|point| &point.positions))?,
            matrix(py, width, points().map(|point| &point.velocities))?,
            matrix(py, width, points().map(|point| &point.accelerations))?,
        ])
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        self.0.save(path).or_raise()
    }
}

#[pyclass(frozen, module = "wayfield._native")]
pub struct Field(pub wayfield::Field);

#[pymethods]
impl Field {
    fn shape(&self) -> Vec<usize> {
        self.0.shape().to_vec()
    }

    fn values<'py>(this: &Bound<'py, Self>) -> Vector<'py, f32> {
        // SAFETY: the array keeps the field alive, and a frozen field never moves its values.
        unsafe { PyArray1::borrow_from_array(&ArrayView1::from(this.get().0.values()), this.clone().into_any()) }
    }

    fn position(&self, index: usize) -> Option<Vec<f64>> {
        self.0.position(index)
    }

    fn value_at(&self, point: Vec<f64>) -> Option<f32> {
        self.0.value_at(&point)
    }

    fn render(&self, path: PathBuf) -> PyResult<()> {
        self.0.render(path).or_raise()
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        self.0.save(path).or_raise()
    }
}
