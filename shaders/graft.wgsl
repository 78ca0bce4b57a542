// Adds the trails of a round to the graph, in the order of the walkers, and lists the workgroups of the next round. If the
// sides have met, it writes out the shortest way instead. One workgroup a search. Twin of `cpu/motion/grow.rs`.
#include graph
#include teams
#include work_list

// See `Trails`.
@group(0) @binding(4) var<storage, read> records: array<u32>;
// For each search, the lowest minimum of each round, and then the first nodes of the way: each its name and its configuration.
@group(0) @binding(5) var<storage, read_write> answers: array<u32>;
@group(0) @binding(6) var<storage, read_write> work_list: array<u32>;
// For each round, the size of the dispatches of `depart` and `walk`, which is the length of its work list.
@group(0) @binding(7) var<storage, read_write> sizes: array<array<atomic<u32>, 3>>;

const INVOCATIONS = 64u;
const MEMORY = 0.95;
// Flights are added up in whole numbers of this many metres, so that their order does not matter.
const FLIGHT_UNIT = 1e-4;
const LONGEST_FLIGHT = 100.0;
// The low bits of a rank hold the walker, and the highest says that it did not descend.
const WALKER_BITS = 0xfffu;
const NO_DESCENT = 0x80000000u;

// The nodes that each invocation's walkers add to each side.
var<workgroup> added: array<vec2<u32>, INVOCATIONS>;
var<workgroup> samples: atomic<u32>;
var<workgroup> flyers: array<atomic<u32>, 2>;
var<workgroup> flown: array<atomic<u32>, 2>;
// The complements of the least ranks: of the ways over a bridge, and of the minima.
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

// The host gives each of its nodes as its name, its parent, its cost and its configuration.
fn plant(number: u32) {
    let at = searches[layer].planted + number * (3u + DOFS);
    var q: Configuration;
    for (var i = 0u; i < DOFS; i++) {
        q[i] = bitcast<f32>(inputs[at + 3u + i]);
    }
    put(inputs[at], q, inputs[at + 1u], bitcast<f32>(inputs[at + 2u]));
}

// Adds a walker's trail, whose first node is `fresh`. Its state then holds its last node in place of its first.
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
    for (var step = 0u; step < records[record]; step++) {
        var next: Configuration;
        for (var i = 0u; i < DOFS; i++) {
            next[i] = bitcast<f32>(records[record + 4u + step * DOFS + i]);
            let motion = select(0.0, (next[i] - here[i]) * model.dofs[i].reach, step == 0u);
            squared += motion * motion;
        }
        cost += span(here, next);
        put(fresh + 2u * step, next, end, cost);
        end = fresh + 2u * step;
        here = next;
    }
    // Walkers that share a minimum all write the same.
    if inputs[state + WORN] != 0u {
        inputs[word_of(origin, HEIGHT)] = inputs[state + WORN];
    }
    atomicAdd(&samples, records[record + 3u]);
    atomicAdd(&flyers[side], 1u - (*round).slides);
    atomicAdd(&flown[side], u32(min(sqrt(squared), LONGEST_FLIGHT) / FLIGHT_UNIT));

    let is_descending = records[record + 2u] >> 31u == 1u;
    let goes_on = (*round).slides == 1u || ((*round).resumes == 1u && is_descending && end != origin);
    inputs[state + UNFINISHED] = select(0u, end + 1u, goes_on);
    inputs[state + ORIGIN] = end;
    if records[record + 1u] != NONE {
        let other = 2u * records[record + 1u] + 1u - side;
        let length = cost + span(here, near_to(here, configuration_of(other))) + value_of(other, COST);
        atomicMax(&shortest, ~rank(length, walker));
    } else if !goes_on && (*round).from_minima > 0.0 && (end != origin || inputs[task_of(walker)] == 0u) {
        let score = abs(bitcast<f32>(records[record + 2u]));
        inputs[word_of(end, HEIGHT)] = bitcast<u32>(score + searches[layer].floor);
        atomicMax(&lowest, ~(rank(score, walker) | select(0u, NO_DESCENT, inputs[task_of(walker) + 1u] == 0u)));
    }
}

// The nodes from one up to its root, or more than a way holds.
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

// Writes a node of the way. Those for which the answer has no room are left among the inputs, in the same form.
fn put_on_way(number: u32, node: u32) {
    if number < searches[layer].answer_capacity {
        answer(MOST_ROUNDS + number, node);
        return;
    }
    let at = searches[layer].way + (number - searches[layer].answer_capacity) * (1u + DOFS);
    inputs[at] = node;
    for (var i = 0u; i < DOFS; i++) {
        inputs[at + 1u + i] = inputs[word_of(node, i)];
    }
}

// Writes out the way over the bridge that a walker found, unless it has too many nodes.
fn trace(walker: u32) -> bool {
    let end = inputs[state_of(walker) + ORIGIN];
    let other = 2u * records[record_of(walker) + 1u] + 1u - end % 2u;
    let ends = select(vec2(end, other), vec2(other, end), end % 2u == 1u);
    let before = depth_of(ends.x);
    let count = before + depth_of(ends.y);
    if count > searches[layer].way_capacity {
        return false;
    }
    // From the bridge back to the start, and then from the bridge on to the goal.
    var node = ends.x;
    for (var step = 0u; step < count; step++) {
        node = select(node, ends.y, step == before);
        put_on_way(select(step, before - 1u - step, step < before), node);
        node = inputs[word_of(node, PARENT)];
    }
    searches[layer].chain = count;
    return true;
}

// Notes what the round has brought, and whether the search goes on.
fn conclude(totals: vec2<u32>) -> bool {
    let search = &searches[layer];
    (*search).sizes = array(totals.x, totals.y);
    (*search).samples += atomicLoad(&samples);
    for (var side = 0u; side < 2u; side++) {
        let count = f32(atomicLoad(&flyers[side]));
        let mean = f32(atomicLoad(&flown[side])) * FLIGHT_UNIT / max(count, 1.0);
        (*search).flights[side] += select(0.0, (1.0 - pow(MEMORY, count)) * (mean - (*search).flights[side]), count > 0.0);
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
    jobs[layer].lure_key = (*round).lure_key;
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
    // There are none before the first round, and after the last.
    let walkers = jobs[layer].walkers;
    let share = (walkers + INVOCATIONS - 1u) / INVOCATIONS;
    let last = min((lane + 1u) * share, walkers);
    var own = vec2(0u);
    for (var walker = lane * share; walker < last; walker++) {
        let side = inputs[state_of(walker) + ORIGIN] % 2u;
        own += records[record_of(walker)] * vec2(1u - side, side);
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
        fresh += records[record_of(walker)] * vec2(1u - side, side);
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
