// How far the smoothing of a path has got.

// The turns that the host submits.
const TURNS = 7u;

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
