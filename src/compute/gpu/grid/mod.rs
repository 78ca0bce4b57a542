//! The hosts of the grid shaders. A field that exceeds a binding is split into slabs; a bitmap, at a bit a cell, is not.

mod bitmaps;
mod distance;
mod sharing;
mod slabs;
mod wavefront;

use wgpu::Buffer;

pub(super) use self::sharing::Requests;
use self::wavefront::Spreader;
use super::resident::Part;
use super::{Gpu, Resident};
use crate::base::budget::Deadline;
use crate::compute::GridKernels;
use crate::compute::grid::transform::{self, Measure};
use crate::compute::grid::{Cells, GridField, Seed, Steps, UNREACHED, wave};
use crate::geometry::{Bitmap, Cell, Convex, Dims, Grid};
use crate::{Metric, Result};

/// `Grid` in `shaders/common/grid.wgsl`.
fn shape(dims: Dims) -> [u32; 4] {
    let [x, y, z] = dims.size.map(|n| n as u32);
    [x, y, z, 2 * x.div_ceil(64)]
}

/// Every prelude that the grid shader `name` can get, if it takes one.
#[cfg(test)]
pub(super) fn sample_preludes(name: &str) -> Option<Vec<String>> {
    let both = [Dims::planar(1, 1), Dims::spatial(1, 1, 1)];
    let measures = [Measure::L1, Measure::Squared, Measure::Site];
    match name {
        "distance" | "distance_first" => Some(measures.map(distance::prelude).into()),
        "skeleton_mark" | "skeleton_climb" => Some(both.map(distance::landscape_prelude).into()),
        "wave_relax" => {
            Some(both.map(|dims| [0, 1, 2, 3].map(|bits| wavefront::prelude(dims, bits & 1 == 1, bits > 1))).concat())
        }
        _ => None,
    }
}

impl Gpu {
    fn field(&self, dims: Dims, parts: Vec<Part>) -> GridField {
        GridField::on_device(dims, Resident { gpu: self.clone(), parts })
    }

    /// Room for `words` of a field over `dims`.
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
        transform::check(dims, 8.5)?;
        if !border && transform::is_empty(blocked) {
            return Ok(GridField::on_host(dims, Cells::filled(dims.cells(), UNREACHED, deadline)?));
        }
        Ok(self.field(dims, distance::transform(self, blocked, measure, border, deadline)?))
    }

    fn voronoi(&self, blocked: &Bitmap, deadline: &Deadline) -> Result<GridField> {
        transform::check(blocked.dims(), 8.5)?;
        Ok(self.field(blocked.dims(), distance::transform(self, blocked, Measure::Site, true, deadline)?))
    }

    fn skeleton_through(&self, blocked: &Bitmap, through: &[Cell], deadline: &Deadline) -> Result<Bitmap> {
        transform::check(blocked.dims(), 8.5)?;
        distance::skeleton(self, blocked, through, deadline)
    }

    fn spread(
        &self,
        blocked: &Bitmap,
        steps: Steps,
        waves: &[Vec<Seed>],
        deadline: &Deadline,
    ) -> Result<Option<Vec<GridField>>> {
        let dims = blocked.dims();
        transform::check(dims, 8.5)?;
        wave::check(dims, waves)?;
        let fields = match self.requests().filter(|_| dims.cells() <= sharing::MOST_CELLS) {
            Some(requests) => requests.spread(self, blocked, steps, waves, deadline)?,
            None => Spreader::new(self, blocked, steps)?.spread(waves, deadline)?,
        };
        Ok(fields.map(|fields| fields.into_iter().map(|parts| self.field(dims, parts).with_steps(steps)).collect()))
    }

    fn resume(
        &self,
        blocked: &Bitmap,
        steps: Steps,
        costs: Cells,
        seeds: Vec<Seed>,
        deadline: &Deadline,
    ) -> Result<Option<GridField>> {
        let parts = Spreader::new(self, blocked, steps)?.resume(costs, seeds, deadline)?;
        Ok(parts.map(|parts| self.field(blocked.dims(), parts).with_steps(steps)))
    }
}
