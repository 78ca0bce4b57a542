//! Kinematics of batches. Results are flat, and the Python half gives them their shapes.

use std::sync::Arc;

use numpy::PyArray1;
use pyo3::prelude::*;
use rayon::prelude::*;
use wayfield::{Error, Pose};

use crate::arrays::{Rows, Vector};
use crate::errors::OrRaise;
use crate::values::{self, Any};
use crate::worker;

/// Forward kinematics of fewer configurations than this take less time than handing them to other threads.
const FEW: usize = 256;

#[pyfunction]
pub fn pose(position: [f64; 3], rpy: [f64; 3], quaternion: Option<[f64; 4]>) -> PyResult<[[f64; 4]; 4]> {
    let pose = quaternion.map_or(Ok(Pose::from_rpy(position, rpy)), |turn| Pose::from_quaternion(position, turn));
    Ok(pose.or_raise()?.matrix())
}

#[pyclass(frozen, module = "wayfield._native")]
pub struct Kinematics(pub Arc<wayfield::Kinematics>);

impl Kinematics {
    /// Has `fill` write `width` values for each of `inputs`: on the calling thread if there are under `few`.
    fn map<'py>(
        &self,
        py: Python<'py>,
        inputs: Rows,
        few: usize,
        width: usize,
        fill: impl Fn(&wayfield::Kinematics, &[f64], &mut [f64]) -> wayfield::Result<()> + Send + Sync + 'static,
    ) -> PyResult<Vector<'py>> {
        let kinematics = self.0.clone();
        let count = inputs.slices().len();
        let mut values = vec![f64::NAN; count * width];
        if count < few {
            let mut rows = inputs.slices().into_iter().zip(values.chunks_mut(width.max(1)));
            rows.try_for_each(|(input, row)| fill(&kinematics, input, row)).or_raise()?;
            return Ok(PyArray1::from_vec(py, values));
        }
        let values = worker::run(py, move |cancel| {
            let rows = inputs.slices().into_par_iter().zip(values.par_chunks_mut(width.max(1)));
            rows.try_for_each(|(input, row)| match cancel.is_cancelled() {
                true => Err(Error::TimedOut),
                false => fill(&kinematics, input, row),
            })?;
            Ok(values)
        })?;
        Ok(PyArray1::from_vec(py, values))
    }
}

#[pymethods]
impl Kinematics {
    #[new]
    fn new(py: Python, robot: &Any) -> PyResult<Self> {
        let robot = values::robot(robot)?;
        worker::run(py, move |_| Ok(Self(robot.kinematics()?.into())))
    }

    fn joint_names(&self) -> Vec<&str> {
        self.0.joint_names()
    }

    fn link_names(&self) -> Vec<&str> {
        self.0.link_names()
    }

    fn joint_limits(&self) -> Vec<[f64; 2]> {
        self.0.joint_limits()
    }

    fn velocity_limits(&self) -> Vec<f64> {
        self.0.velocity_limits()
    }

    fn forward<'py>(&self, py: Python<'py>, q: Rows, link: String) -> PyResult<Vector<'py>> {
        self.map(py, q, FEW, 16, move |kinematics, q, row| {
            kinematics.forward(q, &link).map(|pose| row.copy_from_slice(pose.matrix().as_flattened()))
        })
    }

    fn jacobian<'py>(&self, py: Python<'py>, q: Rows, link: String) -> PyResult<Vector<'py>> {
        self.map(py, q, FEW, 6 * self.0.joint_names().len(), move |kinematics, q, row| {
            kinematics.jacobian(q, &link).map(|rows| row.copy_from_slice(&rows.concat()))
        })
    }

    /// Each of `problems` is the 16 numbers of a pose, and then a seed.
    fn inverse<'py>(&self, py: Python<'py>, problems: Rows, link: String) -> PyResult<Vector<'py>> {
        self.map(py, problems, 0, self.0.joint_names().len(), move |kinematics, problem, row| {
            let (matrix, seed) = problem.split_at(16);
            let pose = Pose::from_matrix(std::array::from_fn(|line| matrix.as_chunks().0[line]))?;
            kinematics.inverse(pose, &link, seed).map(|found| found.iter().for_each(|q| row.copy_from_slice(q)))
        })
    }
}
