//! Maps of free and blocked cells.

use std::sync::Arc;

use super::pose::Pose;
use crate::geometry::{Bitmap, Cell, Grid, Map, Region, Vec3};
use crate::model::{Bounds, World, cells, frame_name, numbers};
use crate::{Error, Result};

/// A map of free and blocked squares or cubes. It also bounds the scene.
#[derive(Clone, Debug)]
pub struct OccupancyGrid {
    blocked: Bitmap,
    /// The blocked cells without the unknown ones. `None` if no cell is unknown.
    pub(crate) occupied: Option<Bitmap>,
    /// Each cell's cost in per cent. `None` if no cell has a cost.
    pub(crate) costs: Option<Arc<Vec<u8>>>,
    pub(crate) is_floor_plan: bool,
    origin: Pose,
    resolution: f64,
    y_down: bool,
    pub(super) frame: Option<String>,
    /// What a scene should warn of if it has this grid as its map, or as a layer of it.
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
        Self {
            blocked,
            occupied: None,
            costs: None,
            is_floor_plan: false,
            origin: Pose::default(),
            resolution: 1.0,
            y_down: false,
            frame: None,
            warnings: Vec::new(),
        }
    }

    /// The side of a cell. 1 by default.
    pub fn resolution(self, resolution: f64) -> Self {
        Self { resolution, ..self }
    }

    /// The pose of the first cell's low corner, as in a ROS map. The identity by default.
    pub fn origin(self, origin: Pose) -> Self {
        Self { origin, ..self }
    }

    /// The name of the frame that [`origin`](Self::origin) is given in, which becomes the [scene's](crate::Scene::frame).
    pub fn frame(self, frame: impl AsRef<str>) -> Self {
        Self { frame: frame_name(frame.as_ref()), ..self }
    }

    /// Treats the grid as a ROS map, on which mobile robots keep a [clearance](crate::SceneBuilder::clearance) by default.
    pub fn floor_plan(self) -> Self {
        Self { is_floor_plan: true, ..self }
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

    /// Gives each cell a cost from 0 to 1, to the nearest per cent: see [`SceneBuilder::cost_weight`](crate::SceneBuilder::cost_weight).
    ///
    /// # Errors
    /// If `costs` does not have one value for each cell, or one is not between 0 and 1.
    pub fn costs(self, costs: &[f64]) -> Result<Self> {
        cells::bitmap("costs", self.blocked.dims(), costs)?;
        let costs = costs.iter().map(|&cost| cells::per_cent("costs", cost)).collect::<Result<Vec<u8>>>()?;
        Ok(Self { costs: cells::unless_all_zero(costs), ..self })
    }

    /// Lays another map over this one, such as a keep-out mask. It may have any origin and resolution. A cell is then blocked
    /// if it meets a blocked cell of either, and has the highest cost that it meets. As in Nav2, the layer's unknown cells
    /// change nothing.
    ///
    /// # Errors
    /// If one map is in the plane and the other in space, their frames differ, or they do not overlap.
    pub fn layer(mut self, layer: &Self) -> Result<Self> {
        /// Two cells that overlap by less than this fraction of a side count as only touching.
        const MIN_OVERLAP: f64 = 1e-6;
        let [own, other] = [self.grid()?, layer.grid()?];
        if own.dims.spatial != other.dims.spatial {
            return Err(Error::input("one layer of the map is in the plane, and another in space"));
        }
        if let (Some(own), Some(other)) = (&self.frame, &layer.frame)
            && own != other
        {
            return Err(Error::input(format!(
                "the layer is in the frame `{other}`, and the map in `{own}`; transform the layer into that frame"
            )));
        }
        let turn = own.pose.rotation.inverse() * other.pose.rotation;
        let half = turn.matrix().abs() * Vec3::repeat(other.cell / own.cell / 2.0);
        let under = |cell: Cell| {
            let centre = own.to_cells(&other.centre(cell));
            let mut region = Region::whole(own.dims);
            for axis in 0..own.dims.axes() {
                let first = (centre[axis] - half[axis] + MIN_OVERLAP).floor().max(0.0);
                let last = (centre[axis] + half[axis] - MIN_OVERLAP).floor().min(own.dims.size[axis] as f64 - 1.0);
                (region.corners[0][axis], region.corners[1][axis]) =
                    (first <= last).then_some((first as usize, last as usize))?;
            }
            Some(region)
        };
        if !Region::whole(other.dims).cells().any(|cell| under(cell).is_some()) {
            let span = |grid: &Grid| {
                Bounds::of_grid(grid)
                    .corners()
                    .map(|corner| format!("{:.2?}", &corner.as_slice()[..grid.dims.axes()]))
                    .join(" to ")
            };
            return Err(Error::input(format!(
                "the layer, from {}, does not overlap the map, from {}",
                span(&other),
                span(&own)
            )));
        }
        let occupied = layer.occupied.as_ref().unwrap_or(&layer.blocked);
        for cell in Region::whole(other.dims).cells() {
            let cost = layer.costs.as_ref().map_or(0, |costs| costs[other.dims.index(cell)]);
            let covered = || under(cell).into_iter().flat_map(Region::cells);
            if occupied.get(cell) {
                for covered in covered() {
                    self.blocked.set(covered, true);
                    if let Some(occupied) = &mut self.occupied {
                        occupied.set(covered, true);
                    }
                }
            } else if cost > 0 && !layer.blocked.get(cell) {
                for covered in covered() {
                    let costs = Arc::make_mut(self.costs.get_or_insert_with(|| vec![0; own.dims.cells()].into()));
                    let highest = &mut costs[own.dims.index(covered)];
                    *highest = cost.max(*highest);
                }
            }
        }
        self.warnings.extend_from_slice(&layer.warnings);
        self.frame = self.frame.or_else(|| layer.frame.clone());
        Ok(self)
    }

    /// This map with its unknown cells free.
    pub(super) fn with_unknown_free(self) -> Self {
        Self { blocked: self.occupied.unwrap_or(self.blocked), occupied: None, ..self }
    }

    /// Each cell's value as ROS's map server publishes it, from 0 for free to 100 for occupied, but 0 if it is unknown.
    pub(super) fn values(&self) -> Vec<u8> {
        let dims = self.blocked.dims();
        let occupied = self.occupied.as_ref().unwrap_or(&self.blocked);
        let value = |cell: Cell| match &self.costs {
            _ if occupied.get(cell) => 100,
            Some(costs) if !self.blocked.get(cell) => costs[dims.index(cell)],
            _ => 0,
        };
        (0..dims.cells()).map(|index| value(dims.cell(index))).collect()
    }

    /// Where the map's cells lie, in the user's coordinates.
    pub(super) fn grid(&self) -> Result<Grid> {
        let dims = self.blocked.dims();
        Ok(Grid {
            dims,
            cell: numbers::positive("resolution", self.resolution)?,
            pose: self.origin.checked("origin", dims.spatial)?,
        })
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
        let [low, high] = Bounds::of_grid(&self.grid()?).corners();
        let origin = World::origin_for(&low, &high);
        let frame = self.frame.clone();
        Ok(World { origin, frame, ..World::of_map(Arc::new(self.into_map(&origin)?)) })
    }

    /// The map in the coordinates of a model whose [`origin`](World::origin) is given.
    pub(super) fn into_map(self, origin: &Vec3) -> Result<Map> {
        let Grid { dims, mut pose, cell } = self.grid()?;
        pose.translation.vector -= origin;
        let mut map = Map::new(self.blocked, pose, cell, self.y_down && !dims.spatial);
        map.occupied = self.occupied;
        map.costs = self.costs;
        map.is_floor_plan = self.is_floor_plan;
        Ok(map)
    }
}
