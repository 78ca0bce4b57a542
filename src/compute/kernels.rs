//! What every backend offers, and how its work is counted.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::grid::GridKernels;
use super::motion::MotionKernels;
use crate::base::budget::{SetupClock, WorkMeter};
use crate::{Backend, Result, Stats};

/// Everything that a backend can do.
pub(crate) trait Kernels: GridKernels + MotionKernels {
    /// `Cpu` or `Gpu`.
    fn backend(&self) -> Backend {
        if self.is_device() { Backend::Gpu } else { Backend::Cpu }
    }

    /// The adapter's name, or the CPU's vector instructions.
    fn adapter(&self) -> &str;

    fn counters(&self) -> &Counters;

    /// Work done since the backend was made.
    fn stats(&self) -> Stats {
        self.counters().stats()
    }

    /// Time spent so far on starting the device and compiling shaders.
    fn setup(&self) -> &SetupClock;

    /// Whether its results must be read back, which costs a wait each time.
    fn is_device(&self) -> bool;

    /// Whether the shaders run on a driver that imitates a GPU.
    fn is_software(&self) -> bool;

    /// A backend on the same hardware with its own counters, for a query that runs beside others.
    fn fork(&self) -> Box<dyn Kernels>;

    /// A loop that runs the calls of many queries in the same dispatches. None if the backend gains nothing by that.
    fn host_loop(&self) -> Option<Box<dyn HostLoop>> {
        None
    }

    /// A backend on the same hardware, reopened after a failure, with its own counters.
    fn reopened(&self) -> Result<Box<dyn Kernels>> {
        Ok(self.fork())
    }

    /// The CPU time, in seconds, that this thread has spent on its queries on a device, excluding waits.
    fn host_time(&self) -> Option<f64> {
        None
    }

    /// How long the device has run shaders since the last call, by its own clock. None if it has no clock, and
    /// for the first call, which starts it.
    fn device_time(&self) -> Result<Option<Duration>> {
        Ok(None)
    }
}

/// Gathers the [`Shareable`](super::Shareable) calls of a batch's queries, and runs them as arrays.
pub(crate) trait HostLoop: Sync {
    /// A backend for one query at a time, which is suspended at each such call.
    fn member(&self) -> Box<dyn Kernels>;

    /// Answers the calls that wait. All members must be suspended.
    fn serve(&self);
}

/// The running totals behind [`Kernels::stats`].
#[derive(Debug, Default)]
pub(crate) struct Counters {
    dispatches: AtomicU64,
    readbacks: AtomicU64,
    pub work: WorkMeter,
    uploaded_bytes: AtomicU64,
    downloaded_bytes: AtomicU64,
}

impl Counters {
    pub fn add_dispatches(&self, count: u64) {
        self.dispatches.fetch_add(count, Relaxed);
    }

    /// Counts one wait for the device, which fetched this many bytes.
    pub fn add_readback(&self, bytes: usize) {
        self.readbacks.fetch_add(1, Relaxed);
        self.downloaded_bytes.fetch_add(bytes as u64, Relaxed);
    }

    pub fn add_upload(&self, bytes: usize) {
        self.uploaded_bytes.fetch_add(bytes as u64, Relaxed);
    }

    pub fn add_evaluations(&self, count: u64) {
        self.work.add_evaluations(count);
    }

    pub fn stats(&self) -> Stats {
        let [evaluations, steps] = self.work.read();
        Stats {
            dispatches: self.dispatches.load(Relaxed),
            readbacks: self.readbacks.load(Relaxed),
            evaluations,
            steps,
            uploaded_bytes: self.uploaded_bytes.load(Relaxed),
            downloaded_bytes: self.downloaded_bytes.load(Relaxed),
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
            steps: self.steps - earlier.steps,
            uploaded_bytes: self.uploaded_bytes - earlier.uploaded_bytes,
            downloaded_bytes: self.downloaded_bytes - earlier.downloaded_bytes,
        }
    }
}
