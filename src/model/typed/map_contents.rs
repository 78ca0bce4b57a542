//! Reads a map back out of a grid or a scene.

use super::grid::OccupancyGrid;
use super::pose::Pose;
use crate::geometry::{Bitmap, Region};
use crate::model::Scene;

/// All that an [`OccupancyGrid`] holds, as the arguments that would make it again. Cells run along x first.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MapContents {
    /// `[rows, columns]` or `[layers, rows, columns]`.
    pub shape: Vec<usize>,
    /// The cells that are known to be blocked, the inscribed ones included.
    pub blocked: Vec<bool>,
    /// The [inscribed](OccupancyGrid::inscribed) cells, if there are any.
    pub inscribed: Option<Vec<bool>>,
    /// The cells that are blocked only because they are unknown, if there are any.
    pub unknown: Option<Vec<bool>>,
    /// Each cell's cost in per cent, if any cell has one.
    pub costs_per_cent: Option<Vec<u8>>,
    /// The side of a cell.
    pub resolution: f64,
    /// The pose of the first cell's low corner.
    pub origin: Pose,
    /// The name of the frame that `origin` is given in.
    pub frame: Option<String>,
    /// See [`OccupancyGrid::floor_plan`].
    pub floor_plan: bool,
    /// See [`OccupancyGrid::y_down`].
    pub y_down: bool,
}

impl OccupancyGrid {
    /// A copy of the grid's cells, and their placement.
    pub fn contents(&self) -> MapContents {
        let dims = self.blocked.dims();
        let flags = |cells: &Bitmap| Vec::from_iter(Region::whole(dims).cells().map(|cell| cells.get(cell)));
        let without = |cells: &Bitmap, others: &Bitmap| {
            let mut rest = cells.clone();
            rest.remove(others);
            rest.unless_empty().as_ref().map(flags)
        };
        let occupied = self.occupied.as_ref().unwrap_or(&self.blocked);
        MapContents {
            shape: dims.size[..dims.axes()].iter().rev().copied().collect(),
            blocked: flags(&self.clone().with_unknown_free().for_robots(false).blocked),
            inscribed: self.inscribed.as_ref().and_then(|inscribed| without(inscribed, occupied)),
            unknown: without(&self.blocked, occupied),
            costs_per_cent: self.costs.as_deref().cloned(),
            resolution: self.resolution,
            origin: self.origin,
            frame: self.frame.clone(),
            floor_plan: self.is_floor_plan,
            y_down: self.y_down,
        }
    }
}

impl Scene {
    /// The scene's map as it stands after all edits, if it has one.
    pub fn map(&self) -> Option<OccupancyGrid> {
        let map = self.world.map.as_ref()?;
        let mut origin = map.grid.pose;
        origin.translation.vector += self.world.origin;
        let mut grid = OccupancyGrid::of_bitmap(map.blocked.clone()).resolution(map.grid.cell).origin(Pose(origin));
        grid.occupied.clone_from(&map.occupied);
        grid.costs.clone_from(&map.costs);
        grid.frame.clone_from(&self.world.frame);
        grid.is_floor_plan = map.is_floor_plan;
        grid.y_down = map.y_down;
        Some(grid)
    }
}
