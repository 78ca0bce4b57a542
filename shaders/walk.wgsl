// Runs the walkers of the random planners. A team is one walker: it makes its random straight moves (legs), descends
// the potential, and then extends towards the nearest node of the other tree. The team's members divide the samples of
// an edge, the candidates of a descent and the nodes of a scan. Twin of `cpu/motion/walk.rs`.
// Workgroup memory need not be zeroed.
// The host looks for the exact text of the line above, and then skips the zeroing: see `compute/gpu/shaders.rs`.
#include edge
#include potential
#include walker
#include work_list

struct WalkerTask {
    legs: u32,
    descents: u32,
    aim: u32,
}

// The input holds each walker's task and origin, and then the nodes of each target tree as `Nodes` lays them out.
@group(0) @binding(5) var<storage, read> jobs: array<Job>;
// See `WalkerRecords`.
@group(0) @binding(6) var<storage, read_write> records: array<u32>;
@group(0) @binding(7) var<storage, read> work_list: array<u32>;

// These mirror the constants of `compute/motion/mod.rs`.
const CANDIDATES = 32u;
const MAX_EXTENSION = 1024u;
const MAX_STALLS = 4u;
const MIRROR_SPACINGS = 4.0;

// The kinds of step. A Brownian leg moves until contact (LEG), finds the blocked joints (MIRROR), and moves the rest of
// the way with those reversed (BOUNCE). A descent tests candidate moves (PROBE) and takes the best (FOLLOW). JOIN
// extends towards the other tree.
const LEG = 0u;
const MIRROR = 1u;
const BOUNCE = 2u;
const PROBE = 3u;
const FOLLOW = 4u;
const JOIN = 5u;
const DONE = 6u;

// A step tries one joint or one candidate for each member of the team, so these take several.
const MIRROR_STEPS = (min(DOFS, 32u) + TEAM_SIZE - 1u) / TEAM_SIZE;
const PROBE_STEPS = CANDIDATES / TEAM_SIZE;

// The target of each team's last leg. A barrier lies between its writing and its reading.
var<workgroup> headed: array<Configuration, TEAMS>;

// With many joints, a team's `here` and `next` wait in workgroup memory during a test, which needs their registers.
const PARKS = DOFS > 12u;
var<workgroup> parked: array<array<Configuration, 2>, TEAMS>;

struct Step {
    kind: u32,
    // The index of the current move, counting the legs first and then the descents.
    move_number: u32,
    // Which of the MIRROR_STEPS or PROBE_STEPS it is.
    part: u32,
}

// The first step of the leg or descent of this number, or what follows them.
fn first_step(task: WalkerTask, has_aim: bool, move_number: u32) -> Step {
    var kind = select(DONE, JOIN, has_aim);
    if move_number < task.legs {
        kind = LEG;
    } else if move_number < task.legs + task.descents {
        kind = PROBE;
    }
    return Step(kind, move_number, 0u);
}

fn step_after(step: Step, task: WalkerTask, has_aim: bool, is_reflected: bool, is_stalled: bool) -> Step {
    if step.kind == LEG && is_reflected {
        return Step(MIRROR, step.move_number, 0u);
    } else if step.kind == MIRROR {
        return Step(select(MIRROR, BOUNCE, step.part + 1u == MIRROR_STEPS), step.move_number, step.part + 1u);
    } else if step.kind == PROBE {
        return Step(select(PROBE, FOLLOW, step.part + 1u == PROBE_STEPS), step.move_number, step.part + 1u);
    } else if step.kind >= JOIN {
        return Step(DONE, 0u, 0u);
    }
    return first_step(task, has_aim, select(step.move_number + 1u, task.legs + task.descents, is_stalled));
}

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

// Sets `next` to a node of the tree whose offset and block stride are `aim`. Returns its squared distance from `here`.
fn head_for(aim: vec2<u32>, node: u32) -> f32 {
    var squared = 0.0;
    for (var i = 0u; i < DOFS; i++) {
        next[i] = unwrapped(model.dofs[i], here[i], input_float(aim.x + node / 16u * aim.y + i * 16u + node % 16u));
        let off = (next[i] - here[i]) * model.dofs[i].influence;
        squared += off * off;
    }
    return squared;
}

// The distance from the point at fraction `along` of the edge to the random configuration that `rng` draws.
fn distance_to_random_target(rng: u32, along: f32) -> f32 {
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

// The index of a tree's node nearest `here`; ties go to the lowest. Overwrites `next`, unless the tree is empty.
fn nearest(lane: u32, aim: vec2<u32>, count: u32, rng: u32) -> u32 {
    let gap = count / MAX_SCANNED + 1u;
    var least = 3.0e38;
    var owner = 0u;
    for (var node = rng % gap + lane % TEAM_SIZE * gap; node < count; node += TEAM_SIZE * gap) {
        let squared = head_for(aim, node);
        owner = select(owner, node, squared < least);
        least = min(least, squared);
    }
    return team_argmin(lane, least, owner);
}

// For a MIRROR, points `next` a little way along one joint alone. For a BOUNCE, along the rest of the leg with the
// `blocked` joints reversed, or all if none is. Beyond 32 joints, several share a bit.
fn aim_reflection(kind: u32, team: u32, joint: u32, blocked: u32, spacing: f32) {
    for (var i = 0u; i < DOFS; i++) {
        let dof = model.dofs[i];
        let rest = headed[team][i] - here[i];
        let most = MIRROR_SPACINGS * spacing / dof.reach;
        let alone = here[i] + select(0.0, clamp(rest, -most, most), i % 32u == joint);
        let turns_back = blocked == 0u || ((blocked >> (i % 32u)) & 1u) == 1u;
        next[i] = select(select(headed[team][i], stepped(dof, here[i], -rest), turns_back), alone, kind == MIRROR);
    }
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let item = work_item(work_list[id.x]);
    enter(item.layer);
    let rule = jobs[item.layer];
    let team = lane / TEAM_SIZE;
    let member = lane % TEAM_SIZE;
    // With an odd number of walkers, the last team has none. It reads its neighbour's, and takes no step.
    let has_walker = item.group * TEAMS + team < rule.walkers;
    let walker = min(item.group * TEAMS + team, rule.walkers - 1u);
    let own = walker * (TASK_HEADER + DOFS);
    let task = WalkerTask(input(own + TASK_LEGS), input(own + TASK_DESCENTS), input(own + TASK_AIM));
    let rng = fork(rule.key, walker);
    let record = starts.output + walker * rule.stride;
    for (var i = 0u; i < DOFS; i++) {
        here[i] = input_float(own + TASK_HEADER + i);
    }
    // The square root of the motion's duration is exponentially distributed (Barraquand and Latombe 1989, formula 13).
    let deviation = -log(random_uniform(rng, 0u)) * rule.brownian_span / sqrt(f32(max(task.legs, 1u)));
    let nodes = select(0u, select(rule.nodes.x, rule.nodes.y, task.aim == 1u), task.aim < 2u);
    let aim = select(vec2(rule.first.x, rule.strides.x), vec2(rule.first.y, rule.strides.y), task.aim == 1u);

    // The head of the walker's record.
    var waypoints = 0u;
    var joined = NONE;
    var score = 10.0 * FAR;
    var tested = 0u;
    // The lowest candidate of the present descent: its potential, with its number in the low bits. Candidate 0 is to
    // stay.
    var lowest = 0u;
    var stalls = 0u;
    // A bit for each joint that could not go on.
    var blocked = 0u;
    var step = first_step(task, nodes > 0u, 0u);
    step.kind = select(DONE, step.kind, has_walker);

    // One loop for every kind of step, so that the test of a configuration is compiled once.
    loop {
        let kind = step.kind;
        let kinds = workgroup_or(lane, 1u << kind);
        if kinds == 1u << DONE {
            break;
        }
        var node = NONE;
        if (kinds & (1u << JOIN)) != 0u {
            node = nearest(lane, aim, select(0u, nodes, kind == JOIN), rng);
        }
        let trial = step.part * TEAM_SIZE + member;
        var away = 0.0;
        if kind == JOIN {
            away = sqrt(head_for(aim, node));
        } else if kind == MIRROR || kind == BOUNCE {
            aim_reflection(kind, team, trial, blocked, rule.spacing);
        } else {
            let own_rng = fork(rng, step.move_number);
            let candidate = fork(own_rng, select(lowest % CANDIDATES, trial, kind == PROBE));
            random_move(rule, select(candidate, own_rng, kind == LEG), select(0.0, deviation, kind == LEG));
            if kind == LEG && member == 0u && rule.brownian_span > 0.0 {
                headed[team] = next;
            }
        }

        let is_trial = kind == PROBE || kind == MIRROR;
        let count = samples(rule.spacing);
        let most = min(count, MAX_EXTENSION);
        let stays = kind == FOLLOW && lowest % CANDIDATES == 0u;
        var free = select(0u, count, stays || (kind == FOLLOW && rule.leap == 1u));
        var is_testing = kind != DONE && free < most;
        var key = NONE;
        if PARKS && member == 0u {
            parked[team] = array(here, next);
        }
        while ballot(lane, is_testing) != 0u {
            var is_free = false;
            if is_testing {
                let along = select(f32(free + member + 1u) / f32(count), f32(trial > 0u || kind == MIRROR), is_trial);
                place_at(along);
                // The potential is computed first, so that the frames' origins need no registers during the collision
                // test.
                var height = 0.0;
                if kind == PROBE {
                    height = select(potential(), distance_to_random_target(fork(rule.target_key, walker), along),
                        rule.target_key != 0u);
                }
                is_free = clearance(rule.pad, rule.pad) >= rule.pad;
                if kind == PROBE && (is_free || trial == 0u) {
                    key = (bitcast<u32>(height) & ~(CANDIDATES - 1u)) | trial;
                }
            }
            // A sample counts only once it has been seen to be free.
            let not_free = team_ballot(lane, !is_free);
            if PARKS {
                here = parked[team][0];
                next = parked[team][1];
            }
            if is_testing {
                tested += TEAM_SIZE;
                blocked = select(0u, blocked, step.part > 0u) | (not_free << (step.part * TEAM_SIZE % 32u));
                free += min(countTrailingZeros(not_free), TEAM_SIZE);
                is_testing = !is_trial && not_free == 0u && free < most;
            }
        }
        if (kinds & (1u << PROBE)) != 0u {
            let least = team_min(lane, key);
            lowest = select(lowest, min(least, select(NONE, lowest, step.part > 0u)), kind == PROBE);
        }

        // The fraction of the edge to advance by. A blocked edge gives up an eighth of its free samples, to stop short
        // of the obstacle: `BACK_OFF_DIVISOR` in `cpu/motion/probe.rs`.
        var share = select(f32(select(free - (free + 7u) / 8u, most, free == most)) / f32(count), 1.0, free == count);
        let arrives = share == 1.0;
        if kind == JOIN {
            joined = select(NONE, node, arrives);
            score = select(score, away * (1.0 - share), task.descents == 0u);
            share = select(share, 0.0, arrives || task.descents > 0u);
        } else if kind == FOLLOW {
            score = select(score, bitcast<f32>(lowest & ~(CANDIDATES - 1u)), arrives);
            share = f32(arrives && !stays);
            stalls = select(stalls + 1u, 0u, share > 0.0);
        } else if kind != LEG && kind != BOUNCE {
            share = 0.0;
        }
        if share > 0.0 {
            for (var i = 0u; i < DOFS; i++) {
                here[i] = select(here[i] + (next[i] - here[i]) * share, next[i], arrives);
            }
            for (var i = member; i < DOFS; i += TEAM_SIZE) {
                records[record + RECORD_HEADER + waypoints * DOFS + i] = bitcast<u32>(part(i));
            }
            waypoints += u32(loops_still_run());
        }
        step = step_after(step, task, nodes > 0u, rule.brownian_span > 0.0 && !arrives, stalls == MAX_STALLS);
    }
    let is_descending = task.descents > 0u && stalls < MAX_STALLS;
    let head = vec4(waypoints, joined, bitcast<u32>(score) | (u32(is_descending) << 31u), tested);
    if has_walker && member < RECORD_HEADER {
        records[record + member] = head[member];
    }
}
