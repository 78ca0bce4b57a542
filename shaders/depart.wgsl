// Chooses the task and the origin node of each walker (a local motion that extends a search tree) in one round of the
// search. Each walker gets one team of TEAM_SIZE invocations. The CPU version is in `cpu/motion/grow.rs`.
// Workgroup memory need not be zeroed.
// The host looks for the exact text of the line above, and then skips the zeroing: see `compute/gpu/shaders.rs`.
#include graph
#include random
#include teams
#include work_list

@group(0) @binding(4) var<storage, read> work_list: array<u32>;

// These mirror `cpu/motion/grow.rs`, which explains them, and the kinds of walker in `compute/motion/growth.rs`.
const WALKERS_PER_CLASS = 4u;
const ORIGINS = 0xffffffffu;

const OPEN = 1u;
const GUIDED = 2u;

fn is_due(number: u32, period: u32) -> bool {
    return period > 0u && number % max(period, 1u) == 0u;
}

// Among every `classes`-th node of tree `side`, from index `first_node` on: the index of the local minimum with the
// lowest penalised potential, or NONE if none of these nodes is a local minimum.
fn lowest(lane: u32, side: u32, count: u32, first_node: u32, classes: u32) -> u32 {
    var least = NO_MINIMUM;
    var owner = NONE;
    for (var number = first_node + lane % TEAM_SIZE * classes; number < count; number += TEAM_SIZE * classes) {
        let height = value_of(2u * number + side, HEIGHT);
        owner = select(owner, number, height < least);
        least = min(least, height);
    }
    return team_argmin(lane, least, owner);
}

// The index of the node of tree `side` (0 for the start, 1 for the goal) that is nearest a random configuration drawn
// from `rng`. A large tree is subsampled to at most MAX_SCANNED nodes.
fn nearest(lane: u32, side: u32, count: u32, rng: u32) -> u32 {
    let gap = count / MAX_SCANNED + 1u;
    var least = 3.0e38;
    var owner = NONE;
    for (var number = rng % gap + lane % TEAM_SIZE * gap; number < count; number += TEAM_SIZE * gap) {
        var squared = 0.0;
        for (var i = 0u; i < DOFS; i++) {
            let dof = model.dofs[i];
            let value = value_of(2u * number + side, i);
            let off = (unwrapped(dof, value, mix(dof.low, dof.high, random_uniform(rng, i))) - value) * dof.influence;
            squared += off * off;
        }
        owner = select(owner, number, squared < least);
        least = min(least, squared);
    }
    return team_argmin(lane, least, owner);
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let item = work_item(work_list[id.x]);
    enter(item.layer);
    let walker = item.group * TEAMS + lane / TEAM_SIZE;
    let round = &searches[layer].rounds[searches[layer].begun - 1u];
    let number = (*round).sent + walker;
    let kind = select(u32(is_due(number, (*round).open_period)), GUIDED, is_due(number, (*round).guided_period));
    let confined = u32(searches[layer].mean_first_step[1] < searches[layer].mean_first_step[0]);
    let side = select(confined ^ u32(kind == OPEN), 0u, kind == GUIDED || searches[layer].sizes[1] == 0u);
    let count = searches[layer].sizes[side];
    let may_resume = (*round).resumes == 1u && walker < searches[layer].last_walkers;
    let unfinished = select(0u, inputs[state_of(walker) + UNFINISHED], may_resume);

    // An unneeded scan runs over zero nodes, so that every invocation still reaches every barrier.
    let key = random_word(fork((*round).key, ORIGINS), 0u);
    let rng = fork(fork(key, walker), ORIGINS);
    let classes = max(((*round).walkers + WALKERS_PER_CLASS - 1u) / WALKERS_PER_CLASS, count / MAX_SCANNED + 1u);
    let wants_minimum = unfinished == 0u && random_uniform(rng, 0u) < (*round).from_minima;
    let minimum = lowest(lane, side, select(0u, count, wants_minimum), random_word(rng, 1u) % classes, classes);
    let wants_nearest = unfinished == 0u && minimum == NONE && (*round).slides == 0u;
    let near = min(minimum, nearest(lane, side, select(0u, count, wants_nearest), fork(key, walker)));
    let node =
        select(2u * select(near, random_word(rng, 1u) % count, near == NONE) + side, unfinished - 1u, unfinished > 0u);

    if walker >= (*round).walkers {
        return;
    }
    let task = task_of(walker);
    for (var i = lane % TEAM_SIZE; i < DOFS; i += TEAM_SIZE) {
        inputs[task + TASK_HEADER + i] = inputs[word_of(node, i)];
    }
    if lane % TEAM_SIZE == 0u {
        inputs[task + TASK_LEGS] = select((*round).legs[kind], 0u, unfinished > 0u);
        inputs[task + TASK_DESCENTS] = (*round).descents[kind];
        inputs[task + TASK_AIM] = 1u - node % 2u;
        inputs[state_of(walker) + ORIGIN] = node;
        inputs[state_of(walker) + PENALIZED_HEIGHT] = 0u;
        if minimum != NONE {
            inputs[state_of(walker) + PENALIZED_HEIGHT] =
                bitcast<u32>(value_of(node, HEIGHT) * (*round).revisit_penalty);
        }
    }
}
