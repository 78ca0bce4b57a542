// One red-black pass of path relaxation. A workgroup moves one waypoint towards the line between
// its neighbours, if both of its edges stay free.
#include dispatch
#include edge

struct Job {
    waypoints: u32,
    key: u32,
    turn: u32,
    spacing: f32,
    pad: f32,
}

@group(0) @binding(3) var<storage, read> job: Job;
@group(0) @binding(4) var<storage, read_write> path: array<Configuration>;

// Mirrors `Model::distance`.
fn span(a: Configuration, b: Configuration) -> f32 {
    var squared = 0.0;
    for (var i = 0u; i < DOFS; i++) {
        let part = (b[i] - a[i]) * model.dofs[i].weight;
        squared += part * part;
    }
    return sqrt(squared);
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let waypoint = 1u + job.turn % 2u + 2u * group_number(id, groups);
    // The whole workgroup leaves together.
    if waypoint + 1u >= job.waypoints {
        return;
    }
    let rng = fork(fork(job.key, job.turn), waypoint);
    let before = path[waypoint - 1u];
    let after = path[waypoint + 1u];
    var moved = path[waypoint];
    let old = vec2(span(before, moved), span(moved, after));
    let along = 0.25 + 0.5 * old.x / max(old.x + old.y, 1e-20);
    let pull = 1.0 / f32(1u << (random_word(rng, 2u) % 3u));
    let choice = choose(rng);
    for (var i = 0u; i < DOFS; i++) {
        moved[i] += select(0.0, (before[i] + (after[i] - before[i]) * along - moved[i]) * pull, changes(choice, i));
    }
    let shorter = span(before, moved) + span(moved, after) < (old.x + old.y) * 0.9995;
    let rule = job;
    here = before;
    next = moved;
    var clear = 0u;
    var done = 0u;
    while shorter && clear < 2u {
        let count = samples(rule.spacing);
        let free = is_free_at(f32(min(done + lane + 1u, count)) / f32(count), rule.pad);
        if ballot(lane, u32(free) << lane, 0u) != 0xffffffffu {
            break;
        }
        done += LANES;
        if done >= count {
            clear++;
            done = 0u;
            here = moved;
            next = after;
        }
    }
    // Every invocation has read the old waypoint by now: a clear edge took a barrier.
    if lane == 0u && clear == 2u {
        path[waypoint] = moved;
    }
}
