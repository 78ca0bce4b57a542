//! The host of the shaders that smooth paths: see `shaders/common/path.wgsl`.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice};
use wgpu::Buffer;

use super::Gpu;
use super::buffers::Bound;
use super::calls::{Call, DeviceModel, SMOOTHING};
use crate::Result;
use crate::compute::motion::{SMOOTHING_ROUNDS, SWEEPS, Sampling};
use crate::geometry::shortcut;

/// A longer path is smoothed in pieces: `shaders/shortcut.wgsl` loops over it a few times, and lavapipe cuts loops short.
pub(super) const MOST_WAYPOINTS: usize = 8192;
/// A path may grow to this many waypoints while it is smoothed.
const LEAST_CAPACITY: usize = 256;
/// Two more turns than rounds can use are for long paths, which are cut short again and again at first.
const TURNS: usize = SMOOTHING_ROUNDS as usize + 3;

/// Mirrors `Path` in `shaders/common/path.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Smoothing {
    waypoints: u32,
    turns_left: u32,
    rounds: u32,
    length: f32,
    relaxes: u32,
    key: u32,
    capacity: u32,
    slots: u32,
    sampling: [f32; 2],
}

pub(super) fn call(model: Arc<DeviceModel>, path: &[f32], dofs: usize, key: u32, sampling: Sampling) -> Call {
    let waypoints = path.len() / dofs;
    let capacity = waypoints.max(LEAST_CAPACITY);
    let job = Smoothing {
        waypoints: waypoints as u32,
        turns_left: TURNS as u32,
        key,
        capacity: capacity as u32,
        slots: 2 + shortcut::spans(capacity).count() as u32,
        sampling: [sampling.spacing, sampling.pad],
        ..Zeroable::zeroed()
    };
    let job = cast_slice(&[job]).to_vec();
    Call { model, kernel: SMOOTHING, job, input: cast_slice(path).to_vec(), groups: waypoints, output: capacity * dofs }
}

impl Gpu {
    /// Submits every turn for paths of one capacity. `bind` gives a shader what all share, and then its own buffers.
    pub(super) fn smooth_layers(
        &self,
        calls: &[&Call],
        bind: impl Fn(&'static str, &[&Buffer]) -> Result<Bound>,
    ) -> Result<()> {
        let Smoothing { capacity, slots, .. } = cast_slice(&calls[0].job)[0];
        let layers = calls.len() as u32;
        let mut sizes = [[0, slots, layers, 0, 1, layers]; TURNS + 1];
        sizes[TURNS][0] = calls.iter().map(|call| call.groups as u32).max().unwrap_or(0);
        let sizes = self.upload("a dispatch", &sizes)?;
        let lengths = self.storage("a path's chords", (layers * capacity * slots) as usize)?;
        let chords = bind("chords", &[&lengths])?;
        let shortcut = bind("shortcut", &[&lengths, &sizes])?;
        let passes = (0..2 * SWEEPS).map(|pass| bind("relax", &[&self.upload("parameters", &[pass])?]));
        let passes = passes.collect::<Result<Vec<_>>>()?;
        for turns_left in (1..=TURNS).rev() {
            let mut batch = self.batch();
            passes.iter().for_each(|pass| batch.dispatch_indirect(pass, &sizes, 6 * turns_left + 3));
            batch.dispatch_indirect(&chords, &sizes, 6 * turns_left);
            batch.dispatch_layers(&shortcut, 1, calls.len());
            batch.submit()?;
        }
        Ok(())
    }
}
