//! The wavefront potential that leads a car's search round obstacles and costs. It is kept, and repaired after edits.

use std::sync::Arc;

use pollster::block_on;

use crate::compute::grid::UNREACHED;
use crate::fields::{Inflated, Wave, Weighting};
use crate::geometry::curves::Place;
use crate::geometry::{Cell, Grid, Vec3, apply, planar_pose};
use crate::query::{Phase, Query};
use crate::{Metric, Result};

/// In cells: a place lies up to half a diagonal from its cell's centre, and a shape blocks cells up to a diagonal beyond it.
const MAP_DOUBT: f64 = 0.71;
const SHAPE_DOUBT: f64 = 2.2;

/// Where the largest disc within the car can be centred, erring on the side of free.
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
        // Cells no wider than the disc's radius keep the walls whole.
        let levels = (0..)
            .take_while(|&level| {
                fine.cell * f64::from(2 << level) <= radius * 1.001 && fine.dims.cells() >> (2 * level) > 1 << 14
            })
            .count();
        let world = query.system.world;
        let doubt = if world.obstacles.is_empty() && world.map.is_some() { MAP_DOUBT } else { SHAPE_DOUBT };
        let sure = (radius - solid.excess(excess) - doubt * fine.cell).max(0.0);
        let cells = query.timed(Phase::Fields, || {
            let inflated = query.fields().inflated(*fine, sure, Weighting::default())?;
            query.fields().passages(&inflated, levels, world.cost_weight_for(query.smooth))
        })?;
        Ok(Self { cells, centre: disc.centre })
    }

    fn cell(&self, [x, y, heading]: &Place) -> Option<Cell> {
        self.cells.grid.cell_at(&apply(&planar_pose(*x, *y, *heading), &self.centre))
    }

    /// For the search from the start (0) or the goal (1), the wave from the other's `places`.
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
    /// The weighted length of the wave's way from `place`, if it got there.
    pub fn distance(&self, place: &Place) -> Option<f64> {
        let grid = &self.passages.cells.grid;
        let field = &self.wave.field;
        let cost = field.values().ok()?[grid.dims.index(self.passages.cell(place)?)];
        (cost != UNREACHED).then(|| f64::from(cost) / f64::from(field.steps()[0]) * grid.cell)
    }
}
