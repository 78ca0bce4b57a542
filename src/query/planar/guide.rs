//! The wave that steers a search round obstacles and costs. It is cached, and repaired after edits.
//!
//! It spreads over the cells in which the body's inscribed disc can be centred. Uncertain cells count as free, so the
//! wave may pass a gap that the body cannot.

use std::sync::Arc;

use pollster::block_on;

use super::floor::Floor;
use crate::compute::grid::UNREACHED;
use crate::fields::{Ball, Inflated, Purpose, Wave, Weighting};
use crate::geometry::{Cell, Grid, Vec2};
use crate::query::request::Query;
use crate::query::stopwatch::Phase;
use crate::{Metric, Result};

/// The grid's discretisation error, in cells. A position lies up to half a diagonal from its cell's centre, and a
/// rasterised shape blocks cells up to one more diagonal away.
pub(crate) const MAP_ERROR_CELLS: f64 = 0.71;
const SHAPE_ERROR_CELLS: f64 = 2.2;
/// A grid of no more cells than this is not made coarser.
const FEW_CELLS: usize = 1 << 14;

pub(crate) struct Guide {
    cells: Arc<Inflated>,
    /// Whether every cell that the hub can be in is open, so that a place which the wave misses cannot be reached.
    is_optimistic: bool,
}

impl Guide {
    /// A guide that weighs the map's costs and the clearance.
    pub fn new(query: &Query, floor: &Floor) -> Result<Self> {
        Self::with(query, floor, Weighting::of(query.system.world, query.system.robots[0], query.smooth))
    }

    /// A guide that ignores the clearance, and whose waves are quicker for it.
    pub fn quick(query: &Query, floor: &Floor) -> Result<Self> {
        let weighting = Weighting::of(query.system.world, query.system.robots[0], query.smooth);
        Self::with(query, floor, Weighting { clearance: 0.0, ..weighting })
    }

    fn with(query: &Query, floor: &Floor, weighting: Weighting) -> Result<Self> {
        let world = query.system.world;
        let fine = world.grid(&floor.bounds);
        let radius = floor.hub_radius();
        // Cells no wider than the disc's radius cannot open gaps in the walls.
        let is_fine_enough = |&level: &u32| {
            fine.cell * f64::from(2 << level) <= radius * 1.001 && fine.dims.cells() >> (2 * level) > FEW_CELLS
        };
        let levels = (0..).take_while(is_fine_enough).count();
        let is_map_alone = world.obstacles.is_empty() && world.map.as_ref().is_some_and(|map| map.grid == fine);
        let error = fine.cell * if is_map_alone { MAP_ERROR_CELLS } else { SHAPE_ERROR_CELLS };
        let cells = query.timed(Phase::Fields, || {
            let fields = query.fields();
            let inflated = fields.inflated(Purpose::Guide, fine, Ball { radius, leeway: error, ..Ball::default() })?;
            fields.passages(&inflated, levels, weighting)
        })?;
        // The grid keeps the margin from the bounds too, and knows of no obstacle that the body may touch.
        let is_exact = world.margin == 0.0 && world.obstacles.iter().all(|obstacle| obstacle.may_touch.is_empty());
        Ok(Self { cells, is_optimistic: is_exact && (is_map_alone || radius >= error) })
    }

    fn grid(&self) -> &Grid {
        &self.cells.grid
    }

    /// The cell of a position of the hub.
    fn cell(&self, hub: &Vec2) -> Option<Cell> {
        let [x, y] = [hub.x, hub.y].map(|metres| (metres / self.grid().cell).floor() as i64);
        self.grid().dims.inside([x, y, 0])
    }

    /// The heuristic for a search from the start (`end` 0) or from the goal (1): a wave from the `hubs` at the other end.
    pub fn heuristic(&self, query: &Query, end: usize, hubs: impl Iterator<Item = Vec2>) -> Result<Heuristic<'_>> {
        let seeds = Vec::from_iter(hubs.filter_map(|hub| self.cell(&hub)));
        let slot = 1 + 2 * usize::from(self.cells.ball.weighting.clearance > 0.0) + end;
        query.timed(Phase::Fields, || {
            let wave = block_on(query.fields().wave(slot, &self.cells, Metric::Octile, &seeds))?;
            wave.field.values()?;
            Ok(Heuristic { guide: self, wave })
        })
    }
}

pub(crate) struct Heuristic<'a> {
    guide: &'a Guide,
    wave: Arc<Wave>,
}

impl Heuristic<'_> {
    /// The weighted length of the shortest grid path from a position of the hub, in metres, or None if the wave did not
    /// reach it.
    pub fn distance(&self, hub: &Vec2) -> Option<f64> {
        let grid = self.guide.grid();
        let field = &self.wave.field;
        let cost = field.values().ok()?[grid.dims.index(self.guide.cell(hub)?)];
        (cost != UNREACHED).then(|| f64::from(cost) / f64::from(field.steps()[0]) * grid.cell)
    }

    /// Whether the wave shows that no passage leads from a position of the hub to the other end.
    pub fn rules_out(&self, hub: &Vec2) -> bool {
        self.guide.is_optimistic && self.distance(hub).is_none()
    }
}
