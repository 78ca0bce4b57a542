// The graph of a random search, which stays on the device. In each round `depart` chooses where the walkers start,
// `walk` moves them, and `graft` adds their waypoints as nodes. Mirrors `compute/gpu/motion/growth.rs`.
//
// The graph is stored in the input buffer of `walk`, in blocks of 16 nodes, laid out as in `Nodes`. The start tree
// (side 0) fills the blocks from the front, and the goal tree (side 1) from the back. A node's id is twice its index in
// its tree, plus its side.
#include space
#include starts
#include walker

// Mirrors `Round` in `compute/motion/growth.rs`.
struct Round {
    walkers: u32,
    sent: u32,
    open_period: u32,
    guided_period: u32,
    legs: array<u32, 3>,
    descents: array<u32, 3>,
    key: u32,
    target_key: u32,
    shortest: f32,
    longest: f32,
    brownian_span: f32,
    from_minima: f32,
    revisit_penalty: f32,
    slides: u32,
    resumes: u32,
}

const MAX_ROUNDS = 10u;

struct Search {
    // Read back by the host: the rounds begun, the configurations tested, and the node count of the path found, or 0.
    begun: u32,
    samples: u32,
    chain: u32,
    // For each tree: its node count, and the moving average of its walkers' first-step length, in metres.
    sizes: array<u32, 2>,
    mean_first_step: array<f32, 2>,
    // For each round, the `rank` of its lowest minimum.
    lowest: array<u32, MAX_ROUNDS>,
    // The number of walkers in the last completed round. Only these have a valid state.
    last_walkers: u32,
    // Word offsets in `inputs` of the walkers' states, of the nodes that the host adds, and of the path that was found.
    states: u32,
    planted: u32,
    way: u32,
    // Where the answer starts in `answers`.
    answer: u32,
    planted_count: u32,
    round_count: u32,
    // The maximum node count of a path, and how many of those nodes fit in the answer.
    way_capacity: u32,
    answer_capacity: u32,
    // Added to each local minimum's height, so that multiplying by `revisit_penalty` raises even a potential of 0.
    floor: f32,
    rounds: array<Round, MAX_ROUNDS>,
}

// The rows of a block that follow those of the configuration: a node's parent, or NONE for a root; the length of its
// path from the root; and, if it is a local minimum, its height (its penalised potential).
const PARENT = DOFS;
const COST = DOFS + 1u;
const HEIGHT = DOFS + 2u;
const NO_MINIMUM = 3.0e38;

// The words of a walker's state: 1 plus the id of the node to resume from, or 0; the id of its origin node; and the
// penalised height to store in that origin, or 0.
const UNFINISHED = 0u;
const ORIGIN = 1u;
const PENALIZED_HEIGHT = 2u;
const STATE_WORDS = 3u;

// The `Starts` of each layer come first.
@group(0) @binding(1) var<storage, read_write> inputs: array<u32>;
@group(0) @binding(2) var<storage, read_write> searches: array<Search>;
@group(0) @binding(3) var<storage, read_write> jobs: array<Job>;

var<private> layer: u32;
// Word offsets of this query's input to `walk` and of each tree's first block, and each tree's stride between blocks.
var<private> input: u32;
var<private> first: vec2<u32>;
var<private> strides: vec2<u32>;

fn enter(number: u32) {
    layer = number;
    input = inputs[STARTS_WORDS * number + INPUT_START];
    first = input + jobs[number].first;
    strides = jobs[number].strides;
}

// The word in `inputs` of one row of a node. The node's index in its tree is `node / 2`, and a block holds 16 nodes.
fn word_of(node: u32, row: u32) -> u32 {
    let own = select(vec2(first.x, strides.x), vec2(first.y, strides.y), node % 2u == 1u);
    return own.x + node / 32u * own.y + row * 16u + node / 2u % 16u;
}

fn value_of(node: u32, row: u32) -> f32 {
    return bitcast<f32>(inputs[word_of(node, row)]);
}

fn configuration_of(node: u32) -> Configuration {
    var q: Configuration;
    for (var i = 0u; i < DOFS; i++) {
        q[i] = value_of(node, i);
    }
    return q;
}

fn state_of(walker: u32) -> u32 {
    return searches[layer].states + STATE_WORDS * walker;
}

fn task_of(walker: u32) -> u32 {
    return input + walker * (TASK_HEADER + DOFS);
}
