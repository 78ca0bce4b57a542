//! A device as a backend.

use std::sync::Arc;
use std::time::Duration;

use super::device::Gpu;
use super::sharing;
use super::timer::Timer;
use crate::base::budget::{SetupClock, thread_time};
use crate::compute::Kernels;
use crate::{Result, Stats};

impl Kernels for Gpu {
    fn name(&self) -> &'static str {
        "gpu"
    }

    fn adapter(&self) -> &str {
        &self.shared.info.name
    }

    fn stats(&self) -> Stats {
        self.usage.counters.stats()
    }

    fn setup(&self) -> &SetupClock {
        &self.usage.setup
    }

    fn is_software(&self) -> bool {
        !self.shared.info.hardware
    }

    fn fork(&self) -> Box<dyn Kernels> {
        Box::new(Self { usage: Arc::default(), ..self.outside_lane() })
    }

    fn lanes(&self, count: usize, threads: usize) -> Vec<Box<dyn Kernels>> {
        let fork = |lane| Box::new(Self { usage: Arc::default(), lane: Some(Arc::new(lane)), ..self.clone() }) as _;
        sharing::lanes(count, threads).map(fork).collect()
    }

    fn take_turn(&self) {
        self.lane().inspect(|lane| lane.take_turn());
    }

    fn host_time(&self) -> Option<f64> {
        Some((thread_time() + self.usage.served.total()).as_secs_f64() - self.usage.idle.total().as_secs_f64())
    }

    fn device_time(&self) -> Result<Option<Duration>> {
        if !self.device.features().contains(wgpu::Features::TIMESTAMP_QUERY) {
            return Ok(None);
        }
        let stamped = self.timer().replace(Timer::default());
        stamped.map(|timer| self.time_of(timer)).transpose()
    }
}
