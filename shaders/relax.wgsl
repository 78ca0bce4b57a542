// One red-black pass of path relaxation. A team moves one waypoint towards the line between its neighbours, if both of
// its edges stay free.
// Workgroup memory need not be zeroed.
// The host looks for the exact text of the line above, and then skips the zeroing: see `compute/gpu/shaders.rs`.
#include edge
#include path

// Must equal `MIN_GAIN` in `compute/cpu/motion/smooth.rs`.
const MIN_GAIN = 5e-3;

@group(0) @binding(5) var<storage, read_write> paths: array<Path>;
@group(0) @binding(6) var<storage, read_write> waypoints: array<Configuration>;
@group(0) @binding(7) var<storage, read> work_list: array<u32>;
// Which of a turn's passes this is.
@group(0) @binding(8) var<storage, read> pass_number: u32;

// Puts the waypoint's proposed position in `here`. Returns whether it shortens the path enough to be worth testing.
fn propose(waypoint: u32) -> bool {
    let rng = fork(fork(paths[layer].key + paths[layer].rounds - 1u, pass_number), waypoint);
    let before = waypoints[own(waypoint - 1u)];
    let after = waypoints[own(waypoint + 1u)];
    here = waypoints[own(waypoint)];
    let old = vec2(span(before, here), span(here, after));
    // The point to aim for on the line between the neighbours. It stays in the middle half.
    let along = 0.25 + 0.5 * old.x / max(old.x + old.y, 1e-20);
    // Move all, half or a quarter of the way, at random.
    let pull = 1.0 / f32(1u << (random_word(rng, 2u) % 3u));
    let choice = choose(rng);
    for (var i = 0u; i < DOFS; i++) {
        here[i] += select(0.0, (before[i] + (after[i] - before[i]) * along - here[i]) * pull, changes(choice, i));
    }
    return span(before, here) + span(here, after) < old.x + old.y - MIN_GAIN * paths[layer].length;
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let item = work_item(work_list[id.x]);
    enter(item.layer);
    let member = lane % TEAM_SIZE;
    let wanted = 1u + pass_number % 2u + 2u * (item.group * TEAMS + lane / TEAM_SIZE);
    let waypoint = min(wanted, paths[layer].count - 2u);
    var is_testing = waypoint == wanted && propose(waypoint);

    // Mirrors `corner_is_free`: samples are evenly spaced over both edges, and one is on the corner.
    let motions =
        max(vec2(motion_to(waypoints[own(waypoint - 1u)]), motion_to(waypoints[own(waypoint + 1u)])), vec2(1e-9));
    let total = motions.x + motions.y;
    let count = samples_over(total, paths[layer].spacing);
    let corner = min(u32(f32(count) * motions.x / total), count - 1u);
    let batches = count / TEAM_SIZE;
    var free_batches = 0u;
    var tested = 0u;
    while ballot(lane, is_testing) != 0u {
        var is_free = false;
        if is_testing {
            let away = (f32(member * batches + (corner + free_batches) % batches) - f32(corner)) * (total / f32(count));
            next = waypoints[own(select(waypoint + 1u, waypoint - 1u, away < 0.0))];
            is_free = is_free_at(min(abs(away) / select(motions.y, motions.x, away < 0.0), 1.0), paths[layer].pad);
            tested += TEAM_SIZE;
        }
        let is_batch_free = team_ballot(lane, is_free) == WHOLE_TEAM;
        free_batches += u32(is_batch_free);
        is_testing = is_batch_free && free_batches < batches;
    }
    // Every member has read the old waypoint by now.
    storageBarrier();
    if member == 0u {
        atomicAdd(&paths[layer].samples, tested);
        if free_batches == batches {
            waypoints[own(waypoint)] = here;
        }
    }
}
