//! Path relaxation: projected red-black iteration towards the shortest path (Barraquand and Latombe
//! 1989, sections 6.4 and 7.3). Twin of `shaders/relax.wgsl`.

use super::probe::Probe;
use super::walk::changes;
use crate::compute::motion::{CounterRng, Sampling};

/// A move must shorten the two edges to this share of their length, or it is not worth testing.
const SHORTER: f32 = 0.9995;

/// Moves the middle one of three waypoints towards the line between the others, if both edges stay free.
/// Moving only some joints lets a waypoint slide along an obstacle.
pub(super) fn relax(probe: &mut Probe, three: &mut [f32], rng: CounterRng, sampling: Sampling) {
    let model = probe.loaded.model;
    let (before, rest) = three.split_at_mut(model.dofs.len());
    let (middle, after) = rest.split_at_mut(model.dofs.len());
    let first = model.distance(before, middle);
    let second = model.distance(middle, after);
    let along = 0.25 + 0.5 * first / (first + second).max(1e-20);
    let pull = 1.0 / (1 << (rng.word(2) % 3)) as f32;
    let moved: smallvec::SmallVec<[f32; 16]> = (0..middle.len())
        .map(|i| {
            let straight = before[i] + (after[i] - before[i]) * along;
            if changes(rng, &model.dofs, i) { middle[i] + (straight - middle[i]) * pull } else { middle[i] }
        })
        .collect();
    let shorter = model.distance(before, &moved) + model.distance(&moved, after) < (first + second) * SHORTER;
    if shorter && probe.edge_is_free(before, &moved, sampling) && probe.edge_is_free(&moved, after, sampling) {
        middle.copy_from_slice(&moved);
    }
}
