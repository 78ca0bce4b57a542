// Tests a path's candidate shortcuts (chords) for collisions. A workgroup handles the chords that end at one waypoint:
// each invocation measures one chord, and then the teams divide the chords that need a collision test.
// Workgroup memory need not be zeroed.
// The host looks for the exact text of the line above, and then skips the zeroing: see `compute/gpu/shaders.rs`.
#include edge
#include path

@group(0) @binding(5) var<storage, read_write> paths: array<Path>;
@group(0) @binding(6) var<storage, read> waypoints: array<Configuration>;
@group(0) @binding(7) var<storage, read> work_list: array<u32>;
// For each waypoint and slot, the chord's length; negative if it is blocked, or is not one of `shortcut::chords`.
@group(0) @binding(8) var<storage, read_write> lengths: array<f32>;

// A chord at least this fraction as long as the edges it spans coincides with them, and so needs no collision test.
// Mirrors `COLLINEAR_LENGTH_RATIO` in `cpu/motion/smooth.rs`.
const STRAIGHT = 0.99999;

// Puts the ends of a chord in `here` and `next`, and gives the waypoint at which it starts.
fn load_chord(end: u32, slot: u32) -> u32 {
    let start = end - min(edges_in(slot), end);
    here = waypoints[own(start)];
    next = near_to(here, waypoints[own(end)]);
    return start;
}

// Whether a slot past the first holds one of `shortcut::chords`.
fn is_chord(end: u32, slot: u32) -> bool {
    let edges = edges_in(slot);
    let is_last = end + 1u == paths[layer].count && edges_in(max(slot, 1u) - 1u) < end;
    return slot > 0u && (is_last || (edges <= end && (end - edges) % ((edges + 2u) / 3u) == 0u));
}

// Which of the chords with a bit in `slots` are free. A loop that a driver cuts short leaves a chord's bit unset.
fn free_chords(lane: u32, end: u32, slots: u32) -> u32 {
    // The first team takes the first chord and every other one after it.
    var left = select(slots, slots & (slots - 1u), lane >= TEAM_SIZE);
    var free = 0u;
    var batch = 0u;
    var tested = 0u;
    while ballot(lane, left != 0u) != 0u {
        let slot = countTrailingZeros(left);
        var batches = 0u;
        var is_free = false;
        if left != 0u {
            load_chord(end, slot);
            let count = samples(paths[layer].spacing);
            batches = count / TEAM_SIZE;
            // Each batch has samples all along the chord, so a blocked one fails early.
            is_free = is_free_at(f32((lane % TEAM_SIZE + 1u) * batches - batch) / f32(count), paths[layer].pad);
            tested += TEAM_SIZE;
        }
        let is_batch_free = team_ballot(lane, is_free) == WHOLE_TEAM;
        batch++;
        if !is_batch_free || batch == batches {
            free |= u32(is_batch_free) << (slot % 32u);
            batch = 0u;
            for (var team = 0u; team < TEAMS; team++) {
                left &= left - 1u;
            }
        }
    }
    if lane % TEAM_SIZE == 0u {
        atomicAdd(&paths[layer].samples, tested);
    }
    return workgroup_or(lane, free);
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let item = work_item(work_list[id.x]);
    enter(item.layer);
    let end = item.group + 1u;
    let has_slot = lane < paths[layer].slots;
    let slot = select(0u, lane, has_slot);
    let start = load_chord(end, slot);
    let chord = span(here, next);
    let is_wanted = is_chord(end, slot);
    var around = 0.0;
    for (var at = start; is_wanted && at < end; at++) {
        around += span(waypoints[own(at)], waypoints[own(at + 1u)]);
    }
    let is_on_path = slot == 0u || (is_wanted && chord >= STRAIGHT * around);
    let free = free_chords(lane, end, ballot(lane, is_wanted && !is_on_path));
    if has_slot {
        lengths[chords_to(end) + slot] = select(-1.0, chord, is_on_path || ((free >> slot) & 1u) == 1u);
    }
}
