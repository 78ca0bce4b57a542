//! The one seam to the hardware. Planners hand batches to [`Kernels`], which run as WGSL shaders on
//! a [`Gpu`] or as their twins on the [`Cpu`].

mod cpu;
mod gpu;
pub(crate) mod grid;
pub(crate) mod motion;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub(crate) use cpu::Cpu;
pub(crate) use gpu::Gpu;
#[cfg(test)]
pub(crate) use gpu::test_gpu;
pub use gpu::{Device, devices};
pub(crate) use grid::GridKernels;

use crate::Stats;
use crate::budget::SetupClock;

/// Everything that a backend can do.
pub(crate) trait Kernels: GridKernels + motion::MotionKernels {
    /// `cpu` or `gpu`.
    fn name(&self) -> &'static str;

    /// The adapter's name, or the CPU's vector instructions.
    fn adapter(&self) -> &str;

    /// Work done since the backend was made.
    fn stats(&self) -> Stats;

    /// Time spent so far on starting the device and compiling shaders.
    fn setup(&self) -> &SetupClock;

    /// Whether the shaders run on a driver that imitates a GPU.
    fn is_software(&self) -> bool;
}

/// The running totals behind [`Kernels::stats`].
#[derive(Debug, Default)]
pub(crate) struct Counters {
    dispatches: AtomicU64,
    readbacks: AtomicU64,
    evaluations: AtomicU64,
}

impl Counters {
    pub fn add_dispatches(&self, count: u64) {
        self.dispatches.fetch_add(count, Relaxed);
    }

    pub fn add_readbacks(&self, count: u64) {
        self.readbacks.fetch_add(count, Relaxed);
    }

    pub fn add_evaluations(&self, count: u64) {
        self.evaluations.fetch_add(count, Relaxed);
    }

    pub fn stats(&self) -> Stats {
        Stats {
            dispatches: self.dispatches.load(Relaxed),
            readbacks: self.readbacks.load(Relaxed),
            evaluations: self.evaluations.load(Relaxed),
        }
    }
}

impl Stats {
    /// The work done between the running totals `earlier` and these.
    pub(crate) fn since(self, earlier: Self) -> Self {
        Self {
            dispatches: self.dispatches - earlier.dispatches,
            readbacks: self.readbacks - earlier.readbacks,
            evaluations: self.evaluations - earlier.evaluations,
        }
    }
}
