// Adds a round's waypoints to the graph, in walker order, and lists the next round's workgroups. If the two trees have
// connected, it writes out the shortest path instead. One workgroup per search. Twin of `cpu/motion/grow.rs`.
#include graph
#include teams
#include work_list

// See `WalkerRecords`.
@group(0) @binding(4) var<storage, read> records: array<u32>;
// For each search: the lowest local minimum of each round, then the path's first nodes, each as id and configuration.
@group(0) @binding(5) var<storage, read_write> answers: array<u32>;
@group(0) @binding(6) var<storage, read_write> work_list: array<u32>;
// For each round, the size of the dispatches of `depart` and `walk`, which is the length of its work list.
@group(0) @binding(7) var<storage, read_write> sizes: array<array<atomic<u32>, 3>>;

const INVOCATIONS = 64u;
// Decay factor, per walker, of each tree's moving average of first-step length.
const FIRST_STEP_DECAY = 0.95;
// First-step lengths are summed as integer multiples of this many metres, so that the order of summation is irrelevant.
const FIRST_STEP_UNIT = 1e-4;
const MAX_FIRST_STEP = 100.0;
// The low bits of a rank hold the walker's index, and the top bit is set if the walker had no descent steps.
const WALKER_BITS = 0xfffu;
const NO_DESCENT = 0x80000000u;

// The nodes that each invocation's walkers add to each side.
var<workgroup> added: array<vec2<u32>, INVOCATIONS>;
var<workgroup> samples: atomic<u32>;
var<workgroup> first_step_counts: array<atomic<u32>, 2>;
var<workgroup> first_step_sums: array<atomic<u32>, 2>;
// Bitwise complements of the best ranks so far: among the paths that connect the trees, and among the local minima.
var<workgroup> shortest: atomic<u32>;
var<workgroup> lowest: atomic<u32>;
// Where the next round's workgroups start in the work list, and how many they are.
var<workgroup> listed: vec2<u32>;

fn rank(value: f32, walker: u32) -> u32 {
    return (bitcast<u32>(value) & ~WALKER_BITS) | walker;
}

fn record_of(walker: u32) -> u32 {
    return inputs[STARTS_WORDS * layer + OUTPUT_START] + walker * jobs[layer].stride;
}

fn put(node: u32, q: Configuration, parent: u32, cost: f32) {
    for (var i = 0u; i < DOFS; i++) {
        inputs[word_of(node, i)] = bitcast<u32>(q[i]);
    }
    inputs[word_of(node, PARENT)] = parent;
    inputs[word_of(node, COST)] = bitcast<u32>(cost);
    inputs[word_of(node, HEIGHT)] = bitcast<u32>(NO_MINIMUM);
}

// Adds a node that the host uploaded as its id, its parent, its cost and its configuration.
fn plant(number: u32) {
    let at = searches[layer].planted + number * (3u + DOFS);
    var q: Configuration;
    for (var i = 0u; i < DOFS; i++) {
        q[i] = bitcast<f32>(inputs[at + 3u + i]);
    }
    put(inputs[at], q, inputs[at + 1u], bitcast<f32>(inputs[at + 2u]));
}

// Adds a walker's waypoints as nodes, from id `fresh` on. ORIGIN in its state then holds its last node.
fn follow(walker: u32, fresh: u32) {
    let round = &searches[layer].rounds[searches[layer].begun - 1u];
    let record = record_of(walker);
    let state = state_of(walker);
    let origin = inputs[state + ORIGIN];
    let side = origin % 2u;
    var end = origin;
    var here = configuration_of(origin);
    var cost = value_of(origin, COST);
    var squared = 0.0;
    for (var step = 0u; step < records[record + RECORD_WAYPOINT_COUNT]; step++) {
        var next: Configuration;
        for (var i = 0u; i < DOFS; i++) {
            next[i] = bitcast<f32>(records[record + RECORD_HEADER + step * DOFS + i]);
            let motion = select(0.0, (next[i] - here[i]) * model.dofs[i].reach, step == 0u);
            squared += motion * motion;
        }
        cost += span(here, next);
        put(fresh + 2u * step, next, end, cost);
        end = fresh + 2u * step;
        here = next;
    }
    // Walkers that start from the same local minimum all write the same height, so this race is harmless.
    if inputs[state + PENALIZED_HEIGHT] != 0u {
        inputs[word_of(origin, HEIGHT)] = inputs[state + PENALIZED_HEIGHT];
    }
    atomicAdd(&samples, records[record + RECORD_SAMPLES]);
    atomicAdd(&first_step_counts[side], 1u - (*round).slides);
    atomicAdd(&first_step_sums[side], u32(min(sqrt(squared), MAX_FIRST_STEP) / FIRST_STEP_UNIT));

    let is_descending = records[record + RECORD_SCORE] >> 31u == 1u;
    let goes_on = (*round).slides == 1u || ((*round).resumes == 1u && is_descending && end != origin);
    inputs[state + UNFINISHED] = select(0u, end + 1u, goes_on);
    inputs[state + ORIGIN] = end;
    if records[record + RECORD_JOINED] != NONE {
        let other = 2u * records[record + RECORD_JOINED] + 1u - side;
        let length = cost + span(here, near_to(here, configuration_of(other))) + value_of(other, COST);
        atomicMax(&shortest, ~rank(length, walker));
    } else if !goes_on && (*round).from_minima > 0.0 && (end != origin || inputs[task_of(walker) + TASK_LEGS] == 0u) {
        let score = abs(bitcast<f32>(records[record + RECORD_SCORE]));
        inputs[word_of(end, HEIGHT)] = bitcast<u32>(score + searches[layer].floor);
        atomicMax(&lowest,
            ~(rank(score, walker) | select(0u, NO_DESCENT, inputs[task_of(walker) + TASK_DESCENTS] == 0u)));
    }
}

// The number of nodes from `node` up to its root. Counting stops once it exceeds `way_capacity`.
fn depth_of(node: u32) -> u32 {
    var depth = 0u;
    for (var at = node; at != NONE && depth <= searches[layer].way_capacity; at = inputs[word_of(at, PARENT)]) {
        depth++;
    }
    return depth;
}

fn answer(number: u32, node: u32) {
    let at = searches[layer].answer + number * (1u + DOFS);
    answers[at] = node;
    for (var i = 0u; i < DOFS; i++) {
        answers[at + 1u + i] = inputs[word_of(node, i)];
    }
}

// Writes one node of the path. Nodes that do not fit in the answer go to the input buffer, in the same layout.
fn put_on_way(number: u32, node: u32) {
    if number < searches[layer].answer_capacity {
        answer(MAX_ROUNDS + number, node);
        return;
    }
    let at = searches[layer].way + (number - searches[layer].answer_capacity) * (1u + DOFS);
    inputs[at] = node;
    for (var i = 0u; i < DOFS; i++) {
        inputs[at + 1u + i] = inputs[word_of(node, i)];
    }
}

// Writes out the path through the connecting edge that a walker found. Returns false if it has too many nodes.
fn trace(walker: u32) -> bool {
    let end = inputs[state_of(walker) + ORIGIN];
    let other = 2u * records[record_of(walker) + RECORD_JOINED] + 1u - end % 2u;
    let ends = select(vec2(end, other), vec2(other, end), end % 2u == 1u);
    let before = depth_of(ends.x);
    let count = before + depth_of(ends.y);
    if count > searches[layer].way_capacity {
        return false;
    }
    // From the connecting edge back to the start, and then from that edge on to the goal.
    var node = ends.x;
    for (var step = 0u; step < count; step++) {
        node = select(node, ends.y, step == before);
        put_on_way(select(step, before - 1u - step, step < before), node);
        node = inputs[word_of(node, PARENT)];
    }
    searches[layer].chain = count;
    return true;
}

// Updates the search's statistics with this round's results. Returns whether the search continues.
fn conclude(totals: vec2<u32>) -> bool {
    let search = &searches[layer];
    (*search).sizes = array(totals.x, totals.y);
    (*search).samples += atomicLoad(&samples);
    for (var side = 0u; side < 2u; side++) {
        let count = f32(atomicLoad(&first_step_counts[side]));
        let mean = f32(atomicLoad(&first_step_sums[side])) * FIRST_STEP_UNIT / max(count, 1.0);
        (*search).mean_first_step[side] +=
            select(0.0, (1.0 - pow(FIRST_STEP_DECAY, count)) * (mean - (*search).mean_first_step[side]), count > 0.0);
    }
    let minimum = ~atomicLoad(&lowest);
    if minimum != NONE {
        (*search).lowest[(*search).begun - 1u] = minimum;
        answer((*search).begun - 1u, inputs[state_of(minimum & WALKER_BITS) + ORIGIN]);
    }
    let bridge = ~atomicLoad(&shortest);
    return bridge == NONE || !trace(bridge & WALKER_BITS);
}

// Sets up the next round for `depart` and `walk`, and takes room for its workgroups in the work list.
fn begin_round(totals: vec2<u32>) {
    let search = &searches[layer];
    let round = &(*search).rounds[(*search).begun];
    jobs[layer].walkers = (*round).walkers;
    jobs[layer].key = (*round).key;
    jobs[layer].target_key = (*round).target_key;
    jobs[layer].shortest = (*round).shortest;
    jobs[layer].longest = (*round).longest;
    jobs[layer].brownian_span = (*round).brownian_span;
    jobs[layer].nodes = totals;
    let groups = ((*round).walkers + TEAMS - 1u) / TEAMS;
    listed = vec2(atomicAdd(&sizes[(*search).begun][0], groups), groups);
    (*search).begun++;
}

@compute @workgroup_size(INVOCATIONS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    enter(id.z);
    let search = &searches[layer];
    let is_first = (*search).begun == 0u;
    for (var number = lane; is_first && number < (*search).planted_count; number += INVOCATIONS) {
        plant(number);
    }
    // There are no walkers before the first round or after the last.
    let walkers = jobs[layer].walkers;
    let share = (walkers + INVOCATIONS - 1u) / INVOCATIONS;
    let last = min((lane + 1u) * share, walkers);
    var own = vec2(0u);
    for (var walker = lane * share; walker < last; walker++) {
        let side = inputs[state_of(walker) + ORIGIN] % 2u;
        own += records[record_of(walker) + RECORD_WAYPOINT_COUNT] * vec2(1u - side, side);
    }
    added[lane] = own;
    workgroupBarrier();
    var fresh = vec2((*search).sizes[0], (*search).sizes[1]);
    for (var earlier = 0u; earlier < min(lane, walkers); earlier++) {
        fresh += added[earlier];
    }
    for (var walker = lane * share; walker < last; walker++) {
        let side = inputs[state_of(walker) + ORIGIN] % 2u;
        follow(walker, 2u * select(fresh.x, fresh.y, side == 1u) + side);
        fresh += records[record_of(walker) + RECORD_WAYPOINT_COUNT] * vec2(1u - side, side);
    }
    storageBarrier();
    workgroupBarrier();

    // The last invocation has counted all the nodes.
    if lane == INVOCATIONS - 1u && (walkers > 0u || is_first) {
        jobs[layer].walkers = 0u;
        (*search).last_walkers = select(walkers, (*search).last_walkers, is_first);
        if conclude(fresh) && (*search).begun < (*search).round_count {
            begin_round(fresh);
        }
    }
    let room = workgroupUniformLoad(&listed);
    for (var group = lane; group < room.y; group += INVOCATIONS) {
        work_list[room.x + group] = work_entry(layer, group);
    }
}
