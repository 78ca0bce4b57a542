//! Parts of a scene that are read from files.

use std::path::PathBuf;

use pyo3::prelude::*;
use wayfield::{JointLimits, OccupancyGrid, Shape};

use crate::keywords::{self, Keywords};
use crate::worker;

#[pyclass(frozen, module = "wayfield._native")]
pub struct ShapeFile(pub Shape);

#[pymethods]
impl ShapeFile {
    #[staticmethod]
    fn mesh(py: Python, path: PathBuf, scale: [f64; 3]) -> PyResult<Self> {
        worker::run(py, move |_| Shape::from_mesh_file(path, scale).map(Self))
    }

    #[staticmethod]
    fn cloud(py: Python, path: PathBuf, radius: f64) -> PyResult<Self> {
        worker::run(py, move |_| Shape::from_cloud_file(path, radius).map(Self))
    }

    #[staticmethod]
    fn octomap(py: Python, path: PathBuf) -> PyResult<Self> {
        worker::run(py, move |_| Shape::from_octomap_file(path).map(Self))
    }
}

#[pyclass(frozen, module = "wayfield._native")]
pub struct MapFile {
    pub grid: OccupancyGrid,
    /// The file itself, and the image that a ROS map names.
    #[pyo3(get)]
    sources: Vec<PathBuf>,
}

#[pymethods]
impl MapFile {
    #[new]
    fn new(py: Python, path: PathBuf, options: &Keywords) -> PyResult<Self> {
        let options = keywords::options(options)?;
        let (grid, sources) = worker::run(py, move |_| OccupancyGrid::load_with_sources(path, &options))?;
        Ok(Self { grid, sources })
    }
}

#[pyclass(frozen, module = "wayfield._native")]
pub struct JointLimitsFile(pub JointLimits);

#[pymethods]
impl JointLimitsFile {
    #[new]
    fn new(py: Python, path: PathBuf) -> PyResult<Self> {
        worker::run(py, move |_| JointLimits::load(path).map(Self))
    }
}
