//! How long the device itself spends on dispatches, by timestamp queries.

use wgpu::{ComputePassTimestampWrites, QuerySet};

/// Timestamps in a set: two for each pass.
pub(super) const TIMESTAMPS_PER_SET: u32 = 2048;

/// The passes that have been stamped since it was last read. Every set but the last is full.
#[derive(Debug, Default)]
pub(super) struct Timer {
    pub sets: Vec<QuerySet>,
    pub stamps: u32,
}

impl Timer {
    /// Where the next pass leaves its times.
    pub fn next_pass(&mut self, device: &wgpu::Device) -> ComputePassTimestampWrites<'_> {
        let first = self.stamps % TIMESTAMPS_PER_SET;
        if first == 0 {
            let descriptor =
                wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: TIMESTAMPS_PER_SET };
            self.sets.push(device.create_query_set(&descriptor));
        }
        self.stamps += 2;
        ComputePassTimestampWrites {
            query_set: &self.sets[self.sets.len() - 1],
            beginning_of_pass_write_index: Some(first),
            end_of_pass_write_index: Some(first + 1),
        }
    }
}
