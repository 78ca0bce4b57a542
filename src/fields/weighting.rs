//! The cost weights of a wavefront's cells, from their nearness to obstacles and from the map's costs.
//!
//! Nearness is measured in rings: the obstacles inflated by increasing fractions of the wanted clearance. Inflation
//! processes 64 cells at a time, and an edit changes it only locally.

use crate::base::budget::Deadline;
use crate::compute::grid::Weights;
use crate::compute::{Cpu, GridKernels};
use crate::geometry::{Bitmap, Grid, Map, Region};
use crate::model::{RobotModel, World};
use crate::{Error, Result};

/// Rings are a cell apart, unless that takes more than this many. Then the outer ones are farther apart.
const MAX_RINGS: f64 = 16.0;
/// The largest clearance, in cells, on a 2D and on a 3D grid. The work grows with the number of rows in a ball.
const MAX_CLEARANCE_CELLS: [f64; 2] = [256.0, 32.0];
/// An extra cost of a metre in contact. It falls steeply, and keeps a large body from grazing a corner.
const GRAZING_RATE: f64 = 3.0;
/// The outer edges of a coarse level's rings, as fractions of the wanted clearance.
const COARSE_RINGS: [f64; 3] = [0.8, 0.5, 0.2];
/// The largest extra cost per metre for nearness. A higher one would leave too few weight levels for the outer rings.
const MAX_RATE: f64 = 30.0;
/// Levels that are left for rounding: one for a cell's cost, and one for each ring.
const SPARE_LEVELS: f64 = MAX_RINGS + 2.0;
/// The limit on the cost weight. A wavefront needs one bucket per straight step in the cost of its most expensive move.
const MAX_COST_WEIGHT: f64 = 1e5;
/// A map's costs are in per cent.
const FULL_COST: f64 = 100.0;
const ROWS_PER_CHECK: usize = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Weighting {
    /// The wanted clearance, in metres beyond the robot's radius.
    pub clearance: f64,
    /// A metre through a cell of cost c counts as 1 + `cost_weight` × c.
    pub cost_weight: f64,
}

impl Weighting {
    pub fn of(world: &World, robot: &RobotModel, smooth: bool) -> Self {
        Self { clearance: world.clearance_for(robot, smooth), cost_weight: world.cost_weight_for(smooth) }
    }

    /// The extra cost per metre for a body with this inscribed `radius` that keeps a `clearance`, both in metres. Every
    /// planner of mobile bodies uses it.
    ///
    /// It rises with the power 1.5 of the nearness. A bend's length is proportional to its radius, so with a power above 1
    /// a tighter bend is never cheaper.
    pub fn nearness_rate(&self, radius: f64, clearance: f64) -> f64 {
        if clearance >= self.clearance || self.clearance == 0.0 {
            return 0.0;
        }
        let clearance = clearance.max(0.0);
        let ratio = (radius + self.clearance) / (radius + clearance);
        let rate = ratio * ratio.sqrt() - 1.0 + GRAZING_RATE * (1.0 - clearance / self.clearance).powi(4);
        rate.min(MAX_RATE)
    }

    /// The distance from an obstacle, in cells, within which a ball of `radius` metres has an extra cost.
    pub fn reach(&self, grid: &Grid, radius: f64) -> f64 {
        radius / grid.cell + (self.clearance / grid.cell).min(MAX_CLEARANCE_CELLS[usize::from(grid.dims.spatial)])
    }

    /// The rings, outermost first: each one's radius in cells, and its extra cost per metre.
    fn rings(&self, grid: &Grid, radius: f64) -> Vec<(f64, f64)> {
        let inner = radius / grid.cell;
        let outer = self.reach(grid, radius);
        let count = (outer - inner - 1e-6).ceil().min(MAX_RINGS);
        let edge = |ring: f64| {
            let width = outer - inner;
            inner + (ring * width / count).min(ring).max(width * (ring / count).powi(2))
        };
        let in_cells = Self { clearance: outer - inner, ..*self };
        let rate = |ring: f64| in_cells.nearness_rate(inner, edge(ring).midpoint(edge(ring + 1.0)) - inner);
        (0..count as u32).rev().map(f64::from).map(|ring| (edge(ring + 1.0), rate(ring))).collect()
    }

    /// The weights of a `region` of `grid` for a ball of `radius` metres, or None if there is neither a clearance nor a
    /// cost weight. The outside of the region counts as occupied.
    pub fn weights(
        &self,
        (grid, region): (&Grid, Region),
        radius: f64,
        occupied: &Bitmap,
        map: Option<&Map>,
        deadline: &Deadline,
    ) -> Result<Option<Weights>> {
        let occupied = region.crop(occupied);
        let ring = |cells: f64| Cpu::new().inflate(&occupied, cells, deadline);
        self.weights_of_rings((grid, region), &self.rings(grid, radius), ring, map, deadline)
    }

    /// The weights of a coarse `grid`, from a few rings. `within` gives the cells in which the ball nowhere keeps a
    /// clearance in metres.
    pub fn coarse_weights(
        &self,
        grid: &Grid,
        radius: f64,
        within: impl Fn(f64) -> Result<Bitmap>,
        map: Option<&Map>,
        deadline: &Deadline,
    ) -> Result<Option<Weights>> {
        let wanted = self.clearance.min(MAX_CLEARANCE_CELLS[0] * grid.cell);
        let edges = COARSE_RINGS.map(|fraction| fraction * wanted);
        let rate = |ring: usize| self.nearness_rate(radius, edges[ring].midpoint(*edges.get(ring + 1).unwrap_or(&0.0)));
        let rings = Vec::from_iter((0..edges.len()).filter(|_| wanted > 0.0).map(|ring| (edges[ring], rate(ring))));
        self.weights_of_rings((grid, Region::whole(grid.dims)), &rings, within, map, deadline)
    }

    /// `rings` has each ring's size and its extra cost per metre, outermost first. `cells_of` gives the cells within a size.
    fn weights_of_rings(
        &self,
        (grid, region): (&Grid, Region),
        rings: &[(f64, f64)],
        cells_of: impl Fn(f64) -> Result<Bitmap>,
        map: Option<&Map>,
        deadline: &Deadline,
    ) -> Result<Option<Weights>> {
        let unit = match rings.last() {
            _ if self.cost_weight > MAX_COST_WEIGHT => {
                return Err(Error::input(format!("a wave takes a cost weight of at most {MAX_COST_WEIGHT}")));
            }
            Some((_, most)) => (most + self.cost_weight) / (f64::from(u8::MAX) - SPARE_LEVELS),
            None if self.cost_weight > 0.0 => self.cost_weight / FULL_COST,
            None => return Ok(None),
        };
        let dims = region.dims();
        let mut levels = vec![0; dims.cells()];
        if let Some((map, costs)) = map.and_then(|map| map.costs.as_ref().map(|costs| (map, costs)))
            && self.cost_weight > 0.0
        {
            let level_of: [u8; 256] =
                std::array::from_fn(|cost| (cost as f64 / FULL_COST * self.cost_weight / unit).round() as u8);
            for (count, (row, [x, y, z])) in
                levels.chunks_mut(dims.size[0]).zip(region.face([0, 0]).cells()).enumerate()
            {
                deadline.check_every(ROWS_PER_CHECK, count)?;
                if map.grid == *grid {
                    let costs = &costs[grid.dims.index([x, y, z])..];
                    row.iter_mut().zip(costs).for_each(|(level, &cost)| *level = level_of[usize::from(cost)]);
                } else {
                    let cost = |x: usize| (map.cost_at(&grid.centre([x, y, z])) * FULL_COST).round();
                    row.iter_mut().zip(x..).for_each(|(level, x)| *level = level_of[cost(x) as usize]);
                }
            }
        }
        let mut outside = 0;
        for &(size, rate) in rings {
            // Each ring costs strictly more than the one outside it, so paths keep to the middle even of a narrow
            // passage.
            let level = ((rate / unit).ceil() as u8).max(outside + 1);
            raise(&mut levels, &cells_of(size)?, level - outside, deadline)?;
            outside = level;
        }
        Ok(Some(Weights { dims, levels, unit }))
    }
}

/// Adds `rise` to the levels of some `cells`.
fn raise(levels: &mut [u8], cells: &Bitmap, rise: u8, deadline: &Deadline) -> Result<()> {
    let rises: [[u8; 8]; 256] = std::array::from_fn(|bits| std::array::from_fn(|bit| (bits >> bit & 1) as u8 * rise));
    for (count, (row, words)) in
        levels.chunks_mut(cells.dims().size[0]).zip(cells.words().chunks(cells.stride())).enumerate()
    {
        deadline.check_every(ROWS_PER_CHECK, count)?;
        for (levels, word) in row.chunks_mut(64).zip(words).filter(|(_, word)| **word != 0) {
            let rises = word.to_le_bytes().map(|bits| rises[usize::from(bits)]);
            levels.iter_mut().zip(rises.as_flattened()).for_each(|(level, rise)| *level += rise);
        }
    }
    Ok(())
}
