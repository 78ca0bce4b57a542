//! The hosts of the grid shaders.

use super::Gpu;
use crate::budget::Deadline;
use crate::compute::grid::{Field, Seed, Steps};
use crate::compute::{Cpu, GridKernels};
use crate::geometry::{Bitmap, Cell, Convex, Dims, Grid};
use crate::{Metric, Result};

fn shape(dims: Dims) -> [u32; 4] {
    let [x, y, z] = dims.size.map(|n| n as u32);
    [x, y, z, 2 * x.div_ceil(64)]
}

#[cfg(test)]
pub(super) fn sample_preludes(_: &str) -> Option<Vec<String>> {
    None
}

impl GridKernels for Gpu {
    fn rasterize(&self, grid: &Grid, pieces: &[&Convex], deadline: &Deadline) -> Result<Bitmap> {
        Cpu::new().rasterize(grid, pieces, deadline)
    }

    fn halve(&self, blocked: &Bitmap, deadline: &Deadline) -> Result<Bitmap> {
        let mut coarse = Bitmap::new(blocked.dims().halved());
        let words = 2 * coarse.words().len();
        let grids = self.uniform(&[shape(blocked.dims()), shape(coarse.dims())])?;
        let (source, target) = (self.upload("a bitmap", blocked.words())?, self.storage("a bitmap", words)?);
        let mut batch = self.batch();
        batch.dispatch(&self.bind("halve", "", &[&grids, &source, &target])?, words.div_ceil(64));
        batch.read_into(&target, 0, coarse.words_mut(), deadline).map(|()| coarse)
    }

    fn inflate(&self, blocked: &Bitmap, radius: f64, deadline: &Deadline) -> Result<Bitmap> {
        Cpu::new().inflate(blocked, radius, deadline)
    }

    fn distance(&self, blocked: &Bitmap, metric: Metric, border: bool, deadline: &Deadline) -> Result<Field> {
        Cpu::new().distance(blocked, metric, border, deadline)
    }

    fn voronoi(&self, blocked: &Bitmap, deadline: &Deadline) -> Result<Field> {
        Cpu::new().voronoi(blocked, deadline)
    }

    fn skeleton_through(&self, blocked: &Bitmap, through: &[Cell], deadline: &Deadline) -> Result<Bitmap> {
        Cpu::new().skeleton_through(blocked, through, deadline)
    }

    fn spread(
        &self,
        blocked: &Bitmap,
        steps: Steps,
        waves: &[Vec<Seed>],
        deadline: &Deadline,
    ) -> Result<Option<Vec<Field>>> {
        Cpu::new().spread(blocked, steps, waves, deadline)
    }
}
