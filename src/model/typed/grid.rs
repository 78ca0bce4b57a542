//! Maps of free and blocked cells.

use std::sync::Arc;

use super::pose::Pose;
use crate::geometry::{Bitmap, Cell, Grid, Map, Region, Vec3};
use crate::model::encoding::{self, CellEncoding, Decoded};
use crate::model::{Bounds, World, cells, frame_name, numbers};
use crate::{Error, Result};

/// A map of free and blocked squares or cubes. It also bounds the scene.
#[derive(Clone, Debug)]
pub struct OccupancyGrid {
    pub(super) blocked: Bitmap,
    /// The blocked cells without the unknown ones. `None` if no cell is unknown.
    pub(crate) occupied: Option<Bitmap>,
    /// The cells that are occupied for a point robot alone. The two sets above do not include them.
    pub(super) inscribed: Option<Bitmap>,
    /// Each cell's cost in per cent. `None` if no cell has a cost.
    pub(crate) costs: Option<Arc<Vec<u8>>>,
    pub(crate) is_floor_plan: bool,
    pub(super) origin: Pose,
    pub(super) resolution: f64,
    pub(super) y_down: bool,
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
        Self::from_bytes(shape, bytemuck::cast_slice(blocked), CellEncoding::Blocked)
    }

    /// A grid of `shape` from one byte for each cell, such as the `data` of a ROS message, which is read in one pass.
    /// For the default clearance of a ROS map, also call [`floor_plan`](Self::floor_plan).
    ///
    /// # Errors
    /// As for [`new`](Self::new), and if a byte means nothing in the `encoding`.
    pub fn from_bytes(shape: &[usize], data: &[u8], encoding: CellEncoding) -> Result<Self> {
        let dims = cells::array_dims(shape)?;
        if encoding == CellEncoding::Blocked {
            return encoding::nonzero("blocked", dims, data).map(Self::of_bitmap);
        }
        let Decoded { occupied, unknown, inscribed, costs } = encoding::decode(dims, data, encoding)?;
        let grid = Self::of_bitmap(occupied).with_unknown(unknown);
        Ok(Self { inscribed: inscribed.unless_empty(), costs: cells::unless_all_zero(costs), ..grid })
    }

    pub(crate) fn of_bitmap(blocked: Bitmap) -> Self {
        Self {
            blocked,
            occupied: None,
            inscribed: None,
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
    pub fn unknown(self, unknown: &[bool]) -> Result<Self> {
        let unknown = encoding::nonzero("unknown", self.blocked.dims(), bytemuck::cast_slice(unknown))?;
        Ok(self.with_unknown(unknown))
    }

    fn with_unknown(mut self, unknown: Bitmap) -> Self {
        if let Some(mut blocked) = unknown.unless_empty() {
            blocked.add(&self.blocked);
            let known = std::mem::replace(&mut self.blocked, blocked);
            self.occupied.get_or_insert(known);
        }
        self
    }

    /// Says which of the blocked cells stand for the robot's own size, as in a costmap. They are free in a scene whose
    /// robots all have a shape, since blocking them would count that size twice.
    ///
    /// # Errors
    /// If `inscribed` does not have one value for each cell.
    pub fn inscribed(mut self, inscribed: &[bool]) -> Result<Self> {
        let mut inscribed = encoding::nonzero("inscribed", self.blocked.dims(), bytemuck::cast_slice(inscribed))?;
        self = self.for_robots(false);
        let occupied = self.occupied.as_ref().unwrap_or(&self.blocked);
        inscribed.words_mut().iter_mut().zip(occupied.words()).for_each(|(word, occupied)| *word &= occupied);
        self.occupied.iter_mut().chain([&mut self.blocked]).for_each(|cells| cells.remove(&inscribed));
        Ok(Self { inscribed: inscribed.unless_empty(), ..self })
    }

    /// This map with its inscribed cells free if the robots `have_shapes`, and otherwise occupied.
    pub(super) fn for_robots(mut self, have_shapes: bool) -> Self {
        if let Some(inscribed) = self.inscribed.take().filter(|_| !have_shapes) {
            self.occupied.iter_mut().chain([&mut self.blocked]).for_each(|cells| cells.add(&inscribed));
        }
        self
    }

    /// Gives each cell a cost from 0 to 1, to the nearest per cent: see [`SceneBuilder::cost_weight`](crate::SceneBuilder::cost_weight).
    ///
    /// # Errors
    /// If `costs` does not have one value for each cell, or one is not between 0 and 1.
    pub fn costs(self, costs: &[f64]) -> Result<Self> {
        self.with_costs(cells::all_per_cent("costs", costs)?)
    }

    /// Like [`costs`](Self::costs), in single precision.
    ///
    /// # Errors
    /// As for [`costs`](Self::costs).
    pub fn costs_f32(self, costs: &[f32]) -> Result<Self> {
        self.with_costs(cells::all_per_cent("costs", costs)?)
    }

    /// Like [`costs`](Self::costs), from 0 to 100. A `Vec` is taken over without a copy.
    ///
    /// # Errors
    /// If `costs` does not have one value for each cell, or one is over 100.
    pub fn costs_per_cent(self, costs: impl Into<Vec<u8>>) -> Result<Self> {
        let costs = costs.into();
        match costs.iter().fold(0, |highest, &cost| cost.max(highest)) {
            0..=cells::FULL_COST => self.with_costs(costs),
            highest => Err(Error::input(format!("`costs` must lie between 0 and 100 per cent, not at {highest}"))),
        }
    }

    fn with_costs(self, costs: Vec<u8>) -> Result<Self> {
        cells::ensure_count("costs", self.blocked.dims(), costs.len())?;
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
            if layer.inscribed.as_ref().is_some_and(|inscribed| inscribed.get(cell)) {
                let inscribed = self.inscribed.get_or_insert_with(|| Bitmap::new(own.dims));
                covered().for_each(|covered| inscribed.set(covered, true));
            }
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
    pub fn with_unknown_free(self) -> Self {
        Self { blocked: self.occupied.unwrap_or(self.blocked), occupied: None, ..self }
    }

    /// Each cell's value as ROS's map server publishes it, from 0 for free to 100 for occupied, but 0 if it is unknown.
    pub(super) fn values(&self) -> Vec<u8> {
        let dims = self.blocked.dims();
        let occupied = self.occupied.as_ref().unwrap_or(&self.blocked);
        let value = |cell: Cell| match &self.costs {
            _ if occupied.get(cell) || self.inscribed.as_ref().is_some_and(|cells| cells.get(cell)) => cells::FULL_COST,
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
