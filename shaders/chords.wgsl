// Tests the shortcuts of a path, a workgroup each: x is the waypoint at which one ends, and y its slot.
#include path

// For each waypoint and slot, the chord's length; negative if it is blocked, or is not one of `shortcut::chords`.
@group(0) @binding(6) var<storage, read_write> lengths: array<f32>;

// Whether the move from `here` to `next` is free. A loop that a driver cuts short says no.
fn is_free_edge(lane: u32) -> bool {
    let count = samples(paths[layer].spacing);
    let stride = (count + LANES - 1u) / LANES;
    var done = 0u;
    // Each pass has samples all along the move, so a blocked one fails early.
    while done < stride {
        let free = is_free_at(f32(min(lane * stride + done + 1u, count)) / f32(count), paths[layer].pad);
        if ballot(lane, u32(free) << lane, 0u) != 0xffffffffu {
            break;
        }
        done++;
    }
    return done == stride;
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    enter(id.z);
    let end = id.x;
    // The whole workgroup leaves together.
    if end >= paths[layer].count || paths[layer].turns_left == 0u {
        return;
    }
    let edges = edges_in(id.y);
    let start = end - min(edges, end);
    here = waypoints[own(start)];
    next = near_to(here, waypoints[own(end)]);
    var is_free = end > 0u && id.y == 0u;
    // The whole workgroup goes the same way.
    let is_last = end + 1u == paths[layer].count && edges_in(max(id.y, 1u) - 1u) < end;
    if id.y > 0u && (is_last || (edges <= end && start % ((edges + 2u) / 3u) == 0u)) {
        var around = 0.0;
        for (var at = start; at < end; at++) {
            around += span(waypoints[own(at)], waypoints[own(at + 1u)]);
        }
        // A chord that runs along the path is free.
        is_free = span(here, next) >= 0.99999 * around || is_free_edge(lane);
    }
    if lane == 0u {
        lengths[chords_to(end) + id.y] = select(-1.0, span(here, next), is_free);
    }
}
