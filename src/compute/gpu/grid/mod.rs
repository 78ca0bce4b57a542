//! The hosts of the grid shaders. A field that exceeds a binding is split into slabs; a bitmap, at a bit a cell, is not.

mod bitmaps;
mod descend;
mod distance;
mod slabs;
mod wave_map;
mod wavefront;

use wgpu::Buffer;

pub(super) use self::wavefront::WaveSolver;
use super::Gpu;
use super::part::Words;
use super::resident::Resident;
use super::sharing::{self, Waves};
use crate::base::budget::Deadline;
use crate::compute::GridKernels;
use crate::compute::grid::transform::{self, Measure};
use crate::compute::grid::{Cells, CostMap, GridField, Seed, Steps, UNREACHED, Way, wave};
use crate::geometry::{Bitmap, Cell, Convex, Dims, Grid};
use crate::{Metric, Result};

/// The memory that a cell takes at the peak: its word on the device and on the host, and its bits in the bitmaps.
const BYTES_PER_CELL: f64 = 8.5;

/// Every prelude that the grid shader `name` can get, if it takes one.
#[cfg(test)]
pub(super) fn sample_preludes(name: &str) -> Option<Vec<String>> {
    let both = [Dims::planar(1, 1), Dims::spatial(1, 1, 1)];
    let measures = [Measure::L1, Measure::Squared, Measure::Site];
    match name {
        "distance" | "distance_first" => Some(measures.map(distance::prelude).into()),
        "skeleton_mark" | "skeleton_climb" => Some(both.map(distance::ridges_prelude).into()),
        "wave_relax" => {
            let prelude = |dims: Dims, bits: u8| wavefront::prelude(dims, bits & 1 > 0, bits & 2 > 0, bits & 4 > 0);
            Some(both.map(|dims| [0, 1, 2, 3, 4, 7].map(|bits| prelude(dims, bits))).concat())
        }
        _ => None,
    }
}

impl Gpu {
    fn field(&self, dims: Dims, words: impl Into<Words>) -> GridField {
        GridField::on_device(dims, Box::new(Resident { gpu: self.outside_lane(), words: words.into() }))
    }

    /// A buffer for `words` of a field over `dims`.
    fn field_buffer(&self, dims: Dims, words: usize) -> Result<Buffer> {
        self.storage(&format!("a field of {dims} cells"), words)
    }
}

impl GridKernels for Gpu {
    fn rasterize(&self, grid: &Grid, pieces: &[&Convex], deadline: &Deadline) -> Result<Bitmap> {
        bitmaps::rasterize(self, grid, pieces, deadline)
    }

    fn halve(&self, blocked: &Bitmap, deadline: &Deadline) -> Result<Bitmap> {
        bitmaps::halve(self, blocked, deadline)
    }

    fn inflate(&self, blocked: &Bitmap, radius: f64, deadline: &Deadline) -> Result<Bitmap> {
        bitmaps::inflate(self, blocked, radius, deadline)
    }

    fn distance(&self, blocked: &Bitmap, metric: Metric, border: bool, deadline: &Deadline) -> Result<GridField> {
        let dims = blocked.dims();
        let measure = Measure::of(metric)?;
        transform::check(dims, BYTES_PER_CELL)?;
        if !border && transform::is_empty(blocked) {
            return Ok(GridField::on_host(dims, Cells::filled(dims.cells(), UNREACHED, deadline)?));
        }
        Ok(self.field(dims, distance::transform(self, blocked, measure, border, deadline)?))
    }

    fn voronoi(&self, blocked: &Bitmap, deadline: &Deadline) -> Result<GridField> {
        transform::check(blocked.dims(), BYTES_PER_CELL)?;
        Ok(self.field(blocked.dims(), distance::transform(self, blocked, Measure::Site, true, deadline)?))
    }

    fn skeleton_through(&self, blocked: &Bitmap, through: &[Cell], deadline: &Deadline) -> Result<Bitmap> {
        transform::check(blocked.dims(), BYTES_PER_CELL)?;
        distance::skeleton(self, blocked, through, deadline)
    }

    fn spread(
        &self,
        map: CostMap,
        steps: Steps,
        waves: &[Vec<Seed>],
        deadline: &Deadline,
    ) -> Result<Option<Vec<GridField>>> {
        let dims = map.blocked.dims();
        transform::check(dims, BYTES_PER_CELL)?;
        wave::check(dims, waves)?;
        let lane = self.lane().filter(|_| dims.cells() <= sharing::MOST_CELLS);
        let request =
            || Waves { blocked: map.blocked.clone(), weights: map.weights.cloned(), steps, seeds: waves.to_vec() };
        let shared = lane.map(|lane| lane.spread(self, request(), deadline));
        let fields = match shared.transpose()?.flatten() {
            None => WaveSolver::new(self, map, steps)?.spread(waves, deadline)?,
            fields => fields,
        };
        Ok(fields.map(|fields| {
            fields.into_iter().map(|words| self.field(dims, words).with_costs(steps, map.weights)).collect()
        }))
    }

    fn repair_wave(
        &self,
        field: GridField,
        [before, after]: [CostMap; 2],
        goals: &[Cell],
        deadline: &Deadline,
    ) -> Result<Option<GridField>> {
        let steps = field.steps();
        let words = WaveSolver::new(self, after, steps)?.repair(field, before, goals, deadline)?;
        Ok(words.map(|words| self.field(after.blocked.dims(), words).with_costs(steps, after.weights)))
    }

    fn descend(&self, wave: &GridField, from: Cell, deadline: &Deadline) -> Result<Option<Vec<Cell>>> {
        Ok(descend::descend(self, wave, from, false, deadline)?.map(|way| way.cells))
    }

    fn descend_taut(&self, wave: &GridField, from: Cell, deadline: &Deadline) -> Result<Option<Way>> {
        descend::descend(self, wave, from, true, deadline)
    }
}
