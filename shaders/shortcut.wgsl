// Takes the shortest way along a path's free chords, and decides what the next turn does. One workgroup, with an
// invocation for each slot; a path has few waypoints, so the first invocation alone rewrites it.
#include path

// As `chords` left them. Once a waypoint is settled, its first three slots hold its cost and its neighbours on the way.
@group(0) @binding(5) var<storage, read_write> lengths: array<f32>;
// The workgroups of the next turn's `chords`, and of its `relax`.
@group(0) @binding(6) var<storage, read_write> sizes: array<u32, 6>;

const COST = 0u;
const BEFORE = 1u;
const AFTER = 2u;

// These mirror the twin's.
const ROUNDS = 4u;
const LITTLE_GAIN = 0.99;
const WAYPOINT_COST = 1e-3;

// Links the waypoints that the cheapest way keeps, by BEFORE.
fn settle(lane: u32, last: u32) {
    var total = 0.0;
    for (var end = 1u; end <= last; end++) {
        total += lengths[end * job.slots];
    }
    let per_waypoint = WAYPOINT_COST * total / f32(last);
    let edges = edges_in(min(lane, job.slots));
    for (var end = 1u; end <= last; end++) {
        storageBarrier();
        let start = end - min(edges, end);
        let chord = select(-1.0, lengths[end * job.slots + min(lane, job.slots - 1u)], lane < job.slots);
        let cost = select(lengths[start * job.slots + COST], 0.0, start == 0u) + chord + per_waypoint;
        // Costs are positive, so they order as their bits do. The lowest bits give way to the slot.
        let key = select(0u, (~bitcast<u32>(cost) & ~(LANES - 1u)) | lane, chord >= 0.0);
        let best = ballot(lane, 0u, key) % LANES;
        storageBarrier();
        if lane == best {
            lengths[end * job.slots + COST] = cost;
            lengths[end * job.slots + BEFORE] = f32(start);
        }
    }
    storageBarrier();
}

// Drops the waypoints that the way leaves out, and gives its length.
fn compact(last: u32) -> f32 {
    for (var end = last; end > 0u; ) {
        let start = min(u32(lengths[end * job.slots + BEFORE]), end - 1u);
        lengths[start * job.slots + AFTER] = f32(end);
        end = start;
    }
    var total = 0.0;
    var count = 1u;
    for (var at = 0u; at < last; count++) {
        at = max(u32(lengths[at * job.slots + AFTER]), at + 1u);
        let before = path.waypoints[count - 1u];
        let kept = near_to(before, path.waypoints[at]);
        path.waypoints[count] = kept;
        total += span(before, kept);
    }
    path.count = count;
    return total;
}

fn pieces(end: u32, piece: f32) -> u32 {
    return u32(clamp(floor(span(path.waypoints[end - 1u], path.waypoints[end]) / piece + 0.5), 1.0, 8.0));
}

// Gives the same line more waypoints, if they fit, so that its corners can be cut.
fn subdivide(total: f32) {
    let last = path.count - 1u;
    let piece = max(total / f32(2u * last), 1e-20);
    var at = 0u;
    for (var end = 1u; end <= last; end++) {
        // Kept, as rounding might differ if it were worked out twice.
        let count = pieces(end, piece);
        lengths[end] = f32(count);
        at += count;
    }
    if at >= arrayLength(&path.waypoints) {
        return;
    }
    path.count = at + 1u;
    // From the end, so that no waypoint is overwritten before it is read.
    var far = path.waypoints[last];
    for (var end = last; end > 0u; end--) {
        let near = path.waypoints[end - 1u];
        let count = u32(lengths[end]);
        at -= count;
        for (var number = 1u; number < count; number++) {
            for (var i = 0u; i < DOFS; i++) {
                path.waypoints[at + number][i] = near[i] + (far[i] - near[i]) * (f32(number) / f32(count));
            }
        }
        path.waypoints[at + count] = far;
        far = near;
    }
}

@compute @workgroup_size(LANES)
fn main(@builtin(local_invocation_index) lane: u32) {
    // The bindings of all motion shaders start alike.
    _ = &tables;
    _ = &fields;
    let last = ballot(lane, 0u, select(path.count - 1u, 0u, path.turns_left == 0u));
    if last == 0u {
        return;
    }
    settle(lane, last);
    if lane > 0u {
        return;
    }
    let total = compact(last);
    path.turns_left--;
    sizes[3] = 0u;
    // A long path that lost most of its waypoints is cut short again first.
    let is_cut_again = last > 16u && 2u * path.count < last && path.count > 2u;
    if !is_cut_again {
        if path.count == 2u || path.rounds == ROUNDS || (path.rounds > 0u && total > LITTLE_GAIN * path.length) {
            path.turns_left = 0u;
        } else if path.turns_left > 0u {
            path.rounds++;
            path.length = total;
            subdivide(total);
            sizes[3] = path.count / 2u;
        }
    }
    sizes[0] = select(path.count, 0u, path.turns_left == 0u);
}
