// One red-black pass of path relaxation. A workgroup moves one waypoint towards the line between
// its neighbours, if both of its edges stay free.
#include dispatch
#include flight

struct Job {
    waypoints: u32,
    key: u32,
    turn: u32,
    spacing: f32,
    pad: f32,
}

@group(0) @binding(3) var<uniform> job: Job;
@group(0) @binding(4) var<storage, read_write> path: array<Configuration>;

// The distance from `here` to `next`. Mirrors `Model::distance`.
fn span() -> f32 {
    var squared = 0.0;
    for (var i = 0u; i < DOFS; i++) {
        let part = (next[i] - here[i]) * dof(i).weight;
        squared += part * part;
    }
    return sqrt(squared);
}

// The lengths of the two edges if the waypoint were at `middle`.
fn spans(waypoint: u32, middle: Configuration) -> vec2<f32> {
    here = middle;
    next = path[waypoint - 1u];
    let first = span();
    next = path[waypoint + 1u];
    return vec2(first, span());
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let waypoint = 1u + job.turn % 2u + 2u * group_number(id, groups);
    // The whole workgroup leaves together.
    if waypoint + 1u >= job.waypoints {
        return;
    }
    let dice = fork(fork(job.key, job.turn), waypoint);
    var moved = path[waypoint];
    let old = spans(waypoint, moved);
    let along = 0.25 + 0.5 * old.x / max(old.x + old.y, 1e-20);
    let pull = 1.0 / f32(1u << (random_word(dice, 2u) % 3u));
    for (var i = 0u; i < DOFS; i++) {
        let straight = path[waypoint - 1u][i] + (path[waypoint + 1u][i] - path[waypoint - 1u][i]) * along;
        moved[i] += select(0.0, (straight - moved[i]) * pull, changes(dice, i));
    }
    let lengths = spans(waypoint, moved);
    let shorter = lengths.x + lengths.y < (old.x + old.y) * 0.9995;
    here = path[waypoint - 1u];
    next = moved;
    var clear = 0u;
    for (var edge = 0u; edge < 2u && shorter && clear == edge; edge++) {
        let count = samples(job.spacing);
        clear += u32(free_samples(lane, count, count, job.pad) == count);
        here = moved;
        next = path[waypoint + 1u];
    }
    // Every invocation has read the old waypoint by now: a clear edge took a barrier.
    if lane == 0u && clear == 2u {
        path[waypoint] = moved;
    }
}
