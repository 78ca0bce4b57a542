//! The hosts of the grid shaders. A field that exceeds a binding is split into slabs; a bitmap, at a bit a cell, is
//! not.

mod bitmaps;
mod descend;
mod distance;
mod propagation;
mod slabs;
mod wave_map;
mod wavefront;

use wgpu::Buffer;

use self::propagation::Wave;
use self::wavefront::WaveSolver;
pub(super) use self::wavefront::spread_together;
use super::Gpu;
use super::part::Words;
use super::requests::WaveRequest;
use super::resident::Resident;
use crate::base::budget::Deadline;
use crate::compute::grid::transform::{self, Measure};
use crate::compute::grid::{
    Cells, CostMap, GridField, Seed, Steps, Tables, UNREACHED, Way, fill_tables_by_fields, wave,
};
use crate::compute::{GridKernels, Shareable};
use crate::geometry::{Bitmap, Cell, Convex, Dims, Grid};
use crate::{Metric, Result};

/// The memory that a cell takes at the peak: its word on the device and on the host, and its bits in the bitmaps.
const BYTES_PER_CELL: f64 = 8.5;

/// A wave over more cells than this is not shared with other queries, as its copy of the map would cost too much.
const MAX_SHARED_CELLS: usize = 1 << 22;

/// Every prelude that the grid shader `name` can get, if it takes one.
#[cfg(test)]
pub(super) fn sample_preludes(name: &str) -> Option<Vec<String>> {
    let both = [Dims::planar(1, 1), Dims::spatial(1, 1, 1)];
    let measures = [Measure::L1, Measure::Squared, Measure::Site];
    match name {
        "distance" => {
            let preludes =
                |measure| [(0, 64), (1, 4)].map(|(axis, run)| distance::later_pass_prelude(measure, axis, run));
            Some(measures.map(preludes).concat())
        }
        "distance_first" => Some(measures.map(distance::prelude).into()),
        "skeleton_mark" | "skeleton_climb" => Some(both.map(distance::ridges_prelude).into()),
        "wave_relax" => {
            let prelude = |dims: Dims, bits: u8| propagation::prelude(dims, bits & 1 > 0, bits & 2 > 0, bits & 4 > 0);
            Some(both.map(|dims| [0, 1, 2, 3, 4, 7].map(|bits| prelude(dims, bits))).concat())
        }
        _ => None,
    }
}

impl Gpu {
    fn field(&self, dims: Dims, words: impl Into<Words>) -> GridField {
        GridField::on_device(dims, Box::new(Resident { gpu: self.outside_batch(), words: words.into() }))
    }

    fn wave_fields(&self, map: CostMap, steps: Steps, fields: Vec<Words>) -> Vec<GridField> {
        fields.into_iter().map(|words| self.field(map.blocked.dims(), words).with_costs(steps, map.weights)).collect()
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
        let waves = Vec::from_iter(waves.iter().map(|seeds| Wave { blocked: map.blocked, seeds }));
        let fields = WaveSolver::new(self, map, steps)?.spread(&waves, deadline)?;
        Ok(fields.map(|fields| self.wave_fields(map, steps, fields)))
    }

    fn spread_shared<'a>(
        &'a self,
        map: CostMap<'a>,
        steps: Steps,
        waves: &'a [Vec<Seed>],
        deadline: &'a Deadline,
    ) -> Shareable<'a, Option<Vec<GridField>>> {
        Box::pin(async move {
            let dims = map.blocked.dims();
            if let Some(requests) = self.requests.as_ref().filter(|_| dims.cells() <= MAX_SHARED_CELLS) {
                deadline.check()?;
                transform::check(dims, BYTES_PER_CELL)?;
                wave::check(dims, waves)?;
                let request = WaveRequest {
                    blocked: map.blocked.clone(),
                    weights: map.weights.cloned(),
                    steps,
                    seeds: waves.to_vec(),
                };
                if let Ok(fields) = requests.waves.ask(request, self.number(), &self.usage, deadline).await {
                    return Ok(Some(self.wave_fields(map, steps, fields)));
                }
            }
            self.spread(map, steps, waves, deadline)
        })
    }

    fn fill_tables(
        &self,
        map: CostMap,
        steps: Steps,
        goals: &[Seed],
        cells: &[u32],
        tables: Tables,
        deadline: &Deadline,
    ) -> Result<bool> {
        transform::check(map.blocked.dims(), BYTES_PER_CELL)?;
        let solver = WaveSolver::new(self, map, steps)?;
        if solver.is_unsplit() {
            solver.fill_tables(goals, cells, tables, deadline)
        } else {
            fill_tables_by_fields(self, (map, steps), goals, cells, tables, deadline)
        }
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
