//! The wavefront potential that leads a car's search round obstacles.

use std::sync::Arc;

use crate::compute::grid::transform::complement;
use crate::compute::grid::{GridField, Seed, UNREACHED};
use crate::fields::occupancy;
use crate::geometry::curves::Place;
use crate::geometry::{Bitmap, Grid, Vec3, apply, planar_pose};
use crate::query::{Phase, Query};
use crate::{Metric, Result};

/// Where the largest disc within the car can be centred, erring on the side of free.
pub(super) struct Passages {
    grid: Grid,
    blocked: Arc<Bitmap>,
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
        let build = || {
            let kernels = query.kernels;
            let deadline = &query.deadline;
            let blocked = occupancy(kernels, query.system.world, fine, deadline)?;
            let slack =
                solid.excess(excess) / fine.cell + if query.system.world.obstacles.is_empty() { 0.71 } else { 2.2 };
            let free = complement(&kernels.inflate(&blocked, radius / fine.cell - slack, deadline)?);
            Ok(complement(&(0..levels).try_fold(free, |free, _| kernels.halve(&free, deadline))?))
        };
        let blocked = query.timed(Phase::Fields, || query.cache.passages.get((*fine, radius), build))?;
        Ok(Self { grid: (0..levels).fold(*fine, |grid, _| grid.halved()), blocked, centre: disc.centre })
    }

    fn cell(&self, [x, y, heading]: &Place) -> Option<usize> {
        self.grid.cell_at(&apply(&planar_pose(*x, *y, *heading), &self.centre)).map(|cell| self.grid.dims.index(cell))
    }

    /// The wave from `ends`.
    pub fn heuristic<'a>(&'a self, query: &Query, ends: &[Place]) -> Result<Heuristic<'a>> {
        let seeds: Vec<Seed> = ends.iter().filter_map(|end| Some(Seed { cell: self.cell(end)?, cost: 0 })).collect();
        query.timed(Phase::Fields, || {
            let wave =
                query.kernels.wavefront(&self.blocked, Metric::Octile, &[seeds], &query.deadline)?.swap_remove(0);
            wave.values()?;
            Ok(Heuristic { passages: self, wave })
        })
    }

    pub fn is_open(&self, place: &Place) -> bool {
        self.cell(place).is_some_and(|cell| !self.blocked.get(self.grid.dims.cell(cell)))
    }
}

pub(super) struct Heuristic<'a> {
    passages: &'a Passages,
    wave: GridField,
}

impl Heuristic<'_> {
    /// The length of the wave's way from `place`, if it got there.
    pub fn distance(&self, place: &Place) -> Option<f64> {
        let cost = self.wave.values().ok()?[self.passages.cell(place)?];
        (cost != UNREACHED).then(|| f64::from(cost) / f64::from(self.wave.steps()[0]) * self.passages.grid.cell)
    }
}
