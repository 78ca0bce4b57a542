//! What one user of a device has done there. Each planner, and each query of a batch, has its own.

use std::sync::Mutex;

use super::timer::Timer;
use crate::base::budget::{SetupClock, thread_time};
use crate::compute::Counters;

/// The words of an uploaded bitmap, and the buffer that holds them.
pub(super) type SentBitmap = (Vec<u64>, wgpu::Buffer);

#[derive(Debug, Default)]
pub(super) struct Usage {
    pub counters: Counters,
    pub setup: SetupClock,
    /// The thread's time on the CPU that went into waiting, compiling, or other queries of a batch.
    pub idle: SetupClock,
    /// The CPU's time that a batch's host loop spent on shared calls, and charged to this user.
    pub served: SetupClock,
    pub last_bitmaps: Mutex<[Option<SentBitmap>; 2]>,
    /// None until the device's time is asked for.
    pub timer: Mutex<Option<Timer>>,
}

impl Usage {
    /// Runs `work`, whose time on the CPU is not a query's own.
    pub fn counting_as_idle<T>(&self, work: impl FnOnce() -> T) -> T {
        let began = thread_time();
        let result = work();
        self.idle.add(thread_time() - began);
        result
    }
}
