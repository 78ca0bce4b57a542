//! The host of `shaders/walk.wgsl`, for walkers whose graph the host keeps.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice};

use super::work_list::TEAMS;
use crate::compute::gpu::requests::{Call, DeviceModel, Kernel};
use crate::compute::motion::{Nodes, SAMPLE_BATCH, Walk};

/// About how many configurations a walker tests for each waypoint that it may add.
pub(super) const SAMPLES_PER_WAYPOINT: usize = 2 * SAMPLE_BATCH as usize;

/// Mirrors `Job` in `shaders/common/walker.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct WalkJob {
    pub walkers: u32,
    pub key: u32,
    pub stride: u32,
    pub leap: u32,
    pub lengths: [f32; 2],
    pub sampling: [f32; 2],
    pub nodes: [u32; 2],
    pub first: [u32; 2],
    pub strides: [u32; 2],
    pub brownian_span: f32,
    pub target_key: u32,
}

pub(super) fn call(model: &Arc<DeviceModel>, walk: &Walk, dofs: usize) -> Call {
    let walkers = walk.tasks.len();
    let stride = walk.stride(dofs);
    let mut input: Vec<u32> = Vec::new();
    for (task, origin) in walk.tasks.iter().zip(walk.origins.chunks(dofs)) {
        input.extend([task.legs, task.descents, task.aim]);
        input.extend(cast_slice::<_, u32>(origin));
    }
    let first = walk.aims.map(|nodes| {
        let first = input.len() as u32;
        input.extend(cast_slice::<_, u32>(nodes.rows()));
        first
    });
    let job = WalkJob {
        walkers: walkers as u32,
        key: walk.key,
        stride: stride as u32,
        leap: walk.leap.into(),
        lengths: walk.lengths,
        sampling: [walk.sampling.spacing, walk.sampling.pad],
        nodes: walk.aims.map(|nodes| nodes.len() as u32),
        first,
        strides: [(Nodes::BLOCK * dofs) as u32; 2],
        brownian_span: walk.brownian_span,
        target_key: walk.target_key,
    };
    Call {
        output: walkers * stride,
        workgroups: walkers.div_ceil(TEAMS),
        samples: walkers * (stride / dofs) * SAMPLES_PER_WAYPOINT,
        ..Call::new(model, Kernel::Walk, &job, input)
    }
}
