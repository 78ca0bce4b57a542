//! The calls of the risk kernel.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice};

use crate::compute::gpu::batch::WORKGROUP;
use crate::compute::gpu::requests::{Call, DeviceModel, Kernel};
use crate::compute::motion::{NoisyMotions, QUANTILES, Screening};

/// One slab takes about as long as this many configurations of the other kernels.
pub(super) const EVALUATIONS_PER_SLAB: usize = 8;
/// The most invocations of one call.
pub(super) const MAX_SLABS_PER_CALL: usize = 1 << 21;

/// Mirrors `Job` in `shaders/risk.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RiskJob {
    key: u32,
    first_sample: u32,
    samples: u32,
    slabs: u32,
    obstacle_noise: f32,
    axes: u32,
    field_excess: f32,
    primitive_excess: f32,
    rounding: f32,
    min_step: f32,
    /// Where each part of the input ends.
    ends: [u32; 7],
}

pub(super) fn call(model: &Arc<DeviceModel>, motions: &NoisyMotions, samples: Range<u32>) -> Call {
    let parts: [&[u32]; 7] = [
        cast_slice(&QUANTILES),
        cast_slice(&motions.dofs),
        cast_slice(&motions.stations),
        cast_slice(&motions.reaches),
        cast_slice(&motions.excesses),
        &motions.owners,
        &motions.field_owners,
    ];
    let job = RiskJob {
        key: motions.key,
        first_sample: samples.start,
        samples: samples.len() as u32,
        slabs: motions.slabs() as u32,
        obstacle_noise: motions.obstacle_noise,
        axes: motions.axes,
        field_excess: motions.field_excess,
        primitive_excess: motions.primitive_excess,
        rounding: motions.rounding,
        min_step: motions.min_step(),
        ends: std::array::from_fn(|last| parts[..=last].iter().map(|part| part.len() as u32).sum()),
    };
    let invocations = samples.len() * motions.slabs();
    Call {
        output: samples.len() * size_of::<Screening>() / size_of::<u32>(),
        workgroups: invocations.div_ceil(WORKGROUP),
        samples: invocations * EVALUATIONS_PER_SLAB,
        ..Call::new(model, Kernel::Pointwise("risk"), &job, parts.concat())
    }
}
