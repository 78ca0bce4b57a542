//! How long the device itself spends on dispatches, by timestamp queries.

use std::time::Duration;

use wgpu::{BufferUsages, ComputePassTimestampWrites, QuerySet};

use super::Gpu;
use crate::Result;
use crate::base::budget::Deadline;

/// Timestamps in a set: two for each pass.
const CAPACITY: u32 = 2048;

/// The passes that have been stamped since it was last read. Every set but the last is full.
#[derive(Debug, Default)]
pub(super) struct Timer {
    sets: Vec<QuerySet>,
    stamps: u32,
}

impl Timer {
    /// Where the next pass leaves its times.
    pub fn next_pass(&mut self, device: &wgpu::Device) -> ComputePassTimestampWrites<'_> {
        let first = self.stamps % CAPACITY;
        if first == 0 {
            let descriptor = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: CAPACITY };
            self.sets.push(device.create_query_set(&descriptor));
        }
        self.stamps += 2;
        ComputePassTimestampWrites {
            query_set: &self.sets[self.sets.len() - 1],
            beginning_of_pass_write_index: Some(first),
            end_of_pass_write_index: Some(first + 1),
        }
    }

    pub fn total(self, gpu: &Gpu) -> Result<Duration> {
        let usage = BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC;
        let buffer = gpu.buffer("timestamps", 2 * CAPACITY as usize, usage)?;
        let mut ticks = 0;
        for (set, first) in self.sets.iter().zip((0..).step_by(CAPACITY as usize)) {
            let count = CAPACITY.min(self.stamps - first);
            gpu.submit(|encoder| encoder.resolve_query_set(set, 0..count, &buffer, 0))?;
            let passes = gpu.batch().read::<[u64; 2]>(&buffer, 0, count as usize / 2, &Deadline::NEVER)?;
            ticks += passes.iter().map(|[begin, end]| end.saturating_sub(*begin)).sum::<u64>();
        }
        Ok(Duration::from_nanos((ticks as f64 * f64::from(gpu.queue.get_timestamp_period())) as u64))
    }
}
