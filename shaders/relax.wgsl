// One red-black pass of path relaxation. A workgroup moves one waypoint towards the line between
// its neighbours, if both of its edges stay free.
#include path

// Mirrors the twin's.
const LEAST_GAIN = 5e-3;

// Which of a turn's passes this is.
@group(0) @binding(6) var<storage, read> number: u32;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    enter(id.z);
    let waypoint = 1u + number % 2u + 2u * id.x;
    // The whole workgroup leaves together.
    if waypoint + 1u >= paths[layer].count || paths[layer].relaxes == 0u {
        return;
    }
    let rng = fork(fork(paths[layer].key + paths[layer].rounds - 1u, number), waypoint);
    let before = waypoints[own(waypoint - 1u)];
    let after = waypoints[own(waypoint + 1u)];
    var moved = waypoints[own(waypoint)];
    let old = vec2(span(before, moved), span(moved, after));
    let along = 0.25 + 0.5 * old.x / max(old.x + old.y, 1e-20);
    let pull = 1.0 / f32(1u << (random_word(rng, 2u) % 3u));
    let choice = choose(rng);
    for (var i = 0u; i < DOFS; i++) {
        moved[i] += select(0.0, (before[i] + (after[i] - before[i]) * along - moved[i]) * pull, changes(choice, i));
    }
    if span(before, moved) + span(moved, after) >= old.x + old.y - LEAST_GAIN * paths[layer].length {
        return;
    }
    // Mirrors `corner_is_free`: samples are evenly spaced over both edges, and one is on the corner.
    here = moved;
    let motions = max(vec2(motion_to(before), motion_to(after)), vec2(1e-9));
    let total = motions.x + motions.y;
    let count = samples_over(total, paths[layer].spacing);
    let corner = min(u32(f32(count) * motions.x / total), count - 1u);
    let stride = (count + LANES - 1u) / LANES;
    var done = 0u;
    while done < stride {
        let away = (f32(min(lane * stride + done, count - 1u)) - f32(corner)) * (total / f32(count));
        for (var i = 0u; i < DOFS; i++) {
            next[i] = select(after[i], before[i], away < 0.0);
        }
        let free = is_free_at(min(abs(away) / select(motions.y, motions.x, away < 0.0), 1.0), paths[layer].pad);
        if ballot(lane, u32(free) << lane, 0u) != 0xffffffffu {
            break;
        }
        done++;
    }
    // Every invocation has read the old waypoint by now: a ballot is a barrier.
    if lane == 0u && done == stride {
        waypoints[own(waypoint)] = moved;
    }
}
