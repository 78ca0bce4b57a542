//! The CPU implementations (twins) of the shaders. They use the current thread pool and the widest SIMD available.

mod descend;
mod distance;
mod envelope;
mod inflate;
mod motion;
mod rasterize;
mod skeleton;
mod straighten;
mod wave_blocks;
mod wave_buckets;
mod wave_edit;
mod wavefront;

use fearless_simd::Level;
pub(crate) use straighten::{corners, pull_taut};

use super::grid::transform::Measure;
use super::grid::{CostMap, GridField, Seed, Steps};
use super::{Counters, GridKernels, Kernels};
use crate::base::budget::{Deadline, SetupClock};
use crate::geometry::{Bitmap, Cell, Convex, Grid};
use crate::{Metric, Result};

/// The backend that needs no device.
#[derive(Debug)]
pub(crate) struct Cpu {
    pub(super) level: Level,
    pub(super) counters: Counters,
    setup: SetupClock,
}

impl Cpu {
    pub fn new() -> Self {
        Self { level: Level::new(), counters: Counters::default(), setup: SetupClock::default() }
    }

    /// Counts one kernel call as a dispatch, or fails if the deadline has passed.
    pub(super) fn begin(&self, deadline: &Deadline) -> Result<()> {
        deadline.check()?;
        self.counters.add_dispatches(1);
        Ok(())
    }
}

impl Kernels for Cpu {
    fn adapter(&self) -> &str {
        match self.level {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Level::Avx512(_) => "AVX-512",
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Level::Avx2(_) => "AVX2",
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Level::Sse4_2(_) | Level::Sse2(_) => "SSE2",
            #[cfg(target_arch = "aarch64")]
            Level::Neon(_) => "NEON",
            _ => "scalar",
        }
    }

    fn counters(&self) -> &Counters {
        &self.counters
    }

    fn setup(&self) -> &SetupClock {
        &self.setup
    }

    fn is_device(&self) -> bool {
        false
    }

    fn is_software(&self) -> bool {
        false
    }

    fn fork(&self) -> Box<dyn Kernels> {
        Box::new(Self::new())
    }
}

impl GridKernels for Cpu {
    fn rasterize(&self, grid: &Grid, pieces: &[&Convex], deadline: &Deadline) -> Result<Bitmap> {
        self.begin(deadline)?;
        rasterize::rasterize(grid, pieces, deadline)
    }

    fn halve(&self, blocked: &Bitmap, deadline: &Deadline) -> Result<Bitmap> {
        self.begin(deadline)?;
        Ok(blocked.halved())
    }

    fn inflate(&self, blocked: &Bitmap, radius: f64, deadline: &Deadline) -> Result<Bitmap> {
        self.begin(deadline)?;
        inflate::inflate(self.level, blocked, radius, deadline)
    }

    fn distance(&self, blocked: &Bitmap, metric: Metric, border: bool, deadline: &Deadline) -> Result<GridField> {
        self.begin(deadline)?;
        let values = distance::transform(self.level, blocked, Measure::of(metric)?, border, deadline)?;
        Ok(GridField::on_host(blocked.dims(), values))
    }

    fn voronoi(&self, blocked: &Bitmap, deadline: &Deadline) -> Result<GridField> {
        self.begin(deadline)?;
        Ok(GridField::on_host(blocked.dims(), distance::transform(self.level, blocked, Measure::Site, true, deadline)?))
    }

    fn skeleton_through(&self, blocked: &Bitmap, through: &[Cell], deadline: &Deadline) -> Result<Bitmap> {
        let heights = self.distance(blocked, Metric::Euclidean, true, deadline)?;
        self.begin(deadline)?;
        skeleton::skeleton(self.level, blocked.dims(), heights.values()?, through, deadline)
    }

    fn spread(
        &self,
        map: CostMap,
        steps: Steps,
        waves: &[Vec<Seed>],
        deadline: &Deadline,
    ) -> Result<Option<Vec<GridField>>> {
        self.begin(deadline)?;
        wavefront::spread(self.level, map, steps, waves, deadline)
    }

    fn repair_wave(
        &self,
        field: GridField,
        maps: [CostMap; 2],
        goals: &[Cell],
        deadline: &Deadline,
    ) -> Result<Option<GridField>> {
        self.begin(deadline)?;
        wave_edit::repair(field, maps, goals, deadline)
    }

    fn descend(&self, wave: &GridField, from: Cell, deadline: &Deadline) -> Result<Option<Vec<Cell>>> {
        // It reads a path's worth of cells, which is too little to count as a dispatch.
        deadline.check()?;
        Ok(descend::descend(wave, wave.values()?, from))
    }
}
