// Brownian exits. A workgroup is one walker: it flies its random legs, descends the potential, and
// then heads for the nearest node of the other side. Its invocations share out the samples of a
// flight, the candidates of a descent and the nodes of a scan.
#include dispatch
#include flight
#include potential

// Mirrors `WalkJob` in `compute/gpu/motion.rs`.
struct Job {
    walkers: u32,
    key: u32,
    stride: u32,
    leap: u32,
    shortest: f32,
    longest: f32,
    spacing: f32,
    pad: f32,
    // For each aim, how many nodes it has and where they start.
    nodes: vec2<u32>,
    first: vec2<u32>,
    brownian_span: f32,
}

struct Task {
    legs: u32,
    descents: u32,
    aim: u32,
}

@group(0) @binding(3) var<uniform> job: Job;
// The walkers' origins, then the nodes of each aim as `Nodes` lays them out.
@group(0) @binding(4) var<storage, read> places: array<f32>;
@group(0) @binding(5) var<storage, read> tasks: array<Task>;
// See `Trails`.
@group(0) @binding(6) var<storage, read_write> records: array<u32>;

const NONE = 0xffffffffu;
const LONGEST_FLIGHT = 1024u;

var<workgroup> scores: array<f32, LANES>;
var<workgroup> owners: array<u32, LANES>;
var<workgroup> best: Best;

struct Best {
    score: f32,
    owner: u32,
    // What invocation 0 offered.
    first: f32,
}

// The lowest score from invocation `start` on, and the lowest owner among equals.
fn elect(lane: u32, score: f32, owner: u32, start: u32) -> Best {
    scores[lane] = score;
    owners[lane] = owner;
    workgroupBarrier();
    if lane == 0u {
        var found = Best(scores[start], owners[start], score);
        for (var i = start + 1u; i < LANES; i++) {
            if scores[i] < found.score || (scores[i] == found.score && owners[i] < found.owner) {
                found = Best(scores[i], owners[i], score);
            }
        }
        best = found;
    }
    return workgroupUniformLoad(&best);
}

fn random_move(dice: u32) {
    var squared = 0.0;
    for (var i = 0u; i < DOFS; i++) {
        next[i] = select(0.0, random_normal(dice, 3u + i), changes(dice, i));
        squared += next[i] * next[i];
    }
    let scale = job.shortest * pow(job.longest / job.shortest, random_uniform(dice, 2u)) / sqrt(squared);
    for (var i = 0u; i < DOFS; i++) {
        next[i] = stepped(dof(i), here[i], next[i] * scale / dof(i).weight);
    }
}

fn node_value(aim: u32, node: u32, index: u32) -> f32 {
    return places[job.first[aim] + (node / 16u * DOFS + index) * 16u + node % 16u];
}

// Points `next` at the nearest node of an aim, which it gives with its squared distance.
fn head_for_nearest(lane: u32, aim: u32) -> Best {
    var own = Best(3.0e38, 0u, 0.0);
    for (var node = lane; node < job.nodes[aim]; node += LANES) {
        var squared = 0.0;
        for (var i = 0u; i < DOFS; i++) {
            let d = dof(i);
            let part = (unwrapped(d, here[i], node_value(aim, node, i)) - here[i]) * d.weight;
            squared += part * part;
        }
        if squared < own.score {
            own = Best(squared, node, 0.0);
        }
    }
    let nearest = elect(lane, own.score, own.owner, 0u);
    for (var i = 0u; i < DOFS; i++) {
        next[i] = unwrapped(dof(i), here[i], node_value(aim, nearest.owner, i));
    }
    return nearest;
}

// Points `next` at the free move with the lowest potential. Invocation 0 offers to stay.
fn head_downhill(lane: u32, dice: u32) -> Best {
    random_move(fork(dice, lane));
    q = next;
    if lane == 0u {
        q = here;
    }
    let free = clearance(job.pad, job.pad) >= job.pad;
    let lowest = elect(lane, select(3.0e38, potential(), free || lane == 0u), lane, 1u);
    random_move(fork(dice, lowest.owner));
    return lowest;
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let walker = group_number(id, groups);
    // The whole workgroup leaves together.
    if walker >= job.walkers {
        return;
    }
    let task = tasks[walker];
    let dice = fork(job.key, walker);
    let record = walker * job.stride;
    for (var i = 0u; i < DOFS; i++) {
        here[i] = places[walker * DOFS + i];
    }
    // The root of the motion's duration is exponential: formula 13 of the report.
    let deviation = -log(random_uniform(dice, 0u)) * job.brownian_span / sqrt(f32(max(task.legs, 1u)));
    let steps = task.legs + task.descents;
    let aims = task.aim < 2u && job.nodes[task.aim & 1u] > 0u;
    var waypoints = 0u;
    var joined = NONE;
    var score = 0.0;
    var evaluations = 0u;

    // One loop for all three kinds of move, so that the flight is compiled once.
    for (var step = 0u; step < steps + u32(aims); step++) {
        var choice = Best(0.0, 0u, 1.0);
        let descends = step >= task.legs && step < steps;
        if step == steps {
            choice = head_for_nearest(lane, task.aim);
        } else if descends {
            choice = head_downhill(lane, fork(dice, step));
            evaluations += LANES;
        } else if job.brownian_span > 0.0 {
            for (var i = 0u; i < DOFS; i++) {
                next[i] = stepped(dof(i), here[i], random_normal(fork(dice, step), i) * deviation / dof(i).reach);
            }
        } else {
            random_move(fork(dice, step));
        }

        var share = f32(!descends || choice.score < choice.first);
        if share > 0.0 && !(descends && job.leap == 1u) {
            let count = samples(job.spacing);
            let most = min(count, LONGEST_FLIGHT);
            let free = free_samples(lane, most, count, job.pad);
            evaluations += min((free / LANES + 1u) * LANES, most);
            share = select(f32(select(free - (free + 7u) / 8u, most, free == most)) / f32(count), 1.0, free == count);
        }

        if descends {
            score = select(choice.first, choice.score, share == 1.0);
            share = f32(share == 1.0);
        } else if step == steps {
            joined = select(NONE, choice.owner, share == 1.0);
            score = select(score, sqrt(choice.score) * (1.0 - share), task.descents == 0u);
            share = select(share, 0.0, share == 1.0 || task.descents > 0u);
        }
        if share > 0.0 {
            for (var i = 0u; i < DOFS; i++) {
                here[i] = select(here[i] + (next[i] - here[i]) * share, next[i], share == 1.0);
                if lane == 0u {
                    records[record + 4u + waypoints * DOFS + i] = bitcast<u32>(here[i]);
                }
            }
            waypoints += u32(loops_still_run());
        }
    }
    if lane == 0u {
        records[record] = waypoints;
        records[record + 1u] = joined;
        records[record + 2u] = bitcast<u32>(score);
        records[record + 3u] = evaluations;
    }
}
