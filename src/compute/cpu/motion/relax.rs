//! Path relaxation: projected red-black iteration towards the shortest path (Barraquand and Latombe 1989, sections 6.4
//! and 7.3). Odd and even waypoints move in alternate passes. This is the CPU version of `shaders/relax.wgsl`.

use super::loaded::Loaded;
use super::probe::Probe;
use super::walk::move_changes_dof;
use crate::Result;
use crate::compute::motion::{CounterRng, Sampling};

/// The grain size for `for_each_chunk`.
const WAYPOINTS_PER_THREAD: usize = 16;

/// Pulls the inner waypoints of a collision-free path towards their neighbours, keeping the path collision-free. A move
/// that shortens the path by no more than `least_gain`, in the units of the model's `distance`, is rejected without a
/// collision check.
pub(super) fn sweep(loaded: &Loaded, path: &mut [f32], least_gain: f32, key: u32, sampling: Sampling) -> Result<()> {
    let dofs = loaded.model.dofs.len();
    loaded.counters.add_dispatches(1);
    let inner = (path.len() / dofs).saturating_sub(2);
    let mut triples = Vec::with_capacity(3 * dofs * inner.div_ceil(2));
    for pass in 0..2 * loaded.model.sweeps {
        // Only every other waypoint moves in a pass, so the moves are independent. Each one works on its own copy of
        // three waypoints: the moving one and its two neighbours.
        let waypoint = |index: usize| 1 + pass as usize % 2 + 2 * index;
        let moving = (0..).map(waypoint).take_while(|&waypoint| waypoint <= inner);
        triples.clear();
        moving.clone().for_each(|waypoint| triples.extend_from_slice(&path[(waypoint - 1) * dofs..][..3 * dofs]));
        loaded.for_each_chunk(&mut triples, 3 * dofs, WAYPOINTS_PER_THREAD, |probe, index, triple| {
            relax(probe, triple, least_gain, CounterRng::new(key, pass).fork(waypoint(index) as u32), sampling);
        })?;
        for (waypoint, triple) in moving.zip(triples.chunks(3 * dofs)) {
            path[waypoint * dofs..][..dofs].copy_from_slice(&triple[dofs..2 * dofs]);
        }
    }
    Ok(())
}

/// Moves the middle one of three waypoints towards the line between the others, if both edges stay free.
/// Moving only some joints lets a waypoint slide along an obstacle.
fn relax(probe: &mut Probe, triple: &mut [f32], least_gain: f32, rng: CounterRng, sampling: Sampling) {
    let model = probe.loaded.model;
    let (before, rest) = triple.split_at_mut(model.dofs.len());
    let (middle, after) = rest.split_at_mut(model.dofs.len());
    let first = model.distance(before, middle);
    let second = model.distance(middle, after);
    // The point to aim for on the line between the neighbours. It follows the waypoint's own position, but stays in the
    // middle half.
    let along = 0.25 + 0.5 * first / (first + second).max(1e-20);
    // Move all, half or a quarter of the way, at random.
    let step_fraction = 1.0 / (1 << (rng.word(2) % 3)) as f32;
    let moved: smallvec::SmallVec<[f32; 16]> = (0..middle.len())
        .map(|i| {
            let straight = before[i] + (after[i] - before[i]) * along;
            if move_changes_dof(rng, &model.dofs, i) {
                middle[i] + (straight - middle[i]) * step_fraction
            } else {
                middle[i]
            }
        })
        .collect();
    let shorter = model.distance(before, &moved) + model.distance(&moved, after) < first + second - least_gain;
    if shorter && probe.corner_is_free(&moved, [before, after], sampling) {
        middle.copy_from_slice(&moved);
    }
}
