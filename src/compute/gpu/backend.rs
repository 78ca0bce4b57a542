//! A device as a backend.

use std::sync::Arc;
use std::time::Duration;

use super::device::Gpu;
use super::host_loop::GpuHostLoop;
use super::timer::Timer;
use crate::Result;
use crate::base::budget::{SetupClock, thread_time};
use crate::compute::{HostLoop, Kernels};

impl Kernels for Gpu {
    fn adapter(&self) -> &str {
        &self.shared.info.name
    }

    fn counters(&self) -> &crate::compute::Counters {
        &self.usage.counters
    }

    fn setup(&self) -> &SetupClock {
        &self.usage.setup
    }

    fn is_device(&self) -> bool {
        true
    }

    fn is_software(&self) -> bool {
        !self.shared.info.hardware
    }

    fn fork(&self) -> Box<dyn Kernels> {
        Box::new(Self { usage: Arc::default(), ..self.outside_batch() })
    }

    fn host_loop(&self) -> Option<Box<dyn HostLoop>> {
        Some(Box::new(GpuHostLoop { gpu: self.outside_batch(), requests: Arc::default() }))
    }

    fn reopened(&self) -> Result<Box<dyn Kernels>> {
        Ok(Box::new(self.reopen()?))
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
