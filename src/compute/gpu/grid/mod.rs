//! The hosts of the grid shaders. A field is one range of one buffer, so a grid that exceeds the
//! adapter's largest binding is refused.

mod bitmaps;
mod distance;
mod wavefront;

use wgpu::Buffer;

use super::{Gpu, Resident};
use crate::budget::Deadline;
use crate::compute::GridKernels;
use crate::compute::grid::transform::{self, Measure};
use crate::compute::grid::{Cells, Field, Seed, Steps, UNREACHED};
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
        "distance" => Some(measures.map(|m| [false, true].map(|first| distance::prelude(m, first))).concat()),
        "skeleton_mark" | "skeleton_climb" => Some(both.map(distance::landscape_prelude).into()),
        "wave_relax" => {
            Some(both.map(|dims| [false, true].map(|diagonal| wavefront::prelude(dims, diagonal))).concat())
        }
        _ => None,
    }
}

impl Gpu {
    fn field(&self, dims: Dims, buffer: Buffer, start: usize) -> Field {
        Field::on_device(dims, Resident { gpu: self.clone(), buffer, start, words: dims.cells() })
    }

    fn field_buffer(&self, dims: Dims, count: usize) -> Result<Buffer> {
        self.storage(&format!("a field of {dims} cells"), count * dims.cells())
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

    fn distance(&self, blocked: &Bitmap, metric: Metric, border: bool, deadline: &Deadline) -> Result<Field> {
        let (dims, measure) = (blocked.dims(), Measure::of(metric)?);
        transform::check(dims, 8.5)?;
        if !border && transform::is_empty(blocked) {
            return Ok(Field::on_host(dims, Cells::filled(dims.cells(), UNREACHED, deadline)?));
        }
        Ok(self.field(dims, distance::transform(self, blocked, measure, border, deadline)?, 0))
    }

    fn voronoi(&self, blocked: &Bitmap, deadline: &Deadline) -> Result<Field> {
        transform::check(blocked.dims(), 8.5)?;
        Ok(self.field(blocked.dims(), distance::transform(self, blocked, Measure::Site, true, deadline)?, 0))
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
    ) -> Result<Option<Vec<Field>>> {
        wavefront::spread(self, blocked, steps, waves, deadline)
    }
}
