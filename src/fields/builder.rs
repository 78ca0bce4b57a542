//! Gives a query the fields of its world: from the cache, repaired after an edit, or built anew.

use std::sync::Arc;

use super::cache::{Ball, FieldCache, Inflated, Kept, Purpose, Wave};
use super::interior::interior;
use super::occupancy::{corners_of, occupancy, occupancy_of};
use super::weighting::{Sources, Weigher, wholly_set};
use super::{Weighting, repair};
use crate::base::budget::Deadline;
use crate::compute::grid::stamp::ROUNDING;
use crate::compute::grid::{Seed, Weights, wave};
use crate::compute::motion::{ObstacleModel, Potentials, WorldField, primitive};
use crate::compute::{Cpu, GridKernels, Kernels};
use crate::geometry::{Bitmap, Cell, Grid, Region, Vec3};
use crate::model::{StaticObstacle, World};
use crate::{Metric, Result};

/// With more convex pieces than this, a distance field is faster than measuring the distance to each piece.
const MAX_PRIMITIVES: usize = 512;

/// The cells of a bitmap of 256 KiB.
const SMALL_BITMAP: usize = 1 << 21;

#[derive(Clone, Copy)]
pub(crate) struct Fields<'a> {
    pub kernels: &'a dyn Kernels,
    pub world: &'a World,
    pub cache: &'a FieldCache,
    pub deadline: &'a Deadline,
}

impl Fields<'_> {
    /// Runs `work`, which builds a bitmap that the CPU will read. A small bitmap is built on the CPU, which is faster
    /// than waiting for a GPU.
    pub fn for_bitmap<T>(self, grid: &Grid, work: impl FnOnce(&dyn GridKernels) -> T) -> T {
        if grid.dims.cells() <= SMALL_BITMAP && self.kernels.is_device() {
            work(&Cpu::new())
        } else {
            work(self.kernels)
        }
    }

    /// The cells on which a ball of `radius` metres cannot be centred, and the cost weights of the other cells. They
    /// are built on the CPU, which reads them to connect a path's ends to the grid. A GPU keeps a copy, and after an
    /// edit receives only the changed words.
    pub fn inflated(self, purpose: Purpose, grid: Grid, ball: Ball) -> Result<Arc<Inflated>> {
        let Ball { radius, leeway, weighting } = ball;
        let Self { world, deadline, .. } = self;
        let kernels = &Cpu::new();
        self.cache.inflated[purpose as usize].updated((grid, ball), |old| {
            let mut occupied = occupancy(kernels, world, &grid, deadline)?.into_owned();
            let size = world.bounds.map_or_else(Vec3::zeros, |bounds| bounds.size);
            // The last cells along an axis may hang over the bounds.
            for axis in (0..grid.dims.axes()).filter(|&axis| grid.extent()[axis] > size[axis] + ROUNDING * grid.cell) {
                Region::whole(grid.dims).face([1, axis]).cells().for_each(|cell| occupied.set(cell, true));
            }
            let cells = (radius - leeway).max(0.0) / grid.cell;
            let repaired = match &old {
                Some(old) => repair::inflation(kernels, &old.blocked, [&old.occupied, &occupied], cells, deadline)?,
                None => None,
            };
            let blocked = repaired.map_or_else(|| kernels.inflate(&occupied, cells, deadline), Ok)?;
            let weights = self.weights(weighting.weigher(&grid, radius)?, old, &occupied)?;
            Ok(Inflated { grid, ball, map: world.map.clone(), occupied, blocked, weights })
        })
    }

    /// The weights that `weigher` gives among the `occupied` cells: those of `old` repaired, if that is faster.
    fn weights(
        self,
        weigher: Option<Weigher>,
        old: Option<Arc<Inflated>>,
        occupied: &Bitmap,
    ) -> Result<Option<Arc<Weights>>> {
        let Some(weigher) = weigher else { return Ok(None) };
        let sources = Sources { occupied, map: self.world.map.as_deref() };
        if let Some(Inflated { weights: Some(weights), occupied, map, .. }) = old.map(Arc::unwrap_or_clone) {
            let before = Sources { occupied: &occupied, map: map.as_deref() };
            if let Some(repaired) = repair::weights(&weigher, weights, [before, sources], self.deadline)? {
                return Ok(Some(repaired));
            }
        }
        Ok(Some(Arc::new(weigher.weights(Region::whole(weigher.grid.dims), sources, self.deadline)?)))
    }

    /// A level of the pyramid over `fine` on which a cell is free if any of its cells is. A cell's weight is that of its
    /// best place.
    pub fn passages(self, fine: &Inflated, levels: usize, weighting: Weighting) -> Result<Arc<Inflated>> {
        let ball = Ball { weighting, ..fine.ball };
        self.cache.passages[usize::from(weighting.clearance > 0.0)].updated((fine.grid, levels, ball), |old| {
            let weigher = weighting.coarse_weigher(&fine.grid, levels, ball.radius, ball.leeway)?;
            Ok(Inflated {
                grid: fine.grid.coarsened(levels),
                ball,
                map: self.world.map.clone(),
                occupied: fine.occupied.clone(),
                blocked: wholly_set(fine.blocked.clone(), levels),
                weights: self.weights(weigher, old, &fine.occupied)?,
            })
        })
    }

    /// The cost from each cell to the nearest of `goals`. `slot` selects the cache entry.
    pub async fn wave(self, slot: usize, over: &Arc<Inflated>, metric: Metric, goals: &[Cell]) -> Result<Arc<Wave>> {
        let Self { kernels, deadline, .. } = self;
        let slot = &self.cache.waves[slot];
        let key = (over.grid, over.ball, metric, goals.to_vec());
        let old = match slot.take(&key) {
            Kept::Current(wave) => return Ok(slot.put(key, wave)),
            Kept::Outdated(old) => old,
        };
        // Repair only a wavefront with the finest move costs. One that needed coarser costs may no longer need them.
        let finest = wave::costs(metric, over.cost_map())?.first().copied();
        let repaired = match old.and_then(Arc::into_inner).filter(|old| Some(old.field.steps()) == finest) {
            Some(old) => kernels.repair_wave(old.field, [old.over.cost_map(), over.cost_map()], goals, deadline)?,
            None => None,
        };
        let field = match repaired {
            Some(field) => field,
            None => {
                let seeds = goals.iter().map(|&cell| Seed { cell: over.grid.dims.index(cell), cost: 0 }).collect();
                kernels.weighted_wavefront(over.cost_map(), metric, &[seeds], deadline).await?.swap_remove(0)
            }
        };
        Ok(slot.put(key, Arc::new(Wave { over: over.clone(), field })))
    }

    /// The world for the motion kernels: primitives where they can be measured directly, and a field for the rest.
    pub fn obstacle_model(self, grid: Grid) -> Result<Arc<ObstacleModel>> {
        let world = self.world;
        self.cache.obstacle_model.updated(grid, |old| {
            let mut model = ObstacleModel { frame: grid.pose, primitives: Vec::new(), owners: Vec::new(), field: None };
            let mut rest = Vec::new();
            for (index, obstacle) in world.obstacles.iter().enumerate() {
                // A field cannot exempt the links that may touch an obstacle.
                let fits = (world.spatial || !obstacle.may_touch.is_empty())
                    && model.primitives.len() + obstacle.solid.nodes.len().div_ceil(2) <= MAX_PRIMITIVES;
                let direct =
                    obstacle.solid.pieces().map(|piece| primitive(piece, &grid.pose, world.margin).filter(|_| fits));
                match direct.collect::<Option<Vec<_>>>() {
                    Some(records) => model.primitives.extend(records),
                    None => rest.push(obstacle),
                }
                model.owners.resize(model.primitives.len(), index);
            }
            if world.map.is_some() || !rest.is_empty() {
                model.field = Some(self.distance(rest, grid, old.and_then(|old| old.field.clone()))?);
            }
            Ok(model)
        })
    }

    /// The distance field of the map and `obstacles`. `old` is reused if it has the same inputs, or repaired if that is
    /// faster.
    fn distance(
        self,
        obstacles: Vec<&StaticObstacle>,
        grid: Grid,
        old: Option<Arc<WorldField>>,
    ) -> Result<Arc<WorldField>> {
        let Self { kernels, world: World { map, .. }, deadline, .. } = self;
        let solids = Vec::from_iter(obstacles.iter().map(|obstacle| obstacle.solid.clone()));
        if let Some(old) = &old
            && old.map.as_ref().map_or(map.is_none(), |old| map.as_ref().is_some_and(|map| map.shares_cells_with(old)))
            && old.solids.iter().map(Arc::as_ptr).eq(solids.iter().map(Arc::as_ptr))
        {
            return Ok(old.clone());
        }
        let occupied =
            self.for_bitmap(&grid, |kernels| occupancy_of(kernels, map.as_deref(), obstacles, &grid, deadline))?;
        let corners = corners_of(&occupied, deadline)?;
        let repaired = match old.and_then(Arc::into_inner) {
            Some(old) => repair::distance(kernels, old.squared, [&old.corners, &corners], deadline)?,
            None => None,
        };
        let squared = repaired.map_or_else(|| kernels.distance(&corners, Metric::Euclidean, false, deadline), Ok)?;
        Ok(Arc::new(WorldField { grid, lattice: corners.dims(), squared, corners, map: map.clone(), solids }))
    }

    /// The penetration depth field of the obstacles that are in `model`'s distance field, if it has one.
    pub fn interior(self, model: &ObstacleModel) -> Result<Option<Arc<Potentials>>> {
        let build = |grid: Grid| {
            self.cache.interior.get(grid, || interior(self.kernels, self.world, model, &grid, self.deadline))
        };
        model.field.as_ref().map(|field| build(field.grid)).transpose()
    }
}
