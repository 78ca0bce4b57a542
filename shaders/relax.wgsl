// One red-black pass of path relaxation. A workgroup moves one waypoint towards the line between
// its neighbours, if both of its edges stay free.
#include path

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
    let shorter = span(before, moved) + span(moved, after) < (old.x + old.y) * 0.9995;
    here = before;
    next = moved;
    var clear = 0u;
    // A loop, so that the collision test is compiled once.
    while shorter && clear < 2u {
        if !is_free_edge(lane) {
            break;
        }
        clear++;
        here = moved;
        next = after;
    }
    // Every invocation has read the old waypoint by now: a clear edge took a barrier.
    if lane == 0u && clear == 2u {
        waypoints[own(waypoint)] = moved;
    }
}
