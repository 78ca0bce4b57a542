// A path that is being smoothed. In each turn `relax` moves its waypoints, `chords` tests shortcuts, and `shortcut`
// takes the best and sizes the next turn's dispatches. Mirrors `cpu/motion/smooth.rs`.
#include edge
#include smoothing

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
