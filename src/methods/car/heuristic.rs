//! The wavefront heuristic that guides a car's search around obstacles and costs. It is cached, and repaired after
//! edits.

use std::sync::Arc;

use pollster::block_on;

use crate::compute::grid::UNREACHED;
use crate::fields::{Inflated, Wave, Weighting};
use crate::geometry::curves::Place;
use crate::geometry::{Cell, Grid, Vec3, apply, planar_pose};
use crate::query::{Phase, Query};
use crate::{Metric, Result};

/// The grid's discretisation error, in cells. A position lies up to half a diagonal from its cell's centre, and a
/// rasterised shape blocks cells up to one more diagonal away.
const MAP_ERROR_CELLS: f64 = 0.71;
const SHAPE_ERROR_CELLS: f64 = 2.2;

/// The cells in which the car's largest inscribed disc can be centred. Uncertain cells count as free.
pub(super) struct Passages {
    cells: Arc<Inflated>,
    /// The disc's centre in the car's frame.
    centre: Vec3,
}

impl Passages {
    pub fn new(query: &Query, fine: &Grid, excess: f64, margin: f64) -> Result<Self> {
        let solid = query.system.bodies[0].solid;
        let cover = solid.cover(excess);
        let leaves = || cover.iter().filter(|sphere| sphere.size == 1);
        let thickest = leaves().map(|sphere| sphere.radius).fold(0.0, f64::max);
        let discs = leaves().filter(|sphere| sphere.radius >= 0.95 * thickest);
        let disc = discs.min_by(|a, b| a.centre.norm().total_cmp(&b.centre.norm())).unwrap_or(&cover[0]);
        let radius = disc.radius + margin;
        // Cells no wider than the disc's radius cannot open gaps in the walls.
        let levels = (0..)
            .take_while(|&level| {
                fine.cell * f64::from(2 << level) <= radius * 1.001 && fine.dims.cells() >> (2 * level) > 1 << 14
            })
            .count();
        let world = query.system.world;
        let error_cells =
            if world.obstacles.is_empty() && world.map.is_some() { MAP_ERROR_CELLS } else { SHAPE_ERROR_CELLS };
        let sure = (radius - solid.excess(excess) - error_cells * fine.cell).max(0.0);
        let cells = query.timed(Phase::Fields, || {
            let inflated = query.fields().inflated(*fine, sure, Weighting::default())?;
            query.fields().passages(&inflated, levels, world.cost_weight_for(query.smooth))
        })?;
        Ok(Self { cells, centre: disc.centre })
    }

    fn cell(&self, [x, y, heading]: &Place) -> Option<Cell> {
        self.cells.grid.cell_at(&apply(&planar_pose(*x, *y, *heading), &self.centre))
    }

    /// The heuristic for the search from the start (`end` 0) or the goal (1): a wavefront from the other end's
    /// `places`.
    pub fn heuristic<'a>(&'a self, query: &Query, end: usize, places: &[Place]) -> Result<Heuristic<'a>> {
        let seeds = Vec::from_iter(places.iter().filter_map(|place| self.cell(place)));
        query.timed(Phase::Fields, || {
            let wave = block_on(query.fields().wave(end, &self.cells, Metric::Octile, &seeds))?;
            wave.field.values()?;
            Ok(Heuristic { passages: self, wave })
        })
    }

    pub fn is_open(&self, place: &Place) -> bool {
        self.cell(place).is_some_and(|cell| !self.cells.blocked.get(cell))
    }
}

pub(super) struct Heuristic<'a> {
    passages: &'a Passages,
    wave: Arc<Wave>,
}

impl Heuristic<'_> {
    /// The weighted length of the shortest grid path from `place`, in metres, or None if the wavefront did not reach
    /// it.
    pub fn distance(&self, place: &Place) -> Option<f64> {
        let grid = &self.passages.cells.grid;
        let field = &self.wave.field;
        let cost = field.values().ok()?[grid.dims.index(self.passages.cell(place)?)];
        (cost != UNREACHED).then(|| f64::from(cost) / f64::from(field.steps()[0]) * grid.cell)
    }
}
