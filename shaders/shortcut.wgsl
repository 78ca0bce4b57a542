// Finds the shortest route over a path's collision-free chords, and lists the next turn's workgroups. There is one
// workgroup per path and one invocation per slot. A path has few waypoints, so invocation 0 alone rewrites it.
// Workgroup memory need not be zeroed.
// The host looks for the exact text of the line above, and then skips the zeroing: see `compute/gpu/shaders.rs`.
#include ballot
#include path
#include teams

@group(0) @binding(1) var<storage, read_write> paths: array<Path>;
@group(0) @binding(2) var<storage, read_write> waypoints: array<Configuration>;
// The chord lengths from `chords`. Once a waypoint's cost is final, its first three slots hold COST, BEFORE and AFTER.
@group(0) @binding(3) var<storage, read_write> lengths: array<f32>;
@group(0) @binding(4) var<storage, read_write> chords_list: array<u32>;
@group(0) @binding(5) var<storage, read_write> relax_list: array<u32>;
// The workgroup counts of the `chords` and `relax` dispatches, indexed by the number of turns left.
@group(0) @binding(6) var<storage, read_write> sizes: array<array<atomic<u32>, 6>>;

var<private> layer: u32;

const COST = 0u;
const BEFORE = 1u;
const AFTER = 2u;

// These mirror the twin's.
const ROUNDS = 4u;
const CONVERGED_LENGTH_RATIO = 0.975;
const WAYPOINT_COST = 1e-3;
const MAX_PIECES = 8.0;
const LONG_PATH_EDGES = 16u;

// Word offsets in a row of `sizes`, which mirrors `TurnSizes`.
const CHORDS_WORKGROUPS = 0u;
const RELAX_WORKGROUPS = 3u;

// Links the waypoints that the cheapest way keeps, by BEFORE.
fn settle(lane: u32, last: u32) {
    var total = 0.0;
    for (var end = 1u; end <= last; end++) {
        total += lengths[chords_to(end)];
    }
    let per_waypoint = WAYPOINT_COST * total / f32(last);
    let edges = edges_in(min(lane, paths[layer].slots));
    for (var end = 1u; end <= last; end++) {
        storageBarrier();
        let start = end - min(edges, end);
        let chord =
            select(-1.0, lengths[chords_to(end) + min(lane, paths[layer].slots - 1u)], lane < paths[layer].slots);
        let cost = select(lengths[chords_to(start) + COST], 0.0, start == 0u) + chord + per_waypoint;
        // Costs are positive, so they order as their bit patterns do. The lowest bits are replaced by the slot.
        let key = select(0u, (~bitcast<u32>(cost) & ~(LANES - 1u)) | lane, chord >= 0.0);
        let best = workgroup_max(lane, key) % LANES;
        storageBarrier();
        if lane == best {
            lengths[chords_to(end) + COST] = cost;
            lengths[chords_to(end) + BEFORE] = f32(start);
        }
    }
    storageBarrier();
}

// Drops the waypoints that the way leaves out, and gives its length.
fn compact(last: u32) -> f32 {
    for (var end = last; end > 0u; ) {
        let start = min(u32(lengths[chords_to(end) + BEFORE]), end - 1u);
        lengths[chords_to(start) + AFTER] = f32(end);
        end = start;
    }
    var total = 0.0;
    var count = 1u;
    for (var at = 0u; at < last; count++) {
        at = max(u32(lengths[chords_to(at) + AFTER]), at + 1u);
        let before = waypoints[own(count - 1u)];
        let kept = near_to(before, waypoints[own(at)]);
        waypoints[own(count)] = kept;
        total += span(before, kept);
    }
    paths[layer].count = count;
    return total;
}

fn pieces(end: u32, piece: f32) -> u32 {
    return u32(clamp(floor(span(waypoints[own(end - 1u)], waypoints[own(end)]) / piece + 0.5), 1.0, MAX_PIECES));
}

// Inserts waypoints along the edges, if there is room, so that later shortcuts can cut the corners.
fn subdivide(total: f32) {
    let last = paths[layer].count - 1u;
    let piece = max(total / f32(2u * last), 1e-20);
    var at = 0u;
    for (var end = 1u; end <= last; end++) {
        // The count is stored, because recomputing it might round differently.
        let count = pieces(end, piece);
        lengths[chords_to(end)] = f32(count);
        at += count;
    }
    if at >= paths[layer].capacity {
        return;
    }
    paths[layer].count = at + 1u;
    // From the end, so that no waypoint is overwritten before it is read.
    var far = waypoints[own(last)];
    for (var end = last; end > 0u; end--) {
        let near = waypoints[own(end - 1u)];
        let count = u32(lengths[chords_to(end)]);
        at -= count;
        for (var number = 1u; number < count; number++) {
            for (var i = 0u; i < DOFS; i++) {
                waypoints[own(at + number)][i] = near[i] + (far[i] - near[i]) * (f32(number) / f32(count));
            }
        }
        waypoints[own(at + count)] = far;
        far = near;
    }
}

fn list_next_turn() {
    let row = &sizes[paths[layer].turns_left];
    let edges = paths[layer].count - 1u;
    let first_chords = atomicAdd(&(*row)[CHORDS_WORKGROUPS], edges);
    for (var group = 0u; group < edges; group++) {
        chords_list[first_chords + group] = work_entry(layer, group);
    }
    // Every second interior waypoint moves in a pass, with one team per waypoint.
    let groups = paths[layer].relaxes * ((edges / 2u + TEAMS - 1u) / TEAMS);
    let first_relax = atomicAdd(&(*row)[RELAX_WORKGROUPS], groups);
    for (var group = 0u; group < groups; group++) {
        relax_list[first_relax + group] = work_entry(layer, group);
    }
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    layer = id.z;
    let last = workgroup_max(lane, select(paths[layer].count - 1u, 0u, paths[layer].turns_left == 0u));
    if last == 0u {
        return;
    }
    settle(lane, last);
    if lane > 0u {
        return;
    }
    let total = compact(last);
    paths[layer].turns_left--;
    paths[layer].relaxes = 0u;
    // A long path that lost most of its waypoints gets another shortcut pass before it is relaxed.
    let is_cut_again = last > LONG_PATH_EDGES && 2u * paths[layer].count < last && paths[layer].count > 2u;
    if !is_cut_again {
        if paths[layer].count == 2u || paths[layer].rounds == ROUNDS
            || (paths[layer].rounds > 0u && total > CONVERGED_LENGTH_RATIO * paths[layer].length) {
            paths[layer].turns_left = 0u;
        } else if paths[layer].turns_left > 0u {
            paths[layer].rounds++;
            paths[layer].relaxes = 1u;
            paths[layer].length = total;
            subdivide(total);
        }
    }
    if paths[layer].turns_left > 0u {
        list_next_turn();
    }
}
