//! Maps of free and blocked cells.

use std::sync::Arc;

use super::pose::Pose;
use crate::geometry::{Bitmap, Grid, Map};
use crate::model::{Bounds, World, cells, numbers};
use crate::{Error, Result};

/// A map of free and blocked squares or cubes. It also bounds the scene.
#[derive(Clone, Debug)]
pub struct OccupancyGrid {
    blocked: Bitmap,
    /// The blocked cells that are not merely unknown, if any are.
    pub(crate) occupied: Option<Bitmap>,
    origin: Pose,
    resolution: f64,
    y_down: bool,
    pub(crate) warnings: Vec<String>,
}

impl OccupancyGrid {
    /// A grid of `shape`, which is `[rows, columns]` or `[layers, rows, columns]`. `blocked` runs along x first.
    ///
    /// # Errors
    /// If `blocked` does not have one value for each cell, or the grid does not fit in memory.
    pub fn new(shape: &[usize], blocked: &[bool]) -> Result<Self> {
        Ok(Self::of_bitmap(cells::bitmap("blocked", cells::array_dims(shape)?, blocked)?))
    }

    pub(crate) fn of_bitmap(blocked: Bitmap) -> Self {
        Self { blocked, occupied: None, origin: Pose::default(), resolution: 1.0, y_down: false, warnings: Vec::new() }
    }

    /// The side of a cell. 1 by default.
    pub fn resolution(self, resolution: f64) -> Self {
        Self { resolution, ..self }
    }

    /// The pose of the first cell's low corner, as in a ROS map. The identity by default.
    pub fn origin(self, origin: Pose) -> Self {
        Self { origin, ..self }
    }

    /// Draws pictures with the first row at the top, as for an array or a Moving AI map.
    pub fn y_down(self) -> Self {
        Self { y_down: true, ..self }
    }

    /// Blocks the `unknown` cells too. A query that fails only because of them says so in its reason.
    ///
    /// # Errors
    /// If `unknown` does not have one value for each cell.
    pub fn unknown(mut self, unknown: &[bool]) -> Result<Self> {
        let unknown = cells::bitmap("unknown", self.blocked.dims(), unknown)?;
        if unknown.words().iter().any(|&word| word != 0) {
            self.occupied.get_or_insert_with(|| self.blocked.clone());
            self.blocked.words_mut().iter_mut().zip(unknown.words()).for_each(|(word, unknown)| *word |= unknown);
        }
        Ok(self)
    }

    pub(crate) fn is_spatial(&self) -> bool {
        self.blocked.dims().spatial
    }

    /// Refuses a map on which grid agents cannot stand at whole numbers.
    pub(super) fn ensure_suits_agents(&self) -> Result<()> {
        if self.is_spatial() || self.resolution != 1.0 || self.origin != Pose::xy(-0.5, -0.5) {
            return Err(Error::input("grid agents need a planar `map` with `resolution` 1 and `origin` (-0.5, -0.5)"));
        }
        Ok(())
    }

    /// The world of this map alone.
    pub(super) fn into_world(self) -> Result<World> {
        let dims = self.blocked.dims();
        let cell = numbers::positive("resolution", self.resolution)?;
        let mut pose = self.origin.checked("origin", dims.spatial)?;
        let [low, high] = Bounds::of_grid(&Grid { dims, pose, cell }).corners();
        let origin = World::origin_for(&low, &high);
        pose.translation.vector -= origin;
        let map = Map::new(self.blocked, pose, cell, self.y_down && !dims.spatial).with_occupied(self.occupied);
        Ok(World { origin, ..World::of_map(Arc::new(map)) })
    }
}
