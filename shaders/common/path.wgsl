// A path that is being smoothed. In each iteration (a turn), `relax` moves its waypoints, `chords` tests shortcuts, and
// `shortcut` applies the best ones and lists the next turn's workgroups. Mirrors `cpu/motion/smooth.rs`.
//
// The shader that includes this declares `layer` and `paths`.
#include space
#include work_list

// Mirrors `Path` in `compute/gpu/motion/smoothing.rs`.
struct Path {
    count: u32,
    // The configurations that were tested for it.
    samples: atomic<u32>,
    // 0 once the path is finished.
    turns_left: u32,
    // The number of relaxation rounds begun, and the path's length before the latest one.
    rounds: u32,
    length: f32,
    // 1 if this turn relaxes it.
    relaxes: u32,
    key: u32,
    // The maximum number of waypoints, and the number of chords that may end at one waypoint: see `edges_in`.
    capacity: u32,
    slots: u32,
    // The offsets of this path's waypoints and of its chord lengths in their buffers.
    first_waypoint: u32,
    first_chord: u32,
    spacing: f32,
    pad: f32,
}

// Where a waypoint of this layer's path lies in `waypoints`.
fn own(waypoint: u32) -> u32 {
    return paths[layer].first_waypoint + waypoint;
}

// Where the first chord that ends at a waypoint lies in the list of their lengths.
fn chords_to(waypoint: u32) -> u32 {
    return paths[layer].first_chord + waypoint * paths[layer].slots;
}

// The edges that a chord spans. Slot 0 is the path's own edge. Mirrors `shortcut::spans`.
fn edges_in(slot: u32) -> u32 {
    var edges = 1u;
    for (var i = 0u; i < slot; i++) {
        edges += max(edges / 2u, 1u);
    }
    return edges;
}
