//! Where a grid's cells lie in the world, and maps: bitmaps that are themselves obstacles.

use std::sync::{Arc, OnceLock};

use ordered_float::OrderedFloat;

use super::{Bitmap, Cell, Dims, Region, Transform, Vec3, apply, unapply};

/// A point that is outside the grid by less than this fraction of a cell counts as on its edge.
const EDGE_TOLERANCE_CELLS: f64 = 1e-9;

/// The placement of a grid. Cell `[i, j, k]` spans `i..i + 1` and so on in cell coordinates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    pub dims: Dims,
    /// The frame of the low corner of cell `[0, 0, 0]`.
    pub pose: Transform,
    /// A cell's side, in metres.
    pub cell: f64,
}

impl Grid {
    pub fn to_cells(self, point: &Vec3) -> Vec3 {
        unapply(&self.pose, point) / self.cell
    }

    pub fn to_world(self, cells: &Vec3) -> Vec3 {
        apply(&self.pose, &(cells * self.cell))
    }

    pub fn centre(&self, [x, y, z]: Cell) -> Vec3 {
        let height = if self.dims.spatial { z as f64 + 0.5 } else { 0.0 };
        self.to_world(&Vec3::new(x as f64 + 0.5, y as f64 + 0.5, height))
    }

    /// The cell that holds `point`. The grid's far edges belong to its last cells.
    pub fn cell_at(&self, point: &Vec3) -> Option<Cell> {
        let at = self.to_cells(point);
        let mut cell = [0; 3];
        for k in 0..self.dims.axes() {
            if !(-EDGE_TOLERANCE_CELLS..=self.dims.size[k] as f64 + EDGE_TOLERANCE_CELLS).contains(&at[k]) {
                return None;
            }
            cell[k] = (at[k] as usize).min(self.dims.size[k] - 1);
        }
        Some(cell)
    }

    /// The cells within `reach` steps of the one at `point`, nearest first.
    pub fn cells_near(&self, point: &Vec3, reach: i64) -> Vec<Cell> {
        let Some(middle) = self.cell_at(point) else { return Vec::new() };
        let mut cells = Vec::from_iter(Region::around(self.dims, &[middle]).grown(reach as usize).cells());
        cells.sort_by_cached_key(|&cell| OrderedFloat((self.centre(cell) - point).norm_squared()));
        cells
    }

    /// The grid's sides, in metres. A planar grid has no height.
    pub fn extent(&self) -> Vec3 {
        Vec3::from_fn(|k, _| if k < self.dims.axes() { self.dims.size[k] as f64 * self.cell } else { 0.0 })
    }

    /// The next level of the resolution pyramid.
    pub fn halved(&self) -> Self {
        Self { dims: self.dims.halved(), cell: self.cell * 2.0, ..*self }
    }

    /// The grid so many `levels` up the resolution pyramid.
    pub fn coarsened(&self, levels: usize) -> Self {
        (0..levels).fold(*self, |grid, _| grid.halved())
    }
}

/// An occupancy map. Each blocked cell is a solid square or cube.
#[derive(Debug)]
pub(crate) struct Map {
    pub grid: Grid,
    pub blocked: Bitmap,
    /// True where the file's first row has the lowest y and is drawn on top (Moving AI).
    /// Otherwise the file's first row has the highest y.
    pub y_down: bool,
    /// The cells that are known to be occupied, if others are blocked only because they are unknown.
    pub occupied: Option<Bitmap>,
    /// What it costs to cross each cell, in per cent, if any has a cost.
    pub costs: Option<Arc<Vec<u8>>>,
    /// Whether it is a ROS map or an image, on which mobile robots keep a clearance by default.
    pub is_floor_plan: bool,
    /// The pyramid above `blocked`. Maps that differ only in their costs share it.
    coarser: Arc<OnceLock<Vec<Bitmap>>>,
}

impl Map {
    pub fn new(blocked: Bitmap, pose: Transform, cell: f64, y_down: bool) -> Self {
        Self {
            grid: Grid { dims: blocked.dims(), pose, cell },
            blocked,
            y_down,
            occupied: None,
            costs: None,
            is_floor_plan: false,
            coarser: Arc::default(),
        }
    }

    /// A copy of this map with other `blocked` cells. `occupied` is the subset that is known to be occupied.
    pub fn with_cells(&self, blocked: Bitmap, occupied: Option<Bitmap>) -> Self {
        Self { blocked, occupied, costs: self.costs.clone(), coarser: Arc::default(), ..*self }
    }

    /// A copy of this map with other `costs`.
    pub fn with_costs(&self, costs: Option<Arc<Vec<u8>>>) -> Self {
        Self {
            blocked: self.blocked.clone(),
            occupied: self.occupied.clone(),
            costs,
            coarser: self.coarser.clone(),
            ..*self
        }
    }

    /// This map as the successor of `old`: `old` itself if they are equal, and otherwise sharing its unchanged parts, so
    /// that caches can recognise those by their addresses.
    pub fn succeeding(mut self, old: &Arc<Self>) -> Arc<Self> {
        let has_same_costs = self.costs == old.costs;
        if has_same_costs {
            self.costs.clone_from(&old.costs);
        }
        if self.grid == old.grid && self.blocked == old.blocked {
            let has_same_flags = (self.y_down, self.is_floor_plan) == (old.y_down, old.is_floor_plan);
            if has_same_costs && has_same_flags && self.occupied == old.occupied {
                return old.clone();
            }
            self.coarser = old.coarser.clone();
        }
        Arc::new(self)
    }

    /// Whether this map is known to block the same places as `other`, because one was made from the other.
    pub fn shares_cells_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.coarser, &other.coarser)
    }

    /// The same map with its unknown cells free, if it has any.
    pub fn with_unknown_free(&self) -> Option<Self> {
        Some(self.with_cells(self.occupied.clone()?, None))
    }

    /// The cost of the cell at `point`, from 0 to 1.
    pub fn cost_at(&self, point: &Vec3) -> f64 {
        let cost = self.costs.as_ref().zip(self.grid.cell_at(point));
        cost.map_or(0.0, |(costs, cell)| f64::from(costs[self.grid.dims.index(cell)]) / 100.0)
    }

    /// The level of the pyramid that has a single cell.
    pub fn top_level(&self) -> usize {
        self.coarser().len()
    }

    /// The map with cells `2^level` times as wide, each blocked if any cell under it is.
    pub fn level(&self, level: usize) -> &Bitmap {
        if level == 0 { &self.blocked } else { &self.coarser()[level - 1] }
    }

    fn coarser(&self) -> &[Bitmap] {
        self.coarser.get_or_init(|| {
            let above = |bitmap: &Bitmap| (bitmap.dims().cells() > 1).then(|| bitmap.halved());
            std::iter::successors(above(&self.blocked), above).collect()
        })
    }
}
