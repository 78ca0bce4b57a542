//! The cost weights of a wavefront's cells, from their nearness to obstacles and from the map's costs.
//!
//! Nearness is measured in rings: the obstacles inflated by increasing fractions of the wanted clearance. Inflation
//! processes 64 cells at a time, and an edit changes it only locally.

use crate::base::budget::Deadline;
use crate::compute::grid::Weights;
use crate::compute::grid::transform::{complement, inflation_reach};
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
    fn reach(&self, grid: &Grid, radius: f64) -> f64 {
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
    /// cost weight.
    pub fn weights(
        &self,
        (grid, region): (&Grid, Region),
        radius: f64,
        occupied: &Bitmap,
        map: Option<&Map>,
        deadline: &Deadline,
    ) -> Result<Option<Weights>> {
        self.weigher(grid, radius)?
            .map(|weigher| weigher.weights(region, Sources { occupied, map }, deadline))
            .transpose()
    }

    /// The rule for the cells of `grid` and a ball of `radius` metres, unless they have no weights.
    pub(super) fn weigher(&self, grid: &Grid, radius: f64) -> Result<Option<Weigher>> {
        self.weigher_of_rings(grid, 0, &self.rings(grid, radius))
    }

    /// The rule for a grid that is so many `levels` above the `fine` one, with a few rings. A cell lies in a ring if the
    /// ball is in that ring everywhere in it. The ball may overlap obstacles by `leeway` metres.
    pub(super) fn coarse_weigher(
        &self,
        fine: &Grid,
        levels: usize,
        radius: f64,
        leeway: f64,
    ) -> Result<Option<Weigher>> {
        let grid = fine.coarsened(levels);
        let wanted = self.clearance.min(MAX_CLEARANCE_CELLS[0] * grid.cell);
        let edges = COARSE_RINGS.map(|fraction| fraction * wanted);
        let size = |ring: usize| ((radius - leeway).max(0.0) + edges[ring]) / fine.cell;
        let rate = |ring: usize| self.nearness_rate(radius, edges[ring].midpoint(*edges.get(ring + 1).unwrap_or(&0.0)));
        let rings = Vec::from_iter((0..edges.len()).filter(|_| wanted > 0.0).map(|ring| (size(ring), rate(ring))));
        self.weigher_of_rings(&grid, levels, &rings)
    }

    /// `rings` has each ring's radius in fine cells and its extra cost per metre, outermost first.
    fn weigher_of_rings(&self, grid: &Grid, levels: usize, rings: &[(f64, f64)]) -> Result<Option<Weigher>> {
        let unit = match rings.last() {
            _ if self.cost_weight > MAX_COST_WEIGHT => {
                return Err(Error::input(format!("a wave takes a cost weight of at most {MAX_COST_WEIGHT}")));
            }
            Some((_, most)) => (most + self.cost_weight) / (f64::from(u8::MAX) - SPARE_LEVELS),
            None if self.cost_weight > 0.0 => self.cost_weight / FULL_COST,
            None => return Ok(None),
        };
        let level_of_cost = |cost: usize| (cost as f64 / FULL_COST * self.cost_weight / unit).round() as u8;
        let mut outside = 0;
        let with_rise = |&(size, rate): &(f64, f64)| {
            // Each ring costs strictly more than the one outside it, so paths keep to the middle even of a narrow
            // passage.
            let level = ((rate / unit).ceil() as u8).max(outside + 1);
            (size, level - std::mem::replace(&mut outside, level))
        };
        let rings = rings.iter().map(with_rise).collect();
        let cost_levels = (self.cost_weight > 0.0).then(|| std::array::from_fn(level_of_cost));
        Ok(Some(Weigher { grid: *grid, levels, unit, rings, cost_levels }))
    }
}

/// What weights are made from.
#[derive(Clone, Copy)]
pub(super) struct Sources<'a> {
    /// On the fine grid.
    pub occupied: &'a Bitmap,
    pub map: Option<&'a Map>,
}

/// The rule that gives the cells of one grid their weights. A cell's weight depends only on its surroundings, so any
/// region can be weighed alone.
pub(super) struct Weigher {
    pub grid: Grid,
    /// How far up the resolution pyramid `grid` is from the fine grid of the occupied cells.
    pub levels: usize,
    unit: f64,
    /// Each ring's radius in fine cells, and the weight levels that it adds, outermost first.
    rings: Vec<(f64, u8)>,
    /// The weight level of each cost in per cent, if costs count.
    cost_levels: Option<[u8; 256]>,
}

impl Weigher {
    /// How many fine cells away an occupied cell can affect a weight.
    pub fn reach(&self) -> usize {
        self.rings.first().map_or(0, |&(size, _)| inflation_reach(size))
    }

    /// The `map`, if it has costs and they count.
    pub fn costed<'a>(&self, map: Option<&'a Map>) -> Option<&'a Map> {
        map.filter(|map| map.costs.is_some() && self.cost_levels.is_some())
    }

    /// The weights of a `region` of the grid.
    pub fn weights(&self, region: Region, Sources { occupied, map }: Sources, deadline: &Deadline) -> Result<Weights> {
        let mut levels = self.levels_of_costs(region, map, deadline)?;
        // Inflation treats everything outside its input as blocked, so its input has a border.
        let covered = region.refined(self.levels, occupied.dims());
        let given = covered.grown(self.reach());
        let occupied = given.crop(occupied);
        let cpu = Cpu::new();
        for &(size, rise) in &self.rings {
            let ring = cpu.inflate(&occupied, size, deadline)?;
            let ring = if given == covered { ring } else { given.inner(covered).crop(&ring) };
            raise(&mut levels, &wholly_set(ring, self.levels), rise, deadline)?;
        }
        Ok(Weights { dims: region.dims(), levels, unit: self.unit })
    }

    fn levels_of_costs(&self, region: Region, map: Option<&Map>, deadline: &Deadline) -> Result<Vec<u8>> {
        let grid = &self.grid;
        let dims = region.dims();
        let mut levels = vec![0; dims.cells()];
        let (Some(map @ Map { costs: Some(costs), .. }), Some(level_of)) = (map, &self.cost_levels) else {
            return Ok(levels);
        };
        for (count, (row, [x, y, z])) in levels.chunks_mut(dims.size[0]).zip(region.face([0, 0]).cells()).enumerate() {
            deadline.check_every(ROWS_PER_CHECK, count)?;
            if map.grid == *grid {
                let costs = &costs[grid.dims.index([x, y, z])..];
                row.iter_mut().zip(costs).for_each(|(level, &cost)| *level = level_of[usize::from(cost)]);
            } else {
                let under = |x: usize| map.grid.cell_at(&grid.centre([x, y, z]));
                let cost = |x: usize| under(x).map_or(0, |cell| costs[map.grid.dims.index(cell)]);
                row.iter_mut().zip(x..).for_each(|(level, x)| *level = level_of[usize::from(cost(x))]);
            }
        }
        Ok(levels)
    }
}

/// The cells, so many `levels` up the resolution pyramid, under which all `cells` are set.
pub(super) fn wholly_set(cells: Bitmap, levels: usize) -> Bitmap {
    if levels == 0 { cells } else { complement(&(0..levels).fold(complement(&cells), |clear, _| clear.halved())) }
}

/// For each byte, its bits as eight bytes that are 0 or 1.
const BITS_AS_BYTES: [u64; 256] = {
    let mut table = [0; 256];
    let mut bits = 1;
    while bits < table.len() {
        table[bits] = table[bits / 2] << 8 | bits as u64 & 1;
        bits += 1;
    }
    table
};

/// Adds `rise` to the levels of some `cells`.
fn raise(levels: &mut [u8], cells: &Bitmap, rise: u8, deadline: &Deadline) -> Result<()> {
    for (count, (row, words)) in
        levels.chunks_mut(cells.dims().size[0]).zip(cells.words().chunks(cells.stride())).enumerate()
    {
        deadline.check_every(ROWS_PER_CHECK, count)?;
        for (levels, word) in row.chunks_mut(64).zip(words).filter(|(_, word)| **word != 0) {
            let rises =
                word.to_le_bytes().map(|bits| (BITS_AS_BYTES[usize::from(bits)] * u64::from(rise)).to_le_bytes());
            levels.iter_mut().zip(rises.as_flattened()).for_each(|(level, rise)| *level += rise);
        }
    }
    Ok(())
}
