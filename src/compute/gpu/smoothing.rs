//! The host of the shaders that smooth paths: see `shaders/common/path.wgsl`.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice};
use wgpu::Buffer;

use super::Gpu;
use super::calls::{Call, DeviceModel, Models, SMOOTHING};
use crate::Result;
use crate::compute::motion::{MOST_ROUNDS, SMOOTHING_ROUNDS, Sampling};
use crate::geometry::shortcut;

/// A longer path is smoothed in pieces: `shaders/shortcut.wgsl` loops over it a few times, and lavapipe cuts loops short.
pub(super) const MOST_WAYPOINTS: usize = 8192;
/// A path may grow to this many waypoints while it is smoothed.
const LEAST_CAPACITY: usize = 256;
/// Two more turns than rounds can use are for long paths, which are cut short again and again at first.
/// Mirrored in `shaders/common/smoothing.wgsl`.
pub(super) const TURNS: usize = SMOOTHING_ROUNDS as usize + 3;

/// Mirrors `Path` in `shaders/common/smoothing.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Smoothing {
    waypoints: u32,
    turns_left: u32,
    rounds: u32,
    length: f32,
    relaxes: u32,
    key: u32,
    pub capacity: u32,
    slots: u32,
    sampling: [f32; 2],
}

impl Smoothing {
    /// For a path of so many `waypoints`, which may come to have `most`. One of none waits for a search to fill it in.
    pub fn of(waypoints: usize, most: usize, key: u32, sampling: Sampling) -> Self {
        let capacity = most.max(LEAST_CAPACITY);
        Self {
            waypoints: waypoints as u32,
            turns_left: if waypoints > 0 { TURNS as u32 } else { 0 },
            key,
            capacity: capacity as u32,
            slots: 2 + shortcut::spans(capacity).count() as u32,
            sampling: [sampling.spacing, sampling.pad],
            ..Zeroable::zeroed()
        }
    }
}

pub(super) fn call(model: Arc<DeviceModel>, path: &[f32], dofs: usize, key: u32, sampling: Sampling) -> Call {
    let waypoints = path.len() / dofs;
    let job = Smoothing::of(waypoints, waypoints, key, sampling);
    let output = job.capacity as usize * dofs;
    Call { groups: waypoints, ..Call::new(model, SMOOTHING, &job, cast_slice(path).to_vec(), output) }
}

/// The path among the words that are answered.
pub(super) fn path_in(words: &[u32], dofs: usize) -> Vec<f32> {
    let waypoints = (words[0] as usize).clamp(2, (words.len() - 1) / dofs);
    cast_slice(&words[1..][..waypoints * dofs]).to_vec()
}

impl Gpu {
    /// `sizes` in `shaders/shortcut.wgsl` and `shaders/graft.wgsl`, for paths of at most so many `waypoints`.
    pub(super) fn dispatch_sizes(&self, job: &Smoothing, layers: usize, waypoints: usize) -> Result<Buffer> {
        let layers = layers as u32;
        let mut sizes = [[0, 1, layers, 0, 1, layers]; TURNS + 1 + MOST_ROUNDS];
        sizes[..=TURNS].iter_mut().for_each(|turn| turn[1] = job.slots);
        sizes[TURNS][0] = waypoints as u32;
        self.upload("a dispatch", &sizes)
    }

    /// Submits every turn for paths of one capacity, which `job` has.
    pub(super) fn smooth_layers(
        &self,
        models: &Models,
        job: &Smoothing,
        [inputs, paths, waypoints, sizes]: [&Buffer; 4],
    ) -> Result<()> {
        let bind = |name, own: &[&Buffer]| models.bind(name, &[&[inputs, paths, waypoints], own].concat());
        let lengths = self.storage("a path's chords", models.layers() * (job.capacity * job.slots) as usize)?;
        let chords = bind("chords", &[&lengths])?;
        let shortcut = bind("shortcut", &[&lengths, sizes])?;
        let passes = (0..2 * models.first.sweeps).map(|pass| bind("relax", &[&self.upload("parameters", &[pass])?]));
        let passes = passes.collect::<Result<Vec<_>>>()?;
        let mut batch = self.batch();
        for turns_left in (1..=TURNS).rev() {
            passes.iter().for_each(|pass| batch.dispatch_indirect(pass, sizes, 6 * turns_left + 3));
            batch.dispatch_indirect(&chords, sizes, 6 * turns_left);
            batch.dispatch_layers(&shortcut, 1, models.layers());
        }
        batch.submit().map(drop)
    }
}
