//! The host of the shaders that smooth paths: see `shaders/common/path.wgsl`.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice};

use super::layers::{Layers, Results};
use super::work_list::work_list;
use crate::Result;
use crate::compute::Counters;
use crate::compute::gpu::part::Part;
use crate::compute::gpu::requests::{Answer, Call, DeviceModel, Kernel};
use crate::compute::motion::{SMOOTHING_ROUNDS, Sampling};
use crate::geometry::shortcut;

/// A longer path is smoothed in pieces: `shaders/shortcut.wgsl` loops over it a few times, and lavapipe cuts loops
/// short.
pub(super) const MAX_WAYPOINTS: usize = 4096;
/// Subdividing gives a path up to this many times its waypoints, and a path always has room for `MIN_CAPACITY`.
const MAX_GROWTH: usize = 3;
const MIN_CAPACITY: usize = 48;
/// One turn of shortcuts alone, one per smoothing round, and two spare turns for a long path's repeated shortcut
/// passes.
const TURNS: usize = SMOOTHING_ROUNDS as usize + 3;
/// About how many configurations a turn tests for each waypoint.
const SAMPLES_PER_WAYPOINT: usize = 128;

/// Mirrors `Path` in `shaders/common/path.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Path {
    waypoints: u32,
    samples: u32,
    turns_left: u32,
    rounds: u32,
    length: f32,
    relaxes: u32,
    key: u32,
    capacity: u32,
    slots: u32,
    first_waypoint: u32,
    first_chord: u32,
    sampling: [f32; 2],
}

/// The sizes of one turn's indirect dispatches. Mirrors a row of `sizes` in `shaders/shortcut.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct TurnSizes {
    chords: [u32; 3],
    relax: [u32; 3],
}

pub(super) fn call(model: &Arc<DeviceModel>, path: &[f32], dofs: usize, key: u32, sampling: Sampling) -> Call {
    let waypoints = path.len() / dofs;
    let capacity = (MAX_GROWTH * waypoints).clamp(MIN_CAPACITY, MAX_WAYPOINTS);
    let slots = 2 + shortcut::spans(capacity).count();
    let job = Path {
        waypoints: waypoints as u32,
        turns_left: TURNS as u32,
        key,
        capacity: capacity as u32,
        slots: slots as u32,
        sampling: [sampling.spacing, sampling.pad],
        ..Zeroable::zeroed()
    };
    Call {
        output: capacity * dofs,
        scratch: capacity * slots,
        workgroups: capacity,
        samples: waypoints * SAMPLES_PER_WAYPOINT,
        ..Call::new(model, Kernel::Smoothing, &job, cast_slice(path).to_vec())
    }
}

/// The smoothed path. Its evaluations go to `counters`.
pub(super) fn path_in(answer: &Answer, dofs: usize, counters: &Counters) -> Vec<f32> {
    let Path { waypoints, samples, capacity, .. } = cast_slice(&answer.state)[0];
    counters.add_evaluations(samples.into());
    cast_slice(&answer.output[..waypoints.clamp(2, capacity) as usize * dofs]).to_vec()
}

/// Records every turn of the smoothing of each layer's path.
pub(super) fn record(layers: &mut Layers) -> Result<Results> {
    let calls = layers.calls;
    let mut paths = Vec::with_capacity(calls.len());
    let mut words: Vec<u32> = Vec::with_capacity(calls.iter().map(|call| call.output).sum());
    let mut capacity = 0;
    let mut chord_count = 0;
    let mut output_words = 0;
    for call in calls {
        let path = Path { first_waypoint: capacity, first_chord: chord_count, ..cast_slice(&call.job)[0] };
        words.resize(output_words, 0);
        words.extend(&call.input);
        output_words += call.output;
        capacity += path.capacity;
        chord_count += path.capacity * path.slots;
        paths.push(path);
    }
    let first_entries = work_list(paths.iter().map(|path| path.waypoints as usize - 1));
    let mut sizes = [TurnSizes { chords: [0, 1, 1], relax: [0, 1, 1] }; TURNS + 1];
    sizes[TURNS].chords[0] = first_entries.len() as u32;

    let starts = Vec::from_iter((0..calls.len()).map(|layer| layers.starts(layer, 0, 0)));
    let starts = layers.upload("a batch of inputs", &starts)?;
    let states = layers.upload("parameters", &paths)?;
    let sizes = layers.upload("a dispatch", &sizes)?;
    let waypoints = layers.buffer("a batch of paths", output_words)?;
    let lengths = layers.buffer("a path's chords", chord_count as usize)?;
    let chords_list = layers.buffer("a work list", capacity as usize)?;
    let relax_list = layers.buffer("a work list", capacity as usize)?;
    layers.gpu.write(&waypoints, 0, &words)?;
    layers.gpu.write(&chords_list, 0, &first_entries)?;

    let chords = layers.bind("chords", &[&starts, &states, &waypoints, &chords_list, &lengths])?;
    let shortcut =
        layers.bind_in_space("shortcut", &[&states, &waypoints, &lengths, &chords_list, &relax_list, &sizes])?;
    let bind_pass =
        |pass| layers.bind("relax", &[&starts, &states, &waypoints, &relax_list, &layers.gpu.constant(pass)?]);
    let passes = (0..2 * calls[0].model.sweeps).map(bind_pass).collect::<Result<Vec<_>>>()?;
    let samples: usize = calls.iter().map(|call| call.samples).sum();
    let turns_per_submission = (layers.sample_limit() / samples).max(1);
    for turn in 0..TURNS {
        if turn > 0 && turn.is_multiple_of(turns_per_submission) {
            layers.batch.flush()?;
        }
        let row = (TURNS - turn) * size_of::<TurnSizes>() / 4;
        // The first turn only takes shortcuts, with no relaxation.
        for pass in passes.iter().filter(|_| turn > 0) {
            layers.batch.dispatch_indirect(pass, &sizes, row + std::mem::offset_of!(TurnSizes, relax) / 4);
        }
        layers.batch.dispatch_indirect(&chords, &sizes, row);
        layers.batch.dispatch_layers(&shortcut, 1, calls.len());
    }
    Ok(Results {
        states: Part::first(&states, size_of_val(&paths[..]) / 4),
        outputs: Part::first(&waypoints, output_words),
        scratches: Vec::new(),
        samples,
    })
}
