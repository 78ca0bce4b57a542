//! A map's cells, converted from arrays in one pass. They never change.

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use wayfield::{CellEncoding, OccupancyGrid, Pose};

use crate::errors::OrRaise;

type Array<'py, T> = PyReadonlyArrayDyn<'py, T>;

#[derive(FromPyObject)]
enum Costs<'py> {
    Double(Array<'py, f64>),
    Single(Array<'py, f32>),
    PerCent(Array<'py, u8>),
}

#[pyclass(frozen, module = "wayfield._native")]
pub struct Grid(pub OccupancyGrid);

#[pymethods]
impl Grid {
    #[new]
    fn new(
        blocked: Array<u8>,
        inscribed: Option<Array<bool>>,
        unknown: Option<Array<bool>>,
        costs: Option<Costs>,
    ) -> PyResult<Self> {
        let mut grid =
            OccupancyGrid::from_bytes(blocked.shape(), blocked.as_slice()?, CellEncoding::Blocked).or_raise()?;
        if let Some(inscribed) = inscribed {
            grid = grid.inscribed(inscribed.as_slice()?).or_raise()?;
        }
        if let Some(unknown) = unknown {
            grid = grid.unknown(unknown.as_slice()?).or_raise()?;
        }
        let grid = match costs {
            Some(Costs::Double(costs)) => grid.costs(costs.as_slice()?),
            Some(Costs::Single(costs)) => grid.costs_f32(costs.as_slice()?),
            Some(Costs::PerCent(costs)) => grid.costs_per_cent(costs.as_slice()?),
            None => Ok(grid),
        };
        grid.map(Self).or_raise()
    }

    /// The `data` of a message: of probabilities if `lethal` is given, and otherwise of a costmap.
    #[staticmethod]
    fn from_message(data: Array<u8>, lethal: Option<u8>, is_raw: bool, unknown_is_free: bool) -> PyResult<Self> {
        let costmap = if is_raw { CellEncoding::RawCostmap } else { CellEncoding::Costmap };
        let encoding = lethal.map_or(costmap, |lethal| CellEncoding::Occupancy { lethal });
        let grid = OccupancyGrid::from_bytes(data.shape(), data.as_slice()?, encoding).or_raise()?;
        Ok(Self(if unknown_is_free { grid.with_unknown_free() } else { grid }))
    }

    /// The arguments of the constructor, by name.
    fn arrays<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let contents = self.0.contents();
        let shape = &contents.shape[..];
        let flags =
            |cells: Option<Vec<bool>>| cells.map(|cells| PyArray1::from_vec(py, cells).reshape(shape)).transpose();
        let costs = contents.costs_per_cent.map(|costs| PyArray1::from_vec(py, costs).reshape(shape)).transpose()?;
        let arrays = PyDict::new(py);
        arrays.set_item("blocked", flags(Some(contents.blocked))?)?;
        arrays.set_item("inscribed", flags(contents.inscribed)?)?;
        arrays.set_item("unknown", flags(contents.unknown)?)?;
        arrays.set_item("costs", costs)?;
        Ok(arrays)
    }

    /// The arguments of `placed`.
    fn placement(&self) -> (f64, [[f64; 4]; 4], Option<String>, bool, bool) {
        let contents = self.0.contents();
        (contents.resolution, contents.origin.matrix(), contents.frame, contents.floor_plan, contents.y_down)
    }

    fn placed(
        &self,
        resolution: f64,
        origin: [[f64; 4]; 4],
        frame: Option<&str>,
        floor_plan: bool,
        y_down: bool,
    ) -> PyResult<Self> {
        let origin = Pose::from_matrix(origin).or_raise()?;
        let grid = self.0.clone().resolution(resolution).origin(origin).frame(frame.unwrap_or_default());
        let grid = if floor_plan { grid.floor_plan() } else { grid };
        Ok(Self(if y_down { grid.y_down() } else { grid }))
    }
}
