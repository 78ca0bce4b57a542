// Brownian exits. A workgroup is one walker: it flies its random legs, descends the potential, and
// then heads for the nearest node of the other side. Its invocations share out the samples of a
// extension, the candidates of a descent and the nodes of a scan.
#include dispatch
#include edge
#include potential
#include walker

struct WalkerTask {
    legs: u32,
    descents: u32,
    aim: u32,
}

// The input holds each walker's task and origin, and then the nodes of each aim as `Nodes` lays them out.
@group(0) @binding(4) var<storage, read> jobs: array<Job>;
// See `Trails`.
@group(0) @binding(5) var<storage, read_write> records: array<u32>;

const LONGEST_EXTENSION = 1024u;
const STALLS = 4u;
const MIRROR_SPACINGS = 4.0;

// What a step does. A leg of a Brownian motion is three steps: flying, finding the joints that are blocked, and flying
// the rest with those reversed. A descent is two: probing the candidates, and following the best.
const LEG = 0u;
const MIRROR = 1u;
const BOUNCE = 2u;
const PROBE = 3u;
const FOLLOW = 4u;
const JOIN = 5u;

// Where the last leg was headed. A ballot lies between its writing and its reading.
var<workgroup> headed: Configuration;

// Points `next` in a random direction: by a log-uniform length, or by a Gaussian step if `deviation` is positive.
fn random_move(rule: Job, rng: u32, deviation: f32) {
    let choice = choose(rng);
    var squared = 0.0;
    for (var i = 0u; i < DOFS; i++) {
        next[i] = select(0.0, random_normal(rng, 3u + i), changes(choice, i) | (deviation > 0.0));
        squared += next[i] * next[i];
    }
    let scale = rule.shortest * pow(rule.longest / rule.shortest, random_uniform(rng, 2u)) / sqrt(squared);
    for (var i = 0u; i < DOFS; i++) {
        let dof = model.dofs[i];
        next[i] = stepped(dof, here[i], next[i] * select(scale / dof.weight, deviation / dof.reach, deviation > 0.0));
    }
}

// Points `next` at a node of the aim with this start and stride, and gives its squared distance.
fn head_for(aim: vec2<u32>, node: u32) -> f32 {
    var squared = 0.0;
    for (var i = 0u; i < DOFS; i++) {
        next[i] = unwrapped(model.dofs[i], here[i], input_float(aim.x + node / 16u * aim.y + i * 16u + node % 16u));
        let off = (next[i] - here[i]) * model.dofs[i].influence;
        squared += off * off;
    }
    return squared;
}

// How far a share of the way to `next` is from the random configuration that `rng` draws.
fn distance_from_lure(rng: u32, along: f32) -> f32 {
    var squared = 0.0;
    for (var i = 0u; i < DOFS; i++) {
        let dof = model.dofs[i];
        let value = mix(here[i], next[i], along);
        let off = (unwrapped(dof, value, mix(dof.low, dof.high, random_uniform(rng, i))) - value) * dof.influence;
        squared += off * off;
    }
    return sqrt(squared);
}

// One value of `here`, with no indexing by a variable.
fn part(index: u32) -> f32 {
    var value = 0.0;
    for (var i = 0u; i < DOFS; i++) {
        value = select(value, here[i], i == index);
    }
    return value;
}

// The nearest of an aim's nodes, the first of equals.
fn nearest(lane: u32, aim: vec2<u32>, count: u32, rng: u32) -> u32 {
    let gap = count / MOST_SCANNED + 1u;
    var least = 3.0e38;
    var owner = 0u;
    for (var node = rng % gap + lane * gap; node < count; node += LANES * gap) {
        let squared = head_for(aim, node);
        owner = select(owner, node, squared < least);
        least = min(least, squared);
    }
    return owner_of_least(lane, least, owner);
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    enter(id.z);
    let rule = jobs[layer];
    let walker = group_number(id, groups);
    // The whole workgroup leaves together.
    if walker >= rule.walkers {
        return;
    }
    let own = walker * (3u + DOFS);
    let task = WalkerTask(input(own), input(own + 1u), input(own + 2u));
    let rng = fork(rule.key, walker);
    let record = starts.output + walker * rule.stride;
    for (var i = 0u; i < DOFS; i++) {
        here[i] = input_float(own + 3u + i);
    }
    // The root of the motion's duration is exponential: formula 13 of the report.
    let deviation = -log(random_uniform(rng, 0u)) * rule.brownian_span / sqrt(f32(max(task.legs, 1u)));
    let per_leg = select(1u, 3u, rule.brownian_span > 0.0);
    let flown = per_leg * task.legs;
    let steps = flown + 2u * task.descents;
    let nodes = select(0u, select(rule.nodes.x, rule.nodes.y, task.aim == 1u), task.aim < 2u);
    let aim = select(vec2(rule.first.x, rule.strides.x), vec2(rule.first.y, rule.strides.y), task.aim == 1u);
    var result = vec4(0u, NONE, bitcast<u32>(10.0 * FAR), 0u);
    // The lowest candidate of the last probe: its potential, with its lane in the low bits. Lane 0 offers to stay.
    var lowest = 0u;
    var stalls = 0u;
    // A bit for each joint that could not go on.
    var blocked = 0u;

    // One loop for every kind of step, so that the test of a configuration is compiled once.
    for (var step = 0u; step < steps + min(nodes, 1u); step++) {
        let kind = select(select(PROBE + (step - flown) % 2u, step % per_leg, step < flown), JOIN, step == steps);
        var node = NONE;
        var away = 0.0;
        if kind == JOIN {
            node = nearest(lane, aim, nodes, rng);
            away = sqrt(head_for(aim, node));
        } else if kind == MIRROR || kind == BOUNCE {
            for (var i = 0u; i < DOFS; i++) {
                let dof = model.dofs[i];
                let rest = headed[i] - here[i];
                let most = MIRROR_SPACINGS * rule.spacing / dof.reach;
                let alone = here[i] + select(0.0, clamp(rest, -most, most), i % LANES == lane);
                let turns_back = blocked == 0u || ((blocked >> (i % LANES)) & 1u) == 1u;
                next[i] = select(select(headed[i], stepped(dof, here[i], -rest), turns_back), alone, kind == MIRROR);
            }
        } else {
            let candidate = fork(fork(rng, task.legs + (step - flown) / 2u), select(lowest % LANES, lane, kind == PROBE));
            random_move(rule, select(candidate, fork(rng, step / per_leg), kind == LEG), select(0.0, deviation, kind == LEG));
            if kind == LEG && lane == 0u {
                headed = next;
            }
        }

        let count = samples(rule.spacing);
        let most = min(count, LONGEST_EXTENSION);
        let stays = kind == FOLLOW && lowest % LANES == 0u;
        var free = select(0u, count, stays || (kind == FOLLOW && rule.leap == 1u));
        while free < most {
            let is_probe = kind == PROBE || kind == MIRROR;
            let along = select(f32(free + lane + 1u) / f32(count), f32(lane > 0u || kind == MIRROR), is_probe);
            let is_free = is_free_at(min(along, 1.0), rule.pad);
            var key = 0u;
            if kind == PROBE && (is_free || lane == 0u) {
                let height = select(potential(), distance_from_lure(fork(rule.lure_key, walker), along), rule.lure_key != 0u);
                key = ~((bitcast<u32>(height) & ~(LANES - 1u)) | lane);
            }
            // A sample counts only once it has been seen to be free.
            let outcome = ~ballot(lane, u32(is_free && kind != PROBE) << lane, key);
            result.w += LANES;
            lowest = select(lowest, outcome, kind == PROBE);
            blocked = outcome;
            free = min(free + countTrailingZeros(outcome), most);
            if is_probe || outcome != 0u {
                break;
            }
        }

        var share = select(f32(select(free - (free + 7u) / 8u, most, free == most)) / f32(count), 1.0, free == count);
        let arrives = share == 1.0;
        if kind == JOIN {
            result.y = select(NONE, node, arrives);
            result.z = select(result.z, bitcast<u32>(away * (1.0 - share)), task.descents == 0u);
            share = select(share, 0.0, arrives || task.descents > 0u);
        } else if kind != LEG && kind != BOUNCE {
            result.z = select(result.z, lowest & ~(LANES - 1u), kind == FOLLOW && arrives);
            share = f32(kind == FOLLOW && arrives && !stays);
        }
        if share > 0.0 {
            for (var i = 0u; i < DOFS; i++) {
                here[i] = select(here[i] + (next[i] - here[i]) * share, next[i], arrives);
            }
            for (var i = lane; i < DOFS; i += LANES) {
                records[record + 4u + result.x * DOFS + i] = bitcast<u32>(part(i));
            }
            result.x += u32(loops_still_run());
        }
        if kind == LEG && arrives {
            step += per_leg - 1u;
        } else if kind == FOLLOW {
            stalls = select(stalls + 1u, 0u, share > 0.0);
            step = select(step, steps - 1u, stalls == STALLS);
        }
    }
    result.z |= u32(task.descents > 0u && stalls < STALLS) << 31u;
    if lane < 4u {
        records[record + lane] = result[lane];
    }
}
