// A path that is being smoothed. In each turn `relax` moves its waypoints, `chords` tests shortcuts, and `shortcut`
// takes the best and sizes the next turn's dispatches. Mirrors `cpu/motion/smooth.rs`.
#include edge

// Mirrors `Smoothing` in `compute/gpu/smoothing.rs`.
struct Path {
    count: u32,
    // 0 once the path is finished.
    turns_left: u32,
    // The rounds of relaxation that were begun, and the length before the last.
    rounds: u32,
    length: f32,
    // 1 if this turn relaxes it.
    relaxes: u32,
    key: u32,
    // The waypoints that each path has space for, and the chords that may end at one: see `edges_in`.
    capacity: u32,
    slots: u32,
    spacing: f32,
    pad: f32,
}

@group(0) @binding(4) var<storage, read_write> paths: array<Path>;
@group(0) @binding(5) var<storage, read_write> waypoints: array<Configuration>;

// Where a waypoint of this layer's path lies in `waypoints`.
fn own(waypoint: u32) -> u32 {
    return layer * paths[layer].capacity + waypoint;
}

// Where the first chord that ends at a waypoint lies in the list of their lengths.
fn chords_to(waypoint: u32) -> u32 {
    return own(waypoint) * paths[layer].slots;
}

// The edges that a chord spans. Slot 0 is the path's own edge. Mirrors `shortcut::spans`.
fn edges_in(slot: u32) -> u32 {
    var edges = 1u;
    for (var i = 0u; i < slot; i++) {
        edges += max(edges / 2u, 1u);
    }
    return edges;
}

// Mirrors `SphereModel::distance`.
fn span(a: Configuration, b: Configuration) -> f32 {
    var squared = 0.0;
    for (var i = 0u; i < DOFS; i++) {
        let part = (b[i] - a[i]) * model.dofs[i].weight;
        squared += part * part;
    }
    return sqrt(squared);
}

// `far`, written the short way from `near`.
fn near_to(near: Configuration, far: Configuration) -> Configuration {
    var found = far;
    for (var i = 0u; i < DOFS; i++) {
        found[i] = unwrapped(model.dofs[i], near[i], far[i]);
    }
    return found;
}
